/* A block of points: finding their cells, gathering their patches, and evaluating the kernel. */
#ifndef FILTERSMITH_BLOCK_H
#define FILTERSMITH_BLOCK_H

#include "../../core/axes.h"
#include "edge.h"
#include "uneven.h"

/* Positions are always found in double precision. */
typedef double vdouble __attribute__((vector_size(FS_VECTOR_BYTES)));
typedef int64_t vlong __attribute__((vector_size(FS_VECTOR_BYTES)));
enum { FS_DOUBLES = FS_VECTOR_BYTES / 8 };
typedef real vnarrow __attribute__((vector_size(FS_DOUBLES * FS_REAL_BYTES)));

typedef struct {
    _Alignas(64) double u[FS_DIMS][FS_BLOCK];   /* the points, as indices */
    _Alignas(64) real t[FS_DIMS][FS_BLOCK];     /* their positions in their cells */
    _Alignas(64) int64_t at[FS_BLOCK];          /* the offsets of their first taps; 0 for edge points */
    _Alignas(64) real width[FS_DIMS][FS_BLOCK]; /* of their cells, on an uneven grid */
    _Alignas(64) int64_t inside[FS_BLOCK];
    _Alignas(64) real result[FS_OUTPUTS][FS_BLOCK];
    _Alignas(64) real patch[FS_PATCH_ROWS * FS_PATCH_PITCH];
    real window[2][FS_WINDOW_SIZE], scale[FS_TERMS], cval;
    int64_t row_at[FS_PATCH_ROWS], all_inside;
    double low[FS_DIMS], high[FS_DIMS]; /* between these, a position's patch is inside the array */
    int doubtful;                       /* whether weights that cancel may have let a NaN through */
    int uneven, edges, edge[FS_BLOCK];
    fs_edge_point edge_point[FS_BLOCK];
    fs_ghosts ghosts;
} fs_block;

FS_INLINE void fs_read_points(const fs_image *image, const fs_points *points, int64_t first, int count,
                              double (*indices)[FS_BLOCK])
{
    for (int axis = 0; axis < FS_DIMS; axis++) {
        double *restrict u = indices[axis];
        const void *coords = points->coords[axis];
#define FS_READ_COORDS(element)                                              \
    for (int i = 0; i < count; i++)                                          \
        u[i] = ((const element *)coords)[first + i] - image->origin[axis];   \
    for (int line = 0; line < (int)(FS_BLOCK * sizeof(element)); line += 64) \
    fs_prefetch((uintptr_t)((const element *)coords + first) + 2048 + (uintptr_t)line)
        if (points->type == FS_FLOAT32) {
            FS_READ_COORDS(float);
        } else {
            FS_READ_COORDS(double);
        }
#undef FS_READ_COORDS
        const double spacing = image->spacing[axis];
        for (int i = 0; i < count && spacing != 1; i++)
            u[i] /= spacing;
    }
}

FS_INLINE void fs_map_points(const fs_points *points, int64_t first, int count, double (*u)[FS_BLOCK])
{
    enum { LAST = FS_DIMS - 1 };
    for (int done = 0, run; done < count; done += run) {
        int64_t index[FS_DIMS], rest = first + done;
        for (int k = LAST; k >= 0; k--) {
            index[k] = k ? rest % points->shape[k] : rest;
            rest /= k ? points->shape[k] : 1;
        }
        run = (int)fs_min(count - done, points->shape[LAST] - index[LAST]);
        for (int axis = 0; axis < FS_DIMS; axis++) {
            const double *row = points->matrix[axis], step = row[LAST], start = (double)index[LAST];
            double base = points->offset[axis];
            for (int k = 0; k < LAST; k++)
                base += row[k] * (double)index[k];
            for (int i = 0; i < run; i++)
                u[axis][done + i] = base + step * (start + i);
        }
        double base = points->divisor[3];
        for (int k = 0; k < LAST; k++)
            base += points->divisor[k] * (double)index[k];
        for (int axis = 0; axis < FS_DIMS && points->in_perspective; axis++)
            for (int i = 0; i < run; i++) {
                const double divisor = base + points->divisor[LAST] * ((double)index[LAST] + i);
                u[axis][done + i] = (divisor > 0 ? u[axis][done + i] : -INFINITY) / (divisor > 0 ? divisor : 1);
            }
    }
}

FS_INLINE void fs_find_indices(const fs_image *image, const fs_points *points, int64_t first, int count,
                               double (*u)[FS_BLOCK], real (*width)[FS_BLOCK])
{
    if (points->coords[0])
        fs_read_points(image, points, first, count, u);
    else
        fs_map_points(points, first, count, u);
    if (fs_is_uneven(image))
        fs_place_unevenly(image, points->coords[0] != NULL, count, u, width);
}

