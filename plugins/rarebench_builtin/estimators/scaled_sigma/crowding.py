"""Widen the inputs of a mode that another would crowd out.

A sum of many skewed terms fails always at a spread a little above 1. A mode of a few inputs needs
about 3 to be seen, so under one spread for all inputs it never is, however probable it may be.
"""

import math

import numpy as np

from rarebench_builtin.estimators.annealing.sampler import Start
from rarebench_builtin.estimators.annealing.spreads import Spreads
from rarebench_builtin.estimators.average import batch_size, batches
from rarebench_builtin.parameter_types import Bools, Floats

# At this spread a half-space of probability 1e-15 is met once in 250 draws.
_WIDE = math.log(3.0)
# An input counts as widened if its heat is this many times the common one.
_LEAST_POWER = 2.0
# The event crowds out any other mode once it has this rate.
_CROWDED = 0.1
# An input is blamed for the hits if it is correlated with them by so many standard errors.
_BLAME = 3.0
_GLANCE = 300
_FEW_HITS = 4
_MOST_MODES = 3


class _Inquiry:
    """Draws, within a number of points, and how far each input has gone with the hits so far."""

    def __init__(self, laws: Spreads, points: float) -> None:
        self._space, self._stream, self.points = laws.space, laws.stream, points
        self.forget()

    def forget(self) -> None:
        self._sums, self._variance = np.zeros((2, self._space.dim)), 0.0

    def rate(self, heats: Floats, n: int) -> float:
        """The share of ``n`` draws that fail when each input has the spread exp(heat)."""
        space, hits, spreads = self._space, 0, np.exp(heats)
        for size in batches(n, batch_size(space.width, compiled=False)):
            points = space.draw(size, self._stream)
            normals = points[:, : space.dim].copy()
            points[:, : space.dim] *= spreads
            failed = space.scores(points) >= space.simulator.threshold
            hits += int(failed.sum())
            residuals = failed - failed.mean()
            self._sums[0] += np.einsum("n,nd->d", residuals, normals)
            self._sums[1] += np.einsum("n,nd->d", residuals, np.square(normals)) / math.sqrt(2)
            self._variance += float(np.square(residuals).sum())
        self.points -= n
        return hits / n

    @property
    def blamed(self) -> Bools:
        """The inputs whose sign or size has made failures likelier."""
        evidence = np.hypot(self._sums[0], np.maximum(self._sums[1], 0))
        return np.asarray(evidence > _BLAME * math.sqrt(self._variance))


def powers_for(laws: Spreads, start: Start, points: float) -> Floats | None:
    """The power of the spread for each input, or None if one spread for all hides no mode."""
    dim = laws.space.dim
    n = int(min(max(20 * dim, 2000), points / 10))
    if not 0 < _LEAST_POWER * start.heat < _WIDE or n < _GLANCE:
        return None
    inquiry = _Inquiry(laws, points)
    heats = _widest(inquiry, np.full(dim, start.heat), n)
    needed = _needed(inquiry, np.where(heats >= _LEAST_POWER * start.heat, heats, 0.0), n)
    return np.where(needed, np.round(heats / start.heat, 1), 1.0) if needed.any() else None


def _widest(inquiry: _Inquiry, heats: Floats, n: int) -> Floats:
    """Raise all heats by steps. If the event grows too common, leave the blamed inputs behind."""
    free, level = np.ones(len(heats), dtype=np.bool_), float(heats[0])
    while level < _WIDE and free.any() and inquiry.points > (_MOST_MODES + 1) * n:
        # This moves a sum of the squares of the free inputs by under two standard deviations.
        step = min(1.2 / math.sqrt(free.sum()), 0.2)
        tried = np.where(free, min(level + step, _WIDE), heats)
        if inquiry.rate(tried, _GLANCE) < _CROWDED:
            heats, level = tried, level + step
            continue
        inquiry.rate(tried, n)
        blamed = free & inquiry.blamed
        heats[blamed] = max(level - step, heats.min())
        free &= ~blamed
    return heats


def _needed(inquiry: _Inquiry, heats: Floats, n: int) -> Bools:
    """Of the inputs with a heat, those that fail while all the others keep their true law."""
    widened = heats > 0
    rest = widened.copy()
    for _ in range(_MOST_MODES):
        inquiry.forget()
        if not rest.any() or n * inquiry.rate(heats * rest, n) < _FEW_HITS:
            return widened & ~rest
        rest &= ~inquiry.blamed
    return widened
