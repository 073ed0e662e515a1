"""``rarebench check``."""

from typing import Annotated

import typer

from rarebench._cli.options import Debug, Limit, Seed, TableOrJson, read_limits


def check(
    spec: Annotated[
        str, typer.Argument(metavar="SPEC", help="An estimator, model, resampler or guide.")
    ],
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model", "-m", metavar="SPEC", help="Check an estimator or guide on this model."
        ),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(help="estimator, model, resampler or guide, if the name is ambiguous."),
    ] = None,
    seed: Seed = 0,
    format: TableOrJson = "table",
    limit: Limit = None,
    debug: Debug = False,
) -> None:
    """Test an estimator, a model, a resampler or a guide, and say what is wrong with it."""
    import json
    import shutil
    import sys
    import textwrap
    import traceback

    from rarebench._base.streams import prints_to_stderr
    from rarebench._check import run
    from rarebench._report.formats import check_format
    from rarebench._report.text.escape import encodable, plain

    check_format(format, ("table", "json"))
    with prints_to_stderr():
        limits = read_limits(limit)
        result = run.check(spec, models=models or (), kind=kind, seed=seed, limits=limits)
    for error in result.errors if debug else ():
        traceback.print_exception(error)
    if format == "json":
        outcomes = [outcome._asdict() for outcome in result.outcomes]
        head = {"kind": result.kind, "name": result.name, "passed": result.passed}
        print(json.dumps(head | {"outcomes": outcomes}, indent=2))
    else:
        width = max(shutil.get_terminal_size().columns, 40) if sys.stdout.isatty() else sys.maxsize
        lines = [
            textwrap.fill(
                plain(f"{test}: {detail}"),
                width,
                initial_indent=f"{status:<9}",
                subsequent_indent=" " * 9,
            )
            for test, status, detail in result.outcomes
        ]
        text = "\n".join([*lines, plain(result.conclusion())])
        print(encodable(text))
    if not result.passed:
        raise typer.Exit(1)
