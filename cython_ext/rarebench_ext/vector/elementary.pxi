# Elementary functions of one double. They have no branches or calls, so that a loop over them
# vectorises, and no conversions between 64-bit integers and doubles, which AVX2 lacks.

cdef union Word:
    double real
    uint64_t bits


cdef inline uint64_t bits_of(double x) noexcept nogil:
    cdef Word word
    word.real = x
    return word.bits


cdef inline double real_of(uint64_t bits) noexcept nogil:
    cdef Word word
    word.bits = bits
    return word.real


cdef inline double rounder() noexcept nogil:
    """1.5 * 2^52. Adding it rounds to an integer, which is left in the low bits of the sum."""
    return 6755399441055744.0


cdef inline double flipped(double x, uint64_t word) noexcept nogil:
    """-x if the word's top bit is set, else x."""
    return real_of(bits_of(x) ^ (word & 0x8000000000000000ULL))


# A long chain of dependent operations leaves the processor idle. So exp and log come in two halves,
# which the busiest loops run one after the other over a piece of their array. The polynomials of
# exp, log and sincos interpolate at Chebyshev's points (`mpmath.chebyfit`).

cdef inline (double, double) exp_reduced(double x) noexcept nogil:
    """r and 2^(k - 1), where exp(x) = 2^k exp(r), |r| <= ln(2) / 2. The power is 0 below e^-707."""
    cdef double inside = -707.0 if x < -707.0 else x
    cdef double shifted = inside * 1.4426950408889634 + rounder()
    cdef double k = shifted - rounder()
    cdef double power = real_of((bits_of(shifted) + 1022) << 52)
    return ((inside - k * 0.6931471803691238) - k * 1.9082149292705877e-10,
            0.0 if x < -707.0 else power)


cdef inline double exp_series(double r, double power) noexcept nogil:
    cdef double r2 = r * r
    cdef double even = 0.5000000000000001 + r2 * (0.04166666666662416 + r2 * (
        0.0013888888917199863 + r2 * (2.4801521317484083e-05 + r2 * 2.7620078203806394e-07)))
    cdef double odd = 0.16666666666666669 + r2 * (0.008333333333330063 + r2 * (
        0.00019841269863042963 + r2 * (2.7557268476553695e-06 + r2 * 2.5100377619606372e-08)))
    return (2.0 + 2.0 * (r + r2 * (even + r * odd))) * power


cdef inline double exp1(double x) noexcept nogil:
    cdef double r, power
    r, power = exp_reduced(x)
    cdef double value = exp_series(r, power)
    return INFINITY if x > 709.782712893384 else value


cdef inline (double, double, double) log_reduced(double x) noexcept nogil:
    """k, f and f / (2 + f), where the positive normal double x is 2^k (1 + f) with f near 0."""
    cdef uint64_t moved = bits_of(x) + 0x00095F6200000000ULL
    cdef double f = real_of((moved & 0x000FFFFFFFFFFFFFULL) + 0x3FE6A09E00000000ULL) - 1.0
    return real_of((moved >> 52) | 0x4330000000000000ULL) - 4503599627371519.0, f, f / (2.0 + f)


cdef inline double atanh_excess(double s) noexcept nogil:
    """2 atanh(s) / s - 2, for |s| < 0.1716. With s = f / (2 + f), 2 atanh(s) is ln(1 + f)."""
    cdef double z = s * s
    return z * (0.666666666666667 + z * (0.3999999999989945 + z * (0.28571428626001427 + z * (
        0.22222211130560726 + z * (0.18182889433757515 + z * (
            0.15331711346672997 + z * 0.14616576421644387))))))


cdef inline double log_normalised(double x, double offset) noexcept nogil:
    """ln(x) + offset * ln(2) for a positive normal double."""
    cdef double k, f, s
    k, f, s = log_reduced(x)
    k += offset
    return k * 0.6931471803691238 + (f - (s * (f - atanh_excess(s)) - k * 1.9082149292705877e-10))


cdef inline double log1(double x) noexcept nogil:
    cdef double scale = 18014398509481984.0 if x < 1e-300 else 1.0
    cdef double value = log_normalised(x * scale, -54.0 if x < 1e-300 else 0.0)
    value = value if x < INFINITY else x
    value = -INFINITY if x == 0.0 else value
    return NAN if x < 0.0 else value


