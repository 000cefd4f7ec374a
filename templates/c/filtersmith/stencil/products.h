/* The results in any box, as sums of products of tables. This serves the edges, and all of an uneven grid. */
#include "boxes.h"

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

FS_INLINE vindex fs_finish(vreal sum, real scale, const real *addend, real *to, int64_t i)
{
    const vreal result = fs_axpy(scale, sum, addend ? fs_load(addend + i) : (vreal){0});
    fs_store(to + i, result);
    return fs_not_finite(result);
}

/* A run of results that share their weights. */
FS_INLINE vindex fs_weigh_alike(const fs_row_taps *restrict taps, int count, const real *from, real scale,
                                const real *addend, real *to, int64_t length)
{
    vindex spoilt = {0};
    FS_EACH_VECTOR_OF(length, i)
    {
        const vreal base = taps->base == INT64_MAX ? (vreal){0} : fs_load(from + i + taps->base);
        vreal sum = {0};
        for (int t = 0; t < count; t++)
            sum = fs_axpy(taps->weight[t], fs_load(from + i + taps->at[t]) - base, sum);
        spoilt |= fs_finish(sum, scale, addend, to, i);
    }
    return spoilt;
}

/* A run along the table's own axis, from its row `row`, with the same roundings. It loads all the offsets from `first`
 * to `last`, but those that have no weight do not count. */
FS_INLINE vindex fs_weigh_each(const fs_table_of_rows *table, int64_t row, int first, int last, const real *from,
                               real scale, const real *addend, real *to, int64_t length)
{
    const real *weights = table->weights + row;
    const int64_t pitch = table->pitch;
    const vindex rises = (vindex){0} - table->adds_up_to_zero;
    vindex spoilt = {0};
    FS_EACH_VECTOR_OF(length, i)
    {
        vindex lacks_base = rises;
        vreal base = {0}, sum = {0};
        for (int k = first; k <= last; k++) {
            const vreal weight = fs_load(weights + k * pitch + i), sample = fs_load(from + i + k);
            base = fs_select(lacks_base & (weight != 0), sample, base);
            lacks_base &= weight == 0;
            sum = fs_fma(weight, (vreal)(((vindex)weight != 0) & (vindex)(sample - base)), sum);
        }
        spoilt |= fs_finish(sum, scale, addend, to, i);
    }
    return spoilt;
}

/* Applies a table along coordinate k, for the results in a box. A run along k has a piece for each edge. */
FS_OUTLINE vindex fs_run_pass(const fs_worker *worker, const fs_box *box, const fs_table_of_rows *table, int k,
                              const fs_pass *pass)
{
    const fs_line_mask *mask = table->mask;
    const int along = k == fs_inner(box);
    const int64_t length = fs_run_length(box), start = box->start[k];
    const int64_t begin = along ? fs_max(0, fs_min(table->begin - start, length)) : 0;
    const int64_t end = along ? fs_max(begin, fs_min(table->end - start, length)) : length;
    fs_row_taps taps;
    taps.count = 0;
    taps.base = 0;
    int64_t listed = -1;
    vindex spoilt = {0};
    FS_EACH_RUN_OF(box, at)
    {
        const real *from = fs_reals(&pass->from, at), *addend = pass->addend ? fs_reals(pass->addend, at) : NULL;
        real *to = pass->stream ? worker->results : fs_reals(&pass->to, at);
        for (int piece = 0; piece < 3; piece++) {
            const int64_t first = piece == 0 ? 0 : piece == 1 ? begin : end;
            const int64_t count = (piece == 0 ? begin : piece == 1 ? end : length) - first, i = at[k] + first;
            const real *more = addend ? addend + first : NULL;
            if (!count)
                continue;
            if (along && (piece != 1 || table->is_uneven)) {
                const int low = piece == 1 ? mask->first : -mask->margin;
                const int high = piece == 1 ? mask->first + mask->count - 1 : mask->margin;
                spoilt |= fs_weigh_each(table, fs_row_of(table, i), low, high, from + first, pass->scale, more,
                                        to + first, count);
                continue;
            }
            if (fs_row_of(table, i) != listed)
                fs_list_taps(table, i, pass->from.stride[k], &taps);
            listed = fs_row_of(table, i);
            spoilt |= taps.count == 3
                          ? fs_weigh_alike(&taps, 3, from + first, pass->scale, more, to + first, count)
                          : fs_weigh_alike(&taps, taps.count, from + first, pass->scale, more, to + first, count);
        }
        if (pass->stream)
            fs_write_run(fs_reals(&pass->to, at), to, length, 1);
    }
    return spoilt;
}

/* The samples that the results in a box read. Only cval and the other end of a ring lie outside the array. */
FS_INLINE fs_box fs_footprint(const fs_plan *plan, fs_box box)
{
    for (int k = 0; k < FS_COORDINATES; k++) {
        const fs_coordinate *own = plan->coordinate + k;
        const int plain = box.start[k] >= own->begin && box.stop[k] <= own->end, *ends = own->line.ends;
        const int only_reach = plain || ends[0] == FS_WRAP;
        box.start[k] -= only_reach ? own->reach[0] : own->margin;
        box.stop[k] += only_reach ? own->reach[1] : own->margin;
        if (ends[0] != FS_CONSTANT && ends[0] != FS_WRAP)
            box.start[k] = fs_max(box.start[k], 0);
        if (ends[1] != FS_CONSTANT && ends[1] != FS_WRAP)
            box.stop[k] = fs_min(box.stop[k], own->line.length);
    }
    return box;
}

FS_INLINE int fs_lies_inside(const fs_plan *plan, const fs_box *box)
{
    int inside = 1;
    for (int k = 0; k < FS_COORDINATES; k++)
        inside &= box->start[k] >= 0 && box->stop[k] <= plan->coordinate[k].line.length;
    return inside;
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
            return fs_run_pass(worker, &wanted, table, k, &last);
        const fs_pass pass = {last.from, fs_dense(worker->between[n], &wanted), NULL, 1, 0};
        fs_run_pass(worker, &wanted, table, k, &pass);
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
    const int reads_in_place = one_piece && fs_has_vectors(&worker->in, &box) && fs_lies_inside(plan, &footprint);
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
                samples = reads_in_place ? samples : fs_gather(plan, &footprint, &samples, worker->samples);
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
