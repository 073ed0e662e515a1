"""Decide whether one cell has got worse."""

import math
from typing import NamedTuple

import numpy as np

from rarebench._base.arrays import Floats
from rarebench._estimator.estimate import exp
from rarebench._gate.twosample import are_paired, change, laws_differ, outgrows, share_fell
from rarebench._model.truth import Truth
from rarebench._stats.bias import FALSE_ALARM, MATTERS, PRECISION, describe_ratio, is_biased
from rarebench._stats.cell import Cell
from rarebench._stats.intervals import Interval, Statistic
from rarebench._stats.verdicts import Verdict, judge_cell

#: The least rise in the calls, or in the seconds, needed for a given error that counts.
CALLS_TOLERANCE = 1.1
SECONDS_TOLERANCE = 1.25
#: The least fall in the share of the runs' own intervals that hold the truth.
COVERAGE_TOLERANCE = 0.05
# A cell's tests are of its mean, its work, its law, its largest run, its intervals and its pilot.
_TESTS = 6


class Finding(NamedTuple):
    """The way in which a cell is now worse, and by how much."""

    kind: str
    detail: str


def level(cells: int) -> float:
    """The false-alarm probability of each test in a baseline of so many cells."""
    return FALSE_ALARM / (_TESTS * cells)


def _logs(cell: Cell) -> Floats:
    return np.round(cell.runs.logs, 6)


def mostly_same(old: Cell, new: Cell) -> bool:
    """Whether most runs give the very estimates that they gave, so that no pilot has changed."""
    if not are_paired(old.sample, new.sample):
        return False
    return bool(np.mean((_logs(old) == _logs(new))[old.runs.logs > -np.inf]) > 0.5)


def _log_mean(values: Floats) -> Statistic:
    return Statistic(math.log(values.mean()), values / values.mean())


def _calls(cell: Cell) -> Floats:
    return np.maximum(cell.costs["calls"], 1.0)


def log_work(cell: Cell) -> Statistic:
    """ln(calls needed for a given error), up to a constant. With no variance, ln(calls)."""
    if cell.sample.rel_error == 0:
        return _log_mean(_calls(cell))
    return cell.sample.log_work(_calls(cell), own_scale=True)


def _log_level(cell: Cell, against_reference: bool) -> Statistic:
    """ln(mean), or ln(mean / reference)."""
    scale = cell.log_scale if against_reference else 0.0
    return Statistic(cell.sample.log_mean - scale, cell.sample.ratios)


def _bias(
    old: Cell, new: Cell, verdicts: tuple[Verdict, Verdict], alpha: float, paired: bool
) -> Finding | None:
    referenced = all(cell.truth is not None and cell.log_scale > -math.inf for cell in (old, new))
    before, now = _log_level(old, referenced), _log_level(new, referenced)
    if referenced and abs(now.value) <= abs(before.value):
        return None
    least = math.log1p(max(MATTERS * min(old.sample.rel_error, new.sample.rel_error), PRECISION))
    if (
        new.truth
        and verdicts[1].name != "ok"
        and is_biased(new.sample.as_one_pilot(), new.truth, alpha)
    ):
        # The reference has given the evidence. This test only excuses a bias that was there before.
        fresh = referenced and verdicts[0].name == "ok"
        shift = change(before, now, FALSE_ALARM if fresh else alpha, paired)
        if not shift.excludes(0.0) or abs(shift.value) <= least / 2:
            return None
        detail = f"the mean is {describe_ratio(new.sample.log_mean - new.log_scale)} the reference"
        if referenced:
            detail += f" (in the baseline, {describe_ratio(before.value)} it)"
        return Finding("biased", detail)
    if new.truth and not new.truth.rel_error and not paired:
        return None
    # With no reference, a simulated one, or paired runs, the baseline may be the sharper judge.
    shift = change(_log_level(old, False), _log_level(new, False), alpha, paired)
    if shift.excludes(0.0) and abs(shift.value) > least and new.truth in (None, old.truth):
        return Finding("biased", f"the mean is {describe_ratio(shift.value)} the baseline's")
    return None


def _times(ratio: Interval) -> str:
    low, high = exp(ratio.low), exp(ratio.high)
    return f"{exp(ratio.value):.3g} times" + (
        f" (95% interval {low:.3g} to {high:.3g})" if high > 1.005 * low else ""
    )


def _efficiency(old: Cell, new: Cell, alpha: float, paired: bool) -> Finding | None:
    errors = f"rel_error {old.sample.rel_error:.3g} to {new.sample.rel_error:.3g}"
    if (old.sample.rel_error == 0) != (new.sample.rel_error == 0):
        worse = old.sample.rel_error == 0 and laws_differ(_logs(old), _logs(new), alpha)
        return Finding("less efficient", f"it had no variance: {errors}") if worse else None
    before, now = log_work(old), log_work(new)
    rise = change(before, now, 2 * alpha, paired)
    if rise.low <= 0 or rise.value <= math.log(CALLS_TOLERANCE):
        return None
    calls = f"calls {old.cost('calls'):.4g} to {new.cost('calls'):.4g}"
    size = _times(change(before, now, 0.05, paired))
    return Finding("less efficient", f"the same error takes {size} the calls: {errors}, {calls}")


