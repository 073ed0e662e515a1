"""Calls that fail: which points of a batch they are, and what they count as."""

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from rarebench._base.arrays import Floats, Function, Ints
from rarebench._base.errors import InputError, LimitError, ModelError, one_line
from rarebench_ext.errors import ShapeError, UndefinedError

OnFailure = Literal["raise", "event", "safe"]

_PIECES, _SHOWN = 16, 20


class Outcomes(NamedTuple):
    """A model's results at the first points of a batch, with NaN and a cause where it failed.

    A cause says what the model did, and then any detail after a colon.
    """

    values: Floats
    causes: dict[int, str]


class CallError(ModelError):
    """One call failed. The message is a cause."""


def failed_score(model: Any) -> float:
    """The score that the model gives a failed call; NaN if it raises instead."""
    policy = getattr(model, "on_failure", None)
    return math.inf if policy == "event" else -math.inf if policy == "safe" else math.nan


def is_failure(error: BaseException) -> bool:
    """Whether the point that the model was given can be to blame for the error."""
    blameless = LimitError | InputError | ShapeError | MemoryError
    return isinstance(error, Exception | SystemExit) and not isinstance(error, blameless)


def cause_of(error: BaseException) -> str:
    """What the model did, in words that follow its name."""
    if isinstance(error, UndefinedError):
        return error.cause
    if isinstance(error, SystemExit):
        return f"called sys.exit({error.code!r})"
    if isinstance(error, ModelError):
        return one_line(error) if isinstance(error, CallError) else f"failed: {one_line(error)}"
    return f"raised {one_line(error)}"


def refusal(name: str, x: Floats, scores: Outcomes, owner: object, advice: str) -> UndefinedError:
    """The error of ``owner.score`` for its first failure. It quotes the point in full."""
    row = min(scores.causes)
    deed, colon, detail = scores.causes[row].partition(": ")
    point = ", ".join([*map(repr, x[row, :_SHOWN].tolist()), *["..."][: x.shape[1] > _SHOWN]])
    error = UndefinedError(f"{name} {deed} at x = [{point}]{colon}{detail}; {advice}")
    error.cause, error.values, error.owner = scores.causes[row], scores.values, owner
    error.rows = np.array(sorted(scores.causes))
    return error


def failures_in(
    call: Function, x: Floats, values: Floats, error: BaseException
) -> Iterator[tuple[Ints, BaseException]]:
    """After ``call(x)`` raised ``error``, the rows that fail and why. The others fill ``values``.

    A batch whose error does not name its rows is called again in pieces. If no row fails by
    itself, the fault is not the points', and the error is raised again.
    """
    found = False
    pending: list[tuple[Ints, BaseException | None]] = [(np.arange(len(x)), error)]
    while pending:
        rows, raised = pending.pop()
        if raised is None:
            try:
                values[rows] = call(x[rows])
                continue
            except (Exception, SystemExit) as another:
                raised = another
        if not is_failure(raised):
            raise raised
        failed, pieces = _sort_out(rows, raised, values)
        pending += [(piece, None) for piece in reversed(pieces) if len(piece)]
        if len(failed):
            found, values[failed] = True, np.nan
            yield failed, raised
    if not found:
        raise error


def _sort_out(rows: Ints, error: BaseException, values: Floats) -> tuple[Ints, list[Ints]]:
    """The rows that are known to have failed, and the batches that are still to be called."""
    if not isinstance(error, UndefinedError) or error.rows is None:
        return (rows, []) if len(rows) == 1 else (rows[:0], np.array_split(rows, _PIECES))
    if error.values is None:
        return rows[error.rows], [np.delete(rows, error.rows)]
    made = len(error.values)
    values[rows[:made]] = error.values
    return rows[error.rows], np.array_split(rows[made:], _PIECES)
