/* Each kernel of the named sets against the portable one, on ragged sizes.
 * test_kernel_sets.py runs it here, and .ci/platforms on other processors. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "blockldl/_kernels/kernels.h"
#include "blockldl/_runtime/platform.h"

enum { LD = 277, CELLS = LD * LD, KERNEL_COUNT = 28 };

static double a[CELLS], d[LD], e[LD], start[CELLS], results[2][CELLS];
static double work[PACKED_DEPTH * (LD + PACKED_MARGIN)];
static index_t map[LD], simplicial_rows[3 * LD];
static offset_t simplicial_start[LD + 1];

static void clear_upper(double *c, int n) {
    for (int j = 0; j < n; j++) memset(c + j * LD, 0, j * sizeof *c);
}

static void run(const Kernels *k, int which, int m, int n, double *c) {
    const Columns simplicial = {0, m, simplicial_start, simplicial_rows, a};
    switch (which) {
    case 0: k->multiply(m, n, m, -2, a, LD, a + 1, 1, LD, c, LD); break;
    case 1: k->schur(m, n, m, a, a + 1, LD, d, e, 0, c, LD); break;
    case 2: k->schur(m, n, n, a, a, LD, d, NULL, 1, c, LD); clear_upper(c, n); break;
    case 3: k->schur_packed(m, n, m, a, a + 1, LD, d, e, 0, c, LD, 1, work); break;
    case 4: k->schur_packed(m, n, n, a, a, LD, d, e, 1, c, LD, 0, work); clear_upper(c, n); break;
    case 5: k->factor_panel(m, n, c, LD, c + CELLS - LD, (Guard){0}); clear_upper(c, n); break;
    case 6: k->solve_panel(m, n, c, a, LD, d); break;
    case 7: k->add_mapped(m, a, map, c); break;
    case 8: k->forward(m, n, a, LD, c); break;
    case 9: k->backward(m, n, a, LD, c); break;
    case 10: k->spread(m, 1 + n % 4, a, d, c, LD); break;
    case 11: k->axpy(m, 3, a, c); break;
    case 12: k->scale(m, 3, c); break;
    case 13: k->combine(m, n, 3, a, LD, d, 1, c); break;
    case 14: k->sparse_row(m, d, map, n, a, d, c, c + LD); break;
    case 15: k->dot_and_bound(m, a, d, c); break;
    case 16:
        c[n - 1] = n % 2 ? INFINITY : NAN;
        c[n - 1] = k->largest(m, a) + k->are_finite(m, a) + 2 * k->are_finite(m, c);
        break;
    case 17: k->magnitudes(m, a, c); break;
    case 18: c[0] = k->identical(m, a, a, 1) + 2 * k->identical(m, a, a, LD); break;
    case 19: k->forward_simplicial(simplicial, m, 5 * n, n, c); break;
    case 20: k->backward_simplicial(simplicial, n, c); break;
    case 21: c[0] = k->exact_row(m, d, map, a, n, 1); break;
    case 22: /* the magnitudes of a lie below 0.05, and those of work here are 1 */
        for (int t = 0; t < m; t++) work[t] = 1;
        c[0] = k->is_within(m, a, 0.05, work) + 2 * k->is_within(m, a, 0.04, work);
        work[n - 1] = INFINITY;
        c[1] = k->is_within(m, a, 0.05, work);
        break;
    case 23: /* a third of the pivots have the wrong sign */
        memcpy(c + CELLS - 2 * LD, d, sizeof d);
        k->factor_panel(m, n, c, LD, c + CELLS - LD, (Guard){c + CELLS - 2 * LD, -INFINITY, 0.1, 0, 0});
        clear_upper(c, n);
        break;
    case 24: k->exact_row_of_many(m, d, map, n, a, d, c); break;
    case 25: /* the first lanes are masses, so they must not be negative */
        for (int t = 0; t < 8 * LD; t++) c[t] = fabs(c[t]);
        k->audit_simplicial(simplicial, m, a, d, c, c + 4 * LD, c + 10 * LD);
        break;
    case 26: {
        index_t counts[3];
        memcpy(work, d, sizeof d);
        work[n - 1] = 0, work[m / 2] = m % 2 ? 1e-320 : 1;
        k->invert(m, work, c, counts);
        c[m / 2] = counts[0] + 1e3 * counts[1] + 1e6 * counts[2];
        break;
    }
    default: k->reduce_rows(n, m, c + 1, LD, a, 0.1, e, c + CELLS - LD, c + CELLS - 2 * LD);
    }
}

static int mismatches(const Kernels *tested) {
    static const int sizes[] = {1, 2, 3, 5, 8, 13, 25, 66, 131, 261};
    const Kernels *pair[2] = {tested, blockldl_kernels("portable")};
    int count = 0;
    for (int which = 0; which < KERNEL_COUNT; which++)
        for (int i = 0; i < 10; i++)
            for (int j = 0; j <= i; j++) {
                int wrong = 0;
                for (int side = 0; side < 2; side++)
                    run(pair[side], which, sizes[i], sizes[j], memcpy(results[side], start, sizeof start));
                for (int t = 0; t < CELLS; t++) wrong |= !(fabs(results[0][t] - results[1][t]) <= 1e-12);
                if (wrong) printf("kernel %d differs at %d x %d\n", which, sizes[i], sizes[j]);
                count += wrong;
            }
    return count;
}

int main(int count, char **names) {
    int failures = 0, tested = 0;
    for (int t = 0; t < CELLS; t++) {
        a[t] = 0.1 * rand() / RAND_MAX - 0.05;
        start[t] = 0.1 * rand() / RAND_MAX - 0.05 + 3 * (t % (LD + 1) == 0);
    }
    for (int t = 0; t < LD; t++) {
        d[t] = (t % 3 ? 1 : -1) * (1 + 0.001 * t);
        e[t] = t % 5 == 1 ? 0.7 : 0;
        map[t] = t + t / 20;
        simplicial_start[t + 1] = simplicial_start[t] + t % 4;
        for (int q = 0; q < t % 4; q++) simplicial_rows[simplicial_start[t] + q] = t + 1 + 2 * q;
    }
    for (int i = 1; i < count; i++) {
        const Kernels *kernels = blockldl_kernels(names[i]);
        const double begun = seconds_now();
        const int wrong = kernels ? mismatches(kernels) : 0;
        if (kernels) printf("%s: %d mismatches in %.1f s\n", names[i], wrong, seconds_now() - begun);
        else printf("%s: skipped on this processor\n", names[i]);
        failures += wrong;
        tested += kernels != NULL;
    }
    return failures || !tested;
}
