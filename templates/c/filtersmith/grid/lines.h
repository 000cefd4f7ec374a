/* Weights that differ from row to row along one axis, as on an uneven grid, and then perhaps a banded system.
 * A weight of 0 does not count, even on a NaN. */
#ifndef FILTERSMITH_LINES_H
#define FILTERSMITH_LINES_H

#include "../core/transpose.h"

enum {
    FS_MOST_TAPS = 256,
    FS_ROW_TILE = 16384 / FS_REAL_BYTES, /* so that the rows under a mask stay cached from one result to the next */
    FS_AHEAD_BYTES = 4096,
    FS_SYSTEM_BYTES = 200000
};

/* The samples of one row that have a weight. */
typedef struct {
    int count;
    int64_t index[FS_MOST_TAPS];
    real weight[FS_MOST_TAPS];
} fs_taps;

FS_INLINE void fs_taps_of(const fs_lines *job, int64_t row, fs_taps *taps)
{
    const int64_t middle = job->end - job->begin, edge = (row < job->begin ? row : row - middle) * job->edge_taps;
    const int inside = row >= job->begin && row < job->end;
    int count = 0;
    for (int64_t t = 0; t < (inside ? job->taps : job->edge_taps); t++) {
        taps->index[count] = inside ? row + job->shift + t : job->edge_index[edge + t];
        taps->weight[count] = inside ? ((const real *)job->middle)[t * middle + row - job->begin]
                                     : ((const real *)job->edge_weight)[edge + t];
        count += taps->weight[count] != 0;
    }
    taps->count = count;
}

/* One result, rounded as the lanes of a vector are. */
FS_INLINE void fs_one_sum(const fs_taps *taps, const real *in, int64_t stride, real *to, int add)
{
    vreal sum = fs_splat(add ? *to : 0);
    for (int t = 0; t < taps->count; t++)
        sum = fs_axpy(taps->weight[t], fs_splat(in[taps->index[t] * stride]), sum);
    *to = sum[0];
}

FS_INLINE void fs_sum_lines(const fs_taps *taps, int count, const real *in, int64_t stride, real *to, int64_t first,
                            int64_t end, int add, int stream)
{
    enum { VECTORS = FS_LINE / FS_LANES };
    const uintptr_t coming =
        count ? (uintptr_t)in + (uintptr_t)((taps->index[count - 1] + 1) * stride) * FS_REAL_BYTES : 0;
    for (int64_t x = first; x < end; x += FS_LINE) {
        vreal sum[VECTORS];
        FS_UNROLL for (int v = 0; v < VECTORS; v++) sum[v] = add ? fs_load(to + x + v * FS_LANES) : (vreal){0};
        for (int t = 0; t < count; t++) {
            const real *from = in + taps->index[t] * stride + x;
            FS_UNROLL for (int v = 0; v < VECTORS; v++) sum[v] =
                fs_axpy(taps->weight[t], fs_load(from + v * FS_LANES), sum[v]);
        }
        fs_prefetch(coming + (uintptr_t)x * FS_REAL_BYTES);
        FS_UNROLL for (int v = 0; v < VECTORS; v++)
            fs_write(to + x + v * FS_LANES, sum[v], stream, 2048 / FS_REAL_BYTES);
    }
}

/* One row of `width` lines that lie side by side. */
FS_OUTLINE void fs_sum_row(const fs_taps *restrict taps, const real *in, int64_t stride, real *restrict to,
                           int64_t width, int add, int stream)
{
    const int64_t first = stream ? fs_min(fs_to_line(to), width) : 0, end = width - (width - first) % FS_LINE;
    fs_prefetch_write((uintptr_t)to);
    fs_prefetch_write((uintptr_t)(to + width) - 1);
    if (taps->count == 3 && stream)
        fs_sum_lines(taps, 3, in, stride, to, first, end, 0, 1);
    else if (taps->count == 3)
        fs_sum_lines(taps, 3, in, stride, to, first, end, add, 0);
    else
        fs_sum_lines(taps, taps->count, in, stride, to, first, end, add, stream);
    for (int64_t x = 0; x < width && width < FS_LANES; x++)
        fs_one_sum(taps, in + x, stride, to + x, add);
    for (int side = 0; side < 2 && width >= FS_LANES; side++)
        for (int64_t next = side ? end : 0, stop = side ? width : first; next < stop; next += FS_LANES) {
            const int64_t x = fs_min(next, width - FS_LANES);
            vreal sum = add ? fs_load(to + x) : (vreal){0};
            for (int t = 0; t < taps->count; t++)
                sum = fs_axpy(taps->weight[t], fs_load(in + taps->index[t] * stride + x), sum);
            fs_store_lanes(to + x, sum, (int)(next - x), (int)fs_min(stop - x, FS_LANES));
        }
}

