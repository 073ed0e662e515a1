"""Check a static model's ``move``, whose mistakes bias only the estimators that use it."""

import math
from typing import Any

import numpy as np

from rarebench._base.arrays import Floats
from rarebench._check.outcome import FALSE_ALARM, FindingError
from rarebench._check.purity import repeat
from rarebench._estimator.replicate import generator
from rarebench._model.metered import simulator
from rarebench_ext.engine.callbacks import checked

_MOVES, _COLUMNS = 20, 8


def check_move(model: Any, x: Floats, seed: int) -> None:
    """A move that is reversible for the inputs' law leaves the draws ``x`` with that law."""
    name = f"{simulator(model).name}.move"

    def wander(number: int) -> Floats:
        rng, moved = generator(seed, "move", number), x
        for _ in range(_MOVES):
            moved = checked(name, model.move(moved.copy(), rng), *x.shape)
        return moved

    moved, _, again = repeat(name, wander)
    if not np.array_equal(moved, again):
        raise FindingError(f"{name} gave different results for the same rng; draw only from it")
    fresh = model.sample(len(x), generator(seed, "move", None))
    pairs = {f"input {j}": (moved[:, j], fresh[:, j]) for j in range(min(x.shape[1], _COLUMNS))}
    pairs["the score"] = (model.score(moved), model.score(fresh))
    # The two-sample Kolmogorov-Smirnov test, which ties only make more cautious.
    allowed = math.sqrt(math.log(2 * len(pairs) / FALSE_ALARM) / len(x))
    for what, pair in pairs.items():
        first, second = (np.searchsorted(np.sort(side), np.concatenate(pair)) for side in pair)
        if abs(first - second).max() > allowed * len(x):
            raise FindingError(
                f"{_MOVES} calls of {name} change the distribution of {what}; it must be "
                "reversible for the law of the inputs, so accept or reject for that law within it"
            )
