"""The two ways to an answer: one run of a thrifty method, or a race."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rarebench._auto.allowance import rounded
from rarebench._auto.bench import Bench
from rarebench._auto.entrants import Fitted, racers, unavoidable
from rarebench._auto.measure import Averager, Thrifty
from rarebench._auto.plan import USUAL_SECONDS, Plan
from rarebench._auto.race import first_budget, fit_guides, race
from rarebench._auto.settle import Evidence, settle
from rarebench._auto.verdict import Finding, conclude
from rarebench._base.errors import InputError
from rarebench._model.limits import Limits
from rarebench._registry.loading import Loaded


class Field(NamedTuple):
    """The estimators and the guides that may take part, and whether the user named them."""

    methods: Sequence[Loaded]
    methods_asked: bool
    guides: Sequence[Loaded]
    guides_asked: bool
    limits: Limits


def short_route(bench: Bench, field: Field, plan: Plan) -> Finding | None:
    """What the methods for costly models find, or None if none applies."""
    measurer = Thrifty(bench)
    with bench.allowance.share(1.0, plan.calls - (bench.allowance.calls - plan.timed)):
        if offers := measurer.offers(field.methods):
            evidence = Evidence(bench, offers, frozenset())
            with bench.seated([offer.entrant for offer in offers]):
                settle(evidence, measurer)
            return conclude(evidence, cramped=True)
    return None


def full_route(
    bench: Bench, field: Field, plan: Plan, workers: int | None, scheduler: object
) -> Finding:
    """Race every method, measure with the best, and have an independent one check it."""
    calls = affordable(bench, plan)
    entrants = racers(bench.model, field.methods, asked=field.methods_asked)
    if not entrants:
        raise InputError("no installed estimator applies to this model; see rarebench list")
    budget, cramped = first_budget(bench, calls)
    guides: list[Fitted | None] = []
    if any("guide" in entrant.follows for entrant in entrants):
        guides += fit_guides(bench, field.guides, calls, asked=field.guides_asked)
    if not (guides and field.guides_asked):
        guides.append(None)
    evidence = Evidence(bench, [], unavoidable(bench.model, field.limits))
    with bench.seated([e.under(guide) for e in entrants for guide in guides], workers, scheduler):
        evidence.waiting = race(bench, entrants, guides, budget, evidence.unavoidable)
        settle(evidence, Averager(bench))
    return conclude(evidence, cramped=cramped)


def affordable(bench: Bench, plan: Plan) -> float:
    """About how many more calls the limits allow."""
    seconds = bench.allowance.seconds_left
    in_time = (seconds if seconds < math.inf else USUAL_SECONDS) / plan.pace
    return min(bench.allowance.calls_left, rounded(in_time))
