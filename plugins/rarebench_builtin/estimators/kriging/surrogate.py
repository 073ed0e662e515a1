"""What a fitted process says about the event. Nothing here calls the model."""

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.average import log_sum
from rarebench_builtin.estimators.kriging.process import Process
from rarebench_builtin.estimators.sampling.mixtures import as_mixture, centred
from rarebench_builtin.estimators.sampling.regions import find_regions
from rarebench_builtin.parameter_types import Floats
from rarebench_ext.random.stream import Stream
from rarebench_ext.vector import simd

_SEARCH_POINTS = 8000
_CANDIDATES = 3000
# The regions are sought where the process, this many deviations above its mean, would fail.
_OPTIMISM = 1.0
_RULED_OUT = 3.5
# Each trial is picked from this many draws of its own.
_DRAWS_A_TRIAL = 100
_DRAWS_AT_ONCE = 30_000
# This share of the trials is picked whatever the process says, which bounds the weights.
_DISTRUST = 0.25


class Surrogate:
    """A process, and a mixture q that covers wherever it may fail.

    Without a process every point is in doubt, and q is the inputs' law at several spreads.
    """

    def __init__(self, process: Process | None, dim: int, rng: np.random.Generator) -> None:
        self.process, self._dim, self._rng, self._stream = process, dim, rng, Stream(rng)
        rows = np.vstack([centred(dim, spread) for spread in (1.0, 2.0, 3.0, 4.0, 5.0)])
        if process is not None:

            def hopeful(points: Floats) -> Floats:
                means, spreads = process.predict(points)
                return means + _OPTIMISM * spreads

            stand_in = rb.metered(rb.from_function(hopeful, rb.Normal(dim)))
            regions = find_regions(stand_in, rng, _SEARCH_POINTS + 300 * dim)
            rows = rows if regions.fit is None else regions.mixture
        self._mixture = as_mixture(rows)

    def questions(self, n: int) -> tuple[Floats, float]:
        """``n`` points worth a call, and the probability in doubt over that of the event.

        Most are drawn by the probability that is in doubt there, and some by the doubt alone.
        """
        points, log_ratios, chances = self._draw(_CANDIDATES)
        ratios, doubts = simd.exp(log_ratios - log_ratios.max()), np.minimum(chances, 1 - chances)
        weighted = 0.8 if self.process else 0.0
        odds = weighted * _shares(ratios * doubts) + (1 - weighted) * _shares(doubts)
        # The largest odds over exponentials are a draw without replacement.
        picked = np.argsort(odds / self._rng.exponential(size=len(odds)))[-n:]
        mass = float(ratios @ chances)
        return points[picked], float(ratios @ doubts) / mass if mass > 0 else 1.0

    def trials(self, n: int) -> tuple[Floats, Floats]:
        """``n`` independent points, mostly from φ times the chance of failing, and ln(φ / h).

        Each is picked from draws of q that are its own. With the weight of that pick, the mean of
        1{event} times the weight is the probability, whatever the process believes.
        """
        each = int(np.clip(_DRAWS_AT_ONCE // n, 10, _DRAWS_A_TRIAL))
        points, log_ratios, chances = self._draw(n * each)
        log_ratios = log_ratios.reshape(n, each)
        ratios = simd.exp(log_ratios - log_ratios.max(axis=1, keepdims=True))
        trust = 1 - _DISTRUST if self.process else 0.0
        odds = trust * _shares(ratios * chances.reshape(n, each)) + (1 - trust) / each
        picked = np.arange(n), (odds / self._rng.exponential(size=odds.shape)).argmax(axis=1)
        return points.reshape(n, each, -1)[picked], (log_ratios - np.log(each * odds))[picked]

    def _draw(self, n: int) -> tuple[Floats, Floats, Floats]:
        """Draws from q, with ln(φ / q) and the chance that the process gives each to fail."""
        points = self._stream.normal((n, self._dim))
        self._mixture.shape(points, self._stream)
        points, chances = self._rng.permutation(points), np.full(n, 0.5)
        if self.process is not None:
            means, spreads = self.process.predict(points)
            chances = simd.ndtr(means / spreads) * (means > -_RULED_OUT * spreads)
        return points, -log_sum(self._mixture.log_terms(points)), chances


def _shares(masses: Floats) -> Floats:
    """Each mass over the sum of its row; equal shares in a row of zeros."""
    masses = masses + 1e-300
    return np.asarray(masses / masses.sum(axis=-1, keepdims=True))
