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

/* The ghosts at one position along a coordinate. They lie in runs of `step`, which are `pitch` apart. */
typedef struct {
    real *first;
    int64_t step, pitch, volume;
} fs_layer;

/* The layer at the position i along the coordinate k. The view is dense, or has padding that may be overwritten. */
FS_INLINE fs_layer fs_layer_at(const fs_box *box, const fs_view *view, int k, int64_t i)
{
    fs_layer layer = {fs_reals(view, box->start) + (i - box->start[k]) * view->stride[k], view->stride[k], 0, 0};
    for (int n = 0; box->order[n] != k; n++) {
        const int slower = box->order[n];
        layer.pitch = view->stride[slower];
        if (!layer.volume && fs_extent(box, slower) > 1)
            layer.volume = layer.pitch * fs_extent(box, slower);
    }
    if (!layer.volume)
        layer.volume = layer.pitch = layer.step;
    return layer;
}

/* The next position from i on that lies outside the samples 0 to `last`. */
FS_INLINE int64_t fs_next_ghost(int64_t i, int64_t last) { return i >= 0 && i <= last ? last + 1 : i; }

FS_INLINE void fs_fill_layer(fs_layer layer, real value)
{
    if (layer.step == 1)
        for (int64_t at = 0; at < layer.volume; at += layer.pitch)
            layer.first[at] = value;
    else
        for (int64_t at = 0; at < layer.volume; at += layer.pitch)
            fs_fill(layer.first + at, value, layer.step);
}

FS_INLINE void fs_copy_layer(fs_layer layer, int64_t to_source)
{
    if (layer.step == 1)
        for (int64_t at = 0; at < layer.volume; at += layer.pitch)
            layer.first[at] = layer.first[at + to_source];
    else
        for (int64_t at = 0; at < layer.volume; at += layer.pitch)
            memcpy(layer.first + at, layer.first + at + to_source, (size_t)layer.step * sizeof(real));
}

/* Adds to each ghost a row of weights: the first on the outermost sample, and the others on each one's rise above it.
 */
FS_OUTLINE void fs_weigh_inward(fs_layer layer, int64_t to_edge, int64_t inward, const double *row, int samples)
{
    for (real *run = layer.first; run < layer.first + layer.volume && layer.step == 1; run += layer.pitch) {
        const real *edge = run + to_edge;
        vreal sum = fs_splat(*run);
        for (int j = samples - 1; j > 0; j--)
            sum = row[j] != 0 ? fs_axpy((real)row[j], fs_splat(edge[j * inward] - *edge), sum) : sum;
        *run = fs_axpy((real)row[0], fs_splat(*edge), sum)[0];
    }
    for (real *run = layer.first; run < layer.first + layer.volume && layer.step > 1; run += layer.pitch)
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
    double place[FS_MOST_EDGE_SAMPLES], sum = 0;
    const double first_step = line->steps ? line->steps[high ? last - 1 : 0] : 1;
    place[0] = 0;
    for (int j = 1; j < points; j++)
        place[j] = place[j - 1] + (line->steps ? line->steps[high ? last - j : j - 1] / first_step : 1);
    const double x = (double)(high ? last - i : i);
    for (int j = 0; j < points; j++) {
        double above = 1, below = 1;
        for (int m = 0; m < points; m++) {
            above *= m == j ? 1 : x - place[m];
            below *= m == j ? 1 : place[j] - place[m];
        }
        sum += above / below * fs_value_at(extension, g, own, at, f + 1, from + (high ? last - j : j) * stride);
    }
    return sum;
}

/* Adds a multiple of a wall's values to its ghosts at the position i along the axis `own`. */
FS_OUTLINE void fs_add_values(const fs_extension *extension, const fs_wall_value *g, int own, int64_t i, double weight,
                              fs_box box, const fs_view *view)
{
    box.start[extension->place[own]] = i;
    box.stop[extension->place[own]] = i + 1;
    fs_choose_runs(&box);
    const int inner = fs_inner(&box);
    const int64_t to_next = view->stride[inner];
    FS_EACH_RUN_OF(&box, at)
    {
        int64_t position[FS_COORDINATES], first = 0, step = 0, inside = extension->line[inner].length;
        memcpy(position, at, sizeof position);
        for (int f = 0; f < extension->dims; f++) {
            const int k = extension->place[f];
            if (k == inner)
                step = g->stride[f];
            else if (g->stride[f] && (at[k] < 0 || at[k] >= extension->line[k].length))
                inside = 0;
            else
                first += at[k] * g->stride[f];
        }
        real *to = fs_reals(view, at);
        for (int64_t j = at[inner]; j < box.stop[inner];) {
            for (const int64_t stop = j < 0 ? j : fs_min(inside, box.stop[inner]); j < stop; j++, to += to_next)
                *to += (real)(weight * g->values[first + j * step]);
            if (j == box.stop[inner])
                break;
            position[inner] = j++;
            *to += (real)(weight * fs_value_at(extension, g, own, position, 0, g->values));
            to += to_next;
        }
    }
}

