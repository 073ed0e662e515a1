"""How many copies each particle of a crowd claims."""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport uint64_t

from rarebench_ext.engine.guide cimport GuideKernel
from rarebench_ext.ensemble.crowd cimport Crowd
from rarebench_ext.ensemble.index cimport Entry, Index, mix
from rarebench_ext.vector.simd cimport vec

cdef enum:
    # Later cells share the first one's account, which bounds the memory.
    MOST_CELLS = 1 << 20
    BLOCK = 256

cdef double FARTHEST = 2.0**30 - 1
# A wave idles while fewer than this share of its particles split in a generation, on average over
# that many generations.
cdef double IDLE = 0.05, MEMORY = 16
cdef double LEAST_LOG = -650.0


cdef class Allocation:
    """Shares out a wave's particles in proportion to weight × importance.

    The sum of those products is the load. Once it falls below ``reference()`` the population
    falls with it, so that the wave ends.
    """

    #: Its weight, where several allocations share a wave.
    cdef readonly double share
    cdef double particles, peak, arrived

    def open(self, double roots, double particles):
        """Start a wave from this many roots, with this many particles to share out."""
        self.particles, self.peak, self.arrived = particles, 0.0, 0.0

    def claim(self, Crowd crowd not None, double arrived):
        """Add to each particle's claim. ``arrived`` is the weight that has just succeeded."""
        cdef double* loads = crowd.scratch
        cdef double* claims = crowd.claim
        cdef double load
        self.arrived += arrived
        self.weigh(crowd, loads)
        load = vec.total(loads, crowd.size)
        self.peak = max(self.peak, load)
        self.thin(crowd, load)
        load = max(load, self.reference(), 1e-300)
        vec.axpby(1.0, claims, self.particles / load, loads, claims, crowd.size)

    cdef int weigh(self, Crowd crowd, double* out) except -1:
        raise NotImplementedError

    cdef double reference(self) noexcept:
        return self.peak / 3

    cdef int thin(self, Crowd crowd, double load) except -1:
        return 0


@cython.final
cdef class Chances(Allocation):
    """The importance is h, the chance of the event: the weight windows of particle transport.

    ln h is the particle's level, or else what ``guide`` makes of that level as a score.
    """

    cdef GuideKernel guide
    cdef double age, cost, activity, roots

    def __init__(self, GuideKernel guide=None, double share=1.0):
        self.guide, self.share = guide, share

    def open(self, double roots, double particles):
        self.age = self.cost = self.activity = self.roots = 0.0
        Allocation.open(self, roots, particles)

    cdef int weigh(self, Crowd crowd, double* out) except -1:
        cdef Py_ssize_t i
        cdef const double* logs = crowd.level
        cdef const double* w = crowd.w
        if self.guide is not None:
            self.guide.evaluate(crowd.size, crowd.x, crowd.t, crowd.level, out)
            logs = out
        for i in range(crowd.size):
            out[i] = min(max(logs[i], LEAST_LOG), 0.0)
        vec.exp(out, out, crowd.size)
        for i in range(crowd.size):
            out[i] *= w[i]
        return 0

    cdef int thin(self, Crowd crowd, double load) except -1:
        """Keep few of the paths that linger in a trap: they cost much, and hardly split.

        With R effective roots when they came to rest, the variance is 1 / R, at a cost C. As long
        again with n particles adds about (1 + splits of each) / n, and costs n × age. Variance ×
        cost is least at n² = C R (1 + splits) / age.
        """
        self.age += 1
        self.cost += crowd.size
        self.activity += (crowd.splits / max(crowd.size, 1.0) - self.activity) / MEMORY
        if crowd.chain.steps or self.activity > IDLE or self.age < 2 * MEMORY or load <= 0:
            return 0
        if not self.roots:
            shares = np.bincount(crowd.roots, crowd.arrays["scratch"][:crowd.size, 0] / load)
            self.roots = 1 / (shares @ shares)
        self.particles = min(
            self.particles, sqrt(self.cost * self.roots * (1 / self.age + self.activity)))
        return 0

    cdef double reference(self) noexcept:
        # The load is the weight still to arrive. What has arrived corrects an h that was too high.
        return min(self.peak, max(self.arrived, 1e-3 * self.peak)) / 2


