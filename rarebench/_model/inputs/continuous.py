"""The quantile function of a continuous law, tabulated from its density.

Many of SciPy's quantile functions are slow, or compute the upper tail as ``ppf(1 - q)``, which
ends at q = 1e-16. A density has neither fault. It is integrated from both ends in logarithms, on
an axis y that stretches the support over the whole line, and y is interpolated by cubics in the
log odds w. Past the table's ends y is linear in w, which is exact for power laws.
"""

import math

import numpy as np

from rarebench._base.arrays import Floats, Function
from rarebench._model.inputs.formulas import logistic
from rarebench_ext.engine.columns import piecewise_cubic
from rarebench_ext.vector import simd

# The error allowed in w, relative to 1 + |w|. Each accepted panel is then used as two.
_TOLERANCE = 1e-9
#: A law must have a mass of 1 to within this.
LOST_MASS = 1e-7
# The table reaches down to the first of these log densities that is not lost in rounding noise.
_FLOORS = (-720.0, -300.0, -100.0, -30.0)
_ROUNDS, _MOST_PANELS, _MOST_PEAKS = 60, 30_000, 200
# A search for peaks reaches this far along y, which is some 1e10 spreads.
_SEARCHED = 24.0
_NONE = np.empty(0)
# The five-point Gauss-Lobatto rule on (0, 1). It includes the ends, so it sees every jump.
_NODES = 0.5 + 0.5 * math.sqrt(3 / 7) * np.array([-math.sqrt(7 / 3), -1, 0, 1, math.sqrt(7 / 3)])
_LOG_WEIGHTS = np.log(np.array([9, 49, 64, 49, 9]) / 180)


class Axis:
    """A rising map from the whole line onto a support, with 0 at the median."""

    def __init__(self, low: float, high: float, median: float, spread: float) -> None:
        self.low, self.high, self.median, self.spread = low, high, median, spread

    def value(self, y: Floats) -> Floats:
        low, high, median = self.low, self.high, self.median
        if low == -math.inf and high == math.inf:
            return median + self.spread * np.sinh(y)
        if high == math.inf:
            return low + (median - low) * simd.exp(y)
        if low == -math.inf:
            return high - (high - median) * simd.exp(-y)
        odds = simd.exp(y) * ((median - low) / (high - median))
        return np.where(
            odds < 1, low + (high - low) / (1 + 1 / odds), high - (high - low) / (1 + odds)
        )

    def place(self, x: Floats) -> Floats:
        """The y of each value."""
        low, high, median = self.low, self.high, self.median
        if low == -math.inf and high == math.inf:
            return np.asarray(np.arcsinh((x - median) / self.spread))
        above = np.log((x - low) / (median - low)) if low > -math.inf else 0.0
        below = np.log((high - x) / (high - median)) if high < math.inf else 0.0
        return np.asarray(above - below)

    def log_slope(self, x: Floats) -> Floats:
        """ln dx/dy at the values ``x``."""
        gaps = [np.log(abs(x - end)) for end in (self.low, self.high) if math.isfinite(end)]
        if len(gaps) == 2:
            gaps = [gaps[0] + gaps[1] - math.log(self.high - self.low)]
        slope: Floats = gaps[0] if gaps else np.log(np.hypot(x - self.median, self.spread))
        return slope

    def rounding(self, y: Floats) -> Floats:
        """The step in y that one unit in the last place of x makes."""
        x = self.value(y)
        return np.exp(np.log(np.spacing(abs(x))) - self.log_slope(x))


class _Density:
    """The log density of y, with the places of any peaks that must not be missed."""

    def __init__(self, log_pdf: Function, axis: Axis, peaks: Floats = _NONE) -> None:
        self.log_pdf, self.axis, self.peaks = log_pdf, axis, axis.place(peaks)

    def __call__(self, y: Floats) -> Floats:
        x = self.axis.value(y)
        values = np.reshape(self.log_pdf(x.ravel()), x.shape) + self.axis.log_slope(x)
        return np.where(np.isfinite(values), values, -np.inf)

    def log_mass(self, left: Floats, right: Floats) -> Floats:
        terms = self(left[:, None] + (right - left)[:, None] * _NODES) + _LOG_WEIGHTS
        mass: Floats = np.logaddexp.reduce(terms, axis=1) + np.log(right - left)
        return mass

    def end(self, side: int, lowest: float) -> tuple[float, float, float]:
        """The last usable y on one side, the log mass beyond it, and that tail's rate of decay."""
        marks = np.append(np.geomspace(1e-3, 700, 80), (side * self.peaks).clip(0))
        grid = side * np.union1d(0, marks)
        floor = None
        # A far peak is narrow on this axis.
        for _ in range(12 if len(self.peaks) else 5):
            g = self(grid)
            log_pdf = g - self.axis.log_slope(self.axis.value(grid))
            if floor is None:
                # A logpdf that is only ln(pdf) turns to noise as the density underflows.
                floor = -np.inf if (log_pdf[np.isfinite(g)] < -760).any() else lowest
            usable = (g > lowest) & (log_pdf > floor) & (self.axis.rounding(grid) < 1e-9)
            last = int(np.flatnonzero(usable).max(initial=0))
            y, height = float(grid[last]), float(g[last])
            grid = np.linspace(y, grid[min(last + 1, len(grid) - 1)], 9)
        step = 1e-3 * np.min(abs(y - self.peaks), initial=abs(y))
        rate = (self(np.array([y - side * step]))[0] - height) / step
        return y, float(height - np.log(rate)), float(rate)