def _speed(old: Cell, new: Cell, alpha: float) -> Finding | None:
    """Seconds for each call, which is far less noisy than seconds for a given error."""
    if not min(old.cost("seconds"), new.cost("seconds")) > 0:
        return None
    rates = []
    for cell in (old, new):
        seconds, calls = _log_mean(cell.costs["seconds"]), _log_mean(_calls(cell))
        rates.append(Statistic(seconds.value - calls.value, seconds.influence - calls.influence))
    rise = change(rates[0], rates[1], 2 * alpha)
    # A machine's load shifts all runs alike, so the whole interval must clear the tolerance.
    if rise.low <= math.log(SECONDS_TOLERANCE):
        return None
    if min(old.sample.rel_error, new.sample.rel_error) > 0:
        # Dearer calls are no loss if so many fewer are surely needed.
        saving = change(log_work(old), log_work(new), 0.05)
        if saving.high < 0 and rise.value + saving.value <= math.log(SECONDS_TOLERANCE):
            return None
    size = _times(change(rates[0], rates[1], 0.05))
    return Finding("slower", f"a call takes {size} the seconds")


def _held(cell: Cell) -> tuple[int, int]:
    """How many runs give an interval that holds the reference, or their mean if that is sharper."""
    sample, truth = cell.sample, cell.truth
    error = sample.rel_error / math.sqrt(sample.n)
    if truth is None or truth.rel_error > error:
        truth = Truth(sample.log_mean, error, "")
    return cell.runs.held(truth)[0], sample.n


def _coverage(old: Cell, new: Cell, alpha: float) -> Finding | None:
    before, now = _held(old), _held(new)
    was, share = before[0] / before[1], now[0] / now[1]
    if share > min(was, 0.95) - COVERAGE_TOLERANCE or not share_fell(before, now, alpha):
        return None
    detail = f"its own 95% intervals cover in {share:.0%} of runs (in the baseline, {was:.0%})"
    return Finding("overconfident", detail)


def _unreliable(old: Cell, new: Cell, now: Verdict) -> Finding:
    moved = describe_ratio(new.sample.log_mean - old.sample.log_mean)
    errors = f"rel_error {old.sample.rel_error:.3g} to {new.sample.rel_error:.3g}"
    return Finding("unreliable", f"{errors}, and the mean is {moved} the baseline's: {now.note}")


def examine(old: Cell, new: Cell, alpha: float, seconds: bool = False) -> list[Finding]:
    """How the runs of ``new`` are worse than those of ``old``, a finished cell.

    ``alpha`` is each test's ``level``. The tests take the pilots as given, luck and all.
    """
    if not new.finished:
        now = judge_cell(new, alpha)
        return [Finding("broken", now.note if now.name == "failed" else f"skipped: {now.note}")]
    was, now = judge_cell(old, alpha), judge_cell(new, alpha)
    if new.log_scale == -math.inf and new.truth is not None:
        fresh = now.name != "ok" and was.name == "ok"
        return [Finding("biased", now.note)] if fresh else []
    if not new.sample.hits:
        lost = was.name != "unreliable" and old.sample.hits > 0
        if lost or laws_differ(_logs(old), _logs(new), alpha):
            return [Finding("broken", f"all {new.sample.n} runs returned 0")]
        return []
    if was.name == "unreliable" or not old.sample.hits or new.sample.n < 2:
        return []
    paired = are_paired(old.sample, new.sample)
    changed = laws_differ(_logs(old), _logs(new), alpha) or outgrows(old.sample, new.sample, alpha)
    # On new streams an honest cell's verdict may flip by chance. On the old ones it cannot.
    lost = was.name == "ok" != now.name and (changed or paired)
    bias = _bias(old, new, (was, now), alpha, paired)
    if now.name == "unreliable" and (changed or (lost and bias is None)):
        return [_unreliable(old, new, now)]
    findings = [
        bias or (Finding("biased", now.note) if lost else None),
        _efficiency(old, new, alpha, paired),
        _coverage(old, new, alpha),
        _speed(old, new, alpha) if seconds else None,
    ]
    return [finding for finding in findings if finding is not None]


def describe(old: Cell, new: Cell) -> str:
    """The changes in a cell that passed."""
    if not (old.sample.hits and new.sample.hits) or min(old.sample.n, new.sample.n) < 2:
        return "no change"
    mean = f"mean × {exp(new.sample.log_mean - old.sample.log_mean):.3g}"
    if (old.sample.rel_error == 0) != (new.sample.rel_error == 0):
        return mean
    return (
        f"{mean}, calls for the same error × {exp(log_work(new).value - log_work(old).value):.3g}"
    )