FS_OUTLINE void fs_find_interior(const fs_image *image, fs_block *b)
{
    for (int axis = 0; axis < FS_DIMS; axis++) {
        /* A row is copied whole, so along the last axis its padding must be inside too. */
        const int64_t reach = axis < FS_DIMS - 1 ? FS_CELLS : fs_ceil_div(FS_ROW, FS_FIELDS);
        const int64_t shift = image->pad[axis] - (FS_CELLS - 1) / 2, length = image->shape[axis];
        const double first = (FS_CELLS % 2 - 1) * 0.5, last = first + (double)(length - 2 * image->pad[axis]);
        b->low[axis] = (double)-shift;
        b->high[axis] = (double)(length - reach + 1 - shift);
        if (image->mode == FS_ONE_SIDED) {
            b->low[axis] = fmax(b->low[axis], first);
            b->high[axis] = fmin(b->high[axis], last);
        }
        if (image->bounded) {
            b->low[axis] = fmax(b->low[axis], first + 0.5);
            b->high[axis] = fmin(b->high[axis], last - 0.5);
        }
    }
}

/* What is the same for all the blocks of an image. */
FS_INLINE void fs_set_up_block(const fs_image *image, fs_block *b)
{
    fs_find_interior(image, b);
    b->uneven = fs_is_uneven(image);
    b->cval = (real)fs_cval_of(image, 0, 0);
    for (int k = 0; k < FS_TERMS; k++)
        b->scale[k] = (real)(fs_term_factor[k] * fs_per_spacing(image->spacing, fs_term_orders[k], FS_DIMS));
    for (int row = 0; row < FS_PATCH_ROWS; row++)
        b->row_at[row] = row / FS_TAPS * image->stride[0] + row % FS_TAPS * image->stride[fs_max(FS_DIMS - 2, 0)];
    for (int axis = 0; axis < FS_DIMS && image->mode == FS_ONE_SIDED; axis++)
        for (int distance = 1; distance <= FS_CELLS; distance++)
            fs_extrapolation((int)fs_min(FS_POINTS, image->shape[axis]), distance, b->ghosts[axis][distance - 1]);
}

#define FS_DOUBLE_ROUNDER 0x1.8p52 /* adding it rounds to a whole number, which then stands in the low bits */

FS_INLINE vdouble fs_floor_of_index(vdouble u)
{
    const vdouble nearest = (u + FS_DOUBLE_ROUNDER) - FS_DOUBLE_ROUNDER;
    return nearest - (vdouble)((vlong)((vdouble){0} + 1) & (nearest > u));
}

/* Stores whole numbers as offsets; 0 for the points that are not inside. */
FS_INLINE void fs_store_offsets(int64_t *to, vdouble at, vlong inside)
{
    const vlong offset =
        (vlong)((vdouble)((vlong)at & inside) + FS_DOUBLE_ROUNDER) - (vlong)((vdouble){0} + FS_DOUBLE_ROUNDER);
    memcpy(to, &offset, sizeof offset);
}

/* Splits the positions into cells and fractions. */
FS_OUTLINE void fs_locate(const fs_image *restrict image, fs_block *restrict b)
{
    vlong all = ~(vlong){0};
    for (int i = 0; i < FS_BLOCK; i += FS_DOUBLES) {
        vlong inside = ~(vlong){0};
        vdouble at = {0};
        FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++)
        {
            const double low = b->low[axis], high = b->high[axis];
            const int64_t shift = image->pad[axis] - (FS_CELLS - 1) / 2;
            vdouble u;
            memcpy(&u, b->u[axis] + i, sizeof u);
            u += FS_CELLS % 2 ? 0.5 : -0.0;
            inside &= (u >= low) & (u < high);
            const vdouble cell = fs_floor_of_index(u);
            const vnarrow t = __builtin_convertvector(u - cell, vnarrow);
            memcpy(b->t[axis] + i, &t, sizeof t);
            at += (cell + (double)shift) * (double)(FS_FIELDS * image->stride[axis]);
        }
        fs_store_offsets(b->at + i, at, inside);
        memcpy(b->inside + i, &inside, sizeof inside);
        all &= inside;
    }
    b->all_inside = -1;
    for (int lane = 0; lane < FS_DOUBLES; lane++)
        b->all_inside &= all[lane];
}

/* Lists the located points that need care, and finds their samples. */
FS_OUTLINE void fs_find_edges(const fs_image *image, int count, fs_block *b)
{
    b->edges = 0;
    for (int i = 0; i < count && !b->all_inside; i++) {
        b->edge[b->edges] = i;
        b->edges += !b->inside[i];
    }
    for (int e = 0; e < b->edges; e++) {
        fs_edge_point *point = b->edge_point + e;
        point->flagged = point->filled = point->wild = 0;
        for (int axis = 0; axis < FS_DIMS; axis++)
            point->filled |= !fs_find_reach(image, axis, b->u[axis][b->edge[e]], point, b->t[axis] + b->edge[e]);
    }
}

