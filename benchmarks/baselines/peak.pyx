"""The multiply-add peak of one core: independent chains in registers, at the full vector width."""

cdef extern from *:
    """
    #if defined(__AVX512F__)
    #define WIDTH 8
    #elif defined(__AVX2__)
    #define WIDTH 4
    #else
    #define WIDTH 2
    #endif
    typedef double vec __attribute__((vector_size(8 * WIDTH)));
    static double chains(long rounds, double factor) {
        vec sums[12], total = {0};
        for (int i = 0; i < 12; i++) sums[i] = total + (double)i;
        for (long round = 0; round < rounds; round++)
            for (int i = 0; i < 12; i++) sums[i] = sums[i] * factor + 1e-9;
        for (int i = 0; i < 12; i++) total += sums[i];
        return total[0] + total[WIDTH - 1];
    }
    """
    const int WIDTH
    double chains(long rounds, double factor) nogil


def multiply_adds(long rounds, double factor=0.999999):
    """Do them, and give their number."""
    cdef double total
    with nogil:
        total = chains(rounds, factor)
    return rounds * 12 * WIDTH * (total > 0)
