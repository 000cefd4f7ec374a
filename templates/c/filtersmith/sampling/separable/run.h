/* Separable convolutions with weights that are given at the call, such as Gaussians of any width.
 *
 * A few rows at a time, each distinct mask runs down the columns, and then each output's mask along the rows. Masks are
 * even or odd, so a pair of samples takes one multiplication.
 */
#include "../../core/pixels.h"

enum {
    FS_ROWS_AT_ONCE = 4, /* these share their input rows while those are in the first cache */
    FS_CHUNK = 16 * FS_LANES,
    FS_TOGETHER = 4 /* vectors, whose sums hide each other's latency */
};

typedef struct {
    const fs_separable *job;
    const void *in;
    int64_t width, pitch, reach[2];
    real *weights[2][FS_MAX_MASKS];
    int same_as[FS_MAX_MASKS]; /* the first output with the same mask down the columns */
    const real **row;          /* the input rows under the current group */
    real *ring, *constant, *columns, *result;
    int64_t *held;     /* which input row each place of the ring holds */
    int64_t *repeated; /* the element of a row that each one past its ends repeats */
} fs_convolver;

/* Neighbours are taken from `rows`, or if that is NULL from `centre` in steps. */
FS_INLINE void fs_fold_vectors(const real *weight, int64_t reach, int kind, const real *const *rows, const real *centre,
                               int64_t step, int64_t i, int vectors, real *to)
{
    vreal sum[FS_TOGETHER], twice[FS_TOGETHER];
    FS_UNROLL for (int v = 0; v < vectors; v++)
    {
        const vreal middle = fs_load(centre + i + v * FS_LANES);
        sum[v] = kind == FS_EVEN ? weight[0] * middle : (vreal){0};
        twice[v] = middle + middle;
    }
    for (int64_t k = 1; k <= reach; k++) {
        const real *after = (rows ? rows[k] : centre + k * step) + i,
                   *before = (rows ? rows[-k] : centre - k * step) + i;
        FS_UNROLL for (int v = 0; v < vectors; v++)
        {
            const vreal a = fs_load(after + v * FS_LANES), b = fs_load(before + v * FS_LANES);
            sum[v] = fs_axpy(weight[k], kind == FS_ODD ? a - b : kind == FS_EVEN ? a + b : (a + b) - twice[v], sum[v]);
        }
    }
    FS_UNROLL for (int v = 0; v < vectors; v++) fs_store(to + i + v * FS_LANES, sum[v]);
}

/* Elements [first, end). Before `first` or after `end` there must be room for a whole vector. */
FS_INLINE void fs_fold_of(const real *weight, int64_t reach, int kind, const real *const *rows, const real *centre,
                          int64_t step, int64_t first, int64_t end, real *to)
{
    int64_t i = first;
    for (; i + FS_TOGETHER * FS_LANES <= end; i += FS_TOGETHER * FS_LANES)
        fs_fold_vectors(weight, reach, kind, rows, centre, step, i, FS_TOGETHER, to);
    for (; i < end; i += FS_LANES)
        fs_fold_vectors(weight, reach, kind, rows, centre, step, fs_max(fs_min(i, end - FS_LANES), 0), 1, to);
}

#define FS_FOR_KIND(mask, ...)                                   \
    if ((mask)->kind == FS_EVEN)                                 \
        fs_fold_of(weight, (mask)->reach, FS_EVEN, __VA_ARGS__); \
    else if ((mask)->kind == FS_ODD)                             \
        fs_fold_of(weight, (mask)->reach, FS_ODD, __VA_ARGS__);  \
    else                                                         \
        fs_fold_of(weight, (mask)->reach, FS_EVEN_DERIVATIVE, __VA_ARGS__)

FS_OUTLINE __attribute__((nonnull)) void fs_fold_down(const fs_mask *mask, const real *weight, const real *const *rows,
                                                      int64_t first, int64_t end, real *to)
{
    FS_FOR_KIND(mask, rows, rows[0], 0, first, end, to);
}

