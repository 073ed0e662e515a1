"""Check that all of a model's randomness is what it is given, and that particles do not mix."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import rel_entr

from rarebench._base.arrays import Floats, Ints
from rarebench._check.outcome import FALSE_ALARM, FindingError
from rarebench._check.purity import repeat
from rarebench._check.visit import Call, deterministic_methods, rows_that_fit, spread_out
from rarebench._estimator.replicate import generator
from rarebench._model.kinds import StaticModel
from rarebench._model.metered import simulator, unmetered

_ROWS, _ALONE, _DRAWS, _STATES = 200, 16, 2048, 6

Draw = Callable[[np.random.Generator], Any]


def check_randomness(
    model: Any, x: Floats, t: Ints, seed: int, calls: float = math.inf, *, strict: bool = True
) -> None:
    """Raise a finding, or else make at most ``calls`` calls at the states ``x``.

    Unless ``strict``, only what changes results is a finding, and a solver's tolerance is not.
    """
    rng, name = generator(seed, "randomness", 0), simulator(model).name
    static = isinstance(model, StaticModel)
    rows = rng.permutation(len(x))[: int(min(_ROWS, calls / (5 if static else 24)))]
    for method, call in deterministic_methods(model, x[rows], t[rows], rng).items():
        check_function(f"{name}.{method}", call, len(rows), strict=strict)
    if static:
        return
    n = rows_that_fit(model, min(_DRAWS, calls / 24))
    draws: dict[str, Callable[[Floats, Ints, np.random.Generator], Any]] = {}
    if model.noise is None:
        draws["step"] = model.step
    if hasattr(model, "twist"):
        draws["twist"] = lambda x, t, rng: np.column_stack(model.twist(x, t, rng))
    start = functools.partial(unmetered(model).initial, n)
    _check_independence(f"{name}.initial", *_twice(f"{name}.initial", start, seed, strict))
    for method, draw in draws.items():
        what = f"{name}.{method}"
        _twice(what, functools.partial(draw, x[rows], t[rows]), seed, strict)
        for row in spread_out(x, t, min(_STATES, max(calls / (4 * n * len(draws)) - 1, 1))):
            copies = functools.partial(draw, x[np.full(n, row)], t[np.full(n, row)])
            _check_independence(what, *_twice(what, copies, seed, strict))


def check_function(name: str, call: Call, n: int, *, strict: bool = True) -> None:
    """A method that has no generator gives each of ``n`` states one result, in any batch."""
    rows = np.arange(n)
    first, _, again = _repeat(name, lambda _: call(rows), strict)
    if not np.array_equal(first, again) if strict else _differs(first, again, strict):
        raise FindingError(
            f"{name} gave different results for the same arguments, so it has randomness or "
            "state of its own; take all noise from the inputs, from z, or from the rng of step"
        )
    alone = np.concatenate([call(rows[i : i + 1]) for i in rows[:_ALONE]])
    if _differs(first, alone, strict) or _differs(first, call(rows[::-1])[::-1], strict):
        raise FindingError(
            f"what {name} gives one particle depends on the rest of the batch; look for a sum "
            "without an axis, a generator with a fixed seed, or t[0] (the times may differ)"
        )


def _repeat(what: str, call: Callable[[int], Any], strict: bool) -> tuple[Any, Any, Any]:
    return repeat(what, call, None if strict else lambda a, b: not _differs(a, b, strict))


def _differs(first: Any, second: Any, strict: bool) -> bool:
    """Whether several rows of ``second`` differ from the first rows of ``first``."""
    first = np.asarray(first, dtype=np.float64).reshape(len(first), -1)
    finite = np.nan_to_num(first, posinf=0.0, neginf=0.0)
    allowed = 1e-7 * np.abs(finite).mean(axis=0)
    if not strict:
        allowed += 0.01 * np.ptp(np.quantile(finite, [0.1, 0.9], axis=0), axis=0)
    second = np.reshape(second, (len(second), -1))
    close = np.isclose(first[: len(second)], second, rtol=1e-6, atol=allowed)
    return bool(np.count_nonzero(~close.all(axis=1)) > 1)


def _twice(what: str, draw: Draw, seed: int, strict: bool) -> tuple[Floats, Floats]:
    """What a method draws from two generators, once it has repeated its draw from the first."""

    def batch(number: int) -> Floats:
        drawn = np.array(draw(generator(seed, "draw", number)), dtype=np.float64)
        return drawn.reshape(len(drawn), -1)

    first, second, again = _repeat(what, batch, strict)
    if not np.array_equal(first, again) if strict else _differs(first, again, strict):
        raise FindingError(f"{what} gave different results for the same rng; draw only from it")
    return first, second


def _check_independence(what: str, first: Floats, second: Floats) -> None:
    """Two batches of what should be independent draws from one law."""
    varied = not ((first == first[0]).all() and (second == second[0]).all())
    if not varied and len(first) >= 100 and not np.array_equal(first, second):
        raise FindingError(f"{what} gives every particle the same draw; draw one for each row")
    if any(_rows_agree(side * first, side * second, q) for side in (1, -1) for q in (0.5, 0.98)):
        raise FindingError(
            f"{what} ignores rng for some or all of its noise; do not use a generator with a "
            "fixed seed"
        )


def _rows_agree(first: Floats, second: Floats, quantile: float) -> bool:
    """Whether, in some column, the same rows are high in both batches too often for chance.

    The count is hypergeometric. With mean m, Chernoff's bound on reaching k is exp(−n KL(k/n, m/n))
    for the n high rows of the first batch.
    """
    level = np.quantile(first, quantile, axis=0)
    # Rounding that depends on a row's place in the batch is not noise.
    level = level + 1e-6 * np.abs(level)
    high, too = first > level, second > level
    count, chance = high.sum(axis=0), too.mean(axis=0)
    share = (high & too).sum(axis=0) / np.maximum(count, 1)
    surprise = count * np.minimum(rel_entr(share, chance) + rel_entr(1 - share, 1 - chance), 1e3)
    return bool(((share > chance) & (surprise > math.log(64 * len(level) / FALSE_ALARM))).any())
