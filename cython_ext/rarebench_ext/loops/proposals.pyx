"""Proposals for Metropolis moves."""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memcpy

from rarebench_ext.engine.callbacks cimport receive, rows_from
from rarebench_ext.loops.metropolis cimport Proposal
from rarebench_ext.vector.simd cimport vec
from rarebench_ext.engine.space cimport NormalSpace
from rarebench_ext.random.stream cimport Stream


cdef class NormalProposal(Proposal):
    """A proposal on standard normals. A random initial state is redrawn with chance step^2."""

    cdef NormalSpace space

    def __init__(self, NormalSpace space not None):
        self.space = space
        self.width, self.block, self.step = space.width, space.block, 0.5

    cdef void perturb(self, Py_ssize_t n, const double* x, double* y, double* log_ratio,
                      Stream stream) noexcept nogil:
        pass

    cdef int propose(self, Py_ssize_t n, const double* x, double* y, double* scores,
                     double* log_ratio, Stream stream) except -1 nogil:
        self.perturb(n, x, y, log_ratio, stream)
        if self.width > self.space.dim:
            with gil:
                self.restart(n, x, y, stream)
        return self.space.score(n, y, scores)

    cdef int restart(self, Py_ssize_t n, const double* x, double* y, Stream stream) except -1:
        cdef const double[:, ::1] fresh = self.space.simulator.initial(n, stream.rng)
        cdef Py_ssize_t i, at
        for i in range(n):
            at = i * self.width + self.space.dim
            memcpy(y + at, &fresh[i, 0] if stream.next_uniform() < self.step ** 2 else x + at,
                   fresh.shape[1] * sizeof(double))
        return 0


cdef class CrankNicolson(NormalProposal):
    """c + sqrt(1 - step^2) (x - c) + step z, which keeps the normal law around the centre c.

    Its acceptance does not fall with the dimension. Source: Cotter et al. (2013).
    """

    cdef const double[::1] centre
    cdef bint centred

    def set_centre(self, centre):
        """Pull towards ``centre`` instead of the origin. None undoes that."""
        self.centred = centre is not None
        if self.centred:
            padded = np.zeros(self.width)
            padded[:self.space.dim] = centre
            self.centre = padded

    cdef void perturb(self, Py_ssize_t n, const double* x, double* y, double* log_ratio,
                      Stream stream) noexcept nogil:
        cdef double keep = sqrt(1.0 - self.step * self.step), change
        cdef Py_ssize_t i, j, width = self.width
        # Half of the points take the others' noise negated. Each still moves by the exact kernel,
        # and the normals, which are most of the work, cost half. Centred steps are so long that
        # pairs would be correlated enough to spoil the single-run error.
        cdef Py_ssize_t drawn = (n if self.centred else (n + 1) // 2) * width
        if 2 * drawn == n * width and drawn % 32 == 0:
            vec.jostle(&stream.lanes, keep, x, self.step, y, y + drawn, drawn)
        else:
            stream.fill_normal(y, drawn)
            vec.axpby(keep, x + drawn, -self.step, y, y + drawn, n * width - drawn)
            vec.axpby(keep, x, self.step, y, y, drawn)
        for i in range(n if self.centred else 0):
            change = 0.0
            for j in range(self.space.dim):
                y[i * width + j] += (1.0 - keep) * self.centre[j]
                change += self.centre[j] * (x[i * width + j] - y[i * width + j])
            log_ratio[i] += change


cdef class RandomWalk(NormalProposal):
    """x + 2.4 step z, a symmetric proposal that is corrected by the ratio of the densities."""

    cdef void perturb(self, Py_ssize_t n, const double* x, double* y, double* log_ratio,
                      Stream stream) noexcept nogil:
        cdef Py_ssize_t i, j, width = self.width
        stream.fill_normal(y, n * width)
        vec.axpby(1.0, x, 2.4 * self.step, y, y, n * width)
        for i in range(n):
            for j in range(i * width, i * width + self.space.dim):
                log_ratio[i] += 0.5 * (x[j] * x[j] - y[j] * y[j])


cdef class BlockRefresh(NormalProposal):
    """Redraw a run of neighbouring inputs, or of a chain's steps: the share step^2, or one."""

    cdef void perturb(self, Py_ssize_t n, const double* x, double* y, double* log_ratio,
                      Stream stream) noexcept nogil:
        cdef Py_ssize_t unit = max(self.space.simulator.noise_dim, 1)
        cdef Py_ssize_t i, first, length, head, units = self.space.dim // unit
        memcpy(y, x, n * self.width * sizeof(double))
        for i in range(n):
            length = <Py_ssize_t>(self.step * self.step * units + stream.next_uniform())
            length = min(max(length, 1), units)
            first = min(<Py_ssize_t>(stream.next_uniform() * units), units - 1)
            head = min(length, units - first)
            stream.fill_normal(y + i * self.width + first * unit, head * unit)
            stream.fill_normal(y + i * self.width, (length - head) * unit)


cdef class PythonProposal(Proposal):
    """``function(points, step, rng)``, which is reversible and returns points and their scores."""

    cdef object function
    cdef str name

    def __init__(self, function, str name, Py_ssize_t width):
        self.function, self.name = function, name
        self.width, self.block, self.step = width, max(64, min(8192, (1 << 21) // width)), 0.5

    cdef int propose(self, Py_ssize_t n, const double* x, double* y, double* scores,
                     double* log_ratio, Stream stream) except -1 nogil:
        with gil:
            points, values = self.function(rows_from(x, n, self.width), self.step, stream.rng)
            receive(self.name, points, n, self.width, x, self.width, y)
            return receive(self.name, values, n, 0, y, self.width, scores)
