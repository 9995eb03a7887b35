/* Arithmetic on several simplices at once, one in each lane of a vector.

   Each lane is rounded as a lone double would be, so every path gives the same bits. */

#include <math.h>

#if defined(__GNUC__) && !defined(SKLEARN_LOGCONCAVE_NO_VECTORS)
#define LANES 4
typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef long long LaneMask __attribute__((vector_size(8 * LANES), aligned(8)));
#define every_lane(x) ((Lanes){(x), (x), (x), (x)})
#define get_lane(v, i) ((v)[i])
#define sum_lanes(v) (((v)[0] + (v)[2]) + ((v)[1] + (v)[3]))
#define exceeds(a, b) ((LaneMask)((a) > (b)))
#define choose(mask, a, b) ((Lanes)(((mask) & (LaneMask)(a)) | (~(mask) & (LaneMask)(b))))
#define magnitude(v) ((Lanes)((LaneMask)(v) & 0x7FFFFFFFFFFFFFFFLL))
#define fetch(base, at, offset)                                                     \
    ((Lanes){(base)[(at)[0] + (offset)], (base)[(at)[1] + (offset)],                \
             (base)[(at)[2] + (offset)], (base)[(at)[3] + (offset)]})
#else
#define LANES 1
typedef double Lanes;
typedef long long LaneMask;
#define every_lane(x) (x)
#define get_lane(v, i) (v)
#define sum_lanes(v) (v)
#define exceeds(a, b) ((a) > (b))
#define choose(mask, a, b) ((mask) ? (a) : (b))
#define magnitude(v) fabs(v)
#define fetch(base, at, offset) ((base)[(at)[0] + (offset)])
#endif

/* A function declared `avx2_void` is compiled for AVX2, and inlines all that it calls: a call
   would pass its vectors in registers that the plain code does not read. */
#if LANES > 1 && defined(__x86_64__) && !defined(_WIN32)
#define avx2_void __attribute__((target("avx2"), flatten)) void
#define processor_has_avx2() (__builtin_cpu_supports("avx2") != 0)
#else
#define avx2_void void
#define processor_has_avx2() 0
#endif