class Table:
    """Cubic pieces of y(w) between the ``knots``, and a straight piece beyond each end."""

    def __init__(self, axis: Axis, y: Floats, w: Floats, slopes: Floats, rates: Floats) -> None:
        self.axis, self.knots = axis, np.ascontiguousarray(w)
        dw, dy = np.diff(w), np.diff(y)
        start, end = _tangents(slopes[:-1], slopes[1:], dw, dy)
        cubics = [w[:-1], 1 / dw, y[:-1], start, 3 * dy - 2 * start - end, start + end - 2 * dy]
        lines = [w[[0, -1]], np.ones(2), y[[0, -1]], 1 / rates, np.zeros(2), np.zeros(2)]
        pieces = np.insert(np.transpose(lines), [1], np.transpose(cubics), axis=0)
        self.pieces = np.ascontiguousarray(pieces)

    def __call__(self, u: Floats) -> Floats:
        y = piecewise_cubic(self.knots, self.pieces, logistic(u).ravel())
        return self.axis.value(y).reshape(u.shape)


def _tangents(left: Floats, right: Floats, dw: Floats, dy: Floats) -> tuple[Floats, Floats]:
    """The slopes of a Hermite cubic on (0, 1), held to three chords so that it rises."""
    return np.fmin(left * dw, 3 * dy), np.fmin(right * dw, 3 * dy)


def tabulate(log_pdf: Function, axis: Axis, peaks: Floats = _NONE) -> tuple[Table | None, float]:
    """The table and the density's integral. There is no table unless that is 1."""
    total = math.nan
    if not (axis.low < axis.median < axis.high and axis.spread > 0):
        return None, total
    low, high = (_support_end(log_pdf, axis, end, peaks) for end in (axis.low, axis.high))
    density = _Density(log_pdf, Axis(low, high, axis.median, axis.spread), peaks)
    for floor in _FLOORS:
        table, found = _tabulate(density, floor)
        if table is not None:
            return table, found
        total = total if math.isfinite(total) else found
    return None, total


def peaks(log_pdf: Function, axis: Axis, points: int) -> Floats:
    """The values at which the density is highest locally, on a grid of so many points."""
    y = np.linspace(-_SEARCHED, _SEARCHED, points)
    g = np.asarray(log_pdf(axis.value(y)))
    g = np.where(g > _FLOORS[0], g, -np.inf)
    tops = 1 + np.flatnonzero((g[1:-1] > g[:-2] + 1e-9) & (g[1:-1] >= g[2:]))
    return axis.value(y[tops[np.argsort(-g[tops])[:_MOST_PEAKS]]])


def rough_quartiles(log_pdf: Function, low: float, high: float) -> Floats:
    """The quartiles of a density of any total mass, from its heights on finer and finer grids."""
    inside = [low / 2 + high / 2, low + max(abs(low), 1), high - max(abs(high), 1), 0.0]
    axis = Axis(low, high, next(filter(math.isfinite, inside)), 1e-30)
    for points in (1 << 12, 1 << 16, 1 << 20):
        y = np.linspace(-140, 140, points)
        if (g := _Density(log_pdf, axis)(y)).max() > -np.inf:
            break
    for _ in range(4):
        mass = np.cumsum(np.exp(g - g.max()))
        first, *places, last = mass.searchsorted(
            mass[-1] * np.array([1e-3, 0.25, 0.5, 0.75, 0.999])
        )
        if places[2] - places[0] > 8:
            break
        y = np.linspace(y[max(first - 1, 0)], y[min(last + 1, len(y) - 1)], 1 << 10)
        g = _Density(log_pdf, axis)(y)
    mass = np.cumsum(np.exp(g - g.max()))
    return axis.value(y[mass.searchsorted(mass[-1] * np.array([0.25, 0.5, 0.75])) % len(y)])


