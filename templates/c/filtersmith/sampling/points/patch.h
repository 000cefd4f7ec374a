/* The samples under the kernel, gathered for a block of points.
 *
 * A patch is stored as [row][point][FS_ROW], so that a point's row is one short copy. Shuffles then turn that into a
 * vector for each tap, and all the arithmetic runs across points.
 */
#include "../../core/transpose.h"

enum {
    FS_TAPS = FS_CELLS * FS_FIELDS,
    FS_ROW = FS_TAPS == 1 ? 1 : 2 << (31 - __builtin_clz((FS_TAPS - 1) | 1)), /* a power of two */
    FS_PATCH_ROWS = FS_DIMS == 1 ? 1
    : FS_DIMS == 2               ? FS_TAPS
                                 : FS_TAPS * FS_TAPS,
    FS_BLOCK = FS_PATCH_ROWS <= 4 ? 64
    : FS_PATCH_ROWS <= 16         ? 32
                                  : 16, /* points; the patch should fit the first cache */
    FS_PATCH_PITCH = FS_BLOCK * FS_ROW + 64 / FS_REAL_BYTES
};

#define FS_EVERY_OTHER(i, first) (2 * (i) + (first))

/* One row's taps for a vector of points. Returns the next row. */
FS_INLINE const real *fs_read_taps(const real *patch, vreal *tap)
{
#if FS_VECTOR_BYTES == 32 && defined(FS_SINGLE)
    /* Shuffles across the halves of a vector are slow, so the loads do that part. */
    if (FS_ROW == 4) {
        __m256 point[4];
        FS_UNROLL for (int j = 0; j < 4; j++) point[j] = _mm256_loadu2_m128(patch + 4 * (j + 4), patch + 4 * j);
        const __m256 a = _mm256_unpacklo_ps(point[0], point[1]), b = _mm256_unpacklo_ps(point[2], point[3]);
        const __m256 c = _mm256_unpackhi_ps(point[0], point[1]), d = _mm256_unpackhi_ps(point[2], point[3]);
        const vreal sorted[4] = {_mm256_shuffle_ps(a, b, 0x44), _mm256_shuffle_ps(a, b, 0xee),
                                 _mm256_shuffle_ps(c, d, 0x44), _mm256_shuffle_ps(c, d, 0xee)};
        FS_UNROLL for (int j = 0; j < FS_ROW; j++) tap[j] = sorted[j % 4];
        return patch + FS_PATCH_PITCH;
    }
#endif
    FS_UNROLL for (int j = 0; j < FS_ROW; j++) tap[j] = fs_load(patch + j * FS_LANES);
    FS_UNROLL for (int round = 1; round < FS_ROW; round *= 2)
    {
        vreal sorted[FS_ROW];
        FS_UNROLL for (int j = 0; j + 1 < FS_ROW; j += 2)
        {
            sorted[j / 2] = FS_SHUFFLE(tap[j], tap[j + 1], FS_EVERY_OTHER, 0);
            sorted[(j + FS_ROW) / 2] = FS_SHUFFLE(tap[j], tap[j + 1], FS_EVERY_OTHER, 1);
        }
        FS_UNROLL for (int j = 0; j < FS_ROW; j++) tap[j] = sorted[j];
    }
    return patch + FS_PATCH_PITCH;
}

/* With `careful`, a tap of weight 0 does not count, even if it is NaN. */
FS_INLINE vreal fs_dot(const vreal *w, const vreal *tap, int careful)
{
    vreal sum = w[0] * (careful ? fs_if_weighted(w[0], tap[0]) : tap[0]);
    FS_UNROLL for (int j = 1; j < FS_TAPS; j++) sum =
        fs_fma(w[j], careful ? fs_if_weighted(w[j], tap[j]) : tap[j], sum);
    return sum;
}
