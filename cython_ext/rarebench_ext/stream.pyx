"""Fast random numbers, seeded from a NumPy generator."""

import numpy as np

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from rarebench_ext.simd cimport vec
from rarebench_ext.vector.types cimport LANES


@cython.final
cdef class Stream:
    """Sixteen SFC64 generators, seeded with 159 bits each from ``rng``.

    Black-box models and user resamplers draw from ``rng`` itself, which the stream keeps.
    """

    def __init__(self, rng):
        cdef const double[::1] seeds = rng.random(3 * LANES)
        cdef uint64_t discarded[12 * LANES]
        cdef Py_ssize_t j
        self.rng = rng
        for j in range(LANES):
            memcpy(&self.lanes.a[j], &seeds[j], 8)
            memcpy(&self.lanes.b[j], &seeds[LANES + j], 8)
            memcpy(&self.lanes.c[j], &seeds[2 * LANES + j], 8)
            self.lanes.counter[j] = 1
        # Twelve rounds mix a seed, as in the generator's reference code.
        vec.bits(&self.lanes, discarded, 12 * LANES)

    cdef void fill(self, Fill source, Spare* spare, double* out, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t bulk = n & ~31, rest = n & 31
        if bulk:
            source(&self.lanes, out, bulk)
        if rest > spare.left:
            source(&self.lanes, spare.values, SPARE)
            spare.left = SPARE
        spare.left -= rest
        memcpy(out + bulk, spare.values + spare.left, rest * sizeof(double))

    cdef void fill_uniform(self, double* out, Py_ssize_t n) noexcept nogil:
        self.fill(vec.uniform, &self.uniforms, out, n)

    cdef void fill_normal(self, double* out, Py_ssize_t n) noexcept nogil:
        self.fill(vec.normal, &self.normals, out, n)

    cdef void fill_exponential(self, double* out, Py_ssize_t n) noexcept nogil:
        self.fill(vec.exponential, &self.exponentials, out, n)

    cdef double next_uniform(self) noexcept nogil:
        if self.uniforms.left == 0:
            vec.uniform(&self.lanes, self.uniforms.values, SPARE)
            self.uniforms.left = SPARE
        self.uniforms.left -= 1
        return self.uniforms.values[self.uniforms.left]

    cdef object array(self, Fill source, Spare* spare, shape):
        result = np.empty(shape)
        cdef double[::1] flat = result.reshape(-1)
        if flat.shape[0]:
            self.fill(source, spare, &flat[0], flat.shape[0])
        return result

    def uniform(self, shape):
        """Uniforms strictly between 0 and 1."""
        return self.array(vec.uniform, &self.uniforms, shape)

    def normal(self, shape):
        """Standard normals, none larger than 8.57."""
        return self.array(vec.normal, &self.normals, shape)

    def exponential(self, shape):
        """Exponentials of mean 1."""
        return self.array(vec.exponential, &self.exponentials, shape)

    def raw(self, Py_ssize_t rows):
        """The next ``rows`` outputs of each generator, one generator a column."""
        result = np.empty((rows, LANES), dtype=np.uint64)
        cdef uint64_t[:, ::1] words = result
        if rows:
            vec.bits(&self.lanes, &words[0, 0], rows * LANES)
        return result

    def state(self):
        """One row for each generator, in the order of ``numpy.random.SFC64``."""
        return np.array([self.lanes.a, self.lanes.b, self.lanes.c, self.lanes.counter],
                        dtype=np.uint64).T
