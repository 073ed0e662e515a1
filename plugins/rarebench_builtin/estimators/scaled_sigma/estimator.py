"""Scaled-sigma sampling."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.annealing.sampler import Schedule
from rarebench_builtin.estimators.annealing.spreads import SWEEP, Spreads
from rarebench_builtin.estimators.frame import normal_space, one_each
from rarebench_builtin.estimators.scaled_sigma.pilot import find_route, unreached
from rarebench_builtin.estimators.sequential import Short
from rarebench_builtin.parameter_types import Count, Positive
from rarebench_builtin.rounding import significant

_PILOT_POINTS = 1_000_000


@dataclass(frozen=True)
class ScaledSigma(Short):
    """Sampling with the inputs' spread scaled, which reads only the event and never the score.

    The standard normal inputs are drawn with a spread s at which the event is common (Sun and Li
    2015). An SMC sampler then takes the failing points through 1{event} φ_s as s returns to 1. The
    estimate is the first share of failures times the product of the mean ratios φ_s′ / φ_s. It is
    unbiased, and no scale, plateau or tie of the score can mislead it.

    Attributes:
        particles: The draws at the first spread.
        spreads: The first spread, and those at which the points are then moved. A single number
            fixes the first, and leaves the others to the pilot.
        share: The points that are moved, over ``particles``.
        steps: The sizes of the moves of all inputs, of a few inputs, and of the radius.
        moves: How many times each of the three is made at each spread.
        calls: Set, a run is its own pilot too, and makes at most this many calls in all.
        rel_error: With ``calls``, the error for which the run is sized.
        powers: Each input's spread is s to its power. Unset, the pilot raises it above 1 for the
            inputs of a mode that another would crowd out.
    """

    particles: Count | None = None
    spreads: Positive | Annotated[tuple[float, ...], rb.Between(0, strict=True)] | None = None
    share: Positive | None = None
    steps: Annotated[tuple[float, ...], rb.Between(1e-12, 1)] | None = None
    moves: Count = 3
    calls: Count | None = None
    rel_error: Positive | None = None
    powers: Annotated[tuple[float, ...], rb.Between(0, 100)] | None = None

    family = "scaled sigma"
    supports = (rb.StaticModel, rb.HorizonModel, rb.HittingModel)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.steps is not None and len(self.steps) != len(SWEEP):
            raise rb.InputError("steps needs three numbers: for all inputs, a few, and the radius")
        if self.spreads == ():
            raise rb.InputError("spreads needs at least one number")

    def follows(self, model: rb.Model) -> set[str]:
        # A chain's start is not widened, nor is a rare branch in the middle of a uniform's range.
        chain = rb.simulator(model)
        blind = isinstance(model, rb.ChainModel) and (chain.start is None or chain.uniform)
        return {"spread", "noise"} if blind else {"spread"}

    def unsupported(self, model: rb.Model) -> str | None:
        if reason := super().unsupported(model):
            return reason
        chain = rb.simulator(model)
        if isinstance(model, rb.StaticModel) or (chain.noise_dim and chain.steps):
            return None
        return "it needs a chain written with advance(x, t, z), and steps or a time_limit"

    def _choose(self, model: rb.Model, rng: np.random.Generator, budget: float | None) -> Self:
        if isinstance(self.spreads, tuple) and self.share and self.steps:
            return self
        laws = self._laws(model, rng)
        return self._routed(laws, 0.7 * rb.calls_left(model) / laws.space.cost)[0]

    def _routed(self, laws: Spreads, points: float) -> tuple[Self, float]:
        """A copy with a pilot's choices, and the share of its first draws that will fail."""
        given = self.spreads if isinstance(self.spreads, tuple) else None
        first = self.spreads[0] if isinstance(self.spreads, tuple) else self.spreads
        points = min(points, _PILOT_POINTS)
        found = find_route(laws, points, self.moves, first)
        if found is None:
            raise unreached(points)
        schedule = found.route.schedule
        ready = self._with(
            spreads=given or tuple(significant(math.exp(heat), 4) for heat in schedule.heats),
            share=self.share or schedule.share,
            steps=self.steps or schedule.steps,
            powers=self.powers if found.laws is laws else tuple(found.laws.powers.tolist()),
        )
        return ready, found.route.rate

    def _alone(self, model: rb.Model, rng: np.random.Generator, points: float) -> rb.Estimate:
        laws = self._laws(model, rng)
        ready, rate = self._routed(laws, 0.3 * points)
        draws = ready._schedule.draws(rate, rb.calls_left(model) / laws.space.cost, self.rel_error)
        return ready._with(particles=draws)._replicate(model, rng)

    def _replicate(self, model: rb.Model, rng: np.random.Generator) -> rb.Estimate:
        return self._schedule.run(self._laws(model, rng), self._n)

    def _laws(self, model: rb.Model, rng: np.random.Generator) -> Spreads:
        space, stream = normal_space(model, rng)
        if self.powers is None:
            return Spreads(space, stream)
        return Spreads(space, stream, np.array(one_each("powers", self.powers, space.dim, "input")))

    @property
    def _schedule(self) -> Schedule:
        assert isinstance(self.spreads, tuple)
        heats = tuple(map(math.log, self.spreads))
        return Schedule(heats, self.share or 0.0, self.steps or (), self.moves)
