"""Collect the runs of a study as they finish, and get them to its folder."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import polars as pl

from rarebench._study.plan.cells import Plan
from rarebench._study.store import manifest, tables
from rarebench._study.store.folder import Folder
from rarebench._study.store.manifest import Manifest
from rarebench._study.work.knowledge import Knowledge
from rarebench._study.work.schedule import Schedule
from rarebench._study.work.tasks import Row

# A worker reports within half a second, so a finished run is on disk within two.
_TICK = 0.25
_TICKS_A_SAVE = 4
_MOST_PARTS = 300


class Ledger:
    """The runs and the schedule of a study, continued from what its folder holds.

    Attributes:
        reused: How many of the replications were stored already.
        done: How many have finished, those included.
        total: How many the study asks for.
    """

    def __init__(self, plan: Plan, folder: Folder | None, previous: Manifest | None) -> None:
        self._plan, self._folder, self._previous = plan, folder, previous
        self._head = manifest.provenance(plan, folder.path if folder else None)
        stored = folder.runs() if folder else pl.DataFrame(schema=tables.KEYED)
        self._frames = [stored]
        self._new: deque[tuple[str, Sequence[Row]]] = deque()
        self._unsaved: list[pl.DataFrame] = []
        self._saved_revision = 0
        self._error: Exception | None = None

        count = plan.study.replications
        missing = tables.gaps(stored, plan.running, count, plan.study.pilots_in_use)
        known = manifest.knowledge(previous) if previous else Knowledge()
        if folder:
            known.recall(plan, folder.arrays)
        self._saved_arrays = set(known.arrays())
        self.schedule = Schedule(plan, known, missing)
        self.total = count * len(missing)
        self.reused = self.done = self.total - sum(b - a for g in missing.values() for a, b in g)

    def keep(self, key: str, rows: Sequence[Row]) -> None:
        """Take finished runs of the cell ``key``."""
        self._new.append((key, rows))
        self.done += len(rows)

    def check(self) -> None:
        """Raise what has stopped the saving, if anything has."""
        if self._error is not None:
            raise self._error

    def manifest(self) -> Manifest:
        schedule = self.schedule
        return self._head | manifest.findings(self._plan, schedule.known, schedule.failures)

    def runs(self) -> pl.DataFrame:
        """Every run, with the key of its cell."""
        self._gather()
        return pl.concat(self._frames)

    @contextlib.contextmanager
    def saving(self, on_tick: Callable[[], None]) -> Iterator[None]:
        """Save from another thread, as one replication may hold this one for hours."""
        stop = threading.Event()

        def tick() -> None:
            ticks = 0
            while not stop.wait(_TICK):
                ticks += 1
                try:
                    if ticks % _TICKS_A_SAVE == 0:
                        self._save()
                    on_tick()
                except Exception as error:
                    self._error = error

        thread = threading.Thread(target=tick, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def settle(self) -> None:
        """Leave the folder with this study's manifest and one file of its runs."""
        if self._folder is not None:
            self._write(self._folder, self.manifest())

    def withdraw(self) -> None:
        """Put back the study that the folder held before this one proved to be bad input."""
        if self._folder and (self._previous or self.done):
            self._write(self._folder, self._previous or self.manifest())
        elif self._folder:
            self._folder.clear()

    def _write_findings(self, folder: Folder, current: Manifest) -> None:
        folder.write_manifest(current)
        for key, arrays in self.schedule.known.arrays().items():
            if key not in self._saved_arrays:
                folder.write_arrays(key, arrays)
                self._saved_arrays.add(key)

    def _write(self, folder: Folder, current: Manifest) -> None:
        self._write_findings(folder, current)
        folder.merge(current, self.runs())
        self._unsaved.clear()

    def _gather(self) -> None:
        batches = [self._new.popleft() for _ in range(len(self._new))]
        if rows := [(key, *row) for key, batch in batches for row in batch]:
            self._frames.append(pl.DataFrame(rows, tables.KEYED, orient="row"))
            self._unsaved.append(self._frames[-1])

    def _save(self) -> None:
        self._gather()
        if self._folder is None:
            return
        revision = self.schedule.revision
        if revision != self._saved_revision:
            self._write_findings(self._folder, self.manifest())
            self._saved_revision = revision
        if self._unsaved:
            self._folder.add(pl.concat(self._unsaved))
            self._unsaved.clear()
            if len(self._folder.parts()) > _MOST_PARTS:
                self.settle()
