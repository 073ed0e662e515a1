"""What a set of independent estimates says: their mean, its interval, and whether to believe it."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rarebench._base.arrays import Floats, Ints
from rarebench._estimator.estimate import log
from rarebench._stats import pilots as luck
from rarebench._stats.intervals import Interval, Statistic, reach, spread, student
from rarebench._stats.tails import ROUNDING, doubt, pareto_shape


@dataclass(frozen=True, eq=False)
class Assessment:
    """Independent estimates of one probability, described on a scale that cannot underflow.

    Attributes:
        log_mean: The logarithm of their mean; −inf if all are 0.
        ratios: Each estimate over the mean, in the order given; zeros if all are 0.
        hits: How many are non-zero.
        rel_error: One estimate's standard deviation over the mean. Infinite if there is only one
            estimate or all are 0; exactly 0 if they differ by rounding alone.
        skewness: Their skewness.
        tail_shape: The Pareto shape of the largest, if there are enough to fit it.
        reason: Why the figures cannot be relied on and what to change, or None if they can.
        pilots: The pilot that tuned each, numbered from 0.
    """

    log_mean: float
    ratios: Floats
    hits: int
    rel_error: float
    skewness: float
    tail_shape: float | None
    reason: str | None
    pilots: Ints

    @property
    def n(self) -> int:
        """The number of estimates."""
        return len(self.ratios)

    @property
    def reliable(self) -> bool:
        """Whether the mean and the variance can be relied on."""
        return self.reason is None

    def factors(self, alpha: float = 0.05) -> Interval:
        """The interval of the true mean, in units of the sample's mean."""
        if self.rel_error == math.inf:
            return Interval(1.0, 0.0, math.inf)
        below, above = reach(self.n, self.skewness, alpha)
        # The samples that mislead are those that show no skew. Estimates cannot be negative, so
        # allow for at least the skewness of a gamma law.
        above = max(above, reach(self.n, 2 * self.rel_error, alpha)[1])
        error = self.rel_error / math.sqrt(self.n)
        runs = Interval(1.0, 1 - below * error, 1 + above * error)
        _, low, high = self.with_luck(runs, self.ratios, alpha)
        return Interval(1.0, max(0.0, low), high)

    def with_luck(
        self, interval: Interval, terms: Floats, alpha: float, unseen: float = 0.0
    ) -> Interval:
        """Widen the interval of a mean of ``terms``, one a run, by the variation between pilots.

        ``unseen`` is a further variance of the mean, on the high side only.
        """
        k = luck.count(self.pilots)
        if k == 1:
            return interval
        t, variance = student(k - 1, alpha), luck.between(terms, self.pilots) / k
        return interval.plus(Interval(0.0, -t * variance**0.5, t * (variance + unseen) ** 0.5))

    def as_one_pilot(self) -> "Assessment":
        """The same estimates, with intervals that hold for these very pilots and no others."""
        return dataclasses.replace(self, pilots=np.zeros_like(self.pilots))

    @property
    def squares(self) -> Floats:
        """Each ratio's squared deviation."""
        return (self.ratios - 1) ** 2

    def log_interval(self, alpha: float = 0.05) -> Interval:
        """``log_mean`` and its interval, which misses with probability ``alpha``."""
        if self.rel_error == math.inf:
            return Interval(self.log_mean, -math.inf, math.inf)
        return Interval(*(self.log_mean + log(factor) for factor in self.factors(alpha)))

    def log_work(self, costs: Floats | None = None, *, own_scale: bool) -> Statistic:
        """ln(``rel_error``² × mean cost), for a finite, positive ``rel_error``.

        With ``own_scale`` it estimates the variance over the true mean squared. Without,
        the sample's mean is only a unit, which the caller replaces.
        """
        deviations = self.ratios - 1
        # The jackknife: what the log variance loses with each run, which holds this share of it.
        shares = self.n * (deviations / (self.rel_error * (self.n - 1))) ** 2
        influence = -(self.n - 1) * np.log1p(-np.minimum(shares, 0.999))
        value = 2 * math.log(self.rel_error)
        if own_scale:
            influence -= 2 * deviations
        if costs is not None:
            influence += costs / costs.mean()
            value += math.log(costs.mean())
        # A small sample understates its kurtosis, so believe no less than a normal law's.
        return Statistic(value, influence, floor=math.sqrt(2))

    def work_interval(self, work: Statistic, alpha: float = 0.05) -> Interval:
        """The interval of a ``log_work``, over all the pilots that the tuner might have run."""
        unseen = luck.unseen(self.squares, self.pilots)
        return self.with_luck(work.interval(alpha), work.influence, alpha, unseen)


def assess(log_estimates: ArrayLike, pilots: ArrayLike | None = None) -> Assessment:
    """Describe estimates, given as logarithms (−inf for 0), and the pilot that tuned each."""
    logs = np.asarray(log_estimates, dtype=np.float64)
    groups = np.zeros(len(logs), np.int64)
    if pilots is not None:
        groups[:] = np.unique(pilots, return_inverse=True)[1]
    hits = int(np.count_nonzero(logs > -np.inf))
    if not hits:
        zeros = np.zeros(len(logs))
        return Assessment(-math.inf, zeros, 0, math.inf, 0.0, None, doubt(zeros, 0, None), groups)
    top = float(logs.max())
    with np.errstate(under="ignore"):
        ratios = np.exp(logs - top)
        mean = float(ratios.mean())
        ratios /= mean
        rel_error, skewness = spread(ratios) if len(logs) > 1 else (math.inf, 0.0)
        ordered = np.sort(ratios)
        if ordered[-1] - ordered[0] < ROUNDING and len(logs) > 1:
            rel_error, skewness = 0.0, 0.0
        shape = pareto_shape(ordered)
        reason = doubt(ordered, hits, shape)
    return Assessment(
        top + math.log(mean), ratios, hits, rel_error, skewness, shape, reason, groups
    )