cdef inline (double, double) sincos_pi(double v) noexcept nogil:
    """The sine and cosine of pi * v, for |v| <= 1 / 2, to an absolute error of a few 1e-16."""
    cdef double z = v * v
    cdef double sinc = 3.1415926535897927 + z * (-5.1677127800497855 + z * (
        2.5501640398618677 + z * (-0.599264528825224 + z * (0.08214587881631043 + z * (
            -0.0073703643265304155 + z * (0.0004659870158043378 + z * -2.113362735205297e-05))))))
    return v * sinc, 1.0 + z * (-4.934802200544676 + z * (4.058712126416497 + z * (
        -1.335262768843447 + z * (0.23533063012953284 + z * (-0.025806888737002202 + z * (
            0.0019295562724817132 + z * (-0.00010456655338748738 + z * 4.149564353942586e-06)))))))


cdef inline double ndtr1(double x) noexcept nogil:
    """The normal distribution function: exp(-a^2 / 2) times a fitted Mills ratio, a = |x|."""
    cdef double a = 39.0 if fabs(x) > 39.0 else fabs(x)
    cdef double inverse = 1.0 / (a + 5.0)
    cdef double t = (a - 5.0) * inverse
    cdef double w = t * t
    cdef double even = 0.769193049750063 + w * (0.4953056159699738 + w * (0.1650203661705156 + w * (
        0.020795066797353653 + w * (-0.0007978693735922125 + w * (-5.937586809752775e-05 + w * (
            1.668168874843353e-05 + w * (-2.7702364412420915e-06 + w * (
                4.3425185464189424e-07 + w * (-6.647744956995617e-08
                                              + w * 7.548021970481518e-09)))))))))
    cdef double odd = -0.6653825028900567 + w * (-0.3135331566713007 + w * (
        -0.06911863870636763 + w * (-0.0029933767706693953 + w * (0.0005448990745800893 + w * (
            -4.97629051484798e-05 + w * (3.9813169480970975e-06 + w * (
                -3.376923874974032e-07 + w * (4.389305166984233e-08 + w * (
                    -1.062525930467961e-08 + w * 2.1975604279788066e-09)))))))))
    cdef double tail = exp1(-0.5 * a * a) * (even + t * odd) * inverse
    return tail if x < 0.0 else 1.0 - tail


cdef inline double horner(double r, double a7, double a6, double a5, double a4, double a3,
                          double a2, double a1, double a0) noexcept nogil:
    return a0 + r * (a1 + r * (a2 + r * (a3 + r * (a4 + r * (a5 + r * (a6 + r * a7))))))


# The inverse normal distribution function is Wichura's algorithm AS 241 (1988), in three ranges.

cdef inline double ndtri_central(double p) noexcept nogil:
    """Right for |p - 1/2| <= 0.425."""
    cdef double q = p - 0.5
    cdef double r = 0.180625 - q * q
    return q * horner(
        r, 2.5090809287301226727e3, 3.3430575583588128105e4, 6.7265770927008700853e4,
        4.5921953931549871457e4, 1.3731693765509461125e4, 1.9715909503065514427e3,
        1.3314166789178437745e2, 3.3871328727963666080,
    ) / horner(
        r, 5.2264952788528545610e3, 2.8729085735721942674e4, 3.9307895800092710610e4,
        2.1213794301586595867e4, 5.3941960214247511077e3, 6.8718700749205790830e2,
        4.2313330701600911252e1, 1.0)


cdef inline double ndtri_tail(double p, double log_tail) noexcept nogil:
    """Right for |p - 1/2| > 0.425, given the log of the lesser of p and 1 - p."""
    cdef double r = sqrt(-log_tail)
    cdef double near = horner(
        r - 1.6, 7.7454501427834140764e-4, 2.2723844989269184583e-2, 2.4178072517745061177e-1,
        1.2704582524523683826, 3.6478483247632046050, 5.7694972214606914055,
        4.6303378461565452959, 1.4234371107496835773)
    cdef double near_below = horner(
        r - 1.6, 1.0507500716444168432e-9, 5.4759380849953449460e-4, 1.5198666563616457197e-2,
        1.4810397642748007459e-1, 6.8976733498510000455e-1, 1.6763848301838038494,
        2.0531916266377588219, 1.0)
    cdef double far = horner(
        r - 5.0, 2.0103343992922881327e-7, 2.7115555687434875782e-5, 1.2426609473880784386e-3,
        2.6532189526576123093e-2, 2.9656057182850489123e-1, 1.7848265399172913358,
        5.4637849111641143699, 6.6579046435011037772)
    cdef double far_below = horner(
        r - 5.0, 2.0442631033899397856e-15, 1.4215117583164458887e-7, 1.8463183175100546818e-5,
        7.8686913114561325910e-4, 1.4875361290850614853e-2, 1.3692988092273580531e-1,
        5.9983220655588793769e-1, 1.0)
    cdef double value = (near if r <= 5.0 else far) / (near_below if r <= 5.0 else far_below)
    value = value if r < INFINITY else r
    return -value if p < 0.5 else value
