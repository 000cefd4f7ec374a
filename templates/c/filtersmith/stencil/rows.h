/* The rows that a stencil reads: straight from the input where possible, else converted or extended in a small ring.
 *
 * A position has four coordinates: the filter's axes, padded in front to three, and one carried axis. Rows run along
 * one of the four. Channels that are interleaved with that axis count as part of the row.
 */
#include "../core/axes.h"
#include "../core/samples.h"

enum { FS_LAST = 2, FS_CARRIED = 3, FS_COORDINATES = 4, FS_POINTS = FS_EDGE_DEGREE + 1 };

typedef struct {
    int64_t at[FS_COORDINATES], origin;
} fs_row_tag;

typedef struct {
    const void *data;
    int type, mode;
    real cval;
    fs_axis axis[FS_COORDINATES];
    int along; /* the coordinate that runs along a row */
    int64_t channels;
    int64_t origin; /* the offset of the current batch item */
    int64_t component_stride;
    int64_t first, count;               /* the positions along the row that are wanted; they may pass its ends */
    int in_place;                       /* whether rows of the input serve as they are */
    int64_t pitch;                      /* from one buffered row to the next */
    int64_t ring_mask[3], ring_step[4]; /* the last step is between components */
    fs_row_tag *tags;
    real *ring, *constant, *spare;
    double ghost[3][FS_POINTS][FS_REACH]; /* under one_sided: the weight of each edge sample in each ghost */
    int64_t repeated[2][FS_REACH];        /* under other modes: the sample of a row that each ghost repeats, or -1 */
} fs_rows;

static void fs_tabulate_ghosts(fs_rows *rows)
{
    const int64_t length = rows->axis[rows->along].length;
    for (int d = 0; d < FS_REACH; d++) {
        rows->repeated[0][d] = fs_source_index(-1 - d, length, rows->mode);
        rows->repeated[1][d] = fs_source_index(length + d, length, rows->mode);
    }
    for (int f = 3 - FS_DIMS; f < 3 && rows->mode == FS_ONE_SIDED; f++)
        for (int distance = 1; distance <= FS_REACH; distance++) {
            double weight[FS_POINTS] = {0};
            fs_extrapolation((int)fs_min(FS_POINTS, rows->axis[f].length), distance, weight);
            for (int j = 0; j < FS_POINTS; j++)
                rows->ghost[f][j][distance - 1] = weight[j];
        }
}

/* Writes `count` positions past one end of a line, outward from `edge`, which is that end's place in the buffer. */
FS_INLINE void fs_extend_end(const fs_rows *rows, real *edge, int outward, int64_t count, const void *data, int type,
                             int64_t at, int64_t stride, real cval)
{
    const int64_t length = rows->axis[rows->along].length, channels = rows->channels;
    const int64_t end = outward < 0 ? 0 : length - 1;
    for (int64_t c = 0; c < channels && count > 0; c++) {
        if (rows->mode != FS_ONE_SIDED) {
            for (int64_t d = 1; d <= count; d++) {
                const int64_t from = rows->repeated[outward > 0][d - 1];
                edge[outward * d * channels + c] = from < 0 ? cval : fs_sample(data, type, at + from * stride + c);
            }
            continue;
        }
        /* The weights are large, so they are applied to differences, and in double precision. */
        const double base = fs_sample(data, type, at + end * stride + c);
        double rise[FS_REACH] = {0};
        for (int j = 1; j < FS_POINTS; j++) {
            const double step = fs_sample(data, type, at + (end - outward * fs_min(j, length - 1)) * stride + c) - base;
            for (int d = 0; d < FS_REACH; d++)
                rise[d] += rows->ghost[rows->along][j][d] * step;
        }
        for (int d = 0; d < FS_REACH; d++)
            if (d < count)
                edge[outward * (d + 1) * channels + c] = (real)(base + rise[d]);
    }
}

