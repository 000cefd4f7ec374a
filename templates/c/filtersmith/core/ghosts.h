/* Copying a box that reaches past the ends of an array, with its ghosts. grid/extension.py does the same in NumPy. */
#ifndef FILTERSMITH_GHOSTS_H
#define FILTERSMITH_GHOSTS_H

#include "axes.h"
#include "boxes.h"
#include "edges.h"

enum { FS_MOST_EDGE_SAMPLES = 140 };

/* How one array goes on past its ends. */
typedef struct {
    int dims, place[3]; /* the coordinate of each filtered axis */
    fs_line line[FS_COORDINATES];
    int degree; /* of the polynomial past a one_sided end. With -1 the ghosts there are NaN */
    const fs_grid *grid;
    const fs_wall_value *wall_values; /* for each filtered axis and end */
} fs_extension;

/* The ghosts at one position along a coordinate of a dense box. They lie in runs of `step`, which are `pitch` apart. */
typedef struct {
    real *first;
    int64_t step, pitch, volume;
} fs_layer;

/* Adds to each ghost a row of weights: the first on the outermost sample, and the others on each one's rise above it.
 */
FS_OUTLINE void fs_weigh_inward(fs_layer layer, int64_t to_edge, int64_t inward, const double *row, int samples)
{
    for (real *run = layer.first; run < layer.first + layer.volume; run += layer.pitch)
        for (int64_t i = 0; i < layer.step; i += FS_LANES) {
            const real *edge = run + i + to_edge;
            const vreal outermost = fs_load(edge);
            vreal sum = fs_load(run + i);
            for (int j = samples - 1; j > 0; j--)
                sum = row[j] != 0 ? fs_axpy((real)row[j], fs_load(edge + j * inward) - outermost, sum) : sum;
            fs_store_lanes(run + i, fs_axpy((real)row[0], outermost, sum), 0, (int)fs_min(layer.step - i, FS_LANES));
        }
}

/* The offset of a position along one of a wall's own axes. */
FS_INLINE int64_t fs_value_index(const fs_wall_value *g, int f, const fs_line *line, int64_t position)
{
    if (line->ends[0] == FS_WRAP)
        position = fs_source_index(position, line->length, FS_WRAP);
    return (fs_max(g->first[f], fs_min(position, g->last[f])) - g->first[f]) * g->stride[f];
}

/* Sets the ghosts of a box that is one thick to a multiple of the wall's values. */
FS_OUTLINE void fs_spread_values(const fs_extension *extension, const fs_wall_value *g, double weight,
                                 const fs_box *box, const fs_view *view)
{
    FS_EACH_RUN_OF(box, at)
    {
        real *to = fs_reals(view, at);
        const double *from = g->values;
        int along = -1;
        for (int f = 0; f < extension->dims; f++) {
            const int k = extension->place[f];
            if (k == fs_inner(box))
                along = f;
            else
                from += fs_value_index(g, f, extension->line + k, at[k]);
        }
        const int k = fs_inner(box);
        for (int64_t i = 0; i < fs_run_length(box); i++)
            to[i] = (real)(weight * from[along < 0 ? 0 : fs_value_index(g, along, extension->line + k, at[k] + i)]);
    }
}

/* Sets the ghosts of a dense box along a filtered axis, from its samples inside, at the ends whose modes are in the
 * set. */
