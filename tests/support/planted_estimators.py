"""An estimator of known law, on a model whose probability is known."""

import math
from dataclasses import dataclass

import numpy as np

import rarebench as rb

P = 1e-6


@dataclass(frozen=True)
class Known(rb.StaticModel):
    told: bool = True
    inputs = rb.Uniform(1)
    threshold = 1 - P

    def score(self, x):
        return x[:, 0]

    def exact(self):
        return P if self.told else None


@dataclass(frozen=True)
class Planted(rb.Estimator):
    """Log-normal estimates with mean (1 + bias) P, which claim the relative error ``claims``."""

    bias: float = 0.0
    error: float = 0.2
    calls: int = 10
    claims: float | None = None

    def run(self, model, rng):
        model.score(np.zeros((self.calls, 1)))
        variance = math.log1p(self.error**2)
        factor = rng.lognormal(-variance / 2, math.sqrt(variance))
        return rb.Estimate(P * (1 + self.bias) * factor, rel_error=self.claims)
