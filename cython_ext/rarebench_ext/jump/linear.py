"""Solve a listed chain. Only terms of one sign are added, so small chances keep their digits.

``work`` bounds the matrix entries that a solver reads; about 1e9 take a second.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rarebench_ext.jump.graph import Bools, Floats, Graph
from rarebench_ext.jump.sweeps import Sweeps

_TOLERANCE = 1e-8
# Elimination costs about the cube of a graph's width. Sweeps get a short try before it.
_WIDEST, _FIRST_TRY = 3000, 2e8
# The expected jumps in one piece of a long time.
_PIECE = 500


def hitting_chances(graph: Graph, work: float) -> Floats | None:
    """The chance of reaching the event before being killed, from each state."""
    arrivals = graph.rates @ graph.inside.astype(float)
    chances = _gains(graph, graph.inside | graph.killed, arrivals, work)
    return None if chances is None else np.where(graph.inside, 1.0, chances)


def times_inside(graph: Graph, work: float) -> Floats | None:
    """The mean time in the event before being killed, if every state leads to that."""
    if not _leading_to(graph.rates, graph.killed).all():
        return None
    return _gains(graph, graph.killed, graph.inside.astype(float), work)


def time_share(graph: Graph, work: float) -> float | None:
    """The long-run share of time in the event, if every state leads back to state 0."""
    if (inside := times_inside(graph, work)) is None:
        return None
    total = _gains(graph, graph.killed, np.ones(len(graph.inside)), work)
    return None if total is None else float(inside[0] / total[0])


def _without(rates: Any, columns: Bools) -> Any:
    matrix = rates.copy()
    matrix.data[columns[matrix.indices]] = 0.0
    matrix.eliminate_zeros()
    return matrix


def _leading_to(rates: Any, goals: Bools) -> Bools:
    from scipy.sparse.csgraph import dijkstra

    if not goals.any():
        return goals
    steps = dijkstra(rates.T, indices=np.flatnonzero(goals), unweighted=True, min_only=True)
    return np.asarray(steps < math.inf)


def _gains(graph: Graph, ends: Bools, gain: Floats, work: float) -> Floats | None:
    """What a path gains, at the rates ``gain``, until it jumps to one of the ``ends``."""
    from scipy.sparse import diags_array

    free = _leading_to(_without(graph.rates, ends), gain > 0)
    values, ends = np.zeros(len(gain)), ends | ~free
    if not free.any():
        return values
    leak = (graph.rates @ ends.astype(float))[free]
    onward = _without(graph.rates, ends)[free][:, free]
    onward = onward - diags_array(onward.diagonal())
    total = leak + onward.sum(axis=1)
    system = (diags_array(1 / total) @ onward).tocsr(), gain[free] / total, leak / total
    sweeps = Sweeps(system[0])
    found = sweeps.solve(*system[1:], _TOLERANCE, min(work, _FIRST_TRY, len(total) ** 3))
    if found is None and graph.width <= _WIDEST:
        found = _eliminate(*system)
    if found is None:
        found = sweeps.solve(*system[1:], _TOLERANCE, work)
    if found is None:
        return None
    values[free] = found
    return values


def _eliminate(chances: Any, gain: Floats, leak: Floats) -> Floats | None:
    """Only the pivots lose digits here. The chance of ever leaving, which is 1, shows how many."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    system = (eye_array(len(gain)) - chances).tocsc()
    try:
        factors = splu(
            system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:  # A pivot has lost them all.
        return None
    sound = np.abs(factors.solve(leak) - 1).max() < 100 * _TOLERANCE
    return factors.solve(gain) if sound else None


def timed_chances(
    graph: Graph, discrete: bool, opening: float, times: Sequence[float], work: float
) -> tuple[Floats, bool]:
    """The chance of the event from each state (rows), with each of the rising ``times`` left.

    The event counts once no more than ``opening`` is left, which must be one of the times. The
    second result is False if ``work`` ran out, so that the later columns are only extrapolated.
    """
    open_flow = _Flow(graph, graph.inside | graph.killed, discrete, work)
    density = graph.rates @ graph.inside.astype(float) / open_flow.speed
    reached, columns, now = np.zeros(len(density)), [], 0.0
    for time in (time for time in times if time <= opening):
        density, gained = open_flow.carry(density, time - now)
        reached, now = reached + gained, time
        columns.append(np.where(graph.inside, 1.0, reached))
    if len(columns) == len(times):
        return np.column_stack(columns), open_flow.exact
    flow, chances = _Flow(graph, graph.killed, discrete, work), columns[-1]
    if discrete:
        # The step that opens the window may end in a killed state, if that is in the event.
        entered = np.where(graph.killed & ~graph.inside, 0.0, chances)
        chances, now = graph.rates @ entered + flow.stay * entered, now + 1
    for time in times[len(columns) :]:
        chances, now = flow.carry(chances, time - now)[0], time
        columns.append(chances)
    return np.column_stack(columns), open_flow.exact and flow.exact


class _Flow:
    """Carries a function of the state back through time, by uniformisation (Jensen 1953).

    Once a piece of time shrinks the function by the same factor in every state, so does every
    later piece, and the rest is a geometric series.
    """

    def __init__(self, graph: Graph, ends: Bools, discrete: bool, work: float) -> None:
        from scipy.sparse import diags_array

        total = graph.rates.sum(axis=1)
        self.speed = 1.0 if discrete else 1.02 * float(total.max()) or 1.0
        self.stay = (total == 0) & ~ends if discrete else 1 - total / self.speed
        onward = _without(graph.rates, ends) / self.speed + diags_array(self.stay.astype(float))
        self._sweeps, self._discrete, self._work = Sweeps(onward.tocsr()), discrete, work
        self.exact = True

    def carry(self, values: Floats, time: float) -> tuple[Floats, Floats]:
        """The function ``time`` earlier, and its sum over the ticks of the clock in between."""
        ticks, total = time * self.speed, np.zeros(len(values))
        pieces, rest = divmod(ticks, _PIECE)
        if rest:
            values, total = self._sweeps.series(values, *self._weights(rest))
        weights = self._weights(_PIECE)
        while pieces:
            before, pieces = values, pieces - 1
            values, gained = self._sweeps.series(values, *weights)
            total = total + gained
            if not values.any():
                break
            live = (before > 0) | (values > 0)
            with np.errstate(divide="ignore"):
                decays = np.log(values[live] / before[live])
            settled = np.isfinite(decays).all() and np.ptp(decays) * pieces < _TOLERANCE
            if pieces and (settled or self._sweeps.work > self._work):
                self.exact &= bool(settled)
                decay = min(float(np.median(decays)), -1e-300)
                series = math.exp(decay) * math.expm1(decay * pieces) / math.expm1(decay)
                return values * math.exp(decay * pieces), total + gained * series
        return values, total

    def _weights(self, ticks: float) -> tuple[Floats, Floats, int]:
        """The chances of exactly k ticks and of more than k, and the k at which they peak."""
        from scipy.special import gammaln, pdtrc

        if self._discrete:
            k = np.arange(round(ticks) + 1)
            return (k == k[-1]).astype(float), (k < k[-1]).astype(float), len(k)
        k = np.arange(int(ticks + 40 * math.sqrt(ticks) + 200))
        at = np.exp(k * math.log(ticks) - ticks - gammaln(k + 1))
        return at / at.sum(), pdtrc(k, ticks).astype(np.float64), int(ticks)
