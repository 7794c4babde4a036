/* Lanes: one number from each of WIDTH neighbouring lines of the mesh, side by side in a vector
 * register. A recurrence along a line cannot be vectorised, but the same recurrence on several
 * lines can. Arithmetic on Lanes is written as on doubles. A compiler without GCC's vector
 * extension gets one line at a time.
 */
#include <stddef.h>

#if defined(__GNUC__)

#if defined(__AVX2__)
#define WIDTH 4
#else
#define WIDTH 2
#endif

typedef double Lanes __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef long long Truth __attribute__((vector_size(8 * WIDTH))); /* all bits set where true */

static inline Truth less(Lanes a, Lanes b) { return (Truth)(a < b); }
static inline Truth differ(Lanes a, Lanes b) { return (Truth)(a != b); }

#if defined(__AVX2__)

#include <immintrin.h>

static inline Lanes spread(double a) { return _mm256_set1_pd(a); }
static inline Lanes smaller(Lanes a, Lanes b) { return _mm256_min_pd(a, b); }
static inline Lanes larger(Lanes a, Lanes b) { return _mm256_max_pd(a, b); }
static inline int anywhere(Truth t) { return _mm256_movemask_pd((__m256d)t); }
static inline Lanes choose(Truth t, Lanes a, Lanes b) { return _mm256_blendv_pd(b, a, (__m256d)t); }

static inline Lanes packed(const double *p, const ptrdiff_t *at) {
    return (Lanes){p[at[0]], p[at[1]], p[at[2]], p[at[3]]};
}

static inline void unpack(Lanes a, double *p, const ptrdiff_t *at) {
    p[at[0]] = a[0];
    p[at[1]] = a[1];
    p[at[2]] = a[2];
    p[at[3]] = a[3];
}

/* WIDTH consecutive nodes of WIDTH lines at once, which is a transposition. */
static inline void pack_tile(const double *p, const ptrdiff_t *at, Lanes *out) {
    for (int i = 0; i < 4; i += 2) {
        __m256d even = _mm256_loadu2_m128d(p + at[2] + i, p + at[0] + i);
        __m256d odd = _mm256_loadu2_m128d(p + at[3] + i, p + at[1] + i);
        out[i] = _mm256_unpacklo_pd(even, odd);
        out[i + 1] = _mm256_unpackhi_pd(even, odd);
    }
}

static inline void unpack_tile(const Lanes *a, double *p, const ptrdiff_t *at) {
    for (int i = 0; i < 4; i += 2) {
        _mm256_storeu2_m128d(p + at[2] + i, p + at[0] + i, _mm256_unpacklo_pd(a[i], a[i + 1]));
        _mm256_storeu2_m128d(p + at[3] + i, p + at[1] + i, _mm256_unpackhi_pd(a[i], a[i + 1]));
    }
}

#else

static inline Lanes spread(double a) { return (Lanes){a, a}; }
static inline int anywhere(Truth t) { return t[0] || t[1]; }

static inline Lanes choose(Truth t, Lanes a, Lanes b) {
    return (Lanes)((t & (Truth)a) | (~t & (Truth)b));
}

static inline Lanes smaller(Lanes a, Lanes b) { return choose(less(a, b), a, b); }
static inline Lanes larger(Lanes a, Lanes b) { return choose(less(b, a), a, b); }

static inline Lanes packed(const double *p, const ptrdiff_t *at) {
    return (Lanes){p[at[0]], p[at[1]]};
}

static inline void unpack(Lanes a, double *p, const ptrdiff_t *at) {
    p[at[0]] = a[0];
    p[at[1]] = a[1];
}

#endif

#else

#define WIDTH 1

typedef double Lanes;
typedef long long Truth;

static inline Truth less(Lanes a, Lanes b) { return -(Truth)(a < b); }
static inline Truth differ(Lanes a, Lanes b) { return -(Truth)(a != b); }
static inline Lanes spread(double a) { return a; }
static inline Lanes smaller(Lanes a, Lanes b) { return a < b ? a : b; }
static inline Lanes larger(Lanes a, Lanes b) { return b < a ? a : b; }
static inline int anywhere(Truth t) { return t != 0; }
static inline Lanes choose(Truth t, Lanes a, Lanes b) { return t ? a : b; }
static inline Lanes packed(const double *p, const ptrdiff_t *at) { return p[at[0]]; }
static inline void unpack(Lanes a, double *p, const ptrdiff_t *at) { p[at[0]] = a; }

#endif

#if WIDTH < 4

static inline void pack_tile(const double *p, const ptrdiff_t *at, Lanes *out) {
    for (int i = 0; i < WIDTH; i++) out[i] = packed(p + i, at);
}

static inline void unpack_tile(const Lanes *a, double *p, const ptrdiff_t *at) {
    for (int i = 0; i < WIDTH; i++) unpack(a[i], p + i, at);
}

#endif

static inline int has_avx2(void) {
#if defined(__GNUC__) && defined(__x86_64__)
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return 0;
#endif
}