/* A vector of middle rows, from `row`, along memory. */
FS_INLINE vreal fs_middle_sums(const fs_lines *job, int64_t taps, const real *in, int64_t row, vreal sum)
{
    const real *weights = (const real *)job->middle + (row - job->begin);
    for (int64_t t = 0; t < taps; t++) {
        const vreal weight = fs_load(weights + t * (job->end - job->begin));
        sum = fs_fma(weight, fs_if_weighted(weight, fs_load(in + (row + job->shift + t))), sum);
    }
    return sum;
}

FS_INLINE void fs_sum_middle(const fs_lines *restrict job, int64_t taps, const real *in, real *restrict to,
                             int64_t first, int64_t end, int add, int stream)
{
    const fs_lines own = *job; /* a copy can stay in registers */
    for (int64_t row = first; row < end; row += FS_LANES) {
        real *at = to + (row - own.first);
        fs_prefetch((uintptr_t)(in + row) + FS_AHEAD_BYTES);
        fs_write(at, fs_middle_sums(&own, taps, in, row, add ? fs_load(at) : (vreal){0}), stream, 2048 / FS_REAL_BYTES);
    }
}

/* The rows [first, end) of one line that runs along memory. */
FS_OUTLINE void fs_sum_along(const fs_lines *job, const real *in, real *to, int64_t first, int64_t end, int stream)
{
    int64_t low = fs_min(fs_max(first, job->begin), end);
    low = stream ? fs_min(low + fs_to_line(to + (low - job->first)), end) : low;
    const int64_t step = stream ? FS_LINE : FS_LANES, high = low + fs_max(fs_min(end, job->end) - low, 0) / step * step;
    fs_prefetch_write((uintptr_t)(to + (end - job->first)) - 1);
    for (int line = 0; line < 2; line++) /* those that the middle does not fetch */
        fs_prefetch((uintptr_t)(in + high) + FS_AHEAD_BYTES + 64u * (unsigned)line);
    if (job->taps == 3 && !job->add)
        fs_sum_middle(job, 3, in, to, low, high, 0, stream);
    else
        fs_sum_middle(job, job->taps, in, to, low, high, job->add, stream);
    fs_taps taps;
    for (int64_t row = low > first ? first : high; row < end; row = row + 1 == low ? high : row + 1) {
        const int64_t stop = fs_min(fs_min(row < low ? low : end, job->end), row + FS_LANES);
        const int64_t start = fs_min(row, fs_min(end, job->end) - FS_LANES); /* of a vector within the middle rows */
        if (row < stop && start >= fs_max(first, job->begin)) {
            real *at = to + (start - job->first);
            const vreal sum = fs_middle_sums(job, job->taps, in, start, job->add ? fs_load(at) : (vreal){0});
            fs_store_lanes(at, sum, (int)(row - start), (int)(stop - start));
            row = stop - 1;
            continue;
        }
        fs_taps_of(job, row, &taps);
        fs_one_sum(&taps, in, 1, to + (row - job->first), job->add);
    }
}

static int fs_run_sums(const fs_lines *job, const real *in, real *out, int stream, int part, int parts)
{
    const int64_t inner = job->inner, tiles = fs_ceil_div(inner, FS_ROW_TILE), height = inner > 1 ? 64 : FS_ROW_TILE;
    const int64_t blocks = fs_ceil_div(job->count, height), items = job->outer * tiles * blocks;
    fs_taps taps;
    for (int64_t item = fs_share(items, part, parts), last = fs_share(items, part + 1, parts); item < last; item++) {
        const int64_t layer = items == job->outer ? item : item / (tiles * blocks),
                      rest = item - layer * tiles * blocks;
        const int64_t x = rest ? rest / blocks * FS_ROW_TILE : 0,
                      first = job->first + (rest ? rest % blocks * height : 0);
        const int64_t end = fs_min(first + height, job->first + job->count);
        const int64_t at = layer * job->length * inner + x, width = fs_min(FS_ROW_TILE, inner - x);
        const real *from = in + at;
        real *to = out + layer * job->count * inner + x;
        if (inner == 1)
            fs_sum_along(job, from, to, first, end, stream && job->count >= 128);
        for (int64_t row = first; row < end && inner > 1; row++) {
            fs_taps_of(job, row, &taps);
            fs_sum_row(&taps, from, inner, to + (row - job->first) * inner, width, job->add, stream && inner >= 128);
        }
    }
    fs_finish_streaming();
    return FS_OK;
}

#include "systems.h"

FS_OUTLINE int fs_run_lines(const fs_lines *job, const real *in, real *out, int part, int parts)
{
    if (part < 0 || part >= parts || job->taps >= FS_MOST_TAPS || job->edge_taps >= FS_MOST_TAPS || job->first < 0 ||
        job->first + job->count > job->rows || (job->band && job->add))
        return FS_BAD_ARGUMENT;
    if (job->outer <= 0 || job->inner <= 0 || job->count <= 0)
        return FS_OK;
    const int stream =
        job->stream && !job->add && job->outer * job->count * job->inner * FS_REAL_BYTES >= FS_STREAM_BYTES;
    return job->band ? fs_run_systems(job, in, out, stream, part, parts)
                     : fs_run_sums(job, in, out, stream, part, parts);
}

#endif