FS_OUTLINE void fs_read_row(const fs_rows *rows, int64_t at, real *to)
{
    const fs_axis axis = rows->axis[rows->along];
    const int64_t channels = rows->channels, first = fs_max(rows->first, 0);
    const int64_t count = fs_min(rows->first + rows->count, axis.length) - first, before = first - rows->first;
    to += before * channels;
    fs_convert(to, rows->data, rows->type, at + first * axis.in, channels > 1 ? 1 : axis.in, count * channels);
    for (int outward = -1; outward <= 1; outward += 2)
        fs_extend_end(rows, outward < 0 ? to : to + (count - 1) * channels, outward,
                      outward < 0 ? before : rows->count - count - before, rows->data, rows->type, at, axis.in,
                      rows->cval);
}

/* The row at a position that the mode may have to make up, in `to` unless it already stands somewhere. */
FS_OUTLINE const real *fs_build_row(const fs_rows *rows, int64_t origin, const int64_t *position, real *to, real *spare)
{
    int64_t at = origin;
    int outside = -1;
    for (int k = 0; k < FS_COORDINATES; k++)
        if (k != rows->along) {
            const int64_t index = fs_source_index(position[k], rows->axis[k].length, rows->mode);
            if (index < 0)
                outside = k;
            at += index * rows->axis[k].in;
        }
    if (outside < 0 && rows->in_place)
        return (const real *)rows->data + at + rows->first * rows->axis[rows->along].in;
    if (outside < 0) {
        fs_read_row(rows, at, to);
        return to;
    }
    if (rows->mode == FS_CONSTANT)
        return rows->constant;

    const int64_t length = rows->axis[outside].length, size = rows->count * rows->channels;
    const int before = position[outside] < 0;
    const int64_t distance = before ? -position[outside] : position[outside] - length + 1;
    int64_t source[FS_COORDINATES];
    memcpy(source, position, sizeof source);
    const real *row[FS_POINTS];
    real weight[FS_POINTS];
    for (int j = 0; j < FS_POINTS; j++) {
        source[outside] = before ? fs_min(j, length - 1) : fs_max(length - 1 - j, 0);
        row[j] = fs_build_row(rows, origin, source, spare + j * rows->pitch, spare + FS_POINTS * rows->pitch);
        weight[j] = (real)rows->ghost[outside][j][distance - 1];
    }
    for (int64_t next = 0; next < size; next += FS_LANES) {
        const int64_t i = fs_max(0, fs_min(next, size - FS_LANES));
        const vreal base = fs_load(row[0] + i);
        vreal rise = {0};
        FS_UNROLL for (int j = 1; j < FS_POINTS; j++) rise = fs_axpy(weight[j], fs_load(row[j] + i) - base, rise);
        fs_store(to + i, base + rise);
    }
    return to;
}

/* The row at `centre` + `offset`. It stays valid while its neighbours within the stencil are fetched. */
FS_OUTLINE const real *fs_fetch_row(fs_rows *rows, const int64_t *centre, const int *offset, int shift)
{
    fs_row_tag tag = {{centre[0] + offset[0], centre[1] + offset[1], centre[2] + shift, centre[3]}, rows->origin};
    tag.origin += offset[2] * rows->component_stride;
    const int64_t start = (tag.at[rows->along] - rows->first) * rows->channels;
    tag.at[rows->along] = rows->first;
    int64_t slot = offset[2] * rows->ring_step[3];
    for (int f = 0; f < 3; f++)
        slot += (tag.at[f] & rows->ring_mask[f]) * rows->ring_step[f];
    real *buffer = rows->ring + slot * rows->pitch;
    if (!memcmp(&tag, rows->tags + slot, sizeof tag))
        return buffer + start;
    const real *row = fs_build_row(rows, tag.origin, tag.at, buffer, rows->spare);
    if (row == buffer)
        rows->tags[slot] = tag;
    return row + start;
}
