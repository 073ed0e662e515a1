"""Write the list of plugins in each format."""

import itertools
import json
import math
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from rarebench._model.kinds import KINDS
from rarebench._registry.catalogue import Description
from rarebench._report.text.escape import encodable, plain
from rarebench._report.text.grid import render_grid
from rarebench._spec.grammar import format_value
from rarebench._spec.params import REQUIRED

_HEADER = ["kind", "name", "origin", "model kinds", "parameters", "description"]
_LONGEST_VALUE = 40
_MOST_MEMBERS = 8


def show(rows: list[Description], format: str) -> None:
    """Write the rows to standard output."""
    if format == "table":
        _show_table(rows)
    elif format == "json":
        print(json.dumps([_as_json(row) for row in rows], indent=2, allow_nan=False))
    else:
        print(encodable(render_grid([_HEADER, *map(_cells, rows)], format)), end="")


def _settings(row: Description) -> list[str]:
    return [
        f"{name}={'(required)' if value is REQUIRED else format_value(value)}"
        for name, value in row.parameters.items()
    ]


def _cells(row: Description) -> list[str]:
    contents = " ".join(_settings(row) + row.members)
    origin = f"{row.origin} {row.version}"
    return [row.kind, row.name, origin, " ".join(row.model_kinds), contents, row.description]


def _as_json(row: Description) -> dict[str, Any]:
    defaults = {name: _json_value(value) for name, value in row.parameters.items()}
    required = [name for name, value in row.parameters.items() if value is REQUIRED]
    return row._asdict() | {"parameters": defaults, "required": required}


def _json_value(value: Any) -> Any:
    if value is None or value is REQUIRED:
        return None
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_json_value(item) for item in value]
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return format_value(value)


def _text(words: str, style: str = "") -> Text:
    return Text(encodable(plain(words)), style)


def _show_table(rows: list[Description]) -> None:
    """One section for each kind and origin, with descriptions and defaults in one wide column."""
    console = Console(highlight=False)
    for (kind, origin, version), group in itertools.groupby(
        rows, lambda row: (row.kind, row.origin, row.version)
    ):
        section = list(group)
        kinds = any(row.model_kinds for row in section)
        table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
        table.add_column(overflow="fold", max_width=28)
        if kinds:
            table.add_column(overflow="fold", max_width=8)
        table.add_column(overflow="fold")
        for row in section:
            supported = "any" if len(row.model_kinds) == len(KINDS) else " ".join(row.model_kinds)
            middle = [_text(supported)] if kinds else []
            table.add_row(_text(row.name, "bold"), *middle, _details(row))
        console.print(_text(f"{kind.capitalize()}s from {origin} {version}", "bold underline"))
        with console.capture() as captured:
            console.print(table)
        print("\n".join(line.rstrip() for line in captured.get().splitlines()))
        console.print()
    defaults = [v for row in rows if row.kind == "estimator" for v in row.parameters.values()]
    if any(value is None for value in defaults):
        console.print("A parameter shown as none is unset: a pilot run chooses it if it is needed.")


def _details(row: Description) -> Text:
    items = [
        item if len(item) <= _LONGEST_VALUE else item[: _LONGEST_VALUE - 3] + "..."
        for item in _settings(row)
    ]
    items += row.members[:_MOST_MEMBERS]
    if len(row.members) > _MOST_MEMBERS:
        items.append(f"and {len(row.members) - _MOST_MEMBERS} more")
    lines = [_text(row.description), _text(" ".join(items), "cyan")]
    return Text("\n").join(line for line in lines if line)
