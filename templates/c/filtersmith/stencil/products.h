/* The results in any box, as sums of products of tables. This serves the edges, and all of an uneven grid. */
#include "plan.h"

/* What one thread works with. Each buffer holds a block with its margins, and can be read a little past both ends. */
typedef struct {
    const fs_plan *plan;
    fs_extension extension;
    fs_view in, out; /* of the current item of the batch */
    int64_t pitch;   /* from one buffer to the next */
    real *samples, *between[2], *totals[2], *sums, *results, *columns, *mended;
    void *spots;
    vindex spoilt; /* has bits set if a result may not be finite */
} fs_worker;

/* A pass writes addend + scale * its sums. The addend is another array or NULL, so vectors may overlap. */
typedef struct {
    fs_view from, to;
    const fs_view *addend;
    real scale;
    int stream;
} fs_pass;

/* The samples that one row of a table reads, and the one from which rises are counted. */
typedef struct {
    int count;
    int64_t base, at[FS_WIDEST];
    real weight[FS_WIDEST];
} fs_row_taps;

FS_INLINE void fs_list_taps(const fs_table_of_rows *table, int64_t i, int64_t step, fs_row_taps *taps)
{
    const fs_line_mask *mask = table->mask;
    const int plain = i >= table->begin && i < table->end;
    const real *weights = table->weights + fs_row_of(table, i);
    taps->count = 0;
    taps->base = INT64_MAX;
    for (int k = plain ? mask->first : -mask->margin; k < (plain ? mask->first + mask->count : mask->margin + 1); k++) {
        const real weight = weights[k * table->pitch];
        taps->at[taps->count] = k * step;
        taps->weight[taps->count] = weight;
        taps->count += weight != 0 || signbit(weight);
        if (weight != 0 && taps->base == INT64_MAX && table->adds_up_to_zero)
            taps->base = k * step;
    }
}

/* A piece of a run. Its results share their taps, or else lie along the table's own axis, from `weights` on. */
typedef struct {
    const real *from, *addend;
    real *to, scale;
    int64_t length;
    int stream;
    const fs_row_taps *taps;
    const real *weights;
    int64_t pitch;
    int first, rises;
} fs_piece;

FS_INLINE vreal fs_weigh_alike(const fs_row_taps *restrict taps, int count, const real *from)
{
    const vreal base = taps->base == INT64_MAX ? (vreal){0} : fs_load(from + taps->base);
    vreal sum = {0};
    for (int t = 0; t < count; t++)
        sum = fs_axpy(taps->weight[t], fs_load(from + taps->at[t]) - base, sum);
    return sum;
}

/* This rounds in the same way. It loads all the offsets from the first, but those that have no weight do not count. */
FS_OUTLINE vreal fs_weigh_carefully(const real *weights, int64_t pitch, const real *from, int count, int rises)
{
    vindex lacks_base = (vindex){0} - rises;
    vreal base = {0}, sum = {0};
    for (int k = 0; k < count; k++) {
        const vreal weight = fs_load(weights + k * pitch), sample = fs_load(from + k);
        base = fs_select(lacks_base & (weight != 0), sample, base);
        lacks_base &= weight == 0;
        sum = fs_fma(weight, (vreal)(((vindex)weight != 0) & (vindex)(sample - base)), sum);
    }
    return sum;
}

/* Where the first sample has a weight and all is finite, the plain sum is the same, and much quicker. */
FS_INLINE vreal fs_weigh_each(const fs_piece *piece, int count, int64_t i)
{
    const real *weights = piece->weights + piece->first * piece->pitch + i, *from = piece->from + piece->first + i;
    const vreal base = piece->rises ? fs_load(from) : (vreal){0};
    vreal sum = {0};
    for (int k = 0; k < count; k++)
        sum = fs_fma(fs_load(weights + k * piece->pitch), fs_load(from + k) - base, sum);
    if (__builtin_expect(fs_any(fs_not_finite(sum) | (fs_load(weights) == 0)), 0))
        return fs_weigh_carefully(weights, piece->pitch, from, count, piece->rises);
    return sum;
}

FS_INLINE vreal fs_piece_at(const fs_piece *piece, int alike, int count, int64_t i)
{
    const vreal sum = alike ? fs_weigh_alike(piece->taps, count, piece->from + i) : fs_weigh_each(piece, count, i);
    return fs_axpy(piece->scale, sum, piece->addend ? fs_load(piece->addend + i) : (vreal){0});
}

