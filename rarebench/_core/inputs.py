"""Laws of a model's inputs or noise. Each is a map from independent standard normals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from rarebench._core.arrays import Floats
from rarebench._core.errors import InputError
from rarebench._core.params import Between, Parameterised
from rarebench_ext import simd
from rarebench_ext.stream import Stream

# Below this many numbers, seeding the fast generator costs more than it saves.
_WORTH_A_STREAM = 1024


@dataclass(frozen=True)
class Normal(Parameterised):
    """``dim`` independent standard normals."""

    dim: Annotated[int, Between(1)] = 1

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """``n`` draws, one a row."""
        if n * self.dim < _WORTH_A_STREAM:
            return rng.standard_normal((n, self.dim))
        return Stream(rng).normal((n, self.dim))

    def from_normal(self, u: Floats) -> Floats:
        """The values that rows of standard normals stand for."""
        return u


@dataclass(frozen=True)
class Uniform(Parameterised):
    """``dim`` independent uniforms on (0, 1)."""

    dim: Annotated[int, Between(1)] = 1

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """``n`` draws, one a row."""
        return Stream(rng).uniform((n, self.dim))

    def from_normal(self, u: Floats) -> Floats:
        """The values that rows of standard normals stand for."""
        return np.clip(simd.ndtr(u), 1e-307, np.nextafter(1.0, 0.0))


class GaussianCopula:
    """Frozen ``scipy.stats`` marginals, tied by the correlation of their normal scores.

    Without a ``correlation`` matrix they are independent.
    """

    def __init__(self, marginals: Sequence[Any], correlation: ArrayLike | None = None) -> None:
        self.marginals = tuple(marginals)
        self.dim = len(self.marginals)
        if not self.marginals or not all(hasattr(m, "ppf") for m in self.marginals):
            raise InputError(
                "inputs must be rb.Normal(d), rb.Uniform(d) or a list of frozen scipy.stats "
                "distributions, such as [stats.norm(0, 1)]"
            )
        self.correlation = None if correlation is None else np.array(correlation, dtype=float)
        self._factor = None if self.correlation is None else _factor(self.correlation, self.dim)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """``n`` draws, one a row."""
        return self.from_normal(Normal(self.dim).sample(n, rng))

    def from_normal(self, u: Floats) -> Floats:
        """The values that rows of standard normals stand for, accurate in both tails."""
        scores = u if self._factor is None else u @ self._factor.T
        x = np.empty_like(scores)
        for j, marginal in enumerate(self.marginals):
            tail, upper = simd.ndtr(-np.abs(scores[:, j])), scores[:, j] > 0
            x[upper, j] = marginal.isf(tail[upper])
            x[~upper, j] = marginal.ppf(tail[~upper])
        return x


def _factor(correlation: Floats, dim: int) -> Floats:
    square = correlation.shape == (dim, dim)
    if square and np.allclose(correlation, correlation.T) and np.allclose(np.diag(correlation), 1):
        try:
            return np.asarray(np.linalg.cholesky(correlation), dtype=np.float64)
        except np.linalg.LinAlgError:
            pass
    raise InputError(
        f"correlation must be a symmetric, positive definite {dim} by {dim} matrix "
        "with ones on the diagonal"
    )


Law = Normal | Uniform | GaussianCopula


def law_of(inputs: Law | Sequence[Any]) -> Law:
    """A model's ``inputs`` as a law."""
    if isinstance(inputs, Law):
        return inputs
    return GaussianCopula(inputs if isinstance(inputs, Sequence) else [inputs])
