"""Sequential Monte Carlo samplers."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np

import rarebench as rb
from rarebench_builtin.hints import Count, Floats, Keep, Move, Numbers, Positive, Step, Table
from rarebench_builtin.parts.backward import flip_move, grid_move
from rarebench_builtin.parts.base import Builtin, one_each, require_rising
from rarebench_builtin.parts.cloud import Cloud, Target, ess_share
from rarebench_builtin.parts.fixed_effort import climb
from rarebench_builtin.parts.guidance import guided
from rarebench_builtin.parts.pool import Pool
from rarebench_builtin.tuning.centre import trusted_mean
from rarebench_builtin.tuning.levels import choose_levels, place_levels, require_below_threshold
from rarebench_builtin.tuning.rounding import significant
from rarebench_builtin.tuning.survey import survey
from rarebench_builtin.tuning.temperatures import adaptive_targets, tempering_is_safe
from rarebench_builtin.tuning.tempering_pilot import Plan, rehearse

_TEMPERING = ("schedule", "temperatures", "alpha", "estimate", "backward")
_FINER = 8


@dataclass(frozen=True)
class SMC(Builtin):
    """An SMC sampler: reweigh towards the event, resample, move by MCMC.

    Tempering targets the model's law times g = 1 / (1 + exp(−α (score − threshold))) for rising α.
    The estimate is Z · E[1{event} / g] at the last α, where Z is the product of the mean
    incremental weights (Johansen, Del Moral and Doucet 2006, Algorithm 1). With ``levels`` the
    targets are the law given score ≥ level, or a chain's paths stopped at each level (Algorithm
    2). Levels are the default for hitting, survival and black-box chains, and for scores whose
    tail is too heavy to temper.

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

    def _on_paths(self, model: rb.Model) -> bool:
        """Whether to run Algorithm 2."""
        if not isinstance(model, rb.HorizonModel):
            return not isinstance(model, rb.StaticModel)
        asks_for_points = self._tempers or self.waste_free or self.move is not None
        return not (asks_for_points or rb.simulator(model).noise_dim)

    def _unused(self, model: rb.Model) -> Sequence[str]:
        on_points = (*_TEMPERING, "ess", "move", "step", "centre", "waste_free")
        return on_points if self._on_paths(model) else ("forecast",)

    def unsupported(self, model: rb.Model) -> str | None:
        if self._on_paths(model):
            clash = self.moves and self.keep == "paths"
            return "it cannot keep the paths of a chain that it moves" if clash else None
        move = self.move or rb.Sampler.moves_for(model)[0]
        if self.backward and move in ("own", "path"):
            return "a backward move needs standard normal noise, and move=pcn, walk or block"
        return None

    def _replicate(self, model: Any, rng: np.random.Generator) -> rb.Estimate:
        resample = rb.load_resampler(self.resampler)
        if self._on_paths(model):
            chain, moves = guided(model, self.forecast), self.moves or 0
            return climb(
                chain, self.levels or (), self._n, resample, rng, moves=moves, keep=self.keep
            )

        cloud = Cloud(rb.Sampler(model, rng, self.move), self._n, model.threshold)
        pool = Pool(cloud) if self.keep == "scores" else None
        by_path = self.estimate == "path"
        slope, log_z_by_path, count = cloud.slope() if by_path else 0.0, cloud.log_z, 0
        for target in self._targets(cloud):
            rise, count = target.sharpness - cloud.target.sharpness, count + 1
            cloud.retarget(target, self._log_increments(cloud, target))
            if cloud.log_z == -math.inf:
                return rb.Estimate(0.0, diagnostics={"extinct_at": count})
            adapt, moves = self.step is None, self.moves or 0
            if self.waste_free:
                cloud.regrow(resample(cloud.weights, -(-self._n // (moves + 1)), rng), adapt)
            else:
                if target.sharpness == math.inf or ess_share(cloud.weights) < self.ess:
                    cloud.resample(resample)
                cloud.move(moves, adapt)
            if pool:
                pool.add()
            if by_path:
                before, slope = slope, cloud.slope()
                log_z_by_path += rise * (before + slope) / 2

        weights, log_share = cloud.weighed(cloud.log_ratios(Target(model.threshold, math.inf)))
        log_z = log_z_by_path if by_path else cloud.log_z
        sample = _last_sample(cloud, log_z) if self.keep in ("states", "paths") else None
        return rb.Estimate(
            log_probability=log_z + log_share,
            rel_error=cloud.families.rel_error(weights) if log_share > -math.inf else None,
            diagnostics={"targets": count, "log_product": cloud.log_z + log_share},
            sample=pool.sample() if pool else sample,
        )

    def _targets(self, cloud: Cloud) -> Iterable[Target]:
        """The targets in turn. Each sets the proposal that suits it."""
        if self.schedule == "adaptive":
            cloud.sampler.step = self.step if isinstance(self.step, float) else 0.7
            for target in adaptive_targets(cloud):
                cloud.centre_moves(trusted_mean(cloud))
                yield target
            return
        if self.levels is not None:
            targets = [Target(level, math.inf) for level in self.levels]
        else:
            targets = [Target(cloud.threshold, alpha) for alpha in self._alphas]
        steps = one_each("step", self.step or 0.5, len(targets), "target")
        pulls = one_each("pull", self.pull, len(targets), "target")
        space = cloud.sampler.space
        centre = np.array(self.centre or ())
        if len(centre) and (space is None or len(centre) != space.dim):
            raise rb.InputError("centre needs one value for each standard normal input")
        for target, cloud.sampler.step, pull in zip(targets, steps, pulls, strict=True):
            cloud.centre_moves(pull * centre)
            yield target

    @property
    def _alphas(self) -> Sequence[float]:
        if isinstance(self.temperatures, int):
            return [
                (self.alpha or 0.0) * (k + 1) / self.temperatures for k in range(self.temperatures)
            ]
        return self.temperatures or ()

    def _log_increments(self, cloud: Cloud, target: Target) -> Floats:
        space = cloud.sampler.space
        if self.backward is None or space is None:
            return cloud.log_ratios(target)
        if self.backward == "flip":
            return flip_move(cloud, space, target)
        return grid_move(cloud, space, target, *self.grid)

    def _choose(self, model: Any, rng: np.random.Generator, budget: float | None) -> Self:
        require_below_threshold(model, self.levels)
        if self._on_paths(model):
            if self.levels is not None:
                return self
            untempered = dict.fromkeys(_TEMPERING) | {"estimate": "product"}
            return self._with(**untempered, **choose_levels(model, rng, budget, self.forecast))
        counted = isinstance(self.temperatures, int)
        placed = isinstance(self.temperatures, tuple) or self.levels is not None
        placed = placed or (counted and self.alpha is not None)
        if self.moves is not None and (
            self.schedule == "adaptive" or (placed and self.step is not None)
        ):
            return self

        found = survey(model, rng, budget, move=self.move)
        moves = self._moves(found.moves)
        if self.schedule == "adaptive":
            return self._with(moves=moves)
        if self._tempers:
            return self._tempered(model, rng, budget, placed)[0]
        levels = place_levels(found) if self.levels is None else self.levels
        if not placed and tempering_is_safe(found, model.threshold):
            tempered, plan = self._tempered(model, rng, budget, placed)
            if plan.is_sound(found):
                return tempered
        steps = tuple(significant(found.step(level), 2) for level in levels)
        return self._with(levels=levels, moves=moves, step=self.step or steps)

    def _tempered(
        self, model: rb.Model, rng: np.random.Generator, budget: float | None, placed: bool
    ) -> tuple[Self, Plan]:
        """A copy with temperatures, unless they are ``placed`` already, and moves to suit them."""
        chosen = self
        if not placed:
            alphas = rehearse(model, rng, budget, self.move, None).alphas
            if self.estimate == "path":
                # The trapezoid rule needs a much finer grid than the weights do.
                fine = np.arange(1, _FINER * len(alphas) + 1) / _FINER
                alphas = tuple(np.interp(fine, range(len(alphas) + 1), [0, *alphas]).tolist())
            linear = self.schedule or self.temperatures or self.alpha
            chosen = self._linear(alphas) if linear else self._with(temperatures=alphas)
        plan = rehearse(model, rng, budget, self.move, chosen._alphas)
        chosen = chosen._with(moves=self._moves(plan.moves))
        if self.step is not None or self.centre is not None or not any(plan.pulls):
            return chosen._with(step=self.step or plan.steps), plan
        return chosen._with(step=plan.steps, centre=plan.centre, pull=plan.pulls), plan

    def _moves(self, needed: int) -> int:
        """Waste-free chains must be several times longer than it takes to forget their start."""
        return needed * (3 if self.waste_free else 1) if self.moves is None else self.moves

    def _linear(self, alphas: Numbers) -> Self:
        """A linear schedule that ends where ``alphas`` does, in steps no longer than its least."""
        alpha = self.alpha or (alphas[-1] if alphas else 1e-100)
        least = float(np.diff([0.0, *alphas]).min()) if alphas else alpha
        count = self.temperatures or min(math.ceil(alpha / least), 2000)
        return self._with(alpha=alpha, temperatures=count)


def _last_sample(cloud: Cloud, log_z: float) -> rb.WeightedSample:
    alive = np.flatnonzero(cloud.weights)
    scores, states = cloud.scores[alive], cloud.sampler.states(cloud.points[alive])
    shares = cloud.weights[alive] / cloud.weights.sum()
    log_weights = log_z + np.log(shares) - cloud.target.log_g(scores)
    floor = cloud.target.level if cloud.target.sharpness == math.inf else -math.inf
    if states.ndim == 2:
        return rb.WeightedSample(scores, log_weights, cloud.threshold, states, floor=floor)
    return rb.WeightedSample(scores, log_weights, cloud.threshold, states[:, -1], states, floor)
