"""An estimator."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np

import rarebench as rb

_PILOT_PARTICLES, _MOST_LEVELS = 500, 1000


@dataclass(frozen=True)
class FixedEffort(rb.Estimator):
    """Splitting that restarts the same number of particles from each level.

    The estimate is the product of the shares that reach each level and then the event. It is
    unbiased for any levels. A particle reaches a level when its importance is at or above it.
    """

    particles: Annotated[int, rb.Between(1)] | None = None
    levels: tuple[float, ...] | None = None
    resampler: str = "residual-stratified"
    supports = (rb.HittingModel,)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.levels is not None and not (np.diff(self.levels) > 0).all():
            raise rb.InputError("levels must rise")
        rb.load_resampler(self.resampler)

    def run(self, model: rb.HittingModel, rng: np.random.Generator) -> rb.Estimate:
        if self.particles is None or self.levels is None:
            return self.tune(model, rng).run(model, rng)
        n, resample = self.particles, rb.load_resampler(self.resampler)
        x, t, log_p = model.initial(n, rng), np.zeros(n, dtype=np.int64), 0.0
        for level in (*self.levels, math.inf):
            stopped = rb.advance_to_level(model, x, t, level, rng)
            if not stopped.reached.any():
                return rb.Estimate(probability=0.0)
            log_p += math.log(stopped.reached.mean())
            parents = resample(stopped.reached.astype(np.float64), n, rng)
            x, t = stopped.x[parents], stopped.t[parents]
        return rb.Estimate(log_probability=log_p)

    def tune(
        self, model: rb.HittingModel, rng: np.random.Generator, budget: float | None = None
    ) -> Self:
        if self.levels is None:
            return replace(self, levels=_pilot_levels(model, rng)).tune(model, rng, budget)
        return super().tune(model, rng, budget)


def _pilot_levels(model: rb.HittingModel, rng: np.random.Generator) -> tuple[float, ...]:
    """Raise a level past the median again and again, and keep it each time 2/3 have died."""
    n, share = _PILOT_PARTICLES, 1.0
    x, t = model.initial(n, rng), np.zeros(n, dtype=np.int64)
    levels: list[float] = []
    heights = model.importance(x, t)
    for _ in range(_MOST_LEVELS):
        level = math.nextafter(float(np.median(heights)), math.inf)
        stopped = rb.advance_to_level(model, x, t, level, rng)
        if stopped.succeeded.sum() >= stopped.reached.sum() / 2:
            break
        parents = rng.choice(np.flatnonzero(stopped.reached), n)
        x, t, share = stopped.x[parents], stopped.t[parents], share * stopped.reached.mean()
        heights = np.maximum(model.importance(x, t), level)
        if share < 1 / 3:
            levels.append(float(heights.min()))
            share = 1.0
    return tuple(sorted(set(levels)))
