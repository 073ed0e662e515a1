"""Compare estimators on models."""

from typing import Any

import polars as pl

from rarebench._core.errors import one_line
from rarebench._core.limits import Limits
from rarebench._core.loading import resolve
from rarebench._core.metered import metered
from rarebench._core.registry import registered
from rarebench._core.replicate import generator, replicate, tune
from rarebench._core.truth import truth_of
from rarebench._study.results import CELLS, RUNS, Results


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def compare(
    models: Any,
    estimators: Any = None,
    *,
    replications: int = 100,
    budget: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    rank_by: str = "calls",
    limits: Limits | None = None,
) -> Results:
    """Run every estimator on every model."""
    runs, cells = [], []
    for given in _listed(models):
        model = resolve("model", given)
        truth = truth_of(model.instance)
        for wanted in _listed(estimators or list(registered("estimator"))):
            estimator = resolve("estimator", wanted)
            reason = estimator.instance.unsupported(model.instance)
            if reason and not estimators:
                continue
            names = (
                given if isinstance(given, str) else model.spec(),
                wanted if isinstance(wanted, str) else estimator.spec(),
            )
            cell: dict[str, Any] = dict(zip(("model", "estimator"), names, strict=True))
            cell |= {"model_spec": model.spec(), "estimator_spec": estimator.spec()}
            cell |= {"status": "skipped" if reason else "done", "note": reason, "budget": budget}
            if truth:
                keys = ("log_reference", "reference_rel_error", "reference_source")
                cell |= dict(zip(keys, truth, strict=True))
            cells.append(cell)
            if reason:
                continue
            identity = f"{model.spec()} {estimator.spec()}"
            try:
                bound = metered(model.instance, limits)
                pilot = tune(bound, estimator.instance, generator(seed, identity, None), budget)
                cell |= {"tuned": estimator.spec(pilot.estimator), "tuning_calls": pilot.calls}
                cell |= {"tuning_seconds": pilot.cpu_seconds, "caveat": pilot.estimator.caveat()}
                for r in range(replications):
                    e, *cost = replicate(bound, pilot.estimator, generator(seed, identity, r))
                    ends = e.log_interval or (None, None)
                    runs.append((*names, r, e.probability, e.log_probability, *cost, *ends))
            except Exception as error:
                cell |= {"status": "failed", "note": one_line(error)}
    provenance = {"format": 1, "seed": seed}
    frame = pl.DataFrame(runs, RUNS, orient="row")
    return Results(frame, pl.DataFrame(cells, CELLS), rank_by, provenance)
