"""Statistical assertions for the tests of an estimator.

Each takes an estimator and a model, as objects or specs, tunes the estimator as ``compare`` does,
runs seeded replications, and returns the cell's summary row as a dictionary. A pair that cannot
be tested, such as a model with no reference, raises ``InputError`` and never passes.
"""

import math
from typing import Any

from scipy.special import bdtr

from rarebench._base.errors import InputError
from rarebench._check.single_cell import FALSE_FAILURE, SingleCell
from rarebench._stats.cell import Cell
from rarebench._stats.summary import summary_row
from rarebench._stats.verdicts import judge_cell

__all__ = ["assert_coverage", "assert_efficient", "assert_unbiased"]


def _believed(trial: SingleCell, replications: int) -> tuple[Cell, dict[str, Any]]:
    __tracebackhide__ = True
    if replications < 5:
        raise InputError(f"replications must be at least 5, not {replications}")
    for _ in range(replications):
        trial.replicate(trial.next_stream())
    cell = trial.cell()
    verdict = judge_cell(cell, FALSE_FAILURE)
    if verdict.name != "ok":
        raise AssertionError(f"{trial.name} is {verdict.name}: {verdict.note}")
    return cell, summary_row(cell, verdict)


def _referenced(trial: SingleCell) -> SingleCell:
    if trial.truth is None:
        raise InputError(f"{trial.name} cannot be tested; give the model exact() or a reference")
    return trial


def assert_unbiased(
    estimator: Any,
    model: Any,
    *,
    replications: int = 200,
    budget: float | None = None,
    seed: int = 0,
) -> dict[str, Any]:
    """Fail if the estimates are ``biased``, or too ``unreliable`` to tell."""
    __tracebackhide__ = True
    return _believed(_referenced(SingleCell(estimator, model, budget, seed)), replications)[1]


def assert_efficient(
    estimator: Any,
    model: Any,
    *,
    cnre_calls: float,
    replications: int = 200,
    budget: float | None = None,
    seed: int = 0,
) -> dict[str, Any]:
    """Fail if the verdict is not ``ok``, or rel_error × √calls is surely above ``cnre_calls``."""
    __tracebackhide__ = True
    if not cnre_calls > 0:
        raise InputError(f"cnre_calls must be above 0, not {cnre_calls}")
    trial = SingleCell(estimator, model, budget, seed)
    cell, row = _believed(trial, replications)
    work = cell.log_work("calls", 2 * FALSE_FAILURE)
    if work is None:
        raise AssertionError(f"{trial.name} has no cnre_calls: it made no calls, or p is 0")
    if work.low > 2 * math.log(cnre_calls):
        raise AssertionError(
            f"{trial.name} has cnre_calls {row['cnre_calls']:.4g}, above {cnre_calls:g}"
        )
    return row


def assert_coverage(
    estimator: Any,
    model: Any,
    *,
    at_least: float = 0.92,
    replications: int = 200,
    budget: float | None = None,
    seed: int = 0,
) -> dict[str, Any]:
    """Fail if the verdict is not ``ok``, or the runs' own 95% intervals surely cover too rarely."""
    __tracebackhide__ = True
    if not 0 < at_least <= 1:
        raise InputError(f"at_least must be above 0 and at most 1, not {at_least}")
    trial = _referenced(SingleCell(estimator, model, budget, seed))
    cell, row = _believed(trial, replications)
    held, given = cell.covered
    if not given:
        raise AssertionError(f"{trial.name} gives no intervals; pass std_error to rb.Estimate")
    if bdtr(held, given, at_least) < FALSE_FAILURE:
        raise AssertionError(
            f"the intervals of {trial.name} hold the reference in {held} of {given} runs, "
            f"which is below {at_least:.0%}"
        )
    return row
