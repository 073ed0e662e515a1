"""``rarebench compare``."""

from typing import Annotated

import typer

from rarebench._cli.options import Debug, Limit, Seed, read_limits


def compare(
    model: Annotated[list[str] | None, typer.Option("--model", "-m")] = None,
    estimator: Annotated[list[str] | None, typer.Option("--estimator", "-e")] = None,
    replications: Annotated[int, typer.Option("--replications", "-r")] = 100,
    budget: float | None = None,
    seed: Seed = 0,
    suite: str = "demo",
    rank_by: str = "calls",
    format: str = "table",
    limit: Limit = None,
    debug: Debug = False,
) -> int:
    """Run estimators on models, and rank them."""
    from rarebench._core.registry import lookup
    from rarebench._report.render import emit
    from rarebench._study.compare import compare

    results = compare(
        model or lookup("suite", suite).target.models,
        estimator,
        replications=replications,
        budget=budget,
        seed=seed,
        rank_by=rank_by,
        limits=read_limits(limit),
    )
    emit(results, format)
    return int("failed" in results.cells["status"])
