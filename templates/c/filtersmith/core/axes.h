/* Checking a grid, and walking the axes that a filter only carries along. */
#ifndef FILTERSMITH_AXES_H
#define FILTERSMITH_AXES_H

#include "simd.h"

typedef struct {
    int64_t length, in, out; /* in and out are strides */
} fs_axis;

typedef struct {
    int count;
    fs_axis axis[FS_MAX_AXES]; /* from the slowest in the input's memory to the fastest */
} fs_batch;

FS_INLINE int64_t fs_abs(int64_t a) { return a < 0 ? -a : a; }

FS_INLINE fs_axis fs_axis_of(const fs_grid *grid, int axis)
{
    return (fs_axis){grid->shape[axis], grid->in_stride[axis], grid->out_stride[axis]};
}

/* In the input's memory. An axis of one sample counts as the slowest. */
FS_INLINE int fs_is_slower(fs_axis one, fs_axis other)
{
    return other.length > 1 && (one.length == 1 || fs_abs(one.in) > fs_abs(other.in));
}

/* The mode at the low (0) or the high (1) end of one of the filter's axes. */
FS_INLINE int fs_mode_at(const fs_grid *grid, int f, int end)
{
    return grid->mode == FS_EACH_END ? grid->ends[f][end] : grid->mode;
}

FS_INLINE int fs_has_walls(const fs_grid *grid, int dims)
{
    int walls = 0;
    for (int f = 0; f < dims; f++)
        walls |= fs_mode_at(grid, f, 0) == FS_WALL || fs_mode_at(grid, f, 1) == FS_WALL;
    return walls;
}

FS_INLINE int64_t fs_grid_size(const fs_grid *grid)
{
    int64_t size = 1;
    for (int axis = 0; axis < grid->ndim; axis++)
        size *= grid->shape[axis];
    return size;
}

FS_INLINE int fs_check_grid(const fs_grid *grid, int dims, int part, int parts)
{
    int ok = grid->ndim >= dims && grid->ndim <= FS_MAX_AXES && part >= 0 && part < parts;
    ok = ok && grid->type >= FS_FLOAT32 && grid->type <= FS_INT16;
    for (int axis = 0; ok && axis < grid->ndim; axis++)
        ok = grid->shape[axis] >= 0;
    for (int f = 0; ok && f < dims; f++) {
        ok = grid->axes[f] >= 0 && grid->axes[f] < grid->ndim && isfinite(grid->spacing[f]) && grid->spacing[f] != 0;
        const int low = fs_mode_at(grid, f, 0), high = fs_mode_at(grid, f, 1);
        ok = ok && fs_min(low, high) >= FS_ONE_SIDED && fs_max(low, high) <= FS_WALL && low != FS_EACH_END &&
             high != FS_EACH_END;
        ok = ok && (low == FS_WRAP) == (high == FS_WRAP);
        for (int earlier = 0; earlier < f; earlier++)
            ok = ok && grid->axes[earlier] != grid->axes[f];
    }
    return ok ? FS_OK : FS_BAD_ARGUMENT;
}

/* Whether an axis with at least so many one_sided ends is shorter than it must be. */
FS_INLINE int fs_too_short(const fs_grid *grid, const int *shortest, int dims, int ends)
{
    int too_short = 0;
    for (int f = 0; f < dims; f++)
        too_short |= (fs_mode_at(grid, f, 0) == FS_ONE_SIDED) + (fs_mode_at(grid, f, 1) == FS_ONE_SIDED) >= ends &&
                     grid->shape[grid->axes[f]] < shortest[f];
    return too_short;
}

/* Whether to write a result of `size` elements past the caches. New pages are zeroed into the cache, so not those. */
FS_INLINE int fs_should_stream(const fs_grid *grid, int64_t size)
{
    return !grid->fresh && size * FS_REAL_BYTES >= FS_STREAM_BYTES;
}

/* The product of 1 / spacing over a partial derivative's orders. */
FS_INLINE double fs_per_spacing(const double *spacing, const int *orders, int dims)
{
    double product = 1;
    for (int f = 0; f < dims; f++)
        for (int n = 0; n < orders[f]; n++)
            product *= spacing[f];
    return 1 / product;
}

/* The axes that are not in `filtered`, with neighbours in memory merged. */
FS_OUTLINE void fs_other_axes(const fs_grid *grid, const int *filtered, int dims, fs_batch *batch)
{
    int count = 0;
    for (int a = 0; a < grid->ndim; a++) {
        int skip = grid->shape[a] == 1, at = count;
        for (int f = 0; f < dims; f++)
            skip |= filtered[f] == a;
        if (skip)
            continue;
        for (; at > 0 && fs_abs(batch->axis[at - 1].in) < fs_abs(grid->in_stride[a]); at--)
            batch->axis[at] = batch->axis[at - 1];
        batch->axis[at] = fs_axis_of(grid, a);
        count++;
    }
    batch->count = 0;
    for (int a = 0; a < count; a++) {
        fs_axis next = batch->axis[a];
        if (batch->count) {
            const fs_axis last = batch->axis[batch->count - 1];
            if (last.in == next.in * next.length && last.out == next.out * next.length) {
                next.length *= last.length;
                batch->count--;
            }
        }
        batch->axis[batch->count++] = next;
    }
}

/* The fastest of the batch's axes, or one of length 1. */
FS_INLINE fs_axis fs_fastest(const fs_batch *batch)
{
    return batch->count ? batch->axis[batch->count - 1] : (fs_axis){1, 0, 0};
}

FS_INLINE fs_axis fs_take_fastest(fs_batch *batch)
{
    const fs_axis axis = fs_fastest(batch);
    batch->count -= batch->count > 0;
    return axis;
}

FS_INLINE int64_t fs_batch_size(const fs_batch *batch)
{
    int64_t size = 1;
    for (int a = 0; a < batch->count; a++)
        size *= batch->axis[a].length;
    return size;
}

/* The offsets of the batch's item `index` in the input and the output. */
FS_INLINE fs_axis fs_batch_item(const fs_batch *batch, int64_t index)
{
    fs_axis at = {1, 0, 0};
    for (int a = batch->count - 1; a >= 0; a--) {
        const int64_t step = a ? index % batch->axis[a].length : index;
        index = a ? index / batch->axis[a].length : 0;
        at.in += step * batch->axis[a].in;
        at.out += step * batch->axis[a].out;
    }
    return at;
}

#endif
