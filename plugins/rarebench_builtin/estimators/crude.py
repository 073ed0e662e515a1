"""Crude Monte Carlo."""

from dataclasses import dataclass

import numpy as np

import rarebench as rb
from rarebench_builtin.hints import Count


@dataclass(frozen=True)
class Crude(rb.Estimator):
    """The share of independent trials that succeed."""

    particles: Count | None = None
    supports = (rb.StaticModel,)

    def run(self, model: rb.StaticModel, rng: np.random.Generator) -> rb.Estimate:
        n = self.particles or 1000
        p = float(np.mean(model.score(model.sample(n, rng)) >= model.threshold))
        return rb.Estimate(p, (p * (1 - p) / n) ** 0.5)
