"""List the states that a jump chain can reach, and the rates between them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarebench_ext.engine.meter import Meter
from rarebench_ext.jump.chain import JumpChain
from rarebench_ext.jump.states import Marks, StateTable
from rarebench_ext.kernel import evaluate

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_NUMBERS_A_ROUND = 1 << 22
_MOST_JUMPS = 20_000_000
# A round of the search for the likeliest states takes those within this factor of the best.
_NEAR, _MOST_ROUNDS = 0.03, 2000


class Graph(NamedTuple):
    """A chain's states, numbered outwards from its starts.

    Attributes:
        rates: A sparse matrix. In discrete time each row that is not empty sums to 1, and in
            continuous time the diagonal is 0. A state in which every path ends has no row.
        inside: The states of the event.
        killed: The states, in the event or not, that end a path which jumps to them.
        width: The most states that waited to be explored at one time.
    """

    states: Floats
    rates: Any
    inside: Bools
    killed: Bools
    width: int


class Listing(NamedTuple):
    """A graph, the marks of its states, and which stands in for any other from each level up."""

    graph: Graph
    keys: Floats
    levels: Floats
    stand_ins: Ints


def goes_through(chain: JumpChain) -> bool:
    """Whether the question depends on what follows the first visit to the event."""
    return chain.long_run or chain.opening < chain.within


def explore(
    chain: JumpChain,
    starts: Floats,
    most: float,
    depth: float = math.inf,
    meter: Meter | None = None,
) -> Graph | None:
    """A breadth-first search; None once it passes ``most`` states, or ``depth`` rounds.

    A ``meter`` is charged a call for each state that is explored.
    """
    process = chain.process
    untimed = JumpChain(process, chain.name, chain.threshold)
    table = StateTable(process.dim)
    first = int(table.add(starts[:, : process.dim]).max()) + 1
    size = _round_size(chain)
    rounds: list[tuple[Any, ...]] = []
    done = width = jumps = 0
    while done < table.size:
        if table.size > most or jumps > _MOST_JUMPS or len(rounds) > depth:
            return None
        width = max(width, table.size - done)
        states = table.states[done : done + size]
        inside, killed = _judge(chain, states)
        ends = killed.copy()
        ends[: max(first - done, 0)] = False
        going = (~(ends if goes_through(chain) else ends | inside)).nonzero()[0]
        if meter is not None:
            meter.add(len(going))
        rows, rates, moved = untimed.successors(states[going])
        rounds.append((going[rows] + done, table.add(moved), rates, inside, killed))
        done, jumps = done + len(states), jumps + len(rows)
    sources, targets, rates, inside, killed = map(np.concatenate, zip(*rounds, strict=True))
    return _graph(chain, table.states, (sources, targets, rates), inside, killed, width)


def likeliest(chain: JumpChain, starts: Floats, marks: Marks, most: int, meter: Meter) -> Listing:
    """A best-first search that makes at most ``most`` jumps, and is charged a call for each.

    States with one mark count as one. A jump to a state that was not explored goes instead to the
    likeliest one with its score. So the graph only resembles the chain.
    """
    untimed = JumpChain(chain.process, chain.name, chain.threshold)
    met = _Met(chain, marks, most + len(starts))
    met.add(starts[:, : marks.dim], np.full(len(starts), 1 / len(starts)))
    rounds: list[tuple[Any, ...]] = []
    first, width = met.keys.size, 0
    while len(met.waiting) and most >= chain.process.events and len(rounds) < _MOST_ROUNDS:
        width = max(width, len(met.waiting))
        taken = met.take(min(_round_size(chain), most // chain.process.events))
        inside, killed = _judge(chain, met.states[taken])
        going = taken[~(killed & (taken >= first) | inside & (not goes_through(chain)))]
        rows, rates, moved = untimed.successors(met.states[going])
        meter.add(len(rows))
        targets = met.add(moved, met.flow[going[rows]] * rates / np.bincount(rows, rates)[rows])
        rounds.append((taken, going[rows], targets, rates))
        most -= len(rows)
    kept, sources, targets, rates = map(np.concatenate, zip(*rounds, strict=True))
    inside, killed = _judge(chain, met.states[kept])
    usable = np.flatnonzero(inside | ~killed | (kept < first))
    levels, firsts = np.unique(met.levels[kept[usable]], return_index=True)
    below = np.searchsorted(levels, met.levels[: met.keys.size], "right") - 1
    numbers = usable[firsts][np.maximum(below, 0)]
    numbers[kept] = np.arange(len(kept))
    jumps = numbers[sources], numbers[targets], rates
    graph = _graph(chain, met.states[kept], jumps, inside, killed, width)
    return Listing(graph, met.keys.states[kept], levels, usable[firsts])


class _Met:
    """One state for each mark so far, its score up to the threshold, and the flow into it."""

    def __init__(self, chain: JumpChain, marks: Marks, room: int) -> None:
        self._chain, self._marks, self.keys = chain, marks, StateTable(1)
        self.states, self.levels = np.empty((room, marks.dim)), np.empty(room)
        self.flow, self.waiting, self._arrived = np.zeros(room), np.arange(0), False

    def add(self, states: Floats, flow: Floats) -> Ints:
        """The number of each state."""
        known, scores = self.keys.size, evaluate(self._chain.process, "score", states)
        numbers = self.keys.add(self._marks(states, scores))
        new = np.flatnonzero(numbers >= known)
        new = new[np.unique(numbers[new], return_index=True)[1]]
        self.states[numbers[new]] = states[new]
        self.levels[numbers[new]] = np.minimum(scores[new], self._chain.threshold)
        self.waiting = np.append(self.waiting, numbers[new])
        np.add.at(self.flow, numbers, flow)
        return numbers

    def take(self, most: int) -> Ints:
        """The likeliest of the waiting states. The first of the event is taken however unlikely."""
        flow = self.flow[self.waiting]
        near = np.flatnonzero(flow >= _NEAR * flow.max())
        if not self._arrived:
            inside = np.flatnonzero(self.levels[self.waiting] == self._chain.threshold)
            if len(inside):
                near, most, self._arrived = inside, 1, True
        best = near[np.argsort(-flow[near], kind="stable")[:most]]
        taken, self.waiting = self.waiting[best], np.delete(self.waiting, best)
        return taken


def _round_size(chain: JumpChain) -> int:
    return max(1, _NUMBERS_A_ROUND // (chain.process.events * chain.process.dim))


def _judge(chain: JumpChain, states: Floats) -> tuple[Bools, Bools]:
    inside = evaluate(chain.process, "score", states) >= chain.threshold
    if not chain.kills:
        return inside, np.zeros(len(states), dtype=bool)
    return inside, evaluate(chain.process, "killed", states, 1) != 0


def _graph(
    chain: JumpChain,
    states: Floats,
    jumps: tuple[Ints, Ints, Floats],
    inside: Bools,
    killed: Bools,
    width: int,
) -> Graph:
    from scipy.sparse import csr_array

    sources, targets, rates = jumps
    if chain.discrete:
        rates = rates / np.bincount(sources, rates)[sources]
    kept = (sources != targets) | chain.discrete
    matrix = csr_array((rates[kept], (sources[kept], targets[kept])), shape=(len(states),) * 2)
    if chain.anchor is not None:
        killed = killed | (states == chain.anchor).all(axis=1)
    return Graph(states, matrix, inside, killed, width)
