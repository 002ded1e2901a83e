/* Kernels on the panel of one front: factorization, assembly and triangular solves. */

/* Columns whose sums stay in registers, in the factorization and in a solve (benchmark: peak). */
enum { STRIP = 8, SOLVE_STRIP = 4 };

/* Rows below a factored strip: with W = L D, column j loses W[:, q] l[j, q] for q < j. */
INLINE void strip_rows(const int width, index_t m, double *a, const double *l, offset_t ld,
                       const double *d) {
    double inverse[STRIP];
    UNROLL for (int j = 0; j < width; j++) inverse[j] = 1 / d[j];
    EACH_VECTOR(i, 0, m,
        vec w[STRIP];
        UNROLL for (int j = 0; j < width; j++) {
            w[j] = GET(a + i + j * ld);
            UNROLL for (int q = 0; q < j; q++) w[j] = mul_sub(w[q], splat(l[j + q * ld]), w[j]);
        }
        UNROLL for (int j = 0; j < width; j++) PUT(a + i + j * ld, mul(w[j], splat(inverse[j]))));
}

static void solve_strip(index_t m, int width, double *a, const double *l, offset_t ld,
                        const double *d) {
    switch (width) {
    case 1: strip_rows(1, m, a, l, ld, d); break;
    case 2: strip_rows(2, m, a, l, ld, d); break;
    case 3: strip_rows(3, m, a, l, ld, d); break;
    case 4: strip_rows(4, m, a, l, ld, d); break;
    case 5: strip_rows(5, m, a, l, ld, d); break;
    case 6: strip_rows(6, m, a, l, ld, d); break;
    case 7: strip_rows(7, m, a, l, ld, d); break;
    default: strip_rows(STRIP, m, a, l, ld, d);
    }
}

INLINE void factor_corner(const int width, double *a, offset_t ld, double *d, Guard guard) {
    UNROLL for (int j = 0; j < width; j++) {
        double *column = a + j * ld;
        if (guard.substitutes) column[j] = guarded(guard, j, column[j]);
        const double inverse = 1 / (d[j] = column[j]);
        UNROLL for (int q = j + 1; q < width; q++) {
            const double l = column[q] * inverse;
            UNROLL for (int i = q; i < width; i++) a[i + q * ld] -= l * column[i];
            column[q] = l;
        }
    }
}

static void factor_panel(index_t m, index_t width, double *a, offset_t ld, double *d, Guard guard) {
    for (index_t j = 0; j < width; j += STRIP) {
        const int strip = MIN(STRIP, width - j);
        double *corner = a + j + j * ld;
        schur(m - j, strip, j, a + j, a + j, ld, d, 0, 0, corner, ld);
        if (strip == STRIP) factor_corner(STRIP, corner, ld, d + j, guard_from(guard, j));
        else factor_corner(strip, corner, ld, d + j, guard_from(guard, j));
        solve_strip(m - j - strip, strip, corner + strip, corner, ld, d + j);
    }
}

static void solve_panel(index_t m, index_t width, double *a, const double *l, offset_t ld,
                        const double *d) {
    for (index_t j = 0; j < width; j += STRIP) {
        const int strip = MIN(STRIP, width - j);
        schur(m, strip, j, a, l + j, ld, d, 0, 0, a + j * ld, ld);
        solve_strip(m, strip, a + j * ld, l + j + j * ld, ld, d + j);
    }
}

static void add_mapped(index_t count, const double *source, const index_t *map, double *target) {
    index_t i = 0;
    for (; i + LANES <= count; i += LANES) {
        double *run = target + map[i];
        if (map[i + LANES - 1] - map[i] == LANES - 1) store(run, add(load(run), load(source + i)));
        else UNROLL for (int q = 0; q < LANES; q++) target[map[i + q]] += source[i + q];
    }
    for (; i < count; i++) target[map[i]] += source[i];
}

