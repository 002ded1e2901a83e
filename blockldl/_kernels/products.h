/* Matrix products for operands too small to repay the packing that BLAS does. */

/* A tile's sums fill three quarters of the registers. A block of ROW_BLOCK x DEPTH stays in the
 * second cache (benchmark: peak). */
enum { TILE_ROWS = 3 * LANES, DEPTH = 128, ROW_BLOCK = 192 };

typedef struct {
    index_t depth;
    double alpha;
    offset_t lda, step_k, step_n, ldc;
} Product;

/* A tile of C held in registers. vectors, full and span are constants in each expansion. The
 * vectors from full on have the lanes last. Columns from n up to span repeat column n - 1, and are
 * not stored. */
INLINE void tile(const int vectors, const int full, const int span, mask last, index_t n,
                 const Product *p, const double *a, const double *b, double *c) {
    vec sum[TILE_COLUMNS][3];
    offset_t column[TILE_COLUMNS];
    const offset_t lda = p->lda, step_k = p->step_k;
    UNROLL for (int j = 0; j < span; j++) {
        column[j] = MIN(j, n - 1) * p->step_n;
        UNROLL for (int v = 0; v < vectors; v++) sum[j][v] = splat(0);
    }
    for (index_t left = p->depth; left > 0; left--, a += lda, b += step_k) {
        vec rows[3];
        UNROLL for (int v = 0; v < vectors; v++)
            rows[v] = v < full ? load(a + v * LANES) : load_some(a + v * LANES, last);
        UNROLL for (int j = 0; j < span; j++) {
            vec factor = splat(b[column[j]]);
            UNROLL for (int v = 0; v < vectors; v++)
                sum[j][v] = mul_add(rows[v], factor, sum[j][v]);
        }
    }
    const vec alpha = splat(p->alpha);
    const offset_t ldc = p->ldc;
    UNROLL for (int j = 0; j < span; j++) {
        if (j >= n) break;
        UNROLL for (int v = 0; v < vectors; v++) {
            const int whole = v < full;
            const mask some = last;
            double *target = c + j * ldc + v * LANES;
            PUT(target, mul_add(alpha, sum[j][v], GET(target)));
        }
    }
}

INLINE void tiles(const int span, index_t m, index_t n, const Product *p, const double *a,
                  const double *b, double *c) {
    for (; m >= TILE_ROWS; m -= TILE_ROWS, a += TILE_ROWS, c += TILE_ROWS)
        tile(3, 3, span, first_lanes(LANES), n, p, a, b, c);
    if (m > 2 * LANES) tile(3, 2, span, first_lanes(m - 2 * LANES), n, p, a, b, c);
    else if (m > LANES) tile(2, 1, span, first_lanes(m - LANES), n, p, a, b, c);
    else if (m > 0) tile(1, 0, span, first_lanes(m), n, p, a, b, c);
}

/* Up to TILE_COLUMNS columns of C. */
static void column_strip(index_t m, index_t n, const Product *p, const double *a, const double *b,
                         double *c) {
    if (n > TILE_COLUMNS / 2) tiles(TILE_COLUMNS, m, n, p, a, b, c);
    else tiles(TILE_COLUMNS / 2, m, n, p, a, b, c);
}

static void multiply(index_t m, index_t n, index_t k, double alpha, const double *a, offset_t lda,
                     const double *b, offset_t step_k, offset_t step_n, double *c, offset_t ldc) {
    Product p = {0, alpha, lda, step_k, step_n, ldc};
    for (index_t from = 0; from < k; from += DEPTH) {
        p.depth = MIN(DEPTH, k - from);
        for (index_t i = 0; i < m; i += ROW_BLOCK)
            for (index_t j = 0; j < n; j += TILE_COLUMNS)
                column_strip(MIN(ROW_BLOCK, m - i), MIN(TILE_COLUMNS, n - j), &p,
                             a + i + from * lda, b + from * step_k + j * step_n, c + i + j * ldc);
    }
}

/* Columns from..from + depth of B D, for n rows of B. */
INLINE void pack_scaled(index_t n, index_t from, index_t depth, const double *b, offset_t ld,
                        const double *d, const double *e, double *packed) {
    for (index_t q = from; q < from + depth; q++, packed += TILE_COLUMNS) {
        const double *column = b + q * ld;
        EACH_VECTOR(j, 0, n,
            vec scaled = mul(GET(column + j), splat(d[q]));
            if (e && e[q] != 0)
                scaled = mul_add(GET(column + ld + j), splat(e[q]), scaled);
            else if (e && q > 0 && e[q - 1] != 0)
                scaled = mul_add(GET(column - ld + j), splat(e[q - 1]), scaled);
            store(packed + j, scaled));
    }
}

static void schur(index_t m, index_t n, index_t k, const double *a, const double *b, offset_t ld,
                  const double *d, const double *e, int lower, double *c, offset_t ldc) {
    _Alignas(64) double packed[DEPTH * TILE_COLUMNS];
    Product p = {0, -1, ld, TILE_COLUMNS, 1, ldc};
    for (index_t from = 0; from < k; from += DEPTH) {
        p.depth = MIN(DEPTH, k - from);
        for (index_t top = 0; top < m; top += ROW_BLOCK) {
            const index_t bottom = MIN(m, top + ROW_BLOCK), end = lower ? MIN(n, bottom) : n;
            for (index_t j = 0; j < end; j += TILE_COLUMNS) {
                const index_t width = MIN(TILE_COLUMNS, n - j), i = lower && j > top ? j : top;
                pack_scaled(width, from, p.depth, b + j, ld, d, e, packed);
                column_strip(bottom - i, width, &p, a + i + from * ld, packed, c + i + j * ldc);
            }
        }
    }
}