@cython.final
cdef class Cells(Allocation):
    """The importance is 1 / the weight that has passed through the cell: all get equal work.

    Each row of ``widths`` is a grid over the coordinates, the clock and the level; 0 leaves one
    out. A cell that is less likely than the event cannot matter more than the event does, so the
    weight that has arrived, or ``floor`` for each root, is added to every cell's.
    """

    cdef const double[:, ::1] widths
    cdef Index index
    cdef double[::1] passed
    cdef double floor, roots, arrived_before

    def __init__(self, widths, double floor):
        self.widths = np.array(widths, dtype=np.float64, ndmin=2)
        self.index, self.passed, self.floor, self.share = Index(), np.zeros(1), floor, 1.0

    def open(self, double roots, double particles):
        self.roots += roots
        self.arrived_before += self.arrived
        Allocation.open(self, roots, particles)

    cdef int weigh(self, Crowd crowd, double* out) except -1:
        cdef Py_ssize_t i, grid
        cdef double least = max(self.floor * self.roots, self.arrived_before + self.arrived)
        cdef const double* w = crowd.w
        cdef double* passed
        cdef int* cells = crowd.found
        if self.widths.shape[1] != crowd.dim + 2:
            raise ValueError(f"a grid needs {crowd.dim + 2} widths")
        for i in range(crowd.size):
            out[i] = 0.0
        for grid in range(self.widths.shape[0]):
            for i in range(0, crowd.size, BLOCK):
                self.visit(crowd, grid, i, min(<Py_ssize_t>BLOCK, crowd.size - i), cells + i)
            if self.passed.shape[0] < self.index.count:
                self.passed = np.concatenate([self.passed, np.zeros(self.index.count)])
            passed = &self.passed[0]
            for i in range(crowd.size):
                passed[cells[i]] += w[i]
            add_shares(w, passed, cells, least, out, crowd.size)
        return 0

    cdef int visit(self, Crowd crowd, Py_ssize_t grid, Py_ssize_t first, Py_ssize_t n,
                   int* cells) except -1:
        """Find the cells of ``n`` particles, and number those that are new."""
        cdef uint64_t keys[BLOCK]
        cdef double clocks[BLOCK]
        cdef Py_ssize_t i, j, dim = crowd.dim
        cdef Entry* entry
        cdef Index index = self.index
        cdef const double* width = &self.widths[grid, 0]
        for i in range(n):
            keys[i] = (<uint64_t>grid + 1) << 40
        for j in range(dim):
            if width[j]:
                add_axis(keys, crowd.x + first * dim + j, dim, 1 / width[j], n)
        if width[dim]:
            for i in range(n):
                clocks[i] = crowd.t[first + i]
            add_axis(keys, clocks, 1, 1 / width[dim], n)
        if width[dim + 1]:
            add_axis(keys, crowd.level + first, 1, 1 / width[dim + 1], n)
        index.reserve(n)
        for i in range(n):
            entry = index.seek(keys[i])
            if entry.number < 0 and index.count < MOST_CELLS:
                entry.key, entry.number = keys[i], <int>index.count
                index.count += 1
            cells[i] = max(entry.number, 0)
        return 0


cdef void add_shares(const double* w, const double* passed, const int* cells, double least,
                     double* out, Py_ssize_t n) noexcept nogil:
    """The accounts are first copied side by side, so that the divisions vectorise."""
    cdef double held[BLOCK]
    cdef Py_ssize_t i, size
    while n > 0:
        size = min(n, <Py_ssize_t>BLOCK)
        for i in range(size):
            held[i] = passed[cells[i]]
        for i in range(size):
            out[i] += w[i] / (held[i] + least)
        w, cells, out, n = w + size, cells + size, out + size, n - size


cdef inline void add_axis(uint64_t* keys, const double* values, Py_ssize_t stride, double scale,
                          Py_ssize_t n) noexcept nogil:
    """The edges lie a quarter of a width below the multiples, clear of a lattice's points.

    Zero has a cell of its own: one of a kind, such as a first mutant, can be far from none.
    """
    cdef Py_ssize_t i
    cdef int places[BLOCK]
    cdef double place, farthest = FARTHEST
    for i in range(n):
        place = min(max(values[i * stride] * scale, -farthest), farthest)
        places[i] = <int>(place + (farthest + 0.25) if place != 0.0 else -1.0)
    for i in range(n):
        keys[i] = mix(keys[i], <unsigned int>places[i])
