"""From a run's failing points to design points and the influence of each input."""

import contextlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rarebench._base.arrays import Floats
from rarebench._causes.design import likeliest, refine
from rarebench._causes.regions import flat_distance, regions_of
from rarebench._model.inputs.correlation import factor_of
from rarebench._model.inputs.laws import GaussianCopula, Law, input_names, law_of, values_at
from rarebench._model.kinds import StaticModel
from rarebench._model.views import as_static


@dataclass(frozen=True)
class DesignPoint:
    """The likeliest point of one failure region.

    Attributes:
        values: The physical value of each input there.
        share: The region's share of the probability.
        normal: The point in standard normal space.
        reliability_index: Its distance from the origin of that space.
    """

    values: dict[str, float]
    share: float
    normal: tuple[float, ...]
    reliability_index: float


class Causes(NamedTuple):
    """The design points, largest region first, and each input's share of the cause."""

    design_points: tuple[DesignPoint, ...]
    influence: dict[str, float]


def explain(
    model: StaticModel, failures: tuple[Floats, Floats], log_probability: float, calls: int = 0
) -> Causes:
    """The causes of failure, from failing points and their log weights.

    An input's influence is its squared direction cosine in each region, averaged by the regions'
    shares. The direction is that of the design point if ``calls`` were enough to optimise it, and
    otherwise that of the region's mean.
    """
    points, log_weights = failures
    law, names, static = law_of(model.inputs), input_names(model.inputs), as_static(model)
    regions = regions_of(points, np.exp(log_weights - log_weights.max()), log_probability)
    found, influence = [], np.zeros(len(names))
    for region in regions:
        share = float(region.weights.sum())
        guess = likeliest(region, flat_distance(log_probability + math.log(share)))
        u, optimal = guess, False
        # A model may fail at the origin or along the optimiser's way, where no run would go.
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            u, optimal = refine(
                guess, lambda u: static.score(u) - static.threshold, calls // len(regions)
            )
        values = dict(zip(names, values_at(law, u[None])[0].tolist(), strict=True))
        found.append(DesignPoint(values, share, tuple(u.tolist()), float(np.linalg.norm(u))))
        influence += share * _importances(law, u if optimal else region.direction)
    return Causes(tuple(found), dict(zip(names, influence.tolist(), strict=True)))


def _importances(law: Law, direction: Floats) -> Floats:
    """The squared cosines of a direction, for the inputs themselves if they are correlated.

    A decorrelated axis mixes the inputs before it, so the normal of the limit state is taken back
    to the correlated scores (the vector γ of Der Kiureghian 2005).
    """
    if isinstance(law, GaussianCopula) and law.correlation is not None:
        direction = np.linalg.pinv(factor_of(law.correlation).T, 1e-6) @ direction
    return np.square(direction) / max(float(direction @ direction), 1e-300)
