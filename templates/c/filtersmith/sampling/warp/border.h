/* The samples under a tile that reaches past the picture, as an extended copy.
 *
 * The copy has the picture's own type. Only where that cannot hold the values outside is it widened to floats.
 */
#include "../../core/pixels.h"

enum { FS_EDGE_SAMPLES = FS_EDGE_DEGREE + 1, FS_WIDEST_PIXEL = 16 };

/* The first tap and the number of taps along each axis. */
typedef struct {
    int64_t low[2], size[2];
} fs_box;

typedef struct {
    const fs_image *image;
    const void *in;
    int64_t origin; /* of the current layer */
    float cval[4];
    int widen;
    int64_t width; /* the most pixels in a row of a box */
    char *copy;
    char *constant; /* a row of cval in the picture's type */
    float *floats;
    int32_t *column; /* the picture's byte in a row, for each column of the box */
} fs_border;

/* To be called for each layer, once its cval is set. */
static void fs_prepare_border(fs_border *border)
{
    const fs_image *image = border->image;
    const int64_t pixel = image->channels * fs_type_bytes(image->type);
    border->widen = image->mode == FS_ONE_SIDED;
    if (image->mode != FS_CONSTANT)
        return;
    for (int64_t c = 0; c < image->channels; c++) {
        fs_put(border->constant, image->type, c, border->cval[c]);
        border->widen |= image->type != FS_FLOAT32 && fs_sample(border->constant, image->type, c) != border->cval[c];
    }
    for (int64_t byte = pixel; byte < border->width * pixel; byte++)
        border->constant[byte] = border->constant[byte - pixel];
}

FS_INLINE void fs_pick_pixels_of(char *restrict to, const char *restrict row, const int32_t *column, int64_t count,
                                 size_t pixel, size_t moved)
{
    _Pragma("GCC unroll 8") for (int64_t x = 0; x < count; x++) memcpy(to + (size_t)x * pixel, row + column[x], moved);
}

/* If there is room to spill, three channels are moved as four, which is one move and not two. */
FS_OUTLINE void fs_pick_pixels(char *to, const char *row, const int32_t *column, int64_t count, size_t pixel,
                               int spills)
{
#define FS_PICK_FOR(bytes)                                                   \
    case bytes:                                                              \
        if (bytes % 3 == 0 && spills)                                        \
            fs_pick_pixels_of(to, row, column, count, bytes, bytes / 3 * 4); \
        else                                                                 \
            fs_pick_pixels_of(to, row, column, count, bytes, bytes);         \
        break
    switch (pixel) {
        FS_PICK_FOR(1);
        FS_PICK_FOR(2);
        FS_PICK_FOR(3);
        FS_PICK_FOR(4);
        FS_PICK_FOR(6);
        FS_PICK_FOR(8);
        FS_PICK_FOR(12);
    default:
        fs_pick_pixels_of(to, row, column, count, FS_WIDEST_PIXEL, FS_WIDEST_PIXEL);
    }
#undef FS_PICK_FOR
}

/* Under one_sided, as under nearest. */
static void fs_copy_box(const fs_border *border, const fs_box *box)
{
    const fs_image *image = border->image;
    const int mode = image->mode == FS_ONE_SIDED ? FS_NEAREST : image->mode;
    const int64_t pixel = image->channels * fs_type_bytes(image->type), width = box->size[1], low = box->low[1];
    /* The columns [first, end) of the box lie in the picture. */
    const int64_t first = fs_min(fs_max(-low, 0), width), end = fs_max(fs_min(image->shape[1] - low, width), first);
    for (int64_t x = 0; x < width && mode != FS_CONSTANT; x++)
        border->column[x] = (int32_t)(fs_source_index(low + x, image->shape[1], mode) * pixel);
    int64_t before = -2;
    for (int64_t y = 0; y < box->size[0]; y++) {
        const int64_t source = fs_source_index(box->low[0] + y, image->shape[0], mode);
        char *to = border->copy + y * width * pixel;
        if (source == before || source < 0) {
            memcpy(to, source < 0 ? border->constant : to - width * pixel, (size_t)(width * pixel));
            continue;
        }
        const char *row = fs_at(border->in, image->type, border->origin + source * image->stride[0]);
        if (mode == FS_CONSTANT) {
            memcpy(to, border->constant, (size_t)(first * pixel));
            memcpy(to + end * pixel, border->constant, (size_t)((width - end) * pixel));
        } else {
            fs_pick_pixels(to, row, border->column, first, (size_t)pixel, 0);
            fs_pick_pixels(to + end * pixel, row, border->column + end, width - end, (size_t)pixel, 0);
        }
        if (first < end)
            memcpy(to + first * pixel, row + (low + first) * pixel, (size_t)((end - first) * pixel));
        before = source;
    }
}

