"""The two kinds of replica in adaptive multilevel splitting: paths, and static points."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, nextafter

from rarebench_ext.metropolis cimport Metropolis
from rarebench_ext.simulator cimport Simulator
from rarebench_ext.stream cimport Stream
from rarebench_ext.vector.types cimport FAR
from rarebench_ext.walker cimport Walker, copy_row

cdef enum:
    NONE = -1


cdef class Replicas:
    """Replicas that each have a level, and can be renewed from one another."""

    cdef int renew(self, Py_ssize_t n, const int64_t* killed, const int64_t* parents,
                   double level, double log_share) except -1 nogil:
        with gil:
            raise NotImplementedError

    @property
    def reached(self):
        """Each replica's level."""
        return np.asarray(self.levels)


@cython.final
cdef class Records(Walker):
    """Runs paths to their end, and keeps only the states at which each set a new record.

    A path's records form a list, oldest first, in one pool. A row of the pool is the level and
    the state; a row of ``links`` is the time and the next record.
    """

    cdef double[:, ::1] pool
    cdef int64_t[:, ::1] links
    cdef int64_t[::1] heads, tails
    cdef double[::1] best
    cdef int64_t free, used
    cdef const int64_t* waiting
    cdef Py_ssize_t left

    def __init__(self, Simulator simulator, Stream stream, Py_ssize_t n):
        Walker.__init__(self, simulator, stream, min(n, simulator.block))
        simulator.meter.reserve(<double>n * (2 * simulator.dim + 14))
        self.pool = np.empty((2 * n, 1 + self.dim))
        self.links = np.empty((2 * n, 2), dtype=np.int64)
        self.heads, self.tails = np.full((2, n), NONE, dtype=np.int64)
        self.best = np.empty(n)
        self.free = NONE

    cdef int64_t allocate(self) except -1 nogil:
        cdef int64_t record = self.free
        if record != NONE:
            self.free = self.links[record, 1]
            return record
        if self.used == self.pool.shape[0]:
            with gil:
                self.grow()
        self.used += 1
        return self.used - 1

    cdef int grow(self) except -1:
        self.simulator.meter.reserve(3.0 * self.used * (self.dim + 3))
        pool = np.empty((2 * self.used, 1 + self.dim))
        links = np.empty((2 * self.used, 2), dtype=np.int64)
        pool[:self.used], links[:self.used] = self.pool, self.links
        self.pool, self.links = pool, links
        return 0

    cdef int append(self, int64_t path, int64_t record, double level, int64_t t,
                    const double* x) noexcept nogil:
        self.pool[record, 0] = self.best[path] = level
        copy_row(&self.pool[record, 1], x, self.dim)
        self.links[record, 0], self.links[record, 1] = t, NONE
        if self.heads[path] == NONE:
            self.heads[path] = record
        else:
            self.links[self.tails[path], 1] = record
        self.tails[path] = record
        return 0

    cdef int branch(self, int64_t path, int64_t parent, double level) except -1 nogil:
        """Restart ``path`` from its parent's first state strictly above ``level``."""
        cdef int64_t record, first = self.heads[parent]
        self.links[self.tails[path], 1] = self.free
        self.free = self.heads[path]
        self.heads[path] = NONE
        # Levels only rise, so the records that are passed here will never be needed again.
        while self.pool[first, 0] <= level:
            record, first = first, self.links[first, 1]
            self.links[record, 1] = self.free
            self.free = record
        self.heads[parent] = first
        record = self.allocate()
        return self.append(path, record, self.pool[first, 0], self.links[first, 0],
                           &self.pool[first, 1])

    cdef int finish(self, Py_ssize_t n, const int64_t* paths) except -1 nogil:
        """Run these paths from their only record to their end."""
        self.waiting, self.left = paths, n
        return self.walk()

    cdef int load(self, Py_ssize_t lane) except -1 nogil:
        cdef int64_t path
        while self.left:
            self.left -= 1
            path = self.waiting[self.left]
            if self.best[path] < INFINITY:
                copy_row(&self.x[lane, 0], &self.pool[self.tails[path], 1], self.dim)
                self.t[lane] = self.links[self.tails[path], 0]
                self.low[lane], self.high[lane] = -FAR, self.best[path]
                self.tags[lane].owner = path
                return 1
        return 0

    cdef int handle(self, Py_ssize_t lane) except -1 nogil:
        cdef double level = self.level[lane]
        if level > self.high[lane]:
            self.high[lane] = level
            self.append(self.tags[lane].owner, self.allocate(), level, self.t[lane],
                        &self.x[lane, 0])
        return level == INFINITY or level == -INFINITY