/* Copies the patches of all the block's points. That of an edge point is the array's first, and is replaced later. */
FS_OUTLINE void fs_gather_patches(const fs_image *image, const void *in, int64_t origin, fs_block *restrict b)
{
    const int64_t step = image->stride[FS_DIMS - 1];
    int64_t row_at[FS_PATCH_ROWS];
    memcpy(row_at, b->row_at, sizeof row_at);
    if (image->type == FS_REAL && step == 1) {
        for (int i = 0; i < FS_BLOCK; i++) {
            const real *first = (const real *)in + origin + b->at[i];
            FS_UNROLL for (int row = 0; row < FS_PATCH_ROWS; row++)
                memcpy(b->patch + row * FS_PATCH_PITCH + i * FS_ROW, first + row_at[row], FS_ROW * sizeof(real));
        }
        return;
    }
#define FS_GATHER(element)                                                                                \
    for (int i = 0; i < FS_BLOCK; i++)                                                                    \
        for (int row = 0; row < FS_PATCH_ROWS; row++) {                                                   \
            const element *first = (const element *)in + origin + b->at[i] + row_at[row];                 \
            FS_UNROLL for (int j = 0; j < FS_TAPS; j++) b->patch[row * FS_PATCH_PITCH + i * FS_ROW + j] = \
                (real)first[j * step];                                                                    \
        }
    FS_FOR_TYPE(image->type, FS_GATHER)
#undef FS_GATHER
}

/* The results of one vector of points. Returns the lanes in which one is not finite. */
FS_INLINE vindex fs_evaluate(fs_block *restrict b, int first, int careful)
{
    vreal t[FS_DIMS], term[FS_TERMS], out[FS_OUTPUTS];
    vindex spoilt = {0};
    FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++) t[axis] = fs_load(b->t[axis] + first);
    fs_terms(t, b->patch + first * FS_ROW, term, careful);
    if (FS_PATCHES && b->uneven)
        fs_scale_terms(b->width, first, term);
    fs_outputs(term, b->scale, out);
    FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++)
    {
        fs_store(b->result[o] + first, out[o]);
        spoilt |= fs_not_finite(out[o]);
    }
    return spoilt;
}

/* Notes whether a NaN among these results may have had a weight of 0 that does not look it: taps that share a sample at
 * an edge can cancel, and a weight that is 0 in mid-cell can round to more. That is left to the caller. */
FS_INLINE void fs_note_doubts(const fs_image *image, int count, const real *result, fs_block *b)
{
    for (int i = 0, e = 0; i < count && image->report; i++) {
        const fs_edge_point *edge = e < b->edges && b->edge[e] == i ? b->edge_point + e++ : NULL;
        const int folded = edge && image->mode != FS_CONSTANT;
        if ((folded || !FS_SEPARABLE || FS_CELLS % 2) && !(edge && edge->filled))
            b->doubtful |= !isfinite(result[i]);
    }
}

/* The block again, without the taps of weight 0. */
FS_OUTLINE void fs_redo_carefully(const fs_image *image, int count, fs_block *b)
{
    for (int i = 0; i < count && FS_SEPARABLE; i += FS_LANES)
        fs_evaluate(b, i, 1);
    for (int o = 0; o < FS_OUTPUTS; o++)
        fs_note_doubts(image, count, b->result[o], b);
}

/* After fs_find_edges: each point is to read a layer of its own, which lies so far into the input. */
FS_INLINE void fs_move_to_layers(const int64_t *layer, int count, fs_block *restrict b)
{
    for (int i = 0; i < count; i++)
        b->at[i] += layer[i];
    for (int e = 0; e < b->edges; e++)
        for (int j = 0; j < FS_WINDOW; j++)
            b->edge_point[e].axis[0].at[j] += layer[b->edge[e]];
}

/* Fills the block's patches from the layer of the input at `origin`. */
FS_INLINE void fs_gather_layer(const fs_image *image, const void *in, int64_t origin, int count, fs_block *restrict b)
{
    if (b->edges < count)
        fs_gather_patches(image, in, origin, b);
    for (int e = 0; e < b->edges; e++)
        if (!b->edge_point[e].filled)
            fs_gather_edge(image, in, origin, b->edge_point + e, b->cval, b->ghosts, b->window,
                           b->patch + b->edge[e] * FS_ROW);
    if (FS_FIELDS > 1 && b->uneven)
        fs_scale_slopes(b->width, count, b->patch);
}

/* The block's results for that layer. */
FS_OUTLINE void fs_sample_layer(const fs_image *image, const void *in, int64_t origin, int count, fs_block *restrict b)
{
    fs_gather_layer(image, in, origin, count, b);
    vindex spoilt = {0};
    for (int i = 0; i < count; i += FS_LANES)
        spoilt |= fs_evaluate(b, i, 0);
    if (fs_any(spoilt))
        fs_redo_carefully(image, count, b);
    for (int e = 0; e < b->edges; e++)
        for (int o = 0; o < FS_OUTPUTS && b->edge_point[e].filled; o++)
            b->result[o][b->edge[e]] = b->edge_point[e].wild ? NAN : b->cval;
}

#endif
