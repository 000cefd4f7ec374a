/* Resampling across rows: each row of the result is a weighted sum of whole rows. */
#include "../../core/pixels.h"

enum { FS_MOST_ROWS = 32 }; /* that are added in one sweep */

typedef struct {
    const void *row[FS_MOST_ROWS];
    real weight[FS_MOST_ROWS];
    int count;
} fs_sum;

FS_INLINE void fs_add_vectors(const fs_sum *sum, int count, int type, int onto, int64_t i, int vectors, vreal *total,
                              const real *to)
{
    FS_UNROLL for (int v = 0; v < vectors; v++)
    {
        const vreal first = fs_load_as(sum->row[0], type, i + v * FS_LANES);
        total[v] = onto ? fs_axpy(sum->weight[0], first, fs_load(to + i + v * FS_LANES)) : sum->weight[0] * first;
    }
    for (int k = 1; k < count; k++)
        FS_UNROLL for (int v = 0; v < vectors; v++) total[v] =
            fs_axpy(sum->weight[k], fs_load_as(sum->row[k], type, i + v * FS_LANES), total[v]);
}

/* Elements [first, end) of the sum, at least a vector of them, into `to` or `onto` it. */
FS_INLINE void fs_add_rows_of(const fs_sum *given, int count, int type, int onto, int64_t first, int64_t end, real *to)
{
    fs_sum few;
    const fs_sum *sum = given;
    if (__builtin_constant_p(count)) { /* a copy that can live in registers */
        FS_UNROLL for (int k = 0; k < count; k++)
        {
            few.row[k] = given->row[k];
            few.weight[k] = given->weight[k];
        }
        sum = &few;
    }
    vreal last, total[4];
    /* The last vector overlaps the one before, so it is read first and stored last. */
    fs_add_vectors(sum, count, type, onto, end - FS_LANES, 1, &last, to);
    int64_t i = first;
    for (; i + 4 * FS_LANES <= end; i += 4 * FS_LANES) {
        fs_add_vectors(sum, count, type, onto, i, 4, total, to);
        FS_UNROLL for (int v = 0; v < 4; v++) fs_store(to + i + v * FS_LANES, total[v]);
    }
    for (; i + FS_LANES < end; i += FS_LANES) {
        fs_add_vectors(sum, count, type, onto, i, 1, total, to);
        fs_store(to + i, total[0]);
    }
    fs_store(to + end - FS_LANES, last);
}

/* The first `width` elements of the sum, into `to` or `onto` it. */
FS_OUTLINE void fs_add_rows(const fs_sum *sum, int type, int onto, int64_t width, real *to)
{
    if (width < FS_LANES || !sum->count) {
        for (int64_t i = 0; i < width; i++) {
            vreal total = fs_splat(onto ? to[i] : 0);
            for (int k = 0; k < sum->count; k++)
                total = fs_axpy(sum->weight[k], fs_splat(fs_sample(sum->row[k], type, i)), total);
            to[i] = total[0];
        }
    } else if (type == FS_REAL && !onto && sum->count == 2) {
        fs_add_rows_of(sum, 2, FS_REAL, 0, 0, width, to);
    } else if (type == FS_REAL && !onto && sum->count == 4) {
        fs_add_rows_of(sum, 4, FS_REAL, 0, 0, width, to);
    } else {
#define FS_ADD_ROWS(constant) fs_add_rows_of(sum, sum->count, constant, onto, 0, width, to)
        FS_SPECIALISE(type, FS_ADD_ROWS)
#undef FS_ADD_ROWS
    }
}

FS_INLINE void fs_put_sum_of(const fs_sum *given, int count, int64_t width, char *restrict to, int type,
                             uintptr_t ahead)
{
    enum { STEP = 4 * FS_LANES };
    const int64_t bytes = fs_type_bytes(type);
    fs_sum sum; /* a copy that can live in registers */
    FS_UNROLL for (int k = 0; k < count; k++)
    {
        sum.row[k] = given->row[k];
        sum.weight[k] = given->weight[k];
    }
    for (int64_t next = 0; next < width; next += STEP) {
        const int64_t i = fs_min(next, width - STEP);
        vreal total[4];
        fs_add_vectors(&sum, count, FS_REAL, 0, i, 4, total, NULL);
        FS_UNROLL for (int64_t byte = 0; byte < STEP * bytes; byte += 64)
            fs_prefetch_write(ahead + (uintptr_t)(i * bytes + byte));
        fs_put_vectors(to + i * bytes, type, total);
    }
}

