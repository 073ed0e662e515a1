from libc.stdint cimport int64_t

from rarebench_ext.random.lattice cimport Lattice
from rarebench_ext.engine.simulator cimport Simulator
from rarebench_ext.random.stream cimport Stream

# What a subclass keeps about the path in a lane.
ctypedef struct Tag:
    int64_t owner
    int region
    int birth


cdef inline void copy_row(double* to, const double* source, Py_ssize_t dim) noexcept nogil:
    cdef Py_ssize_t j
    if dim == 1:
        to[0] = source[0]
    else:
        for j in range(dim):
            to[j] = source[j]


cdef class Walker:
    cdef Simulator simulator
    cdef Stream stream
    cdef Lattice lattice
    cdef object observer
    cdef Py_ssize_t dim, width
    cdef double[:, ::1] x, points, noise
    cdef int64_t[::1] t, order
    cdef double[::1] level, low, high, log_ratio
    cdef Tag[::1] tags
    cdef int[::1] found

    cdef int load(self, Py_ssize_t lane) except -1 nogil
    cdef Py_ssize_t sift(self, Py_ssize_t count) noexcept nogil
    cdef int handle(self, Py_ssize_t lane) except -1 nogil
    cdef int walk(self) except -1 nogil
    cdef int advance(self, Py_ssize_t n) except -1 nogil
    cdef int show(self, Py_ssize_t n) except -1 with gil
    cdef void relocate(self, Py_ssize_t source, Py_ssize_t lane) noexcept nogil
