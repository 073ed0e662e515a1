"""The kernel of a weighted sum of inputs."""

import numpy as np

from rarebench_ext.kernel cimport Kernel
from rarebench_ext.simd cimport vec


cdef class LinearKernel(Kernel):
    """weights @ x."""

    cdef const double[::1] weights

    def __init__(self, weights):
        self.weights = np.array(weights, dtype=np.float64)
        self.dim = self.weights.shape[0]

    cdef int score(self, Py_ssize_t n, const double* x, double* out) except -1 nogil:
        vec.dot_rows(x, &self.weights[0], self.dim, out, n)
        return 0
