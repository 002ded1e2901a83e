/* The seven symbols that Ipopt looks up. They live in the extension module that serves them, so
 * Ipopt's dlopen finds it loaded already, and its dlclose cannot unload it. */
#include <string.h>

#include "ma97.h"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

static const Callbacks *server;

void blockldl_serve_ipopt(const Callbacks *callbacks) { server = callbacks; }

EXPORT void ma97_default_control_d(Control *control) { memset(control, 0, sizeof *control); }

EXPORT void ma97_free_akeep_d(void **handle) {
    if (server && *handle) server->release((intptr_t)*handle);
    *handle = NULL;
}

EXPORT void ma97_finalise_d(void **handle, void **unused) { ma97_free_akeep_d(handle); }

EXPORT void ma97_analyse_d(int check, int n, const int *start, const int *rows, double *values,
                           void **handle, const Control *control, Report *report, int *order) {
    ma97_free_akeep_d(handle);
    memset(report, 0, sizeof *report);
    if (server) *handle = (void *)server->analyze(n, start, rows, control->nemin);
    report->flag = *handle ? SUCCESS : FAILURE;
    report->ordering = 1;
}

EXPORT void ma97_factor_d(int type, const int *start, const int *rows, const double *values,
                          void **handle, void **unused, const Control *control, Report *report,
                          double *scale) {
    memset(report, 0, sizeof *report);
    report->flag = server ? server->factor((intptr_t)*handle, values, control->u, report) : FAILURE;
}

/* Ipopt reads the rest of the report again afterwards, so only the flag is written. */
EXPORT void ma97_solve_d(int job, int count, double *x, int step, void **handle, void **unused,
                         const Control *control, Report *report) {
    report->flag = server && job == 0 ? server->solve((intptr_t)*handle, count, x, step) : FAILURE;
}

EXPORT void ma97_factor_solve_d(int type, const int *start, const int *rows, const double *values,
                                int count, double *x, int step, void **handle, void **unused,
                                const Control *control, Report *report, double *scale) {
    ma97_factor_d(type, start, rows, values, handle, unused, control, report, scale);
    if (report->flag == SUCCESS) ma97_solve_d(0, count, x, step, handle, unused, control, report);
}
