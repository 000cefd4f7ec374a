/* Vectors and rows of samples in any type: widening them, and rounding results back. */
#ifndef FILTERSMITH_PIXELS_H
#define FILTERSMITH_PIXELS_H

#include "samples.h"

/* Runs ACTION(type) with the input's type as a constant, so that inlined code is specialised for it. */
#define FS_SPECIALISE(type, ACTION) \
    switch (type) {                 \
    case FS_UINT8:                  \
        ACTION(FS_UINT8);           \
        break;                      \
    case FS_UINT16:                 \
        ACTION(FS_UINT16);          \
        break;                      \
    case FS_INT16:                  \
        ACTION(FS_INT16);           \
        break;                      \
    case FS_FLOAT32:                \
        ACTION(FS_FLOAT32);         \
        break;                      \
    default:                        \
        ACTION(FS_FLOAT64);         \
        break;                      \
    }

FS_INLINE const void *fs_at(const void *data, int type, int64_t at)
{
    return (const char *)data + at * fs_type_bytes(type);
}

/* The type of a result, from the `rounded` of a structure in types.h. */
FS_INLINE int fs_result_type(int rounded) { return rounded ? rounded : FS_REAL; }
FS_INLINE int fs_can_round_to(int rounded) { return !rounded || (rounded >= FS_UINT8 && rounded <= FS_INT16); }

FS_INLINE vreal fs_load_as(const void *data, int type, int64_t at)
{
    const void *from = fs_at(data, type, at);
    if (type == FS_REAL)
        return fs_load(from);
#if defined(FS_SINGLE) && FS_VECTOR_BYTES == 64
    if (type != FS_FLOAT64)
        return _mm512_cvtepi32_ps(type == FS_UINT8    ? _mm512_cvtepu8_epi32(_mm_loadu_si128(from))
                                  : type == FS_UINT16 ? _mm512_cvtepu16_epi32(_mm256_loadu_si256(from))
                                                      : _mm512_cvtepi16_epi32(_mm256_loadu_si256(from)));
#elif defined(FS_SINGLE) && defined(__AVX2__)
    if (type != FS_FLOAT64)
        return _mm256_cvtepi32_ps(type == FS_UINT8    ? _mm256_cvtepu8_epi32(_mm_loadl_epi64(from))
                                  : type == FS_UINT16 ? _mm256_cvtepu16_epi32(_mm_loadu_si128(from))
                                                      : _mm256_cvtepi16_epi32(_mm_loadu_si128(from)));
#endif
    vreal v = {0};
    FS_UNROLL for (int lane = 0; lane < FS_LANES; lane++) v[lane] = fs_sample(from, type, lane);
    return v;
}

/* To the nearest whole number, with halves to the even one, saturating. NaN gives 0. */
FS_INLINE int32_t fs_rounded(real value, real low, real high)
{
    const real magic = FS_PICK(0x1.8p23f, 0x1.8p52);
    value = value > high ? high : value < low ? low : value == value ? value : 0;
    return (int32_t)((value + magic) - magic);
}

/* Stores one result, in the working type or rounded. */
FS_INLINE void fs_put(void *out, int type, int64_t at, real value)
{
    if (type == FS_REAL)
        ((real *)out)[at] = value;
    else if (type == FS_UINT8)
        ((uint8_t *)out)[at] = (uint8_t)fs_rounded(value, 0, UINT8_MAX);
    else if (type == FS_UINT16)
        ((uint16_t *)out)[at] = (uint16_t)fs_rounded(value, 0, UINT16_MAX);
    else
        ((int16_t *)out)[at] = (int16_t)fs_rounded(value, INT16_MIN, INT16_MAX);
}

#if defined(FS_SINGLE) && defined(__AVX2__)
/* NaN and large negative numbers convert to the least integer, which the packing saturates. */
FS_INLINE __m256i fs_to_integers(const real *from, int type)
{
    __m256 v = _mm256_loadu_ps(from);
    if (type == FS_INT16)
        v = _mm256_and_ps(v, _mm256_cmp_ps(v, v, _CMP_ORD_Q));
    return _mm256_cvtps_epi32(_mm256_min_ps(_mm256_set1_ps(UINT16_MAX), v));
}

/* 32 bytes of results. */
FS_INLINE void fs_put_32_bytes(void *to, int type, const real *from)
{
    const __m256i a = fs_to_integers(from, type), b = fs_to_integers(from + 8, type);
    __m256i packed = type == FS_UINT16 ? _mm256_packus_epi32(a, b) : _mm256_packs_epi32(a, b);
    if (type == FS_UINT8) {
        const __m256i more = _mm256_packs_epi32(fs_to_integers(from + 16, type), fs_to_integers(from + 24, type));
        packed = _mm256_packus_epi16(packed, more);
        packed = _mm256_permutevar8x32_epi32(packed, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
    } else {
        packed = _mm256_permute4x64_epi64(packed, 0xd8);
    }
    _mm256_storeu_si256(to, packed);
}
#endif

FS_INLINE void fs_round_row(void *restrict out, int type, int64_t at, const real *restrict from, int64_t count)
{
#if defined(FS_SINGLE) && defined(__AVX2__)
    const int64_t bytes = fs_type_bytes(type), step = 32 / bytes;
    for (int64_t next = 0; next < count && count >= step; next += step) {
        const int64_t i = fs_min(next, count - step);
        fs_put_32_bytes((char *)out + (at + i) * bytes, type, from + i);
    }
    if (count >= step)
        return;
#endif
    for (int64_t i = 0; i < count; i++)
        fs_put(out, type, at + i, from[i]);
}

/* Stores four vectors of results, in the working type or rounded. */
FS_INLINE void fs_put_vectors(void *to, int type, const vreal *v)
{
    real lanes[4 * FS_LANES];
    FS_UNROLL for (int k = 0; k < 4; k++) fs_store((type == FS_REAL ? (real *)to : lanes) + k * FS_LANES, v[k]);
    if (type != FS_REAL)
        fs_round_row(to, type, 0, lanes, 4 * FS_LANES);
}

/* Stores a row of results, in the working type or rounded. */
FS_OUTLINE void fs_put_row(void *restrict out, int type, int64_t at, const real *restrict from, int64_t count)
{
    if (type == FS_UINT8)
        fs_round_row(out, FS_UINT8, at, from, count);
    else if (type == FS_UINT16)
        fs_round_row(out, FS_UINT16, at, from, count);
    else if (type == FS_INT16)
        fs_round_row(out, FS_INT16, at, from, count);
    else
        memcpy((real *)out + at, from, (size_t)count * sizeof(real));
}

#endif