INLINE void forward_strip(const int width, index_t m, const double *l, offset_t ld, double *x) {
    double solved[SOLVE_STRIP];
    UNROLL for (int j = 0; j < width; j++) {
        solved[j] = x[j];
        UNROLL for (int q = 0; q < j; q++) solved[j] -= l[j + q * ld] * solved[q];
        x[j] = solved[j];
    }
    EACH_VECTOR(i, width, m,
        vec rest = GET(x + i);
        UNROLL for (int j = 0; j < width; j++)
            rest = mul_sub(GET(l + i + j * ld), splat(solved[j]), rest);
        PUT(x + i, rest));
}

INLINE void backward_strip(const int width, index_t m, const double *l, offset_t ld, double *x) {
    vec sum[SOLVE_STRIP];
    double solved[SOLVE_STRIP];
    UNROLL for (int j = 0; j < width; j++) sum[j] = splat(0);
    EACH_VECTOR(i, width, m,
        vec known = GET(x + i);
        UNROLL for (int j = 0; j < width; j++)
            sum[j] = mul_add(GET(l + i + j * ld), known, sum[j]));
    UNROLL for (int j = width - 1; j >= 0; j--) {
        solved[j] = x[j] - sum_of(sum[j]);
        UNROLL for (int q = width - 1; q > j; q--) solved[j] -= l[q + j * ld] * solved[q];
        x[j] = solved[j];
    }
}

#define SOLVE_STRIP_AT(strip, j)                                                                 \
    switch (width - j) {                                                                         \
    case 1: strip(1, m - j, l + j + j * ld, ld, x + j); break;                                   \
    case 2: strip(2, m - j, l + j + j * ld, ld, x + j); break;                                   \
    case 3: strip(3, m - j, l + j + j * ld, ld, x + j); break;                                   \
    default: strip(SOLVE_STRIP, m - j, l + j + j * ld, ld, x + j);                               \
    }

static void forward(index_t m, index_t width, const double *l, offset_t ld, double *x) {
    for (index_t j = 0; j < width; j += SOLVE_STRIP) SOLVE_STRIP_AT(forward_strip, j)
}

static void backward(index_t m, index_t width, const double *l, offset_t ld, double *x) {
    for (index_t j = (width - 1) & -SOLVE_STRIP; j >= 0; j -= SOLVE_STRIP)
        SOLVE_STRIP_AT(backward_strip, j)
}

INLINE void spread_strip(const int width, index_t m, const double *l, const double *weights,
                         double *lanes, offset_t ld) {
    vec w[4 * SOLVE_STRIP];
    UNROLL for (int j = 0; j < width; j++)
        UNROLL for (int q = 0; q < 4; q++) w[4 * j + q] = splat(weights[4 * j + q]);
    EACH_VECTOR(i, 0, m,
        vec sum[4];
        UNROLL for (int q = 0; q < 4; q++) sum[q] = GET(lanes + i + q * ld);
        UNROLL for (int j = 0; j < width; j++) {
            const vec entry = GET(l + i + j * ld);
            FETCH(l + i + (j + width) * ld); /* the next strip */
            sum[0] = mul_add(mul(entry, w[4 * j]), entry, sum[0]);
            UNROLL for (int q = 1; q < 4; q++) sum[q] = mul_sub(entry, w[4 * j + q], sum[q]);
        }
        UNROLL for (int q = 0; q < 4; q++) PUT(lanes + i + q * ld, sum[q]));
}

static void spread(index_t m, int width, const double *l, const double *weights, double *lanes,
                   offset_t ld) {
    switch (width) {
    case 1: spread_strip(1, m, l, weights, lanes, ld); break;
    case 2: spread_strip(2, m, l, weights, lanes, ld); break;
    case 3: spread_strip(3, m, l, weights, lanes, ld); break;
    default: spread_strip(SOLVE_STRIP, m, l, weights, lanes, ld);
    }
}