static void fs_make_wall_ghosts(const fs_extension *extension, const fs_box *box, const fs_view *view, int f, int64_t i)
{
    const int k = extension->place[f], high = i > 0;
    const int64_t distance = high ? i - (extension->line[k].length - 1) : -i;
    const int64_t inward = high ? -view->stride[k] : view->stride[k];
    const fs_wall *wall = &extension->grid->wall[f][high];
    const double *row = wall->rows + (distance - 1) * (wall->samples + 1);
    const fs_wall_value *first = extension->wall_values + 2 * f + high;
    const int conditions = wall->second_weights && first->second ? 2 : 1;
    const fs_wall_value *g[] = {first, conditions == 2 ? first->second : NULL};
    const double weight[] = {row[wall->samples], conditions == 2 ? wall->second_weights[distance - 1] : 0};
    const fs_layer layer = fs_layer_at(box, view, k, i);
    double of_numbers = 0;
    for (int n = 0; n < conditions; n++)
        of_numbers += g[n]->values ? 0 : weight[n] * g[n]->number;
    fs_fill_layer(layer, (real)of_numbers);
    for (int n = 0; n < conditions; n++)
        if (g[n]->values)
            fs_add_values(extension, g[n], f, i, weight[n], *box, view);
    fs_weigh_inward(layer, distance * inward, inward, row, wall->samples);
}

static void fs_make_mode_ghosts(const fs_extension *extension, fs_layer layer, const fs_line *line, int64_t i)
{
    const int high = i > 0, mode = line->ends[high];
    const int64_t last = line->length - 1, step = layer.step;
    const fs_ghost ghost = fs_ghost_at(i, line->length, line->ends);
    const int64_t to_source = (ghost.source - i) * step;
    if (mode == FS_ONE_SIDED && extension->degree >= 0) {
        const int64_t distance = high ? i - last : -i, inward = high ? -step : step;
        const int samples = (int)fs_min(extension->degree + 1, line->length);
        double row[FS_MOST_EDGE_SAMPLES];
        fs_extrapolation(samples, distance, row);
        row[0] = 1;
        fs_fill_layer(layer, 0);
        fs_weigh_inward(layer, distance * inward, inward, row, samples);
    } else if (ghost.source < 0) {
        fs_fill_layer(layer, mode == FS_CONSTANT ? (real)extension->grid->cval : (real)NAN);
    } else if (mode != FS_ODD_MIRROR) {
        fs_copy_layer(layer, to_source);
    } else {
        const int64_t to_first = ghost.first ? -i * step : to_source;
        const int64_t to_last = ghost.last ? (last - i) * step : to_source;
        for (real *run = layer.first; run < layer.first + layer.volume; run += layer.pitch)
            for (real *to = run; to < run + step; to++)
                *to = fs_ghost_value(ghost, to[to_source], to[to_first], to[to_last]);
    }
}

/* Sets the ghosts along one filtered axis, at the ends whose modes are in the set. */
FS_OUTLINE void fs_extend_by_modes(const fs_extension *extension, const fs_box *box, const fs_view *view, int f,
                                   unsigned modes)
{
    const int k = extension->place[f];
    const fs_line *line = extension->line + k;
    const int64_t last = line->length - 1;
    for (int64_t i = fs_next_ghost(box->start[k], last); i < box->stop[k]; i = fs_next_ghost(i + 1, last))
        if (modes >> line->ends[i > 0] & 1)
            fs_make_mode_ghosts(extension, fs_layer_at(box, view, k, i), line, i);
}

/* Sets the ghosts of a box from the samples inside. The walls come first, so that the other modes extend their ghosts
 * too. `has_wrapped` has a bit for each coordinate along which the box already holds what wraps round. */
FS_OUTLINE void fs_make_ghosts(const fs_extension *extension, const fs_box *box, const fs_view *view,
                               unsigned has_wrapped)
{
    for (int f = 0; f < extension->dims && extension->wall_values; f++) {
        const int k = extension->place[f];
        const int64_t last = extension->line[k].length - 1;
        for (int64_t i = fs_next_ghost(box->start[k], last); i < box->stop[k]; i = fs_next_ghost(i + 1, last))
            if (extension->line[k].ends[i > 0] == FS_WALL)
                fs_make_wall_ghosts(extension, box, view, f, i);
    }
    for (int f = 0; f < extension->dims; f++) {
        const unsigned wraps = has_wrapped >> extension->place[f] & 1 ? 1u << FS_WRAP : 0;
        fs_extend_by_modes(extension, box, view, f, ~(wraps | 1u << FS_WALL));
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

/* The samples of a box, in the working type. It must hold those that its ghosts are made of. */
FS_OUTLINE fs_view fs_gather(const fs_extension *extension, const fs_box *box, const fs_view *in, real *buffer)
{
    const fs_view dense = fs_dense(buffer, box);
    fs_copy_with_wraps(extension, *box, *in, &dense, 0);
    fs_make_ghosts(extension, box, &dense, ~0u);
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
