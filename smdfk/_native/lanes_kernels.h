/* The innermost loops, over rows of LANES doubles. lanes.h sets WIDTH, NAMED and TARGET. */

VECTOR(NAMED(vec), WIDTH);
#define vec NAMED(vec)
#define AT(pointer) (*(vec *)(pointer))
#define ALL(number) ((number) - (vec){0})
#include "lanes_math.h"

/* out[x] += sum over k < taps of weights[k] * in[x + k], for `count` rows.
   `weights` has SLACK zeros on each side. A block of ROWS by COLUMNS sums stays in registers. */
#define COLUMNS (WIDTH == LANES ? 1 : 2)
#define ROWS (WIDTH == LANES ? 8 : 6)
TARGET static void NAMED(convolve)(double *out, const double *in, const double *weights, int64_t taps, int64_t count)
{
    for (int64_t x = 0; x < count; x += ROWS)
        for (int l = 0; l < LANES; l += COLUMNS * WIDTH) {
            vec sum[ROWS][COLUMNS];
            UNROLL for (int i = 0; i < ROWS; i++)
                UNROLL for (int c = 0; c < COLUMNS; c++) sum[i][c] = (vec){0};
            for (int64_t t = 0; t < taps + ROWS - 1; t++) {
                const volatile double *w = weights + t; /* reloading beats keeping them in registers */
                UNROLL for (int i = 0; i < ROWS; i++) {
                    double weight = w[-i];
                    UNROLL for (int c = 0; c < COLUMNS; c++)
                        sum[i][c] += weight * AT(in + (x + t) * LANES + l + c * WIDTH);
                }
            }
            UNROLL for (int i = 0; i < ROWS; i++)
                if (x + i < count)
                    UNROLL for (int c = 0; c < COLUMNS; c++) AT(out + (x + i) * LANES + l + c * WIDTH) += sum[i][c];
        }
}

/* What stays in registers of a tile's lower rows. */
typedef struct {
    vec sum[TILE], value[TILE], screen[TILE];
} NAMED(Tile);

/* The upper row at `up` against the lower rows `from` to `to` of a tile, with the tables' entries from there. */
TARGET INLINE void NAMED(meet)(int ways, int form, int from, int to, NAMED(Tile) * lower, double *sums,
                               const double *line, const Pairs *p, int64_t up, int64_t near, int64_t far)
{
    const int64_t skew = p->step - p->far_stride;
    vec value = AT(line + up), sum = AT(sums + up), screen = form == SCREENED ? AT(p->upper_screen + up) : value;
    UNROLL for (int i = from; i <= to; i++) {
        vec weight = ALL(p->near[near + i * (1 - TILE)]);
        if (form != LEVEL) weight *= AT(p->far + far + i * skew);
        if (form == SCREENED)
            weight *= LEAST(LEAST(screen, AT(p->far_screen + far + i * skew)),
                            LEAST(lower->screen[i], ALL(p->near_screen[near + i * (1 - TILE)])));
        if (ways & FORWARD) lower->sum[i] += weight * value;
        if (ways & BACKWARD) sum += weight * lower->value[i];
    }
    if (ways & BACKWARD) AT(sums + up) = sum;
}

TARGET INLINE void NAMED(tiles_in)(int ways, int form, double *sums, const double *line, const Pairs p, int64_t start,
                                   int64_t stop)
{
    for (int64_t tile = start; tile < stop; tile++) {
        const int64_t column = p.start + p.step * tile * TILE, row = tile * TILE + p.first;
        /* A tile below the wanted rows skips the taps that fall short of them. Past them, it only looks forward. */
        const int64_t skip = ways == BACKWARD ? clamped(p.low - row - (TILE - 1), 0, p.taps - TILE) : 0;
        const int64_t turn = ways == BOTH_WAYS ? clamped(p.high - row, TILE - 1, p.taps) : p.taps;
        for (int l = 0; l < LANES; l += WIDTH) {
            int64_t near = tile * p.near_stride + skip * TILE, up = (row + skip) * LANES + l;
            int64_t far = (column < p.limit ? column : p.limit) + l + skip * p.far_stride;
            const int64_t low = tile * TILE * LANES + l;
            NAMED(Tile) lower;
            UNROLL for (int i = 0; i < TILE; i++) {
                lower.value[i] = AT(line + low + i * LANES), lower.sum[i] = (vec){0};
                if (form == SCREENED) lower.screen[i] = AT(p.lower_screen + low + i * LANES);
            }
#define MEET(ways, from, to)                                                  \
    NAMED(meet)(ways, form, from, to, &lower, sums, line, &p, up, near, far), \
        up += LANES, near += TILE, far += p.far_stride
            UNROLL for (int i = 0; i < TILE - 1; i++) MEET(ways, 0, i);
            for (int64_t t = skip + TILE - 1; t < turn; t++) MEET(ways, 0, TILE - 1);
            for (int64_t t = turn; t < p.taps; t++) MEET(FORWARD, 0, TILE - 1);
            UNROLL for (int i = 1; i < TILE; i++) MEET(ways, i, TILE - 1);
#undef MEET
            if (ways & FORWARD)
                UNROLL for (int i = 0; i < TILE; i++) AT(sums + low + i * LANES) += lower.sum[i];
        }
    }
}

