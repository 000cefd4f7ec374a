/* Resampling through a table of weights for each axis.
 *
 * The pass along the rows is the dearer one, so it runs on whichever rows are fewer: on those of the input if the
 * picture grows, and otherwise on the sums that the other axes make of them.
 */
#include "across.h"
#include "down.h"
#include "weights.h"

enum { FS_BAND_WIDTH = 1400 }; /* elements of a growing picture's rows that are finished together */

/* One input row under a row of the result. */
typedef struct {
    double weight;
    int64_t at;
    int made_up;
} fs_share_of_row;

/* FS_LANES input rows, resampled. */
typedef struct {
    int64_t plane, group, used;
    real *rows;
} fs_slot;

typedef struct {
    const fs_tables *tables;
    const void *in;
    void *out;
    int out_type, stream;
    fs_across across;
    int64_t width, size; /* elements in a row of the input and of the result */
    int64_t line_stride; /* between input rows */
    int64_t shares;      /* input rows under each row of the result */
    fs_share_of_row *share;
} fs_resampler;

/* Lists the input rows under row `index` of the result, and returns that row's offset. */
static int64_t fs_find_shares(fs_resampler *r, int64_t index)
{
    const int last = r->tables->count - 2;
    int64_t out = 0, listed = 1;
    r->share[0] = (fs_share_of_row){.weight = 1};
    for (int a = last; a >= 0; a--) {
        const fs_table *table = r->tables->axis + a;
        const int64_t output = a ? index % table->outputs : index;
        const int64_t *source = table->index + output * table->taps;
        const double *weight = table->weight + output * table->taps;
        index = a ? index / table->outputs : 0;
        out += output * table->out_stride;
        for (int64_t tap = table->taps - 1; tap >= 0; tap--)
            for (int64_t k = 0; k < listed; k++) {
                fs_share_of_row *share = r->share + tap * listed + k;
                share->weight = r->share[k].weight * weight[tap];
                share->made_up = r->share[k].made_up | (source[tap] < 0);
                share->at = r->share[k].at + source[tap] * table->in_stride;
            }
        listed *= table->taps;
    }
    return out;
}

/* Sums the listed rows. Returns what cval becomes under the same weights. */
static real fs_sum_shares(const fs_resampler *r, real *to)
{
    const fs_tables *tables = r->tables;
    const int bytes_to_bytes = tables->type == FS_UINT8 && r->out_type == FS_UINT8 && r->shares <= FS_MOST_ROWS;
    const fs_table *down = tables->axis + fs_max(tables->count - 2, 0);
    const int64_t ahead = fs_ceil_div(down->inputs, down->outputs) * r->line_stride;
    fs_sum sum = {.count = 0};
    double total = 0, outside = 0;
    int onto = 0, any_outside = 0;
    for (const fs_share_of_row *share = r->share; share < r->share + r->shares; share++) {
        total += share->weight;
        if (share->weight == 0)
            continue;
        if (share->made_up) {
            outside += share->weight;
            any_outside = 1;
            continue;
        }
        if (sum.count == FS_MOST_ROWS) {
            fs_add_rows(&sum, tables->type, onto, r->width, to);
            onto = 1;
            sum.count = 0;
        }
        sum.row[sum.count] = fs_at(r->in, tables->type, share->at);
        sum.weight[sum.count++] = (real)share->weight;
    }
    if (!bytes_to_bytes || !fs_add_bytes(&sum, r->width, ahead, to))
        fs_add_rows(&sum, tables->type, onto, r->width, to);
    for (int64_t i = 0; i < r->width && any_outside; i++)
        to[i] += (real)(outside * tables->cval);
    return (real)(total * tables->cval);
}

FS_INLINE int64_t fs_pitch_for(int64_t count) { return (fs_ceil_div(count + FS_LANES, FS_LINE) | 1) * FS_LINE; }

static int fs_sum_first(fs_resampler *r, int64_t first, int64_t end)
{
    const fs_across *across = &r->across;
    const int64_t channels = across->channels, pitch = fs_pitch_for(r->width);
    const int64_t strip_pitch = fs_pitch_for(fs_ceil_div(across->table->outputs, across->count) * channels);
    const int64_t lanes = fs_min(FS_LANES, end - first);
    void *memory = fs_allocate_raw(lanes * pitch + FS_LANES * strip_pitch);
    if (!memory)
        return FS_NO_MEMORY;
    real *sums = fs_aligned(memory), *results = sums + lanes * pitch;
    for (int64_t group = first; group < end; group += FS_LANES) {
        const int count = (int)fs_min(FS_LANES, end - group);
        const void *rows[FS_LANES];
        int64_t to[FS_LANES];
        vreal fill = {0};
        for (int lane = 0; lane < count; lane++) {
            to[lane] = fs_find_shares(r, group + lane);
            fill[lane] = fs_sum_shares(r, sums + lane * pitch);
        }
        for (int lane = 0; lane < FS_LANES; lane++)
            rows[lane] = sums + fs_min(lane, count - 1) * pitch;
        for (const fs_strip *strip = across->strips; strip < across->strips + across->count; strip++) {
            fs_across_strip(across, strip, rows, FS_REAL, fill, results, strip_pitch);
            for (int lane = 0; lane < count; lane++)
                fs_put_row(r->out, r->out_type, to[lane] + strip->first * channels, results + lane * strip_pitch,
                           (strip->end - strip->first) * channels);
        }
    }
    free(memory);
    return FS_OK;
}

