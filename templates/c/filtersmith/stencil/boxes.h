/* Boxes of an array, and copying them between its memory and buffers. */
#include "plan.h"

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

/* Runs follow the memory if they fill a vector that way, and otherwise the box's longest side. */
FS_INLINE void fs_choose_runs(fs_box *box)
{
    int inner = FS_COORDINATES - 1;
    for (int k = inner - 1; k >= 0 && fs_extent(box, FS_COORDINATES - 1) < FS_LANES; k--)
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

/* The vectors that cover a run start at 0, FS_LANES and so on, but the last may overlap the one before. */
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

/* Sets the ghosts of a dense box along coordinate k, from its samples inside. Past a one_sided end they are NaN. */
FS_OUTLINE void fs_make_ghosts(const fs_plan *plan, const fs_box *box, const fs_view *view, int k, int only_odd)
{
    const fs_line *line = &plan->coordinate[k].line;
    const int64_t step = view->stride[k], pitch = step * fs_extent(box, k), volume = fs_volume(box);
    for (int64_t i = box->start[k]; i < box->stop[k] && line->ends[0] != FS_WRAP; i++) {
        if (i >= 0 && i < line->length) {
            i = line->length - 1;
            continue;
        }
        if (only_odd && line->ends[i > 0] != FS_ODD_MIRROR)
            continue;
        const fs_ghost ghost = fs_ghost_at(i, line->length, line->ends);
        const real made_up = line->ends[i > 0] == FS_CONSTANT ? (real)plan->grid.cval : (real)NAN;
        const int64_t source = (ghost.source - i) * step, first = ghost.first ? -i * step : source;
        const int64_t last = ghost.last ? (line->length - 1 - i) * step : source;
        real *ghosts = (real *)view->data + (i - box->start[k]) * step;
        for (int64_t slab = 0; slab < volume; slab += pitch)
            for (real *to = ghosts + slab; to < ghosts + slab + step; to++)
                *to = ghost.source < 0 ? made_up : fs_ghost_value(ghost, to[source], to[first], to[last]);
    }
}

/* Copies what lies inside the array, and what wraps round from its other ends along the coordinates from k on. */
static void fs_copy_with_wraps(const fs_plan *plan, fs_box box, fs_view from, const fs_view *to, int k)
{
    for (; k < FS_COORDINATES; k++) {
        const fs_line *line = &plan->coordinate[k].line;
        const int64_t length = line->length, start = box.start[k], stop = box.stop[k];
        const int wraps = line->ends[0] == FS_WRAP && (start < 0 || stop > length);
        for (int64_t turn = wraps ? -fs_round_up(fs_max(-start, 0), length) : stop; turn < stop; turn += length) {
            fs_view turned = from;
            turned.origin -= turn * from.stride[k];
            box.start[k] = fs_max(start, turn);
            box.stop[k] = fs_min(stop, turn + length);
            if (turn)
                fs_copy_with_wraps(plan, box, turned, to, k + 1);
        }
        box.start[k] = fs_max(start, 0);
        box.stop[k] = fs_min(stop, length);
    }
    fs_copy_box(box, &from, to);
}

/* The samples of a box that may reach past the ends, in the working type. */
FS_OUTLINE fs_view fs_gather(const fs_plan *plan, const fs_box *box, const fs_view *in, real *buffer)
{
    const fs_view dense = fs_dense(buffer, box);
    fs_copy_with_wraps(plan, *box, *in, &dense, 0);
    for (int f = 0; f < plan->stencil->dims; f++) {
        const int k = plan->place[f];
        if (box->start[k] < 0 || box->stop[k] > plan->coordinate[k].line.length)
            fs_make_ghosts(plan, box, &dense, k, 0);
    }
    return dense;
}

/* What one thread works with. Each buffer holds a block with its margins, and can be read a little past both ends. */
typedef struct {
    const fs_plan *plan;
    fs_view in, out; /* of the current item of the batch */
    int64_t pitch;   /* from one buffer to the next */
    real *samples, *between[2], *totals[2], *sums, *results, *columns, *mended;
    void *spots;
    vindex spoilt; /* has bits set if a result may not be finite */
} fs_worker;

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
