"""Gather the failure regions of a model into a mixture, within a set number of calls.

Subset simulation follows the score to the event, and scaled-sigma sampling finds what the score
hides. Their failing points seed a mixture, which a few probes complete and rounds of importance
sampling then adapt.
"""

import contextlib
import math

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.adaptive.subset import Subset
from rarebench_builtin.estimators.average import Average, log_sum
from rarebench_builtin.estimators.frame import holding, normal_space
from rarebench_builtin.estimators.sampling.mixtures import (
    as_mixture,
    best_fit,
    centred,
    defended,
    draws_of,
    effective_size,
    refit,
    usable,
    wide_spread,
)
from rarebench_builtin.estimators.sampling.probes import axis_regions, mirror_image, often_fails
from rarebench_builtin.estimators.sampling.trials import mixture_hits
from rarebench_builtin.estimators.scaled_sigma.pilot import search_blindly
from rarebench_builtin.parameter_types import Bools, Floats
from rarebench_ext.errors import CapError
from rarebench_ext.particles.weights import normalise

# A point is uncovered if one draw that hit it would weigh as much as this many probabilities.
_UNCOVERED = 300.0
_LEAST_SHARE = 0.003
_MOST_COMPONENTS = 100
_ROUNDS = 3
_USUAL_LOG_PROBABILITY = -12.0


