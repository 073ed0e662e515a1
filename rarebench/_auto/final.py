"""Run the winner of the race to the target, and have another family check it."""

import math
from collections.abc import Callable
from typing import NamedTuple

from rarebench._auto.trial import NEGLIGIBLE, Trial
from rarebench._stats.bias import describe_ratio

_RUNS = 40
_CHECK_RUNS = 16
_MOST_RUNS = 1000
_MOST_LEADERS = 3
_MOST_CHECKERS = 3
# One run should be about this steady: then the mean of a few dozen is close to normal.
_STEADY = 0.3
# A check aims at the first relative error, and confirms nothing beyond the second.
_CHECK_AIM = 0.1
_CHECK_LIMIT = 0.2

Tell = Callable[[str], None]


class Outcome(NamedTuple):
    """The runs to report, and the doubt about them or else the check that backs them."""

    trial: Trial
    doubt: str | None
    backing: str = ""


class Check(NamedTuple):
    """A method that found more probability, one that agreed, and one that found less."""

    higher: Trial | None = None
    backer: Trial | None = None
    lower: Trial | None = None


def mean_error(trial: Trial) -> float:
    """The relative standard error of the mean, from the spread of the runs alone."""
    return trial.sample.rel_error / math.sqrt(max(len(trial.logs), 1))


def settle(ranked: list[Trial], target: float, tell: Tell) -> Outcome:
    """Run the leader, and hand over to a method that finds more, or if its runs are in doubt."""
    allowance, tolerance = ranked[0].setting.allowance, NEGLIGIBLE * target
    leader, tried = ranked[0], []
    final = leader
    check: Check | None = None
    while True:
        tried.append(leader.method)
        attempt = _converge(leader, f"final {len(tried)}", _RUNS, target, 0.7, tell)
        if len(attempt.logs) < _CHECK_RUNS and (check or not attempt.fault):
            break
        if check and not check.higher and attempt.doubt and attempt.error > final.error:
            break
        final, check = attempt, _cross_check(attempt, ranked, tolerance, tell)
        untried = (t for t in ranked if t.sample.hits and t.method not in tried)
        heir = check.higher or next(untried, None)
        replaceable = check.higher or (final.doubt and allowance.used < 0.4)
        if not (replaceable and heir) or heir.method in tried or len(tried) == _MOST_LEADERS:
            break
        leader = heir
    if check is None or not final.logs:
        return Outcome(
            ranked[0], final.doubt if final.fault else "the pilots left no room for final runs"
        )
    if final.misguided:
        return Outcome(final, final.misguided)
    with allowance.share(1.0):
        _extend(final, target, tell)
    return _verdict(final, check, tolerance)


def _verdict(final: Trial, check: Check, tolerance: float) -> Outcome:
    backer = check.backer
    if backer and (
        backer.falls_short_of(final, tolerance) or final.falls_short_of(backer, tolerance)
    ):
        check = Check(lower=backer)
    if other := check.higher or (None if check.backer else check.lower):
        ratio = describe_ratio(other.sample.log_mean - final.sample.log_mean)
        return Outcome(final, f"the methods disagree: {other.name} is {ratio} this answer")
    if final.doubt or backer is None:
        return Outcome(final, final.doubt or "no method of another family could check it")
    error = max(backer.error, 0.01)
    return Outcome(final, None, f"{backer.name} agrees, to within its own error of {error:.0%}")


def _converge(
    racer: Trial, purpose: str, runs: int, target: float, part: float, tell: Tell
) -> Trial:
    """Fresh runs until the target is met. Runs that are not steady are made larger instead."""
    allowance = racer.setting.allowance
    pace = max(racer.seconds, 1e-9) / max(racer.calls, 1)
    # No run may grow so much that the runs wanted, and their pilot, would not fit in the share.
    largest = part * min(allowance.seconds_left / pace, allowance.calls_left) / (1.5 * runs + 20)
    needed = racer.calls / len(racer.logs) * (min(racer.spread, 1.2) / _STEADY) ** 2
    # Rounding down to a power of two keeps the machine's speed out of most choices.
    budget = 2.0 ** math.floor(math.log2(max(min(needed, largest), 1.0)))
    best = trial = racer.afresh(purpose, budget)
    with allowance.share(part):
        while True:
            tell(f"running {trial.name}")
            can_grow = 4 * trial.budget <= largest
            trial.run(runs // 2)
            best = trial
            if runs == _RUNS and trial.misguided:
                break
            if not (can_grow and trial.sample.rel_error > 2 * _STEADY):
                trial.run(runs - runs // 2)
                if not (can_grow and trial.doubt):
                    _extend(trial, target, tell)
            steady = len(trial.logs) >= runs and not trial.doubt
            if steady or trial.fault or not can_grow:
                break
            trial = trial.afresh(purpose, 4 * trial.budget)
    return best


def _extend(trial: Trial, target: float, tell: Tell) -> None:
    """Add runs until the mean's error meets the target."""
    while trial.sample.hits and not trial.fault and (error := mean_error(trial)) > target:
        n = len(trial.logs)
        tell(f"running {trial.name}: error {error:.2%} after {n} runs")
        # Aiming a little past the target keeps the stop from favouring a low spread.
        wanted = n * (1.1 * min(error / target, 2.0) ** 2 - 1)
        trial.run(min(max(math.ceil(wanted), 4), _MOST_RUNS))


def _cross_check(final: Trial, ranked: list[Trial], tolerance: float, tell: Tell) -> Check:
    def second_opinion(racer: Trial, part: float) -> Trial | None:
        opinion = _converge(racer, f"check {final.purpose}", _CHECK_RUNS, _CHECK_AIM, part, tell)
        enough = len(opinion.logs) >= _CHECK_RUNS // 2 and opinion.error <= _CHECK_LIMIT
        return opinion if enough and not opinion.fault else None

    if final.fault or final.misguided:
        return Check()
    for racer in ranked:
        # A few short runs can mislead, so a racer that found more has to do it again.
        again = second_opinion(racer, 0.3) if final.falls_short_of(racer, tolerance) else None
        if again and final.falls_short_of(again, tolerance):
            return Check(higher=again)
    others = [trial for trial in ranked if trial.family != final.family and trial.sample.hits]
    lower = None
    for racer in others[:_MOST_CHECKERS]:
        if (opinion := second_opinion(racer, 0.6)) is None:
            continue
        if final.falls_short_of(opinion, tolerance):
            return Check(higher=opinion)
        if not opinion.falls_short_of(final, tolerance):
            return Check(backer=opinion)
        lower = lower or opinion
    return Check(lower=lower)
