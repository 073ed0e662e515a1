"""How far a state is from satisfying a condition, read off the condition's formula.

The distance is 0 exactly where the condition holds, and roughly counts events:

- a comparison is as far away as its two sides are apart, in steps of one variable;
- a condition on a flag or a mode is one event further than the guards of the commands that make it
  true. Within those guards, it is as far as the shortest way through the variable's own updates;
- "and" adds distances, and "not" swaps the way in for the way out;
- "or" takes the least, once its sides are scaled to be equally far at the start. Unscaled, a long
  way of likely steps would stay hidden behind a short way of unlikely ones.

A variable's own updates also show when a condition on it can never hold again.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from rarebench_prism.chain import events
from rarebench_prism.chain.system import System
from rarebench_prism.machine import reasoning, terms
from rarebench_prism.machine.terms import Op, Term

# The most values of a variable whose moves are listed one by one.
_VALUES = 128
_FAR = 1e12

Graph = dict[int, set[int]]


class Way(NamedTuple):
    """The distance to a set of states, whether no path leads there, and the start's distance."""

    distance: Term
    lost: Term
    length: float


def way_to(condition: Term, system: System) -> Way:
    """The way to the states in which the condition holds."""
    atoms, start = _Atoms(system), system.at(system.start())
    to_guards = _Ways(atoms.way, start)

    def through_guards(atom: Term) -> tuple[Term, Term]:
        distance, lost = atoms.way(atom)
        if (entry := atoms.entry(atom)) is not None:
            beyond = terms.affine(to_guards.to(entry).distance, 1, 1)
            distance = terms.choose(terms.negation(atom), beyond, terms.ZERO)
        return distance, lost

    return _Ways(through_guards, start).to(condition)


class _Ways:
    """Puts the ways to conditions together from those that ``to_atom`` gives for their parts."""

    def __init__(
        self, to_atom: Callable[[Term], tuple[Term, Term]], start: reasoning.Facts
    ) -> None:
        self.to_atom, self.start = to_atom, start
        self.known: dict[tuple[Term, bool], Way] = {}

    def to(self, condition: Term) -> Way:
        waiting = [(condition, True)]
        while waiting:
            term, truth = goal = waiting[-1]
            kind = reasoning.connective(term)
            parts = [(operand, truth != (kind == "not")) for operand in term.operands if kind]
            if missing := [part for part in parts if part not in self.known]:
                waiting += missing
            elif waiting.pop() not in self.known:
                self.known[goal] = self._joined(term, truth, [self.known[part] for part in parts])
        return self.known[condition, True]

    def _joined(self, term: Term, truth: bool, parts: list[Way]) -> Way:
        if len(parts) == 2:
            both = (reasoning.connective(term) == "and") == truth
            return _both(*parts) if both else _either(*parts)
        if parts:
            return parts[0]
        distance, lost = self.to_atom(term if truth else terms.negation(term))
        return Way(distance, lost, reasoning.substitute(distance, self.start).p)


def _both(a: Way, b: Way) -> Way:
    distance = terms.total((a.distance, b.distance))
    return Way(distance, terms.any_of((a.lost, b.lost)), a.length + b.length)


def _either(a: Way, b: Way) -> Way:
    length = min(a.length, b.length)
    scaled = (terms.affine(way.distance, length / way.length if length else 1, 0) for way in (a, b))
    return Way(terms.apply(Op.MIN, *scaled), terms.all_of((a.lost, b.lost)), length)


