"""``rarebench regress``."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rarebench._cli.options import Debug, TableOrJson


def regress(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The baseline: a folder written by compare --out.")
    ],
    seconds: Annotated[
        bool, Option("--seconds", help="Gate seconds too. The baseline must be this machine's.")
    ] = False,
    update: Annotated[
        bool, Option("--update", help="Accept the changes: store today's runs as the baseline.")
    ] = False,
    seed: Annotated[
        int | None, Option("--seed", metavar="N", help="Default: the baseline's seed.")
    ] = None,
    workers: Annotated[
        int | None,
        Option("-j", "--workers", metavar="N", help="Processes. Default: all cores, if that pays."),
    ] = None,
    timeout: Annotated[
        float | None,
        Option("--timeout", metavar="SECONDS", help="For one run. Default: the baseline's."),
    ] = None,
    format: TableOrJson = "table",
    debug: Debug = False,
) -> int:
    """Run a stored study again, and fail if a cell is now broken, less honest or dearer."""
    import json

    from rarebench._base.streams import prints_to_stderr
    from rarebench._gate import regress as gate
    from rarebench._report.formats import check_format
    from rarebench._report.text.escape import encodable, plain
    from rarebench._stats.cell import label_of

    check_format(format, ("table", "json"))
    with prints_to_stderr():
        outcomes, updated = gate.regress(
            folder,
            seed=seed,
            timeout=timeout,
            seconds=seconds,
            update=update,
            workers=workers,
            isolate=True,
            debug=debug,
        )

    worse = sum(outcome.worse for outcome in outcomes)
    passed = sum(outcome.outcome == "passed" for outcome in outcomes)
    if format == "json":
        print(json.dumps([outcome._asdict() for outcome in outcomes], indent=1))
    else:
        width = max(len(outcome.outcome) for outcome in outcomes)
        for cell in sorted(outcomes, key=lambda outcome: outcome.worse):
            text = f"{label_of(cell._asdict())} on {cell.model}: {cell.detail}"
            line = f"{cell.outcome:{width}}  {plain(text)}"
            print(encodable(line))
        print(f"{passed} passed, {worse} worse, {len(outcomes) - passed - worse} not gated")
    sys.stdout.flush()

    if updated:
        print("the baseline now holds today's runs", file=sys.stderr)
    elif update:
        advice = "mend the broken cells, or store a study without them by compare --out"
        print(f"error: the baseline is unchanged; {advice}", file=sys.stderr)
    elif worse:
        advice = "if that is intended, accept it with --update"
        print(f"error: {worse} of {len(outcomes)} cells got worse; {advice}", file=sys.stderr)
    return int(bool(worse) and not updated)
