"""Options that several commands share."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rarebench._model.limits import Limits

Debug = Annotated[bool, typer.Option("--debug", help="Show tracebacks.")]
Format = Annotated[
    str, typer.Option("--format", metavar="F", help="table, json, csv, markdown, latex or html.")
]
TableOrJson = Annotated[str, typer.Option("--format", metavar="F", help="table or json.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The seed of every random stream.")]
Limit = Annotated[
    list[str] | None,
    typer.Option(
        "--limit",
        metavar="NAME=VALUE",
        help="Change a limit: particles, memory, steps, calls or offspring.",
    ),
]


def read_limits(given: list[str] | None, usual: "Limits | None" = None) -> "Limits":
    """The ``usual`` limits, with the changes that the ``--limit`` options ask for."""
    from rarebench._model.limits import Limits
    from rarebench._spec.grammar import parse_settings
    from rarebench._spec.params import configure

    limits: Limits = configure(usual or Limits, parse_settings(",".join(given or [])), "--limit")
    return limits
