/* Samples an image at points. The including file defines the kernel. */
#include "block.h"

#include "bins.h"

static int fs_check_image(const fs_image *image, const fs_points *points, int part, int parts)
{
    int ok = part >= 0 && part < parts && image->batch >= 0 && image->channels >= 0 && points->count >= 0;
    ok = ok && image->mode >= FS_ONE_SIDED && image->mode <= FS_CONSTANT &&
         !(FS_FIELDS > 1 && image->mode == FS_CONSTANT);
    ok = ok && image->type >= FS_FLOAT32 && image->type <= FS_INT16;
    for (int axis = 0; ok && axis < FS_DIMS; axis++) {
        ok = isfinite(image->spacing[axis]) && image->spacing[axis] != 0 && image->pad[axis] >= 0;
        ok = ok && (points->coords[0] ? points->coords[axis] != NULL : points->shape[axis] > 0 || !points->count);
        if (image->shape[axis] - 2 * image->pad[axis] < (image->mode == FS_ONE_SIDED ? fs_shortest[axis] : 1))
            return FS_AXIS_TOO_SHORT;
    }
    return ok ? FS_OK : FS_BAD_ARGUMENT;
}

static int fs_sample_points(const fs_image *image, const void *in, const fs_points *points, real *out, int part,
                            int parts)
{
    const int status = fs_check_image(image, points, part, parts);
    void *memory = status ? NULL : fs_allocate(sizeof(fs_block) / sizeof(real));
    if (!memory)
        return status ? status : FS_NO_MEMORY;
    fs_block *b = (fs_block *)fs_aligned(memory);
    fs_find_interior(image, b);
    for (int k = 0; k < FS_TERMS; k++)
        b->scale[k] = (real)fs_per_spacing(image->spacing, fs_term_orders[k], FS_DIMS);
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
        if (points->coords[0])
            fs_read_points(image, points, first, count, b);
        else
            fs_map_points(points, first, count, b);
        fs_locate(image, b);
        if (bins.points) {
            fs_bin_block(image, in, first, count, b, &bins);
            continue;
        }
        fs_find_edges(image, count, b);
        for (int64_t item = 0; item < image->batch; item++)
            for (int64_t channel = 0; channel < channels; channel++) {
                fs_sample_layer(image, in, item * image->batch_stride + channel * image->channel_stride, count, b);
                for (int o = 0; o < FS_OUTPUTS; o++) {
                    real *to = out + ((o * image->batch + item) * points->count + first) * channels + channel;
                    if (channels == 1 && count == FS_BLOCK)
                        for (int i = 0; i < FS_BLOCK; i += FS_LANES)
                            fs_write(to + i, fs_load(b->result[o] + i), 0, 2048 / FS_REAL_BYTES);
                    else
                        for (int i = 0; i < count; i++)
                            to[i * channels] = b->result[o][i];
                }
            }
    }
    fs_close_bins(image, in, b, &bins);
    const int doubtful = b->doubtful;
    free(memory);
    return image->report && doubtful ? FS_NOT_FINITE : FS_OK;
}
