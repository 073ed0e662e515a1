"""Judge each cell, against its reference or else against the other estimators."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from scipy.special import bdtr

from rarebench._estimator.estimate import log
from rarebench._model.truth import Truth
from rarebench._stats import pilots as luck
from rarebench._stats.assessment import Assessment
from rarebench._stats.bias import (
    FALSE_ALARM,
    MATTERS,
    PRECISION,
    describe_ratio,
    disagree,
    is_biased,
    is_surely_high,
    tail_may_explain,
)
from rarebench._stats.cell import Cell

# An estimator's own 95% intervals draw a remark when they surely cover less often than this.
_FAIR_COVERAGE = 0.9
_REMEDY = "use more particles if the method is biased for few, else check its weights"
_STEADIER_PILOTS = "give the pilot a larger budget, or set the parameters that it chooses"


class Verdict(NamedTuple):
    """A verdict, and why in a sentence."""

    name: str
    note: str = ""


def judge(
    sample: Assessment, truth: Truth | None, alpha: float, trials: float = math.inf
) -> Verdict:
    """The verdict on one set of estimates, wrongly ``biased`` with probability under ``alpha``.

    ``trials`` is the number of crude trials that all the runs together could have made.
    """
    if truth is not None and truth.log_probability == -math.inf:
        if sample.hits:
            found = f"{sample.hits} of {sample.n} runs are non-zero"
            return Verdict("biased", f"the probability is 0, but {found}; check the event's test")
        return Verdict("ok", "the probability is 0, as every run says")
    if truth is None or not sample.hits:
        return Verdict("ok") if sample.reason is None else Verdict("unreliable", sample.reason)
    shift = sample.log_mean - truth.log_probability
    off = f"the mean is {describe_ratio(shift)} the reference"
    if sample.rel_error == 0 and abs(shift) <= PRECISION:
        return Verdict("ok")
    if sample.reason is not None:
        if sample.n > 1 and is_surely_high(sample, truth, alpha):
            return Verdict("biased", f"{off}; {_REMEDY}")
        return Verdict("unreliable", sample.reason)
    tolerance = PRECISION
    if sample.rel_error == 0 and sample.log_mean == 0:
        # Honest trials of a nearly certain event may all succeed.
        tolerance = max(PRECISION, -math.log(alpha) / trials)
    if not is_biased(sample.as_one_pilot(), truth, alpha, tolerance):
        return Verdict("ok")
    if not is_biased(sample, truth, alpha, tolerance):
        note = f"{off}, which the luck of its pilots may account for; {_STEADIER_PILOTS}"
        return Verdict("unreliable", note)
    if sample.rel_error == 0:
        return Verdict("biased", f"every run gave the same value, and {off}; check the method")
    if tail_may_explain(sample, truth, alpha):
        remedy = "run more replications, or use more particles"
        return Verdict("unreliable", f"{off}, which its long tail may account for; {remedy}")
    if shift < 0:
        unseen = "either the method is biased or rare large runs are unseen"
        remedy = "try more particles, or a better importance function or proposal"
        return Verdict("biased", f"{off}: {unseen}; {remedy}")
    return Verdict("biased", f"{off}; {_REMEDY}")


def judge_cell(cell: Cell, alpha: float) -> Verdict:
    """The verdict on a cell by itself."""
    if not cell.finished:
        name = "skipped" if cell.facts["status"] == "skipped" else "failed"
        return Verdict(name, cell.facts.get("note") or "no replication finished")
    trials = float(cell.costs["calls"].sum()) / (cell.facts.get("trial_calls") or 1.0)
    verdict = judge(cell.sample, cell.truth, alpha, trials or math.inf)
    if verdict.name == "ok" and (note := _depends_on_pilot(cell.sample, alpha)):
        return Verdict("unreliable", note)
    return verdict


def _depends_on_pilot(sample: Assessment, alpha: float) -> str | None:
    """An answer comes from one pilot, so an error that all its runs share never averages out."""
    odd = luck.odd_one(sample.ratios, sample.pilots, alpha, MATTERS)
    if odd is None:
        return None
    own, rest = (sample.ratios[(sample.pilots == odd) == side].mean() for side in (True, False))
    ratio = describe_ratio(log(own) - log(rest)) if own and rest else "far from"
    return f"the mean under one pilot is {ratio} that under the others; {_STEADIER_PILOTS}"


def _pilots_dominate(sample: Assessment) -> str | None:
    """A remark, if the pilots surely differ and are most of the doubt about the variance."""
    if not luck.scales_differ(sample.squares, sample.pilots, FALSE_ALARM):
        return None
    k = luck.count(sample.pilots)
    # The runs alone leave ln(variance) a variance of 2 / n at least.
    if luck.log_scale_variance(sample.squares, sample.pilots) / k < 2 / sample.n:
        return None
    errors = luck.means(sample.squares, sample.pilots) ** 0.5
    ends = (f"{float(f'{100 * end:.2g}'):g}%" for end in (errors.min(), errors.max()))
    return (
        f"the pilot's luck dominates: the error is {' to '.join(ends)} over {k} pilots, "
        "so more pilots tell more than more runs"
    )


def _cross_check(cells: Sequence[Cell], alpha: float) -> list[Verdict]:
    """Verdicts on reliable cells of one model that has no reference.

    A cell is outvoted when it disagrees with two or more that have fewer disagreements than it
    has. Any other disagreement leaves both sides in doubt.
    """
    opponents: list[list[int]] = [[] for _ in cells]
    for i, j in itertools.combinations(range(len(cells)), 2):
        if disagree(cells[i].sample, cells[j].sample, alpha):
            opponents[i].append(j)
            opponents[j].append(i)
    outvoted = [sum(len(opponents[j]) < len(mine) for j in mine) >= 2 for mine in opponents]
    verdicts = []
    for cell, mine, lost in zip(cells, opponents, outvoted, strict=True):
        standing = [cells[j] for j in mine if not outvoted[j]]
        if standing:
            names = ", ".join(sorted(other.label for other in standing))
            nearest = min(standing, key=lambda c: abs(c.sample.log_mean - cell.sample.log_mean))
            ratio = describe_ratio(cell.sample.log_mean - nearest.sample.log_mean)
            whose = "that one's" if len(standing) == 1 else "the nearest of theirs"
            note = f"it disagrees with {names}: its mean is {ratio} {whose}"
            if lost:
                verdicts.append(Verdict("biased", f"{note}; try more particles"))
            else:
                remedy = "with no reference either may be wrong, so add another estimator"
                verdicts.append(Verdict("unreliable", f"{note}; {remedy}"))
        elif len(cells) == 1 and cell.sample.rel_error == 0 and cell.sample.log_mean != 0:
            note = "every run gave the same value, and nothing confirms it; add another estimator"
            verdicts.append(Verdict("unreliable", note))
        else:
            verdicts.append(Verdict("ok"))
    return verdicts


def _remarks(cell: Cell, verdict: Verdict, alpha: float) -> list[str]:
    remarks = []
    if verdict.name == "ok":
        held, given = cell.covered
        if given and bdtr(held, given, _FAIR_COVERAGE) < alpha:
            remarks.append(
                f"its own 95% intervals hold the reference in only {held / given:.0%} of runs, "
                "so take errors from replications"
            )
        if cell.cost("calls") == 0:
            remarks.append("it made no model calls, so it has no cost in calls to be ranked by")
    if cell.finished and (remark := _pilots_dominate(cell.sample)):
        remarks.append(remark)
    if cell.sample.n and cell.facts.get("caveat"):
        remarks.append(cell.facts["caveat"])
    return remarks


def judge_study(cells: Sequence[Cell]) -> list[Verdict]:
    """Every cell's verdict. The chance of a false alarm is shared among them."""
    alpha = FALSE_ALARM / max(1, sum(cell.finished for cell in cells))
    verdicts = [judge_cell(cell, alpha) for cell in cells]
    unchecked: dict[str, list[int]] = {}
    for i, cell in enumerate(cells):
        if cell.truth is None and verdicts[i].name == "ok":
            unchecked.setdefault(cell.key[0], []).append(i)
    for group in unchecked.values():
        each_pair = alpha * 2 / max(1, len(group) - 1)
        for i, verdict in zip(
            group, _cross_check([cells[i] for i in group], each_pair), strict=True
        ):
            verdicts[i] = verdict
    return [
        Verdict(
            verdict.name, "; ".join(filter(None, [verdict.note, *_remarks(cell, verdict, alpha)]))
        )
        for cell, verdict in zip(cells, verdicts, strict=True)
    ]
