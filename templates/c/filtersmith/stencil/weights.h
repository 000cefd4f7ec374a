/* The weights of one result: where a mask's samples run out, and on uneven positions. grid/lines/masks.py and
 * fitting.py do the same in NumPy. */
#include "../core/edges.h"
#include "filter.h"

/* Each lane fits the weights for another position. */
typedef double vdouble __attribute__((vector_size(FS_VECTOR_BYTES)));
enum { FS_FITS = FS_VECTOR_BYTES / 8, FS_WIDEST = 2 * FS_MOST_MARGIN + 1 };

#define FS_ROUNDING 1e-14
#define FS_CANCELLED_WEIGHT 1e-300 /* stands for weights that add up to 0 on a sample that is read */

/* Weights on the samples at some offsets from a result. Changing one costs its square over its freedom. */
typedef struct {
    int count, degree, offset[FS_WIDEST];
    double weight[FS_WIDEST], freedom[FS_WIDEST];
} fs_sum;

/* The vectors that fitting a mask needs. */
FS_INLINE int64_t fs_room_to_fit(const fs_line_mask *mask)
{
    return (fs_max(mask->degree, mask->edge_degree) + 9) * (2 * mask->margin + 2);
}

FS_INLINE vdouble fs_magnitude(vdouble x)
{
    typedef int64_t bits __attribute__((vector_size(FS_VECTOR_BYTES)));
    return (vdouble)((bits)x & INT64_MAX);
}

/* Adds to moment[p] the weight times Chebyshev's polynomial p at t. */
FS_INLINE void fs_add_moments(vdouble *moment, int degree, int64_t pitch, vdouble t, vdouble weight)
{
    vdouble before = weight * t, value = weight;
    for (int p = 0; p <= degree; p++) {
        moment[p * pitch] += value;
        const vdouble next = 2 * t * value - before;
        before = value;
        value = next;
    }
}

/* Changes the weights at the rising positions x as little as possible, so that on polynomials up to the sum's degree
 * they give what `wanted` gives at its offsets from `at`. The conditions are made orthogonal by Gram and Schmidt. */
FS_INLINE void fs_meet_so_many(const fs_sum *sum, int count, int degree, const vdouble *restrict x,
                               vdouble *restrict weight, const fs_sum *wanted, double at, vdouble *restrict room)
{
    const int pitch = count + 2;
    const int misfit = count, inverse_norm = count + 1; /* These two follow each condition's coefficients. */
    const vdouble zero = {0}, middle = (x[0] + x[count - 1]) / 2;
    const vdouble scale = count > 1 ? 2 / (x[count - 1] - x[0]) : zero + 1;
    vdouble *change = room + (degree + 1) * pitch;
    for (int i = 0; i < (degree + 2) * pitch; i++)
        room[i] = zero;
    for (int j = 0; j < wanted->count; j++)
        fs_add_moments(room + misfit, degree, pitch, (wanted->offset[j] - at - middle) * scale,
                       zero + wanted->weight[j]);
    for (int j = 0; j < count; j++)
        fs_add_moments(room + j, degree, pitch, (x[j] - middle) * scale, zero + 1);
    for (int p = 0; p <= degree; p++) {
        vdouble *row = room + p * pitch;
        for (int j = 0; j < count; j++)
            row[misfit] -= row[j] * weight[j];
        for (int q = 0; q <= p; q++) {
            const vdouble *earlier = room + q * pitch;
            vdouble product = zero;
            for (int j = 0; j < count; j++)
                product += sum->freedom[j] * row[j] * earlier[j];
            if (q == p)
                row[inverse_norm] = 1 / product;
            for (int j = 0; j <= misfit && q < p; j++)
                row[j] -= product * earlier[inverse_norm] * earlier[j];
        }
    }
    /* Backwards, each step also takes out what rounding has left of its condition in the later ones. */
    for (int p = degree; p >= 0; p--) {
        const vdouble *row = room + p * pitch;
        vdouble rest = row[misfit];
        for (int j = 0; j < count; j++)
            rest -= row[j] * change[j];
        for (int j = 0; j < count; j++)
            change[j] += sum->freedom[j] * row[j] * (rest * row[inverse_norm]);
    }
    for (int j = 0; j < count; j++)
        weight[j] += change[j];
}

