/* The calling convention of Ipopt's linear_solver=ma97. No HSL code is involved. */
#include <string.h>

#include "core.h"

typedef struct {
    int f_arrays, action, nemin;
    double multiplier;
    int ordering, print_level, scaling;
    double small_, u;
    int unused_a[3];
    long unused_b;
    int unused_c;
    long unused_d;
    int unused_e;
    double unused_f;
    int unused_g[5];
    double unused_h[10];
} Control;

typedef struct {
    int flag, unused_a[3], matrix_rank, unused_b[3], maxfront, num_delay;
    long num_factor, num_flops;
    int num_neg, unused_c[2], ordering, unused_d[6];
    double unused_e[10];
} Report;

static int flag_of(int status) { return status == SUCCESS ? 0 : status == SINGULAR ? 7 : -1; }

EXPORT void ma97_default_control_d(Control *control) { memset(control, 0, sizeof *control); }

EXPORT void ma97_free_akeep_d(void **handle) {
    bridge_close((intptr_t)*handle);
    *handle = NULL;
}

EXPORT void ma97_finalise_d(void **handle, void **unused) { ma97_free_akeep_d(handle); }

/* ipopt.py puts the settings into three of Ipopt's options, which mean nothing else here. */
EXPORT void ma97_analyse_d(int check, int n, const int *start, const int *rows, double *values,
                           void **handle, const Control *control, Report *report, int *order) {
    const Settings settings = {IPOPT, control->nemin, control->print_level, control->small_};
    ma97_free_akeep_d(handle);
    memset(report, 0, sizeof *report);
    *handle = (void *)bridge_open(&settings, n, start, rows);
    report->flag = flag_of(*handle ? SUCCESS : FAILURE);
    report->ordering = 1;
}

/* Ipopt asks for more accuracy by raising u. */
EXPORT void ma97_factor_d(int type, const int *start, const int *rows, const double *values,
                          void **handle, void **unused, const Control *control, Report *report,
                          double *scale) {
    const Outcome outcome = bridge_factor((intptr_t)*handle, values, control->u);
    memset(report, 0, sizeof *report);
    report->flag = flag_of(outcome.status);
    report->num_neg = outcome.negative;
    report->matrix_rank = outcome.rank;
}

/* Ipopt reads the rest of the report again afterwards, so only the flag is written. */
EXPORT void ma97_solve_d(int job, int count, double *x, int step, void **handle, void **unused,
                         const Control *control, Report *report) {
    report->flag = flag_of(job == 0 ? bridge_solve((intptr_t)*handle, step, count, x) : FAILURE);
}

EXPORT void ma97_factor_solve_d(int type, const int *start, const int *rows, const double *values,
                                int count, double *x, int step, void **handle, void **unused,
                                const Control *control, Report *report, double *scale) {
    ma97_factor_d(type, start, rows, values, handle, unused, control, report, scale);
    if (report->flag == 0) ma97_solve_d(0, count, x, step, handle, unused, control, report);
}
