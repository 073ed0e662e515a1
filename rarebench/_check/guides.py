"""Check a guide: it is fitted reproducibly and within a cap, and gives a function of the state."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rarebench._base.arrays import Floats, Ints
from rarebench._base.errors import CapError, InputError
from rarebench._check.models import require_finite
from rarebench._check.outcome import FindingError, Recorder
from rarebench._check.purity import repeat, unchanged
from rarebench._check.randomness import check_function
from rarebench._check.visit import visit
from rarebench._estimator.replicate import fit, generator
from rarebench._model.guides import Guide, GuideFunction, with_guide
from rarebench._model.kinds import SurvivalModel

_BUDGET, _CAP, _STATES = 50_000, 5_000, 200


def check_guide(
    guide: Guide, models: Sequence[tuple[str, Any]], chosen: bool, seed: int, record: Recorder
) -> None:
    """Test the guide on each metered model that it applies to.

    Unless the user has ``chosen`` them, it is no fault to read what a model does not have.
    """
    reason = "it reads more than the usual problems have"
    for name, model in models:
        with record.test(name):
            if (unfit := guide.unsupported(model)) is not None:
                reason = unfit
                continue
            try:
                _check_on(guide, model, seed, record)
            except (IndexError, AttributeError):
                if chosen:
                    raise
    if not record.result.outcomes:
        raise InputError(f"the guide was not tested ({reason}); name a chain for it with --model")


def _check_on(guide: Guide, model: Any, seed: int, record: Recorder) -> None:
    rng = generator(seed, "guide", None)
    x, t = visit(model, rng)
    rows = rng.permutation(len(x))[:_STATES]
    x, t, functions = x[rows], t[rows], []

    def fitted(number: int) -> Floats:
        functions.append(fit(model, guide, generator(seed, "guide", number), _BUDGET).function)
        return _values(model, functions[-1], x, t)

    with unchanged("the guide", guide):
        values, _, again = repeat("the guide", fitted)
    require_finite("the guide", values, x)
    guided = with_guide(model, functions[0])
    check_function("the guide", lambda rows: guided.importance(x[rows], t[rows]), len(x))
    if not np.array_equal(values, again):
        raise FindingError("fit gave different functions for the same rng; draw only from it")
    if (arrays := guide.dump(functions[0])) is not None and not np.allclose(
        _values(model, guide.restore(model, arrays), x, t), values, rtol=1e-6, atol=0
    ):
        raise FindingError("restore does not give back the function that dump was given")
    try:
        _values(model, fit(model, guide, rng, None, _CAP).function, x, t)
    except CapError:
        raise FindingError(
            f"fit passed a cap of {_CAP} calls; scale its work to rb.calls_left(model)"
        ) from None
    _say_which_way(model, values, x, record)


def _values(model: Any, function: GuideFunction, x: Floats, t: Ints) -> Floats:
    return np.asarray(with_guide(model, function).importance(x, t))


def _say_which_way(model: Any, values: Floats, x: Floats, record: Recorder) -> None:
    """A poor guide costs only efficiency, so it gets a note."""
    scores = values if isinstance(model, SurvivalModel) else model.score(x)
    agreement = np.sign(values[:, None] - values) * np.sign(scores[:, None] - scores)
    if not np.ptp(values):
        record.note("it is constant, so it cannot lead paths to the event")
    elif agreement.sum() < -0.5 * abs(agreement).sum():
        record.note("it falls as the score rises; it should be highest nearest the event")
    else:
        record.ok(f"a reproducible function with finite values at {len(x)} states")
