/* A point whose patch touches a gap takes the linear patch over the good corners of its cell. */
#include "../image.h"
#include "../points/block.h"

enum { FS_CORNERS = 1 << FS_DIMS };

/* The weighted mean of the good corners, or for a derivative of the differences along the good edges. */
FS_INLINE double fs_from_corners(const double *corners, const double *t, const int *orders)
{
    double value[FS_CORNERS], sum = 0, total = 0;
    int along = 0;
    memcpy(value, corners, sizeof value);
    FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++)
    {
        if (orders[axis] > 1)
            return 0;
        along |= orders[axis] << axis;
        FS_UNROLL for (int c = 0; c < FS_CORNERS; c++) if (orders[axis] && !(c >> axis & 1)) value[c] =
            value[c | 1 << axis] - value[c];
    }
    FS_UNROLL for (int c = 0; c < FS_CORNERS; c++)
    {
        vreal weight = fs_splat(1), sample = fs_splat((real)value[c]);
        FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++) weight *= (real)(orders[axis]    ? 1
                                                                              : c >> axis & 1 ? t[axis]
                                                                                              : 1 - t[axis]);
        weight = (vreal)((sample == sample) & (vindex)weight); /* as a vector, so that it takes no branch */
        sum += c & along ? 0 : (weight * fs_if_weighted(weight, sample))[0];
        total += c & along ? 0 : weight[0];
    }
    return sum / total;
}

/* One point of one layer. Returns 0 if a result is still wanting. */
FS_INLINE int fs_mend_point(const fs_image *image, const void *in, int64_t at, const double *t, const fs_block *b,
                            int i, real *out, int64_t plane)
{
    int64_t nearest = at;
    FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++) nearest += (t[axis] >= 0.5) * image->stride[axis];
    const int missing = isnan(fs_sample(in, image->type, nearest));
    int spoilt = 0, done = 1;
    FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++)
    {
        spoilt |= isnan(out[o * plane]);
        out[o * plane] = missing ? (real)NAN : out[o * plane];
    }
    if (missing || !spoilt)
        return 1;
    double corners[FS_CORNERS];
    FS_UNROLL for (int c = 0; c < FS_CORNERS; c++)
    {
        int64_t corner = at;
        FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++) corner += (c >> axis & 1) * image->stride[axis];
        corners[c] = fs_sample(in, image->type, corner);
    }
    vreal term[FS_TERMS], result[FS_OUTPUTS];
    FS_UNROLL for (int k = 0; k < FS_TERMS; k++)
    {
        double value = fs_from_corners(corners, t, fs_term_orders[k]);
        for (int axis = 0; axis < FS_DIMS && b->uneven; axis++)
            value /= fs_term_orders[k][axis] ? b->width[axis][i] : 1;
        term[k] = fs_splat((real)value);
    }
    fs_outputs(term, b->scale, result);
    FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++) done &= !isnan(out[o * plane] = result[o][0]);
    return done;
}

/* `image` describes the plain samples. Without `every_point`, only blocks with a NaN among their results are looked at.
 */
FS_OUTLINE int fs_fall_back(const fs_image *image, const void *in, const fs_points *points, real *out, int every_point,
                            uint8_t *left_over, int part, int parts)
{
    const int status = fs_check_image(image, points, part, parts);
    if (status || image->rounded)
        return status ? status : FS_BAD_ARGUMENT;
    void *memory = fs_allocate(sizeof(fs_block) / sizeof(real));
    if (!memory)
        return FS_NO_MEMORY;
    fs_block *b = (fs_block *)fs_aligned(memory);
    b->uneven = fs_is_uneven(image);
    for (int k = 0; k < FS_TERMS; k++)
        b->scale[k] = (real)fs_per_spacing(image->spacing, fs_term_orders[k], FS_DIMS);
    const int64_t blocks = fs_ceil_div(points->count, FS_BLOCK), channels = image->channels;
    const int64_t plane = image->batch * points->count * channels;
    for (int64_t block = fs_share(blocks, part, parts); block < fs_share(blocks, part + 1, parts); block++) {
        const int64_t first = block * FS_BLOCK;
        const int count = (int)fs_min(FS_BLOCK, points->count - first);
        int spoilt = every_point;
        for (int64_t layer = 0; layer < FS_OUTPUTS * image->batch && !spoilt; layer++)
            for (int64_t i = 0; i < count * channels; i++)
                spoilt |= isnan(out[(layer * points->count + first) * channels + i]);
        if (!spoilt)
            continue;
        fs_find_indices(image, points, first, count, b);
        for (int i = 0; i < count; i++) {
            double t[FS_DIMS];
            int64_t at = 0;
            int done = 1;
            FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++)
            {
                const double u = b->u[axis][i];
                done &= u >= 0 && u < (double)(image->shape[axis] - 1);
                const int64_t cell = done ? (int64_t)u : 0;
                t[axis] = u - (double)cell;
                at += cell * image->stride[axis];
            }
            for (int64_t item = 0; item < image->batch && done; item++)
                for (int64_t channel = 0; channel < channels; channel++)
                    done &=
                        fs_mend_point(image, in, at + item * image->batch_stride + channel * image->channel_stride, t,
                                      b, i, out + (item * points->count + first + i) * channels + channel, plane);
            left_over[first + i] = (uint8_t)!done;
        }
    }
    free(memory);
    return FS_OK;
}
