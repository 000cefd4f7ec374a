/* Mends a row a tile at a time, with a result in each lane. */
#include "../grid/closures.h"
#include "../grid/gaps.h"
#include "cases.h"

enum {
    FS_GAP_TILE = 512,
    FS_CHUNK = FS_GAP_SUMS != FS_BY_CASES && FS_RUN_REACH == 1
        ? 16
        : FS_LANES, /* results that are made again together; whole vectors */
    FS_GAP_VECTORS = FS_GAP_TILE / FS_LANES,
    FS_END_TILE = 24,
    FS_MOST_STEP = 16 /* between neighbours along a row */
};

/* Part of a row, and its chunks that have a result to make again. The last may overlap the one before. */
typedef struct {
    const real *in;
    int64_t row, x, count; /* where the row starts, and the tile in it */
    int found, listed[FS_GAP_TILE / FS_CHUNK + 1];
    uintptr_t coming[2]; /* input and output that are fetched during the sums, while memory is idle */
} fs_gap_tile;

#define FS_EACH_LISTED(tile)                                                                    \
    for (int chunk = 0, found = (tile)->found; chunk < found; chunk++)                          \
    FS_UNROLL for (int64_t v = 0, i = (tile)->listed[chunk], n = chunk * (FS_CHUNK / FS_LANES); \
                   v < FS_CHUNK / FS_LANES; v++, n++, i += FS_LANES)

/* Points `sample` at the neighbours of a tile's first result. `spare` holds what is made up. */
static void fs_aim(const fs_gap_term *term, int64_t length, const fs_gap_tile *tile, real *spare, const real **sample)
{
    const fs_gap_axis *axis = &term->axis;
    const real *row = (term->source ? (const real *)term->source : tile->in) + tile->row;
    const int64_t stride = axis->stride, margin = FS_RUN_MARGIN * stride, x = tile->x, end = x + tile->count;
    if (stride >= length) {
        const int64_t here = tile->row / stride % axis->length;
        for (int k = -FS_RUN_MARGIN; k <= FS_RUN_MARGIN; k++) {
            const int64_t source = fs_gap_source(axis, here + k);
            real *made_up = spare + (source == FS_CVAL) * FS_GAP_TILE;
            if (source < 0)
                fs_fill(made_up, fs_made_up(axis, source), tile->count);
            sample[k] = source < 0 ? made_up : row + (source - here) * stride + x;
            if (source != here + k && axis->odd[k > 0]) {
                const real *pivot = row + ((k > 0) * (axis->length - 1) - here) * stride + x;
                real *turned = spare + (1 + abs(k)) * FS_GAP_TILE;
                for (int64_t i = 0; i < tile->count; i++)
                    turned[i] = 2 * pivot[i] - sample[k][i];
                sample[k] = turned;
            }
        }
        return;
    }
    const int64_t low = fs_max(x - margin, 0), high = fs_min(end + margin, length);
    const int whole = low == x - margin && high == end + margin;
    real *copy = spare + 2 * margin; /* of the tile, with room for all the ghosts of an end that is a margin away */
    for (int k = -FS_RUN_MARGIN; k <= FS_RUN_MARGIN; k++)
        sample[k] = (whole ? row + x : copy) + k * stride;
    if (whole)
        return;
    memcpy(copy + (low - x), row + low, (size_t)(high - low) * sizeof(real));
    for (int side = x >= margin; side <= (end + margin > length); side++)
        for (int k = 0; k < FS_RUN_MARGIN; k++) {
            const int64_t position = side ? axis->length + k : -1 - k, source = fs_gap_source(axis, position);
            for (int64_t c = 0; c < stride; c++) {
                const real ghost = source < 0 ? fs_made_up(axis, source) : row[source * stride + c];
                copy[position * stride + c - x] =
                    axis->odd[side] ? 2 * row[side * (length - stride) + c] - ghost : ghost;
            }
        }
}

/* A chunk is right if each result is NaN just where its sample is. */
FS_INLINE int fs_is_spoilt(const real *in, const real *out, int outputs, int64_t plane)
{
    vindex wrong = {0};
    FS_UNROLL for (int i = 0; i < FS_CHUNK; i += FS_LANES) FS_UNROLL for (int o = 0; o < outputs; o++)
    {
        const vreal centre = fs_load(in + i), result = fs_load(out + o * plane + i);
        wrong |= (centre != centre) ^ (result != result);
    }
    return fs_any(wrong);
}

