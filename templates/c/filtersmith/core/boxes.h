/* Boxes of an array, and copying them between its memory and buffers. */
#ifndef FILTERSMITH_BOXES_H
#define FILTERSMITH_BOXES_H

#include "pixels.h"

enum { FS_COORDINATES = 4 }; /* the filtered axes and the fastest carried ones, from the slowest in memory */

/* The positions from `start` to before `stop`. It is walked in this order of coordinates, and in runs along the last.
 */
typedef struct {
    int64_t start[FS_COORDINATES], stop[FS_COORDINATES];
    int order[FS_COORDINATES];
} fs_box;

/* The element at a position is data[origin + position * stride]. */
typedef struct {
    void *data;
    int type;
    int64_t origin, stride[FS_COORDINATES];
} fs_view;

/* Hands out pieces of zeroed memory, or only counts them if that is NULL. */
typedef struct {
    char *memory;
    int64_t used;
} fs_arena;

FS_INLINE void *fs_take(fs_arena *arena, int64_t bytes)
{
    const int64_t start = arena->used;
    arena->used += fs_round_up(bytes, 64);
    return arena->memory ? arena->memory + start : NULL;
}

FS_INLINE int fs_inner(const fs_box *box) { return box->order[FS_COORDINATES - 1]; }
FS_INLINE int64_t fs_extent(const fs_box *box, int k) { return box->stop[k] - box->start[k]; }
FS_INLINE int64_t fs_run_length(const fs_box *box) { return fs_extent(box, fs_inner(box)); }

FS_INLINE int64_t fs_volume(const fs_box *box)
{
    return fs_extent(box, 0) * fs_extent(box, 1) * fs_extent(box, 2) * fs_extent(box, 3);
}

FS_INLINE int64_t fs_offset(const fs_view *view, const int64_t *at)
{
    const int64_t *stride = view->stride;
    return view->origin + at[0] * stride[0] + at[1] * stride[1] + at[2] * stride[2] + at[3] * stride[3];
}

FS_INLINE real *fs_reals(const fs_view *view, const int64_t *at) { return (real *)view->data + fs_offset(view, at); }

/* Moves `at` to the start of the next run, and returns whether there is one. */
FS_INLINE int fs_next_run(const fs_box *box, int64_t *at)
{
    for (int n = FS_COORDINATES - 2; n >= 0; n--) {
        const int k = box->order[n];
        if (++at[k] < box->stop[k])
            return 1;
        at[k] = box->start[k];
    }
    return 0;
}

/* The box must not be empty. */
#define FS_EACH_RUN_OF(box, at)                                                                               \
    for (int64_t at[] = {(box)->start[0], (box)->start[1], (box)->start[2], (box)->start[3]}, more = 1; more; \
         more = fs_next_run(box, at))

/* Runs follow the memory if they fill two vectors that way, and otherwise the box's longest side. Starting a shorter
 * run costs more than transposing the box. */
FS_INLINE void fs_choose_runs(fs_box *box)
{
    int inner = FS_COORDINATES - 1;
    for (int k = inner - 1; k >= 0 && fs_extent(box, FS_COORDINATES - 1) < 2 * FS_LANES; k--)
        inner = fs_extent(box, k) > fs_extent(box, inner) ? k : inner;
    for (int n = 0; n < FS_COORDINATES; n++)
        box->order[n] = n == FS_COORDINATES - 1 ? inner : n + (n >= inner);
}

/* A buffer as the dense array of this box. A run that is shorter than a vector spills into the next. */
FS_INLINE fs_view fs_dense(real *buffer, const fs_box *box)
{
    fs_view view = {buffer, FS_REAL, 0, {0}};
    int64_t stride = 1;
    for (int n = FS_COORDINATES - 1; n >= 0; n--) {
        const int k = box->order[n];
        view.stride[k] = stride;
        view.origin -= box->start[k] * stride;
        stride *= fs_extent(box, k);
    }
    return view;
}

/* Whether the box's runs can be read and written as vectors where they lie. */
FS_INLINE int fs_has_vectors(const fs_view *view, const fs_box *box)
{
    return view->type == FS_REAL && view->stride[fs_inner(box)] == 1 && fs_run_length(box) >= FS_LANES;
}

/* Makes the runs longer where the next coordinate follows them in both views, as a pixel follows its neighbour. */
FS_INLINE int64_t fs_merge_runs(fs_box *box, const fs_view *one, const fs_view *other)
{
    int64_t length = fs_run_length(box);
    const int64_t steps[] = {one->stride[fs_inner(box)], other->stride[fs_inner(box)]};
    for (int n = FS_COORDINATES - 2; n >= 0; n--) {
        const int k = box->order[n];
        if (one->stride[k] != length * steps[0] || other->stride[k] != length * steps[1])
            break;
        length *= fs_extent(box, k);
        box->stop[k] = box->start[k] + 1;
    }
    return length;
}

/* The vectors that cover a run start at 0, FS_LANES and so on, but the last may overlap the one before.
 * The loop's body may skip vectors by adding their lanes to `next`. */
