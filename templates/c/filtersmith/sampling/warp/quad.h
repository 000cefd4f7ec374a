/* Four floats: the channels of a pixel, or four neighbouring samples of a grey picture.
 *
 * With AVX2 a vector holds the quads of two points, which lie four apart in a row of the result. Every shuffle stays
 * within a quad, so the same code serves both widths.
 */
#include "../../core/pixels.h"

#ifdef __AVX2__
#define FS_QUADS 2
#define FS_IN_EACH_QUAD(i) ((i) < 4 ? (i) : (i) + 4)
#define FS_QUAD_ORDER(a, b, c, d)                                                                           \
    FS_IN_EACH_QUAD(a), FS_IN_EACH_QUAD(b), FS_IN_EACH_QUAD(c), FS_IN_EACH_QUAD(d), FS_IN_EACH_QUAD(a) + 4, \
        FS_IN_EACH_QUAD(b) + 4, FS_IN_EACH_QUAD(c) + 4, FS_IN_EACH_QUAD(d) + 4
#else
#define FS_QUADS 1
#define FS_QUAD_ORDER(a, b, c, d) a, b, c, d
#endif

enum { FS_POINTS_AT_ONCE = 4 * FS_QUADS };

typedef float fs_quads __attribute__((vector_size(16 * FS_QUADS)));
typedef int32_t fs_quad_index __attribute__((vector_size(16 * FS_QUADS)));

/* In each quad, these four of the eight lanes of a and b. */
#ifdef __clang__
#define FS_QUAD_SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, FS_QUAD_ORDER(__VA_ARGS__))
#else
#define FS_QUAD_SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (fs_quad_index){FS_QUAD_ORDER(__VA_ARGS__)})
#endif

FS_INLINE fs_quads fs_quads_fma(fs_quads a, fs_quads b, fs_quads c)
{
#if defined(__AVX2__) && defined(__FMA__)
    return _mm256_fmadd_ps(a, b, c);
#elif defined(__aarch64__)
    return (fs_quads)vfmaq_f32((float32x4_t)c, (float32x4_t)a, (float32x4_t)b);
#else
    return a * b + c;
#endif
}

FS_INLINE fs_quads fs_quads_from(const float *from)
{
    fs_quads v;
    memcpy(&v, from, sizeof v);
    return v;
}

/* Lane `k` of each quad, in all of it. */
FS_INLINE fs_quads fs_quads_lane(fs_quads v, int k)
{
    return k == 0   ? FS_QUAD_SHUFFLE(v, v, 0, 0, 0, 0)
           : k == 1 ? FS_QUAD_SHUFFLE(v, v, 1, 1, 1, 1)
           : k == 2 ? FS_QUAD_SHUFFLE(v, v, 2, 2, 2, 2)
                    : FS_QUAD_SHUFFLE(v, v, 3, 3, 3, 3);
}

FS_INLINE void fs_quads_transpose(fs_quads *v)
{
    const fs_quads a = FS_QUAD_SHUFFLE(v[0], v[1], 0, 4, 1, 5), b = FS_QUAD_SHUFFLE(v[2], v[3], 0, 4, 1, 5);
    const fs_quads c = FS_QUAD_SHUFFLE(v[0], v[1], 2, 6, 3, 7), d = FS_QUAD_SHUFFLE(v[2], v[3], 2, 6, 3, 7);
    v[0] = FS_QUAD_SHUFFLE(a, b, 0, 1, 4, 5);
    v[1] = FS_QUAD_SHUFFLE(a, b, 2, 3, 6, 7);
    v[2] = FS_QUAD_SHUFFLE(c, d, 0, 1, 4, 5);
    v[3] = FS_QUAD_SHUFFLE(c, d, 2, 3, 6, 7);
}

/* Quad `which` of the vector. */
FS_INLINE void fs_quad_store(float *to, fs_quads v, int which)
{
#ifdef __AVX2__
    _mm_storeu_ps(to, which ? _mm256_extractf128_ps(v, 1) : _mm256_castps256_ps128(v));
#else
    (void)which;
    memcpy(to, &v, sizeof v);
#endif
}

