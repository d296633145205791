"""The vector kernels, and facts about how they were built."""

cdef extern from "lanes.h":
    """
    #define SMDFK_QUOTE(...) #__VA_ARGS__
    #define SMDFK_TEXT(...) SMDFK_QUOTE(__VA_ARGS__)
    #ifdef _OPENMP
    #define SMDFK_OPENMP 1
    #else
    #define SMDFK_OPENMP 0
    #endif
    """
    const char *FLAGS "SMDFK_TEXT(SMDFK_FLAGS)"
    const bint SMDFK_OPENMP
    const bint SMDFK_CHECKED
    const VectorOps *find_ops(const char *name)

COMPILE_FLAGS = tuple(FLAGS.decode().split(","))
GROUP_LINES, TILE_ROWS = LANES, TILE
OPENMP = SMDFK_OPENMP
CHECKED = SMDFK_CHECKED
# Those that this processor can run, fastest first.
VARIANTS = tuple([name.decode() for name in (b"avx512", b"avx2", b"portable") if find_ops(name)])


cdef const VectorOps *vector_ops(str variant) except NULL:
    cdef const VectorOps *found = find_ops(variant.encode())
    if found == NULL:
        raise ValueError(f"this processor cannot run the {variant} kernels")
    return found
