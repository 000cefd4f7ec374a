/* Resampling through a table of weights for each axis.
 *
 * The input rows under an output row are summed first, and that sum is then resampled along the row. Several rows go
 * together, so that the row's table is read once for all of them.
 */
#include "../../core/samples.h"

enum { FS_GROUP = 4 };

/* The table along the row, for one vector of results. */
typedef struct {
    int64_t first; /* the element of the result that it starts at */
    int64_t base;  /* the lowest element that its first tap reads */
    int span;      /* vectors from `base` that hold the first tap's samples, or 0 if the taps follow no pattern */
} fs_run_of_lanes;

typedef struct {
    const fs_tables *tables;
    const fs_table *along;
    int64_t width, size, pitch, vectors; /* elements in a row of the input and of the result; the sums' spacing */
    fs_run_of_lanes *runs;
    vreal *numbers; /* for each run: where in the span each lane reads, and then the weights */
    real *sums, *converted;
} fs_resampler;

FS_INLINE vreal fs_permute(const real *from, vindex where, int span)
{
#if defined(__GNUC__) && !defined(__clang__) && (defined(__AVX2__) || defined(__aarch64__))
    const vreal low = fs_load(from);
    return span == 1 ? __builtin_shuffle(low, where) : __builtin_shuffle(low, fs_load(from + FS_LANES), where);
#elif defined(__AVX512F__)
    return FS_X86(permutex2var)(fs_load(from), (__m512i)where, fs_load(from + (span - 1) * FS_LANES));
#else
    (void)span;
#define FS_PICK_LANE(lane, unused) from[where[lane]]
    return (vreal){FS_EACH_LANE(FS_PICK_LANE, 0)};
#endif
}

/* The element of a summed row that a tap of one result element reads. What lies outside is stored before the row. */
FS_INLINE int64_t fs_tap_source(const fs_resampler *r, int64_t element, int64_t tap)
{
    const int64_t channels = r->tables->channels, inside = fs_max(0, fs_min(element, r->size - 1));
    return r->along->index[inside / channels * r->along->taps + tap] * channels + inside % channels;
}

/* Lays the row's table out by vectors, which start `skew` elements before the row so as to be aligned in the result. */
static void fs_plan_runs(fs_resampler *r, int skew)
{
    const int64_t taps = r->along->taps, channels = r->tables->channels;
    r->vectors = fs_ceil_div(r->size + skew, FS_LANES);
    for (int64_t v = 0; v < r->vectors; v++) {
        fs_run_of_lanes *run = r->runs + v;
        vreal *numbers = r->numbers + v * (taps + 1);
        int64_t source[FS_LANES], highest = INT64_MIN;
        int regular = 1;
        run->first = v * FS_LANES - skew;
        run->base = INT64_MAX;
        for (int lane = 0; lane < FS_LANES; lane++) {
            const int64_t entry = fs_max(0, fs_min(run->first + lane, r->size - 1)) / channels * taps;
            source[lane] = fs_tap_source(r, run->first + lane, 0);
            run->base = fs_min(run->base, source[lane]);
            highest = fs_max(highest, source[lane]);
            for (int64_t tap = 0; tap < taps; tap++) {
                numbers[1 + tap][lane] = (real)r->along->weight[entry + tap];
                regular &= r->along->index[entry + tap] == r->along->index[entry] + tap;
            }
        }
        vindex where = {0};
        run->span = regular && highest - run->base < 2 * FS_LANES ? (int)((highest - run->base) / FS_LANES) + 1 : 0;
        for (int lane = 0; lane < FS_LANES && run->span; lane++)
            where[lane] = (fs_index)(source[lane] - run->base);
        numbers[0] = (vreal)where;
    }
}

