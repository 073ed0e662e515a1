"""``rarebench compare``."""

import contextlib
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from rarebench._cli.options import Debug, Format, Limit, read_limits

if TYPE_CHECKING:
    from rarebench._study.plan.study import Study

# The calls of a replication in the bare demo, which then takes a few seconds with all its pilots.
_DEMO_BUDGET = 30_000


def _option(*names: str, value: str, help: str) -> Any:
    return Option(*names, metavar=value, help=help, show_default=False)


def compare(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="STUDY.toml", help="A study file. Options override it."),
    ] = None,
    models: Annotated[
        list[str] | None,
        _option("-m", "--model", value="SPEC", help="A model, as in ruin:p=0.2 or file.py:Class."),
    ] = None,
    estimators: Annotated[
        list[str] | None,
        _option("-e", "--estimator", value="SPEC", help="An estimator. Default: all that apply."),
    ] = None,
    guides: Annotated[
        list[str] | None,
        _option("-g", "--guide", value="SPEC", help="An importance function, such as learnt."),
    ] = None,
    suite: Annotated[
        str | None, _option("--suite", value="NAME", help="A set of models. Default: demo.")
    ] = None,
    replications: Annotated[
        float | None,
        _option("-r", "--replications", value="N", help="Runs of each cell. Default: 100."),
    ] = None,
    budget: Annotated[
        list[float] | None,
        _option("--budget", value="CALLS", help="Model calls a replication; repeat to sweep."),
    ] = None,
    sweep: Annotated[
        list[str] | None,
        _option("--sweep", value="NAME=A,B", help="Values to try for a parameter."),
    ] = None,
    seed: Annotated[
        int | None, _option("--seed", value="N", help="The seed of every stream. Default: 0.")
    ] = None,
    pilots: Annotated[
        int | None, _option("--pilots", value="K", help="Pilots for each tuned cell. Default: 8.")
    ] = None,
    pilot_budget: Annotated[
        float | None,
        _option("--pilot-budget", value="CALLS", help="A hard cap on the calls of one pilot."),
    ] = None,
    target: Annotated[
        str | None,
        _option(
            "--target", value="ERROR", help="The relative error of total costs. Default: 0.05."
        ),
    ] = None,
    rank_by: Annotated[
        str | None,
        _option("--rank-by", value="COST", help="calls (the default), seconds or total."),
    ] = None,
    workers: Annotated[
        int | None,
        _option("-j", "--workers", value="N", help="Processes. Default: all cores, if that pays."),
    ] = None,
    timeout: Annotated[
        float | None,
        _option("--timeout", value="SECONDS", help="Fail a cell if one run or pilot takes longer."),
    ] = None,
    scheduler: Annotated[
        str | None, _option("--scheduler", value="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    out: Annotated[
        Path | None, _option("--out", value="DIR", help="Keep the results here, and resume them.")
    ] = None,
    format: Format = "table",
    dry_run: Annotated[bool, Option("--dry-run", help="List the cells, and run nothing.")] = False,
    limit: Limit = None,
    debug: Debug = False,
) -> int:
    """Run estimators many times on models, and rank them. -m, -e and -g may be repeated."""
    from rarebench._base.streams import prints_to_stderr
    from rarebench._report.formats import check_format
    from rarebench._report.render import emit
    from rarebench._report.text.escape import encodable
    from rarebench._study.plan.cells import make_plan
    from rarebench._study.plan.preview import preview
    from rarebench._study.run import Interrupted, StoppedError, run_study

    check_format(format)
    named = any((file, models, estimators, guides, suite, budget, sweep))
    if not named and (replications, pilots, seed) == (None, None, None):
        budget = [_DEMO_BUDGET]
    with prints_to_stderr():
        study = _study(
            file,
            sweep or [],
            limit or [],
            models=models or None,
            estimators=estimators or None,
            guides=guides or None,
            suite=suite or (None if file or models else "demo"),
            replications=replications,
            budget=budget or None,
            seed=seed,
            pilots=pilots,
            pilot_budget=pilot_budget,
            target=target,
            rank_by=rank_by,
            timeout=timeout,
        )
        plan = make_plan(study) if dry_run else None
    if plan is not None:
        print(encodable(preview(plan, as_json=format == "json")))
        return 0

    status, remark = 0, None
    try:
        with prints_to_stderr(), _termination_as_ctrl_c():
            results = run_study(
                study,
                out=out,
                workers=workers,
                scheduler=scheduler,
                isolate=True,
                debug=debug,
                verbose=True,
            )
    except Interrupted as stop:
        resume = "the same command goes on from here" if out else "--out DIR makes a run resumable"
        results, status, remark = stop.results, 130, f"interrupted; {resume}"
    except StoppedError as stop:
        results, status, remark = stop.results, 1, f"error: {stop}"
    if not status and (failed := (results.cells["status"] == "failed").sum()):
        status, hint = 1, "" if debug else " (--debug shows the tracebacks)"
        remark = f"error: {failed} of the {len(results.cells)} cells failed{hint}"
    emit(results, format)
    if remark:
        sys.stdout.flush()
        print(remark, file=sys.stderr)
    return status


def _study(file: Path | None, sweeps: list[str], limits: list[str], **options: Any) -> "Study":
    from rarebench._base.errors import InputError
    from rarebench._study.plan.study import Study
    from rarebench._study.plan.studyfile import read_study
    from rarebench._study.plan.sweeps import parse_sweep

    study = Study() if file is None else read_study(file)
    sweep: dict[str, list[Any]] = {}
    for name, values in map(parse_sweep, sweeps):
        if sweep.setdefault(name, values) is not values:
            raise InputError(f"{name} is swept twice; list all its values in one --sweep")
    return study.changed(sweep=sweep, limits=read_limits(limits, study.limits), **options)


@contextlib.contextmanager
def _termination_as_ctrl_c() -> Iterator[None]:
    """Let a batch system's or a CI's SIGTERM end the run as tidily as Ctrl-C does."""
    with contextlib.ExitStack() as undo:
        with contextlib.suppress(ValueError):
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            undo.callback(signal.signal, signal.SIGTERM, before)
        yield
