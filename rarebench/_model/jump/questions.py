"""Each question about a jump model, as a hitting problem."""

import math
from typing import Any, NamedTuple

import numpy as np

from rarebench._base.arrays import Floats
from rarebench._base.errors import InputError, LimitError, ModelError
from rarebench._model.jump.process import process_of, validate_jumps
from rarebench._model.limits import Limits
from rarebench._model.starts import probe_start
from rarebench_ext.engine.callbacks import checked
from rarebench_ext.engine.meter import Meter
from rarebench_ext.engine.simulator import Simulator
from rarebench_ext.jump.anchor import VISITS, most_visited
from rarebench_ext.jump.chain import JumpChain, shown
from rarebench_ext.jump.paths import Paths
from rarebench_ext.jump.process import JumpKernel
from rarebench_ext.jump.tilts import Tilt
from rarebench_ext.kernel import evaluate
from rarebench_ext.random.stream import Stream

# The search for an anchor runs so many paths, of at most so many jumps. Its draws are its own, so
# the anchor depends on the model alone.
_SCOUTS, _LONGEST = 12, 20_000
_PATIENCE = 100_000


class Question(NamedTuple):
    """A chain and where its paths begin: at ``start``, or at random if that is None."""

    model: Any
    chain: JumpChain
    start: Floats | None

    def initial(self, n: int, rng: np.random.Generator) -> Floats:
        """``n`` draws of the model's start, with the time left if there is a deadline."""
        chain = self.chain
        drawn = checked(f"{chain.name}.initial", self.model.initial(n, rng), n, chain.process.dim)
        return np.column_stack([drawn, np.full(n, chain.within)]) if chain.timed else drawn

    def simulator(self, meter: Meter) -> Simulator:
        """The chain as the loops see it."""
        chain = self.chain
        return Simulator(
            self, chain.name, "hitting", chain, meter, chain.threshold, 0, True, self.start
        )


def pose(model: Any) -> Question:
    """The hitting problem that answers the model's question or, for the long run, one cycle."""
    validate_jumps(model)
    name, threshold = type(model).__name__, float(model.threshold)
    starts, fixed = probe_start(model, name)
    process = process_of(model, starts)
    settings: dict[str, Any] = {"discrete": bool(model.discrete)}
    if model.long_run:
        free = Question(model, JumpChain(process, name, threshold, **settings), None)
        starts, fixed = _anchor(free)[None], True
        settings |= {"anchor": starts[0], "long_run": True}
    elif process.has_killed:
        _require_timeless(process, name, starts)
        settings["kills"] = True
    elif model.within is None:
        if not fixed:
            raise InputError(
                f"{name} starts at random, so it has no start to come back to; "
                "define killed(x, t), or ask with within= or long_run=True"
            )
        settings["anchor"] = starts[0]
    inside = not fixed or evaluate(process, "score", starts[:1])[0] >= threshold
    chain = JumpChain(process, name, threshold, starts_inside=inside, **settings, **_window(model))
    start = np.append(starts[0], [chain.within] * chain.timed)[None]
    question = Question(model, chain, start if fixed else None)
    if chain.anchor is not None and not chain.long_run:
        _require_returns(question)
    return question


def _window(model: Any) -> dict[str, Any]:
    if model.within is None or not model.discrete:
        return {"within": model.within, "after": model.after}
    within, after = math.floor(model.within), math.ceil(model.after)
    if after > within:
        raise InputError(f"no step falls between the times {model.after:g} and {model.within:g}")
    return {"within": within, "after": after}


def _require_timeless(process: JumpKernel, name: str, states: Floats) -> None:
    if (evaluate(process, "killed", states, 1) != evaluate(process, "killed", states, 2**40)).any():
        raise ModelError(
            f"{name}.killed depends on t, which counts jumps and is not the time; "
            "give a deadline as within="
        )


def _meter() -> Meter:
    limits = Limits()
    return Meter(limits.calls, limits.steps, limits.offspring, limits.memory)


def _require_returns(question: Question) -> None:
    simulator, stream = question.simulator(_meter()), Stream(np.random.default_rng(0))
    starts = simulator.initial(_SCOUTS, stream.rng)
    if np.median(Paths(simulator, stream, patience=_PATIENCE).run(starts).steps) == _PATIENCE:
        haunt = most_visited(simulator, starts, stream, _LONGEST)
        raise ModelError(
            f"{question.chain.name} seldom or never comes back to its start, {shown(starts[0])}: "
            f"most paths take over {_PATIENCE:,} jumps. Start it where it is most often, at "
            f"{shown(haunt.state)}, or ask about a deadline (within=) or the long run"
        )


def _anchor(free: Question) -> Floats:
    """The state at which the long run is cut into cycles: the one that is visited most."""
    simulator, rng = free.simulator(_meter()), np.random.default_rng(0)
    stream, starts = Stream(rng), free.initial(_SCOUTS, rng)
    haunt = most_visited(simulator, starts, stream, _LONGEST, through=True)
    if haunt.visits.min() < VISITS:
        raise _no_anchor(
            free, f"no state was revisited by each of {_SCOUTS} paths of {_LONGEST} jumps"
        )
    if (free.chain.successors(haunt.state[None])[2] == haunt.state).all():
        raise _no_anchor(free, f"its paths end at {shown(haunt.state)} and never leave it")
    if not haunt.start_recurs or (starts != starts[0]).any():
        _require_reached(free, haunt.state, stream)
    return haunt.state


def _require_reached(free: Question, anchor: Floats, stream: Stream) -> None:
    """From a start that is left for good, even unlikely first jumps must lead to the anchor."""
    plain, starts = free.chain, free.initial(32 * _SCOUTS, stream.rng)
    chain = JumpChain(plain.process, plain.name, plain.threshold, anchor=anchor)
    simulator = free._replace(chain=chain).simulator(_meter())
    tilt = Tilt(chain, balance=0.25, reach=8)
    try:
        ends = Paths(simulator, stream, tilt, through=True).run(starts).states
    except LimitError:
        ends = None
    if ends is None or (ends != anchor).any():
        raise _no_anchor(free, f"most paths settle round {shown(anchor)}, but some never get there")


def _no_anchor(free: Question, why: str) -> ModelError:
    return ModelError(
        f"the long run of {free.chain.name} needs a state that every path keeps coming back to, "
        f"and {why}; check that the chain is stable and cannot be trapped, or ask about one late "
        "moment T with after=T, within=T"
    )
