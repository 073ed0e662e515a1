"""Race the estimators and the guides that apply, on short runs."""

import functools
import math
from collections.abc import Sequence

from rarebench._auto.allowance import Spent
from rarebench._auto.bench import Bench
from rarebench._auto.entrants import Entrant, Fitted
from rarebench._auto.trial import Trial
from rarebench._base.errors import ModelError, one_line
from rarebench._estimator.levels import trial_cost
from rarebench._estimator.replicate import fit
from rarebench._model.guides import restates
from rarebench._registry.loading import Loaded

RUNS = 8
_FIRST_BUDGET = 40_000
_LEAST_BUDGET = 300
_GROWTH = 4
_ROUNDS = 4
# A round is decisive once one run of the leader has the first relative error, and one run of a
# method that could check it has the second.
_LEADER, USABLE = 0.6, 1.2
# The parts of what is left that fitting the guides, and a usual heat of the race, may take.
_FIT_PART, _HEAT_PART = 0.4, 0.1
# So many go on to later rounds.
_FINALISTS = 2


def fit_guides(
    bench: Bench, guides: Sequence[Loaded], calls: float, *, asked: bool
) -> list[Fitted]:
    """The guides that could be fitted, the costliest first. ``calls`` is all that there is."""
    found = []
    with bench.allowance.share(_FIT_PART, _FIT_PART * calls):
        for guide in guides:
            bench.tell(f"fitting the guide {guide.head}")
            rng = bench.rng(f"guide {guide.spec()}")
            work = functools.partial(fit, bench.model, guide.instance, rng, None)
            try:
                function, made, _ = bench.allowance.spend(work)
            except Spent:
                continue
            except Exception as error:
                if asked or isinstance(error, ModelError):
                    raise
                bench.mishaps.append(f"the guide {guide.head} failed: {one_line(error)}")
                continue
            if asked or not restates(bench.model, function):
                follows = frozenset(guide.instance.follows(bench.model))
                found.append(Fitted(guide, function, follows, made))
    return sorted(found, key=lambda fitted: -fitted.calls)


def first_budget(bench: Bench, calls: float) -> tuple[float, bool]:
    """The calls of one run in the first round, and whether ``calls`` in all made it fewer."""
    cost = 0.0
    with bench.allowance.share(0.1):
        cost = bench.allowance.spend(lambda _: trial_cost(bench.model, bench.rng("plain trials")))
    wanted = max(_FIRST_BUDGET, 1000 * cost) * min(max(0.025 / bench.target, 0.5), 4)
    halvings = max(math.ceil(math.log2(wanted / max(calls / 800, 1.0))), 0)
    budget = max(round(wanted / 2**halvings), _LEAST_BUDGET)
    return budget, budget < _FIRST_BUDGET / 4


def race(
    bench: Bench,
    entrants: Sequence[Entrant],
    guides: Sequence[Fitted | None],
    budget: float,
    unavoidable: frozenset[str],
) -> list[Trial]:
    """The latest trial of each entrant, best first. None among the guides is the model's own.

    The methods with the fewest blind spots run first, under each guide, since no answer can do
    without one. The others run under the guide that did best. While the limits allow, the budget
    then grows until the leader and a method that could check it give usable runs. The measure is
    variance times calls, which does not depend on the machine.
    """
    latest: dict[Entrant, Trial] = {}

    def heat(runners: Sequence[Entrant], budget: float, part: float) -> list[Trial]:
        trials = [Trial(entrant, budget, "race") for entrant in runners]
        if trials:
            bench.tell(f"racing {len(trials)} methods")
            with bench.allowance.share(part):
                bench.run_each([(trial, RUNS) for trial in trials])
        for trial in trials:
            if trial.entrant not in latest or len(trial.runs) >= RUNS // 2:
                latest[trial.entrant] = trial
        return _ranked(list(latest.values()), bench.tolerance)

    turns = _by_turns(entrants)
    keenest = _under(guides, [entrant for entrant in turns if len(entrant.follows) <= 1])
    others = [entrant for entrant in turns if len(entrant.follows) > 1]
    if not keenest:
        keenest, others = _under(guides, others), []
    before = bench.seconds_left
    ranked = heat(keenest, budget, 2.5 * _HEAT_PART)
    each = max(before - bench.seconds_left, 1e-9) / len(keenest)
    part = _HEAT_PART / 2 if _is_decisive(ranked, unavoidable) else 2 * _HEAT_PART
    followers = [trial.entrant.fitted for trial in ranked if "guide" in trial.entrant.follows]
    others = _under(followers[:1] or guides, others)
    # A few that finish tell more than many that do not.
    room = min(part * bench.seconds_left / (2 * each), len(others))
    ranked = heat(others[: int(max(room, 0))], budget, part)
    for _ in range(_ROUNDS - 1):
        budget *= _GROWTH
        runners = _survivors(ranked, unavoidable)
        seconds = _HEAT_PART * bench.seconds_left / (2 * RUNS * max(len(runners), 1))
        runners = [t for t in runners if t.runs and t.budget_for(seconds, bench.pace) >= budget]
        if _is_decisive(ranked, unavoidable) or not runners:
            break
        ranked = heat([trial.entrant for trial in runners], budget, 1.5 * _HEAT_PART)
    return ranked