#ifdef __AVX2__
/* 4 or 8 bytes, repeated all over a vector. That is a plain load, and blends are cheaper than inserts. */
FS_INLINE __m256i fs_repeated(const void *from, int bytes)
{
    int64_t eight;
    int32_t four;
    memcpy(bytes == 8 ? (void *)&eight : (void *)&four, from, (size_t)bytes);
    return bytes == 8 ? _mm256_set1_epi64x(eight) : _mm256_set1_epi32(four);
}

/* Widens the first four samples of each half. */
FS_INLINE fs_quads fs_quads_widen(__m256i v, int type)
{
    if (type == FS_UINT8)
        v = _mm256_shuffle_epi8(v, _mm256_setr_epi32(-256, -255, -254, -253, -256, -255, -254, -253));
    else if (type == FS_UINT16)
        v = _mm256_unpacklo_epi16(v, _mm256_setzero_si256());
    else
        v = _mm256_srai_epi32(_mm256_unpacklo_epi16(v, v), 16);
    return _mm256_cvtepi32_ps(v);
}

/* For each point, the four samples from `shift` past its offset. */
FS_INLINE fs_quads fs_quads_load(const void *data, int type, const int32_t *at, int64_t shift)
{
    const void *first = fs_at(data, type, at[0] + shift), *second = fs_at(data, type, at[4] + shift);
    if (type == FS_FLOAT32)
        return _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(first)), _mm_loadu_ps(second), 1);
    const int bytes = 4 * fs_type_bytes(type);
    return fs_quads_widen(_mm256_blend_epi32(fs_repeated(first, bytes), fs_repeated(second, bytes), 0xf0), type);
}

/* For each of eight points, its first two samples. */
FS_INLINE void fs_quads_pairs(const void *data, int type, const int32_t *at, fs_quads *pair)
{
    const int bytes = type == FS_FLOAT32 ? 8 : 4;
    __m256i v[8];
    FS_UNROLL for (int k = 0; k < 8; k++) v[k] = fs_repeated(fs_at(data, type, at[k]), bytes);
    if (type == FS_FLOAT32) {
        FS_UNROLL for (int k = 0; k < 4; k += 2) v[k] = _mm256_blend_epi32(
            _mm256_blend_epi32(v[k], v[k + 1], 0xcc), _mm256_blend_epi32(v[k + 4], v[k + 5], 0xcc), 0xf0);
        pair[0] = FS_QUAD_SHUFFLE((fs_quads)v[0], (fs_quads)v[2], 0, 2, 4, 6);
        pair[1] = FS_QUAD_SHUFFLE((fs_quads)v[0], (fs_quads)v[2], 1, 3, 5, 7);
        return;
    }
    FS_UNROLL for (int k = 0; k < 8; k += 4) v[k] = _mm256_blend_epi32(
        _mm256_blend_epi32(v[k], v[k + 1], 0xaa), _mm256_blend_epi32(v[k + 2], v[k + 3], 0xaa), 0xcc);
    const fs_quad_index both = (fs_quad_index)_mm256_blend_epi32(v[0], v[4], 0xf0);
    const int bits = type == FS_UINT8 ? 8 : 16, mask = (1 << bits) - 1;
    pair[0] = __builtin_convertvector(
        type == FS_INT16 ? (fs_quad_index)_mm256_slli_epi32((__m256i)both, 16) >> 16 : both & mask, fs_quads);
    pair[1] = __builtin_convertvector(type == FS_INT16 ? both >> 16 : (both >> bits) & mask, fs_quads);
}
#else
FS_INLINE fs_quads fs_quads_load(const void *data, int type, const int32_t *at, int64_t shift)
{
    fs_quads v = {0};
    FS_UNROLL for (int k = 0; k < 4; k++) v[k] = fs_sample(data, type, at[0] + shift + k);
    return v;
}

FS_INLINE void fs_quads_pairs(const void *data, int type, const int32_t *at, fs_quads *pair)
{
    FS_UNROLL for (int k = 0; k < 2; k++) pair[k] =
        (fs_quads){fs_sample(data, type, at[0] + k), fs_sample(data, type, at[1] + k), fs_sample(data, type, at[2] + k),
                   fs_sample(data, type, at[3] + k)};
}
#endif
