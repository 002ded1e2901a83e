/* The calling convention of Ipopt's linear_solver=ma97. No HSL code is involved. */
#ifndef BLOCKLDL_MA97_H
#define BLOCKLDL_MA97_H

#include <stdint.h>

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

enum { SUCCESS = 0, FAILURE = -1, SINGULAR = 7 };

/* A handle is a number and never a pointer, since Ipopt may pass one that it has not set. */
typedef struct {
    /* The new handle, or 0. */
    intptr_t (*analyze)(int n, const int *start, const int *rows, int options);
    int (*factor)(intptr_t handle, const double *values, double threshold, Report *report);
    int (*solve)(intptr_t handle, int count, double *x, int step);
    void (*release)(intptr_t handle);
} Callbacks;

/* With NULL, every later call fails without entering Python. */
void blockldl_serve_ipopt(const Callbacks *callbacks);

#endif
