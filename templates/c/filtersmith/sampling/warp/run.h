/* A warp of a picture with up to four interleaved channels, in float32, by a separable value kernel.
 *
 * The result goes in tiles, whose samples stay in the first cache at any angle. A tile inside the picture reads it
 * where it lies, one that is wholly outside may only be filled, and any other reads an extended copy.
 */
#if defined(FS_SINGLE) && FS_WARPS
#include "../../core/axes.h"
#include "../image.h"
#include "border.h"
#include "row.h"

#include "bytes.h"
#include "places.h"

enum { FS_STEEPEST = 8 }; /* samples that one step of a map may cross; beyond that a tile's box is mostly unused */
enum { FS_WIDEST_COPY = 512, FS_LARGEST_COPY = 1 << 16, FS_FURTHEST = 1000000 }; /* for all but steps, in pixels */

typedef struct {
    fs_steps steps;
    fs_row row;
    fs_path path;
    fs_border border;
    const fs_points *points;
    int64_t tile[2];
    void *out;
    int kind, out_type, doubtful;
    int64_t area;  /* the most pixels in a copy */
    double margin; /* beyond this distance from the outermost samples a point gives cval */
} fs_warp;

typedef struct {
    int64_t first[2], size[2];    /* in the result */
    double least[2], greatest[2]; /* its points' positions */
    fs_box box;
    int has_nan, is_wild; /* The second is whether some are NaN or very far away. */
} fs_tile;

FS_INLINE double fs_position(const fs_points *points, int axis, int64_t y, int64_t x)
{
    return points->offset[axis] + points->matrix[axis][0] * (double)y + points->matrix[axis][1] * (double)x;
}

/* What turns a position into one whose whole part is the first tap. */
FS_INLINE double fs_tap_shift(const fs_image *image, int axis) { return (double)image->pad[axis] + 1 - FS_CELLS / 2.0; }

static fs_tile fs_tile_at(const fs_warp *w, int64_t y, int64_t x)
{
    const fs_points *points = w->points;
    fs_tile tile = {.first = {y, x}};
    for (int k = 0; k < 2; k++)
        tile.size[k] = fs_min(w->tile[k], points->shape[k] - tile.first[k]);
    for (int axis = 0; axis < 2; axis++) {
        double range[2];
        fs_range_in_tile(w->border.image, points, tile.first, tile.size, axis, range);
        const double furthest = w->kind == FS_BY_STEPS ? 1e9 : FS_FURTHEST;
        const int is_known = !isnan(range[0]) && !isnan(range[1]);
        tile.is_wild |= !(range[0] > -furthest && range[1] < furthest);
        tile.least[axis] = !is_known || range[0] < -1e15 ? -1e15 : range[0] > 1e15 ? 1e15 : range[0];
        tile.greatest[axis] = !is_known || range[1] > 1e15 ? 1e15 : range[1] < -1e15 ? -1e15 : range[1];
        tile.has_nan |= !is_known;
        const double shift = fs_tap_shift(w->border.image, axis), slack = 1e-6;
        tile.box.low[axis] = (int64_t)floor(tile.least[axis] + shift - slack);
        tile.box.size[axis] = (int64_t)floor(tile.greatest[axis] + shift + slack) + FS_CELLS - tile.box.low[axis];
    }
    return tile;
}

/* Quads are read whole, so up to three samples more must lie in the row. */
FS_INLINE int fs_box_inside(const fs_image *image, const fs_box *box)
{
    return box->low[0] >= 0 && box->low[0] + box->size[0] <= image->shape[0] && box->low[1] >= 0 &&
           box->low[1] + box->size[1] + 3 / image->channels <= image->shape[1];
}

FS_INLINE double fs_last_position(const fs_image *image, int axis)
{
    return (double)(image->shape[axis] - 2 * image->pad[axis] - 1);
}

/* Whether every point of the tile gives cval (1), none does (0), or some may (-1). */
static int fs_filled(const fs_warp *w, const fs_tile *tile)
{
    const fs_image *image = w->border.image;
    int some = 0;
    for (int axis = 0; axis < 2; axis++) {
        const double low = -w->margin, high = fs_last_position(image, axis) + w->margin, slack = 1e-6;
        const int64_t first = tile->box.low[axis], end = first + tile->box.size[axis];
        if (tile->greatest[axis] < low - slack || tile->least[axis] > high + slack)
            return 1;
        if (image->mode == FS_CONSTANT && FS_SUMS_TO_ONE && (end <= 0 || first >= image->shape[axis]))
            return 1;
        some |= tile->least[axis] < low + slack || tile->greatest[axis] > high - slack;
    }
    return -some;
}