class _Atoms:
    """The ways to the conditions that have no connective."""

    def __init__(self, system: System) -> None:
        self.system = system
        # For each column, when each update of it can happen, and the new value.
        self.updates: dict[int, list[tuple[Term, Term]]] = defaultdict(list)
        for command, active in events.activity(system):
            for update in command.updates:
                for column, value in update.values.items():
                    own = system.variables[column].term
                    # A value that is never in range leads to an error, and to no state.
                    if terms.within(value, own.low, own.high) is not terms.FALSE:
                        self.updates[column].append((active, value))
        self.graph = functools.cache(self._graph)

    def entry(self, atom: Term) -> Term | None:
        """Where one event can make a condition on a flag or a mode true. None for any other."""
        variable = _small_variable(atom)
        if variable is None or self._counts(variable):
            return None
        return terms.any_of(
            terms.all_of((active, reasoning.substitute(atom, {variable: value})))
            for active, value in self.updates[int(variable.p)]
            if reasoning.given(atom, reasoning.assume(active)) is not terms.TRUE
        )

    def way(self, atom: Term) -> tuple[Term, Term]:
        """The distance, and whether no path leads there."""
        variable = _small_variable(atom)
        if variable is None:
            return _gap(atom), terms.constant(atom is terms.FALSE)
        graph = self.graph(variable)
        inside = {v for v in graph if reasoning.substitute(atom, {variable: terms.constant(v)}).p}
        hops = _hops(graph, inside)
        lost = _among(variable, set(graph) - set(hops))
        if self._counts(variable):
            return _gap(atom), lost
        further = (
            _among(variable, {v for v in graph if hops.get(v, math.inf) > level})
            for level in range(1, max(hops.values(), default=0) + 1)
        )
        return terms.total((terms.negation(atom), *further)), lost

    def _counts(self, variable: Term) -> bool:
        """Whether some update computes the variable from the state, as a counter's does."""
        values = (value for _, value in self.updates[int(variable.p)])
        return not all(value.constant or value.boolean for value in values)

    def _graph(self, variable: Term) -> Graph:
        """For each value that the variable may take, those that may follow, and perhaps more."""
        graph: Graph = {}
        waiting = {int(self.system.variables[int(variable.p)].start)}
        while waiting:
            here = waiting.pop()
            graph[here] = set()
            facts = {variable: terms.constant(here)}
            for guard, value in self.updates[int(variable.p)]:
                if reasoning.simplify(guard, facts) is not terms.FALSE:
                    new = reasoning.simplify(value, facts)
                    low, high = max(new.low, variable.low), min(new.high, variable.high)
                    graph[here].update(range(math.ceil(low), math.floor(high) + 1))
            waiting |= graph[here] - set(graph)
        return graph


def _small_variable(atom: Term) -> Term | None:
    """The variable that a condition reads, if there is only one and it has few values."""
    variable, *others = reasoning.variables_in(atom) or [terms.ZERO]
    return variable if not others and 0 < variable.high - variable.low < _VALUES else None


def _gap(atom: Term) -> Term:
    """The distance of a comparison, and 1 for any other condition that does not hold."""
    outside = terms.negation(atom)
    test = atom if atom.op is Op.WITHIN else outside
    if test.op is not Op.WITHIN:
        return outside
    a, low, high = test.operands[0], test.p, test.q
    sign, shift = (1, 0) if test is atom else (-1, float(a.whole))
    gaps = [terms.affine(a, -sign, sign * low + shift)] * (low > a.low)
    gaps += [terms.affine(a, sign, shift - sign * high)] * (high < a.high)
    if not gaps:
        return outside
    gap = terms.apply(Op.MAX if test is atom else Op.MIN, gaps[0], gaps[-1])
    gap = terms.affine(gap, 1 / _step(a), 0)
    if a.whole:
        return terms.apply(Op.MAX, gap, terms.ZERO)
    usable = terms.choose(terms.within(gap, 0, _FAR), gap, terms.ZERO)
    return terms.choose(outside, terms.affine(usable, 1, 1), terms.ZERO)


def _step(root: Term) -> float:
    """Roughly how much a term changes when one variable does by 1."""
    steps: dict[Term, float] = {}
    for term in terms.walk(root):
        step = max((steps[operand] for operand in term.operands), default=1.0)
        if term.op is Op.AFFINE:
            step *= abs(term.p)
        elif term.op is Op.DIVIDE:
            divisor = term.operands[1]
            step /= max(-divisor.low, divisor.high) or 1
        usable = 1 / _FAR < step < _FAR and not term.boolean
        steps[term] = 0.0 if term.constant else step if usable else 1.0
    return steps[root]


def _hops(graph: Graph, inside: set[int]) -> dict[int, int]:
    """The fewest moves to ``inside``, from each value that has a way there."""
    hops = dict.fromkeys(inside, 0)
    for level in range(1, len(graph)):
        new = [v for v, onward in graph.items() if v not in hops and not onward.isdisjoint(hops)]
        if not new:
            break
        hops |= dict.fromkeys(new, level)
    return hops


def _among(variable: Term, values: set[int]) -> Term:
    firsts = sorted(v for v in values if v - 1 not in values)
    lasts = sorted(v for v in values if v + 1 not in values)
    return terms.any_of(terms.within(variable, *run) for run in zip(firsts, lasts, strict=True))