FS_OUTLINE void fs_fold_along(const fs_mask *mask, const real *weight, const real *row, int64_t step, int64_t count,
                              real *to)
{
    FS_FOR_KIND(mask, NULL, row, step, 0, count, to);
}

/* The input row at position `y`, which may be outside. It stays valid while the group's others are fetched. */
static const real *fs_input_row(fs_convolver *c, int64_t origin, int64_t y)
{
    const fs_separable *job = c->job;
    const int64_t source = fs_source_index(y, job->shape[0], job->mode[0]), at = origin + source * job->row_stride;
    if (source < 0)
        return c->constant;
    if (!c->ring)
        return (const real *)c->in + at;
    const int64_t place = (y + c->reach[0]) % (2 * c->reach[0] + FS_ROWS_AT_ONCE);
    if (c->held[place] != at)
        fs_convert(c->ring + place * c->pitch, c->in, job->type, at, 1, c->width);
    c->held[place] = at;
    return c->ring + place * c->pitch;
}

static void fs_extend_columns(const fs_convolver *c, real *row)
{
    const int64_t length = c->job->shape[1], channels = c->job->channels;
    const int64_t count = c->reach[1] * channels, zero = c->job->mode[1] == FS_CONSTANT;
    for (int64_t k = 0; k < count; k++) {
        row[k - count] = zero ? 0 : row[c->repeated[k]];
        row[length * channels + k] = zero ? 0 : row[c->repeated[count + k]];
    }
}

FS_INLINE real *fs_columns_of(const fs_convolver *c, int output, int row)
{
    return c->columns + (c->same_as[output] * FS_ROWS_AT_ONCE + row) * c->pitch;
}

static void fs_convolve_rows(fs_convolver *c, int64_t origin, int64_t y, int count, real *out, int64_t at)
{
    const fs_separable *job = c->job;
    for (int64_t k = 0; k < 2 * c->reach[0] + count; k++)
        c->row[k] = fs_input_row(c, origin, y - c->reach[0] + k);
    const uintptr_t bytes = (uintptr_t)fs_type_bytes(job->type);
    const uintptr_t coming =
        (uintptr_t)c->in + (uintptr_t)(origin + (y + c->reach[0] + count) * job->row_stride) * bytes;
    for (int64_t first = 0; first < c->width; first += FS_CHUNK)
        for (int row = 0; row < count; row++) {
            for (uintptr_t byte = 0; byte < FS_CHUNK * bytes; byte += 64)
                fs_prefetch(coming + (uintptr_t)(row * job->row_stride + first) * bytes + byte);
            for (int o = 0; o < job->outputs; o++)
                if (c->same_as[o] == o)
                    fs_fold_down(&job->mask[o][0], c->weights[0][o], c->row + c->reach[0] + row, first,
                                 fs_min(first + FS_CHUNK, c->width), fs_columns_of(c, o, row));
        }
    for (int row = 0; row < count; row++)
        for (int o = 0; o < job->outputs; o++) {
            const int64_t to = at + o * job->plane_stride + row * c->width;
            const int buffered = job->rounded || c->width < FS_LANES;
            if (c->same_as[o] == o)
                fs_extend_columns(c, fs_columns_of(c, o, row));
            fs_fold_along(&job->mask[o][1], c->weights[1][o], fs_columns_of(c, o, row), job->channels, c->width,
                          buffered ? c->result : out + to);
            if (buffered)
                fs_put_row(out, fs_result_type(job->rounded), to, c->result, c->width);
        }
}

