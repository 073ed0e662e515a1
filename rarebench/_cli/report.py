"""``rarebench report``: show stored results without running anything."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder from compare --out.")],
    format: Annotated[str, typer.Option("--format", help="The output format.")] = "table",
) -> None:
    """Show stored results without running anything."""
    from rarebench._report.render import emit
    from rarebench._study.results import load_results

    emit(load_results(folder), format)
