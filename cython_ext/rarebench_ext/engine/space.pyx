"""A static model, or a noise-driven chain of bounded length, as a function of independent standard normals."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, isinf

from rarebench_ext.engine.callbacks cimport receive, rows_from
from rarebench_ext.vector.simd cimport vec
from rarebench_ext.engine.simulator cimport HITTING, STATIC
from rarebench_ext.random.stream cimport Stream

from rarebench_ext.errors import UndefinedError
from rarebench_ext.kernel import as_rows

# Catching an error takes the GIL, so the scoring is called as this type, which leaves an error
# pending and only returns -1.
ctypedef int (*Quietly)(NormalSpace, Py_ssize_t, const double*, double*) noexcept nogil


cdef int raise_pending() except -1:
    return -1


@cython.final
cdef class NormalSpace:
    """Scores points, which are rows of ``width`` doubles.

    The first ``dim`` columns are standard normals: the inputs of a static model before
    ``transform``, or the noise of a chain, step after step. A chain that starts at random
    carries its initial state in the other columns. Scoring a point takes up to ``cost`` calls.
    The score of a hitting model's path is its highest, up to the step at which it ends.

    The meter's witness, if it has one, is asked for the scores of a batch in which the model
    raises, and is shown the points that get ``failed_score``, the model's own mark of a failure.
    """

    def __init__(self, Simulator simulator not None, transform=None, double failed_score=NAN):
        self.failed_score = failed_score
        self.simulator = simulator
        self.transform = transform
        self.block = simulator.block
        if simulator.kind == STATIC:
            self.dim = self.width = simulator.dim
            self.cost = 1
        else:
            if simulator.noise_dim == 0:
                raise ValueError(f"{simulator.name} draws its own noise")
            self.cost = simulator.steps
            self.dim = self.width = simulator.steps * simulator.noise_dim
            if simulator.start is None:
                self.width += simulator.dim
            else:
                self.start = simulator.start[0]
            self.block = min(self.block, max(16, ((1 << 12) if simulator.compiled else (1 << 21))
                                             // self.width // 16 * 16))
        simulator.meter.reserve(4.0 * self.block * self.width)
        self.states = np.empty((self.block, simulator.dim))
        self.noise = np.empty(self.block * max(simulator.noise_dim, 1))
        self.clocks = np.empty(self.block, dtype=np.int64)
        self.rows = np.empty(self.block, dtype=np.int64)
        self.latest, self.dead = np.empty((2, self.block))

    cdef int score(self, Py_ssize_t n, const double* points, double* out) except -1 nogil:
        cdef Py_ssize_t size
        while n > 0:
            size = min(n, self.simulator.meter.batch) if self.simulator.kind == STATIC else n
            if (<Quietly>self.score_strictly)(self, size, points, out) < 0:
                with gil:
                    self.recover(size, points, out)
            elif isinf(self.failed_score) and self.simulator.meter.witness is not None:
                self.report(size, points, out)
            n, points, out = n - size, points + size * self.width, out + size
        return 0

    # Python objects stay out of the methods for each block, which would take the GIL to free them.

    cdef int report(self, Py_ssize_t n, const double* points, const double* out) except -1 with gil:
        failed = rows_from(out, n, 1)[:, 0] == self.failed_score
        self.simulator.meter.witness.note(self, rows_from(points, n, self.width)[failed])
        return 0

    cdef int to_physical(self, Py_ssize_t n, const double* points, double* x) except -1 with gil:
        physical = self.transform(rows_from(points, n, self.dim))
        try:
            return receive(f"{self.simulator.name}.inputs", physical, n, self.dim, NULL, 0, x)
        except UndefinedError as error:
            error.values = None
            raise

    cdef int recover(self, Py_ssize_t n, const double* points, double* out) except -1:
        try:
            raise_pending()
        except Exception as error:
            # A view's failures are those of the model behind it, whose own space has seen them.
            if self.simulator.meter.witness is None or not self.simulator.counted:
                raise
            self.explain(error, n)
            scores = self.simulator.meter.witness.recover(
                self, rows_from(points, n, self.width), error)
        return receive("the witness", scores, n, 0, NULL, 0, out)

    cdef int explain(self, error, Py_ssize_t n) except -1:
        """Make what an error says of a batch of states true of the ``n`` points."""
        if not isinstance(error, UndefinedError):
            return 0
        if self.simulator.kind != STATIC:
            error.values = None
            known = error.rows is not None and n <= self.simulator.meter.batch
            error.rows = np.asarray(self.rows)[error.rows] if known else None
        elif error.values is not None:
            self.simulator.meter.refund(n - len(error.values))
        return 0

    def attempt(self, points):
        """The scores of one batch of points, with no help from the witness."""
        cdef const double[:, ::1] rows = as_rows(points, self.width, "points")
        cdef Py_ssize_t n = rows.shape[0]
        if not 0 < n <= self.block:
            raise ValueError(f"a batch has from 1 to {self.block} points")
        values = np.empty(n)
        cdef double[::1] out = values
        try:
            self.score_strictly(n, &rows[0, 0], &out[0])
        except Exception as error:
            self.explain(error, n)
            raise
        return values

    cdef int score_strictly(self, Py_ssize_t n, const double* points, double* out) except -1 nogil:
        cdef double* x = &self.states[0, 0]
        cdef Py_ssize_t i
        if self.simulator.kind != STATIC:
            return self.follow(n, points, out)
        if self.transform is not None:
            self.to_physical(n, points, x)
        elif self.simulator.uniform:
            vec.ndtr(points, x, n * self.dim)
            for i in range(n * self.dim):
                x[i] = min(max(x[i], 1e-307), 0.9999999999999999)
        else:
            return self.simulator.score(n, points, out)
        return self.simulator.score(n, x, out)

    cdef int follow(self, Py_ssize_t n, const double* points, double* out) except -1 nogil:
        """Run the chain on each point's noise, and score its path."""
        cdef bint hitting = self.simulator.kind == HITTING
        cdef Py_ssize_t i, j, step, d = self.simulator.dim, k = self.simulator.noise_dim
        cdef Py_ssize_t width = self.width
        cdef double* x = &self.states[0, 0]
        cdef double* z = &self.noise[0]
        for j in range(d):
            for i in range(n):
                x[i * d + j] = (points[i * width + self.dim + j] if width > self.dim
                                else self.start[j])
        for i in range(n):
            self.clocks[i], self.rows[i], out[i] = 0, i, -INFINITY
        for step in range(self.cost):
            for j in range(k):
                for i in range(n):
                    z[i * k + j] = points[(self.rows[i] if hitting else i) * width + step * k + j]
            self.simulator.drive(n, x, &self.clocks[0], z, NULL)
            if hitting:
                n = self.retire(n, out)
                if n == 0:
                    break
        return 0 if hitting else self.simulator.score(n, x, out)

    cdef Py_ssize_t retire(self, Py_ssize_t n, double* out) except -1 nogil:
        """Raise each path's highest score, drop the paths that have ended, and count the rest."""
        cdef Py_ssize_t i, j, kept = 0, d = self.simulator.dim
        cdef double* x = &self.states[0, 0]
        self.simulator.score(n, x, &self.latest[0])
        self.simulator.kernel.killed(n, x, &self.clocks[0], &self.dead[0])
        for i in range(n):
            out[self.rows[i]] = max(out[self.rows[i]], self.latest[i])
            if self.dead[i] == 0.0 and self.latest[i] < self.simulator.threshold:
                self.rows[kept] = self.rows[i]
                for j in range(d):
                    x[kept * d + j] = x[i * d + j]
                kept += 1
        return kept

    def draw(self, Py_ssize_t n, Stream stream not None):
        """``n`` points from the model's law."""
        self.simulator.meter.reserve(<double>n * self.width)
        points = stream.normal((n, self.width))
        if self.width > self.dim:
            points[:, self.dim:] = self.simulator.initial(n, stream.rng)
        return points

    def scores(self, points):
        """The score of each point."""
        cdef const double[:, ::1] rows = as_rows(points, self.width, "points")
        cdef Py_ssize_t n = rows.shape[0], done = 0, size
        values = np.empty(n)
        cdef double[::1] out = values
        with nogil:
            while done < n:
                size = min(self.block, n - done)
                self.score(size, &rows[done, 0], &out[done])
                done += size
        return values
