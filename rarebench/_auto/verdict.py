"""What the evidence amounts to, in a verdict and a sentence or two."""

import math
from typing import NamedTuple

from rarebench._auto.answer import Verdict
from rarebench._auto.settle import Evidence
from rarebench._auto.trial import Trial
from rarebench._report.text import digits
from rarebench._stats.bias import describe_ratio

# An answer that a limit cut short of its target is still trusted up to this relative error.
_TRUSTED_ERROR = 0.05
_RAISE = "raise --max-seconds or --max-calls"
TOO_SLOW = f"no method could finish within the limits; {_RAISE}"


class Finding(NamedTuple):
    """The runs to report, if any saw the event, what to say of them, and all that agree."""

    trial: Trial | None
    verdict: Verdict
    notes: list[str]
    others: tuple[Trial, ...] = ()


def conclude(evidence: Evidence, *, cramped: bool) -> Finding:
    """``cramped`` says that the limits, and not the model, stood in the way of a check."""
    best = evidence.best
    if best is None:
        return _without_an_answer([*evidence.measured, *evidence.waiting])
    verdict, notes = _judge(evidence, best, cramped)
    target = evidence.bench.target
    if best.rel_error > target:
        notes.append(f"a limit stopped it short of the {100 * target:.2g}% target; {_RAISE}")
    if verdict == "ok" and best.rel_error > max(target, _TRUSTED_ERROR):
        verdict = "unreliable"
    if evidence.unavoidable:
        calls = max(sum(trial.calls for trial in evidence.measured), 3)
        notes.append(
            f"the model's draws could not be steered, so a jump with a chance below "
            f"{digits.number(3 / calls, 1)} a step may have gone unseen; write the step as "
            "advance(x, t, z) to rule that out"
        )
    agreeing = (
        trial for trial in evidence.measured if trial.is_sound and evidence.agree(best, trial)
    )
    return Finding(best, verdict, notes, tuple(agreeing))


def _judge(evidence: Evidence, best: Trial, cramped: bool) -> tuple[Verdict, list[str]]:
    backer, checks = evidence.backer(best), evidence.checks(best)
    other = evidence.higher(best, [*evidence.measured, *evidence.waiting])
    if other := other or (checks[0] if checks and not backer else None):
        return "unreliable", [f"the methods disagree: {other.name} {_saw(other, best)}"]
    if backer:
        twin = backer.entrant.estimator is best.entrant.estimator and not backer.entrant.fitted
        name = backer.name + " under the model's own guide" * twin
        notes = [f"{name} agrees: it {_saw(backer, best)}"]
        if searcher := evidence.searched_in_vain(best):
            notes.append(
                f"{searcher.name}, which does not share their blind spot, met no other region"
            )
        return "ok", notes
    tried = evidence.could_check(best, [*evidence.measured, *evidence.waiting])
    if cramped:
        return "unchecked", [
            f"the limits left no room to look for other ways to fail; {_RAISE} to have it checked"
        ]
    follows = " and the ".join(sorted(best.entrant.blind_spots - evidence.unavoidable))
    lack = f"no method of another family{f' that avoids the {follows}' * bool(follows)}"
    if not any(trial.entrant.blind_spots for trial in tried):
        return "unreliable", [f"{lack} was there to check it"]
    return "unreliable", [f"{lack} was steady enough to check it; {_RAISE}"]


def _saw(other: Trial, best: Trial) -> str:
    gap, error = other.log_mean - best.log_mean, other.error
    value = digits.probability(other.log_mean, error / 2 if error < 1 else None)
    within = f" ± {digits.percent(error)}" if error < 1 else ""
    if abs(gap) > math.log(2):
        return f"found {value}{within}, which is {describe_ratio(gap)} this answer"
    side = "higher" if gap > 0 else "lower"
    return f"found {value}{within}, which is {digits.percent(abs(math.expm1(gap)))} {side}"


def _without_an_answer(trials: list[Trial]) -> Finding:
    if seen := [trial for trial in trials if trial.sample.hits]:
        # These methods fail by missing probability, so one that is outdone is the worse guess.
        shown = min(seen, key=lambda t: (any(t.falls_short_of(o, 0.0) for o in seen), t.error))
        return Finding(
            shown, "unreliable", [shown.doubt or "the pilots left no room for final runs"]
        )
    stopped = next((trial for trial in trials if trial.fault), None)
    if not any(trial.runs for trial in trials):
        return Finding(None, "failed", [stopped.fault if stopped and stopped.fault else TOO_SLOW])
    note = (
        "no run of any method reached the event; check that the score can reach the threshold"
        + (f" ({stopped.name} stopped: {stopped.fault})" if stopped else "")
    )
    return Finding(None, "unreliable", [note])
