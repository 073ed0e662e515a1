from libc.stdint cimport int64_t

# A compiled model. Subclass it, set `dim` (and `noise_dim` for a chain) in `__init__`, and
# override the methods that the model's kind needs. Each method handles `n` particles and returns 0.
#
#   x    n rows of `dim` doubles: states, or the physical inputs of a static model
#   t    the steps that each particle has taken
#   z    n rows of `noise_dim` doubles, drawn from the model's `noise`
#   out  one double for each particle
cdef class Kernel:
    cdef readonly Py_ssize_t dim
    cdef readonly Py_ssize_t noise_dim
    # Set this when `importance` is overridden; the loops use the score otherwise.
    cdef readonly bint has_importance

    # Move each state one step, in place.
    cdef int advance(self, Py_ssize_t n, double* x, const int64_t* t,
                     const double* z) except -1 nogil
    cdef int score(self, Py_ssize_t n, const double* x, double* out) except -1 nogil
    cdef int importance(self, Py_ssize_t n, const double* x, const int64_t* t,
                        double* out) except -1 nogil
    # 1.0 where the particle is killed, else 0.0.
    cdef int killed(self, Py_ssize_t n, const double* x, const int64_t* t,
                    double* out) except -1 nogil
    cdef int survival(self, Py_ssize_t n, const double* x, const int64_t* t,
                      double* out) except -1 nogil
