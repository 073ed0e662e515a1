"""``learnt`` for a jump model: solve for h on a list of its states, with their exact rates.

The list is the first of these that will do: all the states; the likeliest, where those that have
the same rates and score count as one, which lumps like components; the likeliest as they are.
For the long run, h is the mean time in the event during the rest of the cycle, scaled to at most 1.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.frame import holding
from rarebench_builtin.estimators.rates.known import has_rates, jump_chain
from rarebench_builtin.estimators.rates.plan import Plan
from rarebench_builtin.estimators.rates.trials import stretches
from rarebench_builtin.parameter_types import Floats
from rarebench_ext.engine.simulator import Simulator
from rarebench_ext.errors import CapError
from rarebench_ext.jump.anchor import VISITS, most_visited
from rarebench_ext.jump.chain import JumpChain
from rarebench_ext.jump.graph import Listing, explore, goes_through, likeliest
from rarebench_ext.jump.linear import hitting_chances, timed_chances, times_inside
from rarebench_ext.jump.lookahead import Conditioning
from rarebench_ext.jump.paths import Paths
from rarebench_ext.jump.states import NEVER, Marks, RateMarks, StateGuide
from rarebench_ext.random.stream import Stream

_MOST_STATES = 120_000
# Beyond the event a queue may go on for ever, one state to a round.
_DEEPEST = 2000
# A partial list takes at most so many jumps, and so many coordinates and rates for them all.
_MOST_JUMPS, _MOST_NUMBERS = 500_000, 5e7
_MOST_VALUES = 6e6
_WORK = 1e9
_STARTS = 2000
# The times left are spaced in equal ratios, down to this share of the whole.
_TIMES, _SHORTEST = 48, 1e-4
# A partial list is tried on so many paths, with time for about so many jumps.
_TRIALS, _TRIAL_STEPS = 32, 60
# So many paths of at most so many steps look for a cut, which a mission must visit this often.
_SCOUTS, _SCOUTING, _OFTEN = 8, 2000, 20


class _Likeness(RateMarks):
    """Keeps the model, because a kernel cannot be pickled."""

    def __init__(self, model: rb.Model) -> None:
        super().__init__(jump_chain(rb.simulator(model)))
        self._model = model

    def __reduce__(self) -> tuple[Any, ...]:
        return _Likeness, (self._model,)


def fit_states(
    model: rb.Model, rng: np.random.Generator, budget: float | None
) -> StateGuide | None:
    """ln h in every state, or None unless the model has rates and some list of states will do."""
    if not has_rates(model):
        return None
    simulator = rb.simulator(model).with_guide(None)
    calls = min(budget or math.inf, rb.calls_left(model))
    with contextlib.suppress(CapError), holding(model, 0.7 * calls):
        plans = [*_cuts(simulator, Stream(rng)), Plan()]
        starts = simulator.initial(_STARTS if simulator.start is None else 1, rng)
        for marks, listing, whole in _lists(model, starts, calls):
            for plan in plans:
                guide = _solved(jump_chain(simulator), marks, listing, plan)
                if guide and ((whole and not plan.cut) or _foretells(model, guide, plan, rng)):
                    return guide
    return None


def _cuts(simulator: Simulator, stream: Stream) -> Iterator[Plan]:
    """Where to cut a mission that is often at one state. Conditioning all of it would be dear."""
    chain = jump_chain(simulator)
    if chain.timed and not goes_through(chain):
        haunt = most_visited(simulator, simulator.initial(_SCOUTS, stream.rng), stream, _SCOUTING)
        if haunt.visits.min() >= VISITS:
            plan = Plan(cut=tuple(haunt.state.tolist()))
            count = len(stretches(simulator, plan, _SCOUTS, stream).starts) / _SCOUTS
            if count >= _OFTEN:
                yield plan._replace(stretches=count)


def _lists(model: rb.Model, starts: Floats, calls: float) -> Iterator[tuple[Marks, Listing, bool]]:
    """The lists to try, and whether each holds all the states."""
    simulator = rb.simulator(model)
    chain, meter = jump_chain(simulator), simulator.meter
    plain, depth = Marks(chain.process.dim), _DEEPEST if goes_through(chain) else math.inf
    if graph := explore(chain, starts, min(_MOST_STATES, calls / 2), depth, meter):
        yield plain, Listing(graph, plain(graph.states, 0), np.zeros(1), np.zeros(1, int)), True
    size = chain.process.dim + chain.process.events
    jumps = int(max(min(_MOST_JUMPS, _MOST_NUMBERS / size, calls / 6), size))
    for marks in (_Likeness(model), plain):
        yield marks, likeliest(chain, starts, marks, jumps, meter), False


def _solved(chain: JumpChain, marks: Marks, listing: Listing, plan: Plan) -> StateGuide | None:
    graph = listing.graph
    if chain.timed and not plan.cut:
        times = _times(chain, int(_MOST_VALUES / len(graph.states)))
        h = timed_chances(graph, chain.discrete, chain.opening, times.tolist(), _WORK)[0]
    else:
        if plan.cut:
            graph = graph._replace(killed=graph.killed | (graph.states == plan.cut).all(axis=1))
        found = (times_inside if chain.long_run else hitting_chances)(graph, _WORK)
        if found is None:
            return None
        times, h = np.array([chain.within] * chain.timed), found[:, None] / (found.max() or 1.0)
    with np.errstate(divide="ignore"):
        log_h = np.maximum(np.log(h), NEVER)
    return StateGuide(marks, *listing[1:], times, log_h, plan.cut, plan.stretches)


def _foretells(model: rb.Model, guide: StateGuide, plan: Plan, rng: np.random.Generator) -> bool:
    """Whether paths that are conditioned by h arrive with about the weights that h implies."""
    plain, stream, cut = rb.simulator(model).with_guide(None), Stream(rng), plan.cut or None
    guided, starts = plain.with_guide(guide), plain.initial(_TRIALS, rng)
    with contextlib.suppress(CapError), holding(model, _MOST_JUMPS):
        if cut:
            starts[:, :-1] = cut
        elif jump_chain(plain).timed:
            starts[:, -1] = Paths(plain, stream, patience=_TRIAL_STEPS).run(starts).time.max()
        record = Paths(plain, stream, Conditioning(guided, cut), cut=cut).run(starts)
        rises = guided.evaluate("guide", record.states) - guided.evaluate("guide", starts)
        return bool(np.mean(record.arrived * np.exp(-np.abs(record.log_ratio + rises))) > 0.5)
    return False


def dump_states(guide: StateGuide) -> dict[str, np.ndarray]:
    """The guide's arrays, the width of the states that it takes, and how it marks them."""
    dim = np.array(guide.marks.dim + bool(len(guide.arrays["times"])))
    return {"dim": dim, "lumps": np.array(isinstance(guide.marks, RateMarks)), **guide.arrays}


def restore_states(model: rb.Model, arrays: Mapping[str, np.ndarray]) -> StateGuide:
    """The guide that ``dump_states`` was given."""
    timed = bool(len(arrays["times"]))
    if not has_rates(model) or jump_chain(rb.simulator(model)).timed != timed:
        raise rb.InputError("the guide was learnt on another kind of model or question")
    marks = _Likeness(model) if arrays["lumps"] else Marks(int(arrays["dim"]) - timed)
    names = "keys", "levels", "stand_ins", "times", "values", "cut", "stretches"
    return StateGuide(marks, *(arrays[name] for name in names))


def _times(chain: JumpChain, most: int) -> Floats:
    """Every step if there is room, and otherwise times that crowd towards each deadline."""
    if chain.discrete and chain.within < most:
        return np.arange(chain.within + 1)
    shares = np.geomspace(_SHORTEST, 1, _TIMES)[:-1]
    before = chain.opening + (chain.within - chain.opening) * shares
    times = np.concatenate([chain.opening * shares, before, [chain.opening, chain.within]])
    return np.unique(np.ceil(times) if chain.discrete else times)
