/* A point whose patch touches a gap takes the linear patch over the good corners of its cell. */
#include "../image.h"
#include "cells.h"

typedef struct {
    fs_cells own, other; /* the other lies on the far side of the nearest sample */
    int has_other, ends, uneven, count;
    real scale[FS_TERMS];
    _Alignas(64) real corner[FS_CORNERS][FS_BLOCK];
    _Alignas(64) real result[FS_OUTPUTS][FS_BLOCK];
    _Alignas(64) fs_index wanting[FS_BLOCK]; /* the points that have their sample, but still a NaN */
} fs_mending;

/* The weighted mean of the good corners, or for a derivative of the differences along the good edges. */
FS_INLINE vreal fs_from_corners(const vreal *corners, const vreal *t, const int *orders)
{
    vreal value[FS_CORNERS], sum = {0}, total = {0};
    int along = 0;
    FS_UNROLL for (int c = 0; c < FS_CORNERS; c++) value[c] = corners[c];
    FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++)
    {
        if (orders[axis] > 1)
            return sum;
        along |= orders[axis] << axis;
        FS_UNROLL for (int c = 0; c < FS_CORNERS; c++) if (orders[axis] && !(c >> axis & 1)) value[c] =
            value[c | 1 << axis] - value[c];
    }
    FS_UNROLL for (int c = 0; c < FS_CORNERS; c++) if (!(c & along))
    {
        vreal weight = fs_splat(1);
        FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++) if (!orders[axis]) weight *=
            c >> axis & 1 ? t[axis] : 1 - t[axis];
        weight = (vreal)((value[c] == value[c]) & (vindex)weight);
        sum += weight * fs_if_weighted(weight, value[c]);
        total += weight;
    }
    return sum / total;
}

/* One vector of results. Returns where the nearest sample is missing. */
FS_INLINE vindex fs_linear_patches(const fs_mending *work, const fs_cells *cells, int first, vreal *result)
{
    vreal t[FS_DIMS], corners[FS_CORNERS], nearest[FS_CORNERS], term[FS_TERMS];
    FS_UNROLL for (int c = 0; c < FS_CORNERS; c++) nearest[c] = corners[c] = fs_load(work->corner[c] + first);
    FS_UNROLL for (int axis = FS_DIMS - 1; axis >= 0; axis--)
    {
        t[axis] = fs_load(cells->t[axis] + first);
        FS_UNROLL for (int c = 0; c < 1 << axis; c++) nearest[c] =
            fs_select(*(const vindex *)(cells->upper[axis] + first), nearest[c | 1 << axis], nearest[c]);
    }
    FS_UNROLL for (int k = 0; k < FS_TERMS; k++)
    {
        term[k] = fs_from_corners(corners, t, fs_term_orders[k]);
        for (int axis = 0; axis < FS_DIMS && FS_PATCHES && work->uneven; axis++)
            term[k] /= fs_term_orders[k][axis] ? fs_load(cells->width[axis] + first) : fs_splat(1);
    }
    fs_outputs(term, work->scale, result);
    return nearest[0] != nearest[0];
}

/* If one of a point's results is spoilt, all are replaced. Returns whether a point is still wanting. */
FS_OUTLINE int fs_from_own_cells(fs_mending *restrict work)
{
    vindex any = {0};
    for (int i = 0; i < FS_BLOCK; i += FS_LANES) {
        vreal result[FS_OUTPUTS];
        const vindex known = *(vindex *)(work->own.known + i), missing = fs_linear_patches(work, &work->own, i, result);
        vindex spoilt = missing, wanting = {0};
        FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++) spoilt |=
            fs_load(work->result[o] + i) != fs_load(work->result[o] + i);
        spoilt &= known;
        FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++)
        {
            wanting |= spoilt & ~missing & (result[o] != result[o]);
            result[o] = fs_select(missing, fs_splat((real)NAN), result[o]);
            fs_store(work->result[o] + i, fs_select(spoilt, result[o], fs_load(work->result[o] + i)));
        }
        any |= *(vindex *)(work->wanting + i) = wanting;
    }
    return fs_any(any);
}

/* With no good edge along an axis, a derivative is taken on the other side of the nearest sample. */
FS_OUTLINE void fs_from_other_cells(const fs_image *image, const void *in, real cval, fs_mending *restrict work,
                                    uint8_t *left_over)
{
    fs_cells *other = &work->other;
    if (!work->has_other) {
        for (int axis = 0; axis < FS_DIMS; axis++)
            for (int i = 0; i < FS_BLOCK; i += FS_DOUBLES) {
                vdouble u;
                memcpy(&u, work->own.u[axis] + i, sizeof u);
                const vdouble nearest = fs_floor_of_index(u + 0.5);
                u = nearest - 0.25 + (vdouble)((vlong)((vdouble){0} + 0.5) & (u < nearest));
                memcpy(other->u[axis] + i, &u, sizeof u);
            }
        if (work->uneven)
            fs_place_unevenly(image, 0, work->count, other->u, other->width);
        fs_find_cells(image, work->ends, work->count, other);
        work->has_other = 1;
    }
    fs_gather_corners(image, in, cval, other, work->corner);
    for (int i = 0; i < FS_BLOCK; i += FS_LANES) {
        vreal result[FS_OUTPUTS];
        fs_linear_patches(work, other, i, result);
        const vindex wanting = *(vindex *)(work->wanting + i) & *(vindex *)(other->known + i);
        FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++)
        {
            const vreal own = fs_load(work->result[o] + i);
            fs_store(work->result[o] + i, fs_select(wanting & (own != own), result[o], own));
        }
    }
    for (int i = 0; i < work->count && other->unknown; i++)
        left_over[i] |= work->wanting[i] && !other->known[i];
}

