/* Kernels on single vectors and rows. */

static void axpy(index_t m, double alpha, const double *x, double *y) {
    EACH_VECTOR(i, 0, m, PUT(y + i, mul_add(splat(alpha), GET(x + i), GET(y + i))));
}

static void scale(index_t m, double alpha, double *x) {
    EACH_VECTOR(i, 0, m, PUT(x + i, mul(splat(alpha), GET(x + i))));
}

static void combine(index_t m, index_t n, double alpha, const double *a, offset_t lda,
                    const double *x, offset_t step, double *y) {
    index_t i = 0;
    for (; i + 4 * LANES <= m; i += 4 * LANES) {
        vec sum[4] = {splat(0), splat(0), splat(0), splat(0)};
        for (index_t j = 0; j < n; j++)
            UNROLL for (int v = 0; v < 4; v++)
                sum[v] = mul_add(load(a + i + v * LANES + j * lda), splat(x[j * step]), sum[v]);
        UNROLL for (int v = 0; v < 4; v++)
            store(y + i + v * LANES, mul_add(splat(alpha), sum[v], load(y + i + v * LANES)));
    }
    EACH_VECTOR(r, i, m,
        vec sum = splat(0);
        for (index_t j = 0; j < n; j++) sum = mul_add(GET(a + r + j * lda), splat(x[j * step]), sum);
        PUT(y + r, mul_add(splat(alpha), sum, GET(y + r))));
}

static void sparse_row(index_t m, const double *a, const index_t *rows, index_t k, const double *x,
                       const double *b, double *result, double *bound) {
    EACH_VECTOR(c, 0, k,
        vec sum = GET(b + c); vec size = magnitude(sum);
        for (index_t t = 0; t < m; t++) {
            const vec entry = GET(x + (offset_t)rows[t] * k + c);
            sum = mul_sub(splat(a[t]), entry, sum);
            size = add(size, magnitude(mul(splat(a[t]), entry)));
        }
        PUT(result + c, sum);
        if (bound) PUT(bound + c, size));
}

/* After Ogita, Rump and Oishi. It is a kernel since fma is one instruction only in these sets. */
static double exact_row(index_t m, const double *a, const index_t *rows, const double *x,
                        offset_t step, double b) {
    double total = b, lost = 0;
    for (index_t t = 0; t < m; t++) {
        const double unknown = x[rows[t] * step];
        /* Written as a plain product, a compiler might fuse it into the sum below. */
        const double term = fma(-a[t], unknown, 0);
        const double rounded = total + term, absorbed = rounded - total;
        /* What the product has rounded off, and what the sum has (Knuth). */
        lost += fma(-a[t], unknown, -term) + ((total - (rounded - absorbed)) + (term - absorbed));
        total = rounded;
    }
    return total + lost;
}

/* The same for k vectors, a lane for each. The plain C set has no fused product but fma itself. */
static void exact_row_of_many(index_t m, const double *a, const index_t *rows, index_t k,
                              const double *x, const double *b, double *result) {
    if (LANES == 1) {
        for (index_t c = 0; c < k; c++) result[c] = exact_row(m, a, rows, x + c, k, b[c]);
        return;
    }
    EACH_VECTOR(c, 0, k,
        vec total = GET(b + c); vec lost = splat(0);
        for (index_t t = 0; t < m; t++) {
            const vec unknown = GET(x + (offset_t)rows[t] * k + c);
            const vec term = mul_sub(splat(a[t]), unknown, splat(0));
            const vec rounded = add(total, term);
            const vec absorbed = subtract(rounded, total);
            const vec of_sum = add(subtract(total, subtract(rounded, absorbed)), subtract(term, absorbed));
            lost = add(lost, subtract(of_sum, mul_add(splat(a[t]), unknown, term)));
            total = rounded;
        }
        PUT(result + c, add(total, lost)));
}

