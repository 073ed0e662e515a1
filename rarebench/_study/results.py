"""What a study returns."""

import functools
from dataclasses import dataclass
from typing import Any

import polars as pl

RUNS = pl.Schema(
    {
        "model": pl.String,
        "estimator": pl.String,
        "replication": pl.Int64,
        "estimate": pl.Float64,
        "log_estimate": pl.Float64,
        "calls": pl.Int64,
        "cpu_seconds": pl.Float64,
        "log_low": pl.Float64,
        "log_high": pl.Float64,
    }
)
CELLS = pl.Schema(
    {
        "model": pl.String,
        "estimator": pl.String,
        "model_spec": pl.String,
        "estimator_spec": pl.String,
        "tuned": pl.String,
        "budget": pl.Float64,
        "log_reference": pl.Float64,
        "reference_rel_error": pl.Float64,
        "reference_source": pl.String,
        "status": pl.String,
        "note": pl.String,
        "caveat": pl.String,
        "tuning_calls": pl.Int64,
        "tuning_seconds": pl.Float64,
        "trial_calls": pl.Float64,
    }
)


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The outcome of a study.

    Attributes:
        runs: One row a replication.
        cells: One row for each pair of a model and an estimator.
        rank_by: The cost that ranks the estimators, ``calls`` or ``seconds``.
        provenance: The resolved study, its seed, package versions and the processor.
    """

    runs: pl.DataFrame
    cells: pl.DataFrame
    rank_by: str
    provenance: dict[str, Any]

    @functools.cached_property
    def summary(self) -> pl.DataFrame:
        """One row a cell, with its errors, costs, verdict and rank."""
        from rarebench._stats.summary import summarise

        return summarise(self.runs, self.cells, self.rank_by)

    def render(self, format: str = "table") -> str:
        """The report as a table, json, csv, markdown, latex or html."""
        from rarebench._report.render import render

        return render(self, format)
