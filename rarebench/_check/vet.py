"""Before the work, refuse a model whose fault would give a wrong number without an error."""

import math
import time
import warnings
from typing import Any

import numpy as np

from rarebench._base.arrays import Floats
from rarebench._base.errors import InputError, LimitError
from rarebench._check.move import check_move
from rarebench._check.outcome import FindingError
from rarebench._check.randomness import check_randomness
from rarebench._check.twist import check_twist
from rarebench._check.visit import rows_that_fit, visit
from rarebench._estimator.replicate import generator
from rarebench._model.inputs.laws import law_of
from rarebench._model.kinds import Model, StaticModel, SurvivalModel
from rarebench._model.metered import metered, simulator

_LEAST_CALLS, _SEED = 50, 0
# The most states that are visited, and the most calls that testing the randomness gets.
_STATES, _RANDOMNESS = 2048, 50_000
# A static model is also tested at normal scores with this spread, which is nearer its event.
_WIDE = 2.0


def vet(model: Model, calls: float, seconds: float = math.inf) -> None:
    """Run those of ``check``'s tests that fit the allowance, and raise InputError for a finding.

    Whatever else goes wrong is left to the runs, which report it where it matters.
    """
    if calls < _LEAST_CALLS:
        return
    doubts: list[str] = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _run_tests(metered(model), calls, seconds, doubts)
    except FindingError as finding:
        raise InputError(str(finding)) from None
    except Exception as error:
        if isinstance(error, LimitError):
            raise
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=1)


def _run_tests(model: Any, calls: float, seconds: float, doubts: list[str]) -> None:
    rng = generator(_SEED, "model", 0)
    calls = _affordable(model, rng, calls, seconds)
    if calls < _LEAST_CALLS / 2:
        return
    if isinstance(model, StaticModel):
        _test_static(model, calls, rng, doubts)
        return
    share = min(calls / (3 if hasattr(model, "twist") else 1), _RANDOMNESS)
    states = int(min(share / 5, _STATES))
    x, t = visit(model, rng, states)
    check_randomness(model, x, t, _SEED, share - states, strict=False)
    if hasattr(model, "twist"):
        check_twist(model, x, t, _SEED, calls - share)
    if not isinstance(model, SurvivalModel):
        doubts += _on_the_threshold(model, model.score(x))


def _test_static(model: Any, calls: float, rng: np.random.Generator, doubts: list[str]) -> None:
    law, n = law_of(model.inputs), rows_that_fit(model, min(calls / 12, _STATES / 2))
    x, t = model.sample(n, rng), np.zeros(n, dtype=np.int64)
    check_randomness(model, x, t, _SEED, calls / 3, strict=False)
    if callable(getattr(model, "move", None)):
        check_move(model, x, _SEED)
    doubts += _on_the_threshold(model, model.score(x))
    u = _WIDE * rng.standard_normal(x.shape)
    check_randomness(model, law.from_normal(u), t, _SEED, calls / 3, strict=False)
    if doubts and set(abs(model.score(law.from_normal(2 * u))).tolist()) == {0, 1}:
        raise FindingError(
            f"{simulator(model).name} gives only 0 and 1, and 0 reaches its threshold of 0, so the "
            'event is all but certain; if 1 means the event, use threshold=1 and event=">="'
        )


def _on_the_threshold(model: Any, scores: Floats) -> list[str]:
    """A flag or an excess over a limit is 0 in safety, which reaches the usual threshold of 0."""
    if model.threshold != 0 or np.mean(scores == 0) < 0.9:
        return []
    return [
        f"the score of {simulator(model).name} is nearly always exactly its threshold of 0, which "
        "counts as the event; if 0 means safe, move the threshold, or return a signed margin"
    ]


def _affordable(model: Any, rng: np.random.Generator, calls: float, seconds: float) -> float:
    """The calls that fit both allowances, after timing batches for as long as they are cheap."""
    if seconds == math.inf:
        return calls
    fitting = calls
    # The first call may pay for imports and compilation.
    for n in (1, 1, 16, rows_that_fit(model, 1024)):
        if n > 1 and n > min(calls, fitting) / 10:
            break
        static = isinstance(model, StaticModel)
        x = model.sample(n, rng) if static else model.initial(n, rng)
        start = time.perf_counter()
        model.score(x) if static else model.step(x, np.zeros(n, dtype=np.int64), rng)
        fitting = n * seconds / max(time.perf_counter() - start, 1e-9)
        calls -= n
    return min(calls, fitting)
