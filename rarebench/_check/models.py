"""Check a model's methods: shapes, finite values, and no randomness or state of their own."""

import math
from typing import Any

import numpy as np

from rarebench._base.arrays import Floats
from rarebench._check.move import check_move
from rarebench._check.outcome import FindingError, Recorder
from rarebench._check.randomness import check_randomness
from rarebench._check.twist import check_twist
from rarebench._check.value import check_value
from rarebench._check.visit import Call, deterministic_methods, shown, visit
from rarebench._estimator.replicate import generator
from rarebench._model.binding import validate
from rarebench._model.kinds import Model, StaticModel
from rarebench._model.limits import Limits
from rarebench._model.metered import metered, simulator


def check_model(model: Model, seed: int, limits: Limits, record: Recorder) -> None:
    """Run each test that the ones before it make possible."""
    with record.test("shapes and values"):
        validate(model, limits)
        bound: Any = metered(model, limits)
        name, rng = simulator(bound).name, generator(seed, "model", 0)
        x, t = visit(bound, rng)
        calls = deterministic_methods(bound, x, t, rng)
        if not isinstance(bound, StaticModel):
            require_finite(f"{name}.initial", x[t == 0], x)
            move = "step" if bound.noise is None else "advance"
            require_finite(f"{name}.{move}", bound.step(x, t, rng), x)
        if getattr(model, "on_failure", "raise") == "raise":
            for method, call in calls.items():
                require_finite(f"{name}.{method}", call(np.arange(len(x))), x)
        _call_on_awkward_batches(bound, calls, rng)
        record.ok(f"{', '.join(calls)} gave finite values of the right shape at {len(x)} states")
    if not record.result.passed:
        return
    with record.test("randomness"):
        check_randomness(bound, x, t, seed)
        record.ok("it all comes from rng or z, and each particle is handled by itself")
    if isinstance(bound, StaticModel) and callable(getattr(bound, "move", None)):
        with record.test("move"):
            check_move(bound, x, seed)
            record.ok("it keeps the law of the inputs")
    elif not isinstance(bound, StaticModel) and hasattr(bound, "twist"):
        with record.test("twist"):
            mean = check_twist(bound, x, t, seed, math.inf)
            record.ok(f"its weighted steps are the chain's own, and dP/dQ has the mean {mean:.2g}")
    if record.result.passed:
        with record.test("probability"):
            check_value(bound, seed, record)


def require_finite(what: str, values: Any, x: Floats) -> None:
    """It is a finding if the function ``what`` gave an infinite value for a row of ``x``."""
    bad = np.flatnonzero(~np.isfinite(values).reshape(len(values), -1).all(axis=1))
    if len(bad):
        raise FindingError(
            f"{what} returned an infinite value at or after x = {shown(x[bad[0]])}; "
            "make it return a finite number there"
        )


def _call_on_awkward_batches(model: Any, calls: dict[str, Call], rng: np.random.Generator) -> None:
    """A batch of one particle, or of as many as there are dimensions, shows up a wrong axis."""
    for n in (1, min(simulator(model).dim, 64)):
        for call in calls.values():
            call(np.arange(n))
        if not isinstance(model, StaticModel):
            model.step(model.initial(n, rng), np.zeros(n, dtype=np.int64), rng)
