# Sixteen SFC64 generators (Doty-Humphrey, PractRand) side by side. Output i comes from lane
# i mod 16. Counts are multiples of 32.

cdef enum:
    PIECE = 256

cdef extern from *:
    # Pointers to arrays that the function reaches in no other way
    ctypedef double* Apart "double* __restrict__"
    ctypedef uint64_t* WordsApart "uint64_t* __restrict__"


cdef void fill_bits(Lanes* lanes, WordsApart out, Py_ssize_t n) noexcept nogil:
    # Two rounds a turn let the compiler vectorise across the lanes.
    cdef Py_ssize_t pair, j, turn
    cdef uint64_t a, b, c, word, counter = lanes.counter
    for pair in range(n // (2 * LANES)):
        for j in range(LANES):
            a, b, c = lanes.a[j], lanes.b[j], lanes.c[j]
            for turn in range(2):
                word = a + b + (counter + turn)
                a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word
                out[(2 * pair + turn) * LANES + j] = word
            lanes.a[j], lanes.b[j], lanes.c[j] = a, b, c
        counter += 2
    lanes.counter = counter


cdef inline double unit(uint64_t word) noexcept nogil:
    """The midpoint of one of 2^52 equal cells of (0, 1): never 0 and never 1."""
    return real_of((word >> 12) | 0x3FF0000000000000ULL) - 0.9999999999999999


cdef void fill_uniform(Lanes* lanes, double* out, Py_ssize_t n) noexcept nogil:
    cdef uint64_t words[PIECE]
    cdef Py_ssize_t i, size
    while n > 0:
        size = min(n, <Py_ssize_t>PIECE)
        fill_bits(lanes, words, size)
        for i in range(size):
            out[i] = unit(words[i])
        out += size
        n -= size


cdef inline void minus_logs(const uint64_t* words, double scale, double* out,
                            Py_ssize_t n) noexcept nogil:
    """-scale * ln of the uniform of each word, for n <= PIECE."""
    cdef double k[PIECE]
    cdef double s[PIECE]
    cdef double _
    cdef Py_ssize_t i
    for i in range(n):
        k[i], _, s[i] = log_reduced(unit(words[i]))
    for i in range(n):
        out[i] = k[i] * (-scale * 0.6931471805599453) - scale * s[i] * (2.0 + atanh_excess(s[i]))


cdef void fill_exponential(Lanes* lanes, double* out, Py_ssize_t n) noexcept nogil:
    cdef uint64_t words[PIECE]
    cdef Py_ssize_t size
    while n > 0:
        size = min(n, <Py_ssize_t>PIECE)
        fill_bits(lanes, words, size)
        minus_logs(words, 1.0, out, size)
        out += size
        n -= size


cdef inline (double, double) box_muller(double square, uint64_t word) noexcept nogil:
    """The point at radius sqrt(square), whose angle in turns is the uniform of ``word``."""
    # That uniform is the word's top bit / 2 + 1 / 4 + v / 2, with |v| < 1 / 2.
    cdef double sine, cosine, radius = flipped(sqrt(square), word)
    sine, cosine = sincos_pi(real_of((word >> 11) | 0x3FF0000000000001ULL) - 1.5)
    return radius * -sine, radius * cosine


cdef void fill_normal(Lanes* lanes, double* out, Py_ssize_t n) noexcept nogil:
    """The least uniform is 2^-53, so no value exceeds sqrt(106 ln 2) = 8.57."""
    cdef uint64_t words[PIECE]
    cdef double squares[PIECE]
    cdef Py_ssize_t i, half
    while n > 0:
        half = min(n, <Py_ssize_t>PIECE) // 2
        fill_bits(lanes, words, 2 * half)
        minus_logs(words, 2.0, squares, half)
        for i in range(half):
            out[i], out[half + i] = box_muller(squares[i], words[half + i])
        out += 2 * half
        n -= 2 * half


cdef void jostle(Lanes* lanes, double a, const double* x, double b, Apart y, Apart mirror,
                 Py_ssize_t n) noexcept nogil:
    # The rows come from far in the cache, and their wait hides behind the arithmetic.
    cdef uint64_t words[PIECE]
    cdef double squares[PIECE]
    cdef Py_ssize_t i, j, half
    cdef double one, two
    cdef const double* other = x + n
    while n > 0:
        half = min(n, <Py_ssize_t>PIECE) // 2
        fill_bits(lanes, words, 2 * half)
        minus_logs(words, 2.0, squares, half)
        for i in range(half):
            j = half + i
            one, two = box_muller(squares[i], words[j])
            y[i], mirror[i] = a * x[i] + b * one, a * other[i] - b * one
            y[j], mirror[j] = a * x[j] + b * two, a * other[j] - b * two
        x, other, y, mirror = x + 2 * half, other + 2 * half, y + 2 * half, mirror + 2 * half
        n -= 2 * half
