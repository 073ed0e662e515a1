"""Measure the probability by one method, on fresh streams: by many runs, or by a costly one."""

import math
from collections.abc import Sequence
from typing import Protocol

from rarebench._auto import race
from rarebench._auto.bench import Bench
from rarebench._auto.entrants import enter
from rarebench._auto.trial import SingleRun, Trial
from rarebench._registry.loading import Loaded

_ANSWER_RUNS, _CHECK_RUNS = 32, 16
_MOST_RUNS = 1000
# One run should be about this steady: then the mean of a few dozen is close to normal.
_STEADY = 0.3
_MOST_SIZINGS = 3
# A check aims at the target, or at this if that is less.
_CHECK_AIM = 0.1
# A single run that has this many times the calls that it needs leaves half of them to others.
_PLENTY = 20


class Measurer(Protocol):
    """A way to turn a method's place in the queue into a measurement."""

    def measure(self, racer: Trial, purpose: str, part: float) -> Trial:
        """Enough of the racer's method to check another, in this part of the limits."""

    def finish(self, trial: Trial, part: float) -> None:
        """Add what an answer needs."""

    def sharpen(self, trial: Trial) -> None:
        """Make the trial more precise, if it can be."""


class Averager:
    """Averages runs. Their size is settled first, on runs that never count.

    So no batch is kept or dropped for what it shows. That would favour the batches which lack
    their rare large runs, and bias the answer low.
    """

    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    def measure(self, racer: Trial, purpose: str, part: float) -> Trial:
        bench, trial = self._bench, racer.afresh(purpose, racer.budget)
        with bench.allowance.share(part):
            bench.tell(f"running {racer.name}")
            for _ in range(_MOST_SIZINGS):
                largest = self._largest(racer)
                budget = _steady_budget(racer, largest)
                if racer.spread <= 2 * _STEADY or racer.fault or 4 * budget > largest:
                    break
                racer = racer.afresh(f"{purpose} sizing", budget)
                bench.run(racer, race.RUNS)
            if racer.fault:
                return racer
            trial = racer.afresh(purpose, _steady_budget(racer, self._largest(racer)))
            if not racer.sample.hits:
                bench.run(trial, race.RUNS // 2)
            self._extend(trial, _CHECK_RUNS, min(bench.target, _CHECK_AIM))
        return trial

    def finish(self, trial: Trial, part: float) -> None:
        with self._bench.allowance.share(part):
            self._bench.tell(f"running {trial.name}", trial)
            # Runs that vary much are skewed, and few of them are more often low than high.
            runs = _ANSWER_RUNS * (2 if trial.spread > _STEADY / 2 else 1)
            self._extend(trial, runs, self._bench.target)

    def sharpen(self, trial: Trial) -> None:
        with self._bench.allowance.share(0.6):
            self._bench.run(trial, len(trial.runs))

    def _largest(self, racer: Trial) -> float:
        """The budget at which the runs wanted, and their pilot, still fit."""
        bench, runs = self._bench, 1.5 * _CHECK_RUNS
        in_time = racer.budget_for(bench.seconds_left / runs, bench.pace)
        return min(in_time, bench.allowance.calls_left / runs)

    def _extend(self, trial: Trial, runs: int, target: float) -> None:
        """Reach the runs and the target. A doubt may be bad luck, so it gets more runs."""
        while not trial.fault:
            n = len(trial.runs)
            if n and not trial.sample.hits:
                return
            if n < runs:
                more = runs - n
            elif trial.doubt:
                if n >= 4 * runs or trial.sample.rel_error > 4 * _STEADY:
                    return
                more = n
            elif trial.rel_error > target:
                # Aiming a little past the target keeps the stop from favouring a low spread.
                more = max(math.ceil(n * (1.1 * min(trial.rel_error / target, 2.0) ** 2 - 1)), 4)
            else:
                return
            self._bench.run(trial, min(more, _MOST_RUNS))


def _steady_budget(racer: Trial, largest: float) -> float:
    needed = racer.calls_a_run * (min(racer.spread, 4 * _STEADY) / _STEADY) ** 2
    # One that has been measured before, and is back, has failed at its size.
    if len(racer.runs) >= _CHECK_RUNS:
        needed = max(needed, 4 * racer.budget)
    # Rounding down to a power of two keeps the machine's speed out of most choices.
    return float(2 ** math.floor(math.log2(max(min(needed, largest), 1.0))))


class Thrifty:
    """Makes one run, which stops by itself at the target, with the calls that are left."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    def offers(self, methods: Sequence[Loaded]) -> list[Trial]:
        """The methods for costly models: the most thorough that fits first."""
        model, calls = self._bench.model, self._bench.allowance.calls_left
        offers: list[Trial] = [
            SingleRun(enter(method, method.instance, model), least, "offer")
            for method in methods
            if (least := method.instance.least_calls(model)) is not None
        ]
        light = [offer for offer in offers if not offer.entrant.estimator.on_request()]
        if any(offer.budget <= calls for offer in light):
            offers = light
        return sorted(offers, key=lambda offer: (offer.budget > calls, -offer.budget))

    def measure(self, racer: Trial, purpose: str, part: float) -> Trial:
        bench, entrant = self._bench, racer.entrant
        calls = bench.allowance.calls_left
        if calls > _PLENTY * racer.budget:
            calls //= 2
        trial = SingleRun(entrant, racer.budget, purpose)
        if calls >= racer.budget:
            trial.tuned = entrant.estimator.within(bench.model, calls, bench.target)
            bench.tell(f"running {trial.name}")
            with bench.allowance.share(1.0, calls):
                bench.run_each([(trial, 1)])
        return trial

    def finish(self, trial: Trial, part: float) -> None:
        self._bench.tell(f"running {trial.name}", trial)

    def sharpen(self, trial: Trial) -> None:
        """Its one run cannot be added to."""
