"""Fit a tilt of the rates by the cross-entropy method.

Each round runs paths under the tilt so far, weighs those that arrive to the law given the event,
and moves the tilt towards them. While too few arrive, the goal is a level that some reach.
Factors on the kinds of event would settle on one way of failing and lose the others, so there
each class of last jump gets a part of its own, while scouts go on searching.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

import rarebench as rb
from rarebench_builtin.estimators.frame import holding
from rarebench_builtin.estimators.rates.classes import event_classes
from rarebench_builtin.estimators.rates.known import jump_chain
from rarebench_builtin.estimators.rates.plan import REST, Part, Plan
from rarebench_builtin.estimators.rates.scaling import improved
from rarebench_builtin.estimators.rates.trials import stretches
from rarebench_builtin.parameter_types import Bools, Floats, Ints, Table
from rarebench_ext.errors import CapError
from rarebench_ext.jump.anchor import most_visited
from rarebench_ext.jump.paths import Paths, Record
from rarebench_ext.random.stream import Stream

_ROUNDS, _SETTLED_ROUNDS = 16, 3
_SCOUTS, _SCOUT_STEPS = 32, 4000
# A mission is cut if plain paths are at one state this often.
_VISITS = 1.3
_FEWEST, _MOST, _LEAST_CALLS = 100, 12_000, 150_000
_ELITE, _FEW = 0.03, 5
# The search tries these shares of balanced steps in turn, whenever it gets no further.
_BALANCES = (0.5, 0.15, 0.9, 0.03)
_POWERS = (0.25, 0.5)
_BANDS, _MOST_PARTS, _MOST_NUMBERS = 10, 16, 2_000_000
# The share of the trials that goes to the parts equally, whatever they seem to be worth.
_EVENLY = 0.25


def fit_tilt(
    model: rb.Model, rng: np.random.Generator, budget: float | None, by_guide: bool
) -> Table:
    """A plan for ``tilted_trials``: the best so far, if a cap ends the pilot."""
    pilot = _Pilot(model, rng, max(2 * (budget or 0), _LEAST_CALLS), by_guide)
    with contextlib.suppress(CapError), holding(model, 0.7 * rb.calls_left(model)):
        pilot.find_stretches()
        if not by_guide:
            pilot.find_classes()
        if found := pilot.search():
            pilot.refine(*found)
    return pilot.thinned().table()


class _Pilot:
    def __init__(
        self, model: rb.Model, rng: np.random.Generator, calls: float, by_guide: bool
    ) -> None:
        self._model, self._rng, self._stream, self._by_guide = model, rng, Stream(rng), by_guide
        self._simulator = rb.simulator(model) if by_guide else rb.simulator(model).with_guide(None)
        chain = jump_chain(self._simulator)
        self._within = math.inf if chain.discrete else chain.within
        self._calls = min(calls, rb.calls_left(model) / _ROUNDS)
        self._cost = self._calls / _FEWEST
        self._scouts: list[Part] = []
        even = (0.0,) * Plan().tilt(self._simulator, by_guide).classes
        self.plan = Plan((Part(balance=_BALANCES[0], reach=_SCOUT_STEPS, log_factors=even),))

    def find_stretches(self) -> None:
        """Decide whether to cut, and gather the states from which tilted paths begin."""
        plain = self._simulator.with_guide(None)
        haunt = most_visited(plain, plain.initial(_SCOUTS, self._rng), self._stream, _SCOUT_STEPS)
        self._steps, plan = float(haunt.steps.mean()), self.plan
        if jump_chain(plain).timed and haunt.visits.mean() >= _VISITS:
            self._steps /= haunt.visits.mean()
            plan = plan._replace(cut=tuple(haunt.state.tolist()))
        paths = _SCOUTS if plan.cut else _MOST
        self._starts = stretches(plain, plan, paths, self._stream).starts
        self.plan = plan._replace(stretches=len(self._starts) / paths)

    def find_classes(self) -> None:
        """Sort the events, and add scouts that take them by a power of their rates."""
        process = jump_chain(self._simulator).process
        states = self._visited()[:, : process.dim]
        states = states[:: 1 + len(states) * process.events // _MOST_NUMBERS]
        classes, log_rates = event_classes(process, states)
        first = self.plan.parts[0]
        self._scouts = [
            first._replace(balance=0.01, log_factors=tuple(((power - 1) * log_rates).tolist()))
            for power in _POWERS
        ]
        first = first._replace(log_factors=(0.0,) * len(log_rates))
        self.plan = self.plan._replace(parts=(first,), classes=tuple(classes.tolist()))

    def search(self) -> tuple[Record, Ints] | None:
        """Climb until some paths reach the event, and return that round's."""
        goal, stalls = -math.inf, 0
        for _ in range(_ROUNDS):
            record, under = self._paths()
            higher = _next_goal(record.highest, goal)
            if higher == math.inf:
                return record, under
            part = None
            if higher is not None:
                record, under = self._paths(higher)
                part = self._fitted(record, under, record.arrived, 0)[0]
            if part is None or higher is None:
                stalls += 1
                part = self.plan.parts[0]._replace(
                    balance=_BALANCES[stalls % len(_BALANCES)],
                    reach=_SCOUT_STEPS,
                    hurry=self.plan.parts[0].hurry + (stalls % 2) * 4**stalls / self._within,
                )
            else:
                goal = higher
            self.plan = self.plan._replace(parts=(part,))
        return None

    def refine(self, record: Record, under: Ints) -> None:
        """Fit the parts to the event, until those that matter have settled."""
        self._round(record, under)
        if self._by_guide:
            self._divide_guide()
        settled = 0
        for _ in range(_ROUNDS // 2):
            settled += self._round(*self._paths())
            if settled == _SETTLED_ROUNDS:
                break

    def thinned(self) -> Plan:
        """The plan, with a tilted path that is costly spent on fewer returns."""
        returns = self.plan.stretches - 1
        if not returns:
            return self.plan
        share = min(1.0, max(3 * self._steps / self._cost, 1 / self.plan.stretches))
        return self.plan._replace(share=share, stretches=1 + share * returns)

    def _round(self, record: Record, under: Ints) -> bool:
        """Improve the parts, add any that are lacking, and say whether they have settled."""
        hits = record.arrived
        record.log_ratio[hits] += rb.Cycles(self._model, self._rng).log_worth(record.states[hits])
        endings = np.full(len(hits), REST) if self._by_guide else self.plan.endings(record.last)
        parts = {part.last: part for part in self.plan.parts}
        numbers = {last: j for j, last in enumerate(parts)}
        sizes, settled = {}, {}
        for last in dict.fromkeys(endings[hits][np.argsort(-record.log_ratio[hits])].tolist()):
            if last in parts or len(parts) < _MOST_PARTS:
                ends_so = hits & (endings == last)
                part, settled[last], sizes[last] = self._fitted(
                    record, under, ends_so, numbers.get(last)
                )
                assert part is not None
                parts[last] = part._replace(last=last)
        if not sizes:
            return False
        shares = np.exp(
            np.array([sizes.get(last, -math.inf) for last in parts]) - max(sizes.values())
        )
        shares /= shares.sum()
        even = (1 - _EVENLY) * shares + _EVENLY / len(parts)
        shared = (part._replace(share=s) for part, s in zip(parts.values(), even, strict=True))
        self.plan = self.plan._replace(parts=tuple(shared))
        return bool(shares @ [settled.get(last, False) for last in parts] > 0.9)

    def _fitted(
        self, record: Record, under: Ints, wanted: Bools, own: int | None
    ) -> tuple[Part | None, bool, float]:
        """A part for the ``wanted`` paths, from its own or else from the part that made the most.

        Also whether it has settled, and ln of the root mean square of the estimate.
        """
        if not wanted.any():
            return None, False, -math.inf
        counts = np.bincount(under[wanted], minlength=under.max() + 1)
        source = own if own is not None and counts[own] >= _FEW else int(counts.argmax())
        rows = np.flatnonzero(wanted & (under == source))
        part = [*self.plan.parts, *self._scouts][source]
        part, settled = improved(part, record, rows, self._within)
        size = np.logaddexp.reduce(2 * record.log_ratio[rows]) - math.log(np.sum(under == source))
        return part, settled and source == own, size / 2

    def _paths(
        self, goal: float = math.inf, observer: Callable[..., Any] | None = None
    ) -> tuple[Record, Ints]:
        """Paths from the starts, shared equally among parts and scouts, and the part of each."""
        plan = self.plan._replace(parts=(*self.plan.parts, *self._scouts))
        tilt = plan.tilt(self._simulator, self._by_guide)
        n = min(self._calls / self._cost, _MOST, _MOST_NUMBERS / tilt.classes)
        under = np.arange(int(max(n, _FEWEST))) % len(plan.parts)
        starts = self._starts[self._rng.integers(len(self._starts), size=len(under))]
        patience, cut = max(_SCOUT_STEPS, 20 * self._steps), plan.cut or None
        paths = Paths(
            self._simulator, self._stream, tilt, patience=patience, cut=cut, observer=observer
        )
        before = rb.calls_made(self._model)
        record = paths.run(starts, goal, True, under)
        self._cost = (rb.calls_made(self._model) - before) / len(under)
        return record, under

    def _visited(self) -> Floats:
        """The states of a few tilted paths. They also show what a path costs."""
        seen, self._cost = [self._starts[:_FEWEST]], math.inf
        self._paths(observer=lambda _, __, states: seen.append(states))
        return np.vstack(seen)

    def _divide_guide(self) -> None:
        """Give each band of the guide's values, as tilted paths meet them, its own factors."""
        levels = self._simulator.evaluate("guide", self._visited())
        values = np.unique(np.clip(levels, -1e300, 1e300))[1:]
        if len(values) > _BANDS:
            values = values[np.linspace(0, len(values) - 1, _BANDS).astype(int)]
        (part,) = self.plan.parts
        part = part._replace(log_factors=part.log_factors * (len(values) + 1))
        self.plan = self.plan._replace(parts=(part,), classes=tuple(values.tolist()))


def _next_goal(highest: Floats, goal: float) -> float | None:
    """The event if a few paths reached it, else a high level above ``goal``, else None."""
    ranked = np.sort(highest)[::-1]
    if ranked[_FEW - 1] == math.inf:
        return math.inf
    levels = (ranked[max(int(_ELITE * len(ranked)), _FEW)], ranked[_FEW - 1], ranked[0])
    return next((float(level) for level in levels if level > max(goal, ranked[-1])), None)