def _support_end(log_pdf: Function, axis: Axis, end: float, peaks: Floats) -> float:
    """``end``, unless it is infinite while the density stops short well before it underflows."""
    if math.isfinite(end):
        return end
    side = math.copysign(1, end)
    start = side * np.max(side * peaks, initial=side * axis.median)
    x = start + side * axis.spread * np.append(0, np.geomspace(1, 1e3, 16))
    for _ in range(16):
        heights = log_pdf(x) + math.log(axis.spread)
        last = int(np.flatnonzero(heights > -np.inf).max(initial=0))
        if last == len(x) - 1 or heights[last] < -600:
            return end
        x = np.linspace(x[last], x[last + 1], 17)
    return float(x[-1])


def _tabulate(density: _Density, floor: float) -> tuple[Table | None, float]:
    axis = density.axis
    (low, below, low_rate), (high, above, high_rate) = density.end(-1, floor), density.end(1, floor)
    if not (low_rate > 0 and high_rate > 0):
        return None, math.nan
    reach = np.sinh(np.linspace(0, 6, 25)) / math.sinh(6)
    edges = np.concatenate([low * reach[:0:-1], high * reach])
    near = np.geomspace(1e-7, 0.1, 13)
    around = (density.peaks[:, None] + np.concatenate([-near, [0], near])).ravel()
    edges = np.union1d(edges, around[(low < around) & (around < high)])
    # Panel i runs from y[2i] to y[2i + 2]. Its mass is found whole and in halves.
    y = _bisected(edges)
    heights = density(y)
    wholes, halves = density.log_mass(edges[:-1], edges[1:]), density.log_mass(y[:-1], y[1:])
    for remaining in reversed(range(_ROUNDS)):
        lower = np.logaddexp.accumulate(np.append(below, halves))
        upper = np.logaddexp.accumulate(np.append(above, halves[::-1]))[::-1]
        log_total = np.logaddexp(lower[-1], above)
        excess = 0.0 if abs(log_total) < LOST_MASS else log_total
        w, slopes = lower - upper, np.exp(lower + upper - heights - excess)
        bad = _too_coarse(axis, y, w, slopes, wholes, halves, np.minimum(lower, upper)[1::2])
        if not (bad.any() and remaining) or len(wholes) > _MOST_PANELS:
            break
        split = np.flatnonzero(np.repeat(bad, 2))
        middles = (y[split] + y[split + 1]) / 2
        first, second = density.log_mass(y[split], middles), density.log_mass(middles, y[split + 1])
        wholes[bad] = halves[split[::2]]
        wholes = np.insert(wholes, np.flatnonzero(bad) + 1, halves[split[1::2]])
        halves[split] = first
        halves = np.insert(halves, split + 1, second)
        y, heights = (
            np.insert(y, split + 1, middles),
            np.insert(heights, split + 1, density(middles)),
        )
    total = float(np.exp(log_total))
    if not abs(total - 1) < LOST_MASS:
        return None, total
    return Table(axis, y, w, slopes, np.array([low_rate, high_rate])), total


def _bisected(edges: Floats) -> Floats:
    return np.insert(edges, np.arange(1, len(edges)), (edges[:-1] + edges[1:]) / 2)


def _too_coarse(
    axis: Axis, y: Floats, w: Floats, slopes: Floats, wholes: Floats, halves: Floats, tails: Floats
) -> np.ndarray:
    """The panels whose mass, or whose cubic at the middle, is not yet accurate."""
    dw, dy = np.diff(w[::2]), np.diff(y[::2])
    start, end = _tangents(slopes[:-1:2], slopes[2::2], dw, dy)
    s = (w[1::2] - w[:-1:2]) / dw
    miss = s * (1 - s) * ((1 - s) * start - s * end) + s * s * (3 - 2 * s) * dy - dy / 2
    summed = np.logaddexp(halves[::2], halves[1::2])
    error = np.fmax(abs(miss) * dw / dy, 10 * abs(np.exp(wholes - tails) - np.exp(summed - tails)))
    rounding = axis.rounding(y[1::2]) + np.spacing(abs(y[1::2]))
    allowed = _TOLERANCE * (1 + abs(w[1::2])) + 4 * rounding * dw / dy
    coarse: np.ndarray = (error > allowed) & (dy > 8 * rounding)
    return coarse