def independent(one: Trial, other: Trial, unavoidable: frozenset[str]) -> bool:
    """Whether the two have no blind spot in common, but for those that every method has."""
    shared = one.entrant.blind_spots & other.entrant.blind_spots
    return one.entrant is not other.entrant and shared <= unavoidable


def _ranked(trials: list[Trial], tolerance: float) -> list[Trial]:
    """Least work first. Estimators fail by missing mass, so those that are outdone come last."""

    def key(trial: Trial) -> tuple[bool, bool, bool, float]:
        # A smaller gap may be the luck of a few runs. If it is real, the measurements show it.
        higher = [other for other in trials if other.log_mean > trial.log_mean + math.log(1.8)]
        outdone = any(trial.falls_short_of(other, tolerance) for other in higher)
        missed = bool(trial.runs) and not trial.sample.hits
        return bool(trial.fault), missed, outdone, trial.work

    return sorted(trials, key=key)


def _is_decisive(ranked: list[Trial], unavoidable: frozenset[str]) -> bool:
    leader = ranked[0]
    checkers = [t for t in ranked if independent(t, leader, unavoidable) and not t.fault]
    return leader.spread <= _LEADER and min((t.spread for t in checkers), default=0) <= USABLE


def _of_each_kind(entrants: Sequence[Entrant]) -> list[Entrant]:
    """The first with each set of blind spots."""
    first: dict[frozenset[str], Entrant] = {}
    for entrant in entrants:
        first.setdefault(entrant.blind_spots, entrant)
    return list(first.values())


def _under(guides: Sequence[Fitted | None], entrants: Sequence[Entrant]) -> list[Entrant]:
    """Each entrant that follows a guide, under each of these; and the rest as they are."""
    return [
        each
        for entrant in entrants
        for each in ([*map(entrant.under, guides)] if "guide" in entrant.follows else [entrant])
    ]


def _by_turns(entrants: Sequence[Entrant]) -> list[Entrant]:
    """One of each family, then a second of each, and so on, from the last that was registered."""
    backwards = entrants[::-1]
    ahead = {e: sum(o.family == e.family for o in backwards[:i]) for i, e in enumerate(backwards)}
    return sorted(ahead, key=ahead.__getitem__)


def _survivors(ranked: list[Trial], unavoidable: frozenset[str]) -> list[Trial]:
    """Those that need a larger budget: any if there is no leader yet, else its likely checkers."""
    leader, running = ranked[0], {trial.entrant: trial for trial in ranked if not trial.fault}
    if not leader.sample.hits:
        kept = list(running)
    elif leader.spread <= _LEADER:
        checkers = [e for e, trial in running.items() if independent(trial, leader, unavoidable)]
        kept = _of_each_kind(checkers)[:_FINALISTS]
    else:
        kept = [*list(running)[:_FINALISTS], *_of_each_kind(list(running))[: 2 * _FINALISTS]]
    return [running[entrant] for entrant in dict.fromkeys(kept)]
