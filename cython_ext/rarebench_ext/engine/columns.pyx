"""Map chosen columns of a batch of normal scores to the values of the inputs."""

import numpy as np

cimport cython

# So many searches go side by side, so that none waits for its last comparison.
cdef enum:
    ABREAST = 64


@cython.final
cdef class Columns:
    """The columns at ``places``, whose values are ``loc`` + ``scale`` × a standard value."""

    cdef const Py_ssize_t[::1] places
    cdef const double[::1] loc, scale
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t least_width

    def __init__(self, places, loc, scale):
        self.places = np.array(places, dtype=np.intp)
        self.loc, self.scale = np.array([loc, scale], dtype=np.float64)
        self.count, self.least_width = len(places), max(places) + 1
        if min(places) < 0 or self.loc.shape[0] != self.count:
            raise ValueError("each column needs a place, a loc and a scale")

    cdef int require(self, Py_ssize_t width) except -1:
        if width < self.least_width:
            raise ValueError(f"the rows need {self.least_width} columns")
        return 0

    def gather(self, const double[:, ::1] u not None):
        """The scores in these columns, row after row."""
        self.require(u.shape[1])
        scores = np.empty(u.shape[0] * self.count)
        cdef double[::1] out = scores
        cdef Py_ssize_t i, j, count = self.count
        with nogil:
            for i in range(u.shape[0]):
                for j in range(count):
                    out[i * count + j] = u[i, self.places[j]]
        return scores

    def scatter(self, const double[::1] values not None, double[:, ::1] x not None):
        """Write these columns, from standard values in the order of ``gather``."""
        self.require(x.shape[1])
        if values.shape[0] != x.shape[0] * self.count:
            raise ValueError("expected a value for each column of each row")
        cdef Py_ssize_t i, j, count = self.count
        with nogil:
            for i in range(x.shape[0]):
                for j in range(count):
                    x[i, self.places[j]] = values[i * count + j] * self.scale[j] + self.loc[j]


@cython.final
cdef class Staircases:
    """A step function for each of several columns.

    Column j has ``tables[chosen[j]]``, a pair of n + 1 rising edges and the n values between them.
    """

    cdef const double[::1] edges, values
    cdef const Py_ssize_t[::1] firsts, sizes

    def __init__(self, tables, chosen):
        sizes = np.array([len(values) for _, values in tables], dtype=np.intp)
        if any(len(edges) != len(values) + 1 or not len(values) for edges, values in tables):
            raise ValueError("a table needs one more edge than values")
        self.edges = np.concatenate([edges for edges, _ in tables])
        self.values = np.concatenate([np.append(values, np.nan) for _, values in tables])
        self.firsts, self.sizes = (np.cumsum(sizes + 1) - sizes - 1)[chosen], sizes[chosen]

    def climb(self, double[::1] u not None):
        """Replace scores, row after row, by their values. False if any lay beyond its table."""
        cdef Py_ssize_t i, j, low, size, half, count = self.sizes.shape[0]
        cdef const double* edges = &self.edges[0]
        cdef double score
        cdef bint beyond = False
        with nogil:
            for i in range(u.shape[0] // count):
                for j in range(count):
                    score, low, size = u[i * count + j], self.firsts[j], self.sizes[j]
                    beyond |= (score < edges[low]) | (score > edges[low + size])
                    while size > 1:
                        half = size >> 1
                        low += half * (edges[low + half] < score)
                        size -= half
                    u[i * count + j] = self.values[low]
        return not beyond


def piecewise_cubic(const double[::1] knots not None, const double[:, ::1] pieces not None,
                    const double[::1] w not None):
    """a + b s + c s² + d s³ with s = (w - origin) scale, for each w.

    The pieces are rows (origin, scale, a, b, c, d): one before the first knot, and one from each.
    """
    if pieces.shape[0] != knots.shape[0] + 1 or pieces.shape[1] != 6:
        raise ValueError("expected one more piece than knots, of six numbers each")
    values = np.empty(w.shape[0])
    cdef double[::1] out = values
    cdef Py_ssize_t i, n, size, half, done = 0
    cdef Py_ssize_t low[ABREAST]
    cdef const double* piece
    cdef double s
    with nogil:
        while done < w.shape[0]:
            n, size = min(<Py_ssize_t>ABREAST, w.shape[0] - done), pieces.shape[0]
            for i in range(n):
                low[i] = 0
            while size > 1:
                half = size >> 1
                for i in range(n):
                    low[i] += half * (knots[low[i] + half - 1] <= w[done + i])
                size -= half
            for i in range(n):
                piece = &pieces[low[i], 0]
                s = (w[done + i] - piece[0]) * piece[1]
                out[done + i] = piece[2] + s * (piece[3] + s * (piece[4] + s * piece[5]))
            done += n
    return values
