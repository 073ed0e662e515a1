"""Paths that split when they cross levels: fixed splitting and RESTART."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t

from rarebench_ext.engine.simulator cimport Simulator
from rarebench_ext.random.stream cimport Stream
from rarebench_ext.vector.types cimport FAR
from rarebench_ext.loops.walker cimport Tag, Walker, copy_row

from rarebench_ext.errors import over_limit
from rarebench_ext.vector import simd

# Copies of one state that wait for a lane.
ctypedef struct Waiting:
    int64_t owner
    int64_t t
    int64_t copies
    double level
    int region


@cython.final
cdef class Branching(Walker):
    """Runs trees of paths, the newest branch first, so that few paths wait at any time.

    A path in region r has crossed r ``levels``, and weighs 1 / (factors[0] ... factors[r-1]).
    Under ``restart`` it drops back to a lower region as it falls, and a retrial dies below the
    level of its birth. Otherwise it keeps its region, and dies only on falling ``drop`` levels
    below the last one that it crossed (never, if ``drop`` is negative).
    """

    # Region r is [bounds[r], bounds[r + 1]). A path in it has news below floors[r].
    cdef double[::1] bounds, floors, factors, log_weights
    cdef bint restart
    cdef Py_ssize_t next_root, depth
    cdef const double[:, ::1] roots
    cdef double[::1] tally, offspring
    cdef double log_unit
    cdef object room
    cdef Waiting* stack
    cdef double[:, ::1] stacked
    cdef int64_t[::1] crossed
    cdef list kept

    def __init__(self, Simulator simulator not None, Stream stream not None, levels, factors,
                 bint restart, Py_ssize_t drop=-1):
        Walker.__init__(self, simulator, stream, simulator.block)
        cdef Py_ssize_t r, n = len(levels), fall = 0 if restart else drop if drop >= 0 else n
        if n != len(factors) or not all([factor >= 1 for factor in factors]):
            raise ValueError("each level needs a factor of at least 1")
        self.restart, self.crossed = restart, np.zeros(n + 1, dtype=np.int64)
        self.bounds, self.floors, self.factors, self.log_weights = np.zeros((4, n + 2))
        self.bounds[0], self.bounds[n + 1], self.floors[0] = -FAR, INFINITY, -FAR
        for r in range(n):
            self.bounds[r + 1] = min(max(<double>levels[r], -FAR), FAR)
            self.floors[r + 1] = self.bounds[max(r + 1 - fall, 0)]
            self.factors[r] = factors[r]
            self.log_weights[r + 1] = self.log_weights[r] - log(self.factors[r])
        self.room = np.empty(0, dtype=np.uint8)
        self.stacked = np.empty((0, self.dim))

    @property
    def crossings(self):
        """How often each level, and last the event, has been reached."""
        return np.array(self.crossed)

    def run(self, const double[:, ::1] roots not None):
        """Run a tree from each state. Return the log of the weight that reached the event."""
        if roots.shape[1] != self.dim:
            raise ValueError(f"roots must have {self.dim} columns")
        self.roots = roots
        self.tally, self.offspring = np.zeros((2, roots.shape[0]))
        self.log_unit = self.log_weights[self.crossed.shape[0] - 1]
        self.next_root = self.depth = 0
        with nogil:
            self.walk()
        return simd.log(self.tally) + self.log_unit

    def hits(self, roots):
        """Run a tree from each state. Return the root, log weight and state of each success."""
        self.kept = []
        self.run(roots)
        rows, self.kept = np.reshape(self.kept, (-1, 2 + self.dim)), None
        return rows[:, 0].astype(np.int64), rows[:, 1], rows[:, 2:]

    cdef int keep(self, Py_ssize_t lane) except -1 with gil:
        cdef Tag tag = self.tags[lane]
        self.kept += [tag.owner, self.log_weights[tag.region]]
        self.kept += [self.x[lane, j] for j in range(self.dim)]
        return 0

    cdef int load(self, Py_ssize_t lane) except -1 nogil:
        cdef Waiting* top
        if self.depth:
            top = &self.stack[self.depth - 1]
            top.copies -= 1
            self.place(lane, &self.stacked[self.depth - 1, 0], top.t, top.owner, top.region)
            self.depth -= top.copies == 0
            self.climb(lane, top.region, top.level)
        elif self.next_root < self.roots.shape[0]:
            self.place(lane, &self.roots[self.next_root, 0], 0, self.next_root, 0)
            self.next_root += 1
            self.climb(lane, 0, -INFINITY)
        else:
            return 0
        return 1

    cdef inline void place(self, Py_ssize_t lane, const double* x, int64_t t, int64_t owner,
                           int birth) noexcept nogil:
        copy_row(&self.x[lane, 0], x, self.dim)
        self.t[lane], self.tags[lane].owner, self.tags[lane].birth = t, owner, birth

    cdef Py_ssize_t sift(self, Py_ssize_t count) noexcept nogil:
        """Under ``restart``, let paths drop to a lower region, but not below that of their birth.

        Whether a path fell, and whether it lives, are coin flips, so no branch depends on them.
        """
        cdef const double* bounds = &self.bounds[0]
        cdef Py_ssize_t k, lane, region, left = 0
        cdef double level, held
        cdef Tag* tags = &self.tags[0]
        cdef int* found = &self.found[0]
        if not self.restart:
            return count
        for k in range(count):
            lane = found[k]
            level, region = self.level[lane], tags[lane].region
            held = max(level, bounds[tags[lane].birth])
            region -= held < bounds[region]
            while held < bounds[region]:
                region -= 1
            tags[lane].region, found[left] = region, lane
            left += (level < held) | (level >= bounds[region + 1])
            self.low[lane], self.high[lane] = bounds[region], bounds[region + 1]
        return left

    cdef int handle(self, Py_ssize_t lane) except -1 nogil:
        cdef double level = self.level[lane]
        if level < self.low[lane]:
            return 1
        if level < INFINITY:
            return self.climb(lane, self.tags[lane].region, level)
        self.count(&self.tags[lane])
        if self.kept is not None:
            self.keep(lane)
        return 1

    cdef inline int climb(self, Py_ssize_t lane, Py_ssize_t region, double level) except -1 nogil:
        """Split once for each level that the path has crossed from ``region``; set its bounds."""
        cdef const double* bounds = &self.bounds[0]
        while level >= bounds[region + 1]:
            self.split(lane, region, level)
            region += 1
        self.tags[lane].region = region
        self.low[lane], self.high[lane] = self.floors[region], bounds[region + 1]
        return 0

    cdef int split(self, Py_ssize_t lane, Py_ssize_t region, double level) except -1 nogil:
        cdef double extra = self.factors[region] - 1.0
        cdef int64_t owner = self.tags[lane].owner
        cdef int64_t copies = <int64_t>(extra + self.stream.next_uniform())
        self.crossed[region] += 1
        self.offspring[owner] += extra
        if self.offspring[owner] > self.simulator.meter.max_offspring:
            self.run_away()
        if copies == 0:
            return 0
        if self.depth == self.stacked.shape[0]:
            self.grow()
        self.stack[self.depth] = Waiting(owner, self.t[lane], copies, level, region + 1)
        copy_row(&self.stacked[self.depth, 0], &self.x[lane, 0], self.dim)
        self.depth += 1
        return 0

    cdef int run_away(self) except -1 with gil:
        raise over_limit("the splitting population ran away (use a smaller factor)", "offspring",
                         self.simulator.meter.max_offspring)

    cdef int grow(self) except -1 with gil:
        cdef Py_ssize_t more = self.depth + 1024
        self.simulator.meter.reserve(<double>(self.depth + more) * (self.dim + 5))
        self.room = np.concatenate([self.room, np.empty(more * sizeof(Waiting), dtype=np.uint8)])
        cdef unsigned char[::1] room = self.room
        self.stack = <Waiting*>&room[0]
        self.stacked = np.concatenate([self.stacked, np.empty((more, self.dim))])
        return 0

    cdef void count(self, const Tag* tag) noexcept nogil:
        """Add a success to its root's tally, which is kept in units of the largest weight seen."""
        cdef double log_weight = self.log_weights[tag.region], shrink
        cdef Py_ssize_t i
        if log_weight > self.log_unit:
            shrink = exp(self.log_unit - log_weight)
            for i in range(self.next_root):
                self.tally[i] *= shrink
            self.log_unit = log_weight
        self.tally[tag.owner] += exp(log_weight - self.log_unit)
        self.crossed[self.crossed.shape[0] - 1] += 1
