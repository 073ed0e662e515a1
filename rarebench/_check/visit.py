"""States that a model can be asked about, and its methods as functions of them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rarebench._base.arrays import Bools, Floats, Ints
from rarebench._model.jump.model import JumpModel
from rarebench._model.kinds import HittingModel, StaticModel, SurvivalModel
from rarebench._model.metered import simulator, unmetered

#: A method of a model at the states with these row numbers.
Call = Callable[[Ints], Any]

_PATHS, _LONGEST, _NUMBERS = 64, 50, 1_000_000


def rows_that_fit(model: Any, wanted: float) -> int:
    """``wanted``, or fewer if the states are so wide that a batch of them would be large."""
    return int(min(wanted, max(200, _NUMBERS // simulator(model).dim)))


def visit(model: Any, rng: np.random.Generator, most: int = 4096) -> tuple[Floats, Ints]:
    """Up to ``most`` living states with their times, for at most as many calls.

    Half are those of ordinary paths, and half are on the way to the event, where a fault counts.
    """
    if isinstance(model, StaticModel):
        n = rows_that_fit(model, most)
        return model.sample(n, rng), np.zeros(n, dtype=np.int64)
    paths = min(_PATHS, max(most // _LONGEST // 2, 4))
    length = min(_LONGEST, simulator(model).steps or _LONGEST, max(most // (2 * paths), 1))
    visits = [step for up in (False, True) for step in _walk(model, rng, paths, length, up)]
    return np.concatenate([x for x, _ in visits]), np.concatenate([t for _, t in visits])


def _walk(
    model: Any, rng: np.random.Generator, paths: int, length: int, climbing: bool
) -> Iterator[tuple[Floats, Ints]]:
    """With ``climbing``, each step goes on from copies of the states with the highest scores."""
    x, t = model.initial(paths, rng), np.zeros(paths, dtype=np.int64)
    yield x, t
    for _ in range(length - 1):
        x, t = model.step(x, t, rng), t + 1
        going = ~(_arrived(model, x) | is_dead(model, x, t))
        x, t = x[going], t[going]
        if not len(x):
            return
        yield x, t
        if climbing and not isinstance(model, SurvivalModel):
            best = np.resize(np.argsort(-model.score(x))[: paths // 4], paths)
            x, t = x[best], t[best]


def spread_out(x: Floats, t: Ints, count: float) -> list[int]:
    """The rows of up to ``count`` states: in the middle of time, at its ends, and then between."""
    distinct = np.unique(np.column_stack([t, x]), axis=0, return_index=True)[1]
    places = np.array([0.5, 0.0, 1.0, *(np.arange(1, 20) * 0.618 % 1)])[: int(count)]
    return list(dict.fromkeys(distinct[(places * (len(distinct) - 1)).astype(int)].tolist()))


def is_dead(model: Any, x: Floats, t: Ints) -> Bools:
    """Whether each state ends its path short of the event."""
    if isinstance(model, HittingModel):
        return np.asarray(model.killed(x, t) & ~_arrived(model, x))
    if isinstance(model, SurvivalModel):
        return np.asarray(model.survival(x, t) == 0)
    return np.zeros(len(x), dtype=bool)


def _arrived(model: Any, x: Floats) -> Bools:
    if isinstance(model, HittingModel):
        return model.score(x) >= model.threshold
    return np.zeros(len(x), dtype=bool)


def deterministic_methods(
    model: Any, x: Floats, t: Ints, rng: np.random.Generator
) -> dict[str, Call]:
    """The methods that are given no generator. Chains are judged one step after ``x``."""
    if isinstance(model, StaticModel):
        return {"score": lambda rows: model.score(x[rows])}
    calls: dict[str, Call] = {}
    if isinstance(own := unmetered(model), JumpModel):
        # A deadline adds a column to the state.
        states = x[:, : x.shape[1] - (own.within is not None)]
        calls["rates"] = lambda rows: np.asarray(own.rates(states[rows]))
    if model.noise is not None:
        z = model.noise.sample(len(x), rng)
        calls["advance"] = lambda rows: model.advance(x[rows], t[rows], z[rows])
    after = model.step(x, t, rng)
    if isinstance(model, SurvivalModel):
        calls["survival"] = lambda rows: model.survival(after[rows], t[rows] + 1)
    else:
        calls["score"] = lambda rows: model.score(after[rows])
    if isinstance(model, HittingModel):
        calls["killed"] = lambda rows: model.killed(after[rows], t[rows] + 1)
    if simulator(model).has_guide:
        calls["importance"] = lambda rows: model.importance(x[rows], t[rows])
    return calls


def shown(state: Floats) -> str:
    """A state, for a message."""
    return np.array2string(state, threshold=8, precision=4, separator=", ")
