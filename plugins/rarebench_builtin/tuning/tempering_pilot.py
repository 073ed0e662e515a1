"""Rehearse a tempering run, to fix its temperatures and its moves beforehand."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import rarebench as rb
from rarebench_builtin.hints import Floats, Move, Numbers
from rarebench_builtin.parts.cloud import Cloud, Target, ess_share
from rarebench_builtin.tuning.centre import pull_along, trusted_mean
from rarebench_builtin.tuning.rounding import significant
from rarebench_builtin.tuning.survey import mix
from rarebench_builtin.tuning.temperatures import adaptive_targets
from rarebench_ext.resampling import systematic


class Plan(NamedTuple):
    """For each temperature a step and a pull along ``centre``; and the moves that suit them all."""

    alphas: Numbers
    steps: Numbers
    centre: Numbers
    pulls: Numbers
    moves: int


def rehearsal_size(model: rb.Model, budget: float | None) -> int:
    """Particles for a run of some thirty sweeps that costs about the budget."""
    cost = max(rb.simulator(model).steps, 1)
    return int(np.clip((budget or 400_000) / cost / 30, 200, 1000))


def rehearse(
    model: Any,
    rng: np.random.Generator,
    budget: float | None,
    move: Move | None,
    alphas: Sequence[float] | None,
) -> Plan:
    """Run through ``alphas``, or through adaptive ones, with moves that adapt as they go."""
    sampler = rb.Sampler(model, rng, move)
    sampler.step = 0.7
    dim = sampler.space.dim if sampler.space and sampler.kind == "pcn" else 0
    n = rehearsal_size(model, budget)
    cloud = Cloud(sampler, n, model.threshold)
    given = None if alphas is None else [Target(model.threshold, alpha) for alpha in alphas]
    total: Floats = np.zeros(dim)
    rows: list[tuple[float, float, int]] = []
    means, needs = [], []
    for target in adaptive_targets(cloud) if given is None else given:
        cloud.retarget(target, cloud.log_ratios(target))
        if ess_share(cloud.weights) < 0.8 or not rows:
            means.append(trusted_mean(cloud))
            total += means[-1]
            cloud.centre_moves(pull_along(means[-1], total) * total)
            cloud.resample(systematic)
            needs.append(mix(sampler, cloud.points, cloud.scores, *target))
        rows.append((target.sharpness, significant(sampler.step, 2), len(means) - 1))
    length = math.sqrt(np.square(total).sum())
    centre = total / length if length else total
    return Plan(
        tuple(sorted({significant(alpha, 4) for alpha, _, _ in rows})),
        tuple(step for _, step, _ in rows),
        tuple(round(float(value), 3) + 0.0 for value in centre),
        tuple(round(pull_along(means[index], centre), 2) + 0.0 for _, _, index in rows),
        math.ceil(np.quantile(needs, 0.7)) if needs else 1,
    )
