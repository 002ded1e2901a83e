/* The table of vector kernels. Matrices are column-major unless said otherwise.
 * D is block diagonal: d is its diagonal, and e[j] != 0 joins j and j + 1 (e may be NULL). */
#ifndef BLOCKLDL_KERNELS_H
#define BLOCKLDL_KERNELS_H

#include <stdint.h>

#include "guard.h"
#include "probes.h"

typedef int index_t;
typedef int64_t offset_t;

/* A packed product takes PACKED_DEPTH pivots at a time, so that a tile's columns stay in the first
 * cache (benchmark: peak). PACKED_MARGIN is room for its packed rows and a ragged tile. TAPER is the
 * width of a panel in trapezoid.pxd, which wastes half as many rows. */
enum { PACKED_DEPTH = 256, PACKED_MARGIN = 200, TAPER = 64 };

/* The columns first to last - 1 of a unit lower triangle, in CSC form without the diagonal. */
typedef struct {
    index_t first, last;
    const offset_t *start;
    const index_t *rows;
    const double *values;
} Columns;

typedef struct {
    const char *name;

    /* products.h */
    /* C += alpha A B, where A is m x k and B(p, j) = b[p * step_k + j * step_n]. */
    void (*multiply)(index_t m, index_t n, index_t k, double alpha, const double *a, offset_t lda,
                     const double *b, offset_t step_k, offset_t step_n, double *c, offset_t ldc);
    /* C -= A D B'. With lower, entries above the diagonal become undefined. */
    void (*schur)(index_t m, index_t n, index_t k, const double *a, const double *b, offset_t ld,
                  const double *d, const double *e, int lower, double *c, offset_t ldc);

    /* packed.h: schur, with room in work for min(k, PACKED_DEPTH) x (n + PACKED_MARGIN) doubles.
     * If tapered, every TAPER columns of C are TAPER rows shorter, as in trapezoid.pxd. */
    void (*schur_packed)(index_t m, index_t n, index_t k, const double *a, const double *b,
                         offset_t ld, const double *d, const double *e, int lower, double *c,
                         offset_t ldc, int tapered, double *work);

    /* fronts.h */
    /* L D L' of the m x width panel, pivots in order. */
    void (*factor_panel)(index_t m, index_t width, double *a, offset_t ld, double *d,
                         Guard guard);
    /* A = A inverse(D L') for m rows that lie below the factored block l. */
    void (*solve_panel)(index_t m, index_t width, double *a, const double *l, offset_t ld,
                        const double *d);
    /* target[map[i]] += source[i] for increasing map. */
    void (*add_mapped)(index_t count, const double *source, const index_t *map, double *target);
    /* Solve with [L1 0; L2 I], or its transpose, for the unit m x width panel [L1; L2]. */
    void (*forward)(index_t m, index_t width, const double *l, offset_t ld, double *x);
    void (*backward)(index_t m, index_t width, const double *l, offset_t ld, double *x);
    /* Four lanes of stride ld: for each of up to 4 columns l, with 4 weights each,
     * lane 0 += l^2 weights[0] and lane q -= l weights[q]. */
    void (*spread)(index_t m, int width, const double *l, const double *weights, double *lanes,
                   offset_t ld);

    /* simplicial.h: their part of a solve with L, or with L', for y with rows of length k. Going
     * forward, the rows from simplicial on lie shift doubles further. */
    void (*forward_simplicial)(Columns l, index_t simplicial, offset_t shift, index_t k, double *y);
    void (*backward_simplicial)(Columns l, index_t k, double *y);
    /* Their part of the audit, for pivots of the sizes |d|, which may lie in mass. own has these
     * columns' lanes, and above, in the same array, those of the rows from simplicial on. Each column
     * leaves its mass, and in its first lane the sum of its probes' squares. */
    void (*audit_simplicial)(Columns l, index_t simplicial, const double *table, const double *d,
                             double *own, double *above, double *mass);

    /* vectors.h */
    void (*axpy)(index_t m, double alpha, const double *x, double *y);
    void (*scale)(index_t m, double alpha, double *x);
    /* y += alpha A x for x of stride step. */
    void (*combine)(index_t m, index_t n, double alpha, const double *a, offset_t lda,
                    const double *x, offset_t step, double *y);
    /* For x with rows of length k: result = b - a' x[rows] and, if given,
     * bound = |b| + |a|' |x[rows]|. */
    void (*sparse_row)(index_t m, const double *a, const index_t *rows, index_t k, const double *x,
                       const double *b, double *result, double *bound);
    /* b - a' x[rows * step] as if in twice the precision, then rounded. */
    double (*exact_row)(index_t m, const double *a, const index_t *rows, const double *x,
                        offset_t step, double b);
    /* The same for x with rows of length k. */
    void (*exact_row_of_many)(index_t m, const double *a, const index_t *rows, index_t k,
                              const double *x, const double *b, double *result);
    /* sums = (a . x, |a| . |x|) */
    void (*dot_and_bound)(index_t m, const double *a, const double *x, double *sums);
    /* inverse = 1 / d, or 0 where d is. counts gets how many are negative, zero and not finite. */
    void (*invert)(offset_t m, const double *d, double *inverse, index_t *counts);
    int (*are_finite)(offset_t m, const double *x);
    double (*largest)(index_t m, const double *x);
    /* Whether every bound is finite, and no |x| is above ratio times its bound. */
    int (*is_within)(index_t m, const double *x, double ratio, const double *bound);
    void (*magnitudes)(index_t m, const double *x, double *result);
    /* Whether x[i] == y[i * step] for all i, and all are finite. */
    int (*identical)(index_t m, const double *x, const double *y, offset_t step);
    /* One step of elimination on row-major rows. If l is given, each row loses row[-1] l. Then
     * row_max is each row's largest magnitude, and best each column's largest among the entries
     * that reach share times their row_max, in rows with row_max > floor. */
    void (*reduce_rows)(index_t rows, index_t columns, double *a, offset_t ld, const double *l,
                        double share, const double *floor, double *row_max, double *best);
} Kernels;

/* NULL where this build or this processor lacks the instruction set. */
const Kernels *blockldl_kernels(const char *name);

#endif
