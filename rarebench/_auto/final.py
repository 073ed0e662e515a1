"""Run the winner of the race to the target, and have another family check it."""

import math
from collections.abc import Callable
from typing import NamedTuple

from rarebench._auto.trial import NEGLIGIBLE, Trial
from rarebench._core.errors import ModelError
from rarebench._stats.bias import describe_ratio

_RUNS = 40
_CHECK_RUNS = 16
# One run should be about this steady: then the mean of a few dozen is close to normal.
_STEADY = 0.25
_MOST_RUNS = 1000
# A check aims at the first relative error, and confirms nothing beyond the second.
_CHECK_AIM = 0.1
_CHECK_LIMIT = 0.2
_CHECKERS = 3

Tell = Callable[[str], None]


class Outcome(NamedTuple):
    """The runs to report, and the doubt about them or else the check that backs them."""

    trial: Trial
    doubt: str | None
    backing: str = ""


def mean_error(trial: Trial) -> float:
    """The relative standard error of the mean, from the spread of the runs alone."""
    return trial.sample.rel_error / math.sqrt(max(len(trial.logs), 1))


def settle(ranked: list[Trial], target: float, tell: Tell) -> Outcome:
    """Try the racers in order, and hand over to a checker that finds more probability."""
    allowance, tolerance = ranked[0].setting.allowance, NEGLIGIBLE * target
    leader, tried = ranked[0], []
    while True:
        tried.append(leader.method)
        final = _converge(leader, f"final {len(tried)}", _RUNS, target, 0.65, tell)
        if len(final.logs) < len(leader.logs):
            return Outcome(leader, "a limit was reached before the final runs could be made")
        rival, backer, dissent = _cross_check(final, ranked, tolerance, tell)
        heirs = [rival] if rival else [t for t in ranked if t.sample.hits and t.method not in tried]
        trusted = rival is None and final.sample.reliable
        if trusted or not heirs or heirs[0].method in tried or len(tried) == 3:
            break
        if not rival and mean_error(final) > target:
            break
        leader = heirs[0]
    with allowance.share(1.0):
        _extend(final, target, tell)
    if backer and backer.falls_short_of(final, tolerance):
        backer, dissent = None, backer
    if rival or (dissent and not backer):
        other = rival or dissent
        assert other is not None
        ratio = describe_ratio(other.sample.log_mean - final.sample.log_mean)
        return Outcome(final, f"the methods disagree: {other.name} gives {ratio} this answer")
    if final.sample.reason:
        return Outcome(final, final.sample.reason)
    if backer is None:
        return Outcome(final, "no method of another family was precise enough to check it")
    return Outcome(final, None, f"{backer.name} agrees within its own error of {backer.error:.0%}")


def _converge(
    racer: Trial, purpose: str, runs: int, target: float, part: float, tell: Tell
) -> Trial:
    """Fresh runs until the target is met. Runs that are not steady are made larger instead."""
    allowance = racer.setting.allowance
    size = racer.calls / len(racer.logs)
    # No run may grow so much that the runs wanted would not fit in the share.
    affordable = min(
        part * allowance.seconds_left / max(racer.seconds / racer.calls, 1e-12)
        if racer.calls
        else math.inf,
        part * allowance.calls_left,
    ) / (2 * runs + 20)
    needed = size * (min(racer.spread, 3.0) / _STEADY) ** 2
    best = trial = racer.afresh(purpose, _power_of_two(min(needed, affordable)))
    with allowance.share(part):
        while True:
            tell(f"running {trial.name}")
            try:
                trial.run(runs)
                steady = trial.sample.reliable and trial.sample.rel_error < 3 * _STEADY
                if steady or 4 * trial.budget > affordable:
                    best = trial
                    _extend(trial, target, tell)
                    if trial.sample.reliable or 4 * trial.budget > affordable:
                        break
            except ModelError:
                raise
            except Exception:
                break
            best, trial = trial, trial.afresh(purpose, 4 * trial.budget)
    return best


def _power_of_two(calls: float) -> float:
    """Rounding down to a coarse grid keeps the machine's speed out of most choices."""
    return float(2 ** math.floor(math.log2(max(calls, 1.0))))


def _extend(trial: Trial, target: float, tell: Tell) -> None:
    """Add runs until the mean's error meets the target."""
    while trial.sample.hits and (error := mean_error(trial)) > target:
        n = len(trial.logs)
        tell(f"running {trial.name}: error {error:.2%} after {n} runs")
        # Aiming a little past the target keeps the stop from favouring a low spread.
        wanted = n * (1.1 * min(error / target, 2.0) ** 2 - 1)
        trial.run(min(max(math.ceil(wanted), 4), _MOST_RUNS))


def _cross_check(
    final: Trial, ranked: list[Trial], tolerance: float, tell: Tell
) -> tuple[Trial | None, Trial | None, Trial | None]:
    """A method that finds more than ``final``, one that agrees with it, and one that finds less."""
    for racer in ranked:
        if final.falls_short_of(racer, tolerance):
            # Eight short runs can mislead, so the racer has to do it again.
            again = _converge(racer, f"appeal {final.purpose}", _CHECK_RUNS, _CHECK_AIM, 0.3, tell)
            if again.logs and final.falls_short_of(again, tolerance):
                return again, None, None
    others = [trial for trial in ranked if trial.family != final.family and trial.sample.hits]
    dissent = None
    for racer in others[:_CHECKERS]:
        check = _converge(racer, f"check {final.purpose}", _CHECK_RUNS, _CHECK_AIM, 0.5, tell)
        if len(check.logs) < _CHECK_RUNS // 2 or check.error > _CHECK_LIMIT:
            continue
        if final.falls_short_of(check, tolerance):
            return check, None, None
        if not check.falls_short_of(final, tolerance):
            return None, check, dissent
        dissent = dissent or check
    return None, None, dissent
