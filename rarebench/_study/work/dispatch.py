"""Send each task to this process, to a local worker or to a cluster."""

import functools
import pickle
import time
from collections.abc import Callable, Sequence
from typing import Any

from threadpoolctl import threadpool_limits

from rarebench._base.errors import warner
from rarebench._base.posix import raising_alarm
from rarebench._study.plan.cells import Plan
from rarebench._study.work.bench import Bench
from rarebench._study.work.schedule import Schedule
from rarebench._study.work.tasks import Row, Rules, Task
from rarebench._workers.cluster import Cluster
from rarebench._workers.pool import Pool
from rarebench._workers.service import Backend, Desk, Overdue, Report, attempt
from rarebench._workers.shipping import Parcel


class Dispatcher:
    """Works through a schedule.

    Args:
        keep: Takes the finished runs of the cell that has a key.
        workers: None starts small, and takes every core once that pays.
        isolate: Keep code that did not come with rarebench out of this process, even with one
            worker, so that it cannot crash the study.
    """

    def __init__(
        self,
        plan: Plan,
        schedule: Schedule,
        keep: Callable[[str, Sequence[Row]], None],
        *,
        workers: int | None,
        scheduler: Any,
        isolate: bool,
        debug: bool,
    ) -> None:
        study = plan.study
        self._plan, self._schedule, self._keep, self._debug = plan, schedule, keep, debug
        rules = Rules(study.seed, study.limits, study.timeout, study.pilot_budget)
        self._service = functools.partial(Bench, rules)
        self._here: Task | None = None
        self._bench = self._service(
            Desk(self._cargo, self._emit, functools.partial(raising_alarm, Overdue))
        )
        self._may_grow = workers is None and scheduler is None
        self._insisted = scheduler is not None or (workers or 1) > 1 or study.timeout is not None
        self._warn = warner()
        self._backend: Backend[Task] | None = None
        foreign = any(subject.identity.foreign for subject in plan.subjects.values())
        if scheduler is not None:
            self._backend = Cluster(self._service, self._parcel, scheduler, debug)
        elif self._insisted or (isolate and foreign):
            self._use_pool(workers or 1)

    def run(self, check: Callable[[], None]) -> None:
        """Do every task. ``check`` may stop the work by raising."""
        schedule, considered = self._schedule, 0.0
        # Workers have one thread too: a threaded sum would differ from theirs in the last bits.
        with threadpool_limits(1):
            while not schedule.finished:
                check()
                if self._may_grow and time.monotonic() > considered + 0.05:
                    self._consider_growing()
                    considered = time.monotonic()
                backend = self._backend
                while (backend is None or backend.has_room()) and (
                    task := schedule.take(backend.size if backend else 1)
                ):
                    if backend is None or self._stays_here(task):
                        self._here = task
                        self._record(task, Report(outcome=attempt(self._bench, task)))
                        break
                    backend.start(task, task.needs)
                for task, report in backend.collect() if backend else ():
                    self._record(task, report)

    def close(self) -> None:
        """Stop all work at once."""
        if self._backend is not None:
            self._backend.close()

    def _record(self, task: Task, report: Report) -> None:
        self._keep(task.key, report.news)
        for message in report.warnings:
            self._warn(message)
        self._schedule.record(task, report)

    def _emit(self, row: Row) -> None:
        assert self._here is not None
        self._record(self._here, Report([row]))

    def _consider_growing(self) -> None:
        if self._schedule.worth_workers():
            from loky import cpu_count

            self._may_grow = False
            if (cores := cpu_count()) > 1:
                self._use_pool(cores)

    def _use_pool(self, size: int) -> None:
        self._backend = self._backend or Pool(self._service, self._parcel, size, self._debug)
        self._backend.size = size

    def _cargo(self, key: str) -> Any:
        """The subject or the fit that has this key."""
        subject = self._plan.subjects.get(key)
        return self._schedule.known.fits[key] if subject is None else subject.instance

    def _parcel(self, key: str) -> Parcel:
        if key not in self._plan.subjects:
            return Parcel({pickle.dumps(self._cargo(key)): None}, {})
        parcel = self._plan.subjects[key].parcel
        assert isinstance(parcel, Parcel)
        return parcel

    def _stays_here(self, task: Task) -> bool:
        subjects = [self._plan.subjects[key] for key in task.subjects]
        problems = [(s.label, s.parcel) for s in subjects if isinstance(s.parcel, str)]
        if task.key in self._schedule.homebound:
            problems.append((self._plan.title(task.subjects), self._schedule.homebound[task.key]))
        for label, why in problems if self._insisted else ():
            self._warn(f"{label} runs in this process, as it cannot be sent to a worker ({why})")
        return bool(problems)
