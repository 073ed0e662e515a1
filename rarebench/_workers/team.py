"""Map a function over tasks, in this process, on local workers or on a Dask cluster."""

import contextlib
import functools
import itertools
import os
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Any, NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from rarebench._base.errors import InputError, ModelError, one_line, warner
from rarebench._identity.identifier import Identifier
from rarebench._identity.modules import pure_local_packages
from rarebench._spec.coercion import Between, coerce
from rarebench._workers.cluster import Cluster
from rarebench._workers.pool import Pool
from rarebench._workers.service import DEATHS, Backend, Desk, Outcome, attempt
from rarebench._workers.shipping import dumps, loads, pack

T = TypeVar("T")
R = TypeVar("R")
_CONTEXT = "context"


def check_workers(workers: Any, scheduler: Any) -> int | None:
    """The number of workers as an integer, or an InputError."""
    if workers is not None and scheduler is not None:
        raise InputError("a cluster has its own workers; give -j or --scheduler, not both")
    most = max(64, 4 * (os.cpu_count() or 1))
    count: int | None = coerce("workers", workers, Annotated[int, Between(1, most)] | None)
    return count


class _Call(NamedTuple):
    """A task's place in the map, and the pickle of the function and the task."""

    place: int
    data: bytes


class Team:
    """Workers that share a context. ``open_workers`` makes one."""

    def __init__(self, context: Any, prepare: Callable[[Any], Any]) -> None:
        self._cargo = functools.partial(prepare, context)
        self._state = functools.cache(self._cargo)
        self._backend: Backend[_Call] | None = None
        self._local: set[str] = set()
        self._warn = warner()

    @property
    def size(self) -> int:
        """How many tasks run at once."""
        return max(self._backend.size, 1) if self._backend else 1

    def hire(self, workers: int, scheduler: Any) -> None:
        """Work elsewhere from now on, if the context can be sent there."""
        try:
            parcels = {_CONTEXT: pack(self._cargo, Identifier()(self._cargo, None).sources)}
        except Exception as error:
            self._stay_here(one_line(error))
            return
        self._local = pure_local_packages()
        if scheduler is None:
            self._backend = Pool(_service, parcels.__getitem__, workers)
        else:
            self._backend = Cluster(_service, parcels.__getitem__, scheduler)

    def close(self) -> None:
        """End the workers."""
        backend, self._backend = self._backend, None
        if backend is not None:
            backend.close()

    def map(
        self,
        function: Callable[[Any, T], R],
        tasks: Iterable[T],
        between: Callable[[], object] | None = None,
    ) -> Iterator[tuple[int, R]]:
        """The index of each task and ``function(state, task)``, in the order in which they end.

        A task is drawn only when there is room for it. ``between`` is called before each task and
        several times a second while workers are busy. If it or the function raises, or the loop is
        left, the tasks under way are ended.
        """
        between = between or (lambda: None)
        waiting, under_way = enumerate(tasks), dict[int, T]()
        if self._backend is not None:
            try:
                yield from self._abroad(self._backend, function, waiting, under_way, between)
            finally:
                if under_way and self._backend is not None:
                    self._backend.abandon()
        for place, task in itertools.chain(under_way.items(), waiting):
            between()
            yield place, _result(attempt(lambda task: function(self._state(), task), task))

    def _abroad(
        self,
        backend: Backend[_Call],
        function: Callable[[Any, T], R],
        waiting: Iterator[tuple[int, T]],
        under_way: dict[int, T],
        between: Callable[[], object],
    ) -> Iterator[tuple[int, R]]:
        """Run the tasks on the backend. If it is given up, they stay in ``under_way``."""
        again: deque[tuple[int, T]] = deque()
        deaths: Counter[int] = Counter()
        while True:
            between()
            while backend.has_room() and (item := again.pop() if again else next(waiting, None)):
                place, under_way[item[0]] = item
                backend.start(_Call(place, dumps((function, item[1]), self._local)), [_CONTEXT])
            if not under_way:
                return
            for (place, _), (_, said, outcome) in backend.collect():
                for message in said:
                    self._warn(message)
                if outcome is None:
                    continue
                if outcome.status == "stranded":
                    self._stay_here(outcome.note)
                    return
                if outcome.status in ("done", "raised"):
                    del under_way[place]
                    yield place, loads(_result(outcome))
                    continue
                deaths[place] += 1
                if deaths[place] == DEATHS:
                    raise ModelError(f"a call crashed its worker {DEATHS} times ({outcome.note})")
                self._warn(f"a worker died ({outcome.note}); its work is done again")
                again.append((place, under_way[place]))

    def _stay_here(self, why: str) -> None:
        self.close()
        self._warn(f"the work stays in this process, as it cannot be sent to a worker ({why})")


@contextlib.contextmanager
def open_workers(
    workers: int | None, scheduler: Any, context: Any, prepare: Callable[[Any], Any]
) -> Iterator[Team]:
    """A team whose functions get ``prepare(context)``, made once in each process.

    With no scheduler and at most one worker, the work is done in this process.
    """
    count = check_workers(workers, scheduler) or 1
    # Workers have one thread too: a threaded sum would differ from theirs in the last bits.
    with contextlib.closing(Team(context, prepare)) as team, threadpool_limits(1):
        if scheduler is not None or count > 1:
            team.hire(count, scheduler)
        yield team


def _service(desk: Desk) -> Callable[[_Call], bytes]:
    state = functools.cache(lambda: desk.cargo(_CONTEXT)())

    def perform(call: _Call) -> bytes:
        given = state()
        function, task = loads(call.data)
        return dumps(function(given, task))

    return perform


def _result(outcome: Outcome) -> Any:
    if outcome.status != "raised":
        return outcome.value
    if outcome.value.__traceback__ is None:
        outcome.value.add_note(outcome.trace)
    raise outcome.value
