"""Independent trials: plain, under a twisted chain, or from a mixture on standard normals."""

import math

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.average import Average, batch_size, batches, log_sum
from rarebench_builtin.estimators.failures import Failures
from rarebench_builtin.parameter_types import Floats, Numbers, Table
from rarebench_ext.engine.simulator import Simulator
from rarebench_ext.engine.space import NormalSpace
from rarebench_ext.loops.crossing import Crossing
from rarebench_ext.loops.mixture import Mixture
from rarebench_ext.random.stream import Stream

_PATHS_A_BATCH = 1 << 16


def twisted(model: rb.ChainModel, shift: float | Numbers | Table | None) -> Simulator:
    """The chain with its noise shifted or, without a shift, under the model's own twist."""
    chain = rb.simulator(model)
    if shift is None:
        return chain.with_twist()
    return chain.with_shift(shift_rows(shift, chain.noise_dim))


def shift_rows(shift: float | Numbers | Table, columns: int) -> Floats:
    """A shift as a table with a column for each noise term or input."""
    try:
        values = np.array(shift, dtype=np.float64)
        if values.size:
            return (
                np.full((1, columns), values) if values.ndim == 0 else values.reshape(-1, columns)
            )
    except ValueError:
        pass
    raise rb.InputError(f"shift needs one number, or {columns} for each step")


def why_no_twist(model: rb.ChainModel, shift: object) -> str | None:
    """Why the chain cannot be twisted, or None if it can."""
    if shift is not None:
        return None if rb.simulator(model).noise_dim else "a shift needs advance(x, t, z)"
    return None if hasattr(model, "twist") else "it needs a shift=..., or a model with a twist"


def chain_trials(
    model: rb.ChainModel, chain: Simulator, n: int, rng: np.random.Generator, cycles: rb.Cycles
) -> tuple[Average, int]:
    """Run ``n`` paths to their end. Return their weights, unless all are 1, and the hits."""
    stream, average, hits = Stream(rng), Average(), 0
    horizon = isinstance(model, rb.HorizonModel)
    crossing = None if horizon else Crossing(chain, stream, n)
    for size in batches(n, max(chain.block, _PATHS_A_BATCH // chain.dim)):
        states = chain.initial(size, rng)
        if crossing is None:
            states, log_ratios = chain.advance(states, 0, stream, chain.steps)
            success = chain.evaluate("score", states) >= chain.threshold
        else:
            levels, log_ratios = np.full(size, -math.inf), np.zeros(size)
            crossing.run(states, np.zeros(size, dtype=np.int64), levels, log_ratios, math.inf)
            success = levels > 0
        hits += int(np.count_nonzero(success))
        if chain.twisted or cycles.long_run:
            average.add(log_ratios[success] + cycles.log_worth(states[success]))
    return average, hits


def mixture_hits(
    space: NormalSpace, mixture: Mixture, n: int, stream: Stream
) -> tuple[Floats, Floats]:
    """Draw ``n`` points from the mixture. Return those in the event, and their log weights."""
    points = space.draw(n, stream)
    mixture.shape(points, stream)
    hits = points.compress(space.scores(points) >= space.simulator.threshold, axis=0)
    hits = np.ascontiguousarray(hits[:, : space.dim])
    return hits, -log_sum(mixture.log_terms(hits))


def mixture_trials(space: NormalSpace, mixture: Mixture, n: int, stream: Stream) -> rb.Estimate:
    """The importance sampling estimate from ``n`` draws of the mixture."""
    average, failures = Average(), Failures()
    for size in batches(n, batch_size(space.width, space.simulator.compiled)):
        hits, log_weights = mixture_hits(space, mixture, size, stream)
        average.add(log_weights)
        failures.add(hits, log_weights)
    return average.estimate(n, **failures.diagnostics())
