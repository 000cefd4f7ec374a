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

static void fs_sample_every_item(const fs_image *image, const void *in, const fs_points *points, real *out, fs_block *b,
                                 int part, int parts)
{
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
}

/* Each item of the batch has points of its own. A block may hold those of several, since they may be few. */
static void fs_sample_sets(const fs_image *image, const void *in, const fs_points *points, real *out, fs_block *b,
                           int part, int parts)
{
    const int64_t all = points->sets * points->count, blocks = fs_ceil_div(all, FS_BLOCK), channels = image->channels;
    for (int64_t block = fs_share(blocks, part, parts), end = fs_share(blocks, part + 1, parts); block < end; block++) {
        const int64_t first = block * FS_BLOCK;
        const int count = (int)fs_min(FS_BLOCK, all - first);
        int64_t layer[FS_BLOCK], item = first / points->count, point = first % points->count;
        for (int i = 0; i < count; i++) {
            layer[i] = item * image->batch_stride;
            if (++point == points->count) {
                point = 0;
                item++;
            }
        }
        fs_find_indices(image, points, first, count, b->u, b->width);
        fs_locate(image, b);
        fs_find_edges(image, count, b);
        fs_move_to_layers(layer, count, b);
        for (int64_t channel = 0; channel < channels; channel++) {
            fs_sample_layer(image, in, channel * image->channel_stride, count, b);
            for (int o = 0; o < FS_OUTPUTS; o++)
                fs_put_block(b, o, count, out, fs_result_type(image->rounded), (o * all + first) * channels + channel,
                             channels);
        }
    }
}

static int fs_sample_points(const fs_image *image, const void *in, const fs_points *points, real *out, int part,
                            int parts)
{
    const int status = fs_check_image(image, points, part, parts);
    if (status || !image->batch || !image->channels)
        return status;
    if (points->sets > 1 && (points->sets != image->batch || !points->coords[0] || image->cvals))
        return FS_UNSUITED;
    void *memory = fs_allocate(sizeof(fs_block) / sizeof(real));
    if (!memory)
        return FS_NO_MEMORY;
    fs_block *b = (fs_block *)fs_aligned(memory);
    fs_set_up_block(image, b);
    if (points->sets > 1)
        fs_sample_sets(image, in, points, out, b, part, parts);
    else
        fs_sample_every_item(image, in, points, out, b, part, parts);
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