#define FS_EACH_VECTOR_OF(length, i) \
    for (int64_t next = 0, i = 0; next < (length); next += FS_LANES, i = fs_min(next, (length) - FS_LANES))

/* A contiguous run of at least a vector. The next, which starts `pitch` later, is fetched meanwhile. */
FS_INLINE void fs_widen_run(real *to, const void *from, int type, int64_t length, int64_t pitch)
{
    FS_EACH_VECTOR_OF(length, i)
    {
        fs_prefetch((uintptr_t)from + (uintptr_t)((i + pitch) * fs_type_bytes(type)));
        fs_store(to + i, fs_load_as(from, type, i));
    }
}

/* One of the views has the working type, and is contiguous along the runs. */
FS_OUTLINE void fs_copy_box(fs_box box, const fs_view *from, const fs_view *to)
{
    const int64_t length = fs_merge_runs(&box, from, to);
    const int64_t from_step = from->stride[fs_inner(&box)], to_step = to->stride[fs_inner(&box)];
    const int64_t pitch = from->stride[box.order[FS_COORDINATES - 2]];
    FS_EACH_RUN_OF(&box, at)
    {
        const int64_t source = fs_offset(from, at), target = fs_offset(to, at);
#define FS_WIDEN(type) fs_widen_run((real *)to->data + target, fs_at(from->data, type, source), type, length, pitch)
        if (to->type == FS_REAL && to_step == 1 && from_step == 1 && length >= FS_LANES)
            FS_SPECIALISE(from->type, FS_WIDEN)
        else if (to->type == FS_REAL && to_step == 1)
            fs_convert((real *)to->data + target, from->data, from->type, source, from_step, length);
        else if (to_step == 1)
            fs_put_row(to->data, to->type, target, (const real *)from->data + source, length);
        else if (to->type == FS_REAL)
            for (int64_t i = 0; i < length; i++)
                ((real *)to->data)[target + i * to_step] = ((const real *)from->data)[source + i];
        else
            for (int64_t i = 0; i < length; i++)
                fs_put(to->data, to->type, target + i * to_step, ((const real *)from->data)[source + i]);
    }
}

FS_INLINE fs_view fs_plane_of_view(fs_view view, int64_t distance)
{
    view.origin += distance;
    return view;
}

FS_INLINE void fs_copy_planes(const fs_box *box, int count, fs_view from, int64_t from_pitch, fs_view to,
                              int64_t to_pitch)
{
    for (int plane = 0; plane < count; plane++, from.origin += from_pitch, to.origin += to_pitch)
        fs_copy_box(*box, &from, &to);
}

/* The sides of a block of about `room` elements. The faster axes are kept whole, as far as that leaves the slower ones
 * a thickness that is worth their halos. */
FS_INLINE void fs_choose_block(const int64_t *length, const int64_t *halo, int64_t room, int64_t *block)
{
    int64_t least[FS_COORDINATES];
    for (int k = 0; k < FS_COORDINATES; k++)
        least[k] = fs_min(length[k], k == FS_COORDINATES - 1 ? 256 : halo[k] ? fs_max(16, 2 * halo[k]) : 1);
    for (int k = FS_COORDINATES - 1; k >= 0; k--) {
        int64_t most = room;
        for (int slower = 0; slower < k; slower++)
            most /= least[slower];
        block[k] = fs_ceil_div(length[k], fs_ceil_div(length[k], fs_max(most, least[k])));
        room /= block[k];
    }
}

/* The block with this number, which is left as that of the item that it belongs to. */
FS_INLINE fs_box fs_block_of(int64_t *number, const int64_t *length, const int64_t *sides)
{
    fs_box block = {{0}, {0}, {0, 1, 2, 3}};
    for (int k = FS_COORDINATES - 1; k >= 0; k--) {
        const int64_t count = fs_ceil_div(length[k], sides[k]);
        block.start[k] = *number % count * sides[k];
        block.stop[k] = fs_min(block.start[k] + sides[k], length[k]);
        *number /= count;
    }
    return block;
}

/* The part of a block that lies between `begin` and `end`. It may be empty. */
FS_INLINE fs_box fs_middle_of(const fs_box *block, const int64_t *begin, const int64_t *end)
{
    fs_box middle = *block;
    for (int k = 0; k < FS_COORDINATES; k++) {
        middle.start[k] = fs_max(block->start[k], fs_min(begin[k], block->stop[k]));
        middle.stop[k] = fs_max(middle.start[k], fs_min(end[k], block->stop[k]));
    }
    return middle;
}

/* One of the 2 * FS_COORDINATES faces that make up the rest of the block, and may be empty too. Those of the fastest
 * coordinate take the corners, so that the others need no copy of their rows. */
FS_INLINE fs_box fs_face_of(const fs_box *block, const fs_box *middle, int face)
{
    const int k = face / 2, high = face % 2;
    fs_box box = *middle;
    for (int slower = 0; slower < k; slower++) {
        box.start[slower] = block->start[slower];
        box.stop[slower] = block->stop[slower];
    }
    box.start[k] = high ? middle->stop[k] : block->start[k];
    box.stop[k] = high ? block->stop[k] : middle->start[k];
    return box;
}

#endif