/* The sum of rows of the working type, as a row of the result. `ahead` is the row that will be written next. */
FS_OUTLINE void fs_put_sum(const fs_sum *sum, int64_t width, void *to, int type, uintptr_t ahead, real *buffer)
{
    if (width < 4 * FS_LANES || (sum->count != 2 && sum->count != 4) || type == FS_INT16) {
        fs_add_rows(sum, FS_REAL, 0, width, type == FS_REAL ? to : buffer);
        if (type != FS_REAL)
            fs_put_row(to, type, 0, buffer, width);
        return;
    }
#define FS_PUT_SUM(constant)                                             \
    (sum->count == 2 ? fs_put_sum_of(sum, 2, width, to, constant, ahead) \
                     : fs_put_sum_of(sum, 4, width, to, constant, ahead))
    if (type == FS_UINT8)
        FS_PUT_SUM(FS_UINT8);
    else if (type == FS_UINT16)
        FS_PUT_SUM(FS_UINT16);
    else
        FS_PUT_SUM(FS_REAL);
#undef FS_PUT_SUM
}

#if defined(FS_SINGLE) && defined(__AVX2__)
/* 32 bytes of two rows, each times its weight in `pair`, onto four vectors of sums. */
FS_INLINE void fs_add_two_rows(const uint8_t *a, const uint8_t *b, int32_t pair, __m256i *total)
{
    const __m256i zero = _mm256_setzero_si256(), weights = _mm256_set1_epi32(pair);
    const __m256i x = _mm256_loadu_si256((const void *)a), y = _mm256_loadu_si256((const void *)b);
    const __m256i halves[2] = {_mm256_unpacklo_epi8(x, y), _mm256_unpackhi_epi8(x, y)};
    FS_UNROLL for (int v = 0; v < 4; v++)
    {
        const __m256i wide =
            v % 2 ? _mm256_unpackhi_epi8(halves[v / 2], zero) : _mm256_unpacklo_epi8(halves[v / 2], zero);
        total[v] = _mm256_add_epi32(total[v], _mm256_madd_epi16(wide, weights));
    }
}

/* The same for bytes, with 16-bit weights: within 1/8 of a level, and exact on a flat picture. It is twice as fast.
 * Returns 0 if it does not apply. `ahead` is how far on the rows lie that will be wanted next. */
FS_OUTLINE int fs_add_bytes(const fs_sum *sum, int64_t width, int64_t ahead, real *restrict to)
{
    real largest = 0, exact = 0;
    for (int k = 0; k < sum->count; k++) {
        largest = fmaxf(largest, fabsf(sum->weight[k]));
        exact += sum->weight[k];
    }
    if (width < 32 || sum->count < 2 || largest > 1 || exact < largest / 2)
        return 0;
    const int pairs = (sum->count + 1) / 2;
    int16_t whole[FS_MOST_ROWS] = {0};
    int32_t pair[FS_MOST_ROWS / 2], whole_total = 0;
    const uint8_t *row[FS_MOST_ROWS];
    for (int k = 0; k < sum->count; k++)
        whole_total += whole[k] = (int16_t)fs_rounded(sum->weight[k] * (INT16_MAX / largest), -INT16_MAX, INT16_MAX);
    for (int k = 0; k < 2 * pairs; k++)
        row[k] = sum->row[fs_min(k, sum->count - 1)];
    memcpy(pair, whole, sizeof pair);
    const __m256 scale = _mm256_set1_ps(exact / (real)whole_total);
    const int fresh = (int)fs_min(sum->count, ahead ? fs_ceil_div(sum->count, 4) : 0);
    for (int64_t next = 0; next < width; next += 32) {
        const int64_t i = fs_min(next, width - 32);
        __m256i total[4] = {{0}, {0}, {0}, {0}};
        for (int k = 0; k < pairs; k++)
            fs_add_two_rows(row[2 * k] + i, row[2 * k + 1] + i, pair[k], total);
        for (int k = sum->count - fresh; k < sum->count && next % 64 == 0; k++)
            fs_prefetch((uintptr_t)row[k] + (uintptr_t)(i + ahead));
        __m256 result[4];
        FS_UNROLL for (int v = 0; v < 4; v++) result[v] = _mm256_mul_ps(_mm256_cvtepi32_ps(total[v]), scale);
        /* The unpacking worked within each half of a vector. */
        FS_UNROLL for (int v = 0; v < 2; v++)
        {
            _mm256_storeu_ps(to + i + 8 * v, _mm256_permute2f128_ps(result[2 * v], result[2 * v + 1], 0x20));
            _mm256_storeu_ps(to + i + 8 * v + 16, _mm256_permute2f128_ps(result[2 * v], result[2 * v + 1], 0x31));
        }
    }
    return 1;
}
#else
FS_INLINE int fs_add_bytes(const fs_sum *sum, int64_t width, int64_t ahead, real *to)
{
    (void)sum, (void)width, (void)ahead, (void)to;
    return 0;
}
#endif
