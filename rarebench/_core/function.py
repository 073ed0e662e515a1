"""A plain function as a static model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rarebench._core.arrays import Floats
from rarebench._core.inputs import Law
from rarebench._core.models import StaticModel


@dataclass(frozen=True)
class FunctionModel(StaticModel):
    """P(function(X) ≥ limit), or P(function(X) ≤ limit)."""

    function: Callable[[Floats], Any]
    law: Law | Sequence[Any]
    limit: float
    event: Literal[">=", "<="]
    vectorized: bool
    probability: float | None

    @property
    def inputs(self) -> Law | Sequence[Any]:
        return self.law

    @property
    def threshold(self) -> float:
        return self.limit if self.event == ">=" else -self.limit

    def score(self, x: Floats) -> Floats:
        values: Floats = self.function(x) if self.vectorized else [*map(self.function, x)]  # type: ignore[assignment]
        return values if self.event == ">=" else np.negative(values)

    def exact(self) -> float | None:
        return self.probability


def from_function(
    function: Callable[[Floats], Any],
    inputs: Law | Sequence[Any],
    threshold: float = 0.0,
    *,
    event: Literal[">=", "<="] = ">=",
    vectorized: bool = True,
    exact: float | None = None,
) -> StaticModel:
    """The model of P(function(X) ≥ threshold). With ``event="<="`` it is P(g(X) ≤ 0)."""
    return FunctionModel(function, inputs, threshold, event, vectorized, exact)
