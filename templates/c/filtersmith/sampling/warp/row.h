/* One row of a tile: where its points lie, their weights, and the sums. No tap needs a check here. */
#include "quad.h"

enum { FS_TILE_WIDTH = 64, FS_FRACTION_BITS = 30 };

typedef uint32_t vunsigned __attribute__((vector_size(FS_VECTOR_BYTES)));

/* Positions are in fixed point, with the whole part apart, so that they are good to 1e-9 anywhere in any picture. */
typedef struct {
    int32_t whole[2], fraction[2];
} fs_start;

/* From a row's start to each of its points. */
typedef struct {
    _Alignas(64) int32_t whole[2][FS_TILE_WIDTH], fraction[2][FS_TILE_WIDTH];
} fs_steps;

typedef struct {
    _Alignas(64) float weight[2][FS_CELLS][FS_TILE_WIDTH];
    _Alignas(64) int32_t at[FS_TILE_WIDTH]; /* each point's first tap */
    _Alignas(64) float result[4 * FS_TILE_WIDTH + FS_LANES];
} fs_row;

/* Where a tile's samples are: in the picture itself, or in an extended copy. */
typedef struct {
    const void *data;
    int type, channels;
    int32_t stride;
} fs_source;

/* Each point's first tap, and its position in the cell along each axis. */
FS_INLINE void fs_locate_points(const fs_steps *steps, fs_start start, int32_t stride, int channels, int i,
                                fs_row *restrict row, vindex *fraction)
{
    vunsigned cell[2]; /* The lanes past a row's end may hold anything, and signed numbers must not overflow. */
    FS_UNROLL for (int axis = 0; axis < 2; axis++)
    {
        const vindex sum = *(const vindex *)(steps->fraction[axis] + i) + start.fraction[axis];
        cell[axis] = *(const vunsigned *)(steps->whole[axis] + i) + (uint32_t)start.whole[axis] +
                     (vunsigned)(sum >> FS_FRACTION_BITS);
        fraction[axis] = sum & ((1 << FS_FRACTION_BITS) - 1);
    }
    const vunsigned at = cell[0] * (uint32_t)stride + cell[1] * (uint32_t)channels;
    memcpy(row->at + i, &at, sizeof at);
}

/* The points that fill up the last vector must read inside the tile too. */
FS_INLINE void fs_pad_points(fs_row *row, int count)
{
    for (int i = count; i % FS_POINTS_AT_ONCE; i++)
        row->at[i] = row->at[0];
}

FS_INLINE void fs_locate_row(const fs_steps *steps, fs_start start, int32_t stride, int channels, int count,
                             fs_row *restrict row)
{
    for (int i = 0; i < count; i += FS_LANES) {
        vindex fraction[2];
        fs_locate_points(steps, start, stride, channels, i, row, fraction);
        FS_UNROLL for (int axis = 0; axis < 2; axis++)
        {
            vreal weight[FS_CELLS];
            fs_kernel0(__builtin_convertvector(fraction[axis], vreal) * 0x1p-30f, weight);
            FS_UNROLL for (int tap = 0; tap < FS_CELLS; tap++) fs_store(row->weight[axis][tap] + i, weight[tap]);
        }
    }
    fs_pad_points(row, count);
}

FS_INLINE fs_quads fs_weights_at(const fs_row *row, int axis, int tap, int i)
{
    return fs_quads_from(row->weight[axis][tap] + i);
}

/* The column of quads under point `k` of each four from `i`, summed. */
FS_INLINE fs_quads fs_sum_column(const fs_row *row, int i, int k, const void *data, int type, int64_t shift,
                                 int64_t stride)
{
    fs_quads sum = {0};
    FS_UNROLL for (int tap = 0; tap < FS_CELLS; tap++)
    {
        const fs_quads weight = fs_quads_lane(fs_weights_at(row, 0, tap, i), k);
        const fs_quads samples = fs_quads_load(data, type, row->at + i + k, shift + tap * stride);
        sum = tap ? fs_quads_fma(weight, samples, sum) : weight * samples;
    }
    return sum;
}

/* This and the next return the lanes in which a result is not finite. */
FS_INLINE fs_quad_index fs_sum_grey(const fs_row *restrict row, const void *data, int type, int64_t stride, int count,
                                    float *restrict to)
{
    fs_quad_index spoilt = {0};
    for (int i = 0; i < count; i += FS_POINTS_AT_ONCE) {
        fs_quads v[4], sum = {0};
        if (FS_CELLS == 2) {
            fs_quads_pairs(data, type, row->at + i, v);
            fs_quads_pairs(fs_at(data, type, stride), type, row->at + i, v + 2);
            FS_UNROLL for (int tap = 0; tap < 2; tap++) v[tap] =
                fs_quads_fma(fs_weights_at(row, 0, FS_CELLS - 1, i), v[2 + tap], fs_weights_at(row, 0, 0, i) * v[tap]);
        }
        FS_UNROLL for (int tap = 0; tap < FS_CELLS; tap++)
        {
            if (FS_CELLS != 2 && tap % 4 == 0) {
                FS_UNROLL for (int k = 0; k < 4; k++) v[k] = fs_sum_column(row, i, k, data, type, tap, stride);
                fs_quads_transpose(v);
            }
            const fs_quads weight = fs_weights_at(row, 1, tap, i);
            sum = tap ? fs_quads_fma(weight, v[tap % 4], sum) : weight * v[0];
        }
        memcpy(to + i, &sum, sizeof sum);
        spoilt |= (fs_quad_index)(sum - sum);
    }
    return spoilt;
}

