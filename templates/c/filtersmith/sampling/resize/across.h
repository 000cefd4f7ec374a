/* Resampling along rows, a vector's worth of rows at a time.
 *
 * The rows are transposed, so that each lane holds one. A tap is then one multiply-add on whole vectors, whatever the
 * factor, the channels or the edge mode. A long row goes in strips, which stay in the first cache.
 */
#include "../../core/pixels.h"
#include "../../core/transpose.h"

enum { FS_STRIP_BYTES = 40 << 10 }; /* of a strip's samples and results together */

typedef struct {
    int32_t at; /* among the strip's transposed samples. Before them stand cval, and 0 for taps of no weight */
    real weight;
} fs_tap;

typedef struct {
    int64_t first, end; /* its outputs */
    int64_t low, high;  /* the inputs that they read */
} fs_strip;

typedef struct {
    const fs_table *table;
    int64_t channels, count;
    fs_strip *strips;
    fs_tap *taps;
    vreal *samples, *results;
    void *memory;
} fs_across;

static void fs_plan_strip(fs_across *across, fs_strip *strip)
{
    const fs_table *table = across->table;
    const int64_t begin = strip->first * table->taps, end = strip->end * table->taps;
    strip->low = table->inputs;
    strip->high = 0;
    for (int64_t k = begin; k < end; k++)
        if (table->index[k] >= 0 && table->weight[k] != 0) {
            strip->low = fs_min(strip->low, table->index[k]);
            strip->high = fs_max(strip->high, table->index[k] + 1);
        }
    strip->low = fs_min(strip->low, strip->high);
    for (int64_t k = begin; k < end; k++) {
        const int64_t place = table->weight[k] == 0 ? -2 : table->index[k] < 0 ? -1 : table->index[k] - strip->low;
        across->taps[k] = (fs_tap){(int32_t)(place * across->channels), (real)table->weight[k]};
    }
}

/* Returns whether there was memory for it. Either way, fs_close_across must follow. */
static int fs_open_across(fs_across *across, const fs_table *table, int64_t channels)
{
    const double per_output = (double)channels * FS_VECTOR_BYTES * (1 + (double)table->inputs / (double)table->outputs);
    /* Neighbouring strips both transpose the samples that they share, so a strip is much wider than the kernel. */
    const int64_t least = 8 * table->taps * table->outputs / fs_max(table->inputs, table->outputs) + 1;
    const int64_t longest = fs_max((int64_t)(FS_STRIP_BYTES / per_output), least);
    *across = (fs_across){.table = table, .channels = channels, .count = fs_ceil_div(table->outputs, longest)};
    across->strips = malloc((size_t)across->count * sizeof(fs_strip));
    across->taps = malloc((size_t)(table->outputs * table->taps) * sizeof(fs_tap));
    if (!across->strips || !across->taps)
        return 0;
    int64_t inputs = 0;
    for (int64_t s = 0; s < across->count; s++) {
        fs_strip *strip = across->strips + s;
        strip->first = s * table->outputs / across->count;
        strip->end = (s + 1) * table->outputs / across->count;
        fs_plan_strip(across, strip);
        inputs = fs_max(inputs, strip->high - strip->low);
    }
    const int64_t samples = (2 + inputs) * channels, results = longest * channels + FS_LANES;
    across->memory = fs_allocate((samples + results) * FS_LANES);
    if (!across->memory)
        return 0;
    across->samples = (vreal *)fs_aligned(across->memory) + 2 * channels;
    across->results = (vreal *)fs_aligned(across->memory) + samples;
    return 1;
}

static void fs_close_across(fs_across *across)
{
    free(across->strips);
    free(across->taps);
    free(across->memory);
}

FS_INLINE void fs_transpose_in(const void *const *rows, int type, int64_t at, int64_t count, vreal *restrict to)
{
    for (int64_t next = 0; next < count; next += FS_LANES) {
        const int64_t i = fs_min(next, count - FS_LANES);
        vreal block[FS_LANES];
        FS_UNROLL for (int lane = 0; lane < FS_LANES; lane++) block[lane] = fs_load_as(rows[lane], type, at + i);
        fs_transpose(block);
        FS_UNROLL for (int k = 0; k < FS_LANES; k++) to[i + k] = block[k];
    }
}

FS_OUTLINE void fs_read_strip(const void *const *rows, int type, int64_t at, int64_t count, vreal *restrict to)
{
    if (count >= FS_LANES) {
#define FS_TRANSPOSE_IN(constant) fs_transpose_in(rows, constant, at, count, to)
        FS_SPECIALISE(type, FS_TRANSPOSE_IN)
#undef FS_TRANSPOSE_IN
        return;
    }
    for (int lane = 0; lane < FS_LANES; lane++)
        for (int64_t i = 0; i < count; i++)
            to[i][lane] = fs_sample(rows[lane], type, at + i);
}

/* Up to four channels of each output. `stride` is the number of all channels. */
FS_INLINE void fs_apply_taps(const fs_tap *tap, int64_t outputs, int64_t taps, int channels, int64_t stride,
                             const vreal *samples, vreal *restrict results)
{
    for (int64_t output = 0; output < outputs; output++, tap += taps, results += stride) {
        vreal sum[4];
        FS_UNROLL for (int c = 0; c < channels; c++) sum[c] = tap[0].weight * samples[tap[0].at + c];
        _Pragma("GCC unroll 4") for (int64_t k = 1; k < taps; k++)
        {
            const vreal *from = samples + tap[k].at;
            FS_UNROLL for (int c = 0; c < channels; c++) sum[c] = fs_axpy(tap[k].weight, from[c], sum[c]);
        }
        FS_UNROLL for (int c = 0; c < channels; c++) results[c] = sum[c];
    }
}

FS_OUTLINE void fs_resample_strip(const fs_across *across, const fs_strip *strip)
{
    const int64_t taps = across->table->taps, channels = across->channels, outputs = strip->end - strip->first;
    const fs_tap *tap = across->taps + strip->first * taps;
    for (int64_t c = 0, some; c < channels; c += some) {
        some = channels - c >= 4 ? 4 : channels - c == 3 ? 3 : 1;
#define FS_APPLY(count, together) \
    fs_apply_taps(tap, outputs, count, together, channels, across->samples + c, across->results + c)
        if (some == 4)
            FS_APPLY(taps, 4);
        else if (some == 3)
            FS_APPLY(taps, 3);
        else if (taps == 4)
            FS_APPLY(4, 1);
        else if (taps == 2)
            FS_APPLY(2, 1);
        else
            FS_APPLY(taps, 1);
#undef FS_APPLY
    }
}

/* One strip of FS_LANES rows, into rows `pitch` apart that have room for whole vectors. `fill` is each row's cval. */
FS_OUTLINE void fs_across_strip(const fs_across *across, const fs_strip *strip, const void *const *rows, int type,
                                vreal fill, real *restrict to, int64_t pitch)
{
    const int64_t channels = across->channels;
    for (int64_t c = 0; c < channels; c++)
        across->samples[c - channels] = fill;
    fs_read_strip(rows, type, strip->low * channels, (strip->high - strip->low) * channels, across->samples);
    fs_resample_strip(across, strip);
    const vreal *results = across->results;
    for (int64_t i = 0, count = (strip->end - strip->first) * channels; i < count; i += FS_LANES) {
        vreal block[FS_LANES];
        FS_UNROLL for (int k = 0; k < FS_LANES; k++) block[k] = results[i + k];
        fs_transpose(block);
        FS_UNROLL for (int lane = 0; lane < FS_LANES; lane++) fs_store(to + lane * pitch + i, block[lane]);
    }
}
