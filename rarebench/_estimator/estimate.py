"""What one replication returns."""

import math
from collections.abc import Mapping
from typing import Any

from rarebench._base.arrays import Z95
from rarebench._estimator.sample import WeightedSample


def exp(log_value: float) -> float:
    """``math.exp``, but infinite where that would overflow."""
    return math.inf if log_value > 709.78 else math.exp(log_value)


def log(value: float) -> float:
    """The logarithm, and −inf for whatever is not positive."""
    return math.log(value) if value > 0 else -math.inf


class Estimate:
    """An estimate of a probability, kept as a logarithm.

    Give ``probability`` or ``log_probability``. An unbiased estimate may exceed 1.

    The single-run error is optional, and sets the estimate's own 95% interval:
    ``std_error`` gives probability ± 1.96 errors; ``rel_error``, the same error over the
    probability, gives a log-normal interval; ``log_interval`` gives the ends outright.

    Attributes:
        diagnostics: Whatever else the estimator has to say about the run.
        sample: The run's weighted particles, if it kept them.
    """

    __slots__ = ("diagnostics", "log_interval", "log_probability", "rel_error", "sample")

    def __init__(
        self,
        probability: float | None = None,
        std_error: float | None = None,
        *,
        log_probability: float | None = None,
        rel_error: float | None = None,
        log_interval: tuple[float, float] | None = None,
        diagnostics: Mapping[str, Any] | None = None,
        sample: WeightedSample | None = None,
    ) -> None:
        if (probability is None) == (log_probability is None):
            raise ValueError("an Estimate needs either probability or log_probability")
        if probability is not None and not 0 <= probability < math.inf:
            raise ValueError(f"an estimate must be finite and at least 0, not {probability}")
        log_p = log(probability or 0.0) if log_probability is None else float(log_probability)
        if not log_p < math.inf:
            raise ValueError(f"log_probability must be finite or -inf, not {log_p}")
        if std_error is not None and rel_error is not None:
            raise ValueError("give std_error or rel_error, not both")
        error = rel_error if std_error is None else std_error
        if error is not None and not error >= 0:
            raise ValueError(f"an estimate's error must be at least 0, not {error}")

        if error is None:
            ends = None
        elif log_p == -math.inf:
            rel_error, ends = None, (-math.inf, log(Z95 * (std_error or 0.0)))
        elif std_error is not None:
            rel_error = exp(log(std_error) - log_p)
            ends = (log_p + log(1 - Z95 * rel_error), log_p + math.log1p(Z95 * rel_error))
        else:
            # A log-normal estimate with the right mean has its median half a variance too low.
            variance = math.log1p(min(error, 1e100) ** 2)
            reach = Z95 * math.sqrt(variance)
            ends = (min(log_p + variance / 2 - reach, log_p), log_p + variance / 2 + reach)

        self.log_probability = log_p
        self.rel_error = None if rel_error is None else float(rel_error)
        self.log_interval = log_interval or ends
        self.diagnostics = dict(diagnostics or {})
        self.sample = sample

    @property
    def probability(self) -> float:
        """The estimate itself, which is 0 below about 1e-323."""
        return exp(self.log_probability)

    @property
    def std_error(self) -> float | None:
        """The standard error that the run gives itself, if any."""
        return None if self.rel_error is None else self.rel_error * self.probability

    @property
    def interval(self) -> tuple[float, float] | None:
        """The run's own 95% interval, if any."""
        ends = self.log_interval
        return None if ends is None else (exp(ends[0]), exp(ends[1]))

    def __repr__(self) -> str:
        tiny = -math.inf < self.log_probability < -700
        name = "log_probability" if tiny else "probability"
        error = "" if self.rel_error is None else f", rel_error={self.rel_error:.3g}"
        return f"Estimate({name}={getattr(self, name):.6g}{error})"
