from libc.stdint cimport int64_t, uint64_t

cdef extern from *:
    """
    #define RAREBENCH_FAR 1e300
    """
    # Finite levels are clamped to +-FAR, which leaves the infinities to mean success and death.
    const double FAR "RAREBENCH_FAR"

cdef enum:
    LANES = 16

ctypedef struct Lanes:
    uint64_t a[LANES]
    uint64_t b[LANES]
    uint64_t c[LANES]
    uint64_t counter

ctypedef struct Span:
    double low
    double high

ctypedef void (*Fill)(Lanes* lanes, double* out, Py_ssize_t n) noexcept nogil
ctypedef void (*Map)(const double* x, double* out, Py_ssize_t n) noexcept nogil

# An output may be the same array as an input, but may not overlap it otherwise.
ctypedef struct Table:
    void (*bits)(Lanes* lanes, uint64_t* out, Py_ssize_t n) noexcept nogil
    Fill uniform
    Fill exponential
    Fill normal
    # With n normals z: y = a * x[:n] + b * z and mirror = a * x[n:] - b * z. No arrays overlap.
    void (*jostle)(Lanes* lanes, double a, const double* x, double b, double* y, double* mirror,
                   Py_ssize_t n) noexcept nogil
    Map exp
    Map log
    Map ndtr
    Map ndtri
    # ln(1 + exp(x)), to an absolute error of a few 1e-16
    Map softplus
    # Sine and cosine of 2 pi * turns
    void (*sincos)(const double* turns, double* sine, double* cosine, Py_ssize_t n) noexcept nogil
    # exp(x - top)
    void (*exp_below)(const double* x, double top, double* out, Py_ssize_t n) noexcept nogil
    # a * x + b
    void (*affine)(double a, const double* x, double b, double* out, Py_ssize_t n) noexcept nogil
    # a * x + b * y
    void (*axpby)(double a, const double* x, double b, const double* y, double* out,
                  Py_ssize_t n) noexcept nogil
    # Set u to memory * u + strength * v, and w to its change
    void (*tilt)(const double* v, double memory, double strength, double* u, double* w,
                 Py_ssize_t n) noexcept nogil
    # The same with -min(v, 0)^2 / 2 in place of v
    void (*tilt_bell)(const double* v, double memory, double strength, double* u, double* w,
                      Py_ssize_t n) noexcept nogil
    # The product of an (n, width) matrix and a vector
    void (*dot_rows)(const double* x, const double* v, Py_ssize_t width, double* out,
                     Py_ssize_t n) noexcept nogil
    # The least and the greatest value; both are NaN if any value is, or if n is 0
    Span (*span)(const double* x, Py_ssize_t n) noexcept nogil
    # The greatest value that is not NaN, or else -inf
    double (*greatest)(const double* x, Py_ssize_t n) noexcept nogil
    double (*total)(const double* x, Py_ssize_t n) noexcept nogil
    bint (*any_nan)(const double* x, Py_ssize_t n) noexcept nogil
    # Whether every index lies in [0, bound)
    bint (*all_below)(const int64_t* indices, int64_t bound, Py_ssize_t n) noexcept nogil
    void (*set_clocks)(int64_t* t, int64_t now, Py_ssize_t n) noexcept nogil
    # Add 1 to each clock; return a bound that lies between the latest one and twice that
    int64_t (*tick)(int64_t* t, Py_ssize_t n) noexcept nogil
    # +inf where the score reaches the threshold, else -inf where killed, else the importance
    void (*judge)(const double* score, const double* importance, const double* killed,
                  double threshold, double* level, Py_ssize_t n) noexcept nogil
    # List the indices whose value is below `low` or above `high`, and count them
    Py_ssize_t (*beyond)(const double* x, double low, double high, int* found,
                         Py_ssize_t n) noexcept nogil
    # List the indices whose level is not in [low, high), and count them; `found` holds n + 1
    Py_ssize_t (*outside)(const double* level, const double* low, const double* high, int* found,
                          Py_ssize_t n) noexcept nogil
