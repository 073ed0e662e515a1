"""Run an estimator once, or tune it, on a random stream of its own, and measure the cost."""

import functools
import hashlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rarebench._base.posix import cpu_seconds
from rarebench._estimator.cycles import asks_long_run
from rarebench._estimator.estimate import Estimate
from rarebench._estimator.estimator import Estimator
from rarebench._model.guides import Guide, GuideFunction
from rarebench._model.kinds import Model
from rarebench._model.metered import metered, simulator
from rarebench._model.undefined import witnessed


class Run(NamedTuple):
    """One replication and its cost."""

    estimate: Estimate
    calls: int
    cpu_seconds: float


class Tuning(NamedTuple):
    """A tuned estimator and the pilot's cost."""

    estimator: Estimator
    calls: int
    cpu_seconds: float


class Fit(NamedTuple):
    """A guide's function and the cost of fitting it."""

    function: GuideFunction
    calls: int
    cpu_seconds: float


@functools.lru_cache(maxsize=4096)
def _words(identity: str) -> tuple[int, ...]:
    digest = hashlib.sha256(identity.encode(errors="surrogatepass")).digest()
    return tuple(int.from_bytes(digest[i : i + 4], "little") for i in range(0, 16, 4))


def generator(seed: int, identity: str, replication: int | None) -> np.random.Generator:
    """The stream of one replication of the cell ``identity``, or of its pilot (None)."""
    key = (*_words(identity), 0 if replication is None else replication + 1)
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))


def _counting(model: Model, cap: float) -> tuple[Model, Callable[[], tuple[int, float]]]:
    """The metered model with its count reset, and a function that gives the calls and seconds."""
    model = metered(model)
    meter = simulator(model).meter
    meter.reset(cap)
    start = cpu_seconds()
    # The time of a child that still runs is rounded to ticks.
    return model, lambda: (meter.calls, max(cpu_seconds() - start, 0.0))


def _wrong_type(owner: object, method: str, result: object, wanted: str) -> TypeError:
    name, found = type(owner).__name__, type(result).__name__
    return TypeError(f"{name}.{method} returned {found}; it must return {wanted}")


def replicate(
    model: Model, estimator: Estimator, rng: np.random.Generator, cap: float = math.inf
) -> Run:
    """Run one replication. Pass a metered model, or each call pays for binding it again."""
    model, cost = _counting(model, cap)
    with witnessed(model) as witness:
        estimate = estimator.run(model, rng)
        if not isinstance(estimate, Estimate):
            raise _wrong_type(estimator, "run", estimate, "rb.Estimate(probability=...)")
        witness.answer = estimate.probability
    if asks_long_run(model) and "cycle_time" not in estimate.diagnostics:
        raise TypeError(
            f"{type(estimator).__name__}.run estimated one cycle, not the long run; "
            "it must pass its estimate through rb.Cycles"
        )
    return Run(estimate, *cost())


def tune(
    model: Model,
    estimator: Estimator,
    rng: np.random.Generator,
    budget: float | None,
    cap: float = math.inf,
) -> Tuning:
    """Run the pilot that chooses the estimator's unset parameters."""
    model, cost = _counting(model, cap)
    with witnessed(model):
        tuned = estimator.tune(model, rng, budget)
    if not isinstance(tuned, Estimator):
        raise _wrong_type(estimator, "tune", tuned, "the tuned estimator")
    return Tuning(tuned, *cost())


def fit(
    model: Model,
    guide: Guide,
    rng: np.random.Generator,
    budget: float | None,
    cap: float = math.inf,
) -> Fit:
    """Run the pilot that finds a guide's function."""
    model, cost = _counting(model, cap)
    with witnessed(model):
        function = guide.fit(model, rng, budget)
    if not callable(function):
        raise _wrong_type(guide, "fit", function, "a function f(x, t)")
    return Fit(function, *cost())
