/* Dynamic regularization: a fixed pivot that would not serve gives way to a substitute. */
#ifndef BLOCKLDL_GUARD_H
#define BLOCKLDL_GUARD_H

typedef struct {
    /* By pivot, or NULL for no guard. Each becomes the pivot that was put in, or else 0. */
    double *substitutes;
    double lowest, highest; /* a pivot is replaced if its ratio to its substitute lies between */
    /* If not NULL, the substitutes are only bounds. This replaces one by its true, smaller value. */
    void (*tighten)(void *context, double *substitute);
    void *context;
} Guard;

static inline Guard guard_from(Guard guard, int first) {
    if (guard.substitutes) guard.substitutes += first;
    return guard;
}

static inline int is_replaced(Guard guard, double ratio) {
    return guard.lowest <= ratio && ratio <= guard.highest;
}

/* A large pivot of the wrong sign keeps its size, since a tiny one would magnify its column. */
static inline double guarded(Guard guard, int j, double pivot) {
    if (is_replaced(guard, pivot / guard.substitutes[j])) {
        if (guard.tighten) guard.tighten(guard.context, guard.substitutes + j);
        const double ratio = pivot / guard.substitutes[j];
        if (is_replaced(guard, ratio))
            return guard.substitutes[j] = ratio < -1 ? -pivot : guard.substitutes[j];
    }
    guard.substitutes[j] = 0;
    return pivot;
}

#endif
