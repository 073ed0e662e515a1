"""``rb.JumpModel``."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, cast

import numpy as np
from numpy.typing import ArrayLike

from rarebench._base.arrays import Floats, Ints
from rarebench._base.errors import InputError, ModelError
from rarebench._model.compiled import Compiled
from rarebench._model.inputs.laws import Uniform
from rarebench._model.jump.questions import pose
from rarebench._model.jump.reference import solve
from rarebench._model.kinds import HittingModel
from rarebench._spec.coercion import Between
from rarebench_ext.jump import process


@dataclass(frozen=True, kw_only=True)
class JumpModel(HittingModel):
    """A Markov chain in continuous time, given by ``initial``, ``rates``, ``jumps`` and ``score``.

    The probability is that the score reaches the threshold before the chain is back at its start
    or, if the model defines ``killed(x, t)``, before it is killed. A start in the event counts.

    Attributes:
        within: Ask instead whether it reaches the threshold by this time.
        after: With ``within``, count the event only from this time on.
        long_run: Ask instead for the share of time that it is at or above the threshold.
        jumps: Shape (k, d): what each kind of event adds to the state. Or define ``jump(x, k)``.
        discrete: Set this in a subclass if every jump takes one unit of time. The rates are then
            the weights of the events.
    """

    within: Annotated[float, Between(0, 1e300)] | None = None
    after: Annotated[float, Between(0)] = 0.0
    long_run: bool = False

    if TYPE_CHECKING:

        @property
        def discrete(self) -> bool: ...

        @property
        def jumps(self) -> ArrayLike: ...

    else:
        discrete = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.long_run and self.within is not None:
            raise InputError("within and long_run are different questions; give one of them")
        if self.after > (self.within or 0.0):
            raise InputError(f"after={self.after:g} needs a within that is no earlier")

    def rates(self, x: Floats) -> Floats:
        """Shape (n, k): the rate of each kind of event in each state."""
        return process.rates(self._compiled(), x)

    def jump(self, x: Floats, k: Ints) -> Floats:
        """The states after the events ``k``, each of which has a positive rate."""
        if isinstance(self, Compiled):
            return process.jump(self._compiled(), x, k)
        return np.asarray(x + np.reshape(self.jumps, (-1, x.shape[1]))[k])

    def _compiled(self) -> process.JumpKernel:
        if not isinstance(self, Compiled):
            raise NotImplementedError
        return cast(process.JumpKernel, self.kernel())

    @property
    def noise(self) -> Uniform:
        """One uniform picks the event and, before a deadline, another the wait for it."""
        return Uniform(1 if self.within is None or self.discrete else 2)

    def advance(self, x: Floats, t: Ints, z: Floats) -> Floats:
        """Only the metered model takes steps, since a deadline adds a column to the state."""
        raise ModelError(f"{type(self).__name__} has rates, not steps; use rb.metered(model)")

    def exact(self) -> float | None:
        """The probability by a sparse solve, if the chain reaches at most 200,000 states."""
        return self._solved

    @functools.cached_property
    def _solved(self) -> float | None:
        return solve(pose(self))
