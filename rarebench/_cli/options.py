"""Options that several commands share."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rarebench._core.limits import Limits

Debug = Annotated[bool, typer.Option("--debug", help="Show tracebacks.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The seed of every random stream.")]
Limit = Annotated[
    list[str] | None,
    typer.Option(
        "--limit",
        metavar="NAME=VALUE",
        help="Change a limit: particles, memory, steps, calls or offspring.",
    ),
]


def read_limits(given: list[str] | None) -> "Limits":
    """The limits that the ``--limit`` options ask for."""
    from rarebench._core.limits import Limits
    from rarebench._core.params import configure
    from rarebench._core.specs import parse_settings

    limits: Limits = configure(Limits, parse_settings(",".join(given or [])), "--limit")
    return limits