TARGET static void NAMED(tiles)(int ways, double *sums, const double *line, const Pairs *p, int64_t start, int64_t stop)
{
    const int64_t middle = clamped(p->level, start, stop);
#define IN(ways)                                                                           \
    NAMED(tiles_in)(ways, LEVEL, sums, line, *p, start, middle),                           \
        p->near_screen ? NAMED(tiles_in)(ways, SCREENED, sums, line, *p, middle, stop)     \
                       : NAMED(tiles_in)(ways, PLAIN, sums, line, *p, middle, stop)
    if (ways == BOTH_WAYS) IN(BOTH_WAYS);
    else if (ways == FORWARD) IN(FORWARD);
    else IN(BACKWARD);
#undef IN
}

/* For each pair of rows (v, u = v + k) and its weight W:
   FORWARD: sums[v] += W * line[u];  BACKWARD: sums[u] += W * line[v]. */
TARGET static void NAMED(neighbours)(int ways, double *sums, const double *line, const Pairs *pairs)
{
    const int64_t below = ways == BOTH_WAYS ? clamped(pairs->low / TILE, 0, pairs->tiles) : 0;
    if (below) NAMED(tiles)(BACKWARD, sums, line, pairs, 0, below);
    NAMED(tiles)(ways, sums, line, pairs, below, pairs->tiles);
}

TARGET INLINE vec NAMED(load)(const double *row, int lane, int shared)
{
    if (shared) return ALL(row[0]);
    return AT(row + lane);
}

/* Q of the screened closure for `count` rows of triplets; see docs/closures.md. It is 1 where K has vanished.
   Two short passes keep more rows under way at once than one long chain would. */
TARGET static void NAMED(screen)(double *out, const double *triplets, const Sides *sides, int64_t count)
{
    const Sides s = *sides;
    for (int64_t x = 0; x < count; x++)
        UNROLL for (int l = 0; l < LANES; l += WIDTH) {
            const int64_t one = s.step[0] * x, other = s.step[1] * x + l;
            const vec inverse = NAMED(load)(s.inverse[0] + one, l, s.shared);
            const vec logarithm = NAMED(load)(s.logarithm[0] + one, l, s.shared);
            const vec ratio = AT(triplets + x * LANES + l) * inverse * (AT(s.inverse[1] + other) * AT(s.scale + l));
            const vec deficit = -LOG(LEAST(ABOVE_ELSE(ratio, ALL(1e-150), ALL(1.0)), ALL(1.0)));
            const vec least = LEAST(LEAST(logarithm, AT(s.logarithm[1] + other)), AT(s.held + l));
            const vec theta = deficit / MOST(MOST(least, ALL(1e-100)), deficit);
            AT(out + x * LANES + l) = deficit * theta * (2 - theta);
        }
    for (int64_t i = 0; i < count * LANES; i += WIDTH) AT(out + i) = EXP(AT(out + i));
}

/* sums[x][l] = line[x][l] * (own[x] + near[x] + far[l - x] + scale[l] * sums[x][l]),
   which is also taken from `loss` unless that is NULL. */