static void fs_fill_outside(fs_warp *w, int count, float *result)
{
    const fs_image *image = w->border.image;
    const double high[] = {fs_last_position(image, 0) + w->margin, fs_last_position(image, 1) + w->margin};
    int64_t outside[FS_TILE_WIDTH];
    fs_find_outside(&w->path, w->kind, -w->margin, high, count, outside);
    for (int i = 0; i < count; i++)
        for (int64_t c = 0; c < image->channels && outside[i]; c++)
            result[i * image->channels + c] = w->border.cval[c];
}

FS_INLINE int64_t fs_fixed(double position, int bits) { return (int64_t)floor(ldexp(position, bits) + 0.5); }

/* From fixed point with FS_FRACTION_BITS. */
FS_INLINE void fs_split(int64_t fixed, int32_t *whole, int32_t *fraction)
{
    *fraction = (int32_t)(fixed & ((1 << FS_FRACTION_BITS) - 1));
    *whole = (int32_t)(fixed >> FS_FRACTION_BITS);
}

static fs_source fs_source_of(const fs_border *border, const fs_box *box)
{
    const fs_image *image = border->image;
    const int channels = (int)image->channels;
    if (fs_box_inside(image, box)) {
        const int64_t at = border->origin + box->low[0] * image->stride[0] + box->low[1] * channels;
        return (fs_source){fs_at(border->in, image->type, at), image->type, channels, (int32_t)image->stride[0]};
    }
    fs_copy_box(border, box);
    if (!border->widen)
        return (fs_source){border->copy, image->type, channels, (int32_t)(box->size[1] * channels)};
    fs_widen_box(border, box);
    return (fs_source){border->floats, FS_FLOAT32, channels, (int32_t)(box->size[1] * channels)};
}

/* The next tile's samples, which are fetched a few rows at a time, since no hardware foresees a slanted walk. */
typedef struct {
    uintptr_t address, stride, bytes;
    int64_t rows, each;
} fs_coming;

static fs_coming fs_coming_of(const fs_border *border, const fs_box *box, int64_t shares)
{
    const fs_image *image = border->image;
    const int64_t bytes = fs_type_bytes(image->type);
    int64_t low[2], size[2];
    for (int axis = 0; axis < 2; axis++) {
        low[axis] = fs_max(box->low[axis], 0);
        size[axis] = fs_max(fs_min(box->low[axis] + box->size[axis], image->shape[axis]) - low[axis], 0);
    }
    const int64_t at = border->origin + low[0] * image->stride[0] + low[1] * image->channels;
    return (fs_coming){(uintptr_t)border->in + (uintptr_t)(at * bytes), (uintptr_t)(image->stride[0] * bytes),
                       (uintptr_t)(size[1] * image->channels * bytes), size[1] ? size[0] : 0,
                       fs_ceil_div(size[0], shares)};
}

FS_INLINE void fs_prefetch_share(fs_coming *coming)
{
    for (int64_t row = 0; row < coming->each && coming->rows > 0; row++, coming->rows--) {
        for (uintptr_t line = coming->address & -(uintptr_t)64; line < coming->address + coming->bytes; line += 64)
            fs_prefetch(line);
        coming->address += coming->stride;
    }
}

static void fs_fill_tile(fs_warp *w, const fs_tile *tile, char *to, int64_t pitch)
{
    const int64_t channels = w->border.image->channels, count = tile->size[1] * channels;
    for (int64_t i = 0; i < count; i += channels)
        memcpy(w->row.result + i, w->border.cval, sizeof w->border.cval);
    fs_put_row(to, w->out_type, 0, w->row.result, count);
    for (int64_t row = 1; row < tile->size[0]; row++)
        memcpy(to + row * pitch, to, (size_t)(count * fs_type_bytes(w->out_type)));
}

/* Whether a tile's samples can be reached by offsets of 32 bits, or else copied. */
static int fs_can_reach(const fs_warp *w, const fs_tile *tile)
{
    const fs_image *image = w->border.image;
    const int64_t *size = tile->box.size;
    if (tile->is_wild || size[0] >= FS_FURTHEST || size[1] >= FS_FURTHEST)
        return 0;
    if (fs_box_inside(image, &tile->box))
        return size[0] * fs_abs(image->stride[0]) + size[1] * image->channels < INT32_MAX / 4;
    return size[1] <= w->border.width && size[0] * size[1] <= w->area;
}

