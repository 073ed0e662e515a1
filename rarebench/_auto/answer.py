"""What ``rb.estimate`` returns."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Answer:
    """A probability, its 95% interval, and whether to believe them.

    Attributes:
        probability: The mean of the final runs, or None if nothing finished.
        low: The lower end of the interval.
        high: The upper end, or None if the runs set no limit.
        rel_error: The standard error over the probability.
        estimator: The method with its chosen parameters, as a spec to reuse.
        calls: All calls to the model, with the pilots and the cross-check.
        cpu_seconds: All the processor time.
        verdict: ``ok``, ``unreliable`` or ``failed``.
        note: Why, in a sentence or two.
        replications: The runs of ``estimator`` that were averaged.
        log_probability: ln ``probability``, which holds where that underflows. None for 0.
        log_low: ln ``low``.
        log_high: ln ``high``.
    """

    probability: float | None
    low: float | None
    high: float | None
    rel_error: float | None
    estimator: str | None
    calls: int
    cpu_seconds: float
    verdict: Literal["ok", "unreliable", "failed"]
    note: str
    replications: int = 0
    log_probability: float | None = None
    log_low: float | None = None
    log_high: float | None = None