/* Where gaps seem to be everywhere, looking at each chunk would cost more than it saves. */
FS_INLINE void fs_find_spoilt(const real *in, const real *out, int outputs, int64_t plane, fs_gap_tile *tile)
{
    const int64_t count = tile->count;
    int found = 0, everywhere = count > FS_GAP_TILE / 4;
    for (int64_t i = 0; i <= count - FS_CHUNK && everywhere; i += count / 4)
        everywhere = fs_is_spoilt(in + i, out + i, outputs, plane);
    /* Gathered as bits first: a store to a place that depends on the samples would hold up the next loads. */
    for (int64_t first = 0; first < count; first += 64 * FS_CHUNK) {
        uint64_t spoilt = 0;
        for (int n = 0; n < fs_min(64, fs_ceil_div(count - first, FS_CHUNK)); n++) {
            const int64_t i = fs_min(first + n * FS_CHUNK, count - FS_CHUNK);
            spoilt |= (uint64_t)(everywhere || fs_is_spoilt(in + i, out + i, outputs, plane)) << n;
        }
        for (; spoilt; spoilt &= spoilt - 1)
            tile->listed[found++] = (int)fs_min(first + __builtin_ctzll(spoilt) * FS_CHUNK, count - FS_CHUNK);
    }
    tile->found = found;
}

FS_INLINE void fs_add_sums(const real *table, int order, const real *const *aimed, const fs_gap_tile *tile,
                           vreal *restrict total, int add)
{
    const real *around[2 * FS_RUN_MARGIN + 1], *const *sample = around + FS_RUN_MARGIN;
    FS_UNROLL for (int k = 0; k <= 2 * FS_RUN_MARGIN; k++) around[k] = aimed[k]; /* a copy can stay in registers */
    const uintptr_t in = tile->coming[0], out = tile->coming[1];
    vreal weight[FS_GAP_WEIGHTS];
    FS_UNROLL for (int k = 0; k < FS_GAP_WEIGHTS; k++) weight[k] = fs_splat(table[k]);
    vindex cases[FS_GAP_VECTORS];
    if (FS_GAP_SUMS == FS_BY_CASES) {
        FS_EACH_LISTED(tile)
            cases[n] = fs_case_of(sample, i);
    }
    FS_EACH_LISTED(tile) {
        if (v * FS_LANES % FS_LINE == 0) {
            fs_prefetch(in + (uintptr_t)i * FS_REAL_BYTES);
            fs_prefetch(out + (uintptr_t)i * FS_REAL_BYTES);
        }
        const vreal sum = FS_GAP_SUMS == FS_BY_THREE ? fs_sum_of_three(weight, order, sample, i)
                          : FS_GAP_SUMS == FS_BY_DIFFERENCES
                              ? fs_sum_of_differences(weight, order, sample, i)
                              : fs_sum_by_case(table, (const fs_index *)(cases + n), sample, i);
        total[n] = add ? total[n] + sum : sum;
    }
}

FS_INLINE void fs_add_closures(fs_weights first, int order, const real *const *aimed, const fs_gap_tile *tile,
                               vreal *restrict total, int add)
{
    const real *around[2 * FS_RUN_MARGIN + 1], *const *sample = around + FS_RUN_MARGIN;
    FS_UNROLL for (int k = 0; k <= 2 * FS_RUN_MARGIN; k++) around[k] = aimed[k];
    FS_EACH_LISTED(tile) {
        FS_UNROLL for (int k = 0; k < 2; k++) fs_prefetch(tile->coming[k] + (uintptr_t)i * FS_REAL_BYTES);
        fs_weights weights = {first.next + (first.pitch ? i : 0), first.pitch};
        const vreal gain = fs_next_weight(&weights);
        const vreal sum =
            fs_fma(gain, fs_load(sample[0] + i), fs_sum_by_closures(weights, order, sample, i, 0, 0, NULL));
        total[n] = add ? total[n] + sum : sum;
    }
}

FS_OUTLINE void fs_add_uneven(const fs_gap_term *term, int64_t length, const real *const *sample,
                              const fs_gap_tile *tile, vreal *total, int add)
{
    const real *table = term->weights;
    const int64_t pitch = term->pitch, position = tile->row / term->axis.stride % term->axis.length;
    if (term->axis.stride >= length)
        fs_add_closures((fs_weights){table + position * pitch, 0}, term->order, sample, tile, total, add);
    else if (pitch) /* it always is, and so the compiler knows that too */
        fs_add_closures((fs_weights){table + tile->x, pitch}, term->order, sample, tile, total, add);
}

