"""Compare a mean with a reference, or with another mean."""

import math

import numpy as np

from rarebench._estimator.estimate import exp, log
from rarebench._model.truth import Truth
from rarebench._stats.assessment import Assessment
from rarebench._stats.intervals import Interval, normal_interval

#: The chance that a study of honest estimators has any cell called biased is at most this.
FALSE_ALARM = 0.01
#: A bias matters from this many standard deviations of one run; it then adds 2% to the RMSE.
MATTERS = 0.2
#: No reference is trusted to more digits than this.
PRECISION = 1e-6

_STAKES = np.array([0.01, 0.1, 0.5, 0.9])


def ratio_to(sample: Assessment, truth: Truth, alpha: float = 0.05) -> Interval:
    """The mean over a positive reference, with an interval that includes the reference's error."""
    if not sample.hits:
        return Interval(0.0, 0.0, math.inf)
    own = sample.factors(alpha)
    # On the scale of logarithms the reference's error is symmetric.
    logs = Interval(0.0, log(own.low), log(own.high))
    shift = sample.log_mean - truth.log_probability
    both = logs.minus(normal_interval(0.0, truth.rel_error, alpha))
    return Interval(*(exp(shift + end) for end in both))


def is_biased(sample: Assessment, truth: Truth, alpha: float, tolerance: float = PRECISION) -> bool:
    """Whether the bias is significant at level ``alpha``, and large enough to matter."""
    ratio = ratio_to(sample, truth, alpha)
    if ratio.value == math.inf:
        return True
    least = max(MATTERS * sample.rel_error * ratio.value, tolerance)
    return ratio.excludes(1.0) and abs(ratio.value - 1) > least


def tail_may_explain(sample: Assessment, truth: Truth, alpha: float) -> bool:
    """Whether a low mean could come from a heavy tail of which the sample shows only the start.

    Beyond the largest of n values, a Pareto tail of shape k holds about k / (1 − k) times that
    value's excess over n. The allowance is for k = 0.9, and only a sample with a long tail gets it.
    A wide sample that is worth under 20 equal runs says too little of its tail to set any limit.
    """
    ratio = ratio_to(sample, truth, alpha)
    if sample.rel_error > 1 and sample.n < 20 * (1 + sample.rel_error**2):
        return ratio.value < 1
    if sample.skewness < 1.5 or (sample.tail_shape is not None and sample.tail_shape < 0.15):
        return False
    unseen = 9 * ratio.value * (float(sample.ratios.max()) - 1) / sample.n
    return ratio.value < 1 <= ratio.high + unseen


def is_surely_high(sample: Assessment, truth: Truth, alpha: float) -> bool:
    """Whether the estimates are too high whatever their tail.

    Unseen large runs can excuse a low mean but never a high one. If the estimates X have mean p,
    then Π(1 − s + sX/p) has mean 1 for any stake s, and by Markov's inequality passes 1/alpha
    with probability at most alpha.
    """
    ceiling = normal_interval(truth.log_probability, truth.rel_error, alpha).high
    if sample.log_mean < ceiling + math.log1p(MATTERS):
        return False
    ratios = sample.ratios * exp(min(sample.log_mean - ceiling, 600.0))
    best = max(float(np.log1p(stake * (ratios - 1)).sum()) for stake in _STAKES)
    return best > math.log(len(_STAKES) / alpha)


def log_ratio(first: Assessment, second: Assessment, alpha: float) -> Interval:
    """ln(first mean / second mean) and its interval. Both means must be positive."""
    return first.log_interval(alpha).minus(second.log_interval(alpha))


def disagree(first: Assessment, second: Assessment, alpha: float) -> bool:
    """Whether two means differ significantly, and by enough to matter beside the larger error."""
    ratio = log_ratio(first, second, alpha)
    least = max(MATTERS * max(first.rel_error, second.rel_error), PRECISION)
    return ratio.excludes(0.0) and abs(ratio.value) > math.log1p(least)


def describe_ratio(log_value: float) -> str:
    """A ratio in words that go before a noun: ``20% above``, or ``31 times`` when far off."""
    if abs(log_value) > 230:
        return f"1e{log_value / math.log(10):+.0f} times"
    ratio = math.exp(log_value)
    if not 0.1 <= ratio < 2:
        return f"{ratio:.3g} times"
    return f"{float(f'{100 * abs(ratio - 1):.2g}'):g}% {'above' if ratio > 1 else 'below'}"
