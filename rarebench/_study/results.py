"""What a study returns, fresh or from its folder."""

import functools
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

import polars as pl

from rarebench._model.guides import Arrays
from rarebench._stats.columns import TARGET
from rarebench._study.store.folder import Folder
from rarebench._study.store.manifest import Manifest
from rarebench._study.store.tables import CELLS, PILOTS, labelled
from rarebench._study.work.tasks import sketch_key

_PROVENANCE = ("format", "study", "seed", "versions", "platform", "processor", "vector")
_LABELS = ("model", "estimator", "guide")


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The outcome of a study.

    Attributes:
        runs: One row a replication.
        cells: One row for each model, estimator and guide, with its reference and tuning.
        rank_by: The cost that ranks the estimators: ``calls``, ``seconds`` or ``total``.
        provenance: The resolved study, its seed, package versions and the processor.
        target: The relative error that total costs refer to.
        pilots: One row a pilot, with its cost and its choice.
        sketches: For the labels of a model and a guide, the arrays from which reports draw it.
    """

    runs: pl.DataFrame
    cells: pl.DataFrame
    rank_by: str
    provenance: dict[str, Any]
    target: float = TARGET
    pilots: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=PILOTS))
    sketches: Mapping[tuple[str, str], Arrays] = field(default_factory=dict)

    @functools.cached_property
    def summary(self) -> pl.DataFrame:
        """One row a cell, with its errors, costs, verdict and rank."""
        from rarebench._stats.summary import summarise

        return summarise(self.runs, self.cells, self.rank_by, self.target, self.pilots)

    def render(self, format: str = "table") -> str:
        """The report as a table, json, csv, markdown, latex or html."""
        from rarebench._report.render import render

        return render(self, format)

    def __repr__(self) -> str:
        return self.render()

    def _repr_html_(self) -> str:
        from rarebench._report.html import to_fragment

        return to_fragment(self)


def load_results(folder: str | os.PathLike[str]) -> Results:
    """The results that ``compare`` left in a folder, finished or not. No plugin is imported."""
    stored = Folder(folder)
    manifest, runs = stored.manifest(), stored.runs()
    with stored.reading():
        return assemble(manifest, runs, stored.arrays)


def assemble(
    manifest: Manifest, keyed: pl.DataFrame, arrays_of: Callable[[str], Arrays | None]
) -> Results:
    """The results of the manifest's study, from runs that may include those of others."""
    study, stored = manifest["study"], manifest["cells"]
    runs = labelled(keyed, stored).drop("key")
    counted = {row[:-1]: row[-1] for row in runs.group_by(_LABELS).len().iter_rows()}
    counts = [counted.get(tuple(cell[name] for name in _LABELS), 0) for cell in stored]
    cells = [_row(cell, count) for cell, count in zip(stored, counts, strict=True)]
    pilots = [
        {name: cell[name] for name in _LABELS} | tuning
        for cell in stored
        for tuning in cell["tunings"]
    ]
    drawn = {(c["model"], c["guide"]): sketch_key(c["fit_key"]) for c in stored if c["fit_key"]}
    complete = not any(map(_is_cut_short, stored, counts))
    return Results(
        runs,
        pl.DataFrame(cells, CELLS),
        study["rank_by"],
        {name: manifest[name] for name in _PROVENANCE} | {"complete": complete},
        study["target"],
        pl.DataFrame(pilots, PILOTS),
        {labels: arrays for labels, key in drawn.items() if (arrays := arrays_of(key)) is not None},
    )


def _row(stored: Mapping[str, Any], count: int) -> dict[str, Any]:
    """The row of a cell that has ``count`` runs."""
    cell = {name: stored.get(name) for name in CELLS}
    cell |= {n: float(v) for n, v in cell.items() if v is not None and CELLS[n].is_float()}
    if tunings := stored["tunings"]:
        cell["tuned"] = tunings[0]["tuned"]
        cell["tuning_calls"] = round(fmean(tuning["calls"] for tuning in tunings))
        cell["tuning_seconds"] = fmean(tuning["cpu_seconds"] for tuning in tunings)
    else:
        cell["pilots"] = None
    if _is_cut_short(stored, count):
        wanted = stored["replications"]
        cell["note"] = f"the study stopped after {count} of its {wanted} replications"
    cell["status"] = cell["status"] or ("done" if count else "skipped")
    return cell


def _is_cut_short(stored: Mapping[str, Any], count: int) -> bool:
    return stored["status"] is None and count < stored["replications"]
