"""Results in each output format."""

import io
import json
import math
import sys
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from rarebench._report.formats import check_format


def render(results: Any, format: str = "table") -> str:
    """The report as text."""
    rows = [
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        for row in results.summary.to_dicts()
    ]
    if check_format(format) == "json":
        return json.dumps(rows, indent=2, allow_nan=False) + "\n"
    names = ["model", "estimator", "rank", "mean", "rel_error", "cnre_calls", "verdict"]
    table = Table(*names)
    for row in rows:
        table.add_row(*(Text(str(row.get(name))) for name in names))
    out = io.StringIO()
    Console(file=out, width=100).print(table)
    return out.getvalue()


def emit(results: Any, format: str = "table") -> None:
    """Write the report to standard output."""
    sys.stdout.write(render(results, format))
