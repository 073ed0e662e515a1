"""``rarebench list``."""

from typing import Annotated

import typer

from rarebench._cli.options import Debug, Format


def listing(
    only: Annotated[
        str | None,
        typer.Argument(
            metavar="[WHAT]",
            help="models, estimators, guides, resamplers, suites or formats; or a part of a name.",
            show_default=False,
        ),
    ] = None,
    format: Format = "table",
    debug: Debug = False,
) -> None:
    """Show the installed models, estimators, guides, resamplers, suites and file formats."""
    from rarebench._base.errors import unknown
    from rarebench._cli.listing_formats import show
    from rarebench._registry.catalogue import describe
    from rarebench._registry.plugins import KINDS
    from rarebench._report.formats import check_format

    check_format(format)
    kinds = [kind for kind in KINDS if only in (kind, f"{kind}s")]
    rows = [row for kind in kinds or KINDS for row in describe(kind)]
    if only is not None and not kinds:
        names = [f"{kind}s" for kind in KINDS] + [row.name for row in rows]
        rows = [row for row in rows if only in row.name]
        if not rows:
            raise unknown("name", only, names, "see rarebench list")
    show(rows, format)
