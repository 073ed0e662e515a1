"""Laws of a model's inputs or noise. Each is a map from independent standard normals."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rarebench._base.arrays import Floats
from rarebench._base.errors import InputError
from rarebench._model.inputs.correlation import as_correlation, factor_of, of_scores
from rarebench._model.inputs.transform import transform_for
from rarebench._spec.coercion import Between, coerce
from rarebench._spec.params import Parameterised
from rarebench_ext.random.stream import Stream
from rarebench_ext.vector import simd

Kind = Literal["normal", "pearson", "spearman"]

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
    """Marginals, in a list or by name, tied by the correlation of their normal scores.

    A marginal is a frozen ``scipy.stats`` distribution or a constant. Without a ``correlation``
    (or ``matrix``) they are independent. With ``kind="pearson"`` it is that of the values, as in
    Nataf's model, and with ``"spearman"`` that of their ranks.
    """

    names: tuple[str, ...] | None = None

    def __init__(
        self,
        marginals: Sequence[Any] | Mapping[str, Any],
        correlation: ArrayLike | None = None,
        kind: Kind = "normal",
        *,
        matrix: ArrayLike | None = None,
    ) -> None:
        if isinstance(marginals, Mapping):
            self.names, marginals = tuple(map(str, marginals)), list(marginals.values())
        elif isinstance(marginals, Real):
            raise InputError(f"input 0 is a {type(marginals).__name__}; inputs must be a list")
        listed = isinstance(marginals, Iterable) and not isinstance(marginals, str)
        self.marginals = tuple(marginals) if listed else (marginals,)
        self.dim = len(self.marginals)
        transform_for(self.marginals)
        kind = coerce("kind", kind, Kind)
        if correlation is not None and matrix is not None:
            raise InputError("correlation and matrix are two names for one argument; give one")
        given = matrix if correlation is None else correlation
        scores = None if given is None else self._of_scores(as_correlation(given, self.dim), kind)
        what = "correlation" + " of the normal scores" * (kind != "normal")
        self._factor = None if scores is None else factor_of(scores, what)
        self.correlation = scores

    def _of_scores(self, matrix: Floats, kind: Kind) -> Floats:
        def values(j: int, u: Floats) -> Floats:
            return transform_for((self.marginals[j],))(u[:, None])[:, 0]

        return matrix if kind == "normal" else of_scores(matrix, values, kind == "spearman")

    def named(self, names: Sequence[str]) -> "GaussianCopula":
        """The same law, with these names for its inputs."""
        twin = copy.copy(self)
        twin.names = tuple(names)
        return twin

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """``n`` draws, one a row."""
        return self.from_normal(Normal(self.dim).sample(n, rng))

    def from_normal(self, u: Floats) -> Floats:
        """The values that rows of standard normals stand for, accurate in both tails."""
        u = np.asarray(u, dtype=np.float64)
        if u.ndim != 2 or u.shape[1] != self.dim:
            raise ValueError(f"the scores must have shape (n, {self.dim}), not {u.shape}")
        return transform_for(self.marginals)(u if self._factor is None else u @ self._factor.T)


Law = Normal | Uniform | GaussianCopula
Inputs = Law | Sequence[Any] | Mapping[str, Any]


def law_of(inputs: Inputs) -> Law:
    """A model's ``inputs`` as a law."""
    return inputs if isinstance(inputs, Law) else GaussianCopula(inputs)


def values_at(law: Law, u: Floats) -> Floats:
    """The inputs at points of the estimators' standard normal space.

    That is ``law.from_normal``, except that an independent input's rare values lie in a tail.
    """
    if isinstance(law, GaussianCopula) and law.correlation is None:
        return transform_for(law.marginals, rising=False)(u)
    return law.from_normal(u)


def input_names(inputs: Inputs) -> tuple[str, ...]:
    """The names of a model's inputs, which are x0, x1, … unless it gives them."""
    law = law_of(inputs)
    return getattr(law, "names", None) or tuple(f"x{j}" for j in range(law.dim))
