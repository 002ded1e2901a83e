/* The Schur update for large operands. Both are first copied into slivers that a tile reads from
 * consecutive addresses: one of B stays in the first cache, a block of A in the second. */

/* Whole tiles that stay in the second cache, which is larger with AVX-512 (benchmark: peak). */
enum { PACKED_ROWS = LANES == 8 ? 192 : 96 };

INLINE void pack_rows(index_t m, index_t depth, const double *a, offset_t ld, double *packed) {
    for (index_t q = 0; q < depth; q++, a += ld, packed += TILE_ROWS) {
        double *sliver = packed;
        index_t i = 0;
        for (; i + TILE_ROWS <= m; i += TILE_ROWS, sliver += depth * TILE_ROWS)
            UNROLL for (int v = 0; v < TILE_ROWS; v += LANES) {
                FETCH(a + 2 * ld + i + v);
                store(sliver + v, load(a + i + v));
            }
        EACH_VECTOR(r, i, m, store(sliver + r - i, GET(a + r)));
    }
}

/* Columns from..from + depth of B D. */
INLINE void pack_columns(index_t n, index_t from, index_t depth, const double *b, offset_t ld,
                         const double *d, const double *e, double *packed) {
    for (index_t q = from; q < from + depth; q++, packed += TILE_COLUMNS) {
        const double *column = b + q * ld;
        const int side = !e ? 0 : e[q] != 0 ? 1 : q > 0 && e[q - 1] != 0 ? -1 : 0;
        const vec own = splat(d[q]), coupling = splat(side ? e[side < 0 ? q - 1 : q] : 0);
        EACH_VECTOR(j, 0, n,
            vec scaled = mul(GET(column + j), own);
            if (side) scaled = mul_add(GET(column + side * ld + j), coupling, scaled);
            FETCH(column + 2 * ld + j);
            store(packed + j / TILE_COLUMNS * depth * TILE_COLUMNS + j % TILE_COLUMNS, scaled));
    }
}

static void whole_tile(index_t depth, const double *a, const double *b, double *c, offset_t ldc) {
    vec sum[TILE_COLUMNS][3];
    UNROLL for (int j = 0; j < TILE_COLUMNS; j++)
        UNROLL for (int v = 0; v < 3; v++) {
            sum[j][v] = splat(0);
            FETCH(c + j * ldc + v * LANES + LANES - 1);
        }
    for (; depth > 0; depth--, a += TILE_ROWS, b += TILE_COLUMNS) {
        vec rows[3];
        UNROLL for (int v = 0; v < 3; v++) {
            if (v * LANES % 8 == 0) FETCH(a + 8 * TILE_ROWS + v * LANES);
            rows[v] = load(a + v * LANES);
        }
        UNROLL for (int j = 0; j < TILE_COLUMNS; j++) {
            const vec factor = splat(b[j]);
            UNROLL for (int v = 0; v < 3; v++) sum[j][v] = mul_sub(rows[v], factor, sum[j][v]);
        }
    }
    UNROLL for (int j = 0; j < TILE_COLUMNS; j++)
        UNROLL for (int v = 0; v < 3; v++) {
            double *target = c + j * ldc + v * LANES;
            store(target, add(load(target), sum[j][v]));
        }
}

static void schur_packed(index_t m, index_t n, index_t k, const double *a, const double *b,
                         offset_t ld, const double *d, const double *e, int lower, double *c,
                         offset_t ldc, int tapered, double *work) {
    Product p = {0, -1, TILE_ROWS, TILE_COLUMNS, 1, ldc};
    index_t slabs = (k + PACKED_DEPTH - 1) / PACKED_DEPTH;
    for (index_t from = 0; from < k; from += p.depth, slabs--) {
        p.depth = (k - from + slabs - 1) / slabs;
        double *columns = work + PACKED_ROWS * p.depth;
        pack_columns(n, from, p.depth, b, ld, d, e, columns);
        for (index_t top = 0; top < m; top += PACKED_ROWS) {
            const index_t height = MIN(PACKED_ROWS, m - top);
            pack_rows(height, p.depth, a + top + from * ld, ld, work);
            for (index_t j = 0; j < (lower ? MIN(n, top + height) : n); j += TILE_COLUMNS) {
                const index_t width = MIN(TILE_COLUMNS, n - j);
                const offset_t cut = tapered ? j & -TAPER : 0;
                double *column = c + j * (p.ldc = ldc - cut) + cut * (cut + TAPER) / 2 - cut;
                index_t i = lower && j > top ? (j - top) / TILE_ROWS * TILE_ROWS : 0;
                for (; i < height; i += TILE_ROWS) {
                    /* Leave out the rows of a sliver that lie above the diagonal. */
                    const index_t skip = lower && j > top + i ? j - top - i : 0;
                    const index_t rows = MIN(TILE_ROWS, height - i) - skip;
                    const double *left = work + i * p.depth + skip, *right = columns + j * p.depth;
                    double *target = column + top + i + skip;
                    if (rows == TILE_ROWS && width == TILE_COLUMNS)
                        whole_tile(p.depth, left, right, target, p.ldc);
                    else column_strip(rows, width, &p, left, right, target);
                }
            }
        }
    }
}
