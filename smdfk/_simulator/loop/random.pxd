# Random numbers for the event loop: Blackman and Vigna's xoshiro256++, seeded through SplitMix64.
# They are inline because a proposal takes a few nanoseconds, about what a call into NumPy would.

from libc.stdint cimport int64_t, uint64_t

from smdfk._native.buffers cimport Buffer, span


cdef extern from *:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    #define smdfk_high_product __umulh
    #else
    #define smdfk_high_product(a, b) ((uint64_t)(((unsigned __int128)(a) * (b)) >> 64))
    #endif
    """
    uint64_t high_product "smdfk_high_product"(uint64_t a, uint64_t b) noexcept nogil


cdef struct Random:
    uint64_t a, b, c, d


cdef struct AliasRow:
    uint64_t threshold
    uint64_t picks[2]  # below it, and above


cdef inline uint64_t scrambled(uint64_t x) noexcept nogil:
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline void seed_random(Random *random, const uint64_t *key, uint64_t replicate) noexcept nogil:
    """A stream that depends only on the four words of `key` and on the replicate."""
    cdef uint64_t step = (replicate + 1) * 0x9E3779B97F4A7C15ULL
    random.a, random.b = scrambled(key[0] + step), scrambled(key[1] + step)
    random.c, random.d = scrambled(key[2] + step), scrambled(key[3] + step)


cdef inline uint64_t _rotated(uint64_t x, int by) noexcept nogil:
    return (x << by) | (x >> (64 - by))


cdef inline uint64_t bits(Random *random) noexcept nogil:
    cdef uint64_t result = _rotated(random.a + random.d, 23) + random.a, shifted = random.b << 17
    random.c ^= random.a
    random.d ^= random.b
    random.b ^= random.c
    random.a ^= random.d
    random.c ^= shifted
    random.d = _rotated(random.d, 45)
    return result


cdef inline double uniform(Random *random) noexcept nogil:
    """In [0, 1)."""
    return <int64_t>(bits(random) >> 11) * (1.0 / 9007199254740992.0)


cdef inline int64_t below(uint64_t *chance, uint64_t count) noexcept nogil:
    """A whole number under `count` from the leading bits of `chance`, which keeps the rest for another."""
    cdef uint64_t number = high_product(chance[0], count)
    chance[0] *= count
    return number


cdef inline uint64_t pick(uint64_t chance, Buffer table, int64_t first, int64_t size) noexcept nogil:
    cdef const AliasRow *row = <const AliasRow *>span(table, 3 * (first + below(&chance, size)), 3)
    return row.picks[chance >= row.threshold]
