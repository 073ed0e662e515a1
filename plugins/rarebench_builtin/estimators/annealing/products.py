"""Product laws on standard normals, in which each input's density is φ times a step function."""

from collections.abc import Sequence

import numpy as np

from rarebench_builtin.estimators.annealing.sampler import Laws
from rarebench_builtin.estimators.average import log_sum
from rarebench_builtin.parameter_types import Floats
from rarebench_ext.engine.space import NormalSpace
from rarebench_ext.loops.histograms import CENTRES, PLAIN, Histograms, totals
from rarebench_ext.random.stream import Stream

# No bin's chance is changed by more than e to this power, which keeps the sums finite.
_STEEPEST = 300.0


class Tilted(Laws):
    """At the heat h, input j's density in bin k is in proportion to φ exp(h ``tilts[j, k]``)."""

    def __init__(self, space: NormalSpace, stream: Stream, tilts: Floats) -> None:
        self.tilts, self._histograms = tilts, Histograms(space)
        self.longest_step = 0.25
        super().__init__(space, stream, [self._histograms])

    def chances(self, heat: float) -> Floats:
        """That of each bin, for each input."""
        return np.asarray(PLAIN * np.exp(self._log_ratios(heat)))

    def aim(self, heat: float) -> None:
        self._histograms.aim(self.chances(heat))

    def draw(self, n: int) -> Floats:
        return self._histograms.draw(n, self.stream)

    def log_weights(self, points: Floats, old: float, new: float) -> Floats:
        return totals(points, self._log_ratios(new) - self._log_ratios(old))

    def _log_ratios(self, heat: float) -> Floats:
        logs = np.clip(heat * self.tilts, -_STEEPEST, _STEEPEST)
        return np.asarray(logs - np.log((PLAIN * np.exp(logs)).sum(axis=1, keepdims=True)))


def shifted(space: NormalSpace, stream: Stream) -> Tilted:
    """The laws in which every input's mean is about the heat."""
    return Tilted(space, stream, np.tile(CENTRES, (space.dim, 1)))


def log_weights(parts: Sequence[Tilted], points: Floats) -> Floats:
    """ln(φ / q), where q is the mean of the parts at heat 1."""
    log_ratios = np.array([part.log_weights(points, 0.0, 1.0) for part in parts])
    return np.asarray(np.log(len(parts)) - log_sum(log_ratios))


def trials(parts: Sequence[Tilted], n: int) -> tuple[Floats, Floats]:
    """The hits among ``n`` draws from the mean of the parts, and their log weights."""
    counts = parts[0].stream.rng.multinomial(n, np.full(len(parts), 1 / len(parts)))
    hits = np.vstack([part.hits(1.0, count) for part, count in zip(parts, counts, strict=True)])
    return hits, log_weights(parts, hits)
