/* The backward pass of sampling at points, for a separable kernel: each result's cotangent is spread over the samples
 * under its point, and weighed against the kernel's slopes for that of the point itself. */
#include "../../core/samples.h"

#if FS_PULLS_BACK
/* A number for each tap, and zeros up to a power of two. */
typedef real fs_taps_of_a_point __attribute__((vector_size(FS_ROW * FS_REAL_BYTES), aligned(FS_REAL_BYTES)));

typedef struct {
    fs_taps_of_a_point weight[FS_KERNELS], slope[FS_KERNELS];
    int64_t at[FS_TAPS];
    int contiguous;
} fs_line_of_taps;

/* Returns whether any tap is a sample. Past a constant end with nothing stored, they are zeros. */
FS_INLINE int fs_find_line(const fs_pull *job, int axis, double u, int64_t stride, fs_line_of_taps *line)
{
    const int64_t length = job->length[axis], pad = job->pad;
    if (fabs(u) >= 0x1p52) {
        const int64_t period = fs_period(length, job->mode[axis][u > 0]);
        u = period ? fmod(u, (double)period) + copysign((double)(period * (pad + FS_CELLS)), u) : copysign(0x1p52, u);
    }
    u += FS_CELLS % 2 * 0.5;
    double cell = (double)(int64_t)u;
    cell -= cell > u;
    cell = cell < job->cell_range[axis][0] ? job->cell_range[axis][0] : cell;
    cell = cell > job->cell_range[axis][1] ? job->cell_range[axis][1] : cell;
    FS_UNROLL for (int k = 0; k < FS_KERNELS; k++)
    {
        const int half = fs_kernels[k].halves && u - cell >= 0.5;
        const real t = (real)(u - cell - 0.5 * half);
        fs_taps_of_a_point value = {0}, slope = {0}, coefficient = {0};
        FS_UNROLL for (int power = 0; power < FS_POWERS; power++)
        {
            FS_UNROLL for (int tap = 0; tap < FS_TAPS; tap++) coefficient[tap] =
                (real)fs_polynomial[k][half][power][tap];
            slope = power > 1 ? slope * t + value : value;
            value = power ? value * t + coefficient : coefficient;
        }
        line->weight[k] = value;
        line->slope[k] = slope;
    }
    const int64_t first = (int64_t)cell - (FS_CELLS - 1) / 2;
    FS_UNROLL for (int j = 0; j < FS_TAPS; j++) line->at[j] = ((first + pad) * FS_FIELDS + j) * stride;
    const int inside = first >= -pad && first + FS_CELLS <= length + pad;
    line->contiguous = inside && stride == 1;
    int samples = FS_TAPS;
    for (int j = 0; j < FS_TAPS && !inside; j++) {
        const int64_t position = first + j / FS_FIELDS, stored = fs_max(-pad, fs_min(position, length + pad - 1));
        const int mode = job->mode[axis][position >= 0];
        const int64_t period = stored == position ? 0 : fs_period(length, mode);
        const int64_t source = period ? fs_source_index(position, length, mode) : stored;
        line->at[j] = ((source + pad) * FS_FIELDS + j % FS_FIELDS) * stride;
        for (int k = 0; k < FS_KERNELS && period && j % FS_FIELDS % 2; k++) {
            const real sign = (position % period + period) % period >= length ? -1 : 1;
            line->weight[k][j] *= sign;
            line->slope[k][j] *= sign;
        }
        const int is_zero = mode == FS_CONSTANT && !pad && stored != position;
        for (int k = 0; k < FS_KERNELS && is_zero; k++)
            line->weight[k][j] = line->slope[k][j] = 0;
        samples -= is_zero;
    }
    return samples > 0;
}