FS_INLINE void fs_resample_run(const fs_resampler *r, int64_t v, int span, int careful, vreal *sum)
{
    const fs_run_of_lanes *run = r->runs + v;
    const int64_t taps = r->along->taps, channels = r->tables->channels, pitch = r->pitch;
    const vreal *numbers = r->numbers + v * (taps + 1);
    FS_UNROLL for (int g = 0; g < FS_GROUP; g++)
        sum[g] = (vreal){0};
    const int64_t *index[FS_LANES];
    int64_t channel[FS_LANES];
    for (int lane = 0; lane < FS_LANES && !span; lane++) {
        const int64_t element = fs_max(0, fs_min(run->first + lane, r->size - 1)), pixel = channels > 1 ? element / channels : element;
index[lane] = r->along->index + pixel * taps;
channel[lane] = element - pixel * channels;
    }
    for (int64_t tap = 0; tap < taps; tap++) {
        FS_UNROLL for (int g = 0; g < FS_GROUP; g++) {
            const real *row = r->sums + g * pitch;
#define FS_LOOK_UP(lane, unused) row[index[lane][tap] * channels + channel[lane]]
            const vreal samples = span ? fs_permute(row + run->base + tap * channels, (vindex)numbers[0], span)
                                       : (vreal){FS_EACH_LANE(FS_LOOK_UP, 0)};
#undef FS_LOOK_UP
            sum[g] = fs_fma(numbers[1 + tap], careful ? fs_if_weighted(numbers[1 + tap], samples) : samples, sum[g]);
        }
    }
}

FS_OUTLINE void fs_resample_rows(const fs_resampler *restrict r, real *const *to, int rows, int stream, uintptr_t ahead,
                                 uintptr_t ahead_step)
{
    for (int64_t v = 0; v < r->vectors; v++) {
        const int64_t first = r->runs[v].first;
        vreal sum[FS_GROUP];
        if (r->runs[v].span == 1)
            fs_resample_run(r, v, 1, 0, sum);
        else if (r->runs[v].span)
            fs_resample_run(r, v, 2, 0, sum);
        else
            fs_resample_run(r, v, 0, 0, sum);
        if (fs_any(fs_not_finite(sum[0] + sum[1] + sum[2] + sum[3])))
            fs_resample_run(r, v, 0, 1, sum);
        fs_prefetch(ahead + (uintptr_t)v * ahead_step);
        if (rows == FS_GROUP && first >= 0 && first + FS_LANES <= r->size) {
            FS_UNROLL for (int g = 0; g < FS_GROUP; g++)
                fs_write(to[g] + first, sum[g], stream, 1024 / FS_REAL_BYTES);
            continue;
        }
        real lanes[FS_GROUP][FS_LANES];
        FS_UNROLL for (int g = 0; g < FS_GROUP; g++)
            fs_store(lanes[g], sum[g]);
        for (int g = 0; g < rows; g++)
            for (int64_t i = fs_max(first, 0); i < fs_min(first + FS_LANES, r->size); i++)
                to[g][i] = lanes[g][i - first];
    }
}

/* Adds up to FS_GROUP weighted rows to `sum`, which the first of them start. */
FS_INLINE void fs_add_rows(real *sum, const real *const *row, const real *weight, int count, int first, int64_t width)
{
    vreal last = {0};
    const int64_t tail = fs_max(width - FS_LANES, 0);
    for (int64_t next = -FS_LANES; next < width - FS_LANES; next += FS_LANES) {
        /* The last vector overlaps the one before, so it is read first and stored last. */
        const int64_t i = next < 0 ? tail : next;
        vreal v = first ? (vreal){0} : fs_load(sum + i);
        FS_UNROLL for (int k = 0; k < FS_GROUP; k++)
            if (k < count)
                v = fs_axpy(weight[k], fs_load(row[k] + i), v);
        if (next < 0)
            last = v;
        else
            fs_store(sum + i, v);
    }
    fs_store(sum + tail, last);
}

