/* The table that resamples one axis with a 1-D kernel. resize/weights.py makes the same in NumPy. */
#include "../../core/edges.h"

#define FS_ROUNDED_ZERO 1e-13

/* One result's samples and their weights. */
typedef struct {
    int64_t *index, count, room;
    double *weight;
} fs_weighted_row;

FS_INLINE double fs_tap_weight(const fs_kernel *kernel, int tap, double t)
{
    const int taps = kernel->cells * kernel->fields, half = kernel->halves && t >= 0.5;
    const double *coefficient = kernel->polynomials + half * kernel->powers * taps + tap;
    double weight = 0;
    for (int power = 0; power < kernel->powers; power++)
        weight = weight * (t - 0.5 * half) + coefficient[power * taps];
    return weight;
}

/* Adds to a sample's weight. Those of cval stay apart, so that a NaN there shows even where they add up to 0. */
FS_COLD void fs_weigh_sample(fs_weighted_row *row, int64_t sample, double weight)
{
    int64_t place = sample < 0 ? row->count : 0;
    while (place < row->count && row->index[place] != sample)
        place++;
    if (place >= row->room) {
        row->count = row->room + 1;
    } else if (place == row->count) {
        row->index[row->count] = sample;
        row->weight[row->count++] = weight;
    } else {
        row->weight[place] += weight;
    }
}

/* Moves the weight of a tap that lies past the stored samples to those that it is made of. */
FS_COLD void fs_weigh_ghost(const fs_kernel *kernel, const fs_placement *axis, int64_t position, int field,
                            double weight, fs_weighted_row *row)
{
    const int mode = axis->ends[position > 0], fields = kernel->fields, odd = mode == FS_ODD_MIRROR;
    const int64_t length = axis->length, pad = axis->pad, period = fs_period(length, odd ? FS_MIRROR : mode);
    if (period) {
        const fs_ghost ghost = fs_ghost_at(position, length, axis->ends);
        const int turned = (position % period + period) % period >= length;
        fs_weigh_sample(row, (ghost.source + pad) * fields + field, turned && field % 2 != odd ? -weight : weight);
        if (ghost.first && !field)
            fs_weigh_sample(row, pad * fields, ghost.first * weight);
        if (ghost.last && !field)
            fs_weigh_sample(row, (pad + length - 1) * fields, ghost.last * weight);
    } else if (mode == FS_CONSTANT && !pad) {
        fs_weigh_sample(row, -1, weight);
    } else if (mode == FS_ONE_SIDED && fields == 1 && !pad) {
        const int points = (int)fs_min(kernel->edge_degree + 1, length);
        double shares[points];
        fs_extrapolation(points, position < 0 ? -position : position - length + 1, shares);
        for (int j = 0; j < points; j++)
            fs_weigh_sample(row, position < 0 ? j : length - 1 - j, shares[j] * weight);
    } else {
        fs_weigh_sample(row, (position < 0 ? 0 : length + 2 * pad - 1) * fields + field, weight);
    }
}

FS_OUTLINE int fs_make_weights(const fs_kernel *kernel, const fs_placement *axis, int64_t taps, int64_t *index,
                               double *weight)
{
    const int cells = kernel->cells, fields = kernel->fields, own_taps = cells * fields;
    if (taps < own_taps || axis->length < 1 || axis->divisor < 1)
        return FS_BAD_ARGUMENT;
    for (int64_t i = 0; i < axis->count; i++) {
        const double u = (axis->start + (double)(axis->first + i) * axis->step) / axis->divisor + cells % 2 * 0.5;
        int64_t cell = (int64_t)floor(u);
        /* A Hermite patch at a one_sided end goes on for the last half sample. */
        if (fields > 1 && axis->ends[0] == FS_ONE_SIDED)
            cell = fs_max(cell, 0);
        if (fields > 1 && axis->ends[1] == FS_ONE_SIDED)
            cell = fs_min(cell, axis->length - 2);
        const int64_t first = cell - (cells - 1) / 2, stop = axis->length + axis->pad;
        const int inside = first >= -axis->pad && first + cells <= stop;
        fs_weighted_row row = {index + i * taps, inside ? own_taps : 0, taps, weight + i * taps};
        for (int tap = 0; tap < own_taps; tap++) {
            const double own = fs_tap_weight(kernel, tap, u - (double)cell);
            const int64_t sample = (first + axis->pad) * fields + tap;
            if (inside) {
                row.index[tap] = sample;
                row.weight[tap] = own;
            } else if (first + tap / fields >= -axis->pad && first + tap / fields < stop) {
                fs_weigh_sample(&row, sample, own);
            } else {
                fs_weigh_ghost(kernel, axis, first + tap / fields, tap % fields, own, &row);
            }
        }
        if (row.count > taps)
            return FS_BAD_ARGUMENT;
        /* What a row does not need repeats its last sample, with the weight 0. */
        for (int64_t k = 0; k < taps; k++) {
            row.index[k] = row.index[fs_min(k, row.count - 1)];
            row.weight[k] = k < row.count && fabs(row.weight[k]) >= FS_ROUNDED_ZERO ? axis->factor * row.weight[k] : 0;
        }
    }
    return FS_OK;
}
