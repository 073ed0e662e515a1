"""The quantile function of a discrete law, from its masses summed from both ends."""

import numpy as np

from rarebench._base.arrays import Floats, Function
from rarebench._model.inputs.formulas import tail_of

# A table reaches this far from the median, and farther if mass is missing.
_WIDEST, _FARTHEST = 1 << 17, 1 << 22
_NEGLIGIBLE = -760.0
_VALLEY = 0.1


class Steps:
    """Values with their log masses, and the log masses that lie below and above them."""

    def __init__(
        self, values: Floats, masses: Floats, below: float = -np.inf, above: float = -np.inf
    ) -> None:
        from scipy.special import ndtri_exp

        lower = np.logaddexp.accumulate(np.append(below, masses))
        upper = np.logaddexp.accumulate(np.append(above, masses[::-1]))[::-1]
        self.values, self._masses = values, masses
        self.edges = np.copysign(ndtri_exp(np.minimum(lower, upper)), lower - upper)

    def __call__(self, u: Floats) -> Floats:
        return self.values[np.searchsorted(self.edges[1:-1], u)]

    def outward(self) -> "Steps":
        """The same law, with each value that is rare beside both its sides moved to the top tail.

        Between likelier values it is a narrow window of the scores, which no method would seek.
        """
        masses = self._masses
        sides = np.minimum(np.maximum.accumulate(masses), np.maximum.accumulate(masses[::-1])[::-1])
        depths = np.where(masses > -np.inf, np.exp(masses - np.fmax(sides, -1e300)), 1.0)
        # Many shallow dips are those of a histogram, whose order is worth more.
        dips = np.clip((depths < _VALLEY).sum(), 1, 10)
        hidden = np.flatnonzero(depths < _VALLEY / dips)
        if not len(hidden):
            return self
        order = list(np.delete(np.arange(len(masses)), hidden))
        for k in hidden:
            likelier = np.flatnonzero(masses[order] >= masses[k])
            order.insert(likelier[-1] + 1, k)
        return Steps(self.values[order], masses[order])


class Lattice:
    """A law on the integers: a table around the median, and a search of the tails beyond it.

    Without ``tails``, the distribution and survival functions, a tail that outruns the table is
    continued as a power law. Only a ``gapless`` law ends where its masses first vanish.

    Attributes:
        total: The mass in and beyond the table.
        error: How far off that may be, for what was continued.
    """

    def __init__(
        self,
        log_pmf: Function,
        support: tuple[float, float],
        median: float,
        tails: tuple[Function, Function] | None,
        gapless: bool,
    ) -> None:
        self.log_pmf, self.support, self.median, self.tails = log_pmf, support, median, tails
        self._fill([self._reach(side) if gapless else _WIDEST for side in (-1, 1)])
        if not (gapless or tails or self.total + self.error > 1 - 1e-13):
            self._fill([_FARTHEST, _FARTHEST])

    def _reach(self, side: int) -> int:
        """How far from the median the masses vanish."""
        reach = 64
        while reach < _WIDEST:
            if self.log_pmf(np.array([self.median + side * reach]))[0] < _NEGLIGIBLE:
                break
            reach *= 2
        return reach

    def _fill(self, reaches: list[int]) -> None:
        ends = np.clip(self.median + np.array([-1, 1]) * reaches, *self.support)
        values = np.arange(ends[0], ends[1] + 1, dtype=np.float64)
        masses = np.fmax(self.log_pmf(values), -np.inf)
        self._powers, outside = {}, [0.0, 0.0]
        for k, side in enumerate((-1, 1)):
            if ends[k] != self.support[k] and reaches[k] >= _WIDEST:
                self._powers[side] = _power_law(masses[::side][-reaches[k] :])
                outside[k] = float(np.fmax(self._beyond(ends[k : k + 1], side)[0], 0.0))
        # A tail that is found by subtraction from 1 ends in rounding noise.
        outside = [0.0 if p < 1e-14 and p * 2.0**53 % 1 == 0 else p for p in outside]
        kept = masses > -np.inf
        kept[[0, -1]] |= np.array(outside) > 0
        self.steps = Steps(values[kept], masses[kept], *np.log(outside))
        self.total = float(np.exp(masses).sum()) + sum(outside)
        self.error = 0.0 if self.tails else 0.01 * sum(outside)

    def _beyond(self, k: Floats, side: int) -> Floats:
        """The mass strictly beyond each ``k``."""
        if self.tails is not None:
            return self.tails[1](k) if side > 0 else self.tails[0](k - 1)
        mass, reach, power = self._powers[side]
        return np.asarray(mass * (abs(k - self.median) / reach) ** -power)

    def __call__(self, u: Floats) -> Floats:
        x = self.steps(u)
        for side, outside in ((-1, u < self.steps.edges[0]), (1, u > self.steps.edges[-1])):
            if outside.any():
                x[outside] = self._search(tail_of(u[outside]), side)
        return x

    def _search(self, tail: Floats, side: int) -> Floats:
        """The value nearest the median that leaves at most ``tail`` beyond it."""
        inner = np.full_like(tail, self.steps.values[-1 if side > 0 else 0])
        outer, stride = inner.copy(), float(_WIDEST)
        while stride < 1e300 and (short := self._beyond(outer, side) > tail).any():
            inner[short] = outer[short]
            outer[short] += side * stride
            stride *= 16
        while True:
            middle = np.floor(inner / 2 + outer / 2)
            if ((middle == inner) | (middle == outer)).all():
                return outer
            short = self._beyond(middle, side) > tail
            inner, outer = np.where(short, middle, inner), np.where(short, outer, middle)


def _power_law(masses: Floats) -> tuple[float, int, float]:
    """The mass beyond these, their number, and the power by which their last octaves fall."""
    n = len(masses)
    near, far = np.exp(masses[n // 4 : n // 2]).sum(), np.exp(masses[n // 2 :]).sum()
    if not 0 < far < near:
        return 0.0, n, 1.0
    return float(far / (near / far - 1)), n, float(np.log2(near / far))
