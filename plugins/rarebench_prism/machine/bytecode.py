"""Lay terms out as instructions for the kernel."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rarebench_prism.machine import terms
from rarebench_prism.machine.kernel import ASSIGNMENT, INSTRUCTION, STORE
from rarebench_prism.machine.terms import Op, Term

# Where a program starts and stops, and how many registers it needs.
Program = tuple[int, int, int]


class Assembler:
    """Collects programs into one array of instructions."""

    def __init__(self) -> None:
        self._code: list[tuple[float, ...]] = []
        self._values: dict[Term, Program] = {}

    def code(self) -> NDArray[Any]:
        return np.array(self._code, dtype=INSTRUCTION)

    def program(self, outputs: Sequence[Term], flag: Term | None = None) -> Program:
        """Instructions that write a row of outputs, and leave ``flag`` in register 0.

        Each term is computed once, and its register is used again after its last reader.
        """
        order = list(terms.walk(*([flag] if flag else []), *outputs))
        readers = Counter(operand for term in order for operand in term.operands)
        columns = defaultdict(list)
        for column, term in enumerate(outputs):
            columns[term].append(column)
        start, count = len(self._code), 1
        register: dict[Term, int] = {}
        free: list[int] = []
        for term in order:
            if term is not flag and not free:
                free.append(count)
                count += 1
            to = register[term] = 0 if term is flag else free.pop()
            a, b, c = (*(register[operand] for operand in term.operands), 0, 0, 0)[:3]
            self._code.append((term.op, to, a, b, c, term.p, term.q))
            self._code += [(STORE, 0, to, 0, 0, column, 0) for column in columns[term]]
            readers.subtract(term.operands)
            done = (t for t in dict.fromkeys((*term.operands, term)) if not readers[t])
            free += [register[t] for t in done if t is not flag]
        return start, len(self._code), count

    def assignments(
        self, events: Sequence[Mapping[int, Term]], variables: Sequence[Term]
    ) -> tuple[NDArray[Any], NDArray[np.int64]]:
        """What the events assign, one after another, and where each event's share begins."""
        rows = [
            (column, *self._value(value), variables[column].low, variables[column].high)
            for event in events
            for column, value in event.items()
        ]
        firsts = np.cumsum([0, *map(len, events)], dtype=np.int64)
        return np.array(rows, dtype=ASSIGNMENT), firsts

    def _value(self, value: Term) -> tuple[int, Program, float, float]:
        """A value as scale × x[source] + shift, which most are, or else as a program."""
        base, scale, shift = terms.linear(value)
        # Only the result of a program is tested for being whole.
        if value.constant and value.whole:
            return 0, (0, 0, 0), 0, value.p
        if base.op is Op.VARIABLE:
            return int(base.p), (0, 0, 0), scale, shift
        if value not in self._values:
            self._values[value] = self.program([value])
        return 0, self._values[value], 0, 0