/* Streaming fills whole cache lines, and leaves the results before and after those to the second loop. */
FS_INLINE vindex fs_run_piece(const fs_piece piece, int alike, int count)
{
    const int64_t length = piece.length, first = piece.stream ? fs_to_line(piece.to) : 0;
    const int64_t end = length - (length - first) % (piece.stream ? FS_LINE : FS_LANES);
    const uintptr_t coming = (uintptr_t)(piece.from + (alike && count ? piece.taps->at[count - 1] : 0)) + 4096;
    vindex spoilt = {0};
    fs_prefetch_write((uintptr_t)(piece.to + end));
    for (int64_t i = first; i < end; i += FS_LANES) {
        const vreal result = fs_piece_at(&piece, alike, count, i);
        fs_prefetch(coming + (uintptr_t)i * FS_REAL_BYTES);
        fs_write(piece.to + i, result, piece.stream, 2048 / FS_REAL_BYTES);
        spoilt |= fs_not_finite(result);
    }
    for (int64_t next = first ? 0 : end; next < length;) {
        const int64_t i = fs_max(fs_min(next, length - FS_LANES), 0);
        const int64_t stop = fs_min(next + FS_LANES, next < first ? first : length);
        const vreal result = fs_piece_at(&piece, alike, count, i);
        if (piece.stream)
            fs_store_lanes(piece.to + i, result, (int)(next - i), (int)(stop - i));
        else
            fs_store(piece.to + i, result);
        fs_prefetch(coming + (uintptr_t)next * FS_REAL_BYTES);
        spoilt |= fs_not_finite(result);
        next = stop == first ? end : stop;
    }
    return spoilt;
}

/* Applies a table along coordinate k, for the results in a box. A run along k has a piece for each edge. */
FS_OUTLINE vindex fs_run_pass(const fs_box *box, const fs_table_of_rows *table, int k, const fs_pass *pass)
{
    const fs_line_mask *mask = table->mask;
    const int along = k == fs_inner(box);
    const int64_t length = fs_run_length(box), start = box->start[k];
    const int64_t begin = along ? fs_max(0, fs_min(table->begin - start, length)) : 0;
    const int64_t end = along ? fs_max(begin, fs_min(table->end - start, length)) : length;
    const int64_t bounds[] = {0, begin, end, length};
    fs_row_taps taps;
    taps.count = 0;
    taps.base = 0;
    int64_t listed = -1;
    vindex spoilt = {0};
    FS_EACH_RUN_OF(box, at)
    {
        const real *from = fs_reals(&pass->from, at), *addend = pass->addend ? fs_reals(pass->addend, at) : NULL;
        real *to = fs_reals(&pass->to, at);
        for (int n = 0; n < 3; n++) {
            const int64_t first = bounds[n], count = bounds[n + 1] - first, row = fs_row_of(table, at[k] + first);
            if (!count)
                continue;
            const fs_piece piece = {.from = from + first,
                                    .addend = addend ? addend + first : NULL,
                                    .to = to + first,
                                    .scale = pass->scale,
                                    .length = count,
                                    .stream = pass->stream && count >= 128,
                                    .taps = &taps,
                                    .weights = table->weights + row,
                                    .pitch = table->pitch,
                                    .first = n == 1 ? mask->first : -mask->margin,
                                    .rises = table->adds_up_to_zero};
            if (along && (n != 1 || table->is_uneven)) {
                const int offsets = n == 1 ? mask->count : 2 * mask->margin + 1;
                spoilt |= offsets == 3 ? fs_run_piece(piece, 0, 3) : fs_run_piece(piece, 0, offsets);
                continue;
            }
            if (row != listed)
                fs_list_taps(table, at[k] + first, pass->from.stride[k], &taps);
            listed = row;
            spoilt |= taps.count == 3 ? fs_run_piece(piece, 1, 3) : fs_run_piece(piece, 1, taps.count);
        }
    }
    return spoilt;
}

/* The samples that the results in a box read. Only cval, the ghosts of a wall and the other end of a ring lie outside
 * the array. */
FS_INLINE fs_box fs_footprint(const fs_plan *plan, fs_box box)
{
    for (int k = 0; k < FS_COORDINATES; k++) {
        const fs_coordinate *own = plan->coordinate + k;
        const int plain = box.start[k] >= own->begin && box.stop[k] <= own->end, *ends = own->line.ends;
        const int only_reach = plain || ends[0] == FS_WRAP;
        box.start[k] -= only_reach ? own->reach[0] : own->margin;
        box.stop[k] += only_reach ? own->reach[1] : own->margin;
        if (ends[0] != FS_CONSTANT && ends[0] != FS_WRAP)
            box.start[k] = fs_max(box.start[k], ends[0] == FS_WALL ? -own->reach[0] : 0);
        if (ends[1] != FS_CONSTANT && ends[1] != FS_WRAP)
            box.stop[k] = fs_min(box.stop[k], own->line.length + (ends[1] == FS_WALL ? own->reach[1] : 0));
    }
    return box;
}

