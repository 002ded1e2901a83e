/* One vocabulary over AVX-512, AVX2, NEON and plain C. A mask selects a vector's first lanes. */
#include <math.h>

#if defined(KERNELS_avx512)
#include <immintrin.h>
enum { LANES = 8, TILE_COLUMNS = 8 };
typedef __m512d vec;
typedef __mmask8 mask;
#define splat _mm512_set1_pd
#define load _mm512_loadu_pd
#define store _mm512_storeu_pd
#define add _mm512_add_pd
#define subtract _mm512_sub_pd
#define mul _mm512_mul_pd
#define mul_add _mm512_fmadd_pd
#define mul_sub _mm512_fnmadd_pd
#define larger _mm512_max_pd
#define magnitude _mm512_abs_pd
#define sum_of _mm512_reduce_add_pd
#define max_of _mm512_reduce_max_pd
#define load_some(p, k) _mm512_maskz_loadu_pd(k, p)
#define store_some(p, k, v) _mm512_mask_storeu_pd(p, k, v)
static inline vec load_apart(const double *p, offset_t step) {
    const __m512i lanes = _mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7);
    return _mm512_i64gather_pd(_mm512_mullo_epi64(lanes, _mm512_set1_epi64(step)), p, 8);
}
static inline mask first_lanes(int count) { return count >= 8 ? 255 : (mask)((1u << count) - 1); }
static inline vec zero_below(vec v, vec limit) {
    return _mm512_maskz_mov_pd(_mm512_cmp_pd_mask(v, limit, _CMP_GE_OQ), v);
}

#elif defined(KERNELS_avx2)
#include <immintrin.h>
enum { LANES = 4, TILE_COLUMNS = 4 };
typedef __m256d vec;
typedef struct {
    __m256i lanes;
    int count;
} mask;
#define splat _mm256_set1_pd
#define load _mm256_loadu_pd
#define store _mm256_storeu_pd
#define add _mm256_add_pd
#define subtract _mm256_sub_pd
#define mul _mm256_mul_pd
#define mul_add _mm256_fmadd_pd
#define mul_sub _mm256_fnmadd_pd
#define larger _mm256_max_pd
static inline vec load_some(const double *p, mask k) { return _mm256_maskload_pd(p, k.lanes); }
/* In pieces: a masked store takes some twenty cycles on AMD's processors. */
static inline void store_some(double *p, mask k, vec v) {
    if (k.count >= LANES) {
        store(p, v);
        return;
    }
    __m128d rest = _mm256_castpd256_pd128(v);
    if (k.count & 2) {
        _mm_storeu_pd(p, rest);
        rest = _mm256_extractf128_pd(v, 1);
    }
    if (k.count & 1) _mm_store_sd(p + (k.count & 2), rest);
}
static inline vec load_apart(const double *p, offset_t step) {
    return _mm256_setr_pd(p[0], p[step], p[2 * step], p[3 * step]);
}
static inline vec magnitude(vec v) { return _mm256_andnot_pd(splat(-0.0), v); }
static inline double sum_of(vec v) {
    __m128d half = _mm_add_pd(_mm256_castpd256_pd128(v), _mm256_extractf128_pd(v, 1));
    return _mm_cvtsd_f64(_mm_add_sd(half, _mm_unpackhi_pd(half, half)));
}
static inline double max_of(vec v) {
    __m128d half = _mm_max_pd(_mm256_castpd256_pd128(v), _mm256_extractf128_pd(v, 1));
    return _mm_cvtsd_f64(_mm_max_sd(half, _mm_unpackhi_pd(half, half)));
}
static inline mask first_lanes(int count) {
    const __m256i lanes = _mm256_setr_epi64x(0, 1, 2, 3);
    return (mask){_mm256_cmpgt_epi64(_mm256_set1_epi64x(count), lanes), count};
}
static inline vec zero_below(vec v, vec limit) {
    return _mm256_and_pd(_mm256_cmp_pd(v, limit, _CMP_GE_OQ), v);
}

#elif defined(KERNELS_neon)
#include <arm_neon.h>
enum { LANES = 2, TILE_COLUMNS = 8 };
typedef float64x2_t vec;
typedef int mask;
#define splat vdupq_n_f64
#define load vld1q_f64
#define store vst1q_f64
#define add vaddq_f64
#define subtract vsubq_f64
#define mul vmulq_f64
#define larger vmaxq_f64
#define magnitude vabsq_f64
#define sum_of vaddvq_f64
#define max_of vmaxvq_f64
static inline vec mul_add(vec a, vec b, vec c) { return vfmaq_f64(c, a, b); }
static inline vec mul_sub(vec a, vec b, vec c) { return vfmsq_f64(c, a, b); }
static inline vec load_apart(const double *p, offset_t step) {
    return vcombine_f64(vld1_f64(p), vld1_f64(p + step));
}
static inline mask first_lanes(int count) { return count; }
static inline vec load_some(const double *p, mask k) {
    return k > 1 ? load(p) : k > 0 ? vld1q_lane_f64(p, splat(0), 0) : splat(0);
}
static inline void store_some(double *p, mask k, vec v) {
    if (k > 1) store(p, v);
    else if (k > 0) vst1q_lane_f64(p, v, 0);
}
static inline vec zero_below(vec v, vec limit) { return vbslq_f64(vcgeq_f64(v, limit), v, splat(0)); }