/* Lays out the buffers, with `ring` rows in the ring, and returns the memory to free. */
static void *fs_open_convolver(fs_convolver *c, int64_t ring)
{
    const fs_separable *job = c->job;
    int64_t weights = 0;
    for (int o = 0; o < job->outputs; o++) {
        for (c->same_as[o] = 0; job->mask[c->same_as[o]][0].weight != job->mask[o][0].weight;)
            c->same_as[o]++;
        for (int axis = 0; axis < 2; axis++) {
            c->reach[axis] = fs_max(c->reach[axis], job->mask[o][axis].reach);
            weights += job->mask[o][axis].reach + 1;
        }
    }
    const int64_t margin = fs_round_up(c->reach[1] * job->channels, FS_LINE),
                  window = 2 * c->reach[0] + FS_ROWS_AT_ONCE;
    c->pitch = (fs_ceil_div(c->width + 2 * margin + FS_LANES, FS_LINE) | 1) * FS_LINE;
    const int64_t buffers = ring + 2 + job->outputs * FS_ROWS_AT_ONCE;
    void *memory = fs_allocate(buffers * c->pitch + 2 * (window + margin) * (8 / FS_REAL_BYTES) + weights);
    if (!memory)
        return NULL;
    real *next = fs_aligned(memory);
    c->ring = ring ? next : NULL;
    c->constant = next + ring * c->pitch;
    c->result = c->constant + c->pitch;
    c->columns = c->result + c->pitch + margin;
    c->held = (int64_t *)(next + buffers * c->pitch);
    c->row = (const real **)(c->held + window);
    for (int64_t place = 0; place < window; place++)
        c->held[place] = INT64_MIN;
    c->repeated = c->held + 2 * window;
    for (int64_t k = 0; k < 2 * c->reach[1] * job->channels; k++) {
        const int64_t x = k / job->channels - c->reach[1], length = job->shape[1];
        c->repeated[k] =
            fs_source_index(x < 0 ? x : length + x, length, job->mode[1]) * job->channels + k % job->channels;
    }
    next = (real *)(c->repeated + 2 * margin);
    for (int o = 0; o < job->outputs; o++)
        for (int axis = 0; axis < 2; axis++) {
            c->weights[axis][o] = next;
            for (int64_t k = 0; k <= job->mask[o][axis].reach; k++)
                *next++ = (real)job->mask[o][axis].weight[k];
        }
    return memory;
}

static int fs_sound_job(const fs_separable *job, int part, int parts)
{
    int ok = part >= 0 && part < parts && job->outputs >= 1 && job->outputs <= FS_MAX_MASKS && job->channels >= 1;
    for (int axis = 0; axis < 2; axis++)
        ok = ok && job->shape[axis] >= 1 && job->mode[axis] > FS_ONE_SIDED && job->mode[axis] <= FS_CONSTANT;
    return ok && fs_can_round_to(job->rounded) && job->first >= 0 && job->count >= 0;
}

FS_OUTLINE int fs_convolve(const fs_separable *job, const void *in, real *out, int part, int parts)
{
    if (!fs_sound_job(job, part, parts))
        return FS_BAD_ARGUMENT;
    fs_convolver c = {.job = job, .in = in, .width = job->shape[1] * job->channels};
    int64_t window = 0;
    for (int o = 0; o < job->outputs; o++)
        window = fs_max(window, 2 * job->mask[o][0].reach + FS_ROWS_AT_ONCE);
    void *memory = fs_open_convolver(&c, job->type != FS_REAL || c.width < FS_LANES ? window : 0);
    if (!memory)
        return FS_NO_MEMORY;
    const int64_t groups = fs_ceil_div(job->count, FS_ROWS_AT_ONCE), items = job->batch * groups;
    for (int64_t item = fs_share(items, part, parts); item < fs_share(items, part + 1, parts); item++) {
        const int64_t layer = item / groups, row = item % groups * FS_ROWS_AT_ONCE;
        fs_convolve_rows(&c, layer * job->batch_stride, job->first + row,
                         (int)fs_min(FS_ROWS_AT_ONCE, job->count - row), out, (layer * job->count + row) * c.width);
    }
    free(memory);
    return FS_OK;
}

#include "corners.h"
#include "gaussian.h"
