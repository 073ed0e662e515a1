"""A static model whose points are served from a journal, or else shared among workers."""

import contextlib
import hashlib
import os
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rarebench._base.arrays import Floats
from rarebench._identity.identifier import Identifier
from rarebench._journal.book import Book, open_book
from rarebench._journal.calls import perform
from rarebench._model.failures import Outcomes, refusal
from rarebench._model.function import FunctionModel
from rarebench._model.inputs.laws import input_names
from rarebench._model.kinds import StaticModel
from rarebench._model.metered import metered, unmetered
from rarebench._workers.team import Team, open_workers

_FORWARDED = ("inputs", "threshold", "reference", "exact", "log_exact", "move")
#: A point, with the number of the call if it is not the first.
Key = bytes | tuple[bytes, int]


class Journal:
    """Makes the calls of one model.

    Attributes:
        model: What to use in the model's place.
        batch: The points in one call of the model, and so in one task. Raise it for a cheap one.
        made: The points that needed a call.
    """

    def __init__(
        self,
        model: StaticModel,
        team: Team,
        book: Book | None,
        between: Callable[[], object] | None,
    ) -> None:
        self._team, self._book, self._between = team, book, between
        self.model: StaticModel = type(type(model).__name__, (_Journalled,), {})(model, self)
        self.batch, self.made = 1, 0
        # A point's result, or the cause of its failure.
        self._known: dict[Key, float | str] = {}
        self._asked: Counter[bytes] | None = None
        self._timed, self._seconds = 0, 0.0
        if book is not None:
            self._load(book, getattr(self.model, "on_failure", "raise") != "raise")

    @property
    def workers(self) -> int:
        """How many calls run at once."""
        return self._team.size

    @property
    def seconds_per_call(self) -> float | None:
        """The mean time of a point, over earlier commands too; None before the first."""
        return self._seconds / self._timed if self._timed else None

    def plan(self, key: Mapping[str, Any]) -> dict[str, Any] | None:
        """The plan that an earlier command with these settings kept, if any."""
        return self._book.plan(key) if self._book else None

    def keep_plan(self, key: Mapping[str, Any], plan: Mapping[str, Any]) -> None:
        """Store a plan, so that a later command asks for the same points."""
        if self._book:
            self._book.keep_plan(key, plan)

    @contextlib.contextmanager
    def repeating(self) -> Iterator[None]:
        """Inside, a point that is asked for again is called again, to see if the model agrees."""
        self._asked = Counter()
        try:
            yield
        finally:
            self._asked = None

    def outcomes(self, x: Floats) -> Outcomes:
        """The model's result at each point."""
        keeps = self._book is not None or self.batch == 1
        keys: list[Any] = _keys(x) if keeps else list(range(len(x)))
        if keeps and self._asked is not None:
            keys = _numbered(keys, self._asked)
        known = self._known if keeps else {}
        rows = list({key: row for row, key in enumerate(keys) if key not in known}.values())
        tasks = [rows[start : start + self.batch] for start in range(0, len(rows), self.batch)]
        for place, done in self._team.map(perform, (x[task] for task in tasks), self._between):
            task, (values, causes) = tasks[place], done.outcomes
            if self._book:
                self._book.append(x[task], done)
            known.update(zip([keys[row] for row in task], values.tolist(), strict=True))
            known.update({keys[task[i]]: cause for i, cause in causes.items()})
            self.made += len(task)
            self._timed += len(task)
            self._seconds += len(task) * done.seconds
        found = [known[key] for key in keys]
        causes = {row: cause for row, cause in enumerate(found) if isinstance(cause, str)}
        for row in causes:
            found[row] = np.nan
        return Outcomes(np.array(found, dtype=np.float64), causes)

    def _load(self, book: Book, keeps_failures: bool) -> None:
        """A failure that may have ended the last command is tried again: its cause may be gone."""
        x, table = book.read()
        self._timed, self._seconds = len(x), float(table["seconds"].sum())
        if not keeps_failures:
            fine = table["failure"].is_null()
            x, table = x[fine.to_numpy()], table.filter(fine)
        keys = _numbered(_keys(x), Counter())
        for key, result, failure in zip(keys, table["result"], table["failure"], strict=True):
            self._known[key] = failure or result


def _keys(x: Floats) -> list[bytes]:
    rows = np.ascontiguousarray(x).view(f"V{8 * x.shape[1]}").ravel().tolist()
    if x.shape[1] <= 8:
        return list(rows)
    return [hashlib.blake2b(row, digest_size=16).digest() for row in rows]


def _numbered(points: list[bytes], earlier: Counter[bytes]) -> list[Key]:
    keys: list[Key] = []
    for point in points:
        keys.append((point, earlier[point]) if point in earlier else point)
        earlier[point] += 1
    return keys


class _Journalled(StaticModel):
    def __init__(self, model: StaticModel, journal: Journal) -> None:
        self._original, self._journal = model, journal
        names = [*_FORWARDED, *["on_failure"][: isinstance(model, FunctionModel)]]
        vars(self).update({name: getattr(model, name) for name in names if hasattr(model, name)})

    def score(self, x: Floats) -> Floats:
        x, model = np.asarray(x, dtype=np.float64), self._original
        outcomes = self._journal.outcomes(x)
        if isinstance(model, FunctionModel):
            return model.settle(x, outcomes, self)
        if outcomes.causes:
            name = f"{type(model).__name__}.score"
            raise refusal(name, x, outcomes, self, "make it return a number there")
        return outcomes.values


@contextlib.contextmanager
def open_journal(
    model: StaticModel,
    out: str | os.PathLike[str] | None,
    workers: int | None = 1,
    scheduler: Any = None,
    between: Callable[[], object] | None = None,
) -> Iterator[Journal]:
    """Make the model's calls on these workers, and keep them in the folder ``out`` if there is one.

    ``between`` is called before each task and while workers are busy, and stops them by raising.
    """
    model = unmetered(model)
    with contextlib.ExitStack() as stack:
        book = None
        if out is not None:
            names = input_names(model.inputs)
            book = stack.enter_context(open_book(Path(out).expanduser(), _digest(model), names))
        team = stack.enter_context(open_workers(workers, scheduler, model, metered))
        yield Journal(model, team, book, between)


def _digest(model: StaticModel) -> str:
    """What the model is made of. One that cannot be read gets a journal of its own each time."""
    identity = Identifier()(model, None)
    if identity.hidden is None:
        return identity.content
    warnings.warn(
        f"the model holds a {identity.hidden} whose state cannot be read, so its journal cannot "
        "serve a later command; make that object inside the model's method",
        stacklevel=1,
    )
    return uuid.uuid4().hex
