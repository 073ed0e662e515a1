"""One cell, run in this process, for tests and benchmarks. Its errors keep their tracebacks."""

import math
from typing import Any

import numpy as np

from rarebench._base.errors import InputError
from rarebench._estimator.replicate import generator, replicate, tune
from rarebench._model.metered import metered
from rarebench._model.truth import truth_of
from rarebench._registry.loading import resolve
from rarebench._stats.cell import Cell, make_cell

#: A test calls an honest estimator biased at most this often: about four standard errors.
FALSE_FAILURE = 1e-4


class SingleCell:
    """An estimator, tuned on a model, that collects its replications one at a time."""

    def __init__(self, estimator: Any, model: Any, budget: float | None, seed: int) -> None:
        found, subject = resolve("estimator", estimator), resolve("model", model)
        self.name = f"{found.spec()} on {subject.spec()}"
        if (reason := found.instance.unsupported(subject.instance)) is not None:
            raise InputError(f"{self.name} cannot run: {reason}")
        self.truth = truth_of(subject.instance)
        self._model, self._seed = metered(subject.instance), seed
        pilot = tune(self._model, found.instance, generator(seed, self.name, None), budget)
        self._estimator = pilot.estimator
        self._rows: list[tuple[float, ...]] = []
        self._facts = {
            "model": subject.spec(),
            "estimator": found.spec(),
            "tuned": found.spec(pilot.estimator),
            "log_reference": None if self.truth is None else self.truth.log_probability,
            "status": "done",
            "tuning_calls": pilot.calls,
            "tuning_seconds": pilot.cpu_seconds,
        }

    def next_stream(self) -> np.random.Generator:
        """The random stream of the next replication."""
        return generator(self._seed, self.name, len(self._rows))

    def replicate(self, rng: np.random.Generator) -> None:
        """Run one replication and keep it."""
        estimate, calls, seconds = replicate(self._model, self._estimator, rng)
        ends = estimate.log_interval or (math.nan, math.nan)
        self._rows.append((estimate.log_probability, calls, seconds, *ends))

    def cell(self) -> Cell:
        """The replications so far."""
        return make_cell(self._facts, self.truth, np.array(self._rows).reshape(-1, 5).T)
