"""Sequential Monte Carlo samplers."""

import math
from collections.abc import Callable, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.adaptive.chains import has_moves
from rarebench_builtin.estimators.adaptive.levels import choose_levels, require_below_threshold
from rarebench_builtin.estimators.frame import (
    Builtin,
    followed_by_levels,
    followed_by_moves,
    require_rising,
)
from rarebench_builtin.estimators.ips.fixed_effort import climb
from rarebench_builtin.estimators.smc.backward import flip_move, grid_move
from rarebench_builtin.estimators.smc.cloud import Cloud
from rarebench_builtin.estimators.smc.course import Course
from rarebench_builtin.estimators.smc.path_sampling import PathSampling
from rarebench_builtin.estimators.smc.pilot import choose_course
from rarebench_builtin.estimators.smc.pool import Pool
from rarebench_builtin.estimators.smc.sampler import (
    Reweigh,
    resample_move,
    sample_targets,
    waste_free,
)
from rarebench_builtin.forecast.table import under_forecast
from rarebench_builtin.parameter_types import Count, Keep, Move, Numbers, Positive, Step, Table

_TEMPERING = ("schedule", "temperatures", "alpha", "estimate", "backward")


@dataclass(frozen=True)
class SMC(Builtin):
    """An SMC sampler: reweigh towards the event, resample, move by MCMC.

    Tempering targets the model's law times g = 1 / (1 + exp(−α (score − threshold))) for rising α.
    The estimate is Z · E[1{event} / g] at the last α, where Z is the product of the mean
    incremental weights (Johansen, Del Moral and Doucet 2006, Algorithm 1). With ``levels`` the
    targets are the law given score ≥ level, or a chain's paths stopped at each level (Algorithm
    2). Levels are the default for hitting, survival, black-box and guided chains, and for scores
    whose tail is too heavy to temper. On a hitting model with ``advance`` and a ``time_limit``,
    a ``move`` asks for Algorithm 1.

    It is unbiased, except that an ``adaptive`` schedule adds a bias of order 1 / particles and
    path sampling adds a quadrature error.

    Attributes:
        schedule: ``linear`` takes ``temperatures`` equal steps up to ``alpha``. ``adaptive``
            chooses each α during the run. Unset, an adaptive pilot fixes them.
        temperatures: The values of α, or their number for a linear schedule.
        ess: Resample when the effective sample size falls below this share.
        estimate: ``path`` finds Z by path sampling instead of the product.
        move: The proposal; see ``rb.Sampler``.
        moves: Metropolis moves after each reweighing, or path moves after each level.
        step: The proposal's size: one number, or one for each target.
        centre: The direction in which ``pcn`` proposals pull.
        pull: How far along ``centre`` they pull: one number, or one for each target.
        backward: A ``grid`` or ``flip`` move with a backward kernel before each reweighing.
        grid: The grid move's spacing, and its reach in points each way.
        waste_free: Keep every state of particles / (moves + 1) chains (Dau and Chopin 2022).
        keep: ``scores`` pools every target, for tail curves and densities. ``states`` and
            ``paths`` keep the last target, which covers only the event and its surroundings.
    """

    particles: Count | None = None
    resampler: str | Callable[..., Any] = "systematic"
    schedule: Literal["linear", "adaptive"] | None = None
    temperatures: Count | Annotated[Numbers, rb.Between(0, strict=True)] | None = None
    alpha: Positive | None = None
    levels: Numbers | None = None
    forecast: Table | None = None
    ess: Annotated[float, rb.Between(0, 1)] = 0.8
    estimate: Literal["product", "path"] = "product"
    move: Move | None = None
    moves: Annotated[int, rb.Between(0)] | None = None
    step: Step | Annotated[tuple[float, ...], rb.Between(1e-12, 1)] | None = None
    centre: Numbers | None = None
    pull: float | Numbers = 1.0
    backward: Literal["grid", "flip"] | None = None
    grid: tuple[Positive, Count] = (0.025, 12)
    waste_free: bool = False
    keep: Keep = "nothing"

    family = "particle systems"

    def __post_init__(self) -> None:
        super().__post_init__()
        rb.load_resampler(self.resampler)
        require_rising("levels", self.levels)
        listed = isinstance(self.temperatures, tuple)
        if isinstance(self.temperatures, tuple):
            require_rising("temperatures", self.temperatures)
        if self.levels is not None and self._tempers:
            raise rb.InputError(f"levels cannot go with any of {', '.join(_TEMPERING)}")
        counted = self.alpha is not None or isinstance(self.temperatures, int)
        if (listed and (self.schedule or counted)) or (counted and self.schedule == "adaptive"):
            raise rb.InputError(
                "give a list of temperatures, or their number and alpha, or schedule=adaptive"
            )

    def caveat(self) -> str | None:
        if self.estimate == "path":
            return "Path sampling has a quadrature bias."
        return "Adapting α in the run adds a small bias." if self.schedule == "adaptive" else None

    @property
    def _tempers(self) -> bool:
        """Whether a parameter that is set asks for tempering."""
        return any(getattr(self, name) not in (None, "product") for name in _TEMPERING)

    @property
    def _course(self) -> Course:
        return Course(*(getattr(self, name) for name in Course._fields))

    def _on_paths(self, model: rb.Model) -> bool:
        """Whether to run Algorithm 2."""
        if isinstance(model, rb.StaticModel):
            return False
        if self._tempers or self.waste_free or self.move is not None:
            return not has_moves(model)
        # Moves on the noise would pass over a guide that the model was given.
        on_noise = isinstance(model, rb.HorizonModel) and rb.simulator(model).noise_dim
        return not on_noise or rb.guide_of(model) is not None

    def follows(self, model: rb.Model) -> AbstractSet[str]:
        if self._on_paths(model):
            return followed_by_levels(model, self.forecast)
        return followed_by_moves(model)

    def variants(self, model: rb.Model) -> Sequence[Self]:
        if isinstance(model, rb.HittingModel) and has_moves(model) and self._on_paths(model):
            return self, self._with(move="pcn")
        return (self,)

    def _unused(self, model: rb.Model) -> Sequence[str]:
        on_points = (*_TEMPERING, "ess", "move", "step", "centre", "waste_free")
        return on_points if self._on_paths(model) else ("forecast",)

    def unsupported(self, model: rb.Model) -> str | None:
        if reason := super().unsupported(model):
            return reason
        if self._on_paths(model):
            clash = self.moves and self.keep == "paths"
            return "it cannot keep the paths of a chain that it moves" if clash else None
        move = self.move or rb.Sampler.moves_for(model)[0]
        if self.backward and move in ("own", "path"):
            return "a backward move needs standard normal noise, and move=pcn, walk or block"
        return None

    def _replicate(self, model: Any, rng: np.random.Generator) -> rb.Estimate:
        n, resample, moves = self._n, rb.load_resampler(self.resampler), self.moves or 0
        if self._on_paths(model):
            chain = under_forecast(model, self.forecast)
            return climb(chain, self.levels or (), n, resample, rng, moves=moves, keep=self.keep)

        cloud = Cloud(rb.Sampler(model, rng, self.move), n, model.threshold)
        scheme = waste_free if self.waste_free else partial(resample_move, ess=self.ess)
        rejuvenate = partial(scheme, resample=resample, moves=moves, adapt=self.step is None)
        pool = Pool(cloud) if self.keep == "scores" else None
        path = PathSampling(cloud) if self.estimate == "path" else None
        targets, observers = self._course.targets(cloud), [o for o in (pool, path) if o]
        estimate = sample_targets(cloud, targets, self._reweigh(cloud), rejuvenate, observers)
        if cloud.log_z == -math.inf:
            return estimate
        log_z = (path or cloud).log_z
        if self.keep != "nothing":
            estimate.sample = pool.sample() if pool else cloud.sample(log_z)
        return path.in_place_of(estimate) if path else estimate

    def _reweigh(self, cloud: Cloud) -> Reweigh:
        space = cloud.sampler.space
        if self.backward is None or space is None:
            return Cloud.log_ratios
        if self.backward == "flip":
            return partial(flip_move, space=space)
        return partial(grid_move, space=space, spacing=self.grid[0], reach=self.grid[1])

    def _choose(self, model: Any, rng: np.random.Generator, budget: float | None) -> Self:
        require_below_threshold(model, self.levels)
        if self._on_paths(model):
            if self.levels is not None:
                return self
            untempered = dict.fromkeys(_TEMPERING) | {"estimate": "product"}
            return self._with(**untempered, **choose_levels(model, rng, budget, self.forecast))
        # The trapezoid rule needs a much finer grid than the weights do, and waste-free chains
        # must be several times longer than it takes to forget their start.
        finer, longer = 8 if self.estimate == "path" else 1, 3 if self.waste_free else 1
        given = self._course
        course = choose_course(
            model, rng, budget, given, tempers=self._tempers, finer=finer, longer=longer
        )
        return self if course is given else self._with(**course._asdict())
