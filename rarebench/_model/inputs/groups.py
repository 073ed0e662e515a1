"""Map a batch of normal scores to values, with one call for all the columns of a kind."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rarebench._base.arrays import Floats
from rarebench._model.inputs.discrete import Steps
from rarebench._model.inputs.quantiles import Tabulated
from rarebench_ext.engine.columns import Columns, Staircases

Quantile = Callable[..., Floats]

# Scores are mapped about this many at a time, so that the intermediate arrays stay in cache.
_BLOCK = 8192


class Column(NamedTuple):
    """The value is loc + scale × quantile(score, *shapes)."""

    quantile: Quantile
    loc: float = 0.0
    scale: float = 1.0
    shapes: tuple[float, ...] = ()


class _Group:
    """Some columns, by their places."""

    def __init__(self, columns: dict[int, Column]) -> None:
        self._members = list(columns.values())
        locs, scales = zip(*((each.loc, each.scale) for each in self._members), strict=True)
        self._columns = Columns(list(columns), locs, scales)
        self._rows = max(_BLOCK // len(columns), 1)

    def fill(self, u: Floats, x: Floats) -> None:
        for start in range(0, len(u), self._rows):
            block = slice(start, start + self._rows)
            self._columns.scatter(self._standard(u[block]), x[block])

    def _standard(self, u: Floats) -> Floats:
        raise NotImplementedError


class _Family(_Group):
    """Columns with one quantile function."""

    def __init__(self, columns: dict[int, Column]) -> None:
        super().__init__(columns)
        self._shapes = np.tile(np.transpose([each.shapes for each in self._members]), self._rows)

    def _standard(self, u: Floats) -> Floats:
        scores = self._columns.gather(u)
        return self._members[0].quantile(scores, *self._shapes[:, : len(scores)])


class _Discrete(_Group):
    """Columns with discrete laws, however many differ."""

    def __init__(self, columns: dict[int, Column], tables: dict[Quantile, Steps]) -> None:
        super().__init__(columns)
        self._tables, places = tables, {law: k for k, law in enumerate(tables)}
        self._staircases = Staircases(
            [(table.edges, table.values) for table in tables.values()],
            [places[each.quantile] for each in self._members],
        )

    def _standard(self, u: Floats) -> Floats:
        values = self._columns.gather(u)
        if not self._staircases.climb(values):
            scores = self._columns.gather(u).reshape(len(u), -1)
            for j, each in enumerate(self._members):
                edges = self._tables[each.quantile].edges
                if (far := (scores[:, j] < edges[0]) | (scores[:, j] > edges[-1])).any():
                    values.reshape(scores.shape)[far, j] = each.quantile(scores[far, j])
        return values


class Transform:
    """Maps rows of normal scores to values. Tables are built on first use.

    Unless it is ``rising``, a value need not rise with its score: see ``Steps.outward``.
    """

    def __init__(self, columns: Sequence[Column], rising: bool) -> None:
        self._columns, self._rising = columns, rising

    def __call__(self, u: Floats) -> Floats:
        u, x = np.ascontiguousarray(u), np.empty(u.shape)
        with np.errstate(all="ignore"):
            for group in self._groups:
                group.fill(u, x)
        return x

    @functools.cached_property
    def _groups(self) -> list[_Group]:
        families: dict[Quantile, dict[int, Column]] = {}
        for place, column in enumerate(self._columns):
            families.setdefault(column.quantile, {})[place] = column
        tables: dict[Quantile, Steps] = {
            law: table
            for law in families
            if isinstance(law, Tabulated) and (table := law.steps(self._rising))
        }
        discrete = {place: column for law in tables for place, column in families.pop(law).items()}
        groups: list[_Group] = [_Family(columns) for columns in families.values()]
        return [*groups, _Discrete(discrete, tables)] if tables else groups