FS_OUTLINE void fs_make_ghosts(const fs_extension *extension, const fs_box *box, const fs_view *view, int f,
                               unsigned modes)
{
    const int k = extension->place[f];
    const fs_line *line = extension->line + k;
    const int64_t step = view->stride[k], last = line->length - 1;
    for (int64_t i = box->start[k]; i < box->stop[k]; i = i >= 0 && i <= last ? last + 1 : i + 1) {
        const int high = i > 0, mode = line->ends[high];
        if ((i >= 0 && i <= last) || mode == FS_WRAP || !(modes >> mode & 1))
            continue;
        const fs_layer layer = {(real *)view->data + (i - box->start[k]) * step, step, step * fs_extent(box, k),
                                fs_volume(box)};
        const int64_t distance = high ? i - last : -i, inward = high ? -step : step;
        double polynomial[FS_MOST_EDGE_SAMPLES], made_up = mode == FS_CONSTANT ? extension->grid->cval : NAN;
        const double *row = polynomial;
        const fs_wall_value *g = NULL;
        int samples = 0;
        if (mode == FS_WALL) {
            samples = extension->grid->wall[f][high].samples;
            row = extension->grid->wall[f][high].rows + (distance - 1) * (samples + 1);
            g = extension->wall_values + 2 * f + high;
            made_up = row[samples] * g->number;
        } else if (mode == FS_ONE_SIDED && extension->degree >= 0) {
            samples = (int)fs_min(extension->degree + 1, line->length);
            fs_extrapolation(samples, distance, polynomial);
            polynomial[0] = 1;
            made_up = 0;
        }
        const fs_ghost ghost = fs_ghost_at(i, line->length, line->ends);
        const int64_t source = (ghost.source - i) * step, to_first = ghost.first ? -i * step : source;
        const int64_t to_last = ghost.last ? (last - i) * step : source;
        for (real *run = layer.first; run < layer.first + layer.volume; run += layer.pitch) {
            if (ghost.source < 0)
                fs_fill(run, (real)made_up, step);
            else if (mode != FS_ODD_MIRROR && step > 1)
                memcpy(run, run + source, (size_t)step * sizeof(real));
            else
                for (real *to = run; to < run + step; to++)
                    *to = fs_ghost_value(ghost, to[source], to[to_first], to[to_last]);
        }
        if (g && g->values) {
            fs_box thin = *box;
            thin.start[k] = i;
            thin.stop[k] = i + 1;
            fs_spread_values(extension, g, row[samples], &thin, view);
        }
        if (samples)
            fs_weigh_inward(layer, distance * inward, inward, row, samples);
    }
}

/* Copies what lies inside the array, and what wraps round from its other ends along the coordinates from k on. */
static void fs_copy_with_wraps(const fs_extension *extension, fs_box box, fs_view from, const fs_view *to, int k)
{
    for (; k < FS_COORDINATES; k++) {
        const fs_line *line = extension->line + k;
        const int64_t length = line->length, start = box.start[k], stop = box.stop[k];
        const int wraps = line->ends[0] == FS_WRAP && (start < 0 || stop > length);
        for (int64_t turn = wraps ? -fs_round_up(fs_max(-start, 0), length) : stop; turn < stop; turn += length) {
            fs_view turned = from;
            turned.origin -= turn * from.stride[k];
            box.start[k] = fs_max(start, turn);
            box.stop[k] = fs_min(stop, turn + length);
            if (turn)
                fs_copy_with_wraps(extension, box, turned, to, k + 1);
        }
        box.start[k] = fs_max(start, 0);
        box.stop[k] = fs_min(stop, length);
    }
    fs_copy_box(box, &from, to);
}

/* The samples of a box, in the working type. It must hold those that its ghosts are made of. The walls come first, so
 * that the other modes extend their ghosts too. */
FS_OUTLINE fs_view fs_gather(const fs_extension *extension, const fs_box *box, const fs_view *in, real *buffer)
{
    const fs_view dense = fs_dense(buffer, box);
    fs_copy_with_wraps(extension, *box, *in, &dense, 0);
    for (int n = extension->wall_values ? 0 : extension->dims; n < 2 * extension->dims; n++) {
        const int f = n % extension->dims, k = extension->place[f];
        if (box->start[k] < 0 || box->stop[k] > extension->line[k].length)
            fs_make_ghosts(extension, box, &dense, f, n < extension->dims ? 1u << FS_WALL : ~(1u << FS_WALL));
    }
    return dense;
}

FS_INLINE int fs_lies_inside(const fs_extension *extension, const fs_box *box)
{
    int inside = 1;
    for (int k = 0; k < FS_COORDINATES; k++)
        inside &= box->start[k] >= 0 && box->stop[k] <= extension->line[k].length;
    return inside;
}

/* Whether each wall has rows for so many ghosts, on samples that the axis has. */
FS_INLINE int fs_walls_suit(const fs_grid *grid, int f, const int *ghosts, int most_samples)
{
    int ok = 1;
    for (int end = 0; end < 2; end++) {
        const fs_wall *wall = &grid->wall[f][end];
        if (fs_mode_at(grid, f, end) == FS_WALL && ghosts[end])
            ok = ok && wall->rows && wall->ghosts >= ghosts[end] && wall->samples >= 1 &&
                 wall->samples <= fs_min(grid->shape[grid->axes[f]], most_samples);
    }
    return ok;
}

#endif
