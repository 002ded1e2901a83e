/* What the calling conventions share: a linear solver behind four functions. */
#ifndef BLOCKLDL_BRIDGE_CORE_H
#define BLOCKLDL_BRIDGE_CORE_H

#include <stdint.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

/* The Python side has the same numbers and structs. A change to them, to Server or to the messages
 * of remote.c needs a new number here, since the two sides may be of different releases. */
#define PROTOCOL "blockldl bridge 1"

enum { IPOPT = 1, CLARABEL = 2 };
enum { SUCCESS = 0, FAILURE = 1, SINGULAR = 2 };

/* What the user chose in options(), as it came through the host's own options. */
typedef struct {
    int32_t host;
    int32_t choices; /* packed, in the host's own way */
    int64_t caller;  /* names the process that called options(); 0 for none */
    double pivot_threshold;
} Settings;

typedef struct {
    int32_t status, negative, rank;
} Outcome;

/* A handle is a number and never a pointer, since Ipopt may pass one that it has not set. */
typedef struct {
    /* start and rows give the lower triangle by columns, counted from 1. The handle, or 0. */
    intptr_t (*open)(const Settings *settings, int order, const int *start, const int *rows);
    /* A rise in demand asks for more accuracy. */
    Outcome (*factor)(intptr_t handle, const double *values, double demand);
    /* In place, for count vectors one after the other. Returns the status. */
    int (*solve)(intptr_t handle, int order, int count, double *x);
    void (*close)(intptr_t handle);
} Server;

/* The same four, on whichever server this process has. */
intptr_t bridge_open(const Settings *settings, int order, const int *start, const int *rows);
Outcome bridge_factor(intptr_t handle, const double *values, double demand);
int bridge_solve(intptr_t handle, int order, int count, double *x);
void bridge_close(intptr_t handle);

extern const Server remote_server;

#endif
