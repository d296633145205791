/* Builds the vector kernels once for each instruction set, to be chosen at run time. */
#ifndef SMDFK_LANES_H
#define SMDFK_LANES_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#define LANES 8 /* lines side by side in a row, which fills one cache line */
#define TILE 4  /* rows that `neighbours` takes at a time */
#define SLACK 8 /* rows past the end that a kernel may touch */
#define STRIP 16 /* sites that `products` takes side by side */

enum { FORWARD = 1, BACKWARD = 2, BOTH_WAYS = 3 };
enum { LEVEL, PLAIN, SCREENED };

static inline int64_t clamped(int64_t value, int64_t least, int64_t most)
{
    return value < least ? least : value > most ? most : value;
}

/* Pairs of rows (v, v + k) for `neighbours`. The pair's weight in lane l is
   near[v / TILE][k][v % TILE] * far[k][min(start + step * v, limit) + l].
   If there are screens, it is also multiplied by the least of four: the entries of two tables that are laid
   out as those, and of two lines at the lower and the upper row.
   In the first `level` tiles the far table and its screen are all 1, and are not read. */
typedef struct {
    const double *near, *far;
    const double *near_screen, *far_screen, *lower_screen, *upper_screen;
    int64_t near_stride, far_stride, start, step, limit;
    int64_t first, taps, tiles; /* k runs over `taps` >= TILE values from `first` */
    int64_t level, low, high;   /* only the sums of rows `low` up to `high` need be right */
} Pairs;

/* Rows outside a Fourier transform's block, which stand for its rows from `start` on. */
typedef struct {
    double *data;
    int64_t start, count;
} Rows;

/* The three pairs of each triplet, for `screen`. Its K in row x and lane l is the triplet's value times
   scale[l] and each inverse[i][step[i] * x + l]; log g of the pairs is laid out alike, with `held` for the scale.
   The first inverse and logarithm are the same in all lanes if they are `shared`. */
typedef struct {
    const double *inverse[2], *logarithm[2];
    int64_t step[2];
    int shared;
    double scale[LANES], held[LANES];
} Sides;

/* A sum for `products`. Term k is weights[k] * line[line_at[k]] * base[at[f][k]] for each f < factors, all of which
   are strips. With `own_screen` there are three factors, and the term is also multiplied by the least of that and
   of the strips that lie `line_screen` past its line and `screen` past its last two factors. */
typedef struct {
    const double *weights, *line, *base, *own_screen;
    const int64_t *line_at, *at[3];
    int64_t taps, screen, line_screen;
    int factors;
} Terms;

typedef struct {
    void (*convolve)(double *, const double *, const double *, int64_t, int64_t);
    void (*neighbours)(int, double *, const double *, const Pairs *);
    void (*events)(double *, double *, const double *, const double *, const double *, const double *,
                   const double *, int64_t);
    void (*butterflies)(int, double *, int64_t, int64_t, const double *, const Rows *);
    void (*spectrum)(double *, int64_t, int64_t, const double *);
    void (*accumulate)(double *, double, const double *, int64_t);
    void (*screen)(double *, const double *, const Sides *, int64_t);
    void (*products)(double *, const Terms *);
    void (*scatter)(double *, const double *, int, const double *, int64_t);
} VectorOps;

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#define VECTOR(name, width) typedef double name __attribute__((vector_size(8 * width), aligned(8), may_alias))
#define WIDTH 2
#else
#define INLINE static __forceinline
#define UNROLL
#define VECTOR(name, width) typedef double name
#define WIDTH 1
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>
#define LEAST _mm_min_pd
#define MOST _mm_max_pd
#endif
#define NAMED(name) name##_portable
#define TARGET
#include "lanes_kernels.h"

#if defined(__GNUC__) && defined(__x86_64__)
#define WIDTH 4
#define LEAST _mm256_min_pd
#define MOST _mm256_max_pd
#define NAMED(name) name##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#include "lanes_kernels.h"

#define WIDTH 8
#define LEAST _mm512_min_pd
#define MOST _mm512_max_pd
#define NAMED(name) name##_avx512
#define TARGET __attribute__((target("avx512f,avx2,fma")))
#include "lanes_kernels.h"
#endif

/* The kernels of that name, or NULL if this processor cannot run them. */
static inline const VectorOps *find_ops(const char *name)
{
#if defined(__GNUC__) && defined(__x86_64__)
    int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (!strcmp(name, "avx512") && avx2 && __builtin_cpu_supports("avx512f")) return &kernels_avx512;
    if (!strcmp(name, "avx2") && avx2) return &kernels_avx2;
#endif
    return strcmp(name, "portable") ? NULL : &kernels_portable;
}

#endif
