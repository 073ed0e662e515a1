"""Run tasks on a Dask cluster.

A Dask worker passes each task to a child process. A plugin that crashes or hangs then costs the
cluster nothing, and the seconds of a task do not include the worker's other threads.
"""

import contextlib
import copy
import logging
import pickle
import queue
import secrets
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any, Generic, TypeVar

from rarebench._base.errors import InputError, one_line
from rarebench._workers.pool import Worker
from rarebench._workers.service import MOMENT, Outcome, Parcels, Report, Service

T = TypeVar("T")
_CONNECT_SECONDS = 10
# A child ends by itself after this long without a task, in case its client was killed.
_PATIENCE = 60.0
# A parcel up to these bytes goes with every task. Dask keeps tasks near a parcel that it stores,
# even while other workers are idle.
_LIGHT = 100_000
# On a Dask worker: the child of each thread for each shift, or None once the shift has ended.
_CHILDREN: dict[str, dict[int, Worker] | None] = {}


class Cluster(Generic[T]):
    """A backend of the workers of a Dask scheduler, given its address or a client."""

    def __init__(
        self, service: Service, parcels: Parcels, scheduler: Any, debug: bool = False
    ) -> None:
        self._owned = isinstance(scheduler, str)
        self._client = _connect(scheduler) if self._owned else scheduler
        if not hasattr(self._client, "nthreads"):
            raise InputError("scheduler must be the address of a Dask scheduler, or a Dask client")
        self._service, self._parcel, self._debug = service, parcels, debug
        self._shift, self._version = secrets.token_hex(), version("rarebench")
        self._parcels: dict[str, Any] = {}
        self._busy: dict[Any, T] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._counted = time.monotonic()
        self.size = sum(self._client.nthreads().values())
        if not self.size:
            warnings.warn("the Dask scheduler has no workers yet; waiting for them", stacklevel=1)

    def has_room(self) -> bool:
        # A second task for each thread hides the round trip.
        return len(self._busy) < 2 * max(self.size, 1)

    def start(self, task: T, needs: Sequence[str]) -> None:
        submit = self._client.submit
        for key in needs:
            if key not in self._parcels:
                sealed = _Sealed(self._parcel(key))
                light = len(pickle.dumps(sealed)) <= _LIGHT
                self._parcels[key] = sealed if light else submit(copy.copy, sealed, pure=False)
        order = _Sealed((self._shift, self._version, self._service, self._debug, task, needs))
        future = submit(_relay, order, *(self._parcels[key] for key in needs), pure=False)
        self._busy[future] = task
        future.add_done_callback(self._ended.put)

    def collect(self) -> Iterator[tuple[T, Report]]:
        from distributed import KilledWorker

        if self._client.status != "running":
            raise ConnectionError("the Dask scheduler was lost; start it and try again")
        if time.monotonic() > self._counted + 2:
            self.size, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        try:
            future = self._ended.get(timeout=MOMENT if self._busy else 0)
        except queue.Empty:
            return
        if future not in self._busy:
            return
        if future.status not in ("finished", "error", "cancelled"):
            # The result was lost with its worker, and Dask is making it again.
            future.add_done_callback(self._ended.put)
            return
        task = self._busy.pop(future)
        try:
            report = future.result(timeout=_CONNECT_SECONDS)
        except (KilledWorker, TimeoutError):
            self._parcels.clear()
            report = Report(outcome=Outcome("died", note="its Dask worker was lost"))
        except InputError:
            raise
        except Exception as error:
            raise ConnectionError(f"the Dask cluster failed: {one_line(error)}") from error
        yield task, report

    def abandon(self) -> None:
        with contextlib.suppress(Exception):
            if self._client.status == "running":
                self._client.cancel(list(self._busy))
                self._client.run(_dismiss, self._shift, on_error="ignore", callback_timeout=0.5)
        self._shift, self._busy, self._parcels = secrets.token_hex(), {}, {}

    def close(self) -> None:
        self.abandon()
        if self._owned:
            # A client that is trying to reconnect would log a traceback as it closes.
            log = logging.getLogger("distributed.client")
            was, log.disabled = log.disabled, True
            with contextlib.suppress(Exception):
                self._client.close(timeout=1)
            log.disabled = was


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install rarebench[dask]") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except Exception as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({one_line(error)}); check the address"
        ) from None


class _Sealed:
    """Hides a value from Dask, which would look for tasks and keys inside tuples."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _relay(order: _Sealed, *parcels: _Sealed) -> Report:
    shift, wanted, service, debug, task, needs = order.value
    children = _CHILDREN.setdefault(shift, {})
    if children is None:
        return Report(outcome=Outcome("died", note="its client has gone"))
    child = children.get(threading.get_ident())
    if child is None or not child.alive:
        if version("rarebench") != wanted:
            raise InputError(
                f"a Dask worker has rarebench {version('rarebench')}; install {wanted}"
            )
        child = Worker(service, debug, queue.SimpleQueue(), _PATIENCE)
        children[threading.get_ident()] = child
    child.send(task, needs, lambda key: parcels[needs.index(key)].value)
    whole = Report()
    while whole.outcome is None:
        if _CHILDREN[shift] is None:
            child.kill()
        try:
            news, said, outcome = child.read(child.inbox.get(timeout=MOMENT)[1])
        except queue.Empty:
            child.watch()
        else:
            whole = Report([*whole.news, *news], [*whole.warnings, *said], outcome)
    return whole


def _dismiss(shift: str) -> None:
    children, _CHILDREN[shift] = _CHILDREN.get(shift), None
    for child in list((children or {}).values()):
        child.kill()