/* With very many channels there is nothing to do along a row. */
static int fs_sum_only(fs_resampler *r, int64_t first, int64_t end)
{
    real *row = malloc((size_t)r->width * sizeof(real));
    for (int64_t index = first; index < end && row; index++) {
        const int64_t to = fs_find_shares(r, index);
        fs_sum_shares(r, r->out_type == FS_REAL ? (real *)r->out + to : row);
        if (r->out_type != FS_REAL)
            fs_put_row(r->out, r->out_type, to, row, r->width);
    }
    const int status = row ? FS_OK : FS_NO_MEMORY;
    free(row);
    return status;
}

/* Some strips of the rows of a growing picture, with the groups of input rows that were resampled last. */
typedef struct {
    const fs_strip *first, *end;
    int64_t pitch, slots;
    fs_slot *slot;
    real *constant; /* an input row of cval */
} fs_band;

static void fs_fill_slot(const fs_resampler *r, const fs_band *band, const fs_slot *slot)
{
    const fs_tables *tables = r->tables;
    const int64_t lines = tables->axis[tables->count - 2].inputs, channels = tables->channels;
    const int type = slot->group < 0 ? FS_REAL : tables->type;
    const void *rows[FS_LANES];
    for (int lane = 0; lane < FS_LANES; lane++) {
        const int64_t line = fs_min(slot->group * FS_LANES + lane, lines - 1);
        rows[lane] = slot->group < 0 ? band->constant : fs_at(r->in, type, slot->plane + line * r->line_stride);
    }
    for (const fs_strip *strip = band->first; strip < band->end; strip++) {
        const int64_t bytes = fs_type_bytes(type) * channels;
        for (int lane = 0; lane < FS_LANES; lane++) {
            const uintptr_t next = (uintptr_t)rows[lane] + (uintptr_t)(FS_LANES * r->line_stride * fs_type_bytes(type));
            for (int64_t byte = strip->low * bytes; byte < strip->high * bytes; byte += 64)
                fs_prefetch(next + (uintptr_t)byte);
        }
        real *to = slot->rows + (strip->first - band->first->first) * channels;
        fs_across_strip(&r->across, strip, rows, type, fs_splat((real)tables->cval), to, band->pitch);
    }
}

/* The slot with a group of input rows. Those that the current row of the result has used stay as they are. */
FS_OUTLINE fs_slot *fs_find_slot(const fs_resampler *r, const fs_band *band, int64_t plane, int64_t group)
{
    fs_slot *oldest = band->slot;
    for (fs_slot *slot = band->slot; slot < band->slot + band->slots; slot++) {
        if (slot->group == group && slot->plane == plane)
            return slot;
        oldest = slot->used < oldest->used ? slot : oldest;
    }
    oldest->group = group;
    oldest->plane = plane;
    fs_fill_slot(r, band, oldest);
    return oldest;
}

/* Rows [first, end) of the result, which differ only along the last axis but one. */
static void fs_grow_rows(fs_resampler *r, const fs_band *band, int64_t first, int64_t end, real *row)
{
    const fs_tables *tables = r->tables;
    const fs_table *down = tables->axis + tables->count - 2;
    const int64_t count = (band->end[-1].end - band->first->first) * tables->channels,
                  bytes = fs_type_bytes(r->out_type);
    int64_t plane = 0, to = first % down->outputs * down->out_stride + band->first->first * tables->channels;
    double factor = 1;
    int made_up = 0;
    for (int64_t a = tables->count - 3, rest = first / down->outputs; a >= 0; rest /= tables->axis[a--].outputs) {
        const fs_table *table = tables->axis + a;
        const int64_t output = rest % table->outputs;
        plane += table->index[output] * table->in_stride;
        to += output * table->out_stride;
        factor *= table->weight[output];
        made_up |= table->index[output] < 0;
    }
    fs_slot *slot = band->slot;
    for (int64_t now = first, k = first % down->outputs * down->taps; now < end; now++, to += down->out_stride) {
        fs_sum sum;
        int rows = 0;
        for (const int64_t last = k + down->taps; k < last; k++) {
            const int64_t line = made_up ? -1 : down->index[k], group = line < 0 ? -1 : line / FS_LANES;
            if (factor * down->weight[k] == 0)
                continue;
            if (slot->group != group || slot->plane != plane)
                slot = fs_find_slot(r, band, plane, group);
            slot->used = now;
            sum.row[rows] = slot->rows + (line < 0 ? 0 : line % FS_LANES) * band->pitch;
            sum.weight[rows++] = (real)(factor * down->weight[k]);
        }
        sum.count = rows;
        const uintptr_t below = (uintptr_t)r->out + (uintptr_t)((to + down->out_stride) * bytes);
        if (r->stream) {
            fs_prefetch_write(below);
            fs_prefetch_write(below + (uintptr_t)(count * bytes) - 1);
            fs_add_rows(&sum, FS_REAL, 0, count, row);
            fs_write_run((real *)r->out + to, row, count, 1);
        } else {
            fs_put_sum(&sum, count, (char *)r->out + to * bytes, r->out_type, below, row);
        }
    }
}

