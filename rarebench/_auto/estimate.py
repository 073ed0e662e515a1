"""``rb.estimate``: the probability of one model, with no tuning by hand."""

import contextlib
import math
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from threadpoolctl import threadpool_limits

from rarebench._auto.allowance import Spent
from rarebench._auto.answer import Answer
from rarebench._auto.bench import Bench
from rarebench._auto.entrants import find_guides, find_methods
from rarebench._auto.figures import BLANK, figures, keep, make_folder, reserve
from rarebench._auto.plan import USUAL_SECONDS, Plan, make_plan, time_model
from rarebench._auto.routes import Field, affordable, full_route, short_route
from rarebench._auto.verdict import TOO_SLOW, Finding
from rarebench._base.errors import InputError, one_line
from rarebench._base.posix import cpu_seconds
from rarebench._check.vet import vet
from rarebench._journal import Journal, open_journal
from rarebench._model.kinds import Model, StaticModel
from rarebench._model.limits import Limits
from rarebench._model.metered import unmetered
from rarebench._registry.loading import resolve
from rarebench._spec.coercion import Between, coerce
from rarebench._spec.grammar import format_spec
from rarebench._spec.params import values
from rarebench._workers.team import check_workers

_Positive = Annotated[float, Between(0, math.inf, strict=True)]
# The model is interrupted about this often, in seconds, to read the clock.
_POLL = 0.1
# The part of the planned calls that testing the model may take.
_VETTING = 0.02
# After the methods for costly models have failed, a race is worth trying with this many calls.
_SECOND_CHANCE = 500_000


class Request(NamedTuple):
    """The limits and the means of one estimate. ``seconds`` is None if only calls are capped."""

    start: float
    seconds: float | None
    calls: float
    workers: int | None
    scheduler: Any
    out: Path | None


