"""The summary for programs: every column, at full precision, in the order asked."""

import csv
import io
import json

import polars as pl

from rarebench._report.escape import for_csv


def to_json(summary: pl.DataFrame) -> str:
    """An array of rows, in ASCII."""
    return json.dumps(summary.to_dicts(), indent=2, allow_nan=False) + "\n"


def to_csv(summary: pl.DataFrame) -> str:
    """A header and one line a row. Null is an empty field."""
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(summary.columns)
    for row in summary.iter_rows():
        writer.writerow(for_csv(value) if isinstance(value, str) else value for value in row)
    return file.getvalue()
