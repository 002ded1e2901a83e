/* Triangular solves with simplicial columns, for k vectors interleaved row by row. */

/* Rows shorter than the widest register get scalar code with k as a constant. A masked load would
 * span the next row, and wait for the store to it. */
enum { MOST_FEW = 7 };
#define WITH_FEW_VECTORS(few, many, ...)                                                         \
    switch (k) {                                                                                 \
    case 1: few(1, __VA_ARGS__); break;                                                          \
    case 2: few(2, __VA_ARGS__); break;                                                          \
    case 3: few(3, __VA_ARGS__); break;                                                          \
    case 4: few(4, __VA_ARGS__); break;                                                          \
    case 5: few(5, __VA_ARGS__); break;                                                          \
    case 6: few(6, __VA_ARGS__); break;                                                          \
    case 7: few(7, __VA_ARGS__); break;                                                          \
    default: many(k, __VA_ARGS__);                                                               \
    }

INLINE void forward_few(const int k, Columns l, index_t simplicial, offset_t shift, double *y) {
    for (offset_t j = l.first; j < l.last; j++) {
        double known[MOST_FEW];
        UNROLL for (int c = 0; c < k; c++) known[c] = y[j * k + c];
        for (offset_t t = l.start[j], end = l.start[j + 1]; t < end; t++) {
            const offset_t i = l.rows[t];
            double *row = y + i * k + (shift & -(offset_t)(i >= simplicial));
            const double entry = l.values[t];
            UNROLL for (int c = 0; c < k; c++) row[c] -= entry * known[c];
        }
    }
}

static void forward_many(index_t k, Columns l, index_t simplicial, offset_t shift, double *y) {
    for (offset_t j = l.first; j < l.last; j++)
        for (offset_t t = l.start[j]; t < l.start[j + 1]; t++) {
            const offset_t i = l.rows[t];
            double *row = y + i * k + (shift & -(offset_t)(i >= simplicial));
            const vec entry = splat(l.values[t]);
            EACH_VECTOR(c, 0, k, PUT(row + c, mul_sub(entry, GET(y + j * k + c), GET(row + c))));
        }
}

static void forward_simplicial(Columns l, index_t simplicial, offset_t shift, index_t k,
                               double *y) {
    if (k == 1 && !shift) /* the usual case, in which no row needs a test */
        forward_few(1, l, simplicial, 0, y);
    else
        WITH_FEW_VECTORS(forward_few, forward_many, l, simplicial, shift, y)
}

/* The nearest row was solved last, so it is read last. */
INLINE void backward_few(const int k, Columns l, double *y) {
    for (offset_t j = l.last - 1; j >= l.first; j--) {
        double sum[MOST_FEW];
        UNROLL for (int c = 0; c < k; c++) sum[c] = y[j * k + c];
        for (offset_t t = l.start[j + 1] - 1; t >= l.start[j]; t--)
            UNROLL for (int c = 0; c < k; c++)
                sum[c] -= l.values[t] * y[(offset_t)l.rows[t] * k + c];
        UNROLL for (int c = 0; c < k; c++) y[j * k + c] = sum[c];
    }
}

static void backward_many(index_t k, Columns l, double *y) {
    for (offset_t j = l.last - 1; j >= l.first; j--)
        EACH_VECTOR(c, 0, k,
            vec sum = GET(y + j * k + c);
            for (offset_t t = l.start[j + 1] - 1; t >= l.start[j]; t--)
                sum = mul_sub(splat(l.values[t]), GET(y + (offset_t)l.rows[t] * k + c), sum);
            PUT(y + j * k + c, sum));
}

static void backward_simplicial(Columns l, index_t k, double *y) {
    WITH_FEW_VECTORS(backward_few, backward_many, l, y)
}

static void audit_simplicial(Columns l, index_t simplicial, const double *table, const double *d,
                             double *own, double *above, double *mass) {
    const offset_t to_own = -AUDIT_LANES * (offset_t)l.first;
    const offset_t to_above = above - own - AUDIT_LANES * (offset_t)simplicial;
    for (offset_t j = l.first; j < l.last; j++) {
        double jitter, *lanes = own + (AUDIT_LANES * j + to_own);
        const double size = fabs(d[j]), total = lanes[0] + size;
        const quad draws = quad_load(draws_of(table, j, &jitter));
        const quad probes = quad_without_first(quad_plus(quad_load(lanes), sqrt(total) * jitter, draws));
        const quad linear = quad_scaled(-1, probes), squared = quad_of(size, 0, 0, 0);
        mass[j] = total;
        lanes[0] = quad_square(probes);
        for (offset_t t = l.start[j], end = l.start[j + 1]; t < end; t++) {
            const offset_t i = l.rows[t];
            const double entry = l.values[t];
            double *row = own + (AUDIT_LANES * i + (i < simplicial ? to_own : to_above));
            quad_store(row, quad_plus(quad_load(row), entry, quad_plus(linear, entry, squared)));
        }
    }
}