/* `out` is the offset of the layer's result. Returns 0 if its points are too far apart. */
static int fs_warp_tile(fs_warp *w, const fs_tile *tile, const fs_tile *next, int64_t out)
{
    const fs_image *image = w->border.image;
    const fs_points *points = w->points;
    const int count = (int)tile->size[1], filled = fs_filled(w, tile);
    const int64_t pixel = fs_type_bytes(w->out_type) * image->channels, pitch = points->shape[1] * pixel;
    char *to = (char *)w->out + out * fs_type_bytes(w->out_type) + tile->first[0] * pitch + tile->first[1] * pixel;
    if (filled == 1 && !tile->has_nan) {
        fs_fill_tile(w, tile, to, pitch);
        return 1;
    }
    if (!fs_can_reach(w, tile))
        return 0;
    const fs_source source = fs_source_of(&w->border, &tile->box);
    const int copies = FS_COPIES && source.type == w->out_type;
    const int in_bytes = (copies || fs_stays_in_bytes(&source, w->out_type)) && !filled; /* or else through floats */
    /* What is written past a tile's end is overwritten by the next tile. */
    const int direct = (in_bytes || w->out_type == FS_REAL) && tile->first[1] + count + 4 <= points->shape[1];
    const int folded = FS_CELLS % 2 || (image->mode != FS_CONSTANT && !fs_box_inside(image, &tile->box));
    fs_coming coming = fs_coming_of(&w->border, &next->box, tile->size[0]);

    fs_start_path(&w->path, image, points, tile->first[1]);
    enum { SPARE_BITS = 12 }; /* so that stepping down the tile adds no error */
    const double shift[] = {fs_tap_shift(image, 0) - (double)tile->box.low[0],
                            fs_tap_shift(image, 1) - (double)tile->box.low[1]};
    int64_t position[2] = {0}, step[2] = {0};
    for (int axis = 0; axis < 2 && w->kind == FS_BY_STEPS; axis++) {
        const double first = fs_position(points, axis, tile->first[0], tile->first[1]) - (double)tile->box.low[axis];
        position[axis] =
            fs_fixed(first + fs_tap_shift(image, axis), FS_FRACTION_BITS + SPARE_BITS) + (1 << SPARE_BITS) / 2;
        step[axis] = fs_fixed(points->matrix[axis][0], FS_FRACTION_BITS + SPARE_BITS);
    }
    for (int64_t row = 0; row < tile->size[0]; row++, to += pitch) {
        fs_prefetch_share(&coming);
        for (int64_t byte = count * pixel; byte < 2 * count * pixel; byte += 64)
            fs_prefetch_write((uintptr_t)to + (uintptr_t)byte);
        fs_start start;
        for (int axis = 0; axis < 2; axis++)
            fs_split((position[axis] + row * step[axis]) >> SPARE_BITS, start.whole + axis, start.fraction + axis);
        void *result = direct ? (void *)to : w->row.result;
        if (filled || w->kind != FS_BY_STEPS)
            fs_move_path(&w->path, points, tile->first[0] + row, tile->first[1], count);
        if (w->kind != FS_BY_STEPS)
            fs_steps_along(&w->path, w->kind, shift, count, &w->steps);
        if (in_bytes && copies)
            fs_copy_row(&w->steps, &source, count, &w->row, result);
        else if (in_bytes)
            fs_warp_bytes(&w->steps, start, &source, count, &w->row, result);
        else
            w->doubtful |= fs_warp_row(&w->steps, start, &source, count, &w->row, result) && folded;
        if (filled)
            fs_fill_outside(w, count, result);
        if (!direct && in_bytes)
            memcpy(to, result, (size_t)(count * pixel));
        else if (!direct)
            fs_put_row(to, w->out_type, 0, result, count * image->channels);
    }
    return 1;
}

static int fs_can_warp(const fs_image *image, const fs_points *points)
{
    int ok = !image->positions[0] && !image->positions[1] && image->type != FS_FLOAT64 && image->channels >= 1 &&
             image->channels <= 4;
    ok = ok && (image->channels == 1 || image->channel_stride == 1) && image->stride[1] == image->channels;
    ok = ok && image->shape[1] < INT32_MAX / FS_WIDEST_PIXEL &&
         fs_abs(image->stride[0]) < INT32_MAX / (2 * FS_STEEPEST * FS_TILE_WIDTH);
    if (points->coords[0])
        return ok && points->shape[1] >= FS_LANES && points->shape[0] * points->shape[1] == points->count;
    for (int axis = 0; axis < 2 && !points->in_perspective; axis++) {
        const double *row = points->matrix[axis];
        const double furthest =
            fabs(points->offset[axis]) + FS_STEEPEST * (double)fs_max(points->shape[0], points->shape[1]);
        ok = ok && fabs(row[0]) + fabs(row[1]) <= FS_STEEPEST && furthest < 1e8;
    }
    return ok;
}

