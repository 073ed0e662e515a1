"""Number the states of a chain, and look a guide up by them."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from rarebench_ext.engine.guide cimport GuideKernel
from rarebench_ext.jump.chain cimport JumpChain, same, scratch

from rarebench_ext.kernel import as_rows

#: The logarithm that stands for a chance of 0 in a guide.
NEVER = -1000.0


cdef inline uint64_t stirred(uint64_t code, double value) noexcept nogil:
    cdef uint64_t bits
    value += 0.0  # -0.0 becomes 0.0
    memcpy(&bits, &value, sizeof(double))
    code = (code ^ bits ^ (bits >> 32)) * 0x9E3779B97F4A7C15ULL
    return code ^ (code >> 29)


cdef inline uint64_t hashed(const double* x, Py_ssize_t dim) noexcept nogil:
    cdef uint64_t code = 1
    cdef Py_ssize_t j
    for j in range(dim):
        code = stirred(code, x[j])
    return code


@cython.final
cdef class StateTable:
    """Gives each distinct state the next number."""

    cdef readonly Py_ssize_t size
    cdef Py_ssize_t dim
    cdef double[:, ::1] rows
    cdef int32_t[::1] slots

    def __init__(self, Py_ssize_t dim):
        self.dim, self.rows = dim, np.empty((0, dim))
        self.grow()

    @property
    def states(self):
        """The states, in the order of their numbers."""
        return np.asarray(self.rows)[:self.size]

    cdef int grow(self) except -1:
        cdef Py_ssize_t i, room = max(256, 2 * self.size)
        self.rows = np.resize(self.rows, (room, self.dim))
        self.slots = np.full(2 * room, -1, dtype=np.int32)
        for i in range(self.size):
            self.slots[self.slot(&self.rows[i, 0])] = i
        return 0

    cdef Py_ssize_t slot(self, const double* x) noexcept nogil:
        """Where the state's number is or would be, by linear probing."""
        cdef uint64_t mask = self.slots.shape[0] - 1, code = hashed(x, self.dim) & mask
        while self.slots[code] >= 0 and not same(&self.rows[self.slots[code], 0], x, self.dim):
            code = (code + 1) & mask
        return code

    cdef Py_ssize_t number(self, const double* x) except -1:
        cdef Py_ssize_t slot = self.slot(x), found = self.slots[slot]
        if found < 0:
            found = self.slots[slot] = self.size
            memcpy(&self.rows[found, 0], x, self.dim * sizeof(double))
            self.size += 1
            if self.size == self.rows.shape[0]:
                self.grow()
        return found

    def add(self, states):
        """The number of each state."""
        cdef const double[:, ::1] x = as_rows(states, self.dim, "states")
        cdef int64_t[::1] numbers = np.empty(x.shape[0], dtype=np.int64)
        cdef Py_ssize_t i
        for i in range(x.shape[0]):
            numbers[i] = self.number(&x[i, 0])
        return np.asarray(numbers)


