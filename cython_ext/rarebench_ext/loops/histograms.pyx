"""Standard normal inputs, each of which picks its bin by chances of its own."""

import numpy as np

cimport cython
from libc.math cimport copysign, fabs
from libc.string cimport memcpy

from rarebench_ext.engine.space cimport NormalSpace
from rarebench_ext.loops.metropolis cimport Proposal
from rarebench_ext.random.stream cimport Stream
from rarebench_ext.vector.simd cimport vec

from rarebench_ext.vector import simd

cdef enum:
    BINS = 50
    SHORTCUTS = 64
cdef double REACH = 6.0, WIDTH = 2 * REACH / (BINS - 2)

#: The middle of each bin. They meet at steps of WIDTH from -REACH to REACH.
CENTRES = WIDTH * (np.arange(BINS) - (BINS - 1) / 2.0)
# Each side is measured from its own end, which keeps the digits of both tails.
_TAILS = np.concatenate([[0.0], simd.ndtr(np.linspace(-REACH, 0, BINS // 2))])
#: The chance of each bin under the standard normal law.
PLAIN = np.concatenate([np.diff(_TAILS), np.diff(_TAILS)[::-1]])
cdef const double[::1] masses = PLAIN
cdef const double[::1] starts = np.concatenate([_TAILS[:-1], -_TAILS[:0:-1]])


cdef inline Py_ssize_t bin_of(double value) noexcept nogil:
    cdef double place = (value + REACH) * (1 / WIDTH) + 1.0
    return <Py_ssize_t>(min(place, BINS - 1.0) if place > 0.0 else 0.0)


def tally(const double[:, ::1] points not None, const double[::1] weights not None):
    """For each input, the weight of the points in each bin."""
    if weights.shape[0] != points.shape[0]:
        raise ValueError("each point needs a weight")
    counts = np.zeros((points.shape[1], BINS))
    cdef double[:, ::1] out = counts
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(points.shape[0]):
            for j in range(points.shape[1]):
                out[j, bin_of(points[i, j])] += weights[i]
    return counts


def totals(const double[:, ::1] points not None, const double[:, ::1] table not None):
    """For each point, the sum over the inputs j of ``table[j, the bin of input j]``."""
    if points.shape[1] != table.shape[0] or table.shape[1] != BINS:
        raise ValueError(f"the table needs a row of {BINS} for each input")
    sums = np.empty(points.shape[0])
    cdef double[::1] out = sums
    cdef Py_ssize_t i, j
    cdef double total
    with nogil:
        for i in range(points.shape[0]):
            total = 0.0
            for j in range(points.shape[1]):
                total += table[j, bin_of(points[i, j])]
            out[i] = total
    return sums


@cython.final
cdef class Histograms(Proposal):
    """Draws from the product law. As a proposal, it draws the share step^2 of the inputs again."""

    cdef NormalSpace space
    cdef double[:, ::1] ends
    cdef int[:, ::1] shortcuts
    cdef Py_ssize_t[::1] inputs
    cdef double[::1] tails, values

    def __init__(self, NormalSpace space not None):
        self.space, self.width, self.block, self.step = space, space.width, space.block, 0.5
        self.shortcuts = np.empty((self.width, SHORTCUTS), dtype=np.intc)
        self.inputs = np.empty(self.width, dtype=np.intp)
        self.tails, self.values = np.empty((2, self.width))
        self.aim(np.tile(PLAIN, (self.width, 1)))

    def aim(self, chances):
        """From now on input j falls in bin k with a chance in proportion to ``chances[j, k]``."""
        ends = np.pad(np.cumsum(chances, axis=1), ((0, 0), (1, 0)))
        ends /= ends.max(axis=1, keepdims=True)
        if ends.shape != (self.width, BINS + 1) or not (np.diff(ends) >= 0).all():
            raise ValueError(f"each input needs {BINS} chances")
        self.ends = ends
        cdef Py_ssize_t i, j
        cdef int k
        for j in range(self.width):
            k = 0
            for i in range(SHORTCUTS):
                while self.ends[j, k + 1] * SHORTCUTS <= i:
                    k += 1
                self.shortcuts[j, i] = k

    cdef void fill(self, Py_ssize_t n, double* out, Stream stream) noexcept nogil:
        """Draw a value for each of the first n of ``inputs``."""
        cdef Py_ssize_t i, j, k
        cdef double* tails = &self.tails[0]
        cdef const double* ends
        stream.fill_uniform(tails, n)
        for i in range(n):
            j = self.inputs[i]
            ends, k = &self.ends[j, 0], self.shortcuts[j, <Py_ssize_t>(tails[i] * SHORTCUTS)]
            while ends[k + 1] <= tails[i]:
                k += 1
            tails[i] = starts[k] + masses[k] * (tails[i] - ends[k]) / (ends[k + 1] - ends[k])
            out[i] = max(fabs(tails[i]), 1e-300)
        vec.ndtri(out, out, n)
        for i in range(n):
            out[i] = copysign(out[i], -tails[i])

    def draw(self, Py_ssize_t n, Stream stream not None):
        """``n`` independent points."""
        points = np.empty((n, self.width))
        cdef double[:, ::1] out = points
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.width):
                self.inputs[i] = i
            for i in range(n):
                self.fill(self.width, &out[i, 0], stream)
        return points

    cdef int propose(self, Py_ssize_t n, const double* x, double* y, double* scores,
                     double* log_ratio, Stream stream) except -1 nogil:
        cdef Py_ssize_t i, j, width = self.width
        cdef Py_ssize_t count = min(max(<Py_ssize_t>(self.step * self.step * width), 1), width)
        memcpy(y, x, n * width * sizeof(double))
        for i in range(n):
            for j in range(count):
                self.inputs[j] = min(<Py_ssize_t>(stream.next_uniform() * width), width - 1)
            self.fill(count, &self.values[0], stream)
            for j in range(count):
                y[i * width + self.inputs[j]] = self.values[j]
        return self.space.score(n, y, scores)
