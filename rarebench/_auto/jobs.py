"""A pilot and some runs of one method, as a piece of work for this process or another."""

import functools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rarebench._auto.allowance import Allowance, Spent, rounded
from rarebench._base.errors import LimitError, ModelError, one_line
from rarebench._base.posix import cpu_seconds
from rarebench._estimator.estimate import Estimate
from rarebench._estimator.estimator import Estimator
from rarebench._estimator.replicate import Run, generator, replicate, tune
from rarebench._model.guides import GuideFunction, with_guide
from rarebench._model.kinds import Model
from rarebench._model.limits import Limits
from rarebench._model.metered import metered, simulator

# A pilot is told that it may cost this many runs, or down to so few if time is short.
_RUNS_A_PILOT, _LEAST_RUNS_A_PILOT = 100, 10
# The first runs keep their failing points, from which the causes are read.
_RUNS_WITH_FAILURES = 8


class Desk(NamedTuple):
    """What every job of one estimate needs. A worker gets it once."""

    model: Model
    limits: Limits
    seed: int
    batch: int
    estimators: Sequence[Estimator]
    guides: Sequence[GuideFunction]


class Job(NamedTuple):
    """Runs of an estimator of the desk. Unless it is ``tuned``, a pilot for ``budget`` is first.

    It may take ``calls`` and ``seconds``. ``pace`` is the seconds of one call in the runs so far.
    """

    estimator: int
    guide: int | None
    tuned: Estimator | None
    budget: float
    identity: str
    runs: range
    calls: float
    seconds: float
    pace: float


@dataclass
class Done:
    """What came of a job.

    Attributes:
        cut: Whether a limit stopped it.
        interim: What the run that was cut had reported.
        fault: The estimator's error, if one ended the job.
        gave_up: Whether that error says that the event is out of the method's reach.
    """

    tuned: Estimator | None
    runs: list[Run] = field(default_factory=list)
    calls: int = 0
    cpu_seconds: float = 0.0
    cut: bool = False
    interim: Estimate | None = None
    fault: str | None = None
    gave_up: bool = False


def open_desk(desk: Desk) -> Desk:
    """The desk with its model metered."""
    model = metered(desk.model, desk.limits)
    simulator(model).meter.poll_every(desk.batch)
    return desk._replace(model=model)


def do(desk: Desk, job: Job, on_poll: Callable[[int], object] = int) -> Done:
    """Carry the job out. Only an error of the model is raised."""
    meter, done, start = simulator(desk.model).meter, Done(job.tuned), cpu_seconds()
    allowance = Allowance(meter, job.seconds, job.calls)
    allowance.on_poll = lambda: on_poll(allowance.calls + meter.calls)
    meter.reset()
    try:
        # Far out, a model overflows where its author never meant it to run.
        with np.errstate(all="ignore"):
            _carry_out(desk, job, allowance, done)
    except Spent:
        done.cut, done.interim = True, meter.interim
    except ModelError:
        raise
    except Exception as error:
        done.fault, done.gave_up = one_line(error), isinstance(error, LimitError)
    finally:
        done.calls, done.cpu_seconds = allowance.calls, cpu_seconds() - start
        meter.reset()
        on_poll(done.calls)
    return done


def _carry_out(desk: Desk, job: Job, allowance: Allowance, done: Done) -> None:
    model = desk.model if job.guide is None else with_guide(desk.model, desk.guides[job.guide])
    if done.tuned is None:
        estimator, rng = desk.estimators[job.estimator], generator(desk.seed, job.identity, None)
        in_time = max(rounded(0.6 * job.seconds / job.pace), _LEAST_RUNS_A_PILOT * job.budget)
        most = min(_RUNS_A_PILOT * job.budget, 0.7 * job.calls, in_time)
        pilot = allowance.spend(lambda _: tune(model, estimator, rng, job.budget, most))
        done.tuned = pilot.estimator
    start, before = time.monotonic(), allowance.calls
    for count, index in enumerate(job.runs):
        if count and (
            (time.monotonic() - start) / count > allowance.seconds_left
            or (allowance.calls - before) / count > allowance.calls_left
        ):
            raise Spent
        rng = generator(desk.seed, job.identity, index)
        run = allowance.spend(functools.partial(replicate, model, done.tuned, rng))
        done.runs.append(run._replace(estimate=_light(run.estimate, index)))


def _light(estimate: Estimate, index: int) -> Estimate:
    """The estimate without what is large and will not be read."""
    failures = estimate.diagnostics.get("failures") if index < _RUNS_WITH_FAILURES else None
    seen = estimate.log_probability > -math.inf
    return Estimate(
        log_probability=estimate.log_probability,
        rel_error=estimate.rel_error if seen else None,
        log_interval=estimate.log_interval,
        diagnostics={} if failures is None else {"failures": failures},
    )