TARGET static void NAMED(events)(double *sums, double *loss, const double *line, const double *own,
                                 const double *near, const double *far, const double *scale, int64_t count)
{
    for (int64_t x = 0; x < count; x++) {
        double shared = own[x] + near[x];
        UNROLL for (int l = 0; l < LANES; l += WIDTH) {
            int64_t i = x * LANES + l;
            vec density = AT(line + i) * (shared + AT(far + l - x) + AT(scale + l) * AT(sums + i));
            AT(sums + i) = density;
            if (loss) AT(loss + i) -= density;
        }
    }
}

/* out += factor * in, for `count` rows. */
TARGET static void NAMED(accumulate)(double *out, double factor, const double *in, int64_t count)
{
    for (int64_t i = 0; i < count * LANES; i += WIDTH) AT(out + i) += factor * AT(in + i);
}

/* out[x][l] += scale[l] * (shared ? weights[x] : weights[l - x]) */
TARGET static void NAMED(scatter)(double *out, const double *weights, int shared, const double *scale, int64_t count)
{
    UNROLL for (int l = 0; l < LANES; l += WIDTH) {
        const vec factor = AT(scale + l);
        if (shared) for (int64_t x = 0; x < count; x++) AT(out + x * LANES + l) += factor * weights[x];
        else for (int64_t x = 0; x < count; x++) AT(out + x * LANES + l) += factor * AT(weights + l - x);
    }
}

#define ACROSS UNROLL for (int v = 0, l = 0; l < STRIP; v++, l += WIDTH)
TARGET INLINE void NAMED(products_in)(int factors, int screened, double *out, const Terms t)
{
    vec sum[STRIP / WIDTH];
    ACROSS sum[v] = AT(out + l);
    for (int64_t k = 0; k < t.taps; k++) {
        const double *line = t.line + t.line_at[k], *factor[3];
        UNROLL for (int f = 0; f < factors; f++) factor[f] = t.base + t.at[f][k];
        ACROSS {
            vec term = AT(line + l);
            UNROLL for (int f = 0; f < factors; f++) term *= AT(factor[f] + l);
            if (screened)
                term *= LEAST(LEAST(AT(factor[1] + t.screen + l), AT(factor[2] + t.screen + l)),
                              LEAST(AT(line + t.line_screen + l), AT(t.own_screen + l)));
            sum[v] += t.weights[k] * term;
        }
    }
    ACROSS AT(out + l) = sum[v];
}
#undef ACROSS

/* Add the sum of the terms to a strip. */
TARGET static void NAMED(products)(double *out, const Terms *terms)
{
    if (terms->own_screen) NAMED(products_in)(3, 1, out, *terms);
    else if (terms->factors == 3) NAMED(products_in)(3, 0, out, *terms);
    else if (terms->factors == 2) NAMED(products_in)(2, 0, out, *terms);
    else if (terms->factors == 1) NAMED(products_in)(1, 0, out, *terms);
    else NAMED(products_in)(0, 0, out, *terms);
}

/* In a Fourier transform a row is LANES / 2 complex numbers: the real parts, then the imaginary.
   They are held as two vectors, or as one if it is as wide as the row. */
#define PARTS (WIDTH == LANES ? 1 : 2)
#define EACH_PART UNROLL for (int p = 0; p < PARTS; p++)
#define EACH_ROW UNROLL for (int q = 0; q < 4; q++) EACH_PART
#define PART(row) AT((row) + p * LANES / 2)

/* Part p of -i z, or of i z for the inverse transform. */
TARGET INLINE vec NAMED(turned)(int inverse, const vec *z, int p)
{
#if WIDTH == LANES
    const vec v = z[p], swapped = {v[4], v[5], v[6], v[7], v[0], v[1], v[2], v[3]};
    const vec signs = {1, 1, 1, 1, -1, -1, -1, -1};
    return swapped * (inverse ? -signs : signs);
#else
    return p == inverse ? z[1 - p] : -z[1 - p];
#endif
}

TARGET INLINE void NAMED(dft4)(int inverse, vec z[4][PARTS])
{
    vec odd[PARTS];
    EACH_PART odd[p] = z[1][p] - z[3][p];
    EACH_PART {
        vec a = z[0][p] + z[2][p], b = z[0][p] - z[2][p], c = z[1][p] + z[3][p], d = NAMED(turned)(inverse, odd, p);
        z[0][p] = a + c, z[1][p] = b + d, z[2][p] = a - c, z[3][p] = b - d;
    }
}

