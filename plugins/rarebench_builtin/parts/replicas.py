"""Set up and read the compiled loop of adaptive multilevel splitting."""

import math
from typing import NamedTuple

import numpy as np

import rarebench as rb
from rarebench_builtin.hints import Floats
from rarebench_builtin.parts.base import LOG_FLOOR
from rarebench_ext.culling import Culling
from rarebench_ext.replicas import PointReplicas, Replicas


class Points(NamedTuple):
    """Static replicas, with the array that holds them."""

    replicas: Replicas
    points: Floats


def draw_points(sampler: rb.Sampler, n: int, threshold: float, moves: int, adapt: bool) -> Points:
    """``n`` static replicas. A copy of one takes ``moves`` moves."""
    points, scores = sampler.draw(n)
    acceptance = sampler.acceptance if adapt else 0.0
    replicas = PointReplicas(sampler.metropolis, points, scores, threshold, moves, acceptance)
    return Points(replicas, points)


def log_floor(model: rb.Model) -> float:
    """Where to give up. A survival model has finitely many levels, so it needs no floor."""
    return -1e300 if isinstance(model, rb.SurvivalModel) else LOG_FLOOR


def weighted_levels(culling: Culling, replicas: Replicas) -> tuple[Floats, Floats]:
    """The level of every replica, killed or final, and log weights that add up to 1."""
    levels = np.concatenate([culling.fallen[:, 0], replicas.reached])
    final = np.full(len(replicas.reached), culling.log_share)
    return levels, np.concatenate([culling.fallen[:, 1], final]) - math.log(len(final))