/* Returns FS_UNSUITED if the general way is needed, which may show only after some of the result is written. */
FS_OUTLINE int fs_warp_picture(const fs_image *image, const void *in, const fs_points *points, void *out, int part,
                               int parts)
{
    const int status = fs_check_image(image, points, part, parts);
    if (status || !points->count)
        return status;
    if (!fs_can_warp(image, points))
        return FS_UNSUITED;
    const int is_affine = !points->coords[0] && !points->in_perspective;
    double extent[2] = {0}, steepest = 0;
    for (int axis = 0; axis < 2 && is_affine; axis++)
        steepest = fmax(steepest, fabs(points->matrix[axis][0]) + fabs(points->matrix[axis][1]));
    const int64_t tile[2] = {steepest > 3 ? 8 : 32, steepest > 3 ? FS_TILE_WIDTH / 4 : FS_TILE_WIDTH};
    for (int axis = 0; axis < 2 && is_affine; axis++)
        extent[axis] = fabs(points->matrix[axis][0]) * (double)tile[0] +
                       fabs(points->matrix[axis][1]) * (double)tile[1] + FS_CELLS + 3;
    const int64_t width = is_affine ? (int64_t)extent[1] : FS_WIDEST_COPY,
                  pixels = is_affine ? (int64_t)extent[0] * width : FS_LARGEST_COPY;
    const int64_t area = fs_round_up(pixels * image->channels + 8, 16);
    void *memory = fs_allocate_raw((int64_t)(sizeof(fs_warp) / sizeof(float)) + 2 * area + 6 * width);
    if (!memory)
        return FS_NO_MEMORY;
    fs_warp *w = memset(fs_aligned(memory), 0, sizeof *w);
    float *buffers = (float *)(w + 1);
    w->border =
        (fs_border){.image = image, .in = in, .width = width, .floats = buffers, .copy = (char *)(buffers + area)};
    w->border.column = (int32_t *)(buffers + 2 * area);
    w->border.constant = (char *)(w->border.column + width);
    w->points = points;
    w->kind = fs_kind_of(points);
    w->area = pixels;
    memcpy(w->tile, tile, sizeof tile);
    w->out = out;
    w->out_type = fs_result_type(image->rounded);
    w->margin = image->bounded ? 0 : image->mode == FS_ONE_SIDED ? 0.5 : INFINITY;
    for (int axis = 0; axis < 2 && w->kind == FS_BY_STEPS; axis++)
        for (int i = 0; i < tile[1]; i++)
            fs_split(fs_fixed(points->matrix[axis][1] * i, FS_FRACTION_BITS), w->steps.whole[axis] + i,
                     w->steps.fraction[axis] + i);

    const int64_t bands = fs_ceil_div(points->shape[0], tile[0]), items = image->batch * bands;
    int suits = 1;
    for (int64_t item = fs_share(items, part, parts); item < fs_share(items, part + 1, parts) && suits; item++) {
        const int64_t layer = item / bands, y = item % bands * tile[0];
        w->border.origin = layer * image->batch_stride;
        for (int64_t c = 0; c < image->channels; c++)
            w->border.cval[c] = (float)fs_cval_of(image, layer, c);
        if (item == fs_share(items, part, parts) || (image->cvals && !y))
            fs_prepare_border(&w->border);
        fs_tile next = fs_tile_at(w, y, 0);
        for (int64_t x = tile[1]; x - tile[1] < points->shape[1] && suits; x += tile[1]) {
            const fs_tile now = next;
            next = fs_tile_at(w, y, x < points->shape[1] ? x : 0);
            suits = fs_warp_tile(w, &now, &next, layer * points->count * image->channels);
        }
    }
    const int doubtful = w->doubtful;
    free(memory);
    return !suits ? FS_UNSUITED : image->report && doubtful ? FS_NOT_FINITE : FS_OK;
}
#else
FS_INLINE int fs_warp_picture(const fs_image *image, const void *in, const fs_points *points, void *out, int part,
                              int parts)
{
    (void)image, (void)in, (void)points, (void)out, (void)part, (void)parts;
    return FS_UNSUITED;
}
#endif