def estimate(
    model: str | Model | type[Model],
    rel_error: float = 0.05,
    *,
    seed: int = 0,
    max_seconds: float | None = None,
    max_calls: float | None = None,
    estimators: Sequence[Any] | None = None,
    limits: Limits | None = None,
    progress: Callable[[str], None] | None = None,
    debug: bool = False,
    guides: Sequence[Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    out: str | os.PathLike[str] | None = None,
) -> Answer:
    """Estimate a model's probability to a relative standard error of ``rel_error``.

    The model is timed, the best method that the limits can pay for runs on fresh random streams,
    and one that does not share its blind spot checks it. The model's exact value is never read.

    Args:
        model: A model, or its spec.
        rel_error: The target. The 95% interval reaches about twice as far each way.
        seed: The same seed gives the same answer, unless the time limit comes into play.
        max_seconds: A hard cap on the clock. By default 60, except that a costly static model
            may use all of ``max_calls``.
        max_calls: A hard cap on the calls to the model, with the pilots and the checks.
        estimators: The methods to use, instead of all that are installed.
        limits: What one run may use.
        progress: Called now and then with a line that says what is being done.
        debug: Let an error in the model propagate, instead of returning ``failed``.
        guides: The guides to race, instead of all that are installed.
        workers: Processes for the points of a costly model, or for the runs of a cheap one.
        scheduler: A Dask client, or the address of a scheduler, to use instead.
        out: A folder for the answer and for a journal of the points, from which to resume.
    """
    target = coerce("rel_error", rel_error, Annotated[float, Between(0, 1, strict=True)])
    seed = coerce("seed", seed, Annotated[int, Between(0)])
    seconds = coerce("max_seconds", max_seconds, _Positive | None)
    calls = coerce("max_calls", max_calls, Annotated[float, Between(1)] | None) or math.inf
    check_workers(workers, scheduler)
    subject, limits = resolve("model", model).instance, limits or Limits()
    name = format_spec(type(subject).__name__, values(subject))
    seconds = seconds or (None if calls < math.inf else USUAL_SECONDS)
    folder = None if out is None else Path(out).expanduser()
    if folder is not None:
        make_folder(folder)
    request = Request(time.monotonic(), seconds, calls, workers, scheduler, folder)
    bench, start = Bench(name, target, seed, limits, progress), cpu_seconds()
    try:
        with threadpool_limits(1), contextlib.ExitStack() as stack:
            bench.take(subject)
            field = Field(
                find_methods(bench.model, estimators, limits),
                bool(estimators),
                find_guides(bench.model, guides),
                bool(guides),
                limits,
            )
            found = figures(bench, _find(bench, field, request, stack), folder)
    except InputError:
        raise
    except Spent:
        found = _failure(TOO_SLOW)
    except Exception as error:
        if debug:
            raise
        found = _failure(one_line(error))
    # The clock of this process counts its own workers, and not those of a cluster.
    used = cpu_seconds() - start + (0.0 if scheduler is None else bench.elsewhere)
    answer = Answer(**found, calls=bench.allowance.calls, cpu_seconds=used)
    if folder is not None:
        keep(answer, folder)
    return answer


def _find(bench: Bench, field: Field, request: Request, stack: contextlib.ExitStack) -> Finding:
    """Plan, refuse a model that breaks its contract, and take the route that the limits allow."""
    allowance = bench.allowance
    bench.limit(request.start + (request.seconds or math.inf), request.calls)
    plan, journal = _plan(bench, request, stack)
    bench.pace = plan.pace
    if journal:
        # A batch that raises is called again in pieces, for which a small cap has no room.
        fragile = plan.costly and getattr(bench.model, "on_failure", "raise") != "raise"
        journal.batch = 1 if fragile else max(int(_POLL / plan.pace), 1)
    else:
        allowance.meter.poll_every(_POLL / plan.pace)
    repeating = journal.repeating() if journal else contextlib.nullcontext()
    with allowance.share(0.2, _VETTING * plan.calls), repeating:
        allowance.spend(lambda calls: vet(bench.model, calls))
    finding = None
    with allowance.share(1 - reserve(bench.model)):
        finding = short_route(bench, field, plan) if plan.costly else None
    if finding is None or (finding.verdict != "ok" and affordable(bench, plan) > _SECOND_CHANCE):
        if request.seconds is None:
            bench.limit(time.monotonic() + USUAL_SECONDS, request.calls)
        # A journal has the workers already, and has to see every point.
        workers, scheduler = (None, None) if journal else (request.workers, request.scheduler)
        with allowance.share(1 - reserve(bench.model)):
            second = full_route(bench, field, plan, workers, scheduler)
            finding = second if second.trial or finding is None else finding
    if finding is None:
        raise Spent
    return finding


def _plan(
    bench: Bench, request: Request, stack: contextlib.ExitStack
) -> tuple[Plan, Journal | None]:
    """The plan, stored or new, and the journal if the points are kept or shared out."""

    def through_a_journal() -> Journal:
        opened = open_journal(
            unmetered(bench.model),
            request.out,
            request.workers or 1,
            request.scheduler,
            lambda: bench.allowance.meter.poll(),
        )
        journal = stack.enter_context(opened)
        bench.take(journal.model)
        return journal

    static = isinstance(bench.model, StaticModel)
    journal = through_a_journal() if static and request.out else None
    key = {"seconds": request.seconds, "calls": str(request.calls), "rng": bench.signature}
    if journal and (stored := journal.plan(key)):
        plan = Plan(**stored)
        bench.allowance.calls = plan.timed
        return plan, journal
    pace = time_model(bench, request.seconds or math.inf, request.calls)
    if journal:
        # Points that the journal had took no time now, and the workers' start took some.
        pace = journal.seconds_per_call or pace
    timed = bench.allowance.calls
    plan = make_plan(pace, timed, request.seconds, request.calls, 1)
    parallel = request.scheduler is not None or (request.workers or 1) > 1
    if static and plan.costly and parallel:
        journal = journal or through_a_journal()
        plan = make_plan(pace, timed, request.seconds, request.calls, journal.workers)
    if journal:
        journal.keep_plan(key, plan._asdict())
    return plan, journal


def _failure(note: str) -> dict[str, Any]:
    return BLANK | {"verdict": "failed", "note": note}
