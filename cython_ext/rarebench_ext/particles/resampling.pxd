from libc.stdint cimport int64_t

ctypedef fused Slot:
    int
    int64_t


cdef inline void mark_systematic(const double* w, Py_ssize_t m, double scale, double offset,
                                 Slot* slots, Py_ssize_t n) noexcept nogil:
    """Write each of m parents at the slot of its first child. ``slots`` holds n + 1 zeros."""
    cdef double reach = offset, one, two
    cdef Py_ssize_t i = 0, second
    # Two parents a turn halve the chain of dependent sums.
    while i + 1 < m:
        one, two = w[i] * scale, w[i + 1] * scale
        second = <Py_ssize_t>(reach + one)
        if second > n:
            break
        slots[<Py_ssize_t>reach] = i
        slots[second] = i + 1
        reach += one + two
        i += 2
    if i < m:
        slots[min(<Py_ssize_t>reach, n)] = i
