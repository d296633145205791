# Random numbers for the event loop: Marsaglia's multiply-with-carry generator with two words of lag and a
# period near 2^191, seeded through SplitMix64. They are inline because a proposal takes a few nanoseconds,
# about what a call into NumPy would.

from libc.stdint cimport int64_t, uint16_t, uint32_t, uint64_t


cdef extern from *:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    static __inline uint64_t smdfk_multiply_add(uint64_t a, uint64_t b, uint64_t c, uint64_t *high)
    {
        const uint64_t low = _umul128(a, b, high) + c;
        return *high += low < c, low;
    }
    #else
    static inline uint64_t smdfk_multiply_add(uint64_t a, uint64_t b, uint64_t c, uint64_t *high)
    {
        const unsigned __int128 whole = (unsigned __int128)a * b + c;
        return *high = (uint64_t)(whole >> 64), (uint64_t)whole;
    }
    #endif
    """
    # The low word of a b + c.
    uint64_t multiply_add "smdfk_multiply_add"(uint64_t a, uint64_t b, uint64_t c, uint64_t *high) noexcept nogil


cdef struct Random:
    uint64_t older, newer, carry


# Of Walker's alias method.
cdef struct AliasRow:
    uint32_t threshold
    uint16_t picks[2]  # below it, and above


cdef inline uint64_t scrambled(uint64_t x) noexcept nogil:
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline void seed_random(Random *random, const uint64_t *key, uint64_t replicate) noexcept nogil:
    """A stream that depends only on the three words of `key` and on the replicate."""
    cdef uint64_t step = (replicate + 1) * 0x9E3779B97F4A7C15ULL
    random.older, random.newer = scrambled(key[0] + step), scrambled(key[1] + step)
    random.carry = scrambled(key[2] + step) >> 1 | 1


cdef inline uint64_t bits(Random *random) noexcept nogil:
    cdef uint64_t result = multiply_add(0xFFA04E67B3C95D86ULL, random.older, random.carry, &random.carry)
    random.older, random.newer = random.newer, result
    return result


cdef inline double fraction(uint64_t chance) noexcept nogil:
    """In [0, 1), from the leading bits."""
    return <int64_t>(chance >> 11) * (1.0 / 9007199254740992.0)


cdef inline double uniform(Random *random) noexcept nogil:
    return fraction(bits(random))


cdef inline int64_t below(uint64_t *chance, uint64_t count) noexcept nogil:
    """A whole number under `count` from the leading bits of `chance`, which keeps the rest for another."""
    cdef uint64_t number
    chance[0] = multiply_add(chance[0], count, 0, &number)
    return number


cdef inline int64_t pick(uint64_t chance, const AliasRow *table, int64_t size) noexcept nogil:
    cdef const AliasRow *row = table + below(&chance, size)
    return row.picks[chance >> 32 >= row.threshold]
