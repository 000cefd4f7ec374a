/* Vectors of floats beside those of the working precision. */
#ifndef FILTERSMITH_DIFFUSION_FLOATS_H
#define FILTERSMITH_DIFFUSION_FLOATS_H

#include "../core/simd.h"

/* To about four digits, where the machine has a quick way. */
FS_INLINE vreal fs_rough_inverse(vreal v)
{
#ifdef __AVX512F__
    return FS_X86(rcp14)(v);
#else
    return 1 / v;
#endif
}

enum { FS_FLOATS = FS_VECTOR_BYTES / 4 };
typedef float vfloat __attribute__((vector_size(FS_VECTOR_BYTES)));
typedef int32_t vint __attribute__((vector_size(FS_VECTOR_BYTES)));
typedef float vfloat_unaligned __attribute__((vector_size(FS_VECTOR_BYTES), aligned(4), may_alias));
typedef float vnarrow __attribute__((vector_size(FS_LANES * 4), aligned(4), may_alias)); /* as many as a vreal */

FS_INLINE vfloat fs_loadf(const float *from) { return *(const vfloat_unaligned *)from; }
FS_INLINE void fs_storef(float *to, vfloat v) { *(vfloat_unaligned *)to = v; }
FS_INLINE vfloat fs_splatf(float x) { return x - (vfloat){0}; }
FS_INLINE vfloat fs_wheref(vint mask, vfloat v) { return (vfloat)(mask & (vint)v); }
FS_INLINE void fs_store_narrow(float *to, vreal v) { *(vnarrow *)to = __builtin_convertvector(v, vnarrow); }

FS_INLINE vreal fs_load_narrow(const float *from)
{
#if defined(__AVX512F__) && !defined(FS_SINGLE)
    return _mm512_cvtps_pd(_mm256_loadu_ps(from)); /* GCC would do it in two halves */
#else
    return __builtin_convertvector(*(const vnarrow *)from, vreal);
#endif
}

FS_INLINE vfloat fs_fmaf(vfloat a, vfloat b, vfloat c)
{
#if defined(__AVX512F__)
    return _mm512_fmadd_ps(a, b, c);
#elif defined(__FMA__)
    return _mm256_fmadd_ps(a, b, c);
#elif defined(__aarch64__)
    return (vfloat)vfmaq_f32((float32x4_t)c, (float32x4_t)a, (float32x4_t)b);
#else
    return a * b + c;
#endif
}

FS_INLINE vfloat fs_axpyf(float a, vfloat x, vfloat y) { return fs_fmaf(fs_splatf(a), x, y); }

/* The sum of the lanes, by halves. */
#define FS_LANE_SUM(name, vector, element, lanes)              \
    FS_INLINE double name(vector v)                            \
    {                                                          \
        typedef element quad __attribute__((vector_size(16))); \
        quad quads[FS_VECTOR_BYTES / 16];                      \
        memcpy(quads, &v, sizeof v);                           \
        for (int k = 1; k < FS_VECTOR_BYTES / 16; k++)         \
            quads[0] += quads[k];                              \
        double sum = 0;                                        \
        for (int lane = 0; lane < (lanes); lane++)             \
            sum += quads[0][lane];                             \
        return sum;                                            \
    }
FS_LANE_SUM(fs_lane_sum, vreal, real, 16 / FS_REAL_BYTES)
FS_LANE_SUM(fs_lane_sumf, vfloat, float, 4)

#endif
