/* Dynamic regularization: a fixed pivot that would not serve gives way to a substitute. */
#ifndef BLOCKLDL_GUARD_H
#define BLOCKLDL_GUARD_H

typedef struct {
    /* By pivot, or NULL for no guard. Each becomes the pivot that was put in, or else 0. */
    double *substitutes;
    double lowest, highest; /* a pivot is replaced if its ratio to its substitute lies between */
} Guard;

static inline Guard guard_from(Guard guard, int first) {
    if (guard.substitutes) guard.substitutes += first;
    return guard;
}

/* A large pivot of the wrong sign keeps its size, since a tiny one would magnify its column. */
static inline double guarded(Guard guard, int j, double pivot) {
    const double ratio = pivot / guard.substitutes[j];
    if (guard.lowest <= ratio && ratio <= guard.highest)
        return guard.substitutes[j] = ratio < -1 ? -pivot : guard.substitutes[j];
    guard.substitutes[j] = 0;
    return pivot;
}

#endif
