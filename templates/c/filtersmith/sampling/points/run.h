/* Samples an image at points. The including file defines the kernel. */
#include "../image.h"
#include "block.h"

#include "bins.h"

FS_INLINE void fs_put_block(const fs_block *b, int output, int count, void *out, int type, int64_t at, int64_t stride)
{
    if (type == FS_REAL && stride == 1 && count == FS_BLOCK)
        for (int i = 0; i < FS_BLOCK; i += FS_LANES)
            fs_write((real *)out + at + i, fs_load(b->result[output] + i), 0, 2048 / FS_REAL_BYTES);
    else if (stride == 1)
        fs_put_row(out, type, at, b->result[output], count);
    else
        for (int i = 0; i < count; i++)
            fs_put(out, type, at + i * stride, b->result[output][i]);
}

static int fs_sample_points(const fs_image *image, const void *in, const fs_points *points, real *out, int part,
                            int parts)
{
    const int status = fs_check_image(image, points, part, parts);
    if (status || !image->batch || !image->channels)
        return status;
    void *memory = fs_allocate(sizeof(fs_block) / sizeof(real));
    if (!memory)
        return FS_NO_MEMORY;
    fs_block *b = (fs_block *)fs_aligned(memory);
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

    const int64_t blocks = fs_ceil_div(points->count, FS_BLOCK), channels = image->channels;
    const int64_t begin = fs_share(blocks, part, parts), end = fs_share(blocks, part + 1, parts);
    fs_bins bins = fs_open_bins(image, points, begin * FS_BLOCK, fs_min(end * FS_BLOCK, points->count), out);
    for (int64_t block = begin; block < end; block++) {
        const int64_t first = block * FS_BLOCK;
        const int count = (int)fs_min(FS_BLOCK, points->count - first);
        fs_find_indices(image, points, first, count, b->u, b->width);
        fs_locate(image, b);
        if (bins.points) {
            fs_bin_block(image, in, first, count, b, &bins);
            continue;
        }
        fs_find_edges(image, count, b);
        for (int64_t item = 0; item < image->batch; item++)
            for (int64_t channel = 0; channel < channels; channel++) {
                b->cval = (real)fs_cval_of(image, item, channel);
                fs_sample_layer(image, in, item * image->batch_stride + channel * image->channel_stride, count, b);
                for (int o = 0; o < FS_OUTPUTS; o++) {
                    const int64_t at = ((o * image->batch + item) * points->count + first) * channels + channel;
                    fs_put_block(b, o, count, out, fs_result_type(image->rounded), at, channels);
                }
            }
    }
    fs_close_bins(image, in, b, &bins);
    const int doubtful = b->doubtful;
    free(memory);
    return image->report && doubtful ? FS_NOT_FINITE : FS_OK;
}

static int fs_sample_at(const fs_image *image, const void *in, const void *coords, int type, int64_t count, real *out)
{
    fs_points points = {.count = count, .type = type};
    for (int axis = 0; axis < FS_DIMS; axis++)
        points.coords[axis] = fs_at(coords, type, axis * count);
    return fs_sample_points(image, in, &points, out, 0, 1);
}
