"""Run a study from its plan to its results."""

import contextlib
import dataclasses
import operator
import os
import sys
import warnings
from typing import Any

from rarebench._base.errors import InputError
from rarebench._study.plan.cells import Plan, make_plan
from rarebench._study.plan.study import PILOTS, Study
from rarebench._study.progress import progress_bar
from rarebench._study.results import Results, assemble
from rarebench._study.store.folder import Folder
from rarebench._study.store.ledger import Ledger
from rarebench._study.store.manifest import Manifest, machine
from rarebench._study.work.dispatch import Dispatcher
from rarebench._workers.team import check_workers


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped the study. ``results`` holds what had finished."""

    def __init__(self, results: Results) -> None:
        super().__init__("what had finished is in this exception's .results")
        self.results = results


class StoppedError(OSError):
    """The disk or the cluster stopped the study. ``results`` holds what had finished."""

    def __init__(self, message: str, results: Results) -> None:
        super().__init__(message)
        self.results = results


def run_study(
    study: Study,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    isolate: bool = False,
    debug: bool = False,
    verbose: bool = False,
) -> Results:
    """Compute what the folder ``out`` lacks, and return the whole study's results.

    Args:
        isolate: Run users' code in a worker even when one process would do.
        debug: Print the tracebacks of failed cells.
        verbose: Say what is reused.
    """
    workers = check_workers(workers, scheduler)
    plan = make_plan(study)
    folder = None if out is None else Folder(out)
    with contextlib.ExitStack() as stack:
        previous = stack.enter_context(folder.claimed()) if folder else None
        if previous and study.pilots is None:
            plan = _with_stored_pilots(plan, previous, verbose)
        ledger = Ledger(plan, folder, previous)
        dispatcher = Dispatcher(
            plan,
            ledger.schedule,
            ledger.keep,
            workers=workers,
            scheduler=scheduler,
            isolate=isolate,
            debug=debug,
        )
        if previous:
            _explain_reuse(ledger, previous, verbose)
        stopped = _work(dispatcher, ledger)
        results = assemble(ledger.manifest(), ledger.runs(), ledger.schedule.known.arrays().get)
    if debug:
        _print_tracebacks(plan, ledger)
    if isinstance(stopped, KeyboardInterrupt):
        raise Interrupted(results).with_traceback(stopped.__traceback__)
    if stopped is not None:
        raise StoppedError(str(stopped), results) from stopped
    return results


def _with_stored_pilots(plan: Plan, previous: Manifest, verbose: bool) -> Plan:
    """Go on with the folder's number of pilots, since most of its runs would not serve another."""
    count = previous["study"]["pilots"]
    if verbose and count != PILOTS:
        print(f"going on with --pilots {count}, as the stored study did", file=sys.stderr)
    return dataclasses.replace(plan, study=dataclasses.replace(plan.study, pilots=count))


def _work(dispatcher: Dispatcher, ledger: Ledger) -> BaseException | None:
    """Run until done or stopped, save what has finished, and return what stopped it."""
    stopped: BaseException | None = None
    try:
        with contextlib.closing(dispatcher):
            ledger.settle()
            with progress_bar(ledger.total, lambda: ledger.done) as draw, ledger.saving(draw):
                dispatcher.run(ledger.check)
    except InputError:
        ledger.withdraw()
        raise
    except (KeyboardInterrupt, OSError) as error:
        stopped = error
    except Exception:
        with contextlib.suppress(OSError):
            ledger.settle()
        raise
    try:
        ledger.settle()
    except OSError as error:
        return error
    return stopped


def _explain_reuse(ledger: Ledger, previous: Manifest, verbose: bool) -> None:
    if 0 < ledger.reused < ledger.total and machine(previous) != machine():
        warnings.warn(
            f"the stored runs were made on {machine(previous)}, so their seconds do not compare "
            "with those of the new ones",
            stacklevel=1,
        )
    if verbose:
        labels = operator.itemgetter("model", "estimator", "guide")
        before = {labels(cell): cell["key"] for cell in previous["cells"]}
        changed = sum(
            before.get(labels(cell), cell["key"]) != cell["key"]
            for cell in ledger.manifest()["cells"]
            if cell["status"] is None and not cell["tunings"]
        )
        why = f"; the code, seed or budget of {changed} of the cells has changed" if changed else ""
        print(f"reusing {ledger.reused:,} of {ledger.total:,} replications{why}", file=sys.stderr)


def _print_tracebacks(plan: Plan, ledger: Ledger) -> None:
    for cell in plan.cells:
        if failure := ledger.schedule.failures.get(cell.key):
            heading = f"{cell.title} on {cell.model.label} failed:"
            print(heading, failure.trace or failure.note, sep="\n", file=sys.stderr)
