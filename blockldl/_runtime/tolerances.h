/* The tolerances that decide a verdict. docs/method.md derives the rules that use them.
 *
 * The *terms* of row i are (|K| |x| + |b|)[i], and its *backward error* is its residual over them.
 */
#ifndef BLOCKLDL_TOLERANCES_H
#define BLOCKLDL_TOLERANCES_H

#include <float.h>

/* Symmetry */

/* Closer than this, K and K' have the same backward errors, as far as ACCURATE can tell. */
#define IGNORED_ASYMMETRY 4e-15
/* What a product like J' W J may have, if its sums have some hundred terms. */
#define ROUNDED_ASYMMETRY (512 * DBL_EPSILON)
/* The same in single precision, where so much would hide a true asymmetry. */
#define ROUNDED_ASYMMETRY_SINGLE (16 * FLT_EPSILON)
/* What the drop-ins leave to refinement, which then converges up to a condition number of 1e5 at
 * the least. A matrix that has passed through single precision is within it. */
#define SLIGHT_ASYMMETRY ROUNDED_ASYMMETRY_SINGLE
/* solve_eqp's float32 H is held to this share of its largest entry: eight rounding units. */
#define HESSIAN_ASYMMETRY_SINGLE 1e-6

/* Accuracy */

/* The promised backward error: what a stable solve of a few thousand terms a row can reach. */
#define PROMISED 1e-12
/* Half of that, since the user's own residual rounds too. */
#define ACCURATE (PROMISED / 2)
/* Where K is only nearly symmetric, stopping at ACCURATE would leave an error that SciPy has not. */
#define UNSYMMETRIC_GOAL (4 * DBL_EPSILON)
/* The normwise backward error of SciPy's own solve. Such a K goes to SciPy if we stay above it. */
#define AS_GOOD_AS_SCIPY (9 * DBL_EPSILON)
/* A first solve with a larger backward error more likely has a row of noise than so much growth. */
#define NOISE_LIKE 1e-3
/* Of the goal. A row this accurate stays so when x is rounded again, and needs no correction. */
#define SETTLED (1.0 / 16)
/* A solve leaves noise of eps in an unknown that should be zero, and a step of refinement eps^2.
 * Terms below this share of their neighbours' cannot be told from zero. */
#define VANISHING (DBL_EPSILON * DBL_EPSILON)
/* An unknown below this was summed from subnormal numbers, which have lost digits. */
#define UNDERFLOWED (DBL_MIN / DBL_EPSILON)

/* Results other than a solve's, as relative errors */

/* Ten digits. spsolve leaves a smaller forward error alone. */
#define FORWARD_GOAL 1e-10
/* Where extra-precise refinement stops: some dozens of rounding units. */
#define PRECISE 1e-14
/* A tenth of FORWARD_GOAL for an entry of the inverse, whose error is only estimated. */
#define INVERSE_GOAL (FORWARD_GOAL / 10)
/* Some hundred rounding units. No further step could gain much. */
#define AT_ROUNDING 1e-13
/* An entry of a null vector below this share of its rounding scale is left out. That changes K by
 * a tenth of what AT_ROUNDING allows, yet is some fifty rounding units above typical noise. */
#define NULL_NOISE (AT_ROUNDING / 10)
/* Half of the digits. A result that is further off gives a warning. */
#define ALARMING 1e-8
/* Times the error that the rounding of K causes. Ordinary pivot growth costs as much. */
#define TOLERATED_GROWTH 30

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
/* The backward error of a null vector whose pivot is within that margin. */
#define PLAINLY_NULL (ZERO_MARGIN * DBL_EPSILON)
/* Any ratio below 1 would prove the inertia. This one makes a power iteration conclusive soon. */
#define CONTRACTION 0.1
/* Entries of K count as uncertain by this much. Without it, the rounding errors of a singular K
 * now and then agree with those of its factors for a few steps. */
#define ENTRY_ROUNDING (2 * DBL_EPSILON)
/* A vector of random entries near 1 has less than this along a given direction about as seldom. */
#define HIDDEN_COMPONENT 1e-5

/* Shifts of the scaled matrix. Where one is a pivot, the factors' errors are about eps over it. */

/* The root of eps: those errors are then no larger than the shift itself. */
#define SHIFT 1e-8
/* For a narrower gap. The errors still leave five digits, and mostly miss the null space. */
#define FINE_SHIFT 1e-11

/* A guarded pivot below this share of its row's scale is replaced, by SHIFT of that. It is some
 * hundred rounding units, and Clarabel's own choice for its equilibrated matrices. */
#define TINY_PIVOT 1e-13
/* For a row with one entry, such as a bound, whose growth swamps nothing. A first solve then has
 * four digits of its multiplier, and the third takes an unknown that is zero below VANISHING. */
#define LONE_SHIFT 1e-12

/* Zero pivots. Their sizes are in the scaled matrix, whose rows have a largest entry near 1. */

/* Only a smaller pivot can be zero: ZERO_MARGIN rounding units, after a growth of some hundreds.
 * A sound one may have no margin either, if the pivots before it form an ill-conditioned matrix. */
#define ZERO_SIZE 1e-11
/* The same with strict pivoting, where nothing else is left to try: half of the digits. */
#define STRICT_ZERO_SIZE 1e-8
/* A column with no larger entry is below the rounding of its row, and is a zero pivot at once. */
#define NEGLIGIBLE (DBL_EPSILON / 4)
/* What elimination leaves of a redundant row. Delayed, thousands of them would gather at the root. */
#define NOT_WORTH_DELAY (256 * DBL_EPSILON)
/* In a block, a constraint is redundant once it has shrunk to this share of what was subtracted
 * from it. That is more than in a front, since errors also grow along the row, unmeasured. */
#define REDUNDANT (1024 * DBL_EPSILON)
/* If K's entries lie within this range, no row is scaled so poorly that a sound pivot would sink by
 * fourteen digits. One null vector then serves to test all the zero pivots. */
#define NARROW_RANGE 1e4

/* Growth */

/* Factors with more lose over two digits without refinement, and are not handed out or inverted. */
#define STABLE_GROWTH 100
/* Nor are those that dropped a pivot above a few roundings of K's entries. */
#define STABLE_DROP (16 * DBL_EPSILON)
/* Of the entries that mix rows into a Schur complement: the blocks' Z, or L in MPI's border. Its
 * rounding errors grow with their square, so this costs ten digits, and refinement needs the rest. */
#define MAX_COMPLEMENT_GROWTH 1e5

#endif
