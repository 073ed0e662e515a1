"""Gather measurements until one is sound, none finds more, and an independent one agrees."""

import math
from dataclasses import dataclass, field

from rarebench._auto.bench import Bench
from rarebench._auto.measure import Measurer
from rarebench._auto.race import USABLE, independent
from rarebench._auto.trial import Trial
from rarebench._model.kinds import StaticModel

_MOST_MEASUREMENTS = 8
_MOST_SHARPENINGS = 3
# The part of what is left for a measurement, before and after there is an answer. So there is
# always room for a check.
_PARTS = (0.45, 0.7)
# A check confirms nothing if its error is above the first, or the gap is above the second. Both
# grow with a target that is looser still.
_CHECK_LIMIT, _GAP_LIMIT = 0.15, 0.3
# A gap of up to the first number of combined errors is agreement. A wider one calls for more runs,
# and must then be within the second.
_CLEAR, _UTMOST = 2.0, 3.0


@dataclass
class Evidence:
    """The methods that are still to be heard, best first, and the measurements so far.

    Attributes:
        unavoidable: The blind spots that every method has on this model.
    """

    bench: Bench
    waiting: list[Trial]
    unavoidable: frozenset[str]
    measured: list[Trial] = field(default_factory=list)

    @property
    def best(self) -> Trial | None:
        """The first sound measurement that no other sound one outdoes."""
        sound = [trial for trial in self.measured if trial.is_sound]
        # One that has met the target is worth more than one that a limit stopped.
        sound.sort(key=lambda trial: max(trial.rel_error, self.bench.target))

        def outdone(trial: Trial) -> bool:
            return any(t.log_mean > trial.log_mean and not self.agree(t, trial) for t in sound)

        return next((trial for trial in sound if not outdone(trial)), None)

    def higher(self, trial: Trial, among: list[Trial]) -> Trial | None:
        """One that found significantly more probability."""
        return next((t for t in among if trial.falls_short_of(t, self.bench.tolerance)), None)

    def searched_in_vain(self, trial: Trial) -> Trial | None:
        """On a static model, an independent method that searched and met no failure at all.

        Then no region hides from the trial that this method could have found. It cannot confirm
        the value, which is left to another family.
        """
        others = [
            other
            for other in [*self.measured, *self.waiting]
            if other.entrant.blind_spots and independent(other, trial, self.unavoidable)
        ]
        in_vain = all(other.gave_up and not other.sample.hits for other in others)
        return (
            others[0] if others and in_vain and isinstance(self.bench.model, StaticModel) else None
        )

    def could_check(self, trial: Trial, among: list[Trial]) -> list[Trial]:
        usable = [other for other in among if not other.fault]
        if self.searched_in_vain(trial):
            return [other for other in usable if other.entrant.family != trial.entrant.family]
        return [other for other in usable if independent(other, trial, self.unavoidable)]

    def checks(self, trial: Trial) -> list[Trial]:
        """The measurements that are fit to confirm it, or to contradict it."""
        limit = max(_CHECK_LIMIT, 1.5 * self.bench.target)
        return [
            t for t in self.could_check(trial, self.measured) if t.is_sound and t.error <= limit
        ]

    def agree(self, one: Trial, other: Trial, errors: float = _UTMOST) -> bool:
        reach = min(
            errors * math.hypot(one.error, other.error), max(_GAP_LIMIT, 3 * self.bench.target)
        )
        return abs(one.log_mean - other.log_mean) <= max(reach, self.bench.tolerance)

    def reads_low(self, trial: Trial) -> bool:
        """Whether it found less than the answer, and too little to agree."""
        best = self.best
        return best is not None and trial.log_mean < best.log_mean and not self.agree(trial, best)

    def backer(self, trial: Trial) -> Trial | None:
        agreeing = (check for check in self.checks(trial) if self.agree(trial, check))
        return max(agreeing, key=_steers, default=None)

    def next_to_hear(self) -> Trial | None:
        """The best method while there is no answer; then any that found more; then a check."""
        best, waiting = self.best, [trial for trial in self.waiting if not trial.fault]
        if best is None:
            return next((trial for trial in waiting if trial.sample.hits or not trial.runs), None)
        if higher := self.higher(best, waiting):
            return higher
        # Plain sampling has no blind spot, but checks only an event that it has seen.
        checkers = [
            t for t in self.could_check(best, waiting) if t.sample.hits or t.entrant.blind_spots
        ]
        lower = [t for t in checkers if t.sample.hits and self.higher(t, [best])]
        ready = [t for t in checkers if t not in lower and t.spread <= USABLE]
        if backer := self.backer(best):
            return None if _steers(backer) else next(filter(_steers, ready), None)
        # Unsteady runs read low when they are too small. Steady ones that do are misled, and are
        # heard only if no other has contradicted the answer.
        misled = [t for t in lower if t.spread <= USABLE / 2 and t not in self.measured]
        if self.checks(best):
            checkers = [t for t in checkers if t not in misled]
        return min(
            checkers, key=lambda t: (t in misled, t not in ready, not _steers(t)), default=None
        )


def _steers(trial: Trial) -> bool:
    """Whether it would have taken a rare jump, which makes it the better check."""
    return "noise" not in trial.entrant.follows


def settle(evidence: Evidence, measurer: Measurer) -> None:
    """Hear one method after another, until the answer is backed or nothing is left to try."""
    for count in range(_MOST_MEASUREMENTS):
        racer = evidence.next_to_hear()
        if racer is None and (best := evidence.best):
            # These runs may raise a doubt, or open a gap.
            measurer.finish(best, _PARTS[0])
            _compare(evidence, measurer)
            racer = evidence.next_to_hear()
        if racer is None or evidence.bench.allowance.is_spent:
            break
        evidence.waiting.remove(racer)
        trial = measurer.measure(racer, f"measurement {count}", _PARTS[bool(evidence.best)])
        evidence.measured.append(trial)
        _compare(evidence, measurer)
        if racer not in evidence.measured and (trial.doubt or evidence.reads_low(trial)):
            # It gets one more try, with a new pilot and larger runs.
            ahead = sum(other.work <= trial.work for other in evidence.waiting)
            evidence.waiting.insert(ahead, trial)
    if (best := evidence.best) and best.rel_error > evidence.bench.target:
        measurer.finish(best, 1.0)


def _compare(evidence: Evidence, measurer: Measurer) -> None:
    """Add runs while the answer and its nearest check neither clearly agree nor clearly differ."""
    for _ in range(_MOST_SHARPENINGS):
        best = evidence.best
        others = (
            [t for t in evidence.could_check(best, evidence.measured) if t.is_sound] if best else []
        )
        if best is None or not others:
            return
        other = min(others, key=lambda trial: abs(trial.log_mean - best.log_mean))
        low, high = sorted((best, other), key=lambda trial: trial.log_mean)
        confirmed = other in evidence.checks(best) and evidence.agree(low, high, _CLEAR)
        if confirmed or low.falls_short_of(high, _GAP_LIMIT):
            return
        measurer.sharpen(max(low, high, key=lambda trial: trial.error))