FS_OUTLINE void fs_meet_moments(const fs_sum *sum, const vdouble *x, vdouble *weight, const fs_sum *wanted, double at,
                                vdouble *room)
{
    vdouble in_registers[4 * 5];
    if (sum->count == 3 && sum->degree >= 2) /* This is the usual size, and several times quicker when unrolled. */
        fs_meet_so_many(sum, 3, 2, x, weight, wanted, at, in_registers);
    else
        fs_meet_so_many(sum, sum->count, (int)fs_min(sum->degree, sum->count - 1), x, weight, wanted, at, room);
}

/* The least weights that have the mask's moments, on what is left of its window. */
FS_COLD void fs_close_by_fit(const fs_line_mask *mask, int before, int after, int edge_degree, fs_sum *sum,
                             vdouble *room)
{
    const int last = mask->first + mask->count - 1, fits = mask->first >= -before && last <= after;
    const int width = mask->closure == FS_SLIDING_FIT ? mask->count : edge_degree + 1;
    const int from = (int)fs_max(mask->first, -before), to = (int)fs_min(last, after);
    const int low = fits ? from : (int)fs_max(fs_min(from, to - width + 1), -before);
    const int high = fits ? to : (int)fs_min(fs_max(to, from + width - 1), after);
    sum->count = high - low + 1;
    sum->degree = (int)fs_min(edge_degree, high - low);
    vdouble *x = room, *weight = room + sum->count;
    for (int j = 0; j < sum->count; j++) {
        /* A narrow bell would leave the outer samples no weight to speak of. */
        const double distance = low + j - mask->at, in_sigmas = distance / fmax(mask->sigma, 0.5);
        sum->offset[j] = low + j;
        sum->freedom[j] = mask->closure == FS_GAUSSIAN_FIT ? exp(-0.5 * in_sigmas * in_sigmas) + 1e-12 : 1;
        x[j] = (vdouble){0} + distance;
        weight[j] = (vdouble){0} + (fits ? mask->weights[j] : 0);
    }
    if (!fits) {
        fs_sum whole;
        whole.count = mask->count;
        for (int j = 0; j < mask->count; j++) {
            whole.offset[j] = mask->first + j;
            whole.weight[j] = mask->weights[j];
        }
        fs_meet_moments(sum, x, weight, &whole, mask->at, weight + sum->count);
    }
    double size = 0;
    for (int j = 0; j < sum->count; j++)
        size += fabs(weight[j][0]);
    for (int j = 0; j < sum->count; j++)
        sum->weight[j] = fits || fabs(weight[j][0]) > FS_ROUNDING * size ? weight[j][0] : FS_CANCELLED_WEIGHT;
}

/* The mask on an even grid, where only so many samples come before the result and after it. Past those it lies on
 * the polynomial through the outermost ones, unless it is a fit. */
FS_COLD void fs_close(const fs_line_mask *mask, int before, int after, int edge_degree, fs_sum *sum, vdouble *room)
{
    if (mask->closure != FS_ON_POLYNOMIAL) {
        fs_close_by_fit(mask, before, after, edge_degree, sum, room);
        return;
    }
    const int margin = mask->margin, points = (int)fs_min(edge_degree + 1, before + after + 1);
    double weight[FS_WIDEST], size[FS_WIDEST], shares[FS_WIDEST];
    int is_read[FS_WIDEST], weighted = 0;
    for (int i = 0; i <= 2 * margin; i++)
        weight[i] = size[i] = is_read[i] = 0;
    for (int j = 0; j < mask->count; j++)
        weighted += mask->weights[j] != 0;
    sum->degree = mask->degree;
    for (int j = 0; j < mask->count; j++) {
        const int offset = mask->first + j, nearest = (int)fs_max(-before, fs_min(offset, after));
        const int inward = offset < 0 ? 1 : -1, samples = offset == nearest ? 1 : points;
        fs_extrapolation(samples, abs(offset - nearest), shares);
        for (int m = 0, i = margin + nearest; m < samples; m++, i += inward) {
            weight[i] += mask->weights[j] * shares[m];
            size[i] += fabs(mask->weights[j] * shares[m]);
            /* A hole in the mask stays one, if the other samples are enough. */
            is_read[i] |= mask->weights[j] != 0 || offset != nearest || offset == 0 || weighted <= mask->degree;
        }
        if (offset != nearest)
            sum->degree = (int)fs_min(sum->degree, points - 1);
    }
    sum->count = 0;
    for (int i = 0; i <= 2 * margin; i++)
        if (is_read[i]) {
            sum->offset[sum->count] = i - margin;
            sum->freedom[sum->count] = 1;
            sum->weight[sum->count++] = fabs(weight[i]) < FS_ROUNDING * size[i] ? FS_CANCELLED_WEIGHT : weight[i];
        }
}

