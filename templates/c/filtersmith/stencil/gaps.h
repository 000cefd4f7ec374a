/* `omit`: where a mask has touched a gap, the plain operator takes its place, along the runs of good samples. A
 * result's case is the number of good samples on either side of it, and each lane of a vector looks up its own. */
#include "../core/transpose.h"
#include "products.h"

/* Cases that are too many to tabulate, as on an uneven axis. They are made when they are needed, and some are kept. */
typedef struct {
    int64_t slots, size; /* The size is that of the widest case. */
    int64_t *keys;       /* 0 where a slot is empty */
    real *cases, *for_lanes;
    vdouble *room;
} fs_case_cache;

/* A vector of results that needs mending, counted from the start of its box. */
typedef struct {
    int32_t at[FS_COORDINATES];
} fs_spot;

FS_INLINE real *fs_reals_at(const fs_view *view, const fs_box *box, fs_spot spot)
{
    const int64_t *start = box->start;
    return fs_reals(
        view, (int64_t[]){start[0] + spot.at[0], start[1] + spot.at[1], start[2] + spot.at[2], start[3] + spot.at[3]});
}

/* The lanes past the end of a short run belong to the next. */
FS_INLINE vindex fs_lanes_in_run(const fs_box *box)
{
    vindex inside = {0};
    for (int lane = 0; lane < FS_LANES; lane++)
        inside[lane] = -(lane < fs_run_length(box));
    return inside;
}

FS_OUTLINE const real *fs_cached_case(const fs_plan *plan, fs_case_cache *cache, int mask, int64_t i, int code)
{
    const fs_table_of_rows *table = plan->table + mask;
    const int sides = table->mask->margin + 1;
    const int64_t group = table->is_uneven ? i / FS_FITS : 0;
    const int64_t key = 1 + (group * plan->stencil->masks + mask) * FS_WIDEST * FS_WIDEST + code;
    const int64_t slot = (int64_t)((uint64_t)key * 0x9E3779B97F4A7C15u >> 40) & (cache->slots - 1);
    real *cases = cache->cases + slot * FS_FITS * cache->size;
    if (cache->keys[slot] != key) {
        const fs_line *line = &plan->coordinate[plan->place[table->mask->axis]].line;
        fs_make_cases(table, line, group * FS_FITS, code / sides, code % sides, cases, cache->room);
        cache->keys[slot] = key;
    }
    return cases + (table->is_uneven ? i % FS_FITS * fs_case_size(table->mask->margin) : 0);
}

/* A vector of sums, whose samples' neighbours are `step` apart. The first lies at the position i along the mask. */
FS_INLINE vreal fs_sum_within(int margin, const fs_plan *plan, fs_case_cache *cache, int mask, const real *from,
                              int64_t step, int64_t i, int along)
{
    const fs_table_of_rows *table = plan->table + mask;
    const int size = fs_case_size(margin);
    const vreal centre = fs_load(from);
    vindex good[2] = {centre == centre, centre == centre}, counts[2] = {{0}, {0}};
    for (int k = 1; k <= margin; k++) {
        const vreal before = fs_load(from - k * step), after = fs_load(from + k * step);
        good[0] &= before == before;
        good[1] &= after == after;
        counts[0] += good[0] & (margin + 1) * size;
        counts[1] += good[1] & size;
    }
    fs_index at[FS_LANES];
    const vindex places = counts[0] + counts[1];
    memcpy(at, &places, sizeof at);
    const real *cases = table->cases ? table->cases : cache->for_lanes;
    for (int lane = 0; lane < FS_LANES && !table->cases; lane++) {
        if (from[lane] == from[lane]) {
            const real *own = fs_cached_case(plan, cache, mask, i + along * lane, (int)((int32_t)at[lane] / size));
            memcpy(cache->for_lanes + lane * size, own, (size_t)size * sizeof(real));
        }
        at[lane] = lane * size;
    }
    vreal sum = {0}, weights[FS_PIECE];
    for (int piece = 0; piece <= 2 * margin; piece += FS_PIECE) {
        fs_gather_pieces(cases + piece, at, weights);
        FS_UNROLL for (int j = 0; j < FS_PIECE; j++)
        {
            const int k = (int)fs_min(piece + j - margin, margin); /* The weights past the margin are 0. */
            sum = fs_fma(weights[j], k ? fs_if_weighted(weights[j], fs_load(from + k * step) - centre) : centre, sum);
        }
    }
    return fs_select(centre == centre, sum, centre);
}

/* The usual margins are twice as quick when they are constants. */
FS_OUTLINE vreal fs_sum_in_run(const fs_plan *plan, fs_case_cache *cache, int mask, const real *from, int64_t step,
                               int64_t i, int along)
{
    const int margin = plan->table[mask].mask->margin;
    if (margin == 2)
        return fs_sum_within(2, plan, cache, mask, from, step, i, along);
    if (margin == 3)
        return fs_sum_within(3, plan, cache, mask, from, step, i, along);
    return fs_sum_within(margin, plan, cache, mask, from, step, i, along);
}

/* The lanes, of any of these vectors, in which a result is NaN and its sample is not, or the other way round. */
FS_INLINE vindex fs_lanes_on_rim(const real *samples, const real *results, int outputs, int64_t plane, int vectors)
{
    vindex differ = {0};
    for (int o = 0; o < outputs; o++)
        FS_UNROLL for (int i = 0; i < vectors * FS_LANES; i += FS_LANES)
        {
            const vreal sample = fs_load(samples + i), result = fs_load(results + o * plane + i);
            differ |= (sample != sample) ^ (result != result);
        }
    return differ;
}

