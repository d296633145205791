/* The innermost loops, over rows of LANES doubles. lanes.h sets WIDTH, NAMED and TARGET. */

#define HALF (WIDTH < LANES / 2 ? WIDTH : LANES / 2)
VECTOR(NAMED(vec), WIDTH);
VECTOR(NAMED(half), HALF);
#define vec NAMED(vec)
#define half NAMED(half)
#define AT(pointer) (*(vec *)(pointer))
#define RE(pointer) (*(half *)(pointer))
#define IM(pointer) (*(half *)((pointer) + LANES / 2))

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

/* One upper row against the lower rows `from` to `to` of a tile. */
TARGET INLINE void NAMED(meet)(int ways, int from, int to, vec *lower_sum, const vec *lower, double *upper_sum,
                               const double *upper, const double *near, const double *far, int64_t skew)
{
    vec value = AT(upper), sum = AT(upper_sum);
    UNROLL for (int i = from; i <= to; i++) {
        vec weight = near[i * (1 - TILE)] * AT(far + i * skew);
        if (ways & FORWARD) lower_sum[i] += weight * value;
        if (ways & BACKWARD) sum += weight * lower[i];
    }
    if (ways & BACKWARD) AT(upper_sum) = sum;
}

TARGET INLINE void NAMED(neighbours_in)(int ways, double *sums, const double *line, const Pairs p)
{
    const int64_t skew = p.step - p.far_stride;
    for (int64_t tile = 0; tile < p.tiles; tile++) {
        int64_t column = p.start + p.step * tile * TILE;
        for (int l = 0; l < LANES; l += WIDTH) {
            const double *near = p.near + tile * p.near_stride;
            const double *far = p.far + (column < p.limit ? column : p.limit) + l;
            const int64_t low = tile * TILE * LANES + l;
            int64_t up = low + p.first * LANES;
            vec lower[TILE], lower_sum[TILE];
            UNROLL for (int i = 0; i < TILE; i++) lower[i] = AT(line + low + i * LANES), lower_sum[i] = (vec){0};
#define MEET(from, to)                                                                       \
    NAMED(meet)(ways, from, to, lower_sum, lower, sums + up, line + up, near, far, skew), \
        up += LANES, near += TILE, far += p.far_stride
            UNROLL for (int i = 0; i < TILE - 1; i++) MEET(0, i);
            for (int64_t t = TILE - 1; t < p.taps; t++) MEET(0, TILE - 1);
            UNROLL for (int i = 1; i < TILE; i++) MEET(i, TILE - 1);
#undef MEET
            if (ways & FORWARD)
                UNROLL for (int i = 0; i < TILE; i++) AT(sums + low + i * LANES) += lower_sum[i];
        }
    }
}

/* For each pair of rows (v, u = v + k) and its weight W:
   FORWARD: sums[v] += W * line[u];  BACKWARD: sums[u] += W * line[v]. */
TARGET static void NAMED(neighbours)(int ways, double *sums, const double *line, const Pairs *pairs)
{
    if (ways == BOTH_WAYS) NAMED(neighbours_in)(BOTH_WAYS, sums, line, *pairs);
    else if (ways == FORWARD) NAMED(neighbours_in)(FORWARD, sums, line, *pairs);
    else NAMED(neighbours_in)(BACKWARD, sums, line, *pairs);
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

/* In a Fourier transform a row is LANES / 2 complex numbers: the real parts, then the imaginary. */
TARGET INLINE void NAMED(dft4)(half *re, half *im)
{
    half ar = re[0] + re[2], ai = im[0] + im[2], br = re[0] - re[2], bi = im[0] - im[2];
    half cr = re[1] + re[3], ci = im[1] + im[3], dr = re[1] - re[3], di = im[1] - im[3];
    re[0] = ar + cr, im[0] = ai + ci, re[2] = ar - cr, im[2] = ai - ci;
    re[1] = br + di, im[1] = bi - dr, re[3] = br - di, im[3] = bi + dr;
}

TARGET INLINE void NAMED(twiddle)(half *re, half *im, const double *w)
{
    UNROLL for (int q = 1; q < 4; q++) {
        half real = re[q] * w[2 * q - 2] - im[q] * w[2 * q - 1];
        im[q] = re[q] * w[2 * q - 1] + im[q] * w[2 * q - 2];
        re[q] = real;
    }
}

/* Swapping real and imaginary parts turns a transform into its inverse. */
TARGET INLINE void NAMED(butterflies_in)(int inverse, double *data, int64_t rows, int64_t size, const double *w)
{
    const int64_t quarter = size / 4 * LANES;
    for (double *block = data; block < data + rows * LANES; block += size * LANES)
        for (int64_t j = 0; j < size / 4; j++)
            for (int l = 0; l < LANES / 2; l += HALF) {
                double *at = block + j * LANES + l;
                half re[4], im[4];
                UNROLL for (int q = 0; q < 4; q++) re[q] = RE(at + q * quarter), im[q] = IM(at + q * quarter);
                if (inverse) NAMED(twiddle)(im, re, w + 6 * j), NAMED(dft4)(im, re);
                else NAMED(dft4)(re, im), NAMED(twiddle)(re, im, w + 6 * j);
                UNROLL for (int q = 0; q < 4; q++) RE(at + q * quarter) = re[q], IM(at + q * quarter) = im[q];
            }
}

/* One radix-4 pass, or its inverse, over each block of `size` among `rows` rows. */
TARGET static void NAMED(butterflies)(int inverse, double *data, int64_t rows, int64_t size, const double *w)
{
    if (inverse) NAMED(butterflies_in)(1, data, rows, size, w);
    else NAMED(butterflies_in)(0, data, rows, size, w);
}

/* Blocks of 2 or 4 rows: the last pass, the product with a real spectrum, and the first pass back. */
TARGET static void NAMED(spectrum)(double *data, int64_t rows, int64_t size, const double *gain)
{
    for (int64_t j = 0; j < rows; j += size)
        for (int l = 0; l < LANES / 2; l += HALF) {
            double *at = data + j * LANES + l;
            if (size == 2) {
                UNROLL for (double *part = at; part < at + LANES; part += LANES / 2) {
                    half even = (RE(part) + RE(part + LANES)) * gain[j], odd = RE(part) - RE(part + LANES);
                    RE(part) = even + odd * gain[j + 1], RE(part + LANES) = even - odd * gain[j + 1];
                }
                continue;
            }
            half re[4], im[4];
            UNROLL for (int q = 0; q < 4; q++) re[q] = RE(at + q * LANES), im[q] = IM(at + q * LANES);
            NAMED(dft4)(re, im);
            UNROLL for (int q = 0; q < 4; q++) re[q] *= gain[j + q], im[q] *= gain[j + q];
            NAMED(dft4)(im, re);
            UNROLL for (int q = 0; q < 4; q++) RE(at + q * LANES) = re[q], IM(at + q * LANES) = im[q];
        }
}

static const Kernels NAMED(kernels) = {NAMED(convolve),    NAMED(neighbours), NAMED(events),
                                       NAMED(butterflies), NAMED(spectrum),   NAMED(accumulate)};

#undef WIDTH
#undef NAMED
#undef TARGET
#undef HALF
#undef COLUMNS
#undef ROWS
#undef vec
#undef half
#undef AT
#undef RE
#undef IM
