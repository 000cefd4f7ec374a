/* The sweeps for lines that run along memory: each lane of a vector takes a window, by transposes in registers. */
#ifndef FILTERSMITH_ALONG_H
#define FILTERSMITH_ALONG_H

#include "../core/transpose.h"
#include "window.h"

typedef struct {
    int64_t in, out;    /* the offsets of the line */
    int64_t start;      /* the window's first sample */
    int64_t first, end; /* the positions in the window that are wanted */
} fs_window;

typedef struct {
    fs_window window[FS_LANES];
    const real *samples[FS_LANES];
    real *results[FS_LANES];    /* where position `first` goes */
    uintptr_t coming[FS_LANES]; /* the samples of the next group of windows */
    vreal *sweep;               /* with a vector's worth of room before and after */
} fs_lanes;

FS_INLINE fs_window fs_window_of(const fs_job *job, int64_t item)
{
    const int64_t line = item / job->segments, segment = item - line * job->segments;
    const fs_axis origin = fs_batch_item(&job->batch, line);
    const int64_t start = fs_window_start(job, segment), first = segment * job->segment;
    return (fs_window){origin.in, origin.out, start, first - start,
                       fs_min(first + job->segment, job->axis.length) - start};
}

/* A window's samples, in `buffer` unless the input can be read as it is. */
FS_OUTLINE const real *fs_read_window(const fs_job *job, const fs_window *window, real *buffer)
{
    const fs_axis axis = job->axis;
    const int64_t start = window->start, first = fs_max(start, 0), end = fs_min(start + job->window, axis.length);
    if (job->type == FS_REAL && axis.in == 1 && end - first == job->window)
        return (const real *)job->data + window->in + start;
    fs_convert(buffer + (first - start), job->data, job->type, window->in + first * axis.in, axis.in, end - first);
    for (int64_t i = start < first ? start : end; i < start + job->window; i = i + 1 == first ? end : i + 1)
        buffer[i - start] = fs_read_ghost(job, window->in, fs_ghost_at(i, axis.length, job->ends));
    return buffer;
}

FS_OUTLINE vreal fs_gather_lanes(const fs_lanes *lanes, int64_t i)
{
    vreal v = {0};
    FS_UNROLL for (int lane = 0; lane < FS_LANES; lane++) v[lane] = lanes->samples[lane][i];
    return v;
}

FS_OUTLINE void fs_forward_along(const fs_job *job, const fs_lanes *lanes)
{
    const int64_t size = job->window;
    const int scheme = job->scheme;
    const fs_factors *factors = job->factors;
    vreal *y = lanes->sweep, before[FS_BAND] = {{0}}, f[2 * FS_RADIUS + 1] = {{0}}, edge[2][FS_EDGE_POINTS];
    for (int j = 0; j < FS_EDGE_POINTS; j++) {
        edge[0][j] = fs_gather_lanes(lanes, j);
        edge[1][j] = fs_gather_lanes(lanes, size - 1 - j);
    }
    int64_t i = 0;
#define FS_STEP(side) (y[i] = fs_push(before, FS_BAND, fs_eliminate(factors[i].lower, before, side)), i++)
    while (i < FS_EDGE_ROWS)
        FS_STEP(fs_edge_side(job, (int)i, 0, edge[0]));
    FS_UNROLL for (int j = 0; j < 2 * FS_RADIUS; j++) f[j + 1] = fs_gather_lanes(lanes, i + j - FS_RADIUS);
    while (i + FS_LANES <= size - FS_EDGE_ROWS) {
        vreal block[FS_LANES];
        FS_UNROLL for (int lane = 0; lane < FS_LANES; lane++)
        {
            block[lane] = fs_load(lanes->samples[lane] + i + FS_RADIUS);
            fs_prefetch((uintptr_t)lanes->results[lane] + (uintptr_t)(i - FS_EDGE_ROWS) * FS_REAL_BYTES);
        }
        fs_transpose(block);
        FS_UNROLL for (int k = 0; k < FS_LANES; k++) FS_STEP(fs_advance(scheme, f, block[k]));
    }
    while (i < size - FS_EDGE_ROWS)
        FS_STEP(fs_advance(scheme, f, fs_gather_lanes(lanes, i + FS_RADIUS)));
    while (i < size)
        FS_STEP(fs_edge_side(job, (int)(size - 1 - i), 1, edge[1]));
#undef FS_STEP
}

