"""The quantile function of any law, tabulated from its distribution and survival functions.

Unlike a density, these cannot hide an atom or a light, far component. Values are interpolated
linearly in the log odds w, between knots that are split until every tail probability is accurate.
"""

import numpy as np

from rarebench._base.arrays import Floats, Function
from rarebench._model.inputs.formulas import logistic, tail_of

# The error allowed in w, relative to 1 + |w|.
_TOLERANCE = 1e-7
_ROUNDS, _MOST_KNOTS, _LEAST = 200, 400_000, 1e-310
# Knots are split off the middle, where a symmetric staircase would look like a line.
_SPLIT = 0.45
_SCORES = np.array([0.01, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 10, 13, 17, 22, 29, 36])


class Tails:
    """P(X ≤ x) and P(X > x) on a support. ``total`` is how far the first rises."""

    def __init__(self, cdf: Function, sf: Function, support: tuple[float, float]) -> None:
        self.cdf, self.sf, self.low = cdf, sf, support[0]
        sizes = np.append(0, 2.0 ** np.arange(-1020, 1021, 12))
        x = np.unique(np.clip(np.concatenate([-sizes, sizes]), *support))
        x = np.append(np.nextafter(x[0], -np.inf), x)
        below, above = cdf(x), sf(x)
        usable = (abs(below - 0.5) < 0.51) & (abs(above - 0.5) < 0.51)
        self.grid = x[usable]
        self.total = float(np.ptp(below[usable])) if usable.any() else np.nan
        # What rounding leaves of a tail at its end.
        self.floors = [max(float(p[usable].min(initial=1.0)), 0.0) for p in (below, above)]

    def both(self, x: Floats) -> tuple[Floats, Floats]:
        return (
            np.maximum(self.cdf(x) - self.floors[0], _LEAST),
            np.maximum(self.sf(x) - self.floors[1], _LEAST),
        )

    def log_odds(self, x: Floats) -> tuple[Floats, Floats]:
        """w at each value, and the error that it has from rounding."""
        below, above = self.both(x)
        tail = np.minimum(below, above)
        return np.log(below) - np.log(above), _rounding(tail) / tail

    def quartiles(self) -> Floats:
        """The three quartiles, by bisection."""
        chances = np.array([0.25, 0.5, 0.75])
        place = np.clip(self.cdf(self.grid).searchsorted(chances), 1, len(self.grid) - 1)
        low, high = self.grid[place - 1], self.grid[place]
        for _ in range(64):
            middle = low / 2 + high / 2
            short = self.cdf(middle) < chances
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high

    def exceed(self, quantile: Function) -> bool:
        """Whether they put more mass beyond some value than that quantile function does."""
        values = quantile(np.concatenate([-_SCORES, _SCORES]))
        # A value may have been rounded inwards.
        below, above = self.both(
            values + np.repeat([-8, 8], len(_SCORES)) * np.spacing(abs(values))
        )
        found = np.concatenate([below[: len(_SCORES)], above[len(_SCORES) :]])
        return bool((found - _rounding(found) > np.tile(tail_of(_SCORES), 2) * 1.0001).any())


def _rounding(tail: Floats) -> Floats:
    """The error of a tail probability, if it has been found by subtraction from 1."""
    return np.where(tail * 2.0**53 % 1 == 0, 2.0**-50, 0.0)


class Polyline:
    """A quantile function that is linear in the log odds between knots."""

    def __init__(self, tails: Tails) -> None:
        x, w = _knots(tails)
        # Where w jumps between neighbouring doubles, all of the mass is at the right one.
        atoms = np.flatnonzero(x[1:] == np.nextafter(x[:-1], np.inf))
        values = x.copy()
        values[atoms] = x[atoms + 1]
        # SciPy gives a continuous law no mass at its lower end, so an atom there shows above it.
        values[values <= np.nextafter(tails.low, np.inf)] = tails.low
        self.knots, self.values = np.maximum.accumulate(w), values

    def __call__(self, u: Floats) -> Floats:
        w = np.clip(logistic(u), self.knots[0], self.knots[-1])
        right = np.maximum(self.knots.searchsorted(w), 1)
        share = (self.knots[right] - w) / (self.knots[right] - self.knots[right - 1])
        end = self.values[right]
        return np.asarray(end - np.nan_to_num(share) * (end - self.values[right - 1]))


def _knots(tails: Tails) -> tuple[Floats, Floats]:
    x, w = tails.grid, tails.log_odds(tails.grid)[0]
    coarse = np.flatnonzero(np.diff(w) > 0)
    for _ in range(_ROUNDS):
        if not len(coarse) or len(x) > _MOST_KNOTS:
            break
        left, right, rise = x[coarse], x[coarse + 1], w[coarse + 1] - w[coarse]
        middle = np.clip(left + _SPLIT * (right - left), np.nextafter(left, np.inf), right)
        # Next to 0, halving would take a thousand rounds.
        tiny = np.sign(middle) * np.maximum(abs(middle) * 2.0**-12, 5e-324)
        middle = np.where((left == 0) | (right == 0), tiny, middle)
        found, rounding = tails.log_odds(middle)
        miss = abs(found - w[coarse] - rise * (middle - left) / (right - left))
        allowed = _TOLERANCE * (1 + abs(found)) + np.minimum(rounding, 1.0)
        inside = (left < middle) & (middle < right)
        split = inside & ((miss > allowed) | (rise > 0.5 + allowed))
        x = np.insert(x, coarse[split] + 1, middle[split])
        w = np.insert(w, coarse[split] + 1, found[split])
        first = coarse[split] + np.arange(np.count_nonzero(split))
        coarse = np.column_stack([first, first + 1]).ravel()
    return x, w
