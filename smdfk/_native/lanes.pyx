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
    #if defined(_OPENMP) && _OPENMP >= 201511
    #include <omp.h>
    #else
    #define omp_get_num_places() 0
    #define omp_get_place_num_procs(place) 0
    #define omp_get_place_proc_ids(place, ids)
    #endif
    """
    const char *FLAGS "SMDFK_TEXT(SMDFK_FLAGS)"
    const bint SMDFK_OPENMP
    const bint SMDFK_CHECKED
    const VectorOps *find_ops(const char *name)
    int omp_get_num_places()
    int omp_get_place_num_procs(int place)
    void omp_get_place_proc_ids(int place, int *ids)

COMPILE_FLAGS = tuple(FLAGS.decode().split(","))
GROUP_LINES, TILE_ROWS, STRIP_SITES = LANES, TILE, STRIP
OPENMP = SMDFK_OPENMP
CHECKED = SMDFK_CHECKED
# Those that this processor can run, fastest first.
VARIANTS = tuple([name.decode() for name in (b"avx512", b"avx2", b"portable") if find_ops(name)])


def bound_cores():
    """All that OpenMP binds its threads to, and none if it does not bind them."""
    cdef int ids[4096]
    cdef int place
    found = set()
    for place in range(omp_get_num_places()):
        if omp_get_place_num_procs(place) <= 4096:
            omp_get_place_proc_ids(place, ids)
            found.update([ids[index] for index in range(omp_get_place_num_procs(place))])
    return found


cdef const VectorOps *vector_ops(str variant) except NULL:
    cdef const VectorOps *found = find_ops(variant.encode())
    if found == NULL:
        raise ValueError(f"this processor cannot run the {variant} kernels")
    return found