/* Lists the vectors in which a good sample has a NaN for a result, and sets the results of missing samples to NaN. */
FS_INLINE int64_t fs_find_spots(const fs_box whole, const fs_view *samples, const fs_view *results, int outputs,
                                int64_t plane, fs_spot *spots)
{
    const fs_box *box = &whole;
    const int64_t length = fs_run_length(box);
    const vindex inside = fs_lanes_in_run(box);
    int64_t count = 0;
    FS_EACH_RUN_OF(box, at)
    {
        const real *from = fs_reals(samples, at);
        real *to = fs_reals(results, at);
        fs_spot spot;
        for (int k = 0; k < FS_COORDINATES; k++)
            spot.at[k] = (int32_t)(at[k] - box->start[k]);
        FS_EACH_VECTOR_OF(length, i)
        {
            /* Most vectors are far from the rim of any gap, so they are passed over four at a time. */
            if (i % (4 * FS_LANES) == 0 && i + 4 * FS_LANES <= length &&
                !fs_any(fs_lanes_on_rim(from + i, to + i, outputs, plane, 4))) {
                next += 3 * FS_LANES;
                continue;
            }
            const vindex on_rim = inside & fs_lanes_on_rim(from + i, to + i, outputs, plane, 1);
            const vreal centre = fs_load(from + i);
            const vindex missing = centre != centre;
            for (int o = 0; o < outputs; o++)
                fs_store(to + o * plane + i, fs_select(inside & missing, centre, fs_load(to + o * plane + i)));
            spots[count] = spot;
            spots[count].at[fs_inner(box)] = (int32_t)i;
            count += fs_any(on_rim & ~missing);
        }
    }
    return count;
}

/* All the passes of a product but the last, everywhere. Returns their result, and the axis of the last. */
static int fs_run_early_passes(const fs_worker *worker, fs_case_cache *cache, const fs_product *product,
                               const fs_box *box, const fs_box *footprint, fs_view *samples)
{
    const fs_plan *plan = worker->plan;
    fs_box wanted = *box;
    int last = 0;
    for (int f = 0; f < plan->stencil->dims; f++)
        if (product->mask[f] >= 0) {
            wanted.start[plan->place[f]] = footprint->start[plan->place[f]];
            wanted.stop[plan->place[f]] = footprint->stop[plan->place[f]];
            last = f;
        }
    for (int f = 0; f < last; f++) {
        const int k = plan->place[f], along = k == fs_inner(box);
        if (product->mask[f] < 0)
            continue;
        wanted.start[k] = box->start[k];
        wanted.stop[k] = box->stop[k];
        const fs_view to = fs_dense(worker->between[f], &wanted);
        FS_EACH_RUN_OF(&wanted, at)
        FS_EACH_VECTOR_OF(fs_run_length(&wanted), i)
        fs_store(fs_reals(&to, at) + i, fs_sum_in_run(plan, cache, product->mask[f], fs_reals(samples, at) + i,
                                                      samples->stride[k], at[k] + along * i, along));
        /* Each pass extends its own input, which differs from filtering the ghosts only under odd. */
        for (int later = f + 1; later <= last; later++)
            if (product->mask[later] >= 0)
                fs_extend_by_modes(&worker->extension, &wanted, &to, later, 1u << FS_ODD_MIRROR);
        *samples = to;
    }
    return last;
}

/* If one output of a sample is spoilt, all are replaced. The results have the working type. */
FS_OUTLINE void fs_mend_gaps(const fs_worker *worker, fs_case_cache *cache, fs_box box, const fs_view *out,
                             int64_t plane)
{
    const fs_plan *plan = worker->plan;
    const fs_stencil *stencil = plan->stencil;
    const int outputs = stencil->magnitude ? 1 : stencil->sums;
    fs_box footprint = box;
    for (int k = 0; k < FS_COORDINATES; k++) {
        footprint.start[k] -= plan->coordinate[k].margin;
        footprint.stop[k] += plan->coordinate[k].margin;
    }
    const fs_view samples = fs_gather(&worker->extension, &footprint, &worker->in, worker->samples);
    fs_spot *spots = (fs_spot *)worker->spots;
    const int64_t count = outputs == 1 ? fs_find_spots(box, &samples, out, 1, plane, spots)
                                       : fs_find_spots(box, &samples, out, outputs, plane, spots);
    const int64_t pitch = count * FS_LANES;
    vreal *totals = (vreal *)worker->mended;
    memset(totals, 0, (size_t)(stencil->sums * pitch) * sizeof(real));
    for (int p = 0; p < stencil->products && count; p++) {
        const fs_product *product = stencil->product + p;
        if (!(product->uses & FS_FOR_GAPS))
            continue;
        fs_view from = samples;
        const int last = fs_run_early_passes(worker, cache, product, &box, &footprint, &from), k = plan->place[last];
        vreal *total = totals + product->sum * count;
        for (int64_t n = 0; n < count; n++) {
            const vreal sum = fs_sum_in_run(plan, cache, product->mask[last], fs_reals_at(&from, &box, spots[n]),
                                            from.stride[k], box.start[k] + spots[n].at[k], k == fs_inner(&box));
            total[n] = fs_axpy(plan->scale[p], sum, total[n]);
        }
    }
    if (stencil->magnitude)
        fs_take_norm(worker->mended, stencil->sums, pitch, pitch);
    const vindex inside = fs_lanes_in_run(&box);
    for (int64_t n = 0; n < count; n++) {
        real *to = fs_reals_at(out, &box, spots[n]);
        vindex spoilt = {0};
        for (int o = 0; o < outputs; o++)
            spoilt |= fs_load(to + o * plane) != fs_load(to + o * plane);
        spoilt &= inside;
        for (int o = 0; o < outputs; o++)
            fs_store(to + o * plane, fs_select(spoilt, totals[o * count + n], fs_load(to + o * plane)));
    }
}
