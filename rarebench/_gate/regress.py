"""Test every cell of a baseline against today's code."""

import contextlib
import functools
import os
from typing import Any, NamedTuple

from rarebench._base.errors import InputError
from rarebench._gate.checks import Finding, describe, examine, level
from rarebench._gate.pilots import confirm, dearer
from rarebench._gate.rerun import Rerun, draft_beside
from rarebench._stats.cell import Cell, split
from rarebench._stats.verdicts import judge_cell
from rarebench._study.results import load_results
from rarebench._study.store.folder import Folder, stored_study
from rarebench._study.store.manifest import machine


class Outcome(NamedTuple):
    """What became of a cell: ``passed``, ``not gated``, or the kind of its first finding."""

    model: str
    estimator: str
    outcome: str
    detail: str
    guide: str | None

    @property
    def worse(self) -> bool:
        return self.outcome not in ("passed", "not gated")


class Regression(NamedTuple):
    """Each cell's outcome, and whether today's results are now the baseline."""

    outcomes: list[Outcome]
    updated: bool


def regress(
    path: str | os.PathLike[str],
    *,
    seed: int | None = None,
    timeout: float | None = None,
    seconds: bool = False,
    update: bool = False,
    **options: Any,
) -> Regression:
    """Run the study in the folder ``path`` again. ``options`` are those of ``run_study``.

    With ``update``, today's results replace the stored ones unless a cell is broken.
    """
    folder, results = Folder(path), load_results(path)
    rerun = Rerun(stored_study(path).changed(seed=seed, timeout=timeout), **options)
    stored = list(split(results.runs, results.cells, results.pilots))
    alpha = level(max(1, sum(cell.finished for cell in stored)))
    if not update:
        _require_a_gate(folder, stored, alpha)
    if seconds:
        _require_this_machine(folder, results.provenance)

    with draft_beside(folder) if update else contextlib.nullcontext() as draft:
        today = rerun.everything(stored, draft)
        pairs = zip(stored, today, strict=True)
        outcomes = [
            Outcome(*old.key[:2], *_outcome(old, new, rerun, alpha, seconds), old.key[2])
            for old, new in pairs
        ]
        if draft is None or any(outcome.outcome == "broken" for outcome in outcomes):
            return Regression(outcomes, False)
        if not any(draft.iterdir()):
            raise InputError(
                f"the study in {folder.name} no longer loads; store a new one with compare --out"
            )
        folder.replace_with(Folder(draft))
    return Regression(outcomes, True)


def _require_a_gate(folder: Folder, stored: list[Cell], alpha: float) -> None:
    verdicts = [judge_cell(cell, alpha) for cell in stored]
    if not any(verdict.name in ("ok", "biased") for verdict in verdicts):
        example = "it has no cells"
        if stored:
            name, note = verdicts[0]
            example = f"{stored[0].label} on {stored[0].key[0]} is {name}: {note}"
        raise InputError(
            f"nothing in {folder.name} can be gated ({example}); "
            "store a baseline with a reliable cell, by compare --out"
        )


def _require_this_machine(folder: Folder, provenance: dict[str, Any]) -> None:
    there, here = machine(provenance), machine()
    if there != here:
        raise InputError(
            f"the seconds in {folder.name} were taken on {there}, and this is {here}; "
            "leave out --seconds, or first run --update on this machine"
        )


def _outcome(old: Cell, new: Cell, rerun: Rerun, alpha: float, seconds: bool) -> tuple[str, str]:
    was = judge_cell(old, alpha)
    if not old.finished:
        return "not gated", f"{was.name} in the baseline: {was.note}"

    def test(cell: Cell) -> list[Finding]:
        return examine(old, cell, alpha, seconds)

    again = functools.partial(rerun.one, old)
    findings, luck = confirm(old, new, test, again, alpha)
    if findings := findings + dearer(old, new, again, alpha):
        first, *others = findings
        details = [first.detail, *(f"also {kind}: {detail}" for kind, detail in others)]
        return first.kind, "; ".join(details)
    if was.name == "unreliable":
        return "not gated", f"it runs, but the baseline is unreliable: {was.note}"
    remark = "; the change is within the noise of the pilot" if luck else ""
    return "passed", describe(old, new) + remark
