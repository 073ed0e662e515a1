"""Mistakes that show only in some states: a bad rate, a bad sum, or a value out of range."""

import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rarebench_prism.chain import events
from rarebench_prism.chain.system import Command, System, Variable
from rarebench_prism.machine import reasoning, terms
from rarebench_prism.machine.terms import Op, Term

# PRISM's own tolerance for probabilities that are written as rounded decimals.
_ROUNDING = 1e-5
_SHOWN = 60
_LARGEST = sys.float_info.max


class _Check(NamedTuple):
    """Where ``applies`` is true, ``value`` must be ``sound``, or else ``message`` shows it."""

    applies: Term
    sound: Term
    value: Term
    message: str

    @property
    def fails(self) -> Term:
        return terms.all_of((self.applies, terms.negation(self.sound)))


def bad_weights(system: System) -> Term:
    """Whether the rates or probabilities of some enabled command are wrong."""
    return terms.any_of(
        check.fails
        for command, active in events.activity(system)
        for check in _weight_checks(command, active, system)
        if reasoning.given(check.sound, reasoning.assume(command.guard)) is not terms.TRUE
    )


def overflow(composed: Sequence[events.Event]) -> Term:
    """Whether weights that are each sound have a product or a sum that is too large to hold."""
    total = terms.total(event.weight for event in composed)
    return terms.negation(terms.within(total, -_LARGEST, _LARGEST))


def explain(system: System, overflows: Term, state: Sequence[float]) -> str | None:
    """What is wrong in a state, with the command. None if nothing is."""
    facts, where = system.at(state), f"in the state {_state(system.variables, state)}"
    for command, active in events.activity(system):
        if reasoning.substitute(command.guard, facts) is not terms.TRUE:
            continue
        checks = *_weight_checks(command, active, system), *_range_checks(command, active, system)
        for check in checks:
            if reasoning.substitute(check.fails, facts) is terms.TRUE:
                problem = check.message.format(f"{reasoning.substitute(check.value, facts).p:.10g}")
                return command.place.describe(f"{where}, a command of {command.module} {problem}")
    if reasoning.substitute(overflows, facts) is terms.TRUE:
        return f"{where}, the rates multiply or add to more than {_LARGEST:.2g}; use smaller ones"
    return None


def _weight_checks(command: Command, active: Term, system: System) -> Iterator[_Check]:
    noun = "probability" if system.discrete else "rate"
    for weight, _ in command.updates:
        sound = terms.within(weight, 0, _LARGEST)
        yield _Check(active, sound, weight, f"has the {noun} {{}}")
    if system.discrete:
        total = terms.total(update.weight for update in command.updates)
        sound = terms.within(total, 1 - _ROUNDING, 1 + _ROUNDING)
        yield _Check(active, sound, total, "has probabilities that sum to {}, not to 1")


def _range_checks(command: Command, active: Term, system: System) -> Iterator[_Check]:
    for weight, values in command.updates:
        taken = terms.all_of((active, terms.compare(weight, ">", terms.ZERO)))
        for column, value in values.items():
            name, own = system.variables[column].name, system.variables[column].term
            whole = terms.compare(value, "=", terms.apply(Op.FLOOR, value))
            sound = terms.all_of((whole, terms.within(value, own.low, own.high)))
            message = f"sets {name} to {{}}, outside its range [{own.low:.0f}..{own.high:.0f}]"
            yield _Check(taken, sound, value, message)


def _state(variables: Sequence[Variable], state: Sequence[float]) -> str:
    """The state in PRISM's words. Of a long one, only what differs from the start is given."""
    pairs = list(zip(variables, state, strict=True))
    shown = pairs if len(pairs) <= _SHOWN else [(v, x) for v, x in pairs if x != v.start]
    words = [
        f"{v.name}={str(bool(x)).lower() if v.type == 'bool' else f'{x:.10g}'}" for v, x in shown
    ]
    return f"({', '.join(words + ['the others as at the start'] * (len(shown) < len(pairs)))})"
