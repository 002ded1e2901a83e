/* The random numbers of _factors/audit.pyx. A row has four lanes: its mass, then three probes. */
#ifndef BLOCKLDL_PROBES_H
#define BLOCKLDL_PROBES_H

#include <stdint.h>

enum { AUDIT_LANES = 4, AUDIT_DRAWS = 256 /* rows of them: a table that stays in the first cache */ };

/* The row's draws from that table. Its jitter keeps two rows with the same ones from cancelling. */
static inline const double *draws_of(const double *table, int64_t row, double *jitter) {
    uint32_t key = (uint32_t)row * 2654435761u;
    key = (key ^ (key >> 15)) * 2246822519u;
    *jitter = 0.7 + (int)(key & 0xFFFF) * (0.6 / 0x10000);
    return table + AUDIT_LANES * (key >> 24);
}

#endif