static void fs_grow_band(fs_resampler *r, const fs_band *band, int64_t first, int64_t end, real *row)
{
    const int64_t height = r->tables->axis[r->tables->count - 2].outputs;
    for (int64_t s = 0; s < band->slots; s++)
        band->slot[s].group = band->slot[s].used = -2;
    for (int64_t stop; first < end; first = stop) {
        stop = fs_min(end, (first / height + 1) * height);
        fs_grow_rows(r, band, first, stop, row);
    }
}

static int fs_resample_first(fs_resampler *r, int64_t first, int64_t end)
{
    const fs_across *across = &r->across;
    const int64_t strip_size = fs_ceil_div(across->table->outputs, across->count) * across->channels;
    const int64_t bands = fs_ceil_div(across->count, fs_max(FS_BAND_WIDTH / strip_size, 1));
    fs_slot slots[FS_MOST_ROWS];
    fs_band band = {.slot = slots, .slots = r->shares};
    band.pitch = fs_pitch_for(fs_ceil_div(across->count, bands) * strip_size);
    void *memory = fs_allocate_raw((band.slots * FS_LANES + 1) * band.pitch + r->width);
    if (!memory)
        return FS_NO_MEMORY;
    real *row = fs_aligned(memory);
    for (int64_t s = 0; s < band.slots; s++)
        slots[s] = (fs_slot){.rows = row + (1 + s * FS_LANES) * band.pitch};
    band.constant = row + (1 + band.slots * FS_LANES) * band.pitch;
    fs_fill(band.constant, (real)r->tables->cval, r->width);
    for (int64_t b = 0; b < bands; b++) {
        band.first = across->strips + b * across->count / bands;
        band.end = across->strips + (b + 1) * across->count / bands;
        fs_grow_band(r, &band, first, end, row);
    }
    free(memory);
    return FS_OK;
}

FS_OUTLINE int fs_apply_tables(const fs_tables *tables, const void *in, void *out, int part, int parts)
{
    if (tables->count < 1 || tables->count > FS_MAX_TABLES || tables->channels < 1 || part < 0 || part >= parts ||
        !fs_can_round_to(tables->rounded))
        return FS_BAD_ARGUMENT;
    const fs_table *along = tables->axis + tables->count - 1, *down = tables->count > 1 ? along - 1 : NULL;
    fs_resampler r = {.tables = tables, .in = in, .out = out, .out_type = fs_result_type(tables->rounded), .shares = 1};
    r.width = along->inputs * tables->channels;
    r.size = along->outputs * tables->channels;
    r.line_stride = down ? down->in_stride : 0;
    int64_t rows = 1;
    for (const fs_table *table = tables->axis; table < along; table++) {
        rows *= table->outputs;
        r.shares *= table->taps;
    }
    const int64_t first = fs_share(rows, part, parts), end = fs_share(rows, part + 1, parts);
    if (first == end || !r.size)
        return FS_OK;
    if (r.width > INT32_MAX || r.shares < 1 || along->taps < 1)
        return FS_BAD_ARGUMENT;

    const int untouched =
        along->outputs * along->taps == 1 && along->inputs == 1 && !along->index[0] && along->weight[0] == 1;
    const int grows = down && down->outputs > down->inputs && r.shares == down->taps && r.shares <= FS_MOST_ROWS;
    r.stream = !tables->fresh && !tables->rounded && rows * r.size * FS_REAL_BYTES >= FS_STREAM_BYTES;
    int status = FS_NO_MEMORY;
    r.share = malloc((size_t)r.shares * sizeof *r.share);
    if (r.share && untouched)
        status = fs_sum_only(&r, first, end);
    else if (r.share && fs_open_across(&r.across, along, tables->channels))
        status = grows ? fs_resample_first(&r, first, end) : fs_sum_first(&r, first, end);
    fs_finish_streaming();
    fs_close_across(&r.across);
    free(r.share);
    return status;
}
