"""Cross-entropy importance sampling."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.frame import normal_space
from rarebench_builtin.estimators.rates.known import has_rates
from rarebench_builtin.estimators.rates.pilot import fit_tilt
from rarebench_builtin.estimators.rates.trials import long_missions, tilted_trials
from rarebench_builtin.estimators.sampling.mixture_pilot import fit_mixture, why_no_fit
from rarebench_builtin.estimators.sampling.mixtures import as_mixture
from rarebench_builtin.estimators.sampling.short_way import short_way
from rarebench_builtin.estimators.sampling.trials import mixture_trials
from rarebench_builtin.estimators.sequential import Short
from rarebench_builtin.parameter_types import Count, Positive, Table


@dataclass(frozen=True)
class CrossEntropy(Short):
    """Importance sampling from a normal mixture that a pilot fits to the failure regions.

    The pilot minimises the cross-entropy from the law of the standard normal inputs given the
    event (Rubinstein and Kroese 2004). The estimate is the mean of 1{event} φ / q over fresh draws
    from the mixture q, so it is unbiased. On a jump model it fits a factor for the rate of each
    kind of event instead.

    Attributes:
        components: The most components to fit; unset, as many as the pilot finds worthwhile.
        mixture: Rows of (share, spread along the mean, spread across it, mean...).
        calls: Set, a run fits its own mixture, and makes at most this many calls in all.
        rel_error: With ``calls``, the error at which the run stops early.
        tilt: For a jump model, the factors that the pilot fitted.
    """

    particles: Count | None = None
    components: Count | None = None
    mixture: Table | None = None
    calls: Count | None = field(default=None, metadata={"keeps_streams": True})
    rel_error: Positive | None = field(default=None, metadata={"keeps_streams": True})
    tilt: Table | None = field(default=None, metadata={"keeps_streams": True})

    family = "importance sampling"
    supports = (rb.StaticModel, rb.HorizonModel)

    def unsupported(self, model: rb.Model) -> str | None:
        if has_rates(model):
            return None if self.calls is None else "calls= needs a static or a horizon model"
        return super().unsupported(model) or why_no_fit(model)

    def least_calls(self, model: rb.Model) -> float | None:
        return None if has_rates(model) else super().least_calls(model)

    def answers_long_run(self) -> bool:
        return True

    def follows(self, model: rb.Model) -> set[str]:
        if has_rates(model):
            return {"rates"}
        return {"score", "noise"} if isinstance(model, rb.ChainModel) else {"score"}

    def _alone(self, model: rb.Model, rng: np.random.Generator, points: float) -> rb.Estimate:
        return short_way(model, rng, points, self.rel_error, self.components)

    def _choose(self, model: rb.Model, rng: np.random.Generator, budget: float | None) -> Self:
        if has_rates(model):
            tilt = self.tilt or fit_tilt(model, rng, budget, by_guide=False)
            n = self.particles or long_missions(model, tilt, budget, rng, by_guide=False)
            return self._with(tilt=tilt, particles=n)
        if self.mixture is not None:
            return self
        return self._with(mixture=fit_mixture(model, rng, budget, self.components))

    def _replicate(self, model: rb.Model, rng: np.random.Generator) -> rb.Estimate:
        if has_rates(model):
            return tilted_trials(model, self.tilt, self._n, rng, by_guide=False)
        space, stream = normal_space(model, rng)
        rows = self.mixture or ()
        if not rows or any(len(row) != 3 + space.dim or min(row[:3]) <= 0 for row in rows):
            raise rb.InputError(
                f"each row of mixture needs a positive share, two positive spreads and a mean of "
                f"{space.dim} numbers"
            )
        return mixture_trials(space, as_mixture(rows), self._n, stream)
