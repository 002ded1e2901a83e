/* The calling convention of Clarabel's direct_solve_method="panua", as far as Clarabel uses it.
 * No PARDISO code is involved.
 *
 * Clarabel panics at an error from any phase but the factorization. So a failed analysis shows
 * only there, and a failed solve gives NaN. Both end as its status NumericalError.
 */
#include <math.h>
#include <string.h>

#include "core.h"

enum { ANALYZE = 11, FACTOR = 22, SOLVE = 33 }; /* phases; a negative one releases */
enum { NO_ERROR = 0, BAD_INPUT = -1, NUMERICAL_ERROR = -4 };
enum { SYMMETRIC_INDEFINITE = -2 };
enum { THREADS = 2, ENTRIES_OF_FACTORS = 17, PARAMETER_COUNT = 64 }; /* places in parameters */

EXPORT void pardisoinit_(intptr_t *handle, const int *type, const int *solver, int *parameters,
                         double *unused, int *error) {
    *handle = 0;
    memset(parameters, 0, PARAMETER_COUNT * sizeof *parameters);
    *error = NO_ERROR;
}

static void solve(intptr_t handle, int n, int count, const double *b, double *x) {
    const size_t size = (size_t)n * count;
    if (!size) return;
    memcpy(x, b, size * sizeof *x);
    if (bridge_solve(handle, n, count, x) != SUCCESS)
        for (size_t i = 0; i < size; i++) x[i] = NAN;
}

/* start and columns give the upper triangle by rows, which is the lower one by columns. */
EXPORT void pardiso_(intptr_t *handle, const int *most_factors, const int *which, const int *type,
                     const int *phase, const int *n, const double *values, const int *start,
                     const int *columns, int *order, const int *count, int *parameters,
                     const int *verbosity, double *b, double *x, int *error, double *unused) {
    *error = NO_ERROR;
    if (*phase < 0) {
        bridge_close(*handle);
        *handle = 0;
    } else if (*phase == ANALYZE && *type == SYMMETRIC_INDEFINITE) {
        const Settings settings = {CLARABEL, parameters[THREADS], 0, 0};
        bridge_close(*handle);
        *handle = bridge_open(&settings, *n, start, columns);
        /* The order waits for the values, so only D is known. Clarabel subtracts that. */
        parameters[ENTRIES_OF_FACTORS] = *n;
    } else if (*phase == FACTOR) {
        if (bridge_factor(*handle, values, 0).status != SUCCESS) *error = NUMERICAL_ERROR;
    } else if (*phase == SOLVE) {
        solve(*handle, *n, *count, b, x);
    } else {
        *error = BAD_INPUT;
    }
}

/* Clarabel loads no library that lacks these three, and never calls them. */
EXPORT void pardiso_chkmatrix_(const int *type, const int *n, const double *values,
                               const int *start, const int *columns, int *error) {
    *error = BAD_INPUT;
}

EXPORT void pardiso_chkvec_(const int *n, const int *count, const double *b, int *error) {
    *error = BAD_INPUT;
}

EXPORT void pardiso_printstats_(const int *type, const int *n, const double *values,
                                const int *start, const int *columns, const int *count,
                                const double *b, int *error) {
    *error = BAD_INPUT;
}
