/* A point whose patch touches a gap takes the linear patch over the good corners of its cell. */
#include "../image.h"
#include "../points/block.h"

enum { FS_CORNERS = 1 << FS_DIMS };

typedef struct {
    fs_block block;
    _Alignas(64) real corner[FS_CORNERS][FS_BLOCK];
    _Alignas(64) fs_index wanting[FS_BLOCK]; /* the points that are left to the caller */
    _Alignas(64) fs_index outside[FS_BLOCK];
    _Alignas(64) fs_index upper[FS_DIMS][FS_BLOCK]; /* whether the nearest sample is the cell's upper one */
} fs_corners;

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

/* Mends one vector of the block's results. */
FS_INLINE void fs_mend_points(fs_corners *restrict work, int first)
{
    fs_block *b = &work->block;
    vreal t[FS_DIMS], corners[FS_CORNERS], nearest[FS_CORNERS], term[FS_TERMS], result[FS_OUTPUTS];
    FS_UNROLL for (int c = 0; c < FS_CORNERS; c++) nearest[c] = corners[c] = fs_load(work->corner[c] + first);
    FS_UNROLL for (int axis = FS_DIMS - 1; axis >= 0; axis--)
    {
        t[axis] = fs_load(b->t[axis] + first);
        FS_UNROLL for (int c = 0; c < 1 << axis; c++) nearest[c] =
            fs_select(*(vindex *)(work->upper[axis] + first), nearest[c | 1 << axis], nearest[c]);
    }
    FS_UNROLL for (int k = 0; k < FS_TERMS; k++)
    {
        term[k] = fs_from_corners(corners, t, fs_term_orders[k]);
        for (int axis = 0; axis < FS_DIMS && b->uneven; axis++)
            term[k] /= fs_term_orders[k][axis] ? fs_load(b->width[axis] + first) : fs_splat(1);
    }
    fs_outputs(term, b->scale, result);
    const vindex inside = ~*(vindex *)(work->outside + first), missing = inside & (nearest[0] != nearest[0]);
    vindex spoilt = {0};
    FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++) spoilt |=
        inside & (fs_load(b->result[o] + first) != fs_load(b->result[o] + first));
    FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++)
    {
        const vreal mended = fs_select(spoilt, result[o], fs_load(b->result[o] + first));
        *(vindex *)(work->wanting + first) |= ~missing & (mended != mended);
        fs_store(b->result[o] + first, fs_select(missing, fs_splat((real)NAN), mended));
    }
}

/* Finds the points' cells. Those outside the array read its first sample, and are left to the caller. */
FS_INLINE void fs_find_cells(const fs_image *restrict image, fs_corners *restrict work)
{
    typedef fs_index vflags __attribute__((vector_size(sizeof(vnarrow))));
    fs_block *b = &work->block;
    for (int i = 0; i < FS_BLOCK; i += FS_DOUBLES) {
        vlong inside = ~(vlong){0};
        vdouble at = {0};
        FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++)
        {
            vdouble u;
            memcpy(&u, b->u[axis] + i, sizeof u);
            inside &= (u >= 0) & (u < (double)(image->shape[axis] - 1));
            const vdouble cell = fs_floor(u);
            const vnarrow t = __builtin_convertvector(u - cell, vnarrow);
            const vflags upper = __builtin_convertvector(u - cell >= 0.5, vflags);
            memcpy(b->t[axis] + i, &t, sizeof t);
            memcpy(work->upper[axis] + i, &upper, sizeof upper);
            at += cell * (double)image->stride[axis];
        }
        fs_store_offsets(b->at + i, at, inside);
        const vflags outside = __builtin_convertvector(~inside, vflags);
        memcpy(work->outside + i, &outside, sizeof outside);
    }
    memcpy(work->wanting, work->outside, sizeof work->wanting);
}

/* One layer, whose results lie `channels` apart from `out`. */
FS_INLINE void fs_mend_layer(const fs_image *image, const void *in, int count, fs_corners *restrict work, real *out,
                             int64_t plane)
{
    fs_block *b = &work->block;
    const int64_t channels = image->channels;
    int64_t offset[FS_CORNERS] = {0};
    for (int c = 0; c < FS_CORNERS; c++)
        for (int axis = 0; axis < FS_DIMS; axis++)
            offset[c] += (c >> axis & 1 && image->shape[axis] > 1) * image->stride[axis];
#define FS_GATHER(element)                                              \
    for (int i = 0; i < count; i++)                                     \
    FS_UNROLL for (int c = 0; c < FS_CORNERS; c++) work->corner[c][i] = \
        (real)((const element *)in)[b->at[i] + offset[c]]
    FS_FOR_TYPE(image->type, FS_GATHER)
#undef FS_GATHER
    for (int o = 0; o < FS_OUTPUTS; o++)
        for (int i = 0; i < count; i++)
            b->result[o][i] = out[o * plane + i * channels];
    for (int i = 0; i < count; i += FS_LANES)
        fs_mend_points(work, i);
    for (int o = 0; o < FS_OUTPUTS; o++)
        for (int i = 0; i < count; i++)
            out[o * plane + i * channels] = b->result[o][i];
}

/* `image` describes the plain samples. Without `every_point`, only blocks with a NaN among their results are looked at.
 */
FS_OUTLINE int fs_fall_back(const fs_image *image, const void *in, const fs_points *points, real *out, int every_point,
                            uint8_t *left_over, int part, int parts)
{
    const int status = fs_check_image(image, points, part, parts);
    if (status || image->rounded)
        return status ? status : FS_BAD_ARGUMENT;
    void *memory = fs_allocate(sizeof(fs_corners) / sizeof(real));
    if (!memory)
        return FS_NO_MEMORY;
    fs_corners *work = (fs_corners *)fs_aligned(memory);
    fs_block *b = &work->block;
    b->uneven = fs_is_uneven(image);
    for (int k = 0; k < FS_TERMS; k++)
        b->scale[k] = (real)(fs_term_factor[k] * fs_per_spacing(image->spacing, fs_term_orders[k], FS_DIMS));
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
        fs_find_cells(image, work);
        for (int64_t item = 0; item < image->batch; item++)
            for (int64_t channel = 0; channel < channels; channel++)
                fs_mend_layer(image,
                              fs_at(in, image->type, item * image->batch_stride + channel * image->channel_stride),
                              count, work, out + (item * points->count + first) * channels + channel, plane);
        for (int i = 0; i < count; i++)
            left_over[first + i] = work->wanting[i] != 0;
    }
    free(memory);
    return FS_OK;
}