/* Two chains of additions hide each other's latency. a streams from memory, and x is in cache. */
static void dot_and_bound(index_t m, const double *a, const double *x, double *sums) {
    enum { AHEAD = 256 }; /* doubles: about what streams by in one wait for memory */
    vec sum = splat(0), bound = splat(0), other = splat(0), other_bound = splat(0);
    index_t paired = 0;
    for (; paired + 2 * LANES <= m; paired += 2 * LANES) {
        const vec term = mul(load(a + paired), load(x + paired));
        const vec next = mul(load(a + paired + LANES), load(x + paired + LANES));
        FETCH(a + paired + AHEAD);
        sum = add(sum, term), bound = add(bound, magnitude(term));
        other = add(other, next), other_bound = add(other_bound, magnitude(next));
    }
    EACH_VECTOR(i, paired, m,
        vec term = mul(GET(a + i), GET(x + i));
        sum = add(sum, term);
        bound = add(bound, magnitude(term)));
    sums[0] = sum_of(add(sum, other));
    sums[1] = sum_of(add(bound, other_bound));
}

/* Plain loops, for the compiler to vectorize: it would not divide under a condition. */
static void invert(offset_t m, const double *d, double *inverse, index_t *counts) {
    offset_t negative = 0, zero = 0, overflown = 0;
    for (offset_t j = 0; j < m; j++) {
        const double quotient = 1 / d[j];
        inverse[j] = quotient;
        negative += d[j] < 0;
        zero += d[j] == 0;
        overflown += !(fabs(quotient) < INFINITY);
    }
    for (offset_t j = 0; zero && j < m; j++)
        if (d[j] == 0) inverse[j] = 0;
    counts[0] = (index_t)negative, counts[1] = (index_t)zero, counts[2] = (index_t)(overflown - zero);
}

/* Zero times anything else is NaN. Two chains of additions hide each other's latency. */
static int are_finite(offset_t m, const double *x) {
    vec even = splat(0), odd = splat(0);
    EACH_VECTOR(i, 0, m, vec sum = mul_add(GET(x + i), splat(0), even); even = odd; odd = sum);
    return sum_of(add(even, odd)) == 0;
}

static double largest(index_t m, const double *x) {
    vec even = splat(0), odd = splat(0);
    EACH_VECTOR(i, 0, m, vec top = larger(magnitude(GET(x + i)), even); even = odd; odd = top);
    return max_of(larger(even, odd));
}

static int is_within(index_t m, const double *x, double ratio, const double *bound) {
    vec excess = splat(0), zero = splat(0); /* Inf * 0 is NaN, which stays */
    EACH_VECTOR(i, 0, m,
        excess = larger(mul_sub(splat(ratio), GET(bound + i), magnitude(GET(x + i))), excess);
        zero = add(zero, mul(GET(bound + i), splat(0))));
    return max_of(excess) == 0 && sum_of(zero) == 0;
}

static void magnitudes(index_t m, const double *x, double *result) {
    EACH_VECTOR(i, 0, m, PUT(result + i, magnitude(GET(x + i))));
}

static int identical(index_t m, const double *x, const double *y, offset_t step) {
    vec total = splat(0); /* Inf - Inf is NaN, which stays */
    index_t i = 0;
    for (; i + LANES <= m; i += LANES)
        total = add(total, magnitude(mul_sub(splat(1), load_apart(y + i * step, step), load(x + i))));
    double rest = sum_of(total);
    for (; i < m; i++) rest += fabs(x[i] - y[i * step]);
    return rest == 0;
}

static void reduce_rows(index_t rows, index_t columns, double *a, offset_t ld, const double *l,
                        double share, const double *floor, double *row_max, double *best) {
    EACH_VECTOR(j, 0, columns, PUT(best + j, splat(0)));
    for (index_t r = 0; r < rows; r++, a += ld) {
        vec top = splat(0);
        if (l) {
            const vec factor = splat(a[-1]);
            EACH_VECTOR(j, 0, columns,
                vec entry = mul_sub(factor, GET(l + j), GET(a + j));
                PUT(a + j, entry);
                top = larger(magnitude(entry), top));
        } else {
            EACH_VECTOR(j, 0, columns, top = larger(magnitude(GET(a + j)), top));
        }
        row_max[r] = max_of(top);
        if (row_max[r] > floor[r]) {
            const vec limit = splat(share * row_max[r]);
            EACH_VECTOR(j, 0, columns,
                PUT(best + j, larger(zero_below(magnitude(GET(a + j)), limit), GET(best + j))));
        }
    }
}
