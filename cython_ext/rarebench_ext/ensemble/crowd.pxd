cimport cython
from libc.stdint cimport int64_t

from rarebench_ext.engine.simulator cimport Simulator
from rarebench_ext.random.stream cimport Stream

cdef struct Lineage:
    int root
    int origin


@cython.final
cdef class Crowd:
    cdef readonly Simulator chain
    cdef readonly Stream stream
    cdef readonly Py_ssize_t size, dim, noise_dim
    cdef Py_ssize_t room, splits
    cdef dict arrays
    cdef Crowd notes
    cdef double* x
    cdef double* u
    cdef double* w
    cdef double* level
    cdef double* claim
    cdef double* scratch
    cdef int64_t* t
    cdef Lineage* lineage
    cdef int* found

    cdef int reserve(self, Py_ssize_t size) except -1
    cdef Py_ssize_t take(self, Crowd source, Py_ssize_t row) except -1
    cdef Py_ssize_t fork(self, Py_ssize_t row) except -1
    cdef void put(self, Py_ssize_t row, Crowd source, Py_ssize_t source_row) noexcept
    cdef int end_stretch(self, Py_ssize_t row) except -1
    cdef int roulette(self, Py_ssize_t row, double claim) except -1
    cdef void remove(self, Py_ssize_t row) noexcept