class Regions:
    """A mixture over the model's standard normals that grows as failing points come in.

    Attributes:
        fit: The fitted components, at most ``most``; None until a point has failed.
        width: The spread of the wide component that ``mixture`` adds.
        climbed: The estimate of subset simulation, once that has reached the event.
        searched: The same for scaled-sigma sampling.
        sampled: The estimate of the last round of ``adapt`` that had a hit.
    """

    def __init__(
        self,
        model: rb.Model,
        rng: np.random.Generator,
        most: int | None = None,
        fit: Floats | None = None,
        width: float | None = None,
    ) -> None:
        self._model, self._rng, self._most = model, rng, most or _MOST_COMPONENTS
        self.space, self.stream = normal_space(model, rng)
        self.fit = fit
        self.width = width or wide_spread(_USUAL_LOG_PROBABILITY, self.space.dim)
        self.climbed: rb.Estimate | None = None
        self.searched: rb.Estimate | None = None
        self.sampled: rb.Estimate | None = None

    @property
    def points_left(self) -> float:
        """How many more points the model may score."""
        return rb.calls_left(self._model) / self.space.cost

    @property
    def mixture(self) -> Floats:
        """The fit with defensive components, to estimate with."""
        return self._defended(0.05)

    def climb(self, particles: int, points: float) -> None:
        """Add what subset simulation finds within ``points``."""
        with contextlib.suppress(CapError), holding(self._model, points * self.space.cost):
            found = Subset(particles=max(particles, 20), move="pcn").run(self._model, self._rng)
            if found.log_probability > -math.inf:
                self.climbed = found
                self._take(found)

    def search(self, points: float) -> bool:
        """Add what scaled-sigma sampling finds within ``points``. Return whether that was new."""
        found = search_blindly(self.space, self.stream, points)
        self.searched = found or self.searched
        return found is not None and self._take(found)

    def probe(self, points: float) -> bool:
        """Try each axis, and the mirror image of each component. Return whether any was new."""
        if self.fit is None or self.space.width > self.space.dim:
            return False
        size, p = len(self.fit), math.exp(max(self._log_probability, -600))
        with contextlib.suppress(CapError), holding(self._model, points * self.space.cost):
            mirrors = filter(self._lacks, map(mirror_image, self.fit))
            self._add([row for row in mirrors if often_fails(self.space, self.stream, row)])
            axes = axis_regions(self.space, math.sqrt(-2 * math.log(_LEAST_SHARE * p)))
            axes[:, 0] /= p
            self._add([row for row in axes if self._lacks(row)])
        return len(self.fit) > size

    def adapt(self, points: float) -> None:
        """Spend ``points`` on rounds of drawing from the mixture and fitting it to the hits."""
        n = int(points / _ROUNDS)
        for _ in range(_ROUNDS if n else 0):
            mixture = as_mixture(self._defended(0.2))
            hits, log_weights = mixture_hits(self.space, mixture, n, self.stream)
            if not len(hits):
                continue
            average = Average()
            average.add(log_weights)
            self.sampled = average.estimate(n)
            if self.fit is not None:
                self.fit = refit(self.fit, hits, log_weights)
            self._cover(hits, log_weights, self.sampled.log_probability, len(hits))

    @property
    def _log_probability(self) -> float:
        """The first estimate, from which ``width`` was chosen."""
        return (1 - self.width**2) * self.space.dim / 2

    def _defended(self, wide_share: float) -> Floats:
        if self.fit is None:
            return np.vstack([centred(self.space.dim), centred(self.space.dim, self.width)])
        return defended(self.fit, self.width, wide_share)

    def _take(self, found: rb.Estimate) -> bool:
        if "failures" not in found.diagnostics:
            return False
        points, log_weights = found.diagnostics["failures"]
        if self.fit is None:
            self.width = wide_spread(found.log_probability, self.space.dim)
        # These points come from Markov chains, so each is worth less than an independent one.
        return self._cover(points, log_weights, found.log_probability, len(points) / 3)

    def _uncovered(self, points: Floats, log_probability: float) -> Bools:
        if self.fit is None:
            return np.ones(len(points), dtype=np.bool_)
        log_ratios = -log_sum(as_mixture(self.mixture).log_terms(points))
        return log_ratios > log_probability + math.log(_UNCOVERED)

    def _lacks(self, component: Floats) -> bool:
        points = draws_of(component, 32, self.stream)
        return bool(self._uncovered(points, self._log_probability).mean() > 0.25)

    def _cover(
        self, points: Floats, log_weights: Floats, log_probability: float, worth: float
    ) -> bool:
        """Give components to the failing points that the mixture would hardly ever draw."""
        # A sample whose own estimate is low saw only part of what is known already.
        whole = log_probability if self.fit is None else max(log_probability, self._log_probability)
        lacking, weights = self._uncovered(points, whole), normalise(log_weights)[0]
        share = weights[lacking].sum() / weights.sum() * math.exp(log_probability - whole)
        if share < _LEAST_SHARE or self._room <= 0:
            return False
        weights = usable(log_weights[lacking], float(lacking.sum()) / 4)[0]
        effective = max(effective_size(weights) * worth / len(points), 1.0)
        new = best_fit(points[lacking], weights, effective, self._room, self._rng)
        new[:, 0] *= share / max(1 - share, 1e-9)
        self._add(list(new))
        return True

    @property
    def _room(self) -> int:
        return self._most - (0 if self.fit is None else len(self.fit))

    def _add(self, rows: list[Floats]) -> None:
        """Add the largest components that there is room for. Shares are of the present fit."""
        if rows := sorted(rows, key=lambda row: -row[0])[: max(self._room, 0)]:
            new = np.array(rows)
            # What is known keeps a share, however much larger the news seems.
            new[:, 0] *= min(1.0, 20 / new[:, 0].sum())
            self.fit = new if self.fit is None else np.vstack([self.fit, new])
            self.fit[:, 0] /= self.fit[:, 0].sum()


def find_regions(
    model: rb.Model, rng: np.random.Generator, points: float, most: int | None = None
) -> Regions:
    """Seed and adapt a mixture, scoring at most ``points`` points of the metered model."""
    regions = Regions(model, rng, most)
    end = rb.calls_made(model) / regions.space.cost + points

    def left() -> float:
        return end - rb.calls_made(model) / regions.space.cost

    regions.climb(int(points / 20), 0.7 * points)
    regions.search(left() * (0.8 if regions.fit is None else 0.45))
    regions.probe(left() / 3)
    regions.adapt(min(left(), 0.4 * points))
    return regions
