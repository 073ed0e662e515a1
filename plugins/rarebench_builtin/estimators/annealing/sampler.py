"""Draw from a law under which the event is common, and bring the hits back to the true law.

The targets are 1{event} q_h, for laws q_h on the standard normals. The heat h goes to 0, where q is
the true law φ. The estimate is the first share of hits times the product of the mean ratios
q_h′ / q_h, which is unbiased (Del Moral, Doucet and Jasra 2006). The score is only ever compared
with the threshold.
"""

import abc
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.average import batch_size, batches
from rarebench_builtin.estimators.failures import thinned
from rarebench_builtin.parameter_types import Floats, Numbers
from rarebench_ext.engine.space import NormalSpace
from rarebench_ext.loops.metropolis import Metropolis, Proposal
from rarebench_ext.particles.families import Families
from rarebench_ext.particles.resampling import systematic
from rarebench_ext.particles.weights import normalise
from rarebench_ext.random.stream import Stream


class Laws(abc.ABC):
    """The laws q_h, with the proposals of one sweep.

    Attributes:
        longest_step: The greatest change of heat that one stage may make.
    """

    longest_step: float

    def __init__(self, space: NormalSpace, stream: Stream, proposals: Sequence[Proposal]) -> None:
        self.space, self.stream, self.proposals = space, stream, proposals

    @abc.abstractmethod
    def aim(self, heat: float) -> None:
        """From now on draw from q_heat, and make each proposal keep it."""

    @abc.abstractmethod
    def draw(self, n: int) -> Floats:
        """``n`` independent points."""

    @abc.abstractmethod
    def log_weights(self, points: Floats, old: float, new: float) -> Floats:
        """ln(q_new / q_old) at each point."""

    def hits(self, heat: float, n: int) -> Floats:
        """Those of ``n`` draws from q_heat that lie in the event."""
        space, simulator = self.space, self.space.simulator
        found, count = [np.empty((0, space.width))], 0
        self.aim(heat)
        for size in batches(n, batch_size(space.width, simulator.compiled)):
            points = self.draw(size)
            found.append(points.compress(space.scores(points) >= simulator.threshold, axis=0))
            count += len(found[-1])
            simulator.meter.reserve(2.0 * count * space.width)
        return np.concatenate(found)


class Start(NamedTuple):
    """The ``hits`` among ``draws`` points at ``heat``."""

    heat: float
    hits: Floats
    draws: int

    @classmethod
    def drawn(cls, laws: Laws, heat: float, n: int) -> "Start":
        return cls(heat, laws.hits(heat, n), n)

    @property
    def rate(self) -> float:
        return len(self.hits) / max(self.draws, 1)

    def extended(self, laws: Laws, n: int) -> "Start":
        """The same with ``n`` more draws."""
        hits = np.concatenate([self.hits, laws.hits(self.heat, n)])
        return Start(self.heat, hits, self.draws + n)


class Cloud:
    """The particles of the sampler, all in the event."""

    def __init__(self, laws: Laws, start: Start) -> None:
        self._laws, self._space = laws, laws.space
        self.heat, self.points = start.heat, start.hits
        self._moves = [Metropolis(proposal, laws.stream) for proposal in laws.proposals]
        self._families = Families(len(start.hits))
        self._log_mass = math.log(start.rate)
        self._first_variance = 1 / len(start.hits) - 1 / start.draws

    def log_weights(self, heat: float) -> Floats:
        """Those that would take the points to ``heat``."""
        return self._laws.log_weights(self.points, self.heat, heat)

    def resample(self, heat: float, n: int) -> None:
        """Go on to ``heat`` with ``n`` points of equal weight."""
        self._space.simulator.meter.reserve(2.0 * n * self._space.width)
        weights, log_mean = normalise(self.log_weights(heat))
        ancestors = systematic(weights, n, self._laws.stream.rng)
        self._families.descend(ancestors, weights)
        self.heat, self.points = heat, self.points.take(ancestors, axis=0)
        self._log_mass += log_mean
        self._laws.aim(heat)

    def sweep(self, steps: Sequence[float]) -> Floats:
        """Move each point once by each proposal. Return the shares that were accepted."""
        threshold = self._space.simulator.threshold
        scores, accepted = np.full(len(self.points), threshold), []
        for metropolis, step in zip(self._moves, steps, strict=True):
            metropolis.proposal.step = step
            accepted.append(metropolis.move(self.points, scores, threshold, math.inf, 1))
        return np.array(accepted)

    def estimate(self) -> rb.Estimate:
        """The probability under the true law."""
        log_weights = self.log_weights(0.0)
        weights, log_mean = normalise(log_weights)
        later_variance = self._families.rel_error(weights) ** 2
        return rb.Estimate(
            log_probability=self._log_mass + log_mean,
            rel_error=math.sqrt(self._first_variance + later_variance),
            diagnostics={"failures": thinned(self.points[:, : self._space.dim], log_weights)},
        )


class Schedule(NamedTuple):
    """How a run goes.

    Attributes:
        heats: That of the draws, and those at which the points are then moved.
        share: The points that are moved, over the draws.
        steps: The size of each proposal.
        sweeps: How often each is made at each heat.
    """

    heats: Numbers
    share: float
    steps: Numbers
    sweeps: int

    def run(self, laws: Laws, draws: int) -> rb.Estimate:
        """Draw at the first heat, then resample and move at each of the others."""
        start = Start.drawn(laws, self.heats[0], draws)
        if not len(start.hits):
            return rb.Estimate(0.0)
        cloud = Cloud(laws, start)
        for heat in self.heats[1:]:
            cloud.resample(heat, max(round(self.share * draws), 2))
            for _ in range(self.sweeps):
                cloud.sweep(self.steps)
        return cloud.estimate()

    def draws(self, rate: float, points: float, rel_error: float | None) -> int:
        """Those for ``rel_error`` if ``rate`` of them hit, but within ``points`` scored in all."""
        moves = (len(self.heats) - 1) * len(self.steps) * self.sweeps
        most = (points - 2 * moves) / (1 + self.share * moves)
        # Each stage adds about 2 / population to the relative variance, and a margin doubles that.
        variance = 2 * (1 / rate + 2 * len(self.heats) / self.share)
        return max(int(min(most, variance / rel_error**2) if rel_error else most), 1)
