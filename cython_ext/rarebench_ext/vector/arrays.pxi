# Loops over arrays; types.pxd documents each. Sums run in sixteen columns, since a compiler may
# not reorder one long sum.

cdef extern from *:
    """
    #ifdef __AVX__
    #define PACKED 4
    #else
    #define PACKED 2
    #endif
    typedef double Pack __attribute__((vector_size(8 * PACKED), aligned(8), may_alias));
    #define ZEROS ((Pack){0.0})
    #define pack_at(x) (*(const Pack*)(x))
    #define sum_of(p) (PACKED == 2 ? p[0] + p[1] : (p[0] + p[PACKED - 2]) + (p[1] + p[PACKED - 1]))
    """
    # A register of PACKED doubles, for sums that the compiler does not vectorise well by itself
    ctypedef double Pack
    const Py_ssize_t PACKED
    const Pack ZEROS
    Pack pack_at(const double* x) noexcept nogil
    double sum_of(Pack p) noexcept nogil
    int lowest_bit "__builtin_ctzll" (uint64_t word) noexcept nogil

cdef uint64_t BITS[64]
BITS = [1 << place for place in range(64)]


cdef void map_exp(const double* x, double* out, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = exp1(x[i])


cdef void map_log(const double* x, double* out, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = log1(x[i])


cdef void map_ndtr(const double* x, double* out, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = ndtr1(x[i])


cdef inline uint64_t flag(Py_ssize_t place, bint raised) noexcept nogil:
    # A choice between doubles vectorises even on SSE2, where one between integers does not.
    cdef double bit = real_of(BITS[place])
    return bits_of(bit if raised else 0.0)


cdef inline Py_ssize_t list_flags(uint64_t flags, Py_ssize_t first, int* found) noexcept nogil:
    """Write ``first`` plus the place of each bit that is set, and count them."""
    cdef Py_ssize_t count = 0
    while flags:
        found[count] = first + lowest_bit(flags)
        count += 1
        flags &= flags - 1
    return count


cdef Py_ssize_t beyond(const double* x, double low, double high, int* found,
                       Py_ssize_t n) noexcept nogil:
    cdef uint64_t flags
    cdef Py_ssize_t i, row, first, count = 0
    for row in range((n + 63) // 64):
        first, flags = 64 * row, 0
        for i in range(min(n - first, 64)):
            flags |= flag(i, x[first + i] < low) | flag(i, x[first + i] > high)
        count += list_flags(flags, first, found + count)
    return count


cdef void map_ndtri(const double* p, double* out, Py_ssize_t n) noexcept nogil:
    # The costly tails are 15% of uniform input, so they are packed and done apart.
    cdef double tails[PIECE]
    cdef double depths[PIECE]
    cdef int places[PIECE]
    cdef Py_ssize_t i, size, count
    while n > 0:
        size = min(n, <Py_ssize_t>PIECE)
        count = beyond(p, 0.075, 0.925, places, size)
        for i in range(count):
            tails[i] = p[places[i]]
        for i in range(size):
            out[i] = ndtri_central(p[i])
        for i in range(count, (count + 7) & ~7):
            tails[i] = 0.01
        for i in range((count + 7) & ~7):
            depths[i] = log1(tails[i] if tails[i] < 0.5 else 1.0 - tails[i])
        for i in range((count + 7) & ~7):
            tails[i] = ndtri_tail(tails[i], depths[i])
        for i in range(count):
            out[places[i]] = tails[i]
        p += size
        out += size
        n -= size


cdef void map_sincos(const double* turns, double* sine, double* cosine,
                     Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double halves, s, c
    for i in range(n):
        halves = 2.0 * turns[i] + rounder()
        s, c = sincos_pi(2.0 * turns[i] - (halves - rounder()))
        sine[i], cosine[i] = flipped(s, bits_of(halves) << 63), flipped(c, bits_of(halves) << 63)


cdef void affine(double a, const double* x, double b, double* out, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = a * x[i] + b


cdef void axpby(double a, const double* x, double b, const double* y, double* out,
                Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = a * x[i] + b * y[i]


cdef void tilt(const double* v, double memory, double strength, double* u, double* w,
               Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double potential
    for i in range(n):
        potential = memory * u[i] + strength * v[i]
        w[i] = potential - u[i]
        u[i] = potential


cdef void tilt_bell(const double* v, double memory, double strength, double* u, double* w,
                    Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double potential, gap
    for i in range(n):
        gap = v[i] if v[i] < 0.0 else 0.0
        gap = gap if gap > -1e100 else -1e100
        potential = memory * u[i] - 0.5 * strength * gap * gap
        w[i] = potential - u[i]
        u[i] = potential


cdef inline double fold(const double* columns) noexcept nogil:
    cdef double total = 0.0
    cdef Py_ssize_t j
    for j in range(LANES):
        total += columns[j]
    return total


cdef void dot_rows(const double* x, const double* v, Py_ssize_t width, double* out,
                   Py_ssize_t n) noexcept nogil:
    # Four rows go side by side. The last row fills any gap, so that all are rounded alike.
    cdef const double* rows[4]
    cdef Pack sums[4]
    cdef double totals[4]
    cdef Py_ssize_t group, i, j
    for group in range((n + 3) // 4):
        for i in range(4):
            rows[i], sums[i] = x + min(4 * group + i, n - 1) * width, ZEROS
        for j in range(width // PACKED):
            for i in range(4):
                sums[i] += pack_at(rows[i] + PACKED * j) * pack_at(v + PACKED * j)
        for i in range(4):
            totals[i] = sum_of(sums[i])
        for j in range(width & -PACKED, width):
            for i in range(4):
                totals[i] += rows[i][j] * v[j]
        for i in range(4):
            out[min(4 * group + i, n - 1)] = totals[i]


cdef inline int64_t ordinal(int64_t bits) noexcept nogil:
    """Map the bits of a double to an integer with the same order, or back."""
    return bits ^ <int64_t>(<uint64_t>(bits >> 63) >> 1)


cdef Span span(const double* x, Py_ssize_t n) noexcept nogil:
    # Integer maxima vectorise where floating-point ones do not, and they put NaN outermost.
    cdef int64_t key, low = INT64_MAX, high = INT64_MIN
    cdef Py_ssize_t i
    for i in range(n):
        key = ordinal(<int64_t>bits_of(x[i]))
        low = key if key < low else low
        high = key if key > high else high
    cdef Span found = Span(real_of(ordinal(low)), real_of(ordinal(high)))
    if found.low != found.low or found.high != found.high:
        return Span(NAN, NAN)
    return found


cdef double greatest(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double columns[2 * LANES]
    cdef double top = -INFINITY
    cdef Py_ssize_t row, j
    for j in range(2 * LANES):
        columns[j] = top
    for row in range(n // (2 * LANES)):
        for j in range(2 * LANES):
            columns[j] = max(columns[j], x[row * 2 * LANES + j])
    for j in range(n % (2 * LANES)):
        columns[j] = max(columns[j], x[n - 1 - j])
    for j in range(2 * LANES):
        top = max(top, columns[j])
    return top


cdef double total(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double columns[LANES]
    cdef Py_ssize_t row, j
    for j in range(LANES):
        columns[j] = 0.0
    for row in range(n // LANES):
        for j in range(LANES):
            columns[j] += x[row * LANES + j]
    for j in range(n % LANES):
        columns[j] += x[n - 1 - j]
    return fold(columns)


cdef void exp_below(const double* x, double top, double* out, Py_ssize_t n) noexcept nogil:
    cdef double r[PIECE]
    cdef double power[PIECE]
    cdef Py_ssize_t i, size
    while n > 0:
        size = min(n, <Py_ssize_t>PIECE)
        for i in range(size):
            r[i], power[i] = exp_reduced(x[i] - top)
        for i in range(size):
            out[i] = exp_series(r[i], power[i])
        x += size
        out += size
        n -= size


cdef void softplus(const double* x, double* out, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = (x[i] if x[i] > 0.0 else 0.0) + log_normalised(1.0 + exp1(-fabs(x[i])), 0.0)


cdef bint any_nan(const double* x, Py_ssize_t n) noexcept nogil:
    cdef uint64_t seen = 0
    cdef Py_ssize_t i
    for i in range(n):
        seen |= 0x7FF0000000000000ULL - (bits_of(x[i]) & 0x7FFFFFFFFFFFFFFFULL)
    return seen >> 63


cdef bint all_below(const int64_t* indices, int64_t bound, Py_ssize_t n) noexcept nogil:
    cdef uint64_t signs = 0
    cdef Py_ssize_t i
    for i in range(n):
        signs |= <uint64_t>indices[i] | (<uint64_t>(bound - 1) - <uint64_t>indices[i])
    return not signs >> 63


cdef void set_clocks(int64_t* t, int64_t now, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        t[i] = now


cdef int64_t tick(int64_t* t, Py_ssize_t n) noexcept nogil:
    cdef int64_t bound = 0
    cdef Py_ssize_t i
    for i in range(n):
        t[i] += 1
        bound |= t[i]
    return bound


cdef void judge(const double* score, const double* importance, const double* killed,
                double threshold, double* level, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double value
    for i in range(n):
        value = FAR if importance[i] > FAR else importance[i]
        value = -FAR if value < -FAR else value
        value = -INFINITY if killed[i] != 0.0 else value
        level[i] = INFINITY if score[i] >= threshold else value


cdef Py_ssize_t outside(const double* level, const double* low, const double* high, int* found,
                        Py_ssize_t n) noexcept nogil:
    cdef uint64_t flags
    cdef Py_ssize_t i, row, first, count = 0
    for row in range((n + 63) // 64):
        first, flags = 64 * row, 0
        for i in range(min(n - first, 64)):
            flags |= (flag(i, level[first + i] < low[first + i])
                      | flag(i, level[first + i] >= high[first + i]))
        count += list_flags(flags, first, found + count)
    return count
