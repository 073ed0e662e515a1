"""The kernel of two queues in tandem."""

from libc.stdint cimport int64_t

from rarebench_ext.kernel cimport Kernel


cdef inline Py_ssize_t nearest(double length, double last) noexcept nogil:
    """An index from 0 to ``last``, whatever the length is, even NaN."""
    length = length if length > 0.0 else 0.0
    return <Py_ssize_t>(length if length < last else last)


cdef class TandemKernel(Kernel):
    """The jump chain of the lengths (q1, q2); each queue holds at most ``capacity`` jobs.

    The score is q2, plus q1 if ``total``. The chain is killed when q2 is 0, and with ``drain`` only
    when q1 is 0 too. ``guide[q1, q2]`` is the importance; its edges hold for longer queues.
    """

    cdef double lam, mu1, mu2, capacity, scored, drained
    cdef const double[:, ::1] guide

    def __init__(self, double lam, double mu1, double mu2, double capacity, bint total, bint drain,
                 const double[:, ::1] guide):
        self.dim, self.noise_dim = 2, 1
        self.lam, self.mu1, self.mu2, self.capacity = lam, mu1, mu2, capacity
        self.scored, self.drained = total, drain
        self.guide = guide
        self.has_importance = guide is not None and guide.shape[0] > 0 and guide.shape[1] > 0

    cdef int advance(self, Py_ssize_t n, double* x, const int64_t* t,
                     const double* z) except -1 nogil:
        cdef double lam = self.lam, mu1 = self.mu1, mu2 = self.mu2, capacity = self.capacity
        cdef double q1, q2, arrival, upstream, pick, arrived, not_left
        cdef Py_ssize_t i
        for i in range(n):
            q1, q2 = x[2 * i], x[2 * i + 1]
            arrival = lam if q1 < capacity else 0.0
            upstream = arrival + (mu1 if q1 > 0.0 else 0.0)
            pick = z[i] * (upstream + (mu2 if q2 > 0.0 else 0.0))
            arrived = 1.0 if pick < arrival else 0.0
            not_left = 1.0 if pick < upstream else 0.0
            q2 += 2.0 * not_left - arrived - 1.0
            x[2 * i] = q1 + 2.0 * arrived - not_left
            x[2 * i + 1] = q2 if q2 < capacity else capacity
        return 0

    cdef int score(self, Py_ssize_t n, const double* x, double* out) except -1 nogil:
        cdef double scored = self.scored
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = scored * x[2 * i] + x[2 * i + 1]
        return 0

    cdef int importance(self, Py_ssize_t n, const double* x, const int64_t* t,
                        double* out) except -1 nogil:
        if not self.has_importance:
            return self.score(n, x, out)
        cdef const double* guide = &self.guide[0, 0]
        cdef Py_ssize_t i, width = self.guide.shape[1]
        cdef double last1 = self.guide.shape[0] - 1, last2 = width - 1
        for i in range(n):
            out[i] = guide[nearest(x[2 * i], last1) * width + nearest(x[2 * i + 1], last2)]
        return 0

    cdef int killed(self, Py_ssize_t n, const double* x, const int64_t* t,
                    double* out) except -1 nogil:
        cdef double drained = self.drained
        cdef Py_ssize_t i
        for i in range(n):
            out[i] = 1.0 if drained * x[2 * i] + x[2 * i + 1] <= 0.0 else 0.0
        return 0
