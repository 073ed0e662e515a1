"""Weights from their logarithms."""

import numpy as np

from libc.math cimport INFINITY, log

from rarebench_ext.vector.simd cimport vec

from rarebench_ext.errors import ModelError


cdef double exponentiate(const double* log_weights, double* weights, Py_ssize_t n,
                         double* total) except? 1e308:
    """Write the weights over their largest, and their total. Return ln of their mean before."""
    cdef double top = vec.greatest(log_weights, n)
    vec.exp_below(log_weights, top if top > -INFINITY else 0.0, weights, n)
    total[0] = vec.total(weights, n)
    if not total[0] < INFINITY:
        raise ModelError("a particle's weight is infinite or NaN; "
                         "keep the score, the importance and the potential finite")
    return top + log(total[0] / n)


def ess_share(weights):
    """The effective sample size 1 / sum W^2, over the number of particles."""
    total = weights.sum()
    return float(total ** 2 / np.square(weights).sum() / len(weights)) if total else 0.0


def normalise(log_weights):
    """The weights scaled to a largest of 1, and the log of their mean before scaling."""
    weights = np.array(log_weights, dtype=np.float64)
    cdef double[::1] view = weights
    cdef double total
    if view.shape[0] == 0:
        return weights, -INFINITY
    return weights, exponentiate(&view[0], &view[0], view.shape[0], &total)
