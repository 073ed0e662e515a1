"""Tell a worse estimator or tuner from an unlucky pilot.

A pilot is run once for a cell, so its luck is in every replication and in none of the cell's
error bars. When a tuned cell looks worse it is run again with the baseline's tuned values, which
tests the estimator, and then with further pilots, which tests the tuner.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.special import stdtrit

from rarebench._gate.checks import Finding, log_work
from rarebench._stats.cell import Cell

_PILOTS = 8
# The cell is excused once this many pilots have given runs as good as the baseline's.
_ENOUGH_GOOD = 3


class Again(Protocol):
    """Runs the cell again: with another estimator spec, or with the seed raised by ``offset``."""

    def __call__(
        self, spec: str | None = None, offset: int = 0, replications: int | None = None
    ) -> Cell: ...


def confirm(
    old: Cell, new: Cell, examine: Callable[[Cell], list[Finding]], again: Again, alpha: float
) -> tuple[list[Finding], bool]:
    """The findings on ``new`` that stand, and whether any were put down to the pilot's luck."""
    findings = examine(new)
    stored = old.facts["tuned"]
    same = stored == new.facts["tuned"]
    if not findings or not new.finished or (same and not new.facts["tuning_calls"]):
        return findings, False

    # A spec holds only plain values. It has fixed everything if it leaves the pilot nothing to do.
    pinned = again(stored, replications=1 if same else None)
    fixed = pinned.finished and not pinned.facts["tuning_calls"]
    if fixed and (same or examine(pinned)):
        return findings, False

    tried, good, kinds = [new], 0, {finding.kind for finding in findings}
    for offset in range(1, _PILOTS):
        tried.append(again(offset=offset))
        found = examine(tried[-1])
        kinds |= {finding.kind for finding in found}
        good += not found
        if good == _ENOUGH_GOOD:
            return [], True
    if kinds == {"less efficient"} and _within_spread(old, tried, alpha):
        return [], True
    cause = f"; so it is with {_PILOTS - good} of {_PILOTS} pilots"
    if fixed:
        cause += ", but not with the baseline's tuned values, so look at the tuner"
    return [finding._replace(detail=finding.detail + cause) for finding in findings], False


def _within_spread(old: Cell, tried: list[Cell], alpha: float) -> bool:
    """Whether the baseline's efficiency could be one more draw from today's pilots."""
    if not all(0 < cell.sample.rel_error < math.inf for cell in (old, *tried)):
        return False
    works = np.array([log_work(cell).value for cell in tried])
    n = len(works)
    reach = -stdtrit(n - 1, alpha) * works.std(ddof=1) * math.sqrt(1 + 1 / n)
    return bool(log_work(old).value >= works.mean() - reach)
