"""``rarebench report``: show stored results without running anything."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rarebench._cli.options import Debug, Format


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder from compare --out.")],
    format: Format = "table",
    rank_by: Annotated[
        str | None,
        typer.Option(
            "--rank-by", metavar="COST", help="calls, seconds or total. Default: the study's."
        ),
    ] = None,
    target: Annotated[
        str | None,
        typer.Option("--target", metavar="ERROR", help="The relative error of total costs."),
    ] = None,
    plots: Annotated[
        Path | None,
        typer.Option("--plots", metavar="FOLDER", help="Also write the plots to this folder."),
    ] = None,
    plot_format: Annotated[
        str | None,
        typer.Option("--plot-format", metavar="F", help="svg (the default), pdf or png."),
    ] = None,
    debug: Debug = False,
) -> None:
    """Show stored results as tables, a page or plots, without running anything."""
    import dataclasses

    from rarebench._base.errors import InputError, unknown
    from rarebench._report.formats import PLOT_FORMATS, check_format
    from rarebench._report.render import emit
    from rarebench._study.plan.study import Study
    from rarebench._study.results import load_results

    check_format(format)
    if plot_format not in (None, *PLOT_FORMATS):
        raise unknown("plot format", str(plot_format), PLOT_FORMATS)
    if plot_format and plots is None:
        raise InputError("--plot-format needs a folder to write to; add --plots FOLDER")
    results = load_results(folder)
    stored = Study(rank_by=results.provenance["study"]["rank_by"], target=results.target)
    asked = stored.changed(rank_by=rank_by, target=target)
    results = dataclasses.replace(results, rank_by=asked.rank_by, target=asked.target)
    if plots is not None:
        from rarebench._report.plots.gallery import write_plots

        count = len(write_plots(results, plots, plot_format or "svg"))
        print(f"wrote {count} plot{'s' * (count != 1)} to {plots}", file=sys.stderr)
    emit(results, format)
