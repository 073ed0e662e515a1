"""Confidence intervals that allow for skew."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from rarebench._base.arrays import Floats


class Interval(NamedTuple):
    """A value and the ends of its interval."""

    value: float
    low: float
    high: float

    def minus(self, other: "Interval") -> "Interval":
        """The difference of two independent values (Zou and Donner's recovered variances)."""
        value = self.value - other.value
        return Interval(
            value,
            value - math.hypot(self.value - self.low, other.high - other.value),
            value + math.hypot(self.high - self.value, other.value - other.low),
        )

    def plus(self, other: "Interval") -> "Interval":
        """The sum of two independent values."""
        return self.minus(Interval(-other.value, -other.high, -other.low))

    def excludes(self, value: float) -> bool:
        """Whether ``value`` lies outside."""
        return value < self.low or value > self.high


def normal_interval(value: float, std_error: float, alpha: float) -> Interval:
    """The two-sided interval of a normal estimate, which misses with probability ``alpha``."""
    reach = -float(ndtri(alpha / 2)) * std_error
    return Interval(value, value - reach, value + reach)


def student(freedom: float, alpha: float) -> float:
    """How many standard errors Student's two-sided interval reaches."""
    return -float(stdtrit(freedom, alpha / 2))


def spread(values: Floats) -> tuple[float, float]:
    """The standard deviation and the skewness of the values; both 0 if they are all equal."""
    centred = values - values.mean()
    squares = centred * centred
    second = float(squares.mean())
    if second < 1e-200:
        return 0.0, 0.0
    n = len(values)
    return math.sqrt(second * n / (n - 1)), float((squares * centred).mean()) / second**1.5


def reach(n: int, skewness: float, alpha: float) -> tuple[float, float]:
    """How many standard errors an interval reaches below and above a mean of ``n`` values.

    A sample that is skewed to the right and has missed its largest values has both a low mean
    and a low variance, so Student's interval is too short above. Hall's (1992) cubic
    transformation corrects that. Its inverse has a point of infinite slope, so the long side
    takes four terms of the inverse's series instead. The short side stays Student's.
    """
    t = student(n - 1, alpha)
    a = abs(skewness) / (3 * math.sqrt(n))
    y = t + a / 2
    u = min(a * y, 1.0)
    long = y * (1 + u + 5 / 3 * u**2 + 10 / 3 * u**3)
    return (t, long) if skewness > 0 else (long, t)


class Statistic(NamedTuple):
    """An estimate that is, to first order, a constant plus the mean of one term for each run.

    Attributes:
        value: The estimate.
        influence: Each run's term.
        floor: The least standard deviation to believe of the terms.
    """

    value: float
    influence: Floats
    floor: float = 0.0

    def interval(self, alpha: float = 0.05) -> Interval:
        """The interval that misses with probability ``alpha``."""
        n = len(self.influence)
        deviation, skewness = spread(self.influence)
        error = max(deviation, self.floor) / math.sqrt(n)
        below, above = reach(n, skewness, alpha)
        return Interval(self.value, self.value - below * error, self.value + above * error)


def exp_all(interval: Interval, power: float = 1.0) -> Interval:
    """An interval of logarithms as one of plain values, raised to ``power``."""
    with np.errstate(over="ignore"):
        return Interval(*np.exp(power * np.array(interval)).tolist())
