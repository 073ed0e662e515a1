"""Run an OpenTURNS simulation algorithm on a rarebench model."""

# OpenTURNS fills its namespace at run time.
# mypy: disable-error-code="attr-defined"

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import openturns as ot
import rarebench as rb

# OpenTURNS adds levels for ever if the threshold is out of reach.
_STALLED_LEVELS, _MOST_LEVELS = 30, 2000


class _Scores:
    """The model's score, as OpenTURNS calls it: once for all the points of a level."""

    def __init__(self, model: rb.StaticModel) -> None:
        self._model = model
        self._levels, self._stalled, self._best = 0, 0, -math.inf
        self.error: BaseException | None = None

    def __call__(self, points: Any) -> Any:
        try:
            scores = self._model.score(np.asarray(points))
            self._watch(float(np.median(scores)))
        except BaseException as error:
            self.error = error
            raise
        return scores[:, None]

    def _watch(self, height: float) -> None:
        self._levels += 1
        self._stalled = 0 if height > self._best else self._stalled + 1
        self._best = max(self._best, height)
        if self._stalled >= _STALLED_LEVELS or self._levels >= _MOST_LEVELS:
            raise RuntimeError(
                f"OpenTURNS was still near a score of {self._best:g} after {self._levels} levels; "
                "check that the threshold can be reached"
            )


def simulate(
    model: rb.Model, rng: np.random.Generator, particles: int, build: Callable[[Any], Any]
) -> rb.Estimate:
    """One run of the algorithm ``build(event)``, with ``particles`` points at each level."""
    static: Any = rb.as_static(model)
    dim, scores = static.inputs.dim, _Scores(static)
    output = ot.CompositeRandomVector(
        ot.PythonFunction(dim, 1, func_sample=scores), ot.RandomVector(ot.Normal(dim))
    )
    algorithm = build(ot.ThresholdEvent(output, ot.GreaterOrEqual(), static.threshold))
    algorithm.setBlockSize(particles)
    algorithm.setMaximumOuterSampling(1)
    ot.RandomGenerator.SetSeed(int(rng.integers(2**32)))
    try:
        algorithm.run()
    except Exception:
        # OpenTURNS replaces the model's error with one of its own.
        if scores.error is not None:
            raise scores.error from None
        raise
    result = algorithm.getResult()
    variance = result.getVarianceEstimate()
    return rb.Estimate(
        result.getProbabilityEstimate(),
        math.sqrt(variance) if variance >= 0 else None,
        diagnostics={"levels": list(algorithm.getThresholdPerStep())},
    )