/* What position `i` is made of under one_sided: `count` samples from `first` in steps of `inward`. */
typedef struct {
    int64_t first, inward;
    int count;
    double weight[FS_EDGE_SAMPLES];
} fs_extrapolated;

FS_INLINE fs_extrapolated fs_extrapolated_at(int64_t i, int64_t length)
{
    fs_extrapolated ghost = {fs_max(0, fs_min(i, length - 1)), i < 0 ? 1 : -1, 1, {1}};
    if (ghost.first != i) {
        ghost.count = (int)fs_min(FS_EDGE_SAMPLES, length);
        fs_extrapolation(ghost.count, (ghost.first - i) * ghost.inward, ghost.weight);
    }
    return ghost;
}

/* The ghosts in the rows [y[0], y[1]) and the columns [x[0], x[1]), as far as those are in the box. */
static void fs_extrapolate(const fs_border *border, const fs_box *box, const int64_t *y, const int64_t *x)
{
    const fs_image *image = border->image;
    const int64_t channels = image->channels;
    for (int64_t row = fs_max(y[0], box->low[0]); row < fs_min(y[1], box->low[0] + box->size[0]); row++) {
        const fs_extrapolated down = fs_extrapolated_at(row, image->shape[0]);
        for (int64_t column = fs_max(x[0], box->low[1]); column < fs_min(x[1], box->low[1] + box->size[1]); column++) {
            const fs_extrapolated along = fs_extrapolated_at(column, image->shape[1]);
            const int64_t first = border->origin + down.first * image->stride[0] + along.first * channels;
            float *to = border->floats + ((row - box->low[0]) * box->size[1] + column - box->low[1]) * channels;
            for (int64_t c = 0; c < channels; c++) {
                /* The weights are large, so they are applied to differences, and in double precision. */
                const double base = to[c];
                double rise = 0;
                for (int j = 0; j < down.count; j++)
                    for (int k = !j; k < along.count; k++) {
                        const int64_t at = first + j * down.inward * image->stride[0] + k * along.inward * channels + c;
                        rise += down.weight[j] * along.weight[k] * (fs_sample(border->in, image->type, at) - base);
                    }
                to[c] = (float)(base + rise);
            }
        }
    }
}

static void fs_widen_box(const fs_border *border, const fs_box *box)
{
    const fs_image *image = border->image;
    const int64_t channels = image->channels, rows = image->shape[0], columns = image->shape[1];
    fs_convert(border->floats, border->copy, image->type, 0, 1, box->size[0] * box->size[1] * channels);
    if (image->mode == FS_ONE_SIDED) {
        /* A point that reads further out than this gives cval anyway. */
        const int64_t far = (FS_CELLS + 1) / 2, inside[] = {0, rows}, wide[] = {-far, columns + far};
        fs_extrapolate(border, box, (const int64_t[]){-far, 0}, wide);
        fs_extrapolate(border, box, (const int64_t[]){rows, rows + far}, wide);
        fs_extrapolate(border, box, inside, (const int64_t[]){-far, 0});
        fs_extrapolate(border, box, inside, (const int64_t[]){columns, columns + far});
        return;
    }
    float *to = border->floats;
    for (int64_t y = box->low[0]; y < box->low[0] + box->size[0]; y++)
        for (int64_t x = box->low[1]; x < box->low[1] + box->size[1]; x++, to += channels)
            for (int64_t c = 0; c < channels && (y < 0 || y >= rows || x < 0 || x >= columns); c++)
                to[c] = border->cval[c];
}
