"""Proposals that keep the law of independent normals whose standard deviations are ``spreads``."""

from libc.math cimport INFINITY, cbrt, log, sqrt
from libc.string cimport memcpy

from rarebench_ext.engine.space cimport NormalSpace
from rarebench_ext.loops.metropolis cimport Proposal
from rarebench_ext.random.stream cimport Stream
from rarebench_ext.vector.simd cimport vec

cdef enum:
    PIECE = 128


cdef class SpreadProposal(Proposal):
    """Changes the normals of each point, and leaves a chain's random start as it is.

    It does not copy ``spreads``, so it follows any change to them.
    """

    cdef NormalSpace space
    cdef const double[::1] spreads

    def __init__(self, NormalSpace space not None, const double[::1] spreads not None):
        if spreads.shape[0] != space.dim:
            raise ValueError(f"expected {space.dim} spreads")
        self.space, self.spreads = space, spreads
        self.width, self.block, self.step = space.width, space.block, 0.5

    cdef void perturb(self, Py_ssize_t n, const double* x, double* y, double* log_ratio,
                      Stream stream) noexcept nogil:
        pass

    cdef int propose(self, Py_ssize_t n, const double* x, double* y, double* scores,
                     double* log_ratio, Stream stream) except -1 nogil:
        cdef Py_ssize_t i, dim = self.space.dim, width = self.width
        self.perturb(n, x, y, log_ratio, stream)
        for i in range(n if width > dim else 0):
            memcpy(y + i * width + dim, x + i * width + dim, (width - dim) * sizeof(double))
        return self.space.score(n, y, scores)


cdef class AllInputs(SpreadProposal):
    """The Crank-Nicolson step sqrt(1 - step^2) x + step spread z."""

    cdef void perturb(self, Py_ssize_t n, const double* x, double* y, double* log_ratio,
                      Stream stream) noexcept nogil:
        cdef Py_ssize_t i, j, dim = self.space.dim, width = self.width
        cdef double step = self.step, keep = sqrt(1.0 - step * step)
        cdef const double* spreads = &self.spreads[0]
        stream.fill_normal(y, n * width)
        for i in range(n):
            for j in range(dim):
                y[i * width + j] = keep * x[i * width + j] + step * spreads[j] * y[i * width + j]


cdef class FewInputs(SpreadProposal):
    """Redraw inputs chosen at random: the share step^2 of them, or one."""

    cdef void perturb(self, Py_ssize_t n, const double* x, double* y, double* log_ratio,
                      Stream stream) noexcept nogil:
        cdef Py_ssize_t i, j, k, size, left, dim = self.space.dim
        cdef double picks[PIECE]
        cdef double normals[PIECE]
        memcpy(y, x, n * self.width * sizeof(double))
        for i in range(n):
            left = max(<Py_ssize_t>(self.step * self.step * dim), 1)
            while left > 0:
                size = min(left, <Py_ssize_t>PIECE)
                stream.fill_uniform(picks, size)
                stream.fill_normal(normals, size)
                for k in range(size):
                    j = min(<Py_ssize_t>(picks[k] * dim), dim - 1)
                    y[i * self.width + j] = self.spreads[j] * normals[k]
                left -= size


cdef class Radius(SpreadProposal):
    """Keep the direction, and change the length.

    v = (|x / spread|^2 / dim)^(1/3) is nearly normal (Wilson and Hilferty 1931). It takes a
    Crank-Nicolson step for that normal law, which the Hastings factor corrects to the exact one.
    """

    cdef void perturb(self, Py_ssize_t n, const double* x, double* y, double* log_ratio,
                      Stream stream) noexcept nogil:
        cdef Py_ssize_t i, j, dim = self.space.dim
        cdef double variance = 2.0 / (9.0 * dim), mean = 1.0 - variance
        cdef double keep = sqrt(1.0 - self.step * self.step), squares, old, new, z
        cdef const double* spreads = &self.spreads[0]
        cdef const double* row
        cdef double* scaled
        for i in range(n):
            row, scaled = x + i * self.width, y + i * self.width
            for j in range(dim):
                scaled[j] = row[j] / spreads[j]
            vec.dot_rows(scaled, scaled, dim, &squares, 1)
            stream.fill_normal(&z, 1)
            old = cbrt(squares / dim)
            new = mean + keep * (old - mean) + self.step * sqrt(variance) * z
            if new > 0.0:
                log_ratio[i] += ((1.5 * dim - 1.0) * log(new / old)
                                 - 0.5 * dim * (new * new * new - old * old * old)
                                 + 0.5 * (new - old) * (new + old - 2.0 * mean) / variance)
            else:
                new, log_ratio[i] = old, -INFINITY
            vec.axpby(new / old * sqrt(new / old), row, 0.0, row, scaled, dim)
