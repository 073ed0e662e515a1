"""Importance sampling from fitted marginals."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.annealing.products import Tilted, trials
from rarebench_builtin.estimators.annealing.sampler import Schedule
from rarebench_builtin.estimators.average import Average, batch_size, batches
from rarebench_builtin.estimators.failures import Failures
from rarebench_builtin.estimators.frame import holding, normal_space
from rarebench_builtin.estimators.marginals.pilot import SWEEPS, fit_marginals
from rarebench_builtin.estimators.sequential import Short, until_precise
from rarebench_builtin.parameter_types import Count, Positive, Table
from rarebench_ext.loops.histograms import PLAIN

_LEAST_TRIALS = 10_000


@dataclass(frozen=True)
class Marginals(Short):
    """Importance sampling in which each input has its law given the event, and all are independent.

    That is the product law q of least cross-entropy from the law given the event (Rubinstein and
    Kroese 2004). It covers every choice of k failed parts among many at once, where a mixture needs
    a component for each. The estimate is the mean of 1{event} φ / q. Where parts must fail in
    particular groups, those weights are too uneven, and an SMC sampler takes the hits back to φ
    by stages. Both are unbiased.

    Attributes:
        tilts: For each standard normal input, ln(q / φ) in 50 bins: of width 0.25 from −6 to 6,
            and the two tails. A row is scaled to a law. Further sets of rows make q a mixture, with
            a part for each separate way to fail.
        calls: Set, a run fits its own tilts, and makes at most this many calls in all.
        rel_error: With ``calls``, the error at which the run stops early.
        heats: The factors on the first part: for the draws, and for each stage. With given tilts
            and no heats, there are no stages.
        share: The points that are moved at a stage, over ``particles``.
        step: A move draws the share ``step``² of the inputs again.
    """

    particles: Count | None = None
    tilts: Table | None = None
    calls: Count | None = None
    rel_error: Positive | None = None
    heats: Annotated[tuple[float, ...], rb.Between(0)] | None = None
    share: Positive | None = None
    step: Annotated[float, rb.Between(1e-12, 1)] | None = None

    family = "marginals"
    supports = (rb.StaticModel,)

    def _choose(self, model: rb.Model, rng: np.random.Generator, budget: float | None) -> Self:
        return self if self.tilts is not None else self._fitted(model, rng)[0]

    def _fitted(self, model: rb.Model, rng: np.random.Generator) -> tuple[Self, float]:
        """A copy with a pilot's choices, and its rate of hits if it has stages, or else 0."""
        parts, route = fit_marginals(model, rng)
        ready = self._with(tilts=tuple(tuple(row) for part in parts for row in part.tilts.tolist()))
        if route is None:
            return ready, 0.0
        heats, share, (step,), _ = route.schedule
        chosen = {"heats": heats, "share": share, "step": step}
        unset = {name: value for name, value in chosen.items() if getattr(self, name) is None}
        return ready._with(**unset), route.rate

    def _alone(self, model: rb.Model, rng: np.random.Generator, points: float) -> rb.Estimate:
        with holding(model, 0.7 * points):
            ready, rate = self._fitted(model, rng)
        parts, left = ready._parts(model, rng), rb.calls_left(model)
        if rate:
            return ready._schedule.run(parts[0], ready._schedule.draws(rate, left, self.rel_error))
        return until_precise(
            model, lambda n: trials(parts, n), self.rel_error, least=_LEAST_TRIALS, most=left
        )

    def _replicate(self, model: rb.Model, rng: np.random.Generator) -> rb.Estimate:
        parts = self._parts(model, rng)
        if self.heats:
            return self._schedule.run(parts[0], self._n)
        average, failures = Average(), Failures()
        for size in batches(self._n, 4 * batch_size(parts[0].space.dim, compiled=False)):
            hits, log_weights = trials(parts, size)
            average.add(log_weights)
            failures.add(hits, log_weights)
        return average.estimate(self._n, **failures.diagnostics())

    def _parts(self, model: rb.Model, rng: np.random.Generator) -> list[Tilted]:
        space, stream = normal_space(model, rng)
        rows = self.tilts or ()
        if not rows or len(rows) % space.dim or any(len(row) != len(PLAIN) for row in rows):
            raise rb.InputError(f"tilts needs {space.dim} rows of {len(PLAIN)} numbers a part")
        tilts = np.reshape(rows, (-1, space.dim, len(PLAIN)))
        return [Tilted(space, stream, part) for part in tilts]

    @property
    def _schedule(self) -> Schedule:
        return Schedule(self.heats or (), self.share or 0.05, (self.step or 0.5,), SWEEPS)
