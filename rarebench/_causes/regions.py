"""Group weighted failing points in standard normal space by the direction in which they lie."""

import math
from typing import NamedTuple

import numpy as np

from rarebench._base.arrays import Floats
from rarebench_ext.vector import simd

# A prime: evenly spaced seeds then fall on different parts of each of the pooled runs.
_SEEDS = 61
_SHIFTS = 25
# Two directions whose cosine is above this belong to one region.
_ALIKE = 0.85
_LEAST_SHARE = 0.005
_SLACK = 1.1


class Region(NamedTuple):
    """A unit vector, and the points that lie that way. Their weights sum to the share."""

    direction: Floats
    points: Floats
    weights: Floats


def flat_distance(log_probability: float) -> float:
    """How far from the origin a half-space of this probability begins; 0 if it holds the origin."""
    if log_probability < -700:
        return math.sqrt(-2 * log_probability)
    return max(-float(simd.ndtri(np.exp([min(log_probability, -0.5)]))[0]), 0.0)


def regions_of(points: Floats, weights: Floats, log_probability: float) -> list[Region]:
    """The regions of an event of this probability, largest first."""
    weights = weights / weights.sum()
    directions = _modes(points, weights, max(flat_distance(log_probability), 2.0))
    for _ in range(len(directions)):
        belongs = (directions @ points.T).argmax(axis=0) == np.arange(len(directions))[:, None]
        shares = np.maximum(belongs @ weights, 1e-300)
        means = (belongs * weights) @ points / shares[:, None]
        # No set of probability p has a mean longer than √(−2 ln p): one that does is noise.
        longest = -2 * _SLACK * (log_probability + np.log(shares)) + 1
        false = (np.square(means).sum(axis=1) > longest) | (shares < _LEAST_SHARE)
        if len(directions) == 1 or not false.any():
            break
        directions = np.delete(directions, np.where(false, shares, np.inf).argmin(), axis=0)
    order = np.argsort(-shares)
    return [Region(_unit(means[k]), points[belongs[k]], weights[belongs[k]]) for k in order]


def _modes(points: Floats, weights: Floats, distance: float) -> Floats:
    """Distinct directions in which the points gather, about ``distance`` from the origin.

    They climb by mean shift: each becomes that of the mean of the points that lie far along it.
    Among many inputs a point is mostly noise, so that mean must be taken over more of them.
    """
    # Points count half by weight and half by number, so that a small region holds its own.
    weights = (weights + 1 / len(weights)) / 2
    odds = np.cumsum(weights)
    directions = _unit(points[np.searchsorted(odds, (np.arange(_SEEDS) + 0.5) / _SEEDS)])
    sharpest = distance * max(0.65, 5 / points.shape[1])
    for shift in range(_SHIFTS):
        shortfall = np.minimum(directions @ points.T - distance, 0.0)
        nearness = np.exp(sharpest * min((shift + 2) / 6, 1.0) * shortfall) * weights
        directions = _unit(nearness @ points)
    distinct: list[Floats] = []
    for direction in directions[np.argsort(-nearness.sum(axis=1))]:
        if all(direction @ other < _ALIKE for other in distinct):
            distinct.append(direction)
    return np.array(distinct)


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300))
