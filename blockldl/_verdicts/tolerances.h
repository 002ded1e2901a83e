/* The tolerances that decide a verdict. docs/method.md derives the rules that use them.
 *
 * The *terms* of row i are (|K| |x| + |b|)[i], and its *backward error* is its residual over them.
 */
#ifndef BLOCKLDL_TOLERANCES_H
#define BLOCKLDL_TOLERANCES_H

#include <float.h>

/* Accuracy */

/* Half of the promised backward error of 1e-12, since the user's own residual rounds too. */
#define ACCURATE 5e-13
/* Of the goal. A row this accurate stays so when x is rounded again, and needs no correction. */
#define SETTLED (1.0 / 16)
/* A solve leaves noise of eps in an unknown that should be zero, and a step of refinement eps^2.
 * Terms below this share of their neighbours' cannot be told from zero. */
#define VANISHING (DBL_EPSILON * DBL_EPSILON)
/* An unknown below this was summed from subnormal numbers, which have lost digits. */
#define UNDERFLOWED (DBL_MIN / DBL_EPSILON)

/* Consistency */

/* The promised backward error of a redundant row. It is looser than ACCURATE to allow for a b that
 * was computed from larger numbers, as by subtracting a mean. */
#define CONSISTENT 1e-10
/* A redundant row collects the errors of the rows that it depends on. A random estimate of their sum
 * is this much too low about once in as many times, and four are taken. */
#define PROBE_ALLOWANCE 500
/* Noise is no excuse for a residual that changes both b and x in the sixth digit. Six digits leave
 * a consistent system ten for its condition number. */
#define NOTICEABLE 1e-6

/* Inertia. A pivot's *margin* is its size over its estimated rounding error. */

/* Three random probes underestimate that error by a factor f about once in f^1.5 times, and only
 * where it far exceeds the row's own share, which is known exactly. Above this margin the sign
 * stands without a test: a margin of 1000 was wrong for one test matrix in a million. */
#define CERTAIN_MARGIN 3e4
/* Below it, a shortcut such as the block route or an old matching gives way to the full method. */
#define SAFE_MARGIN 1000
/* A larger pivot is never zero. It allows for K's entries having been rounded a few times. */
#define ZERO_MARGIN 100
/* The backward error of a null vector whose pivot is within that margin. Where a second opinion is
 * to be had, a looser one is not taken as proof. */
#define PLAINLY_NULL (ZERO_MARGIN * DBL_EPSILON)
/* Any ratio below 1 would prove the inertia. This one makes a power iteration conclusive soon. */
#define CONTRACTION 0.1
/* Entries of K count as uncertain by this much. Without it, the rounding errors of a singular K
 * now and then agree with those of its factors for a few steps. */
#define ENTRY_ROUNDING (2 * DBL_EPSILON)
/* A vector of random entries near 1 has less than this along a given direction about as seldom. */
#define HIDDEN_COMPONENT 1e-5

#endif
