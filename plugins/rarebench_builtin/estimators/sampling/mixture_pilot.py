"""Fit a normal mixture to the law of the inputs given the event, by the cross-entropy method.

A survey gives the first points in the event. Each round then samples from the fit, together with
one wide component, and fits again to the weighted hits. Last, searches that ignore the score look
for regions that the fit lacks.
"""

import contextlib
import math

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.adaptive.survey import survey
from rarebench_builtin.estimators.frame import holding, normal_space
from rarebench_builtin.estimators.sampling.mixtures import (
    as_mixture,
    best_fit,
    centred,
    defended,
    effective_size,
    usable,
    wide_spread,
)
from rarebench_builtin.estimators.sampling.regions import Regions, find_regions
from rarebench_builtin.estimators.sampling.trials import mixture_hits
from rarebench_builtin.parameter_types import Floats, Numbers, Table
from rarebench_builtin.rounding import significant
from rarebench_ext.errors import CapError

_MOST_DIMENSIONS = 1000
# The rounds go on until this many have used their weights as they are.
_ROUNDS = 3
_MOST_ROUNDS = 12
# With fewer points than this left, the pilot takes the short way of ``find_regions``.
_AMPLE = 400_000
# A search for other regions costs this share of the fit, and is repeated while it finds any.
_SEARCH_SHARE = 0.25
# It gets at least so many calls, unless that is more than so many runs.
_LEAST_SEARCH, _SEARCH_RUNS = 30_000, 1.5
_MOST_SEARCHES = 4


def why_no_fit(model: rb.Model) -> str | None:
    """Why no mixture can be fitted for a static or horizon model, or None if one can."""
    chain = rb.simulator(model)
    dim = chain.dim if isinstance(model, rb.StaticModel) else chain.steps * chain.noise_dim
    if dim == 0:
        return "it needs a chain written with advance(x, t, z)"
    return f"it fits at most {_MOST_DIMENSIONS} random inputs" if dim > _MOST_DIMENSIONS else None


def fit_mixture(
    model: rb.Model, rng: np.random.Generator, budget: float | None, components: int | None
) -> Table:
    """A mixture of at most ``components`` fitted parts, with defensive ones added."""
    before = rb.calls_made(model)
    fit, width = _fit(model, rng, budget, components)
    if width is None:
        return _short(fit)
    # A stream of its own leaves the fit, and all that follows, alone if the search adds nothing.
    regions = Regions(model, rng.spawn(1)[0], components, fit, width)
    least = min(_LEAST_SEARCH, _SEARCH_RUNS * (budget or math.inf))
    calls = max(_SEARCH_SHARE * (rb.calls_made(model) - before), least)
    points = calls / regions.space.cost
    for _ in range(_MOST_SEARCHES):
        if regions.points_left < 3 * points:
            break
        if not (regions.search(points) | regions.probe(points / 4)):
            break
        regions.adapt(points)
    return _short(regions.mixture)


def fit_shift(model: rb.Model, rng: np.random.Generator, budget: float | None) -> Numbers:
    """The mean of the standard normal inputs given the event."""
    return _short(_fit(model, rng, budget, 1)[0])[0][3:]


def _fit(
    model: rb.Model, rng: np.random.Generator, budget: float | None, components: int | None
) -> tuple[Floats, float | None]:
    """The fit and the wide spread; or the model's own law and None, if nothing is to be gained."""
    cost = rb.simulator(model).steps or 1
    if rb.calls_left(model) >= _AMPLE * cost:
        with contextlib.suppress(CapError), holding(model, 0.6 * rb.calls_left(model)):
            if found := _surveyed_fit(model, rng, budget, components):
                return found
    points = min(0.7 * rb.calls_left(model) / cost, _AMPLE / 2)
    regions = find_regions(model, rng, points, components)
    return (
        (centred(regions.space.dim), None) if regions.fit is None else (regions.fit, regions.width)
    )


def _surveyed_fit(
    model: rb.Model, rng: np.random.Generator, budget: float | None, components: int | None
) -> tuple[Floats, float | None] | None:
    space, stream = normal_space(model, rng)
    dim = space.dim
    found = survey(model, rng, budget, move="pcn")
    if found.log_probability > math.log(0.1):
        return centred(dim), None
    width = wide_spread(found.log_end, dim)
    fit = None
    if len(found.hits):
        hits = np.ascontiguousarray(found.hits[:, :dim])
        fit = best_fit(hits, np.ones(len(hits)), len(hits) / 3, components, rng)
    n = int(np.clip((budget or math.inf) / space.cost, 500, max(6000, 30 * dim)))
    settled, most = 0, 9 * n
    for _ in range(_MOST_ROUNDS):
        rows = defended(fit, width, 0.3) if fit is not None else centred(dim, width)
        hits, log_weights = mixture_hits(space, as_mixture(rows), n, stream)
        if len(hits) < 5:
            width *= 1.5
            continue
        weights, power = usable(log_weights, min(len(hits) / 4, max(100, 2 * dim)))
        effective = effective_size(weights)
        kept = effective / len(hits)
        # Too few points would trade a fit of many regions for a worse one.
        if fit is not None and len(fit) > 1 and effective < 1.5 * fit.size and n < most:
            n *= 3
            continue
        fit = best_fit(hits, weights, effective, components, rng, kept < 0.15)
        settled += power == 1 and kept > 0.05
        if settled == _ROUNDS:
            break
    return None if fit is None else (fit, width)


def _short(rows: Floats) -> Table:
    return tuple(
        (*(significant(v) for v in row[:3]), *(round(float(v), 3) + 0.0 for v in row[3:]))
        for row in rows
    )
