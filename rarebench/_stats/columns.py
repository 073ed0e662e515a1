"""The columns of the summary. A figure that is undefined or overflows is null."""

from typing import NamedTuple


class Column(NamedTuple):
    """A column's Python type and its meaning."""

    type: type
    meaning: str


#: What estimators can be ranked by.
RANKINGS = ("calls", "seconds", "total")
#: The relative error that total costs refer to, unless another is asked for.
TARGET = 0.05

COLUMNS: dict[str, Column] = {
    "model": Column(str, "the model's label"),
    "estimator": Column(str, "the estimator's label"),
    "replications": Column(int, "replications that finished"),
    "reference": Column(float, "the true probability, if known; 0 where it underflows"),
    "log_reference": Column(float, "its natural logarithm"),
    "mean": Column(float, "the mean of the estimates; 0 where it underflows"),
    "log_mean": Column(float, "its natural logarithm"),
    "log_mean_low": Column(float, "low end of the 95% interval of log_mean"),
    "log_mean_high": Column(float, "high end of the 95% interval of log_mean"),
    "variance": Column(float, "the variance of the estimates; 0 where it underflows"),
    "rel_bias": Column(float, "mean / reference − 1"),
    "rel_bias_low": Column(float, "low end of the 95% interval of rel_bias"),
    "rel_bias_high": Column(float, "high end of the 95% interval of rel_bias"),
    "rel_error": Column(float, "standard deviation of one run, over the reference (else the mean)"),
    "rel_error_low": Column(float, "low end of the 95% interval of rel_error"),
    "rel_error_high": Column(float, "high end of the 95% interval of rel_error"),
    "rel_rmse": Column(float, "root mean square error of one run, on the same scale"),
    "calls": Column(float, "mean model calls of a replication"),
    "cpu_seconds": Column(float, "mean processor seconds of a replication"),
    "tuning_calls": Column(int, "mean model calls of one pilot"),
    "tuning_seconds": Column(float, "mean processor seconds of one pilot"),
    "cnre_calls": Column(float, "rel_error × √calls; lower is better"),
    "cnre_calls_low": Column(float, "low end of the 95% interval of cnre_calls"),
    "cnre_calls_high": Column(float, "high end of the 95% interval of cnre_calls"),
    "cnre_seconds": Column(float, "rel_error × √cpu_seconds; lower is better"),
    "cnre_seconds_low": Column(float, "low end of the 95% interval of cnre_seconds"),
    "cnre_seconds_high": Column(float, "high end of the 95% interval of cnre_seconds"),
    "gain": Column(float, "crude Monte Carlo's calls for the same error, over this cell's; if ok"),
    "log_gain": Column(float, "its natural logarithm"),
    "calls_for_1pct": Column(float, "calls that a relative error of 1% takes; if ok"),
    "seconds_for_1pct": Column(float, "processor seconds that a relative error of 1% takes; if ok"),
    "zero_share": Column(float, "share of estimates that are 0"),
    "coverage": Column(float, "share of the estimator's own 95% intervals that hold the reference"),
    "tail_shape": Column(float, "Pareto shape of the largest estimates; from 0.5, no variance"),
    "verdict": Column(str, "ok, biased, unreliable, failed or skipped"),
    "note": Column(str, "why, and what to change; the estimator's caveat; else empty"),
    "rank": Column(int, "1 is the lowest cost on the model, in the cost that ranks; if ok"),
    "tied_with": Column(str, "the cell ranked just above, if the two cannot be told apart"),
    "tuned": Column(str, "the estimator's spec with the first pilot's choices"),
    "guide": Column(str, "the guide's label, if one was asked for"),
    "pilots": Column(int, "independent pilots that the replications are shared among"),
    "total_calls": Column(float, "calls of one pilot and of the runs that reach the target; if ok"),
    "total_calls_low": Column(float, "low end of the 95% interval of total_calls"),
    "total_calls_high": Column(float, "high end of the 95% interval of total_calls"),
    "total_seconds": Column(float, "the same in processor seconds"),
    "total_seconds_low": Column(float, "low end of the 95% interval of total_seconds"),
    "total_seconds_high": Column(float, "high end of the 95% interval of total_seconds"),
}
