"""Independent paths of a jump model under tilted rates.

The estimate is the mean of 1{event} dP/dQ, and is unbiased. One tilt covers one way of failing, so
a plan may have a part for each class of jump, which counts only the paths that end by one.

A likelihood ratio degenerates over a long mission, so that is cut at the returns to one state. The
event happens in at most one stretch, so its probability is the expected sum, over the stretches
that a plain path begins, of the chance that this one reaches it. Each of those is estimated by a
tilted path of its own.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.average import Average, batches, log_totals
from rarebench_builtin.estimators.rates.known import jump_chain
from rarebench_builtin.estimators.rates.plan import Plan
from rarebench_builtin.parameter_types import Floats, Ints, Table
from rarebench_ext.engine.simulator import Simulator
from rarebench_ext.errors import CapError
from rarebench_ext.jump.graph import goes_through
from rarebench_ext.jump.lookahead import Conditioning
from rarebench_ext.jump.paths import Paths
from rarebench_ext.jump.states import StateGuide
from rarebench_ext.kernel import evaluate
from rarebench_ext.random.stream import Stream

_NUMBERS_A_BATCH = 1 << 19
# The stretches of a mission that get a conditioned path.
_CONDITIONED = 5
_FEW = 8


class Stretches(NamedTuple):
    """Where tilted paths begin, the plain path that each belongs to, and its log weight."""

    starts: Floats
    owners: Ints
    log_weights: Floats


def stretches(simulator: Simulator, plan: Plan, n: int, stream: Stream) -> Stretches:
    """The stretches of ``n`` plain paths. Without a cut, each path is one stretch."""
    starts, owners = simulator.initial(n, stream.rng), np.arange(n)
    if not plan.cut:
        return Stretches(starts, owners, np.zeros(n))
    plain = simulator.with_guide(None)
    if goes_through(jump_chain(plain)):
        record = Paths(plain, stream, cut=plan.cut, share=plan.share).run(starts)
        visitors, left = record.visitors, record.visits
    else:
        visitors, left = map(
            np.concatenate, zip(*_returns(plain, plan, starts, stream), strict=True)
        )
    log_weights = np.repeat([0.0, -math.log(plan.share)], [n, len(left)])
    starts = np.vstack([starts, _at_cut(plan, left)])
    return Stretches(starts, np.append(owners, visitors), log_weights)


def _at_cut(plan: Plan, left: Floats) -> Floats:
    return np.column_stack([np.tile(plan.cut, (len(left), 1)), left])


def _returns(
    plain: Simulator, plan: Plan, starts: Floats, stream: Stream
) -> Iterator[tuple[Ints, Floats]]:
    """A share of the returns to the cut: the path that made each, and the time that was left.

    Cycles from the cut are independent, so ``width`` of each path's run side by side and are then
    laid end to end. One after another, they would cost a NumPy model a call for every jump.
    """
    paths, going, width = Paths(plain, stream, cut=plan.cut), np.arange(len(starts)), 1
    # Evenly spaced returns are taken, from a random one on.
    credit = stream.rng.random(len(starts))
    while len(going):
        record = paths.run(np.repeat(starts, width, axis=0))
        ended = record.arrived | (evaluate(plain.kernel, "killed", record.states, 1) != 0)
        left = starts[:, -1:] - record.time.reshape(-1, width).cumsum(axis=1)
        back = np.logical_and.accumulate(~ended.reshape(-1, width) & (left > 0), axis=1)
        credits = credit[going, None] + plan.share * np.arange(width + 1)
        credit[going], noted = credits[:, -1], back & (np.diff(np.floor(credits)) > 0)
        yield going[noted.nonzero()[0]], left[noted]
        going, starts = going[back[:, -1]], _at_cut(plan, left[back[:, -1], -1])
        if len(going):
            likely = np.median(starts[:, -1]) / record.time.mean()
            width = math.ceil(min(0.8 * likely, 16 * width, _NUMBERS_A_BATCH / starts.size))


def knows_chances(model: rb.Model) -> bool:
    """Whether the model's guide is the log of the chance of the event, state by state."""
    return isinstance(rb.simulator(model).guide_kernel, StateGuide)


def _plan_of(model: rb.Model, table: Table | None) -> Plan:
    """The plan in the table, or else the cut for which the guide holds the chances, if any."""
    if table is not None:
        return Plan.read(table)
    guide = rb.simulator(model).guide_kernel
    assert isinstance(guide, StateGuide)
    cut, count = guide.arrays["cut"], float(guide.arrays["stretches"])
    share = min(_CONDITIONED / count, 1.0)
    return Plan(cut=tuple(cut.tolist()), share=share, stretches=1 + share * (count - 1))


def tilted_trials(
    model: rb.Model, table: Table | None, n: int, rng: np.random.Generator, *, by_guide: bool
) -> rb.Estimate:
    """The estimate from ``n`` paths under a plan or, without one, conditioned by the guide."""
    simulator, stream, cycles = rb.simulator(model), Stream(rng), rb.Cycles(model, rng)
    plan = _plan_of(model, table)
    cut = plan.cut or None
    tilt = Conditioning(simulator, cut) if table is None else plan.tilt(simulator, by_guide)
    paths = Paths(simulator.with_guide(None), stream, tilt, cut=cut)
    shares = np.array([part.share for part in plan.parts])
    shares, average = shares / shares.sum(), Average()
    for size in batches(n, math.ceil(_NUMBERS_A_BATCH / (simulator.dim + 10) / plan.stretches)):
        starts, owners, log_weights = stretches(simulator, plan, size, stream)
        parts = rng.choice(len(shares), len(starts), p=shares)
        record = paths.run(starts, parts=parts)
        hits = record.arrived & (plan.answering(record.last) == parts)
        log_weights += record.log_ratio - np.log(shares)[parts]
        worth = cycles.log_worth(record.states[hits])
        average.add(log_totals(owners[hits], log_weights[hits] + worth))
    return cycles.finish(average.estimate(n))


def long_missions(
    model: rb.Model,
    table: Table | None,
    budget: float | None,
    rng: np.random.Generator,
    *,
    by_guide: bool,
) -> int | None:
    """The trials that a budget pays for, if they are too few for the usual trial runs to tell."""
    if budget is None or not _plan_of(model, table).cut:
        return None
    before = rb.calls_made(model)
    with contextlib.suppress(CapError):
        tilted_trials(model, table, _FEW, rng, by_guide=by_guide)
    trials = math.ceil(budget * _FEW / max(rb.calls_made(model) - before, 1))
    return max(trials, _FEW // 2) if trials < 10 * _FEW else None