/* A whole block is copied unrolled, which a resize feels. */
FS_INLINE void fs_copy_results(real *restrict to, int64_t to_step, const real *from, int64_t from_step, int count)
{
    if (to_step == from_step && count == FS_BLOCK)
        FS_UNROLL for (int i = 0; i < FS_BLOCK; i += FS_LANES) fs_store(to + i, fs_load(from + i));
    else
        for (int i = 0; i < count; i++)
            to[i * to_step] = from[i * from_step];
}

/* One layer, whose results lie `channels` apart from `out`. */
FS_INLINE void fs_mend_layer(const fs_image *image, const void *in, real cval, fs_mending *restrict work, real *out,
                             int64_t plane, uint8_t *left_over)
{
    fs_gather_corners(image, in, cval, &work->own, work->corner);
    for (int o = 0; o < FS_OUTPUTS; o++)
        fs_copy_results(work->result[o], 1, out + o * plane, image->channels, work->count);
    if (fs_from_own_cells(work))
        fs_from_other_cells(image, in, cval, work, left_over);
    for (int o = 0; o < FS_OUTPUTS; o++)
        fs_copy_results(out + o * plane, image->channels, work->result[o], 1, work->count);
}

FS_INLINE int fs_has_nan(const real *values, int64_t count)
{
    vindex found = {0};
    int64_t i = 0;
    for (; i + FS_LANES <= count; i += FS_LANES) {
        found |= fs_load(values + i) != fs_load(values + i);
        fs_prefetch((uintptr_t)(values + i) + 2048);
    }
    for (; i < count; i++)
        found |= isnan(values[i]) != 0;
    return fs_any(found);
}

/* `image` describes the plain samples, and with `ends` also how they go on. Without `every_point`, only blocks with a
 * NaN among their results are looked at. */
FS_OUTLINE int fs_fall_back(const fs_image *image, const void *in, const fs_points *points, real *out, int ends,
                            int every_point, uint8_t *left_over, int part, int parts)
{
    fs_image checked = *image; /* a patch's slopes cannot be extended by a constant, but its samples can */
    checked.mode = image->mode == FS_CONSTANT ? FS_NEAREST : image->mode;
    const int status = fs_check_image(&checked, points, part, parts);
    if (status || image->rounded)
        return status ? status : FS_BAD_ARGUMENT;
    void *memory = fs_allocate(sizeof(fs_mending) / sizeof(real));
    if (!memory)
        return FS_NO_MEMORY;
    fs_mending *work = (fs_mending *)fs_aligned(memory);
    fs_cells *own = &work->own;
    work->ends = ends;
    work->uneven = fs_is_uneven(image);
    for (int k = 0; k < FS_TERMS; k++)
        work->scale[k] = (real)(fs_term_factor[k] * fs_per_spacing(image->spacing, fs_term_orders[k], FS_DIMS));
    const int64_t blocks = fs_ceil_div(points->count, FS_BLOCK), channels = image->channels;
    const int64_t plane = image->batch * points->count * channels, end = fs_share(blocks, part + 1, parts) * FS_BLOCK;
    for (int64_t first = fs_share(blocks, part, parts) * FS_BLOCK; first < end; first += FS_BLOCK) {
        const int count = work->count = (int)fs_min(FS_BLOCK, points->count - first);
        int spoilt = every_point;
        for (int64_t layer = 0; layer < FS_OUTPUTS * image->batch && !spoilt; layer++)
            spoilt = fs_has_nan(out + (layer * points->count + first) * channels, count * channels);
        if (!spoilt)
            continue;
        fs_find_indices(image, points, first, count, own->u, own->width);
        fs_find_cells(image, ends, count, own);
        work->has_other = 0;
        for (int i = 0; i < count && own->unknown; i++)
            left_over[first + i] = !own->known[i] && !own->unsampled[i];
        for (int64_t item = 0; item < image->batch && own->unknown < count; item++)
            for (int64_t channel = 0; channel < channels; channel++)
                fs_mend_layer(image,
                              fs_at(in, image->type, item * image->batch_stride + channel * image->channel_stride),
                              (real)fs_cval_of(image, item, channel), work,
                              out + (item * points->count + first) * channels + channel, plane, left_over + first);
    }
    free(memory);
    return FS_OK;
}
