"""``rarebench estimate``: one probability with an honest interval, and no tuning."""

from pathlib import Path
from typing import Annotated

import typer

from rarebench._cli.options import Debug, Format, Limit, Seed, read_limits


def estimate(
    spec: Annotated[str, typer.Argument(metavar="SPEC", help="The model.")],
    rel_error: Annotated[
        float, typer.Option("--rel-error", help="The relative standard error to reach.")
    ] = 0.05,
    max_seconds: Annotated[
        float | None, typer.Option("--max-seconds", help="A hard cap on the time. Default: 60.")
    ] = None,
    max_calls: Annotated[
        float | None, typer.Option("--max-calls", help="A hard cap on the model's calls.")
    ] = None,
    estimators: Annotated[
        list[str] | None,
        typer.Option("--estimator", "-e", metavar="SPEC", help="Use only these methods."),
    ] = None,
    seed: Seed = 0,
    format: Format = "table",
    limit: Limit = None,
    debug: Debug = False,
    guides: Annotated[
        list[str] | None,
        typer.Option("--guide", "-g", metavar="SPEC", help="Race only these guides."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option("--workers", "-j", metavar="N", help="Processes. Default: one.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Keep the answer and a journal, and resume."),
    ] = None,
) -> None:
    """Estimate one model's probability, with an honest interval and no tuning."""
    from rarebench._auto.display import emit_answer, status_line
    from rarebench._auto.estimate import estimate as run
    from rarebench._base.streams import prints_to_stderr
    from rarebench._report.formats import check_format

    check_format(format)
    with prints_to_stderr(), status_line() as progress:
        answer = run(
            spec,
            rel_error,
            seed=seed,
            max_seconds=max_seconds,
            max_calls=max_calls,
            estimators=estimators,
            limits=read_limits(limit),
            progress=progress,
            debug=debug,
            guides=guides,
            workers=workers,
            scheduler=scheduler,
            out=out,
        )
    emit_answer(answer, format)
    if answer.verdict == "failed":
        raise typer.Exit(1)
