/* The working precision, and vectors of it as wide as the target has. */
#ifndef FILTERSMITH_SIMD_H
#define FILTERSMITH_SIMD_H

/* MinGW's gcc does not align the stack for AVX vectors (GCC bug 54412). */
#if defined(__MINGW32__) && !defined(__clang__) && defined(__AVX__)
#pragma GCC target("no-avx")
#endif

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "../types.h"

#ifdef FS_SINGLE
typedef float real;
typedef int32_t fs_index; /* an integer as wide as a real */
#define REAL(x) x##f
#define FS_REAL FS_FLOAT32
#define FS_REAL_BYTES 4
#define FS_PICK(single, twice) single
#else
typedef double real;
typedef int64_t fs_index;
#define REAL(x) x
#define FS_REAL FS_FLOAT64
#define FS_REAL_BYTES 8
#define FS_PICK(single, twice) twice
#endif

/* gcc takes longer to read all of immintrin.h than to build a filter. Where Python builds, it reads only these parts.
 */
#if defined(__AVX2__) && defined(FS_ONLY) && !defined(__clang__) && __GNUC__ <= 14 && !defined(_IMMINTRIN_H_INCLUDED)
#define _IMMINTRIN_H_INCLUDED
#include <smmintrin.h>

#include <avxintrin.h>

#include <avx2intrin.h>
#include <fmaintrin.h>
#ifdef __AVX512F__
#include <avx512fintrin.h>
#endif
#elif defined(__AVX__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
#define FS_VECTOR_BYTES 64
#define FS_X86(name) FS_PICK(_mm512_##name##_ps, _mm512_##name##_pd)
#elif defined(__AVX__)
#define FS_VECTOR_BYTES 32
#define FS_X86(name) FS_PICK(_mm256_##name##_ps, _mm256_##name##_pd)
#elif defined(__SSE2__)
#include <emmintrin.h>
#define FS_VECTOR_BYTES 16
#define FS_X86(name) FS_PICK(_mm_##name##_ps, _mm_##name##_pd)
#else
#ifdef __aarch64__
#include <arm_neon.h>
#endif
#define FS_VECTOR_BYTES 16
#endif

#define FS_LANES (FS_VECTOR_BYTES / FS_REAL_BYTES)
#define FS_INLINE static inline __attribute__((always_inline, unused))
#define FS_OUTLINE static __attribute__((noinline, unused))
#define FS_COLD FS_OUTLINE __attribute__((cold)) /* for work that is done once, and so is built for size */
#define FS_UNROLL _Pragma("GCC unroll 64")

/* A result this large has left the caches before it is read again, so it is written past them. */
#ifndef FS_STREAM_BYTES
#define FS_STREAM_BYTES (24 << 20)
#endif

typedef real vreal __attribute__((vector_size(FS_VECTOR_BYTES)));
typedef fs_index vindex __attribute__((vector_size(FS_VECTOR_BYTES)));
typedef real vreal_unaligned __attribute__((vector_size(FS_VECTOR_BYTES), aligned(FS_REAL_BYTES), may_alias));

FS_INLINE int64_t fs_min(int64_t a, int64_t b) { return a < b ? a : b; }
FS_INLINE int64_t fs_max(int64_t a, int64_t b) { return a > b ? a : b; }
FS_INLINE int64_t fs_ceil_div(int64_t a, int64_t b) { return (a + b - 1) / b; }
FS_INLINE int64_t fs_round_up(int64_t a, int64_t b) { return fs_ceil_div(a, b) * b; }

/* Where share `part` of `parts` equal shares of `count` items starts. */
FS_INLINE int64_t fs_share(int64_t count, int part, int parts)
{
    return count / parts * part + fs_min(count % parts, part);
}

FS_INLINE vreal fs_load(const real *from) { return *(const vreal_unaligned *)from; }
FS_INLINE void fs_store(real *to, vreal v) { *(vreal_unaligned *)to = v; }
FS_INLINE vreal fs_splat(real x) { return x - (vreal){0}; }
FS_INLINE vreal fs_select(vindex mask, vreal a, vreal b) { return (vreal)((mask & (vindex)a) | (~mask & (vindex)b)); }

/* Some bits are set in each lane that is NaN or infinite, and none in the others. */
FS_INLINE vindex fs_not_finite(vreal v) { return (vindex)(v - v); }

FS_INLINE int fs_any(vindex bits)
{
#if FS_VECTOR_BYTES == 64
    return _mm512_test_epi32_mask((__m512i)bits, (__m512i)bits) != 0;
#elif FS_VECTOR_BYTES == 32
    return !_mm256_testz_si256((__m256i)bits, (__m256i)bits);
#else
    fs_index any = 0;
    for (int lane = 0; lane < FS_LANES; lane++)
        any |= bits[lane];
    return any != 0;
#endif
}

/* The samples, but 0 where their weight is, so that a NaN or an infinity there does not count. */
FS_INLINE vreal fs_if_weighted(vreal weight, vreal sample) { return (vreal)((weight != 0) & (vindex)sample); }

