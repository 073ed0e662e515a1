"""Fit normal mixtures to weighted points. Nothing here calls a model.

A mixture is a table with rows (share, spread along the mean, spread across it, mean...).
"""

import math

import numpy as np

from rarebench_builtin.estimators.average import log_sum
from rarebench_builtin.parameter_types import Floats, Table
from rarebench_ext.loops.mixture import Mixture
from rarebench_ext.particles.resampling import systematic
from rarebench_ext.particles.weights import ess_share, normalise
from rarebench_ext.random.stream import Stream
from rarebench_ext.vector import simd

_SIZES = (1, 2, 3, 5, 8, 12, 18, 27, 40)
_EM_STEPS = 12
_NARROWEST = 0.02


def effective_size(weights: Floats) -> float:
    """(Σ w)² / Σ w²: how many points of equal weight these are worth."""
    return len(weights) * ess_share(weights)


def centred(dim: int, spread: float = 1.0) -> Floats:
    """The mixture of one component at the origin."""
    return np.array([[1.0, spread, spread, *[0.0] * dim]])


def wide_spread(log_probability: float, dim: int) -> float:
    """The spread that gives a centred component about the radius of an event this rare."""
    return math.sqrt(1 - 2 * min(log_probability, 0.0) / dim)


def usable(log_weights: Floats, least: float) -> tuple[Floats, float]:
    """The weights, raised to a power that leaves an effective size of ``least``; and that power.

    A power below 1 fits a law part of the way from the last fit to the truth. Capping the weights
    lets in a region that was seen only a few times, without letting it take over.
    """
    for power in 0.7 ** np.arange(20):
        weights = normalise(power * log_weights)[0]
        weights = np.minimum(weights, weights.sum() / math.sqrt(len(weights)))
        if effective_size(weights) >= least:
            break
    return weights, float(power)


def as_mixture(rows: Table | Floats) -> Mixture:
    """The compiled form of a table."""
    table = np.asarray(rows)
    return Mixture(table[:, 0], table[:, 1], table[:, 2], table[:, 3:])


def draws_of(component: Floats, n: int, stream: Stream) -> Floats:
    """``n`` draws from one row of a table."""
    points = stream.normal((n, len(component) - 3))
    as_mixture(component[None]).shape(points, stream)
    return points


def defended(fit: Floats, width: float, wide_share: float) -> Floats:
    """The fit, a broader copy of it that bounds the weights, and the wide component."""
    fit = fit.copy()
    fit[:, 0] = (1 - wide_share) * (0.85 * fit[:, 0] + 0.15 / len(fit))
    broad = fit.copy()
    broad[:, 1] = np.maximum(1.3 * fit[:, 1], 1.0)
    reach = 1 + 1 / math.sqrt(fit.shape[1] - 3)
    broad[:, 2] = np.maximum(fit[:, 2] * (1 + reach) / 2, np.minimum(fit[:, 2] * reach, 1.0))
    fit[:, 0] *= 0.7
    broad[:, 0] *= 0.3
    return np.vstack([fit, broad, [wide_share, width, width, *[0.0] * (fit.shape[1] - 3)]])


def best_fit(
    points: Floats,
    weights: Floats,
    effective: float,
    most: int | None,
    rng: np.random.Generator,
    thorough: bool = False,
) -> Floats:
    """Fit more and more components, until the likelihood stops paying for their parameters.

    With many regions the first few components gain little, so a ``thorough`` search goes on.
    """
    kept = max(1500, 10 * points.shape[1])
    if len(points) > kept:
        rows, counts = np.unique(systematic(weights, kept, rng), return_counts=True)
        points, weights, effective = points[rows], counts.astype(np.float64), min(effective, kept)
    weights = weights / weights.sum()
    best, best_value, misses = np.empty(0), -math.inf, 0
    for size in (size for size in _SIZES if most is None or size <= most):
        fit, log_likelihood = _expectation_maximisation(points, weights, effective, size, rng)
        value = log_likelihood - len(fit) * (0.01 + 1.2 * fit.shape[1] / effective)
        misses = 0 if value > best_value else misses + 1
        if value > best_value:
            best, best_value = fit, value
        if (misses == 2 and not thorough) or size * fit.shape[1] > effective:
            break
    return best


def _expectation_maximisation(
    points: Floats, weights: Floats, effective: float, size: int, rng: np.random.Generator
) -> tuple[Floats, float]:
    squares = np.square(points).sum(axis=1)
    # Seeds are drawn far from one another, as in k-means++, and each point joins the nearest.
    distances = np.full((1, len(points)), 1.0 + 4 * squares.max())
    for _ in range(size):
        chances = weights * (distances.min(axis=0) ** 2 + 1e-300)
        seed = points[systematic(chances, 1, rng)[0]]
        distances = np.vstack([distances, np.square(points - seed).sum(axis=1)])
    belonging = (distances[1:].argmin(axis=0) == np.arange(size)[:, None]).astype(np.float64)
    for _ in range(_EM_STEPS if size > 1 else 1):
        mass = belonging * weights
        fit = _maximise(points, squares, mass, mass.sum(axis=1) * effective)
        terms = as_mixture(fit).log_terms(points)
        log_density = log_sum(terms)
        belonging = simd.exp(terms - log_density)
    return fit, float((weights * log_density).sum())


def _maximise(points: Floats, squares: Floats, mass: Floats, seen: Floats) -> Floats:
    """The component for each row of ``mass``, which is worth ``seen`` independent points."""
    # A component that rests on a handful of points would collapse onto them.
    kept = seen >= min(3 + points.shape[1] / 8, seen.max())
    mass, seen = mass[kept], seen[kept]
    shares = mass.sum(axis=1)
    mass = mass / shares[:, None]
    means = np.einsum("kn,nd->kd", mass, points)
    lengths = np.sqrt(np.square(means).sum(axis=1, keepdims=True))
    along = np.einsum("kd,nd->kn", means / np.maximum(lengths, 1e-300), points)
    others = points.shape[1] - 1
    # Each spread is drawn towards 1 by two imagined points, which matters for small components.
    first = (seen * (mass * (along - lengths) ** 2).sum(axis=1) + 2) / (seen + 2)
    second = (seen * (mass * (squares - along**2)).sum(axis=1) + 2) / (
        np.maximum(seen - 1, 0) * others + 2
    )
    spreads = np.sqrt(np.maximum([first, second], _NARROWEST**2))
    return np.column_stack([shares / shares.sum(), *spreads, means])


def refit(fit: Floats, points: Floats, log_weights: Floats) -> Floats:
    """One EM step from ``fit``, in which each component rests on its own points.

    So a region of small share keeps its component, and one that few points reached stays put.
    """
    terms = as_mixture(fit).log_terms(points)
    log_mass = terms - log_sum(terms) + log_weights
    squares, rows = np.square(points).sum(axis=1), fit.copy()
    owners = terms.argmax(axis=0)
    owned = np.bincount(owners, minlength=len(fit))
    for k in np.flatnonzero(owned >= 8):
        mine = owners == k
        mass = usable(log_mass[k, mine], min(owned[k] / 4, max(30, points.shape[1])))[0]
        seen = effective_size(mass)
        new = _maximise(points[mine], squares[mine], mass[None], np.array([seen]))[0]
        # The old component counts for a few points, which steadies a mean among many inputs.
        trust = seen / (seen + 3 + points.shape[1] / 4)
        rows[k] = trust * new + (1 - trust) * fit[k]
    shares = np.exp(log_mass - log_mass.max()).sum(axis=1)
    rows[:, 0] = 0.7 * shares / shares.sum() + 0.3 * fit[:, 0]
    return rows
