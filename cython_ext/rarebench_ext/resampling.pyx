"""Resampling schemes. Each is ``f(weights, n, rng)``, and gives parent i a mean of n W_i children.

The loops avoid branches that depend on the weights. Most write each parent's index at the slot of
its first child, where the next parent overwrites it if it has none; a running maximum then fills
the other slots. The last parent with a positive weight takes up any rounding error.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memset

from rarebench_ext.simd cimport vec
from rarebench_ext.stream cimport Stream
from rarebench_ext.vector.types cimport Span

cdef enum:
    WINDOW = 512


@cython.final
cdef class Draw:
    """Checked weights, and room for n ancestors with one spare slot."""

    cdef const double[::1] weights
    cdef int64_t[::1] slots
    cdef object array
    # `m` counts the parents up to the last with a positive weight.
    cdef Py_ssize_t m, n
    cdef double top, scale

    def __init__(self, weights, Py_ssize_t n):
        given = np.asarray(weights, dtype=np.float64, order="C")
        if given.ndim != 1 or given.size == 0 or n < 0:
            raise ValueError("a resampler needs a one-dimensional array of weights, and n >= 0")
        self.weights = given
        self.m, self.n = self.weights.shape[0], n
        cdef Span span = vec.span(&self.weights[0], self.m)
        if not (span.low >= 0.0 and 0.0 < span.high < INFINITY):
            raise ValueError("weights must be finite and non-negative, and not all zero")
        self.top = span.high
        if not 1e-100 < span.high < 1e100:
            self.weights = given / span.high
            self.top = 1.0
        while self.weights[self.m - 1] == 0.0:
            self.m -= 1
        self.scale = n / vec.total(&self.weights[0], self.m)
        self.array = np.empty(n + 1, dtype=np.int64)
        self.slots = self.array

    cdef int64_t* cleared(self) noexcept:
        return <int64_t*>memset(&self.slots[0], 0, (self.n + 1) * sizeof(int64_t))

    cdef object ancestors(self):
        return self.array[:self.n]


cdef void spread(int64_t* slots, Py_ssize_t n) noexcept nogil:
    cdef int64_t parent = 0
    cdef Py_ssize_t j
    for j in range(n):
        parent = max(parent, slots[j])
        slots[j] = parent


def systematic(weights, Py_ssize_t n, rng):
    """One uniform places n evenly spaced points on the cumulative weights."""
    cdef Draw draw = Draw(weights, n)
    cdef const double* w = &draw.weights[0]
    cdef int64_t* slots = draw.cleared()
    cdef double offset = rng.random(), scale = draw.scale, total = 0.0
    cdef Py_ssize_t i
    for i in range(draw.m):
        slots[min(<Py_ssize_t>(total * scale + offset), n)] = i
        total += w[i]
    spread(slots, n)
    return draw.ancestors()


def stratified(weights, Py_ssize_t n, rng):
    """One independent point in each of n equal strata of the cumulative weights."""
    cdef Draw draw = Draw(weights, n)
    cdef Stream stream = Stream(rng)
    cdef const double* w = &draw.weights[0]
    cdef int64_t* slots = draw.cleared()
    cdef double offsets[WINDOW]
    cdef double scale = draw.scale, total = 0.0, reach
    cdef Py_ssize_t i, stratum, first = -WINDOW
    for i in range(draw.m):
        reach = total * scale
        stratum = <Py_ssize_t>reach
        if stratum >= first + WINDOW:
            first = stratum
            stream.fill_uniform(offsets, WINDOW)
        slots[min(stratum + (offsets[stratum - first] < reach - stratum), n)] = i
        total += w[i]
    spread(slots, n)
    return draw.ancestors()


cdef Py_ssize_t first_above(const double* ends, Py_ssize_t m, double point) noexcept nogil:
    cdef Py_ssize_t low = 0, high = m - 1, middle
    while low < high:
        middle = (low + high) // 2
        if point < ends[middle]:
            high = middle
        else:
            low = middle + 1
    return low


cdef inline (Py_ssize_t, Py_ssize_t) merge_step(
        const double* ends, const double* points, int64_t* out, Py_ssize_t i,
        Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t inside = points[j] < ends[i]
    out[j] = i
    return i + 1 - inside, j + inside


cdef void merge(const double* ends, Py_ssize_t m, const double* points, int64_t* out,
                Py_ssize_t n) noexcept nogil:
    """For each rising point, the first of the rising ends above it. The last end is infinite.

    Four merges run side by side, because each step waits for the one before it.
    """
    cdef Py_ssize_t stop0 = n // 4, stop1 = n // 2, stop2 = stop0 + stop1, safe, _
    cdef Py_ssize_t j0 = 0, j1 = stop0, j2 = stop1, j3 = stop2
    cdef Py_ssize_t i0 = 0, i1 = first_above(ends, m, points[j1])
    cdef Py_ssize_t i2 = first_above(ends, m, points[j2]), i3 = first_above(ends, m, points[j3])
    while True:
        safe = min(min(stop0 - j0, stop1 - j1), min(stop2 - j2, n - j3))
        if safe == 0:
            break
        for _ in range(safe):
            i0, j0 = merge_step(ends, points, out, i0, j0)
            i1, j1 = merge_step(ends, points, out, i1, j1)
            i2, j2 = merge_step(ends, points, out, i2, j2)
            i3, j3 = merge_step(ends, points, out, i3, j3)
    while j0 < stop0:
        i0, j0 = merge_step(ends, points, out, i0, j0)
    while j1 < stop1:
        i1, j1 = merge_step(ends, points, out, i1, j1)
    while j2 < stop2:
        i2, j2 = merge_step(ends, points, out, i2, j2)
    while j3 < n:
        i3, j3 = merge_step(ends, points, out, i3, j3)


cdef int independent(const double* w, Py_ssize_t m, int64_t* out, Py_ssize_t n,
                     Stream stream) except -1:
    """n independent draws in rising order: sums of exponentials are sorted uniforms, scaled."""
    if n == 0:
        return 0
    while m > 1 and w[m - 1] == 0.0:
        m -= 1
    cdef double[::1] room = np.empty(m + n + 1)
    cdef double* ends = &room[0]
    cdef double* points = &room[m]
    stream.fill_exponential(points, n + 1)
    cdef double scale = vec.total(points, n + 1) / vec.total(w, m), end = 0.0, point = 0.0
    cdef Py_ssize_t i, both = min(m, n)
    for i in range(both):
        end += w[i]
        point += points[i]
        ends[i], points[i] = end * scale, point
    for i in range(both, m):
        end += w[i]
        ends[i] = end * scale
    for i in range(both, n):
        point += points[i]
        points[i] = point
    ends[m - 1] = INFINITY
    merge(ends, m, points, out, n)
    return 0


def multinomial(weights, Py_ssize_t n, rng):
    """n independent draws."""
    cdef Draw draw = Draw(weights, n)
    independent(&draw.weights[0], draw.m, &draw.slots[0], n, Stream(rng))
    return draw.ancestors()


cdef inline Py_ssize_t whole(double mean) noexcept nogil:
    """The whole part of a mean number of children; 2.9999999999999996 is meant as 3."""
    return <Py_ssize_t>(mean * 1.00000000000001)


def residual(weights, Py_ssize_t n, rng):
    """The whole part of each n W_i, then independent draws on what is left."""
    cdef Draw draw = Draw(weights, n)
    cdef const double* w = &draw.weights[0]
    cdef int64_t* slots = draw.cleared()
    cdef double[::1] room = np.empty(draw.m)
    cdef double* rest = &room[0]
    cdef double scale = draw.scale
    cdef Py_ssize_t i, children, given = 0
    for i in range(draw.m):
        slots[min(given, n)] = i
        children = whole(w[i] * scale)
        rest[i] = abs(w[i] * scale - children)
        given += children
    given = min(given, n)
    spread(slots, given)
    independent(rest, draw.m, slots + given, n - given, Stream(rng))
    return draw.ancestors()


def ssp(weights, Py_ssize_t n, rng):
    """The Srinivasan sampling process: each n W_i is rounded up or down, by pairwise duels.

    Source: Gerber, Chopin and Whiteley (2019).
    """
    cdef Draw draw = Draw(weights, n)
    cdef Stream stream = Stream(rng)
    cdef const double* w = &draw.weights[0]
    cdef int64_t[::1] room = np.empty(draw.m, dtype=np.int64)
    cdef int64_t* counts = &room[0]
    cdef double uniforms[WINDOW]
    cdef double scale = draw.scale, fractions = 0.0, part, pooled
    # The holder carries the fraction that is not yet settled.
    cdef Py_ssize_t i, holder = draw.m - 1, settled = 0, carry, passes, given = 0
    counts[holder] = 0
    for i in range(draw.m):
        if i % WINDOW == 0:
            stream.fill_uniform(uniforms, WINDOW)
        counts[i] = whole(w[i] * scale)
        given += counts[i]
        part = abs(w[i] * scale - counts[i])
        fractions += part
        pooled = fractions - settled
        carry = <Py_ssize_t>fractions - settled
        settled += carry
        # Below 1, the newcomer takes all with chance part / pooled. From 1 up, the holder is
        # rounded up and leaves with chance (1 - part) / (2 - pooled); else the newcomer is.
        passes = -<Py_ssize_t>(uniforms[i % WINDOW] * abs(pooled - 2 * carry) < abs(part - carry))
        counts[(holder & passes) | (i & ~passes)] += carry
        holder = (i & passes) | (holder & ~passes)
    counts[holder] += max(n - given - settled, 0)
    cdef int64_t* slots = draw.cleared()
    given = 0
    for i in range(draw.m):
        slots[min(given, n)] = i
        given += counts[i]
    spread(slots, n)
    return draw.ancestors()


def killing(weights, Py_ssize_t n, rng):
    """Keep or replace: a particle stays with chance w / max w, else a draw replaces it.

    Source: Del Moral and Lezaud (2006).
    """
    cdef Draw draw = Draw(weights, n)
    cdef Stream stream = Stream(rng)
    cdef Py_ssize_t j, killed = 0, m = draw.weights.shape[0]
    cdef const double[::1] uniforms = stream.uniform(n)
    cdef int64_t[:, ::1] room = np.empty((2, n + 1), dtype=np.int64)
    # Slots take the parents in turn; a random start keeps that fair when n differs from m.
    cdef Py_ssize_t parent = 0 if n == m else min(<Py_ssize_t>(stream.next_uniform() * m), m - 1)
    for j in range(n):
        draw.slots[j] = parent
        room[0, killed] = j
        killed += uniforms[j] * draw.top >= draw.weights[parent]
        parent = parent + 1 if parent + 1 < m else 0
    independent(&draw.weights[0], draw.m, &room[1, 0], killed, stream)
    for j in range(killed):
        draw.slots[room[0, j]] = room[1, j]
    return draw.ancestors()
