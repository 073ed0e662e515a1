"""A model."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

import rarebench as rb

Array = NDArray[Any]


@dataclass(frozen=True)
class Epidemic(rb.HittingModel):
    """An infection that starts with one case reaches ``threshold`` cases before it dies out.

    Those who recover can be infected again. Each step is one infection or one recovery, and with
    i cases the odds of an infection are ``reproduction`` × (1 − i / ``population``).
    """

    reproduction: Annotated[float, rb.Between(0, strict=True)] = 0.6
    population: Annotated[int, rb.Between(2)] = 100
    threshold: Annotated[int, rb.Between(2)] = 20
    noise = rb.Uniform(1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.threshold > self.population:
            raise rb.InputError(f"threshold must be at most population, {self.population}")

    def _odds(self, cases: Array) -> Array:
        return self.reproduction * (1 - cases / self.population)

    def initial(self, n: int, rng: np.random.Generator) -> Array:
        return np.ones((n, 1))

    def advance(self, x: Array, t: Array, z: Array) -> Array:
        odds = self._odds(x)
        return x + np.where(z < odds / (1 + odds), 1.0, -1.0)

    def score(self, x: Array) -> Array:
        return x[:, 0]

    def killed(self, x: Array, t: Array) -> Array:
        return x[:, 0] <= 0

    def log_exact(self) -> float:
        """For a birth-death chain, 1 / P = Σ_k Π_(i ≤ k) 1 / odds(i), over k < threshold."""
        terms = np.cumsum(-np.log(self._odds(np.arange(1.0, self.threshold))))
        return -float(np.logaddexp.reduce(terms, initial=0.0))
