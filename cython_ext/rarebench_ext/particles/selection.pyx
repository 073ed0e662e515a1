"""Order statistics by quickselect, with filters that do not branch on the data."""

import numpy as np

from libc.math cimport INFINITY, nextafter

from rarebench_ext.vector.simd cimport vec

# A long array is first cut at a value that lies MARGIN places low in a sample of it.
cdef enum:
    SAMPLE = 128
    MARGIN = 12


cdef double select(const double* values, double* room, Py_ssize_t n, Py_ssize_t k) noexcept nogil:
    """The value with k others below it or tied. ``room`` holds n doubles; no value is NaN."""
    cdef Py_ssize_t i, kept, below
    cdef double a, b, c, pivot, value
    while True:
        a, b, c = values[n // 5], values[n // 2], values[n - 1 - n // 7]
        # Of three values, the one that is likely to lie nearest the aim.
        if 4 * k > 3 * n:
            pivot = max(a, b, c)
        else:
            pivot = max(min(a, b), min(max(a, b), c))
        below = 0
        for i in range(n):
            below += values[i] < pivot
        kept = 0
        if k < below:
            for i in range(n):
                room[kept] = value = values[i]
                kept += value < pivot
        else:
            for i in range(n):
                room[kept] = value = values[i]
                kept += value > pivot
            if k < n - kept:
                return pivot
            k -= n - kept
        values, n = room, kept


def order_statistic(const double[::1] values not None, Py_ssize_t k):
    """``sorted(values)[k]``."""
    if not 0 <= k < values.shape[0]:
        raise IndexError(f"k must be below {values.shape[0]}")
    cdef Py_ssize_t i, above, n = values.shape[0], place = k * SAMPLE // n - MARGIN
    cdef double[::1] room = np.empty(n)
    cdef int[::1] found
    if n > 16 * SAMPLE and 2 * place > SAMPLE:
        found = np.empty(n, dtype=np.intc)
        for i in range(SAMPLE):
            room[i] = values[i * (n // SAMPLE)]
        above = vec.beyond(&values[0], -INFINITY, select(&room[0], &room[0], SAMPLE, place),
                           &found[0], n)
        if k >= n - above:
            for i in range(above):
                room[i] = values[found[i]]
            return select(&room[0], &room[0], above, k - (n - above))
    return select(&values[0], &room[0], n, k)


def at_least(const double[::1] values not None, double level):
    """The indices of the values at or above ``level``, and for each value 1.0 if so, else 0.0."""
    cdef Py_ssize_t i, count, n = values.shape[0]
    indices, flags = np.empty(n + 1, dtype=np.intc), np.zeros(n)
    cdef int[::1] found = indices
    cdef double[::1] kept = flags
    if n == 0 or level == -INFINITY:
        return np.arange(n), np.ones(n)
    count = vec.beyond(&values[0], -INFINITY, nextafter(level, -INFINITY), &found[0], n)
    for i in range(count):
        kept[found[i]] = 1.0
    return indices[:count].astype(np.int64), flags
