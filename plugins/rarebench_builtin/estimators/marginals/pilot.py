"""Fit each input's law given the event, by the cross-entropy method.

A fit may settle on the few ways to fail that its seeds show. So parts are added until a fresh
search meets nothing that they lack. If that does not happen, one law is fitted to all the searches,
and the runs go by stages.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.adaptive.subset import Subset
from rarebench_builtin.estimators.annealing.pilot import Route, descend, first_hits, stirred
from rarebench_builtin.estimators.annealing.products import Tilted, log_weights
from rarebench_builtin.estimators.annealing.sampler import Start
from rarebench_builtin.estimators.annealing.spreads import Spreads
from rarebench_builtin.estimators.frame import holding, normal_space
from rarebench_builtin.estimators.marginals.fit import bin_chances, bin_counts, with_edges
from rarebench_builtin.estimators.sampling.mixtures import effective_size, usable
from rarebench_builtin.estimators.scaled_sigma.pilot import search_blindly
from rarebench_builtin.parameter_types import Floats
from rarebench_ext.errors import CapError
from rarebench_ext.loops.histograms import PLAIN
from rarebench_ext.particles.resampling import systematic
from rarebench_ext.particles.weights import normalise

#: The moves of each point at each heat.
SWEEPS = 8
_SEARCHES, _STIRS, _ROUNDS, _COMMON = 3, 12, 4, 0.1
# The points for a round. A search that ignores the score gets twice as many.
_POINTS = 40_000
# A round wants three times this many hits, and so many more for each input.
_WORTH, _WORTH_AN_INPUT = 400, 10
# Independent trials will do if a full round's hits are worth this many points.
_DIRECT = 100
# Points that would each weigh this many probabilities need a part, if they have this share.
_UNCOVERED, _LEAST_SHARE = 30_000, 0.01
_HEATS = (1.0, 1.15, 1.3, 1.5, 2.0, 3.0)


class _Sample(NamedTuple):
    """Failing points, the log of the probability that each stands for, and their families."""

    points: Floats
    log_masses: Floats
    families: float

    @classmethod
    def of(cls, found: rb.Estimate) -> "_Sample":
        points, logs = found.diagnostics["failures"]
        log_masses = logs - np.logaddexp.reduce(logs) + found.log_probability
        return cls(points, log_masses, 1 + max(found.rel_error or 0.0, 0.01) ** -2)

    @property
    def log_mass(self) -> float:
        return float(np.logaddexp.reduce(self.log_masses))


def fit_marginals(model: rb.Model, rng: np.random.Generator) -> tuple[list[Tilted], Route | None]:
    """The parts of a mixture to draw from; or one part, and a route through its heats.

    Nothing is tilted if the event is common, or was not met.
    """
    space, stream = normal_space(model, rng)
    plain = Tilted(space, stream, np.zeros((space.dim, len(PLAIN))))
    points = int(min(_POINTS, rb.calls_left(model) / 10))
    seeds = _climb(model, rng, points)
    parts: list[Tilted] = []
    for _ in range(_SEARCHES):
        if any(seed.log_mass > math.log(_COMMON) for seed in seeds):
            return [plain], None
        if (left := _uncovered(seeds, parts)) and rb.calls_left(model) > 4 * points:
            parts += _new_part(plain, left, parts, points)
        found = search_blindly(space, stream, min(2 * points, rb.calls_left(model) / 2))
        if found:
            seeds.append(_Sample.of(found))
        if not _uncovered(seeds, parts):
            return parts or [plain], None
    joint = Tilted(space, stream, with_edges(_tilted(plain, _joint_chances(seeds)).tilts))
    points = int(min(points, 0.8 * rb.calls_left(model)))
    start = first_hits(joint, _HEATS, 0.3 * points)
    if not len(start.hits):
        return parts or [joint], None
    return [joint], descend(joint, start, 0.7 * points, SWEEPS)


def _climb(model: rb.Model, rng: np.random.Generator, points: int) -> list[_Sample]:
    """What subset simulation finds, if it reaches the event."""
    with contextlib.suppress(CapError), holding(model, points):
        found = Subset(particles=max(points // 80, 20), move="pcn").run(model, rng)
        if found.log_probability > -math.inf:
            return [_Sample.of(found)]
    return []


def _uncovered(seeds: list[_Sample], parts: list[Tilted]) -> list[_Sample]:
    """The points of each seed that the parts would hardly ever draw, if they matter."""
    if not parts:
        return seeds
    found, whole = [], max(seed.log_mass for seed in seeds)
    for points, log_masses, families in seeds:
        rows = log_weights(parts, points) > whole + math.log(_UNCOVERED)
        found.append(_Sample(points[rows], log_masses[rows], families))
    return [sample for sample in found if sample.log_mass > whole + math.log(_LEAST_SHARE)]


def _new_part(plain: Tilted, seeds: list[_Sample], others: list[Tilted], most: int) -> list[Tilted]:
    """A part for what the others leave, if independent trials from it will do."""
    space, stream = plain.space, plain.stream
    points, log_masses = (np.concatenate([seed[i] for seed in seeds]) for i in (0, 1))
    count = max(most // 100, 1)
    rows = systematic(normalise(log_masses)[0], count, stream.rng)
    points = stirred(Spreads(space, stream), points[rows], _STIRS)
    part = _tilted(plain, bin_chances(bin_counts(points, np.ones(len(points)), count / 2)))
    wanted, worth = _WORTH + _WORTH_AN_INPUT * space.dim, 0.0
    for _ in range(_ROUNDS):
        start = Start.drawn(part, 1.0, most // 10)
        if start.rate * most < _WORTH / 2:
            return []
        more = min(most / 2, 3 * wanted / start.rate) - start.draws
        hits = start.extended(part, max(int(more), 0)).hits
        logs = log_weights([part, *others], hits)
        worth = effective_size(normalise(logs)[0])
        weights = usable(logs, min(len(hits), wanted) / 8)[0]
        fitted = bin_chances(bin_counts(hits, weights, effective_size(weights)))
        part = _tilted(plain, 0.25 * part.chances(1.0) + 0.75 * fitted)
        if worth > wanted / 2:
            break
    return [part] if worth >= _DIRECT * most / _POINTS else []


def _joint_chances(seeds: list[_Sample]) -> Floats:
    """From all the points. Moves seldom take one to another way to fail, so only families count.

    A search that found less probability saw less of the event.
    """
    most = max(seed.log_mass for seed in seeds)
    counts = [
        bin_counts(s.points, normalise(s.log_masses)[0], s.families * math.exp(s.log_mass - most))
        for s in seeds
    ]
    return bin_chances(np.sum(counts, axis=0))


def _tilted(plain: Tilted, chances: Floats) -> Tilted:
    return Tilted(plain.space, plain.stream, np.asarray(np.log(chances / PLAIN).round(2) + 0.0))