/* a * b + c. Fusing is explicit, and never left to the compiler, so that every path rounds alike. */
FS_INLINE vreal fs_fma(vreal a, vreal b, vreal c)
{
#if defined(__FMA__) || defined(__AVX512F__)
    return FS_X86(fmadd)(a, b, c);
#elif defined(__aarch64__)
    typedef FS_PICK(float32x4_t, float64x2_t) neon;
    return (vreal)FS_PICK(vfmaq_f32, vfmaq_f64)((neon)c, (neon)a, (neon)b);
#else
    return a * b + c;
#endif
}

FS_INLINE vreal fs_axpy(real a, vreal x, vreal y) { return fs_fma(fs_splat(a), x, y); }

FS_INLINE vreal fs_sqrt(vreal v)
{
#ifdef FS_X86
    return FS_X86(sqrt)(v);
#else
    for (int lane = 0; lane < FS_LANES; lane++)
        v[lane] = FS_PICK(sqrtf, sqrt)(v[lane]);
    return v;
#endif
}

/* Stores lanes [first, end) of a vector that would start at `to`. */
FS_INLINE void fs_store_lanes(real *to, vreal v, int first, int end)
{
#ifdef __AVX512F__
    /* In aligned pieces: a store that reached into the next cache line, even masked, would undo streaming it. */
    const int skew = (int)((uintptr_t)to % FS_VECTOR_BYTES / FS_REAL_BYTES);
    const uint64_t mask = (((uint64_t)1 << end) - ((uint64_t)1 << first)) << skew;
    vindex lanes = {0};
    FS_UNROLL for (int lane = 0; lane < FS_LANES; lane++) lanes[lane] = lane;
    v = FS_X86(permutexvar)((__m512i)(lanes - skew), v);
    const uintptr_t line = (uintptr_t)to - (uintptr_t)to % FS_VECTOR_BYTES;
    if (mask % (1u << FS_LANES))
        FS_X86(mask_store)((real *)line, mask % (1u << FS_LANES), v);
    if (mask >> FS_LANES)
        FS_X86(mask_store)((real *)(line + FS_VECTOR_BYTES), mask >> FS_LANES, v);
#else
    for (int lane = first; lane < end; lane++)
        to[lane] = v[lane];
#endif
}

/* Elements from `p` to the next address that is aligned for a vector. */
FS_INLINE int fs_to_aligned(const real *p) { return (int)(-(uintptr_t)p % FS_VECTOR_BYTES / FS_REAL_BYTES); }

/* The same to the next cache line. Streaming is slow unless it fills whole lines. */
enum { FS_LINE = 64 / FS_REAL_BYTES };
FS_INLINE int fs_to_line(const real *p) { return (int)(-(uintptr_t)p % 64 / FS_REAL_BYTES); }

/* Addresses to prefetch are integers, since they may lie outside any array. */
FS_INLINE void fs_prefetch(uintptr_t address) { __builtin_prefetch((const void *)address, 0, 2); }
FS_INLINE void fs_prefetch_write(uintptr_t address) { __builtin_prefetch((const void *)address, 1, 3); }

/* Stores a vector of a result, or streams it; otherwise the element `ahead` of it is prefetched. Streaming needs an
 * aligned address, and fs_finish_streaming before others read it. */
FS_INLINE void fs_write(real *to, vreal v, int stream, int64_t ahead)
{
#ifdef FS_X86
    if (stream) {
        FS_X86(stream)(to, v);
        return;
    }
#endif
    (void)stream;
    fs_prefetch_write((uintptr_t)to + (uintptr_t)ahead * FS_REAL_BYTES);
    fs_store(to, v);
}

/* The same for a run of results at any address. */
FS_INLINE void fs_write_run(real *to, const real *from, int64_t count, int stream)
{
    const int64_t first = stream ? fs_min(fs_to_line(to), count) : count, end = count - (count - first) % FS_LINE;
    for (int64_t i = first; i < end; i += FS_LANES)
        fs_write(to + i, fs_load(from + i), 1, 0);
    memcpy(to, from, (size_t)first * sizeof(real));
    memcpy(to + end, from + end, (size_t)(count - end) * sizeof(real));
}

FS_INLINE void fs_finish_streaming(void)
{
#ifdef FS_X86
    _mm_sfence();
#endif
}

#ifdef __SSE2__
/* A solution that decays into a flat region spends long among the denormal numbers, which are very slow here. */
FS_INLINE unsigned fs_flush_denormals(void)
{
    const unsigned saved = _mm_getcsr();
    _mm_setcsr(saved | 0x8040);
    return saved;
}
FS_INLINE void fs_restore_denormals(unsigned saved) { _mm_setcsr(saved); }
#else
FS_INLINE unsigned fs_flush_denormals(void) { return 0; }
FS_INLINE void fs_restore_denormals(unsigned saved) { (void)saved; }
#endif

/* Zeroed memory; fs_aligned gives its first cache line, after which `count` reals fit. */
FS_INLINE void *fs_allocate(int64_t count) { return calloc((size_t)count * sizeof(real) + 64, 1); }
FS_INLINE void *fs_allocate_raw(int64_t count) { return malloc((size_t)count * sizeof(real) + 64); } /* not zeroed */
FS_INLINE real *fs_aligned(void *memory) { return (real *)((char *)memory + -(uintptr_t)memory % 64); }

#endif
