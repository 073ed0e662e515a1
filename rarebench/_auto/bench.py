"""Where the runs of one estimate are made: here or on workers, within the allowance."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from rarebench._auto.allowance import Allowance, Spent
from rarebench._auto.entrants import Entrant
from rarebench._auto.jobs import Desk, Done, Job, do, open_desk
from rarebench._auto.trial import Trial
from rarebench._estimator.replicate import generator
from rarebench._model.kinds import Model
from rarebench._model.limits import Limits
from rarebench._model.metered import metered, simulator, unmetered
from rarebench._report.text import digits
from rarebench._workers.team import Team, open_workers
from rarebench_ext.engine.meter import Meter

# Runs are dealt out in this many jobs, however many workers there are.
_HANDS = 8
# Workers keep their own time. One that is this late is ended.
_GRACE = 0.5
_REFRESH = 0.01
# A job may take this part of the time that is left, since a pilot that is cut short is lost.
_EAGER = 0.45


class Bench:
    """The model, its allowance, and the progress line.

    Attributes:
        target: The relative error that was asked for.
        pace: The seconds on the clock that one call takes.
        mishaps: What went wrong on the way, and may explain a poor answer.
        elsewhere: The processor seconds of the jobs that workers did.
    """

    def __init__(
        self,
        name: str,
        target: float,
        seed: int,
        limits: Limits,
        progress: Callable[[str], None] | None,
    ) -> None:
        self.target, self.elsewhere = target, 0.0
        self.pace = self._end = self._most_calls = math.inf
        self.allowance = Allowance(Meter(1, 1, 1, 1), math.inf, math.inf, self._show)
        self._name, self._progress = name, progress
        self._desk = Desk(Model(), limits, seed, 1, [], [])
        self._team: Team | None = None
        self._stage, self._shown = "starting", -math.inf
        self.mishaps: list[str] = []
        self._leader: Trial | None = None
        self._run_seconds, self._run_calls = 0.0, 0

    @property
    def tolerance(self) -> float:
        """Two means that differ by less than this, in logarithms, agree."""
        return 0.4 * self.target

    @property
    def model(self) -> Model:
        return self._desk.model

    @property
    def seconds_left(self) -> float:
        """Those of the present share, summed over the workers."""
        return self.allowance.seconds_left * (self._team.size if self._team else 1)

    @property
    def signature(self) -> str:
        """What, beside the limits, decides which points are asked for."""
        return f"{self._name} {self._desk.seed} {self.target}"

    def take(self, model: Model) -> None:
        """From now on work on this model."""
        self._desk = self._desk._replace(model=metered(model, self._desk.limits))
        self.allowance.meter = simulator(self.model).meter

    def limit(self, end: float, calls: float) -> None:
        """Allow work until ``time.monotonic()`` reads ``end``, and this many calls in all."""
        self._end, self._most_calls = end, calls
        self.allowance.limit(end - time.monotonic(), calls)

    def rng(self, purpose: str) -> np.random.Generator:
        return generator(self._desk.seed, f"{self._name} {purpose}", None)

    def tell(self, stage: str, leader: Trial | None = None) -> None:
        """Say what is being done, and which trial holds the estimate so far."""
        self._stage, self._leader = stage, leader or self._leader
        self._shown = -math.inf
        self._show()

    def _show(self, pending: int = 0) -> None:
        if self._progress is None or time.monotonic() < self._shown + _REFRESH:
            return
        self._shown = time.monotonic()
        allowance, leader = self.allowance, self._leader
        so_far = allowance.meter.interim
        log_p = leader.log_mean if leader else so_far.log_probability if so_far else -math.inf
        calls = allowance.calls + pending
        parts = [self._stage, f"{digits.count(calls)} calls"]
        if log_p > -math.inf:
            parts.append(f"p ≈ {digits.probability(log_p, 0.05)}")
        left = min(self._end - time.monotonic(), (self._most_calls - calls + 1) * self.pace)
        if left < math.inf:
            parts.append(f"at most {digits.duration(max(left, 0.0))} left")
        self._progress(", ".join(parts))

    @contextlib.contextmanager
    def seated(
        self, entrants: Sequence[Entrant], workers: int | None = None, scheduler: object = None
    ) -> Iterator[None]:
        """Get ready to run these entrants, under any of their guides."""
        self._desk = self._desk._replace(
            batch=self.allowance.meter.batch,
            estimators=[entrant.estimator for entrant in entrants],
            guides=[entrant.fitted.function for entrant in entrants if entrant.fitted],
        )
        if scheduler is None and workers in (None, 1):
            yield
            return
        shipped = self._desk._replace(model=unmetered(self.model))
        with open_workers(workers, scheduler, shipped, open_desk) as self._team:
            yield
        self._team = None

    def run(self, trial: Trial, count: int) -> None:
        """Add runs to the trial, after its pilot if that is still to do."""
        if trial.tuned is None:
            self.run_each([(trial, 0)])
        if trial.fault:
            return
        # A run that is cut is more likely a large one, so none starts that is not expected to end.
        if trial.runs and trial.seconds:
            fitting = self.seconds_left * len(trial.runs) / trial.seconds
            if not (count := int(min(count, max(fitting, 0)))):
                raise Spent
        room = self.allowance.calls_left / (4 * trial.calls_a_run)
        hands = int(max(1, min(_HANDS, count // 2, room)))
        self.run_each([(trial, len(range(hand, count, hands))) for hand in range(hands)])

    def run_each(self, orders: Sequence[tuple[Trial, int]]) -> None:
        """Add so many runs to each trial. Raise Spent afterwards if a limit cut any short."""
        done = {}
        for index, each in self._results(self._jobs(orders)):
            done[index] = each
            self._run_seconds += sum(run.cpu_seconds for run in each.runs)
            self._run_calls += sum(run.calls for run in each.runs)
        for index, (trial, _) in enumerate(orders):
            trial.record(done[index])
        if any(each.cut for each in done.values()):
            raise Spent

    def _jobs(self, orders: Sequence[tuple[Trial, int]]) -> Iterator[Job]:
        """Each gets an equal part of the calls. Each trial gets its part of the time, and more."""
        desk, allowance = self._desk, self.allowance
        calls = allowance.calls_left / len(orders)
        for index, (trial, count) in enumerate(orders):
            entrant, first = trial.entrant, trial.started
            trial.started += count
            waiting = len({trial for trial, _ in orders[index:]})
            yield Job(
                _place(desk.estimators, entrant.estimator),
                _place(desk.guides, entrant.fitted.function) if entrant.fitted else None,
                trial.tuned,
                trial.budget,
                f"{self._name} {trial.purpose} {entrant.identity} {trial.budget:g}",
                range(first, trial.started),
                calls,
                min(allowance.seconds_left, max(2.5 / waiting, _EAGER) * self.seconds_left),
                max(self.pace, self._run_seconds / max(self._run_calls, 1)),
            )

    def _results(self, jobs: Iterable[Job]) -> Iterator[tuple[int, Done]]:
        if self._team is not None:
            for index, done in self._team.map(do, jobs, self._wait):
                self.allowance.calls += done.calls
                self.elsewhere += done.cpu_seconds
                yield index, done
            return
        for index, job in enumerate(jobs):
            yield index, self._do_here(job)

    def _do_here(self, job: Job) -> Done:
        made = 0

        def note(calls: int) -> None:
            nonlocal made
            made = calls
            self._show(calls)

        try:
            return do(self._desk, job, note)
        finally:
            self.allowance.calls += made

    def _wait(self) -> None:
        self._show()
        if time.monotonic() > self._end + _GRACE:
            raise Spent


def _place(items: Sequence[object], item: object) -> int:
    return next(index for index, each in enumerate(items) if each is item)