#else
enum { LANES = 1, TILE_COLUMNS = 4 };
typedef double vec;
typedef int mask;
#define magnitude fabs
static inline vec splat(double x) { return x; }
static inline vec load(const double *p) { return *p; }
static inline vec load_apart(const double *p, offset_t step) { return *p; }
static inline void store(double *p, vec v) { *p = v; }
static inline vec add(vec a, vec b) { return a + b; }
static inline vec subtract(vec a, vec b) { return a - b; }
static inline vec mul(vec a, vec b) { return a * b; }
static inline vec mul_add(vec a, vec b, vec c) { return c + a * b; }
static inline vec mul_sub(vec a, vec b, vec c) { return c - a * b; }
static inline vec larger(vec a, vec b) { return a > b ? a : b; }
static inline double sum_of(vec v) { return v; }
static inline double max_of(vec v) { return v; }
static inline mask first_lanes(int count) { return count > 0; }
static inline vec load_some(const double *p, mask k) { return k ? *p : 0; }
static inline void store_some(double *p, mask k, vec v) { if (k) *p = v; }
static inline vec zero_below(vec v, vec limit) { return v >= limit ? v : 0; }
#endif

/* Four doubles in any set: a + b c, and the like. */
#if defined(KERNELS_avx512) || defined(KERNELS_avx2)
typedef __m256d quad;
#define quad_of _mm256_setr_pd
#define quad_load _mm256_loadu_pd
#define quad_store _mm256_storeu_pd
static inline quad quad_scaled(double a, quad b) { return _mm256_mul_pd(_mm256_set1_pd(a), b); }
static inline quad quad_plus(quad a, double b, quad c) {
    return _mm256_fmadd_pd(_mm256_set1_pd(b), c, a);
}
static inline quad quad_without_first(quad a) { return _mm256_blend_pd(a, _mm256_setzero_pd(), 1); }
static inline double quad_square(quad a) {
    a = _mm256_mul_pd(a, a);
    const __m128d half = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_add_sd(half, _mm_unpackhi_pd(half, half)));
}
#else
typedef struct {
    double p, q, r, s;
} quad;
static inline quad quad_of(double p, double q, double r, double s) { return (quad){p, q, r, s}; }
static inline quad quad_load(const double *x) { return quad_of(x[0], x[1], x[2], x[3]); }
static inline void quad_store(double *x, quad a) { x[0] = a.p, x[1] = a.q, x[2] = a.r, x[3] = a.s; }
static inline quad quad_scaled(double a, quad b) {
    return quad_of(a * b.p, a * b.q, a * b.r, a * b.s);
}
static inline quad quad_plus(quad a, double b, quad c) {
    return quad_of(a.p + b * c.p, a.q + b * c.q, a.r + b * c.r, a.s + b * c.s);
}
static inline quad quad_without_first(quad a) { return quad_of(0, a.q, a.r, a.s); }
static inline double quad_square(quad a) { return a.p * a.p + a.q * a.q + a.r * a.r + a.s * a.s; }
#endif

#if defined(__GNUC__) || defined(__clang__)
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 8")
#define FETCH __builtin_prefetch
#else
#define INLINE static __forceinline
#define UNROLL
#define FETCH(address) ((void)0)
#endif

#define MIN(a, b) ((a) < (b) ? (a) : (b))

/* Run the statements for i = first, first + LANES, ... below last. In them GET and PUT move
 * the vector at a pointer; the last vector may be partial. */
#define EACH_VECTOR(i, first, last, ...)                                                         \
    do {                                                                                         \
        offset_t i = (first);                                                                    \
        for (; i + LANES <= (last); i += LANES) {                                                \
            const int whole = 1;                                                                 \
            const mask some = first_lanes(LANES);                                                \
            __VA_ARGS__;                                                                         \
        }                                                                                        \
        if (LANES > 1 && i < (last)) {                                                           \
            const int whole = 0;                                                                 \
            const mask some = first_lanes((int)((last) - i));                                    \
            __VA_ARGS__;                                                                         \
        }                                                                                        \
    } while (0)
#define GET(p) (whole ? load(p) : load_some(p, some))
#define PUT(p, v) (whole ? store(p, v) : store_some(p, some, v))