cdef class Marks:
    """Gives a state a hash of its ``dim`` coordinates, as a whole number of 52 bits."""

    cdef readonly Py_ssize_t dim

    def __init__(self, Py_ssize_t dim):
        self.dim = dim

    def __reduce__(self):
        return Marks, (self.dim,)

    cdef int mark(self, Py_ssize_t n, const double* x, Py_ssize_t width, const double* score,
                  double* out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = hashed(x + i * width, self.dim) >> 12
        return 0

    def __call__(self, states, scores):
        """A column with the mark of each state."""
        cdef const double[:, ::1] x = as_rows(states, self.dim, "states")
        cdef const double[::1] score = np.broadcast_to(scores, x.shape[0]).astype(np.float64)
        cdef double[::1] out = np.empty(x.shape[0])
        if x.shape[0]:
            self.mark(x.shape[0], &x[0, 0], self.dim, &score[0], &out[0])
        return np.asarray(out)[:, None]


cdef class RateMarks(Marks):
    """Hashes the score and the rates, in any order and to seven digits, and not the coordinates.

    So states that differ only in which of some like components are down have one mark.
    """

    cdef JumpChain chain

    def __init__(self, JumpChain chain not None):
        self.dim = chain.process.dim
        self.chain = JumpChain(chain.process, chain.name, chain.threshold)

    cdef int mark(self, Py_ssize_t n, const double* x, Py_ssize_t width, const double* score,
                  double* out) except -1 nogil:
        cdef Py_ssize_t i, k, size = min(n, self.chain.chunk), events = self.chain.process.events
        cdef double* bare = scratch(size * (self.dim + events))
        cdef double* rates = bare + size * self.dim
        cdef uint64_t code
        try:
            while n:
                size = min(n, size)
                for i in range(size):
                    memcpy(bare + i * self.dim, x + i * width, self.dim * sizeof(double))
                self.chain.rates(size, bare, rates, out)
                for i in range(size):
                    code = 0
                    for k in range(i * events, (i + 1) * events):
                        code += stirred(0, <float>rates[k])
                    out[i] = stirred(code, <float>min(score[i], self.chain.threshold)) >> 12
                n, x, score, out = n - size, x + size * width, score + size, out + size
        finally:
            free(bare)
        return 0


@cython.final
cdef class StateGuide(GuideKernel):
    """``values[row, column]``, linear in the time left between the columns' rising ``times``.

    Without times there is one column. A state's row is the place of its mark among the ``keys``.
    Any other state takes ``stand_ins[j]``, for the highest of the rising ``levels[j]`` that its
    score reaches, or else the first. If ``cut`` is not empty, the values are for the stretch of a
    mission up to the next jump to that state, of which a mission has about ``stretches``.
    """

    cdef readonly Marks marks
    cdef readonly dict arrays
    cdef StateTable table
    cdef const double[::1] times, levels
    cdef const int64_t[::1] stand_ins
    cdef const double[:, ::1] values

    def __init__(self, Marks marks not None, keys, levels, stand_ins, times, values, cut,
                 stretches):
        self.arrays = dict(keys=keys, levels=levels, stand_ins=stand_ins, times=times,
                           values=values, cut=np.asarray(cut), stretches=np.asarray(stretches))
        self.marks, self.levels, self.stand_ins = marks, levels, stand_ins
        self.times, self.values = times, values
        self.reads_score = len(levels) > 1 or isinstance(marks, RateMarks)
        self.table = StateTable(1)
        self.table.add(keys)
        if (values.shape != (self.table.size, max(len(times), 1)) or len(levels) != len(stand_ins)
                or not 0 <= stand_ins.min() <= stand_ins.max() < len(values)):
            raise ValueError("a guide needs a value for each state and time")

    @property
    def is_log_chance(self):
        return True

    def __reduce__(self):
        return StateGuide, (self.marks, *self.arrays.values())

    cdef int evaluate(self, Py_ssize_t n, const double* x, const int64_t* t, const double* score,
                      double* out) except -1 nogil:
        cdef Py_ssize_t i, j, width = self.marks.dim + (self.times.shape[0] > 0)
        self.marks.mark(n, x, width, score, out)
        for i in range(n):
            j = self.table.slots[self.table.slot(out + i)]
            if j < 0:
                j = self.stand_ins[place(self.levels, score[i]) if self.reads_score else 0]
            out[i] = self.at(&self.values[j, 0], x[(i + 1) * width - 1])
        return 0

    cdef double at(self, const double* row, double left) noexcept nogil:
        cdef Py_ssize_t j = place(self.times, left)
        if j + 1 >= self.times.shape[0] or left <= self.times[j]:
            return row[j]
        if row[j] < -999.0:
            return row[j + 1]
        return row[j] + (row[j + 1] - row[j]) * (
            (left - self.times[j]) / (self.times[j + 1] - self.times[j]))


cdef inline Py_ssize_t place(const double[::1] rising, double value) noexcept nogil:
    """The last entry that is at most ``value``, or else the first."""
    cdef Py_ssize_t middle, low = 0, high = rising.shape[0]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rising[middle] <= value else (low, middle)
    return low
