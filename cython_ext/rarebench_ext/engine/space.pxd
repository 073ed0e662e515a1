cimport cython
from libc.stdint cimport int64_t

from rarebench_ext.engine.simulator cimport Simulator


@cython.final
cdef class NormalSpace:
    cdef readonly Simulator simulator
    cdef readonly Py_ssize_t dim, width, block, cost
    cdef readonly double failed_score
    cdef object transform
    cdef double[:, ::1] states
    cdef double[::1] noise, latest, dead
    cdef const double[::1] start
    cdef int64_t[::1] clocks, rows

    cdef int score(self, Py_ssize_t n, const double* points, double* out) except -1 nogil
    cdef int explain(self, error, Py_ssize_t n) except -1
    cdef int report(self, Py_ssize_t n, const double* points, const double* out) except -1 with gil
    cdef int to_physical(self, Py_ssize_t n, const double* points, double* x) except -1 with gil
    cdef int recover(self, Py_ssize_t n, const double* points, double* out) except -1
    cdef int score_strictly(self, Py_ssize_t n, const double* points, double* out) except -1 nogil
    cdef int follow(self, Py_ssize_t n, const double* points, double* out) except -1 nogil
    cdef Py_ssize_t retire(self, Py_ssize_t n, double* out) except -1 nogil