/* The steps that start at the samples from `first` on. Past an end they are reflected with the samples, and where a
 * sample is repeated the outermost step goes on. */
FS_INLINE vdouble fs_steps_from(const fs_line *line, int64_t first)
{
    vdouble steps;
    if (first >= 0 && first + FS_FITS < line->length) {
        memcpy(&steps, line->steps + first, sizeof steps);
        return steps;
    }
    for (int lane = 0; lane < FS_FITS; lane++) {
        const int64_t i = first + lane, end = line->ends[i >= 0];
        const int mode = end == FS_REFLECT                          ? FS_REFLECT
                         : end == FS_MIRROR || end == FS_ODD_MIRROR ? FS_MIRROR
                                                                    : FS_NEAREST;
        const int64_t lower =
            fs_min(fs_source_index(i, line->length, mode), fs_source_index(i + 1, line->length, mode));
        steps[lane] = line->steps[fs_min(lower, line->length - 2)];
    }
    return steps;
}

/* Moves a sum to the true positions, for the results from `first` on. Returns a vector for each of its weights. */
FS_OUTLINE const vdouble *fs_fit_to_line(const fs_line_mask *mask, const fs_sum *sum, const fs_line *line,
                                         int64_t first, vdouble *room)
{
    const int count = sum->count, below = mask->at < 0 ? -1 : mask->at >= 1,
              above = mask->at > 0 ? 1 : -(mask->at <= -1);
    const int low = (int)fs_min(fs_min(sum->offset[0], below), 0);
    const int high = (int)fs_max(fs_max(sum->offset[count - 1], above), 0);
    /* The positions are summed outward from the result, so that nothing cancels. */
    vdouble *weight = room, *x = room + count, *position = x + count - low;
    position[0] = (vdouble){0};
    for (int k = 1; k <= high; k++)
        position[k] = position[k - 1] + fs_steps_from(line, first + k - 1);
    for (int k = -1; k >= low; k--)
        position[k] = position[k + 1] - fs_steps_from(line, first + k);
    const vdouble per_spacing = high > low ? (double)(high - low) / (position[high] - position[low]) : position[0] + 1;
    const vdouble own = position[below] + (mask->at - below) * (position[above] - position[below]);
    for (int j = 0; j < count; j++) {
        x[j] = (position[sum->offset[j]] - own) * per_spacing;
        weight[j] = position[0] + (mask->closure == FS_ON_POLYNOMIAL ? sum->weight[j] : 0);
    }
    fs_meet_moments(sum, x, weight, sum, mask->at, position + high + 1);

    typedef int64_t bits __attribute__((vector_size(FS_VECTOR_BYTES)));
    vdouble size = {0}, scale = size + 1;
    for (int j = 0; j < count; j++)
        size += fs_magnitude(weight[j]);
    for (int n = 0; n < mask->order; n++)
        scale *= per_spacing;
    /* A weight that is only rounding becomes 0, so that a NaN there is not read. */
    for (int j = 0; j < count; j++)
        weight[j] = (vdouble)((bits)(weight[j] * scale) & (bits)(fs_magnitude(weight[j]) >= FS_ROUNDING / 2 * size));
    return weight;
}