/* One term of one point, in one channel. */
FS_INLINE void fs_pull_term(const fs_line_of_taps *line, const int *kernel, real cotangent, const real *in,
                            real *by_samples, double *by_index, int contiguous)
{
    const fs_line_of_taps *z = line, *y = line + fs_max(FS_DIMS - 2, 0), *x = line + FS_DIMS - 1;
    const int kz = kernel[0], ky = kernel[fs_max(FS_DIMS - 2, 0)], kx = kernel[FS_DIMS - 1];
    const fs_taps_of_a_point share = cotangent * x->weight[kx];
    fs_taps_of_a_point columns[3] = {{0}}; /* summed down the rows, with the slopes along z, along y, and neither */
    _Pragma("GCC unroll 4") for (int row = 0; row < FS_PATCH_ROWS; row++)
    {
        const int i = row / FS_TAPS, j = row % FS_TAPS;
        const int64_t at = (FS_DIMS > 2 ? z->at[i] : 0) + (FS_DIMS > 1 ? y->at[j] : 0);
        const real wz = FS_DIMS > 2 ? z->weight[kz][i] : 1, wy = FS_DIMS > 1 ? y->weight[ky][j] : 1;
        fs_taps_of_a_point taps = {0};
        if (by_samples && contiguous) {
            memcpy(&taps, by_samples + at + x->at[0], FS_TAPS * sizeof(real));
            taps += wz * wy * share;
            memcpy(by_samples + at + x->at[0], &taps, FS_TAPS * sizeof(real));
        } else if (by_samples) {
            taps = wz * wy * share;
            FS_UNROLL for (int k = 0; k < FS_TAPS; k++) by_samples[at + x->at[k]] += taps[k];
        }
        if (by_index && contiguous)
            memcpy(&taps, in + at + x->at[0], FS_TAPS * sizeof(real));
        else if (by_index)
            FS_UNROLL for (int k = 0; k < FS_TAPS; k++) taps[k] = in[at + x->at[k]];
        columns[0] += z->slope[kz][i] * wy * taps;
        columns[1] += wz * y->slope[ky][j] * taps;
        columns[2] += wz * wy * taps;
    }
    for (int axis = 0; axis < FS_DIMS && by_index; axis++) {
        const fs_taps_of_a_point terms =
            columns[3 - FS_DIMS + axis] * (axis < FS_DIMS - 1 ? x->weight[kx] : x->slope[kx]);
        real sum = terms[0];
        FS_UNROLL for (int k = 1; k < FS_TAPS; k++) sum += terms[k];
        by_index[axis] += cotangent * sum;
    }
}

static int fs_pull_back(const fs_pull *job, const real *in, const real *cotangents, real *by_samples)
{
    int64_t stride[FS_DIMS], dense_stride[FS_DIMS];
    for (int axis = FS_DIMS - 1; axis >= 0; axis--)
        dense_stride[axis] = axis == FS_DIMS - 1
                                 ? job->channels
                                 : dense_stride[axis + 1] * (job->length[axis + 1] + 2 * job->pad) * FS_FIELDS;
    const int is_dense = !job->has_strides;
    const int64_t dense[] = {job->count * job->channels, job->channels, 1},
                  *apart = is_dense ? dense : job->cotangent_stride;
    const int64_t channel_stride = is_dense ? 1 : job->stride[FS_DIMS];
    memcpy(stride, is_dense ? dense_stride : job->stride, sizeof stride);
    for (int64_t point = 0; point < job->count; point++) {
        if (job->skipped[point])
            continue;
        fs_line_of_taps line[FS_DIMS];
        double by_index[FS_DIMS] = {0};
        int reads = 1;
        FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++) reads &=
            fs_find_line(job, axis, job->index[axis][point], stride[axis], line + axis);
        for (int64_t channel = 0; channel < job->channels && reads; channel++)
            for (int term = 0; term < FS_TERMS; term++) {
                const real own = cotangents[fs_term_output[term] * apart[0] + point * apart[1] + channel * apart[2]];
                if (own == 0) /* so that a result that is not used does not bring in its NaNs */
                    continue;
                const real scaled = own * (real)job->scale[term];
                real *samples = by_samples ? by_samples + channel * channel_stride : NULL;
                double *indices = job->by_index[0] ? by_index : NULL;
                if (line[FS_DIMS - 1].contiguous)
                    fs_pull_term(line, fs_term_kernels[term], scaled, in + channel * channel_stride, samples, indices,
                                 1);
                else
                    fs_pull_term(line, fs_term_kernels[term], scaled, in + channel * channel_stride, samples, indices,
                                 0);
            }
        for (int axis = 0; axis < FS_DIMS && job->by_index[0]; axis++)
            job->by_index[axis][point] = by_index[axis];
    }
    return FS_OK;
}
#else
static int fs_pull_back(const fs_pull *job, const real *in, const real *cotangents, real *by_samples)
{
    (void)job, (void)in, (void)cotangents, (void)by_samples;
    return FS_UNSUITED;
}
#endif
