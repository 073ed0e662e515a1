"""Check a chain's ``twist``: weighted by dP/dQ, its steps must be the chain's own.

An error of 0.3% a step is 15% over fifty steps, so both kernels are sampled with stratified noise.
Q may leave out steps that cannot succeed, so they are compared only where Q goes and paths live.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from rarebench._base.arrays import Bools, Floats, Ints
from rarebench._check.outcome import FALSE_ALARM, FindingError
from rarebench._check.stratified import Stratified
from rarebench._check.visit import is_dead, rows_that_fit, shown, spread_out
from rarebench._estimator.replicate import generator
from rarebench._model.inputs.laws import Uniform
from rarebench._model.metered import simulator
from rarebench._model.truth import Truth
from rarebench._stats.assessment import assess
from rarebench._stats.bias import is_surely_high, ratio_to

_MIXED, _BATCHES, _OUTCOMES = 20_000, 12, 32
# The copies of each state in a batch. A few states are tested finely, and more of them roughly.
_COPIES = (8192,) * 3 + (512,) * 12
# Values that differ by this share differ by rounding.
_ROUNDING = 1e-6
_ADVICE = "twist must return ln(dP/dQ), where Q is the kernel that it draws from"


def check_twist(model: Any, x: Floats, t: Ints, seed: int, calls: float) -> float:
    """Raise a finding, or return the mean of dP/dQ over one step from the states ``x``."""
    rng, name = Stratified(generator(seed, "twist", 0).bit_generator), simulator(model).name
    rows = rng.integers(len(x), size=rows_that_fit(model, min(_MIXED, calls / 10)))
    sample = assess(model.twist(x[rows], t[rows], generator(seed, "twist", 1))[1])
    one = Truth(0.0, 0.0, "exact")
    ratio = ratio_to(sample, one, FALSE_ALARM)
    if is_surely_high(sample, one, FALSE_ALARM) or (sample.reliable and ratio.low > 1.001):
        raise FindingError(
            f"the mean of dP/dQ over one step is {ratio.value:.3g}, not 1; {name}.{_ADVICE}"
        )
    left = (calls - len(rows)) / (2 * _BATCHES + 1)
    for row, copies in zip(spread_out(x, t, len(_COPIES)), _COPIES, strict=False):
        if (n := rows_that_fit(model, min(copies, left))) >= 100:
            _compare_steps(model, name, x[np.full(n, row)], t[np.full(n, row)], rng)
            left -= n
    return ratio.value


def _compare_steps(model: Any, name: str, x: Floats, t: Ints, rng: Stratified) -> None:
    """From copies of one state, compare the chances of a few sets of next states."""
    seen, log_ratios = model.twist(x, t, rng)
    sets = _sets(seen)

    def within(y: Floats) -> Bools:
        return sets(y) & ~is_dead(model, y, t + 1)[:, None]

    def weighted(y: Floats, log_ratios: Floats) -> Floats:
        return np.where(within(y), np.exp(np.minimum(log_ratios, 300))[:, None], 0.0)

    heaviest = weighted(seen, log_ratios).max(axis=0)
    twisted, plain = np.empty((2, _BATCHES, len(heaviest)))
    for batch in range(_BATCHES):
        weights = weighted(*model.twist(x, t, rng))
        # Uneven weights have a mean that a sample cannot show.
        if np.mean(weights[:, 0] ** 2) > 10 * np.mean(weights[:, 0]) ** 2:
            return
        heaviest = np.maximum(heaviest, weights.max(axis=0))
        twisted[batch] = weights.mean(axis=0)
        plain[batch] = within(_plain_step(model, x, t, rng)).mean(axis=0)
    found, wanted = twisted.mean(axis=0), plain.mean(axis=0)
    # A twist may keep a note of its own in the state, and then no step is common to both.
    if not wanted[0]:
        return
    alpha = FALSE_ALARM / (2 * len(_COPIES) * len(found))
    error = (twisted - plain).std(axis=0, ddof=1) / math.sqrt(_BATCHES)
    unseen = -math.log(alpha) * (heaviest + 1) / (_BATCHES * len(x))
    wrong = abs(found - wanted) > -stdtrit(_BATCHES - 1, alpha) * error + unseen + 1e-4 * wanted
    if wrong.any():
        k = int(wrong.argmax())
        raise FindingError(
            f"{name}.twist has a wrong ratio: from x = {shown(x[0])}, steps that have the chance "
            f"{wanted[k]:.4g} get {found[k]:.4g} from its weights; {_ADVICE}"
        )


def _plain_step(model: Any, x: Floats, t: Ints, rng: Stratified) -> Floats:
    if model.noise is None:
        return np.asarray(model.step(x, t, rng))
    u = rng.random((len(x), model.noise.dim))
    return np.asarray(model.advance(x, t, u if isinstance(model.noise, Uniform) else ndtri(u)))


def _sets(seen: Floats) -> Callable[[Floats], Bools]:
    """A test of membership in sets that Q covers, given its draws. The first holds the others.

    They are its outcomes if those are few, and else the two halves of the box around them.
    """
    low, high = seen.min(axis=0), seen.max(axis=0)
    slack = _ROUNDING * np.maximum(abs(low), abs(high)) + 1e-300
    direction = np.sqrt(np.arange(2, len(low) + 2) + math.pi) / np.maximum(high - low, 1e3 * slack)
    direction[high - low <= slack] = 0.0
    keys, blur = np.unique(seen @ direction), float(slack @ direction)
    middle = float(np.median(keys)) + blur

    def sets(y: Floats) -> Bools:
        key = (y @ direction)[:, None]
        parts = abs(key - keys) <= blur if len(keys) <= _OUTCOMES else (key > middle) == [0, 1]
        parts &= ((y >= low - slack) & (y <= high + slack)).all(axis=1)[:, None]
        return np.column_stack([parts.any(axis=1), parts])

    return sets
