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

/* A wall's value at a position, from the axis f on. It goes on as a polynomial into the ghosts of the walls before
 * `own`. Whatever it is past any other end is overwritten. */
static double fs_value_at(const fs_extension *extension, const fs_wall_value *g, int own, const int64_t *at, int f,
                          const double *from)
{
    if (f == extension->dims)
        return *from;
    const fs_line *line = extension->line + extension->place[f];
    const int64_t i = at[extension->place[f]], last = line->length - 1, stride = g->stride[f];
    const int high = i > 0, mode = line->ends[high];
    if (f >= own || !stride || mode != FS_WALL || (i >= 0 && i <= last)) {
        const int64_t index = fs_source_index(i, line->length, mode == FS_WRAP ? FS_WRAP : FS_NEAREST);
        return fs_value_at(extension, g, own, at, f + 1, from + index * stride);
    }
    const int points =
        (int)fs_min(fs_min(extension->grid->wall[f][high].degree + 1, line->length), FS_MOST_EDGE_SAMPLES);
    double place[FS_MOST_EDGE_SAMPLES] = {0}, sum = 0;
    for (int j = 1; j < points; j++)
        place[j] = place[j - 1] + (line->steps ? line->steps[high ? last - j : j - 1] : 1);
    const double x = (double)(high ? last - i : i) * place[1];
    for (int j = 0; j < points; j++) {
        double above = 1, below = 1;
        for (int m = 0; m < points; m++) {
            above *= m == j ? 1 : (x - place[m]) / place[1];
            below *= m == j ? 1 : (place[j] - place[m]) / place[1];
        }
        sum += above / below * fs_value_at(extension, g, own, at, f + 1, from + (high ? last - j : j) * stride);
    }
    return sum;
}

/* Sets the ghosts of a box that is one thick along the axis `own` to a multiple of its wall's values. */
FS_OUTLINE void fs_spread_values(const fs_extension *extension, const fs_wall_value *g, int own, double weight,
                                 const fs_box *box, const fs_view *view)
{
    const int inner = fs_inner(box);
    FS_EACH_RUN_OF(box, at)
    {
        real *to = fs_reals(view, at);
        int64_t position[FS_COORDINATES], first = 0, step = 0, inside = extension->line[inner].length;
        memcpy(position, at, sizeof position);
        for (int f = 0; f < extension->dims; f++) {
            const int k = extension->place[f];
            step = k == inner ? g->stride[f] : step;
            first += k == inner ? 0 : at[k] * g->stride[f];
            inside *= k == inner || !g->stride[f] || (at[k] >= 0 && at[k] < extension->line[k].length);
        }
        for (int64_t i = at[inner]; i < box->stop[inner]; position[inner] = ++i)
            *to++ = (real)(weight * (i >= 0 && i < inside ? g->values[first + i * step]
                                                          : fs_value_at(extension, g, own, position, 0, g->values)));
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
            fs_spread_values(extension, g, f, row[samples], &thin, view);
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
