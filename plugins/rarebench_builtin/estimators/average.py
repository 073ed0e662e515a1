"""The mean of independent weighted trials, gathered a batch at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import rarebench as rb
from rarebench_builtin.parameter_types import Floats, Ints
from rarebench_ext.particles.weights import normalise
from rarebench_ext.vector import simd


def batches(total: int, size: int) -> Iterator[int]:
    """The sizes of the batches that make up ``total``."""
    for done in range(0, total, size):
        yield min(size, total - done)


def batch_size(width: int, compiled: bool) -> int:
    """Trials of ``width`` numbers in a batch: within the cache if compiled, larger for NumPy."""
    return max(64, (1 << (15 if compiled else 19)) // width)


class Average:
    """Sums of the weights and of their squares, as logarithms. Failed trials weigh 0."""

    def __init__(self) -> None:
        self._log_sum = self._log_squares = -math.inf
        self._hits = 0

    def add(self, log_weights: Floats) -> None:
        """Add the trials that succeeded."""
        weights, log_mean = normalise(log_weights)
        if log_mean > -math.inf:
            log_sum = log_mean + math.log(len(weights))
            log_squares = 2 * log_sum + math.log(np.square(weights).sum() / weights.sum() ** 2)
            self._log_sum = float(np.logaddexp(self._log_sum, log_sum))
            self._log_squares = float(np.logaddexp(self._log_squares, log_squares))
            self._hits += int(np.count_nonzero(weights))

    def estimate(self, trials: int, **diagnostics: Any) -> rb.Estimate:
        """The mean over all ``trials``, with its sample standard error."""
        diagnostics["hits"] = self._hits
        if not self._hits:
            return rb.Estimate(0.0, diagnostics=diagnostics)
        excess = trials * math.exp(self._log_squares - 2 * self._log_sum) - 1
        return rb.Estimate(
            log_probability=self._log_sum - math.log(trials),
            rel_error=math.sqrt(excess / max(trials - 1, 1)) if excess > 1e-12 else 0.0,
            diagnostics=diagnostics,
        )


def log_sum(terms: Floats) -> Floats:
    """ln Σ exp over the rows of ``terms``."""
    top: Floats = terms.max(axis=0)
    return top if len(terms) == 1 else top + simd.log(simd.exp(terms - top).sum(axis=0))


def log_totals(owners: Ints, log_weights: Floats) -> Floats:
    """ln of the total weight of each owner that has any."""
    top = log_weights.max(initial=-math.inf)
    if top == -math.inf:
        return np.empty(0)
    totals = np.bincount(owners, np.exp(log_weights - top))
    return np.asarray(np.log(totals[totals > 0]) + top)
