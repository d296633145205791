/* The least, the greatest, a logarithm and an exponential of vectors, for lanes_kernels.h.
   The C library has them only for single numbers, unless the whole build gives up IEEE arithmetic. */

#if WIDTH == 1
#define LEAST(a, b) ((a) < (b) ? (a) : (b))
#define MOST(a, b) ((a) > (b) ? (a) : (b))
#define ABOVE_ELSE(a, b, other) ((a) > (b) ? (a) : (other))
#define LOG log
#define EXP exp
#else
typedef uint64_t NAMED(bits) __attribute__((vector_size(8 * WIDTH)));
#define bits NAMED(bits)
#define CHOOSE(mask, a, b) ((vec)(((bits)(mask) & (bits)(a)) | (~(bits)(mask) & (bits)(b))))
#define ABOVE_ELSE(a, b, other) CHOOSE((a) > (b), a, other)
#ifndef LEAST
#define LEAST(a, b) CHOOSE((a) < (b), a, b)
#define MOST(a, b) CHOOSE((a) > (b), a, b)
#endif
#define LOG NAMED(log)
#define EXP NAMED(exp)

/* Of a normal positive number 2^e m, with m within a factor of root 2 from 1: the series of 2 atanh. */
TARGET INLINE vec NAMED(log)(vec x)
{
    const uint64_t root_half = 0x3FE6A09E667F3BCD, one = 0x3FF0000000000000;
    const bits shifted = (bits)x + (one - root_half);
    const vec e = (vec)(shifted >> 52 | 0x4330000000000000) - (0x1p52 + 1023);
    const vec m = (vec)((shifted & 0xFFFFFFFFFFFFF) + root_half), s = (m - 1) / (m + 1), z = s * s, zz = z * z;
    const vec even = 2 + zz * (2. / 5 + zz * (2. / 9 + zz * (2. / 13 + zz * (2. / 17))));
    const vec odd = 2. / 3 + zz * (2. / 7 + zz * (2. / 11 + zz * (2. / 15 + zz * (2. / 19))));
    return e * 0.6931471805599453 + s * (even + z * odd);
}

/* Of n log 2 + r, from 0 to 700: Taylor's series in r. */
TARGET INLINE vec NAMED(exp)(vec x)
{
    const vec rounded = x * 1.4426950408889634 + 0x1.8p52, n = rounded - 0x1.8p52;
    const vec r = x - n * 0.6931471803691238 - n * 1.9082149292705877e-10, z = r * r;
    const vec even = 1 + z * (1. / 2 + z * (1. / 24 + z * (1. / 720 + z * (1. / 40320 + z * (1. / 3628800)))));
    const vec odd = 1 + z * (1. / 6 + z * (1. / 120 + z * (1. / 5040 + z * (1. / 362880 + z * (1. / 39916800)))));
    return (vec)((bits)(even + r * odd) + ((bits)rounded << 52));
}
#endif
