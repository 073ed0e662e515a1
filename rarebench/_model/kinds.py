"""The four kinds of model.

Methods work on a batch: ``x`` has shape (n, d), and ``t`` holds the steps each particle has taken.
"""

import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated

import numpy as np

from rarebench._base.arrays import Bools, Floats, Ints
from rarebench._base.errors import ModelError
from rarebench._model.inputs.laws import Inputs, Normal, Uniform, law_of
from rarebench._spec.coercion import Between
from rarebench._spec.params import Parameterised, class_of


@dataclass(frozen=True)
class Reference(Parameterised):
    """A known value of a model's probability, with its standard error and where it comes from."""

    probability: Annotated[float, Between(0, 1)]
    std_error: Annotated[float, Between(0)] = 0.0
    source: str = ""


class Model(Parameterised):
    """A random system and a rare event. Subclass one of the four kinds."""

    if TYPE_CHECKING:

        @property
        def reference(self) -> Reference | None: ...

    else:
        reference = None

    def exact(self) -> float | Decimal | Fraction | None:
        """The true probability, if it is known."""
        return None

    def log_exact(self) -> float | None:
        """Its natural logarithm. Define this instead when the probability would underflow."""
        value = self.exact() if callable(self.exact) else self.exact
        if value is None:
            return None
        if not 0 <= value <= 1 + 1e-9:
            raise ModelError(f"{type(self).__name__}.exact returned {value}, not a probability")
        if value == 0:
            return -math.inf
        if isinstance(value, Fraction):
            return math.log(value.numerator) - math.log(value.denominator)
        return math.log(value) if float(value) > 1e-300 else float(Decimal(str(value)).ln())


class StaticModel(Model):
    """P(score(X) ≥ threshold), where X has the law ``inputs``.

    Optional: ``move(x, rng)``, an MCMC proposal that is reversible for that law.
    """

    if TYPE_CHECKING:

        @property
        def inputs(self) -> Inputs: ...

        @property
        def threshold(self) -> float: ...

    def score(self, x: Floats) -> Floats:
        """The score of each row of physical input values."""
        raise NotImplementedError

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """``n`` independent draws of the inputs."""
        return law_of(self.inputs).sample(n, rng)


class ChainModel(Model):
    """What the three dynamic kinds share: ``initial``, and either ``advance`` or ``step``.

    Optional: ``twist(x, t, rng)``, a step of another kernel Q that returns the new states and
    ln(dP/dQ) for each.
    """

    if TYPE_CHECKING:

        @property
        def noise(self) -> Normal | Uniform | None: ...

    else:
        noise = None

    def initial(self, n: int, rng: np.random.Generator) -> Floats:
        """``n`` independent initial states."""
        raise NotImplementedError

    def advance(self, x: Floats, t: Ints, z: Floats) -> Floats:
        """The next states, given rows ``z`` of the model's ``noise``."""
        raise NotImplementedError

    def step(self, x: Floats, t: Ints, rng: np.random.Generator) -> Floats:
        """The next states, with noise drawn from ``rng``."""
        if self.noise is None:
            raise NotImplementedError
        return self.advance(x, t, self.noise.sample(len(x), rng))

    def score(self, x: Floats) -> Floats:
        """The score of each state."""
        raise NotImplementedError

    def importance(self, x: Floats, t: Ints) -> Floats:
        """How near each state is to the event. It guides splitting, and never defines the event."""
        return self.score(x)


class HorizonModel(ChainModel):
    """P(score(X_steps) ≥ threshold)."""

    if TYPE_CHECKING:

        @property
        def steps(self) -> int: ...

        @property
        def threshold(self) -> float: ...


class HittingModel(ChainModel):
    """P(the score reaches the threshold before the chain is killed).

    A path is judged after each step, not at time 0, and reaching the threshold wins over being
    killed. With a ``time_limit``, a path that has not arrived after that many steps is killed.
    """

    if TYPE_CHECKING:

        @property
        def threshold(self) -> float: ...

        @property
        def time_limit(self) -> int | None: ...

    else:
        time_limit = None

    def killed(self, x: Floats, t: Ints) -> Bools:
        """Whether each particle is killed."""
        raise NotImplementedError


class SurvivalModel(ChainModel):
    """P(the chain survives at each of the times 1 … steps)."""

    if TYPE_CHECKING:

        @property
        def steps(self) -> int: ...

    def survival(self, x: Floats, t: Ints) -> Floats:
        """The chance of surviving time ``t`` in each state."""
        raise NotImplementedError

    def importance(self, x: Floats, t: Ints) -> Floats:
        """The time survived so far."""
        return np.asarray(t, dtype=np.float64)


KINDS: dict[type[Model], str] = {
    StaticModel: "static",
    HorizonModel: "horizon",
    HittingModel: "hitting",
    SurvivalModel: "survival",
}


def kind_of(model: Model | type[Model]) -> str | None:
    """``static``, ``horizon``, ``hitting`` or ``survival``; None for anything else."""
    return next((name for base, name in KINDS.items() if issubclass(class_of(model), base)), None)


def author(model: Model, name: str) -> type | None:
    """The class of the model's author that defines ``name``; None if it is only inherited."""
    if name in getattr(model, "__dict__", ()):
        return type(model)
    owner = next((cls for cls in type(model).__mro__ if name in vars(cls)), None)
    return None if owner in (*KINDS, ChainModel, Model) else owner
