"""Fast random numbers, seeded from a NumPy generator."""

import numpy as np

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from rarebench_ext.vector.simd cimport vec
from rarebench_ext.vector.types cimport LANES


# The start of bitgen_t, the C interface that NumPy documents for its bit generators.
ctypedef struct BitGenerator:
    void* state
    uint64_t (*next_uint64)(void* state) noexcept nogil

cdef object Generator = np.random.Generator


cdef int draw_seeds(rng, uint64_t* a, uint64_t* b, uint64_t* c) except -1:
    cdef BitGenerator* source
    cdef const double[::1] drawn
    cdef Py_ssize_t j
    if type(rng) is not Generator:
        drawn = np.array(rng.random(3 * LANES), dtype=np.float64).reshape(3 * LANES)
        memcpy(a, &drawn[0], 8 * LANES)
        memcpy(b, &drawn[LANES], 8 * LANES)
        memcpy(c, &drawn[2 * LANES], 8 * LANES)
        return 0
    bit_generator = rng.bit_generator
    source = <BitGenerator*>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
    with bit_generator.lock:
        for j in range(LANES):
            a[j] = source.next_uint64(source.state)
            b[j] = source.next_uint64(source.state)
            c[j] = source.next_uint64(source.state)
    return 0


@cython.final
cdef class Stream:
    """Sixteen SFC64 generators, seeded with three words each from ``rng``.

    Black-box models and user resamplers draw from ``rng`` itself, which the stream keeps.
    """

    def __init__(self, rng):
        cdef uint64_t discarded[12 * LANES]
        self.rng = rng
        draw_seeds(rng, self.lanes.a, self.lanes.b, self.lanes.c)
        self.lanes.counter = 1
        # Twelve rounds mix a seed, as in the generator's reference code.
        vec.bits(&self.lanes, discarded, 12 * LANES)

    cdef void fill(self, Fill source, Spare* spare, double* out, Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t bulk = n & ~31, rest = n & 31, i
        if bulk:
            source(&self.lanes, out, bulk)
        if rest > spare.left:
            source(&self.lanes, spare.values, SPARE)
            spare.left = SPARE
        spare.left -= rest
        # For so few, a loop is quicker than what compilers make of memcpy.
        for i in range(rest):
            out[bulk + i] = spare.values[spare.left + i]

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
        if rows % 2:
            raise ValueError("the generators take an even number of steps")
        result = np.empty((rows, LANES), dtype=np.uint64)
        cdef uint64_t[:, ::1] words = result
        if rows:
            vec.bits(&self.lanes, &words[0, 0], rows * LANES)
        return result

    def state(self):
        """One row for each generator, in the order of ``numpy.random.SFC64``."""
        return np.array([self.lanes.a, self.lanes.b, self.lanes.c, [self.lanes.counter] * LANES],
                        dtype=np.uint64).T
