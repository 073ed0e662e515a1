"""Time the model on a few calls, and choose what the limits can pay for."""

import functools
import time
from typing import Any, NamedTuple

from rarebench._auto.allowance import rounded
from rarebench._auto.bench import Bench
from rarebench._model.kinds import StaticModel

#: The time limit when none is given. With a cap on calls, it holds for the race alone.
USUAL_SECONDS = 60.0
# A model is costly unless these calls, for a race and its checks, fit the time limit and these
# seconds. A cap on calls says that they are dear, so it must allow three times as many.
_RACE_CALLS, _RACE_SECONDS = 3_000_000, 60.0
_BATCHES = (1, 1, 4, 16, 64, 256, 1024)
# Timing takes at most these parts of the calls and of the time.
_CALLS_PART, _TIME_PART = 0.01, 0.02


class Plan(NamedTuple):
    """All that the machine's speed decides. It is stored, so that an estimate can resume.

    Attributes:
        pace: The seconds of one call.
        timed: The calls that timing made.
        calls: Those that the limits allow after that.
        costly: Whether to try the methods for costly models, before any race.
    """

    pace: float
    timed: int
    calls: float
    costly: bool


def time_model(bench: Bench, seconds: float, calls: float) -> float:
    """The seconds of one call, from ever larger batches."""
    model: Any = bench.model
    rng, pace = bench.rng("timing"), 1e-9
    for index, size in enumerate(_BATCHES):
        if bench.allowance.calls + size > _timing_calls(calls):
            break
        if isinstance(model, StaticModel):
            call = functools.partial(model.score, model.sample(size, rng))
        else:
            call = functools.partial(model.step, model.initial(size, rng), 0, rng)
        start = time.monotonic()
        bench.allowance.spend(lambda _: call())  # noqa: B023
        elapsed = max(time.monotonic() - start, 1e-9)
        pace = elapsed / size
        # The first call may pay for imports and caches, so it has to be far slower to be the last.
        if elapsed > (min(_TIME_PART * seconds, 1.0) / 4 if index else 5 * _TIME_PART * seconds):
            break
    return pace


def _timing_calls(calls: float) -> float:
    return min(sum(_BATCHES), max(_CALLS_PART * calls // 1, 1))


def make_plan(pace: float, timed: int, seconds: float | None, calls: float, workers: int) -> Plan:
    """``seconds`` is the time that is left, or None if only the calls are capped."""
    # What timing may take is set aside whole, so that the rest does not depend on the clock.
    allowed = calls - _timing_calls(calls)
    in_time = rounded(0.8 * (USUAL_SECONDS if seconds is None else seconds) / pace)
    costly = min(allowed / 3, in_time, _RACE_SECONDS / pace) < _RACE_CALLS
    return Plan(
        pace, timed, allowed if seconds is None else min(allowed, in_time * workers), costly
    )
