/* Moving elements between the lanes of vectors. */
#ifndef FILTERSMITH_TRANSPOSE_H
#define FILTERSMITH_TRANSPOSE_H

#include "simd.h"

#if FS_LANES == 2
#define FS_EACH_LANE(f, x) f(0, x), f(1, x)
#elif FS_LANES == 4
#define FS_EACH_LANE(f, x) f(0, x), f(1, x), f(2, x), f(3, x)
#elif FS_LANES == 8
#define FS_EACH_LANE(f, x) f(0, x), f(1, x), f(2, x), f(3, x), f(4, x), f(5, x), f(6, x), f(7, x)
#else
#define FS_EACH_LANE(f, x)                                                                                        \
    f(0, x), f(1, x), f(2, x), f(3, x), f(4, x), f(5, x), f(6, x), f(7, x), f(8, x), f(9, x), f(10, x), f(11, x), \
        f(12, x), f(13, x), f(14, x), f(15, x)
#endif

/* Lane i of the result is lane f(i, x) of a and b laid end to end. */
#ifdef __clang__
#define FS_SHUFFLE(a, b, f, x) __builtin_shufflevector(a, b, FS_EACH_LANE(f, x))
#else
#define FS_SHUFFLE(a, b, f, x) __builtin_shuffle(a, b, (vindex){FS_EACH_LANE(f, x)})
#endif

#define FS_LOW_BLOCKS(i, size) ((i) & (size) ? FS_LANES + (i) - (size) : (i))
#define FS_HIGH_BLOCKS(i, size) (FS_LOW_BLOCKS(i, size) + (size))
#define FS_SWAP_BLOCKS(v, count, size)                             \
    FS_UNROLL for (int k = 0; k < (count); k++) if (!(k & (size))) \
    {                                                              \
        const vreal a = v[k], b = v[k | (size)];                   \
        v[k] = FS_SHUFFLE(a, b, FS_LOW_BLOCKS, size);              \
        v[k | (size)] = FS_SHUFFLE(a, b, FS_HIGH_BLOCKS, size);    \
    }

/* The vector that starts `shift` lanes into a and b laid end to end. */
FS_INLINE vreal fs_slide(vreal a, vreal b, int shift)
{
#ifdef __clang__
#define FS_SLID(i, by) ((i) + (by) < FS_LANES ? a[((i) + (by)) % FS_LANES] : b[((i) + (by)) % FS_LANES])
    return (vreal){FS_EACH_LANE(FS_SLID, shift)};
#else
#define FS_SLID(i, by) ((i) + (by))
    return FS_SHUFFLE(a, b, FS_SLID, shift);
#endif
}

/* The elements in 16 bytes. Shuffles within such a piece are the cheapest. */
#define FS_PIECE (16 / FS_REAL_BYTES)

/* Transposes each square of pieces in FS_PIECE vectors. */
FS_INLINE void fs_transpose_pieces(vreal *v)
{
#if defined(FS_SINGLE) && FS_LANES >= 8
    /* On x86 the two rounds are one instruction for each vector only in this form. */
    const vreal a = FS_X86(unpacklo)(v[0], v[1]), b = FS_X86(unpacklo)(v[2], v[3]);
    const vreal c = FS_X86(unpackhi)(v[0], v[1]), d = FS_X86(unpackhi)(v[2], v[3]);
    v[0] = FS_SHUFFLE(a, b, FS_LOW_BLOCKS, 2);
    v[1] = FS_SHUFFLE(a, b, FS_HIGH_BLOCKS, 2);
    v[2] = FS_SHUFFLE(c, d, FS_LOW_BLOCKS, 2);
    v[3] = FS_SHUFFLE(c, d, FS_HIGH_BLOCKS, 2);
#else
    FS_SWAP_BLOCKS(v, FS_PIECE, 1)
#if FS_PIECE > 2
    FS_SWAP_BLOCKS(v, FS_PIECE, 2)
#endif
#endif
}

/* Transposes a square of FS_LANES vectors. */
FS_INLINE void fs_transpose(vreal *v)
{
    FS_UNROLL for (int first = 0; first < FS_LANES; first += FS_PIECE) fs_transpose_pieces(v + first);
#if FS_LANES > FS_PIECE
    FS_SWAP_BLOCKS(v, FS_LANES, FS_PIECE)
#endif
#if FS_LANES > 2 * FS_PIECE
    FS_SWAP_BLOCKS(v, FS_LANES, 2 * FS_PIECE)
#endif
}

/* v[j][lane] = from[at[lane] + j], for FS_PIECE vectors. */
FS_INLINE void fs_gather_pieces(const real *from, const fs_index *at, vreal *v)
{
#define FS_PIECE_AT(n) _mm_loadu_ps((const float *)(from + at[k + (n) * FS_PIECE]))
    FS_UNROLL for (int k = 0; k < FS_PIECE; k++)
    {
#if FS_VECTOR_BYTES == 64
        const __m512 half = _mm512_insertf32x4(_mm512_castps128_ps512(FS_PIECE_AT(0)), FS_PIECE_AT(1), 1);
        v[k] = (vreal)_mm512_insertf32x4(_mm512_insertf32x4(half, FS_PIECE_AT(2), 2), FS_PIECE_AT(3), 3);
#elif FS_VECTOR_BYTES == 32
        v[k] = (vreal)_mm256_insertf128_ps(_mm256_castps128_ps256(FS_PIECE_AT(0)), FS_PIECE_AT(1), 1);
#else
        v[k] = fs_load(from + at[k]);
#endif
    }
#undef FS_PIECE_AT
    fs_transpose_pieces(v);
}

/* to[column][row] = from[row][column] */
FS_OUTLINE void fs_turn(const real *from, int64_t from_pitch, real *to, int64_t to_pitch, int64_t rows, int64_t columns)
{
    if (rows < FS_LANES || columns < FS_LANES) {
        for (int64_t i = 0; i < rows; i++)
            for (int64_t j = 0; j < columns; j++)
                to[j * to_pitch + i] = from[i * from_pitch + j];
        return;
    }
    for (int64_t down = 0; down < rows; down += FS_LANES)
        for (int64_t across = 0; across < columns; across += FS_LANES) {
            const int64_t i = fs_min(down, rows - FS_LANES), j = fs_min(across, columns - FS_LANES);
            vreal block[FS_LANES];
            FS_UNROLL for (int k = 0; k < FS_LANES; k++) block[k] = fs_load(from + (i + k) * from_pitch + j);
            fs_transpose(block);
            FS_UNROLL for (int k = 0; k < FS_LANES; k++) fs_store(to + (j + k) * to_pitch + i, block[k]);
        }
}

#endif
