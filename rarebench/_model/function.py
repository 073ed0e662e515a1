"""A plain function as a static model."""

import contextvars
import functools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np

from rarebench._base.arrays import Floats
from rarebench._base.errors import InputError, ModelError
from rarebench._model.failures import (
    OnFailure,
    Outcomes,
    cause_of,
    failed_score,
    failures_in,
    is_failure,
    refusal,
)
from rarebench._model.inputs.arguments import columns_for
from rarebench._model.inputs.laws import GaussianCopula, Inputs, law_of
from rarebench._model.kinds import StaticModel
from rarebench._spec.coercion import Between, coerce
from rarebench._spec.grammar import format_value
from rarebench_ext.engine.callbacks import checked, is_boolean
from rarebench_ext.errors import ShapeError, UndefinedError

#: Told of the calls that are about to be made again, to find which points of a batch fail.
on_repeat: contextvars.ContextVar[Callable[[int], object]] = contextvars.ContextVar("on_repeat")

# What tells a complaint about the shape of an array from a function's own ValueError.
_OF_SHAPES = "array|shape|axis|dimension|broadcast|unpack"
_ADVICE = 'make it give a number there, or pass on_failure="event" or "safe"'


@dataclass(frozen=True, kw_only=True)
class FunctionModel(StaticModel):
    """P(function(X) ≥ threshold), or P(function(X) ≤ threshold).

    In the second case the score is the function's mirror image in the threshold. ``known`` is the
    probability with the threshold and the event that it holds for.
    """

    function: Callable[..., Any]
    inputs: Inputs
    threshold: Annotated[float, Between(strict=True)]
    event: Literal[">=", "<="]
    vectorized: bool
    known: Any
    on_failure: OnFailure = field(default="raise", metadata={"keeps_streams": True})

    def score(self, x: Floats) -> Floats:
        x = np.asarray(x, dtype=np.float64)
        outcomes, error = self.outcomes(x)
        try:
            return self.settle(x, outcomes, self)
        except UndefinedError as refused:
            raise refused from error

    def outcomes(self, x: Floats) -> tuple[Outcomes, BaseException | None]:
        """The function's results, and the first exception among its failures.

        If failures are to be raised, a function of one point is not called after the first.
        """
        if not self.vectorized:
            return self._one_by_one(x)
        try:
            return Outcomes(self._batch(x), {}), None
        except (Exception, SystemExit) as error:
            if self.on_failure == "raise" and not isinstance(error, UndefinedError):
                self._advise(error)
                raise
            values, causes = np.empty(len(x)), {}
            for rows, raised in failures_in(self._repeat, x, values, error):
                causes.update(dict.fromkeys(rows.tolist(), cause_of(raised)))
            return Outcomes(values, causes), None

    def settle(self, x: Floats, outcomes: Outcomes, owner: object) -> Floats:
        """The scores that the outcomes at ``x`` stand for, or the error of ``owner.score``."""
        values, causes = outcomes
        scores = values if self.event == ">=" else 2 * self.threshold - values
        if not causes:
            return scores
        if self.on_failure == "raise":
            raise refusal(self._name, x, Outcomes(scores, causes), owner, _ADVICE)
        return np.where(np.isnan(scores), failed_score(self), scores)

    def exact(self) -> float | None:
        probability, *event = self.known
        return probability if event == [self.threshold, self.event] else None

    @property
    def _name(self) -> str:
        return f"the {getattr(self.function, 'noun', 'function')} {format_value(self.function)}"

    @functools.cached_property
    def _columns(self) -> dict[str, int] | None:
        return columns_for(self.function, law_of(self.inputs))

    def _call(self, x: Floats) -> Any:
        if self._columns is None:
            return self.function(x)
        return self.function(**{name: x.T[j] for name, j in self._columns.items()})

    def _batch(self, x: Floats) -> Floats:
        try:
            results = self._call(x.copy())
        except UndefinedError as error:
            raise ModelError(str(error)) from error
        return self._numbers(results, len(x))

    def _repeat(self, x: Floats) -> Floats:
        on_repeat.get(int)(len(x))
        return self._batch(x)

    def _one_by_one(self, x: Floats) -> tuple[Outcomes, BaseException | None]:
        results, causes, first = list[Any](), dict[int, str](), None
        for point in x.copy():
            try:
                results.append(self._call(point))
            except (Exception, SystemExit) as error:
                if not is_failure(error):
                    raise
                causes[len(results) + len(causes)], first = cause_of(error), first or error
                if self.on_failure == "raise":
                    break
        values = np.full(len(results) + len(causes), math.nan)
        returned = np.delete(np.arange(len(values)), list(causes))
        try:
            values[returned] = self._numbers(results, len(results))
        except UndefinedError as error:
            values[returned] = error.values
            causes.update(dict.fromkeys(returned[error.rows].tolist(), error.cause))
        return Outcomes(values, causes), first

    def _numbers(self, results: Any, n: int) -> Floats:
        """The results as floats. With the default threshold and event, true means the event."""
        asked = (self.event, self.threshold)
        if not is_boolean(results) or 0 < self.threshold < 1 or asked == (">=", 1):
            return checked(self._name, results, n, 0)
        if asked != (">=", 0):
            raise ShapeError(
                f"{self._name} returned booleans, so it is unclear what the event is; leave out "
                "threshold and event if it is that the function is true, or return a margin"
            )
        return checked(self._name, results, n, 0) - 0.5

    def _advise(self, error: BaseException) -> None:
        """Raise what may help, if the error is one that a function of one point would give."""
        shapes = isinstance(error, ValueError | ShapeError) and re.search(_OF_SHAPES, str(error))
        if not (shapes or isinstance(error, IndexError | TypeError)):
            return
        given = "an array for each input, so use NumPy's functions"
        if self._columns is None:
            given = "one point in each row of x, so use x[:, 0] for the first input"
        if self._columns is None and (names := getattr(law_of(self.inputs), "names", None)):
            given += f" or take arguments such as {names[0]}"
        kind = ShapeError if isinstance(error, ShapeError) else ModelError
        raise kind(f"{error}; {self._name} gets {given}, or pass vectorized=False") from error


def from_function(
    function: Callable[..., Any],
    inputs: Inputs,
    threshold: float = 0.0,
    *,
    event: Literal[">=", "<="] = ">=",
    vectorized: bool = True,
    exact: float | None = None,
    on_failure: OnFailure = "raise",
) -> StaticModel:
    """The model of P(function(X) ≥ threshold). With ``event="<="`` it is P(g(X) ≤ 0).

    The function takes an array with one point in each row, or with ``vectorized=False`` one point.
    It may instead have an argument for each input. ``on_failure`` says what an exception or a NaN
    counts as: an error, the ``"event"``, or ``"safe"``.
    """
    if not callable(function):
        raise InputError("from_function takes the function first, and then its inputs")
    probability = coerce("exact", exact, Annotated[float, Between(0, 1)] | None)
    law = law_of(inputs)
    columns = columns_for(function, law)
    if columns and isinstance(law, GaussianCopula) and law.names is None:
        law = law.named(list(columns))
    return FunctionModel(
        function=function,
        inputs=law,
        threshold=threshold,
        event=event,
        vectorized=vectorized,
        known=(probability, threshold, event),
        on_failure=on_failure,
    )
