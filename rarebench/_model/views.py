"""One kind of model seen as another. Calls to a view count as calls to the model."""

import functools
import math
from typing import cast

import numpy as np

from rarebench._base.arrays import Bools, Floats, Ints
from rarebench._base.errors import InputError
from rarebench._model.failures import failed_score
from rarebench._model.inputs.laws import GaussianCopula, Normal, law_of, values_at
from rarebench._model.jump.model import JumpModel
from rarebench._model.kinds import (
    ChainModel,
    HittingModel,
    HorizonModel,
    Model,
    StaticModel,
    SurvivalModel,
)
from rarebench._model.metered import View, metered, simulator
from rarebench_ext.engine.simulator import Simulator
from rarebench_ext.engine.space import NormalSpace
from rarebench_ext.random.stream import Stream


def normal_space(model: Model) -> NormalSpace | None:
    """The model as a function of standard normals, or None if it cannot be seen as one."""
    if isinstance(model, StaticModel):
        law = law_of(model.inputs)
        transform = functools.partial(values_at, law) if isinstance(law, GaussianCopula) else None
        return NormalSpace(simulator(model), transform, failed_score(model))
    if isinstance(model, HorizonModel | HittingModel):
        chain = simulator(model)
        return NormalSpace(chain) if chain.noise_dim and chain.steps else None
    return None


class _OverNormals(View, StaticModel):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        space = normal_space(self._source)
        if space is None or space.width > space.dim:
            raise InputError(
                "as_static needs a static model, or a chain with advance(x, t, z), a start that "
                "is not random, and steps or a time_limit"
            )
        vars(self).update(inputs=Normal(space.dim), threshold=space.simulator.threshold)

    def score(self, x: Floats) -> Floats:
        return cast(NormalSpace, normal_space(self._source)).scores(x)


class _WithClock(View, HittingModel):
    """The state gains two columns: the importance, and the outcome (1 success, −1 death)."""

    def __init__(self, model: ChainModel) -> None:
        super().__init__(model)
        chain = self._chain
        vars(self)["threshold"] = (
            chain.steps if isinstance(model, SurvivalModel) else chain.threshold
        )

    @property
    def _chain(self) -> Simulator:
        return simulator(self._source)

    def initial(self, n: int, rng: np.random.Generator) -> Floats:
        x = self._chain.initial(n, rng)
        return np.column_stack([x, self._chain.evaluate("guide", x), np.zeros(n)])

    def step(self, x: Floats, t: Ints, rng: np.random.Generator) -> Floats:
        stream, later = Stream(rng), np.asarray(t) + 1
        moved = self._chain.advance(x[:, :-2], t, stream)[0]
        level = self._chain.evaluate("judge", moved, later, stream)
        ended = np.isinf(level)
        return np.column_stack([moved, np.where(ended, x[:, -2], level), np.sign(level) * ended])

    def score(self, x: Floats) -> Floats:
        short = np.minimum(x[:, -2], np.nextafter(self.threshold, -math.inf))
        return np.where(x[:, -1] > 0, self.threshold, short)

    def importance(self, x: Floats, t: Ints) -> Floats:
        return x[:, -2]

    def killed(self, x: Floats, t: Ints) -> Bools:
        return x[:, -1] < 0


def as_static(model: Model) -> StaticModel:
    """The model as a static one whose inputs are independent standard normals.

    A chain's inputs are its noise, step after step, so it needs ``advance`` and a fixed start.
    A hitting model also needs a ``time_limit``; its score is then the highest along the path.
    """
    return _OverNormals(model)


def as_hitting(model: Model) -> HittingModel:
    """Any chain as a hitting model. Its score reaches the threshold only at the horizon."""
    if isinstance(model, HittingModel):
        return metered(model) if isinstance(model, JumpModel) else model
    if not isinstance(model, ChainModel):
        raise InputError("as_hitting needs a chain, and this model is static")
    return _WithClock(model)
