"""Worker processes on this machine.

Each is a new interpreter with pipes of its own, so that a death is laid to the one task that it
interrupted. It has its own session too: Ctrl-C reaches only the parent, which can end a worker
together with whatever a model started there.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import sysconfig
import threading
from collections.abc import Iterator, Sequence
from typing import IO, Any, Generic, TypeVar, cast

from rarebench._base import posix
from rarebench._workers import wire
from rarebench._workers.service import MOMENT, Outcome, Parcels, Report, Service

T = TypeVar("T")
_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in (
        *("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM"),
        *("NUMBA_NUM", "NUMEXPR_NUM", "POLARS_MAX"),
    )
}
_START = "import sys; sys.path[:] = sys.argv[1:]; import rarebench._workers.child as c; c.serve()"
#: A worker and a message from it, or None once its pipe has closed.
Inbox = queue.SimpleQueue[tuple["Worker", bytes | None]]


class Worker:
    """One process, which does one task at a time.

    Args:
        inbox: Where its messages go.
        patience: It ends by itself after this many seconds without a task.
    """

    def __init__(
        self, service: Service, debug: bool, inbox: Inbox, patience: float | None = None
    ) -> None:
        # A user's queue.py in the working folder must not stand in for the standard library's.
        path = sorted(map(os.path.abspath, sys.path), key=sysconfig.get_path("stdlib").__ne__)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,
        )
        self.inbox, self._pipe = inbox, cast(IO[bytes], self._process.stdin)
        self._has: set[str] = set()
        self._ended = False
        threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True).start()
        self._send((service, debug, patience, sys.argv))

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, task: Any, needs: Sequence[str], parcels: Parcels) -> None:
        """Hand over a task, with the cargo that the process has not seen yet."""
        new = {key: parcels(key) for key in needs if key not in self._has}
        self._has.update(new)
        self._send((task, new))

    def read(self, message: bytes | None) -> Report:
        """The report in one of its messages. A death is reported as an outcome."""
        if message is not None:
            report: Report = pickle.loads(message)
            return report
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self.kill()
        status = self._process.returncode
        if posix.ended_by_alarm(status):
            return Report(outcome=Outcome("overdue"))
        cause = f"exit status {status}" if status >= 0 else signal.strsignal(-status)
        return Report(outcome=Outcome("died", note=str(cause)))

    def watch(self) -> None:
        """A model's own child may hold the pipe open after the worker has died, so end that too."""
        if not self.alive:
            self.kill()
            self.inbox.put((self, None))

    def kill(self) -> None:
        """End the process, and any that it started."""
        if not self._ended:
            self._ended = True
            posix.kill_group(self._process)
            with contextlib.suppress(OSError):
                self._pipe.close()

    def _send(self, order: object) -> None:
        message = pickle.dumps(order)
        # If the process is dead, its last message says so.
        with contextlib.suppress(OSError, ValueError):
            wire.send(self._pipe, message)

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe:
            if any(line.endswith(wire.GREETING) for line in pipe):
                for message in wire.messages(pipe):
                    self.inbox.put((self, message))
        self.inbox.put((self, None))


class Pool(Generic[T]):
    """A backend of up to ``size`` workers, each started when there is first a task for it."""

    def __init__(self, service: Service, parcels: Parcels, size: int, debug: bool = False) -> None:
        self.size = size
        self._service, self._parcels, self._debug = service, parcels, debug
        self._inbox: Inbox = queue.SimpleQueue()
        self._idle: list[Worker] = []
        self._busy: dict[Worker, T] = {}

    def has_room(self) -> bool:
        return len(self._busy) < self.size

    def start(self, task: T, needs: Sequence[str]) -> None:
        while self._idle and not self._idle[-1].alive:
            self._idle.pop().kill()
        worker = self._idle.pop() if self._idle else Worker(self._service, self._debug, self._inbox)
        self._busy[worker] = task
        worker.send(task, needs, self._parcels)

    def collect(self) -> Iterator[tuple[T, Report]]:
        try:
            worker, message = self._inbox.get(timeout=MOMENT if self._busy else 0)
        except queue.Empty:
            for worker in self._busy:
                worker.watch()
            return
        if worker in self._busy:
            task, report = self._busy[worker], worker.read(message)
            if report.outcome:
                self._idle.append(worker)
                del self._busy[worker]
            yield task, report

    def abandon(self) -> None:
        while self._busy:
            self._busy.popitem()[0].kill()

    def close(self) -> None:
        self.abandon()
        while self._idle:
            self._idle.pop().kill()