FS_OUTLINE void fs_add_term(const fs_gap_term *term, int64_t length, const fs_gap_tile *tile, vreal *total, int add)
{
    real spare[(2 + FS_RUN_MARGIN) * FS_GAP_TILE];
    const real *sample[2 * FS_RUN_MARGIN + 1];
    fs_aim(term, length, tile, spare, sample + FS_RUN_MARGIN);
    if (term->pitch) {
        fs_add_uneven(term, length, sample, tile, total, add);
        return;
    }
    /* A loop for each order, where that matters. */
    enum { MOST = FS_GAP_SUMS == FS_BY_CASES ? 0 : FS_MOST_ORDER };
    FS_UNROLL for (int order = 0; order <= MOST; order++) if (order == fs_min(term->order, MOST))
        fs_add_sums(term->weights, order, sample, tile, total, add);
}

/* If one output is spoilt, all are replaced. A sum is NaN where its sample is missing. */
FS_INLINE void fs_replace_spoilt(const real *in, real *out, int outputs, int64_t plane, const fs_gap_tile *tile,
                                 vreal (*total)[FS_GAP_VECTORS])
{
    FS_EACH_LISTED(tile) {
        const vreal centre = fs_load(in + i);
        vindex spoilt = centre != centre;
        vreal result[FS_OUTPUTS];
        FS_UNROLL for (int o = 0; o < outputs; o++)
        {
            result[o] = fs_load(out + o * plane + i);
            spoilt |= result[o] != result[o];
        }
        FS_UNROLL for (int o = 0; o < outputs; o++)
            fs_store(out + o * plane + i, fs_select(spoilt, total[o][n], result[o]));
    }
}

FS_INLINE void fs_mend_tile(const fs_gaps *job, int outputs, const real *in, real *out, fs_gap_tile *tile, int64_t lead)
{
    vreal total[FS_OUTPUTS > FS_DIMS ? FS_OUTPUTS : FS_DIMS][FS_GAP_VECTORS];
    fs_find_spoilt(in, out, outputs, job->size, tile);
    int begun = 0;
    for (const fs_gap_term *term = job->term; term < job->term + job->terms && tile->found; term++) {
        tile->coming[0] = (uintptr_t)in + (uintptr_t)(lead + FS_RUN_MARGIN * term->axis.stride) * FS_REAL_BYTES;
        tile->coming[1] = (uintptr_t)out + (uintptr_t)(lead + term->output % outputs * job->size) * FS_REAL_BYTES;
        fs_add_term(term, job->row, tile, total[term->output], begun >> term->output & 1);
        begun |= 1 << term->output;
    }
    for (int n = 0; n < tile->found * (FS_CHUNK / FS_LANES) && job->magnitude; n++) {
        vreal squares = {0};
        for (int o = 0; o < FS_DIMS; o++)
            squares += total[o][n] * total[o][n];
        total[0][n] = fs_sqrt(squares);
    }
    fs_replace_spoilt(in, out, outputs, job->size, tile, total);
}

/* A long piece of a row has a short tile at each end, since those are copied to be extended. The rest are aligned. */
FS_INLINE int64_t fs_tile_length(const real *start, int64_t done, int64_t size)
{
    const int64_t middle = (size - done - FS_END_TILE) / FS_CHUNK * FS_CHUNK;
    if (size <= FS_GAP_TILE || middle == 0)
        return size - done;
    return done ? fs_min(middle, FS_GAP_TILE) : FS_END_TILE + fs_to_line(start);
}

/* How far ahead to fetch, in pieces of such a size. */
FS_INLINE int64_t fs_lead(int64_t size) { return fs_max(fs_min(size, 8 * FS_GAP_TILE), FS_GAP_TILE); }

/* `size` results from `x` in the row that starts at `row`; at least a chunk. */
FS_OUTLINE void fs_mend_tiles(const fs_gaps *job, const real *in, real *out, int64_t row, int64_t x, int64_t size)
{
    const int64_t lead = fs_lead(size);
    fs_gap_tile tile;
    for (tile.in = in, tile.row = row, tile.x = x; tile.x < x + size; tile.x += tile.count) {
        tile.count = fs_tile_length(in + row + x, tile.x - x, size);
        if (job->outputs == 1)
            fs_mend_tile(job, 1, in + row + tile.x, out + row + tile.x, &tile, lead);
        else
            fs_mend_tile(job, FS_OUTPUTS, in + row + tile.x, out + row + tile.x, &tile, lead);
    }
}
