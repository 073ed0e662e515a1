"""Run many paths of different lengths side by side, one in each lane of a block."""

import numpy as np

from rarebench_ext.vector.simd cimport vec

from rarebench_ext.vector.simd import lined

# When no path has ended for this many steps, only a few lanes go on until one does. A chain that
# never ends then meets the limit on steps in seconds.
cdef enum:
    PATIENCE = 2000
    NARROW = 16

TAG = np.dtype([("owner", np.int64), ("region", np.intc), ("birth", np.intc)], align=True)


cdef class Walker:
    """Steps and judges all lanes at once, and calls a subclass only for the paths with news.

    ``load(lane)`` puts a waiting path into the lane and returns 1, or returns 0 if none waits.
    ``handle(lane)`` runs when the lane's level leaves [low, high), and returns 1 if the path ends.
    Before that, ``sift(count)`` may settle some of the lanes in ``found``, and count the others.
    With ``qmc`` the lanes take lattice noise in the order of their levels.
    """

    def __init__(self, Simulator simulator not None, Stream stream not None, Py_ssize_t width,
                 bint qmc=False):
        simulator.meter.reserve(<double>width * (simulator.dim + 10 + 2 * simulator.noise_dim))
        self.simulator, self.stream = simulator, stream
        self.dim, self.width = simulator.dim, width
        room = lined(5 + self.dim, width)
        room[:5] = 0.0
        self.level, self.low, self.high, self.log_ratio = room[:4]
        self.t, self.x = room[4].view(np.int64), room[5:].reshape(-1, self.dim)
        self.tags = np.empty(width, dtype=TAG)
        self.found = np.empty(width + 1, dtype=np.intc)
        if qmc:
            self.lattice = Lattice(simulator.noise_dim, width)
            self.order = np.empty(width, dtype=np.int64)
            self.points, self.noise = np.empty((2, width, simulator.noise_dim))

    cdef int load(self, Py_ssize_t lane) except -1 nogil:
        return 0

    cdef Py_ssize_t sift(self, Py_ssize_t count) noexcept nogil:
        return count

    cdef int handle(self, Py_ssize_t lane) except -1 nogil:
        return 1

    cdef int walk(self) except -1 nogil:
        """Run until no path is left."""
        cdef Py_ssize_t active = 0, idle = 0, n, k, lane
        while True:
            while active < self.width and self.load(active):
                active += 1
            if active == 0:
                return 0
            n = active if idle < PATIENCE else min(active, <Py_ssize_t>NARROW)
            self.advance(n)
            idle += 1
            # From the top down, so that a lane moved into a gap has been handled already.
            k = vec.outside(&self.level[0], &self.low[0], &self.high[0], &self.found[0], n)
            k = self.sift(k)
            while k:
                k -= 1
                lane = self.found[k]
                if self.handle(lane):
                    idle = 0
                    if not self.load(lane):
                        active -= 1
                        self.relocate(active, lane)

    cdef int advance(self, Py_ssize_t n) except -1 nogil:
        cdef Py_ssize_t j, size, done = 0
        if self.lattice is not None:
            self.lattice.shift(self.stream)
            self.lattice.sort(&self.level[0], &self.order[0], n)
            self.lattice.fill(0, &self.points[0, 0], n)
            for j in range(n):
                copy_row(&self.noise[self.order[j], 0], &self.points[j, 0], self.noise.shape[1])
        while done < n:
            size = min(self.simulator.block, n - done)
            if self.lattice is None:
                self.simulator.step(size, &self.x[done, 0], &self.t[done], self.stream,
                                    &self.log_ratio[done])
            else:
                self.simulator.steer(size, &self.x[done, 0], &self.t[done], &self.noise[done, 0],
                                     &self.log_ratio[done])
            self.simulator.judge(size, &self.x[done, 0], &self.t[done], self.stream,
                                 &self.level[done])
            done += size
        if self.observer is not None:
            self.show(n)
        return 0

    cdef int show(self, Py_ssize_t n) except -1 with gil:
        self.observer(np.asarray(self.tags)["owner"][:n].copy(), np.array(self.t[:n]),
                      np.array(self.x[:n]))
        return 0

    cdef void relocate(self, Py_ssize_t source, Py_ssize_t lane) noexcept nogil:
        copy_row(&self.x[lane, 0], &self.x[source, 0], self.dim)
        self.t[lane] = self.t[source]
        self.level[lane] = self.level[source]
        self.low[lane] = self.low[source]
        self.high[lane] = self.high[source]
        self.log_ratio[lane] = self.log_ratio[source]
        self.tags[lane] = self.tags[source]