/* One product, a pass at a time in the order of the coordinates. `last` has the samples, and says where it ends up. */
static vindex fs_run_product(const fs_worker *worker, const fs_product *product, const fs_box *box,
                             const fs_box *footprint, fs_pass last)
{
    const fs_plan *plan = worker->plan;
    fs_box wanted = *box;
    int passes = 0, places[3];
    for (int k = 0; k < FS_COORDINATES; k++)
        if (plan->coordinate[k].which >= 0 && product->mask[plan->coordinate[k].which] >= 0) {
            wanted.start[k] = footprint->start[k];
            wanted.stop[k] = footprint->stop[k];
            places[passes++] = k;
        }
    for (int n = 0;; n++) {
        const int k = places[n];
        const fs_table_of_rows *table = plan->table + product->mask[plan->coordinate[k].which];
        wanted.start[k] = box->start[k];
        wanted.stop[k] = box->stop[k];
        if (n == passes - 1)
            return fs_run_pass(&wanted, table, k, &last);
        const fs_pass pass = {last.from, fs_dense(worker->between[n], &wanted), NULL, 1, 0};
        fs_run_pass(&wanted, table, k, &pass);
        last.from = pass.to;
    }
}

/* Leaves in the first of these dense arrays their Euclidean norm. */
FS_INLINE vindex fs_take_norm(real *sums, int count, int64_t pitch, int64_t size)
{
    vindex spoilt = {0};
    for (int64_t i = 0; i < size; i += FS_LANES) {
        vreal squares = {0};
        for (int s = 0; s < count; s++)
            squares = fs_fma(fs_load(sums + s * pitch + i), fs_load(sums + s * pitch + i), squares);
        fs_store(sums + i, fs_sqrt(squares));
        spoilt |= fs_not_finite(squares);
    }
    return spoilt;
}

/* Fills a box of `out`, whose outputs are `plane` apart. */
FS_OUTLINE void fs_filter_by_tables(fs_worker *worker, fs_box box, const fs_view *out, int64_t plane, int stream)
{
    const fs_plan *plan = worker->plan;
    const fs_stencil *stencil = plan->stencil;
    fs_choose_runs(&box);
    const fs_box footprint = fs_footprint(plan, box);
    /* A piece at an edge reads and writes past its end, so it needs buffers. */
    const fs_coordinate *inner = plan->coordinate + fs_inner(&box);
    const int one_piece = box.start[fs_inner(&box)] >= inner->begin && box.stop[fs_inner(&box)] <= inner->end;
    const int reads_in_place =
        one_piece && fs_has_vectors(&worker->in, &box) && fs_lies_inside(&worker->extension, &footprint);
    const int writes_in_place = one_piece && fs_has_vectors(out, &box) && !stencil->magnitude;
    const fs_product *const products = stencil->product, *const end = products + stencil->products;
    fs_view samples, totals[] = {fs_dense(worker->totals[0], &box), fs_dense(worker->totals[1], &box)};
    int component = -1;
    for (int sum = 0; sum < stencil->sums; sum++) {
        const fs_view target = fs_plane_of_view(*out, stencil->magnitude ? 0 : sum * plane);
        const fs_view buffered = fs_dense(worker->sums + (stencil->magnitude ? sum * worker->pitch : 0), &box);
        int left = 0;
        for (const fs_product *product = products; product < end; product++)
            left += product->sum == sum && product->uses & plan->uses;
        const fs_view *addend = NULL;
        for (const fs_product *product = products; left; product++) {
            if (product->sum != sum || !(product->uses & plan->uses))
                continue;
            if (product->component != component) {
                component = product->component;
                samples = fs_plane_of_view(worker->in, component * plan->grid.component_stride);
                samples =
                    reads_in_place ? samples : fs_gather(&worker->extension, &footprint, &samples, worker->samples);
            }
            const fs_view *to = --left ? totals + left % 2 : writes_in_place ? &target : &buffered;
            const fs_pass last = {samples, *to, addend, plan->scale[product - products], stream && to == &target};
            worker->spoilt |= fs_run_product(worker, product, &box, &footprint, last);
            addend = to;
        }
        if (stencil->magnitude && sum == stencil->sums - 1)
            worker->spoilt |= fs_take_norm(worker->sums, stencil->sums, worker->pitch, fs_volume(&box));
        if (!writes_in_place && (!stencil->magnitude || sum == stencil->sums - 1)) {
            const fs_view results = fs_dense(worker->sums, &box);
            fs_copy_box(box, &results, &target);
        }
    }
}