FS_OUTLINE void fs_backward_along(const fs_job *job, const fs_lanes *lanes)
{
    const fs_factors *factors = job->factors;
    const vreal *y = lanes->sweep;
    const uintptr_t bytes = (uintptr_t)fs_type_bytes(job->type);
    int64_t lowest = job->window, all_first = 0, all_end = job->window;
    for (int lane = 0; lane < FS_LANES; lane++) {
        lowest = fs_min(lowest, lanes->window[lane].first);
        all_first = fs_max(all_first, lanes->window[lane].first);
        all_end = fs_min(all_end, lanes->window[lane].end);
    }
    vreal after[FS_BAND] = {{0}};
    uintptr_t coming = 0;
    /* Blocks start where the first lane's results are aligned, and usually the others' are too. */
    const int64_t skew = (fs_to_aligned(lanes->results[0]) + lanes->window[0].first) % FS_LANES;
    for (int64_t i = fs_round_up(job->window - skew, FS_LANES) + skew - FS_LANES; i + FS_LANES > lowest;
         i -= FS_LANES) {
        vreal block[FS_LANES];
        FS_UNROLL for (int k = FS_LANES - 1; k >= 0; k--)
        {
            block[k] =
                fs_push(after, FS_BAND, fs_eliminate(factors[i + k].upper, after, factors[i + k].scale * y[i + k]));
            fs_prefetch(lanes->coming[k] + coming);
        }
        coming += FS_LANES * bytes;
        fs_transpose(block);
        if (i >= all_first && i + FS_LANES <= all_end) {
            FS_UNROLL for (int lane = 0; lane < FS_LANES; lane++)
                fs_store(lanes->results[lane] + (i - lanes->window[lane].first), block[lane]);
            continue;
        }
        real spilled[FS_LANES][FS_LANES];
        FS_UNROLL for (int lane = 0; lane < FS_LANES; lane++) fs_store(spilled[lane], block[lane]);
        for (int lane = 0; lane < FS_LANES; lane++) {
            const int64_t first = lanes->window[lane].first, end = lanes->window[lane].end;
            if (i >= first && i + FS_LANES <= end)
                fs_store(lanes->results[lane] + (i - first), fs_load(spilled[lane]));
            else
                for (int64_t k = fs_max(i, first); k < fs_min(i + FS_LANES, end); k++)
                    lanes->results[lane][k - first] = spilled[lane][k - i];
        }
    }
}

FS_OUTLINE int fs_solve_along(fs_job *job, int part, int parts)
{
    const int64_t pitch = (fs_ceil_div(job->window, FS_LANES) + 1) * FS_LANES;
    void *memory = fs_allocate(2 * FS_LANES * (pitch + FS_LANES));
    if (!memory)
        return FS_NO_MEMORY;
    real *buffers = fs_aligned(memory);
    fs_lanes lanes = {.sweep = (vreal *)(buffers + FS_LANES * pitch) + FS_LANES};
    const int plain = job->combine == FS_STORE && job->axis.out == 1;
    const int64_t items = fs_batch_size(&job->batch) * job->segments;
    const int64_t begin = fs_share(items, part, parts), end = fs_share(items, part + 1, parts);
    fs_window next[FS_LANES];
    for (int lane = 0; lane < FS_LANES && begin < end; lane++)
        next[lane] = fs_window_of(job, fs_min(begin + lane, end - 1));
    for (int64_t item = begin; item < end; item += FS_LANES) {
        const int used = (int)fs_min(FS_LANES, end - item);
        for (int lane = 0; lane < FS_LANES; lane++) {
            const fs_window window = lanes.window[lane] = next[lane];
            /* A lane with no window of its own repeats the last one, and its results go nowhere. */
            lanes.samples[lane] =
                lane < used ? fs_read_window(job, &window, buffers + lane * pitch) : lanes.samples[used - 1];
            lanes.results[lane] =
                plain && lane < used ? job->out + window.out + window.start + window.first : buffers + lane * pitch;
            next[lane] = fs_window_of(job, fs_min(item + FS_LANES + lane, end - 1));
            lanes.coming[lane] = (uintptr_t)job->data + (uintptr_t)((next[lane].in + next[lane].start * job->axis.in) *
                                                                    fs_type_bytes(job->type));
        }
        fs_forward_along(job, &lanes);
        fs_backward_along(job, &lanes);
        for (int lane = 0; lane < used && !plain; lane++) {
            const fs_window window = lanes.window[lane];
            fs_deliver(job, job->out + window.out + (window.start + window.first) * job->axis.out, job->axis.out,
                       lanes.results[lane], window.end - window.first);
        }
    }
    free(memory);
    return FS_OK;
}

#endif