TARGET INLINE void NAMED(twiddle)(int inverse, vec z[4][PARTS], const double *w)
{
    UNROLL for (int q = 1; q < 4; q++) {
        vec turned[PARTS];
        EACH_PART turned[p] = NAMED(turned)(inverse, z[q], p);
        EACH_PART z[q][p] = z[q][p] * w[2 * q - 2] - turned[p] * w[2 * q - 1];
    }
}

TARGET INLINE void NAMED(butterflies_in)(int inverse, int ends, double *data, int64_t rows, int64_t size, const double *w,
                                         const Rows outer)
{
    const int64_t quarter = size / 4 * LANES;
    for (double *block = data; block < data + rows * LANES; block += size * LANES)
        for (int64_t j = 0; j < size / 4; j++)
            for (int l = 0; l < LANES / 2; l += WIDTH) {
                double *at = block + j * LANES + l;
                vec z[4][PARTS];
#define PLACE (j + q * (size / 4) - outer.start)
#define OUTER PART(outer.data + PLACE * LANES + l)
                EACH_ROW z[q][p] = !ends || inverse ? PART(at + q * quarter) : PLACE < outer.count ? OUTER : (vec){0};
                if (inverse) NAMED(twiddle)(1, z, w + 6 * j), NAMED(dft4)(1, z);
                else NAMED(dft4)(0, z), NAMED(twiddle)(0, z, w + 6 * j);
                EACH_ROW {
                    if (!ends || !inverse) PART(at + q * quarter) = z[q][p];
                    else if ((uint64_t)PLACE < (uint64_t)outer.count) OUTER += z[q][p];
                }
#undef PLACE
#undef OUTER
            }
}

/* One radix-4 pass, or its inverse, over each block of `size` among `rows` rows.
   Given `outer` rows, a single block's pass reads those, padded with zeros, and its inverse adds to them. */
TARGET static void NAMED(butterflies)(int inverse, double *data, int64_t rows, int64_t size, const double *w,
                                      const Rows *outer)
{
    if (outer && inverse) NAMED(butterflies_in)(1, 1, data, size, size, w, *outer);
    else if (outer) NAMED(butterflies_in)(0, 1, data, size, size, w, *outer);
    else if (inverse) NAMED(butterflies_in)(1, 0, data, rows, size, w, (Rows){0});
    else NAMED(butterflies_in)(0, 0, data, rows, size, w, (Rows){0});
}

/* Blocks of 2 or 4 rows: the last pass, the product with a real spectrum, and the first pass back. */
TARGET static void NAMED(spectrum)(double *data, int64_t rows, int64_t size, const double *gain)
{
    for (int64_t j = 0; j < rows; j += size)
        for (int l = 0; l < LANES / 2; l += WIDTH) {
            double *at = data + j * LANES + l;
            if (size == 2) {
                EACH_PART {
                    vec even = (PART(at) + PART(at + LANES)) * gain[j], odd = PART(at) - PART(at + LANES);
                    PART(at) = even + odd * gain[j + 1], PART(at + LANES) = even - odd * gain[j + 1];
                }
                continue;
            }
            vec z[4][PARTS];
            EACH_ROW z[q][p] = PART(at + q * LANES);
            NAMED(dft4)(0, z);
            EACH_ROW z[q][p] *= gain[j + q];
            NAMED(dft4)(1, z);
            EACH_ROW PART(at + q * LANES) = z[q][p];
        }
}

static const VectorOps NAMED(kernels) = {NAMED(convolve),    NAMED(neighbours), NAMED(events),
                                       NAMED(butterflies), NAMED(spectrum),   NAMED(accumulate),
                                       NAMED(screen),      NAMED(products),   NAMED(scatter)};

#undef WIDTH
#undef NAMED
#undef TARGET
#undef COLUMNS
#undef ROWS
#undef vec
#undef AT
#undef ALL
#undef bits
#undef CHOOSE
#undef ABOVE_ELSE
#undef LEAST
#undef MOST
#undef LOG
#undef EXP
#undef PARTS
#undef EACH_PART
#undef EACH_ROW
#undef PART
