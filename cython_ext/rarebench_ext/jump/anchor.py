"""Find a state that a chain keeps coming back to."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarebench_ext.engine.simulator import Simulator
from rarebench_ext.jump.chain import JumpChain
from rarebench_ext.jump.paths import Paths
from rarebench_ext.jump.states import StateTable
from rarebench_ext.random.stream import Stream

Floats = NDArray[np.float64]


#: The search ends once every path has been at one state this often.
VISITS = 4
_FIRST_STEPS = 200


class Haunt(NamedTuple):
    """A state, each path's visits to it and steps, and whether any came back to the first start."""

    state: Floats
    visits: NDArray[np.int64]
    steps: Floats
    start_recurs: bool


def most_visited(
    simulator: Simulator, starts: Floats, stream: Stream, most: int, through: bool = False
) -> Haunt:
    """The state at which plain paths are most often. They grow longer, up to ``most`` steps."""
    steps = min(_FIRST_STEPS, most)
    while True:
        haunt = _haunt(simulator, starts, stream, steps, through)
        if haunt.visits.min() >= VISITS or haunt.steps.max() < steps or steps == most:
            return haunt
        steps = min(10 * steps, most)


def _haunt(
    simulator: Simulator, starts: Floats, stream: Stream, steps: int, through: bool
) -> Haunt:
    chain = simulator.kernel
    assert isinstance(chain, JumpChain)
    dim = chain.process.dim
    table = StateTable(dim)
    owners, numbers = [np.arange(len(starts))], [table.add(starts[:, :dim])]

    def note(paths: NDArray[np.int64], _: object, states: Floats) -> None:
        # A step that stops at a deadline makes no jump.
        moved = (states[:, -1] > 0) & (states[:, -1] != chain.opening) | (not chain.timed)
        owners.append(paths[moved])
        numbers.append(table.add(states[moved, :dim]))

    record = Paths(simulator, stream, through=through, patience=steps, observer=note).run(starts)
    seen = np.concatenate(numbers)
    best = int(np.bincount(seen).argmax())
    visits = np.bincount(np.concatenate(owners)[seen == best], minlength=len(starts))
    recurs = bool((seen[len(starts) :] == 0).any())
    return Haunt(table.states[best].copy(), visits, record.steps, recurs)
