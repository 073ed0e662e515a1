"""Independent normals whose standard deviations are scaled."""

import math

import numpy as np

from rarebench_builtin.estimators.annealing.sampler import Laws
from rarebench_builtin.parameter_types import Floats
from rarebench_ext.engine.space import NormalSpace
from rarebench_ext.loops.spread import AllInputs, FewInputs, Radius
from rarebench_ext.random.stream import Stream

#: The proposals of one sweep, in order. The weights depend most on the radius, so it moves last.
SWEEP = (AllInputs, FewInputs, Radius)


class Spreads(Laws):
    """At the heat ln s, input j has the standard deviation s ** ``powers[j]``; unset, s."""

    def __init__(self, space: NormalSpace, stream: Stream, powers: Floats | None = None) -> None:
        self.powers = np.ones(space.dim) if powers is None else powers
        self._spreads = np.ones(space.dim)
        super().__init__(space, stream, [proposal(space, self._spreads) for proposal in SWEEP])
        # Few points understate how uneven the weights will be, so the step is no longer than one
        # that would suit the whole law.
        self.longest_step = 0.9 / math.sqrt(np.square(self.powers).sum() + 4)

    def aim(self, heat: float) -> None:
        # The proposals read this array.
        np.exp(heat * self.powers, out=self._spreads)

    def draw(self, n: int) -> Floats:
        points = self.space.draw(n, self.stream)
        points[:, : self.space.dim] *= self._spreads
        return points

    def log_weights(self, points: Floats, old: float, new: float) -> Floats:
        factors = (np.exp(-2 * old * self.powers) - np.exp(-2 * new * self.powers)) / 2
        squares: Floats = np.einsum("nd,d->n", np.square(points[:, : self.space.dim]), factors)
        return squares + (old - new) * float(self.powers.sum())