/* With fewer than four channels the spare lanes hold the next pixel's, and the next result overwrites them. */
FS_INLINE fs_quad_index fs_sum_colour(const fs_row *restrict row, const void *data, int type, int64_t stride,
                                      int channels, int count, float *restrict to)
{
    fs_quad_index spoilt = {0};
    for (int i = 0; i < count; i += FS_POINTS_AT_ONCE) {
        fs_quads sum[4];
        FS_UNROLL for (int k = 0; k < 4; k++) FS_UNROLL for (int tap = 0; tap < FS_CELLS; tap++)
        {
            const fs_quads column = fs_sum_column(row, i, k, data, type, tap * channels, stride);
            const fs_quads weight = fs_quads_lane(fs_weights_at(row, 1, tap, i), k);
            sum[k] = tap ? fs_quads_fma(weight, column, sum[k]) : weight * column;
        }
        FS_UNROLL for (int k = 0; k < FS_POINTS_AT_ONCE; k++) fs_quad_store(to + (i + k) * channels, sum[k % 4], k / 4);
        const fs_quads total = (sum[0] + sum[1]) + (sum[2] + sum[3]);
        spoilt |= (fs_quad_index)(total - total);
    }
    return spoilt;
}

FS_INLINE fs_quad_index fs_sum_row_of(const fs_row *row, const fs_source *source, int type, int count, float *to)
{
    if (source->channels == 1)
        return fs_sum_grey(row, source->data, type, source->stride, count, to);
    return fs_sum_colour(row, source->data, type, source->stride, source->channels, count, to);
}

/* The results that are not finite, again without the taps of weight 0. Returns whether any still is not. */
FS_OUTLINE int fs_redo_row(const fs_row *row, const fs_source *source, int count, float *result)
{
    int zeros = 0, spoilt = 0;
    for (int k = 0; k < 2 * FS_CELLS; k++)
        for (int i = 0; i < count; i++)
            zeros |= row->weight[k / FS_CELLS][k % FS_CELLS][i] == 0;
    for (int i = 0; i < count && zeros; i++)
        for (int channel = 0; channel < source->channels; channel++, result++) {
            if (isfinite(*result))
                continue;
            const float *first = (const float *)source->data + row->at[i] + channel;
            vreal sum = {0};
            FS_UNROLL for (int x = 0; x < FS_CELLS; x++) if (row->weight[1][x][i] != 0)
            {
                vreal column = {0};
                FS_UNROLL for (int y = 0; y < FS_CELLS; y++) if (row->weight[0][y][i] != 0) column =
                    fs_axpy(row->weight[0][y][i], fs_splat(first[y * source->stride + x * source->channels]), column);
                sum = fs_axpy(row->weight[1][x][i], column, sum);
            }
            *result = sum[0];
            spoilt |= !isfinite(sum[0]);
        }
    return spoilt || !zeros;
}

/* `start` is counted so that its whole part is the first tap. It writes whole vectors of points, and with two or three
 * channels a pixel more. Returns whether a result is not finite. */
FS_OUTLINE int fs_warp_row(const fs_steps *steps, fs_start start, const fs_source *source, int count,
                           fs_row *restrict row, float *to)
{
    if (source->channels == 1)
        fs_locate_row(steps, start, source->stride, 1, count, row);
    else
        fs_locate_row(steps, start, source->stride, source->channels, count, row);
    if (source->type == FS_UINT8)
        fs_sum_row_of(row, source, FS_UINT8, count, to);
    else if (source->type == FS_UINT16)
        fs_sum_row_of(row, source, FS_UINT16, count, to);
    else if (source->type == FS_INT16)
        fs_sum_row_of(row, source, FS_INT16, count, to);
    if (source->type != FS_FLOAT32)
        return 0;
    const fs_quad_index spoilt = fs_sum_row_of(row, source, FS_FLOAT32, count, to);
    vindex lanes = {0};
    memcpy(&lanes, &spoilt, sizeof spoilt);
    return fs_any(lanes) && fs_redo_row(row, source, count, to);
}

/* The same for a kernel that copies the nearest pixel, into a result of the picture's own type. Its steps are
 * whole, and count from the source's first pixel. */
FS_INLINE void fs_copy_row(const fs_steps *steps, const fs_source *source, int count, fs_row *restrict row, char *to)
{
    const uint32_t bytes = (uint32_t)fs_type_bytes(source->type), pixel = (uint32_t)source->channels * bytes;
    for (int i = 0; i < count; i += FS_LANES)
        *(vunsigned *)(row->at + i) = *(const vunsigned *)(steps->whole[0] + i) * ((uint32_t)source->stride * bytes) +
                                      *(const vunsigned *)(steps->whole[1] + i) * pixel;
    fs_pick_pixels(to, source->data, row->at, count, pixel, 1);
}
