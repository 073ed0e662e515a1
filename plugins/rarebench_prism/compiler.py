"""From the text of a model and of a query to a kernel."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import rarebench as rb
from rarebench_prism.chain import faults
from rarebench_prism.chain.distance import way_to
from rarebench_prism.chain.events import Event, compose
from rarebench_prism.chain.operators import Value
from rarebench_prism.chain.question import Question, ask
from rarebench_prism.chain.scope import Names, Scope
from rarebench_prism.chain.system import System, build_system
from rarebench_prism.language import syntax
from rarebench_prism.language.parser import parse_file
from rarebench_prism.language.properties import parse_own, read_properties
from rarebench_prism.language.source import Place, Source
from rarebench_prism.machine import reasoning, terms
from rarebench_prism.machine.bytecode import Assembler
from rarebench_prism.machine.kernel import BytecodeKernel
from rarebench_prism.machine.terms import Term


@dataclass(frozen=True)
class Request:
    """All that a model is made from. It holds the files' text, so it needs them no longer."""

    model: Source
    constants: tuple[tuple[str, Any], ...] = ()
    query: int | str | None = None
    properties: Source | None = None


class Chain(NamedTuple):
    system: System
    question: Question
    kernel: BytecodeKernel


@functools.lru_cache(maxsize=32)
def compile_chain(request: Request) -> Chain:
    """Raises ``rb.InputError`` for anything that is wrong or not supported."""
    file = parse_file(request.model)
    definitions, query = _query(request)
    names = Names(dict(request.constants))
    names.values.update(dict.fromkeys(('"init"', '"deadlock"')))
    names.define([*file.definitions, *definitions])
    names.check_settings()
    scope = Scope(names)
    system = build_system(file, request.model, scope)
    events = compose(system)
    for label, condition in _built_in_labels(system, events).items():
        names.values[label] = Value(condition, "bool", Place(request.model, 0))
    for definition in file.definitions:
        if definition.body is not None or definition.name.text in names.settings:
            scope.value(definition.name)
    if query is None:
        raise rb.InputError(
            f"{request.model.name} needs a query; add query='P=? [ F<=100 \"label\" ]' or "
            "props=FILE,query=NUMBER to its settings"
        )
    question = ask(query, file.rewards, scope, system.discrete)
    return Chain(system, question, _kernel(system, events, question))


def _query(request: Request) -> tuple[list[syntax.Definition], syntax.Query | None]:
    if request.properties is not None:
        return read_properties(request.properties, request.query)
    if request.query is not None and (
        isinstance(request.query, int) or request.query.isidentifier()
    ):
        raise rb.InputError(
            f"query={request.query} chooses from a file of properties; add props=FILE"
        )
    return [], None if request.query is None else parse_own(request.query)


def _built_in_labels(system: System, events: Sequence[Event]) -> dict[str, Term]:
    at_start = (terms.within(v.term, v.start, v.start) for v in system.variables)
    weight = terms.total(event.weight for event in events)
    return {'"init"': terms.all_of(at_start), '"deadlock"': terms.within(weight, -math.inf, 0)}


def _kernel(system: System, events: list[Event], question: Question) -> BytecodeKernel:
    target = question.target
    if reasoning.substitute(question.stay, system.at(system.start())) is terms.FALSE:
        # The path is over at time 0.
        events, target = [], terms.FALSE if question.first else target
    way = way_to(target, system)
    killed = terms.any_of((terms.negation(question.stay), way.lost))
    events, stuck = _without_idling(events, system.discrete)
    events = events or [Event(terms.ZERO, {}, terms.FALSE)]
    overflows = faults.overflow(events)
    at_fault = terms.any_of((faults.bad_weights(system), overflows))
    flag = terms.total((terms.affine(at_fault, 2, 0), stuck))
    assembler = Assembler()
    programs = (
        assembler.program([event.weight for event in events], flag),
        assembler.program([terms.affine(way.distance, -1, 0)]),
        assembler.program([killed]) if question.kind == "until" else None,
    )
    columns = [variable.term for variable in system.variables]
    assignments = assembler.assignments([event.values for event in events], columns)
    fail = functools.partial(_fail, system, overflows)
    return BytecodeKernel(len(columns), assembler.code(), *programs, *assignments, fail)


def _without_idling(events: list[Event], discrete: bool) -> tuple[list[Event], Term]:
    """The events that matter, and whether a state has only such as leave it unchanged.

    In continuous time such an event is no event at all. In a dtmc it takes a step.
    """
    moving = [event._replace(weight=terms.product((event.weight, event.moves))) for event in events]
    moving = [event for event in moving if event.weight is not terms.ZERO]
    if not discrete or all(event.moves is terms.TRUE for event in events):
        return moving, terms.FALSE
    return events, terms.within(terms.total(event.weight for event in moving), -math.inf, 0)


def _fail(system: System, overflows: Term, state: Sequence[float]) -> NoReturn:
    problem = faults.explain(system, overflows, state)
    raise rb.ModelError(problem or f"{state} is not a state of this model")