/* Sums the input rows under output row `index`. Returns that row's offset, and the furthest input row in `newest`. */
FS_OUTLINE int64_t fs_sum_rows(const fs_resampler *r, const void *in, int64_t index, real *sum, int64_t *newest)
{
    const fs_tables *tables = r->tables;
    int64_t entry[FS_MAX_TABLES], combinations = 1, out = 0;
    for (int a = tables->count - 2; a >= 0; a--) {
        const fs_table *table = tables->axis + a;
entry[a] = index % table->outputs * table->taps;
out += index % table->outputs * table->out_stride;
index /= table->outputs;
combinations *= table->taps;
    }
    const real *row[FS_GROUP] = {0};
    real weight[FS_GROUP] = {0};
    double total = 0, outside = 0;
    int count = 0, first = 1, any_outside = 0;
    for (int64_t c = 0; c < combinations; c++) {
        double w = 1;
        int64_t at = 0, rest = c;
        int made_up = 0;
        for (int a = tables->count - 2; a >= 0; a--) {
            const fs_table *table = tables->axis + a;
            const int64_t tap = entry[a] + rest % table->taps;
rest /= table->taps;
w *= table->weight[tap];
at += table->index[tap] * table->in_stride;
            made_up |= table->index[tap] < 0;
        }
total += w;
outside += made_up ? w : 0;
any_outside |= made_up && w != 0;
        if (!made_up && w != 0) {
            *newest = fs_max(*newest, at);
row[count] = r->converted + count * r->pitch;
weight[count] = (real)w;
            if (tables->type == FS_REAL && r->width >= FS_LANES)
                row[count] = (const real *)in + at;
            else
                fs_convert(r->converted + count * r->pitch, in, tables->type, at, 1, r->width);
            count++;
        }
        if (count == FS_GROUP && first)
            fs_add_rows(sum, row, weight, FS_GROUP, 1, r->width);
        else if (count == FS_GROUP || c + 1 == combinations)
            fs_add_rows(sum, row, weight, count, first, r->width);
first &= count < FS_GROUP;
count %= FS_GROUP;
    }
    for (int64_t i = 0; i < r->width && any_outside; i++)
        sum[i] += (real)(outside * tables->cval);
    fs_fill(sum - tables->channels, (real)(total * tables->cval), tables->channels);
    return out;
}

static int fs_apply_tables(const fs_tables *tables, const void *in, real *out, int part, int parts)
{
    if (tables->count < 1 || tables->count > FS_MAX_TABLES || tables->channels < 1 || part < 0 || part >= parts)
        return FS_BAD_ARGUMENT;
    fs_resampler r = {.tables = tables, .along = tables->axis + tables->count - 1};
    int64_t rows = 1;
    int aligned = 1;
    for (int a = 0; a + 1 < tables->count; a++) {
rows *= tables->axis[a].outputs;
aligned &= tables->axis[a].out_stride % FS_LANES == 0;
}
r.width = r.along->inputs * tables->channels;
r.size = r.along->outputs * tables->channels;
    if (!rows || !r.size)
        return FS_OK;
    const int64_t margin = fs_round_up(tables->channels, FS_LANES), vectors = r.size / FS_LANES + 2;
    r.pitch = (fs_ceil_div(margin + r.width + 2 * FS_LANES, FS_LANES) | 1) * FS_LANES;
    void *memory = fs_allocate(2 * FS_GROUP * r.pitch + margin + vectors * (r.along->taps + 1) * FS_LANES);
    r.runs = malloc((size_t)vectors * sizeof *r.runs);
    const int status = memory && r.runs ? FS_OK : FS_NO_MEMORY;
    const int64_t groups = status ? 0 : fs_ceil_div(rows, FS_GROUP), bytes = fs_type_bytes(tables->type);
    const int stream = aligned && !tables->fresh && rows * r.size * FS_REAL_BYTES >= FS_STREAM_BYTES;
    if (!status) {
r.sums = fs_aligned(memory) + margin;
r.converted = r.sums + FS_GROUP * r.pitch;
        r.numbers = (vreal *)(r.converted + FS_GROUP * r.pitch);
        fs_plan_runs(&r, aligned ? (FS_LANES - fs_to_aligned(out)) % FS_LANES : 0);
    }
    for (int64_t group = fs_share(groups, part, parts); group < fs_share(groups, part + 1, parts); group++) {
        real *to[FS_GROUP];
        int64_t newest = INT64_MIN / 16;
        const int count = (int)fs_min(FS_GROUP, rows - group * FS_GROUP);
        for (int g = 0; g < count; g++)
            to[g] = out + fs_sum_rows(&r, in, group * FS_GROUP + g, r.sums + g * r.pitch, &newest);
        /* The rows after the newest are most likely wanted next. */
        fs_resample_rows(&r, to, count, stream, (uintptr_t)in + (uintptr_t)((newest + r.width) * bytes), 16 * (uintptr_t)bytes);
    }
    fs_finish_streaming();
    free(memory);
    free(r.runs);
    return status;
}