@cython.final
cdef class PathReplicas(Replicas):
    """n paths of a chain. A path's level is the highest importance that it reached."""

    cdef Records records

    def __init__(self, Simulator simulator not None, Stream stream not None, Py_ssize_t n):
        if n < 1:
            raise ValueError("there must be at least one replica")
        self.records = Records(simulator, stream, n)
        self.levels, self.goal = self.records.best, INFINITY
        cdef const double[:, ::1] starts = simulator.initial(n, stream.rng)
        cdef const int64_t[::1] paths = np.arange(n, dtype=np.int64)
        cdef Py_ssize_t i
        with nogil:
            for i in range(n):
                self.records.append(i, self.records.allocate(), -FAR, 0, &starts[i, 0])
            self.records.finish(n, &paths[0])

    cdef int renew(self, Py_ssize_t n, const int64_t* killed, const int64_t* parents,
                   double level, double log_share) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(n):
            self.records.branch(killed[i], parents[i], level)
        return self.records.finish(n, killed)


@cython.final
cdef class PointReplicas(Replicas):
    """Static points, changed in place. A point's level is its score.

    A copy takes ``moves`` Metropolis moves above the level. If ``acceptance`` is positive, the
    step is adapted to it between iterations.
    """

    cdef Metropolis metropolis
    cdef double[:, ::1] points, block
    cdef double[::1] scores
    cdef Py_ssize_t moves
    cdef double acceptance

    def __init__(self, Metropolis metropolis not None, double[:, ::1] points not None,
                 double[::1] scores not None, double threshold, Py_ssize_t moves,
                 double acceptance):
        if points.shape[1] != metropolis.proposal.width or not 0 < len(points) == len(scores):
            raise ValueError("each point needs the proposal's width, and a score")
        self.metropolis, self.points, self.levels, self.goal = metropolis, points, scores, threshold
        self.moves, self.acceptance = moves, acceptance
        self.block = np.empty((metropolis.proposal.block, points.shape[1]))
        self.scores = np.empty(metropolis.proposal.block)

    cdef int renew(self, Py_ssize_t n, const int64_t* killed, const int64_t* parents,
                   double level, double log_share) except -1 nogil:
        cdef Py_ssize_t i, size, _, done = 0, moved = 0, width = self.points.shape[1]
        cdef double above = nextafter(level, INFINITY), tries = <double>n * self.moves
        while done < n:
            size = min(self.block.shape[0], n - done)
            for i in range(size):
                copy_row(&self.block[i, 0], &self.points[parents[done + i], 0], width)
                self.scores[i] = self.levels[parents[done + i]]
            for _ in range(self.moves):
                moved += self.metropolis.sweep(size, &self.block[0, 0], &self.scores[0], above,
                                               INFINITY)
            for i in range(size):
                copy_row(&self.points[killed[done + i], 0], &self.block[i, 0], width)
                self.levels[killed[done + i]] = self.scores[i]
            done += size
        if self.acceptance > 0.0 and tries:
            # The step learns no faster than the level rises, so no one replica has much say in it.
            self.metropolis.proposal.step = min(max(self.metropolis.proposal.step * exp(
                min(-4.0 * log_share, 2.0) * (moved / tries - self.acceptance)), 1e-12), 1.0)
        return 0
