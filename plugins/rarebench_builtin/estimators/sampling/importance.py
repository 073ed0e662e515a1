"""Importance sampling under a twisted law."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.frame import Builtin, normal_space
from rarebench_builtin.estimators.rates.known import has_rates
from rarebench_builtin.estimators.rates.pilot import fit_tilt
from rarebench_builtin.estimators.rates.trials import knows_chances, long_missions, tilted_trials
from rarebench_builtin.estimators.sampling.mixture_pilot import fit_shift, why_no_fit
from rarebench_builtin.estimators.sampling.trials import (
    chain_trials,
    mixture_trials,
    shift_rows,
    twisted,
    why_no_twist,
)
from rarebench_builtin.parameter_types import Count, Finite, Numbers, Table
from rarebench_ext.loops.mixture import Mixture


@dataclass(frozen=True)
class Importance(Builtin):
    """Importance sampling with shifted noise, under the model's own twist, or on tilted rates.

    The estimate is the mean of 1{event} dP/dQ over independent trials from Q. It is unbiased, but
    one shift covers one failure region: with several it is wrong in nearly every run, and
    ``cross-entropy`` is the method to use. Source: Del Moral and Garnier (2005), section 2.

    Attributes:
        shift: The mean of the noise or the inputs, seen as standard normals: one number, one for
            each term, or one row for each step. Unset, it is the model's ``twist`` if there is
            one, and otherwise the mean of the noise given the event, from a pilot.
        tilt: For a jump model, the failure biasing that a pilot fits: a factor on the rates of the
            jumps that raise the guide, keep it or lower it (Shahabuddin 1994). A guide that holds
            the chance h of each state needs none: the rate from x to y is multiplied by
            h(y) / h(x) (L'Ecuyer and Tuffin 2011).
    """

    particles: Count | None = None
    shift: Finite | Numbers | Table | None = None
    tilt: Table | None = field(default=None, metadata={"keeps_streams": True})

    family = "importance sampling"

    def unsupported(self, model: rb.Model) -> str | None:
        if self._tilts(model):
            return None
        if self._must_fit(model):
            return why_no_fit(model)
        return why_no_twist(model, self.shift) if isinstance(model, rb.ChainModel) else None

    def follows(self, model: rb.Model) -> set[str]:
        if self._tilts(model):
            return {"guide"}
        if isinstance(model, rb.ChainModel):
            return {"score" if self._must_fit(model) or self.shift else "twist", "noise"}
        return {"score"}

    def answers_long_run(self) -> bool:
        return True

    def _unused(self, model: rb.Model) -> Sequence[str]:
        return () if self._tilts(model) else ("tilt",)

    def _tilts(self, model: rb.Model) -> bool:
        return self.shift is None and has_rates(model)

    def _must_fit(self, model: rb.Model) -> bool:
        fits = isinstance(model, rb.StaticModel | rb.HorizonModel)
        own = isinstance(model, rb.ChainModel) and hasattr(model, "twist")
        return self.shift is None and fits and not own

    def _choose(self, model: rb.Model, rng: np.random.Generator, budget: float | None) -> Self:
        if self._tilts(model):
            fits = self.tilt is None and not knows_chances(model)
            tilt = fit_tilt(model, rng, budget, by_guide=True) if fits else self.tilt
            n = self.particles or long_missions(model, tilt, budget, rng, by_guide=True)
            return self._with(tilt=tilt, particles=n)
        return self._with(shift=fit_shift(model, rng, budget)) if self._must_fit(model) else self

    def _replicate(self, model: rb.Model, rng: np.random.Generator) -> rb.Estimate:
        if self._tilts(model):
            return tilted_trials(model, self.tilt, self._n, rng, by_guide=True)
        if isinstance(model, rb.ChainModel):
            cycles = rb.Cycles(model, rng)
            average, _ = chain_trials(model, twisted(model, self.shift), self._n, rng, cycles)
            return cycles.finish(average.estimate(self._n))
        space, stream = normal_space(model, rng)
        mean = shift_rows(self.shift or 0.0, space.dim)
        if len(mean) > 1:
            raise rb.InputError(f"shift needs one number, or {space.dim} (one for each input)")
        return mixture_trials(space, Mixture([1.0], [1.0], [1.0], mean), self._n, stream)
