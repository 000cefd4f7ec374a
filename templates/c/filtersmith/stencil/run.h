/* Runs a stencil over an array, a block at a time. The filter's own code makes the results whose masks lie inside the
 * array, and the tables make the others while the block is still in the cache. */
#include "gaps.h"

enum { FS_CACHED_CASE_BYTES = 1 << 22 };

/* The middle of a block by the filter's own code. Returns 0, and does nothing, if its rows do not suit that. */
static int fs_filter_middle(fs_worker *worker, const fs_box *block, fs_box box, const fs_view *out, int64_t plane,
                            int stream)
{
    const fs_plan *plan = worker->plan;
    const fs_stencil *stencil = plan->stencil;
    const int last = FS_COORDINATES - 1, in_place = worker->in.type == FS_REAL && worker->in.stride[last] == 1;
    const fs_box footprint = fs_footprint(plan, box);
    const fs_view in = in_place ? worker->in : fs_dense(worker->samples, &footprint);
    /* Where the block's rows follow each other in memory, they make one long row. The results between their middles
     * are wrong, but the edges overwrite them. */
    int64_t count = fs_extent(&box, last), dense = fs_extent(block, last);
    int k = last - 1;
    for (; k >= 0 && in.stride[k] == dense && out->stride[k] == dense && (count == dense || !stream); k--) {
        count += (fs_extent(&box, k) - 1) * dense;
        dense *= fs_extent(block, k);
        box.stop[k] = box.start[k] + 1;
    }
    const int64_t step = in.stride[plan->place[stencil->dims - 1]];
    if (out->stride[last] != 1 || count < FS_LANES || (stencil->columns && (step < 1 || step > FS_MOST_CHANNELS)))
        return 0;
    for (int component = 0; component < stencil->components && !in_place; component++) {
        const fs_view own = fs_plane_of_view(worker->in, component * plan->grid.component_stride);
        fs_gather(&worker->extension, &footprint, &own, worker->samples + component * worker->pitch);
    }
    fs_rows rows = {
        .count = count, .rows = 1, .plane = plane, .spacing = plan->grid.spacing, .columns = worker->columns};
    rows.component = in_place ? plan->grid.component_stride : worker->pitch;
    rows.stream = stream && count >= 128 && (stencil->magnitude || stencil->sums == 1 || plane % FS_LINE == 0);
    for (int f = 0; f < stencil->dims; f++)
        rows.step[f] = in.stride[plan->place[f]];
    if (k >= 0) {
        rows.rows = fs_extent(&box, k);
        rows.in_pitch = in.stride[k];
        rows.out_pitch = out->stride[k];
        box.stop[k] = box.start[k] + 1;
    }
    FS_EACH_RUN_OF(&box, at)
    {
        rows.in = fs_reals(&in, at);
        rows.out = fs_reals(out, at);
        worker->spoilt |= stencil->filter_rows(&rows);
    }
    return 1;
}

static void fs_filter_block(fs_worker *worker, fs_case_cache *cache, const fs_box *block)
{
    const fs_plan *plan = worker->plan;
    int64_t begin[FS_COORDINATES], end[FS_COORDINATES];
    for (int k = 0; k < FS_COORDINATES; k++) {
        begin[k] = plan->coordinate[k].begin;
        end[k] = plan->coordinate[k].end;
    }
    fs_box middle = fs_middle_of(block, begin, end), in_runs = *block;
    const int outputs = plan->stencil->magnitude ? 1 : plan->stencil->sums;
    const int in_place = worker->out.type == FS_REAL && worker->out.stride[FS_COORDINATES - 1] == 1;
    fs_view out = in_place ? worker->out : fs_dense(worker->results, block);
    int64_t plane = in_place ? plan->grid.plane_stride : worker->pitch;
    const int stream = plan->stream && in_place;
    if (fs_volume(&middle) &&
        !(plan->has_generated_middle && fs_filter_middle(worker, block, middle, &out, plane, stream)))
        fs_filter_by_tables(worker, middle, &out, plane, stream);
    for (int face = 2 * FS_COORDINATES - 1; face >= 0; face--) {
        const fs_box box = fs_face_of(block, &middle, face);
        if (fs_volume(&box))
            fs_filter_by_tables(worker, box, &out, plane, 0);
    }
    if (plan->grid.omit) {
        fs_choose_runs(&in_runs);
        if (!fs_has_vectors(&out, &in_runs)) {
            const fs_view turned = fs_dense(worker->sums, &in_runs);
            fs_copy_planes(&in_runs, outputs, out, plane, turned, worker->pitch);
            out = turned;
            plane = worker->pitch;
        }
        fs_mend_gaps(worker, cache, in_runs, &out, plane);
    }
    if (out.data != worker->out.data)
        fs_copy_planes(&in_runs, outputs, out, plane, worker->out, plan->grid.plane_stride);
}

/* Gives the worker its buffers, and the cache its slots if there will be cases to make. */
static void fs_lay_out_buffers(fs_worker *worker, fs_case_cache *cache, fs_arena *arena)
{
    const fs_plan *plan = worker->plan;
    const fs_stencil *stencil = plan->stencil;
    worker->pitch = (fs_ceil_div(plan->volume + FS_MOST_MARGIN + 2 * FS_LINE, FS_LINE) | 1) * FS_LINE;
    const int64_t bytes = worker->pitch * FS_REAL_BYTES;
    fs_take(arena, FS_MOST_MARGIN * FS_REAL_BYTES);
    worker->samples = fs_take(arena, stencil->components * bytes);
    for (int n = 0; n < 2; n++) {
        worker->between[n] = fs_take(arena, bytes);
        worker->totals[n] = fs_take(arena, bytes);
    }
    worker->sums = fs_take(arena, stencil->sums * bytes);
    worker->results = fs_take(arena, stencil->sums * bytes);
    worker->columns = fs_take(arena, stencil->columns * FS_COLUMN_PITCH * FS_REAL_BYTES);
    if (!plan->grid.omit)
        return;
    fs_box block = {{0}, {0}, {0}};
    for (int k = 0; k < FS_COORDINATES; k++)
        block.stop[k] = plan->coordinate[k].block;
    /* A run shorter than a vector is the longest side of its block. */
    const int64_t spots = 2 * fs_volume(&block) / FS_LANES + FS_LANES * FS_LANES * FS_LANES + 1;
    worker->spots = fs_take(arena, spots * (int64_t)sizeof(fs_spot));
    worker->mended = fs_take(arena, spots * stencil->sums * FS_VECTOR_BYTES);
    cache->size = 0;
    for (int m = 0; m < stencil->masks; m++)
        cache->size = fs_max(cache->size, plan->table[m].cases ? 0 : fs_case_size(stencil->mask[m].margin));
    const int64_t slot_bytes = FS_FITS * cache->size * FS_REAL_BYTES;
    for (cache->slots = 1; cache->slots * slot_bytes < FS_CACHED_CASE_BYTES && cache->slots < plan->volume / 4;)
        cache->slots *= 2;
    cache->cases = fs_take(arena, cache->slots * slot_bytes);
    cache->room = fs_take(arena, plan->room_to_fit * FS_VECTOR_BYTES);
    cache->for_lanes = fs_take(arena, FS_LANES * cache->size * FS_REAL_BYTES);
    cache->keys = fs_take(arena, cache->slots * 8);
    if (arena->memory) {
        memset(cache->keys, 0, (size_t)cache->slots * 8);
        fs_fill(cache->for_lanes, 0, FS_LANES * cache->size);
    }
}

/* Runs a share of the blocks. `memory` holds the plan. The walls' values may differ from call to call. */
FS_OUTLINE int fs_run_stencil(const void *memory, const fs_wall_value *wall_values, const void *in, void *out,
                              int stage, int part, int parts)
{
    const fs_plan *plan = (const fs_plan *)fs_aligned((void *)memory);
    if (stage || part < 0 || part >= parts || (!wall_values && fs_has_walls(&plan->grid, plan->stencil->dims)))
        return FS_BAD_ARGUMENT;
    if (!plan->volume)
        return FS_OK;
    fs_worker worker = {.plan = plan, .in = {(void *)in, plan->grid.type, 0, {0}}};
    worker.out = (fs_view){out, fs_result_type(plan->grid.rounded), 0, {0}};
    worker.extension =
        (fs_extension){.dims = plan->stencil->dims, .degree = -1, .grid = &plan->grid, .wall_values = wall_values};
    memcpy(worker.extension.place, plan->place, sizeof plan->place);
    fs_case_cache cache = {0};
    fs_arena arena = {NULL, 0};
    fs_lay_out_buffers(&worker, &cache, &arena);
    void *buffers = malloc((size_t)arena.used + 64);
    if (!buffers)
        return FS_NO_MEMORY;
    arena = (fs_arena){(char *)fs_aligned(buffers), 0};
    fs_lay_out_buffers(&worker, &cache, &arena);

    int64_t length[FS_COORDINATES], sides[FS_COORDINATES], items = fs_batch_size(&plan->batch);
    for (int k = 0; k < FS_COORDINATES; k++) {
        const fs_coordinate *own = plan->coordinate + k;
        worker.extension.line[k] = own->line;
        worker.in.stride[k] = own->axis.in;
        worker.out.stride[k] = own->axis.out;
        length[k] = own->line.length;
        sides[k] = own->block;
        items *= fs_ceil_div(length[k], sides[k]);
    }
    for (int64_t item = fs_share(items, part, parts), end = fs_share(items, part + 1, parts); item < end; item++) {
        int64_t rest = item;
        const fs_box block = fs_block_of(&rest, length, sides);
        const fs_axis origin = fs_batch_item(&plan->batch, rest);
        worker.in.origin = origin.in;
        worker.out.origin = origin.out;
        fs_filter_block(&worker, &cache, &block);
    }
    fs_finish_streaming();
    free(buffers);
    return plan->grid.report && fs_any(worker.spoilt) ? FS_NOT_FINITE : FS_OK;
}

/* The same with a plan of its own. */
FS_OUTLINE int fs_run(const fs_stencil *stencil, const fs_grid *grid, const void *in, real *out, int stage, int part,
                      int parts)
{
    const int64_t bytes = fs_plan_stencil(stencil, grid, NULL);
    if (bytes < 0)
        return (int)-bytes;
    void *memory = calloc((size_t)bytes, 1);
    if (!memory)
        return FS_NO_MEMORY;
    fs_plan_stencil(stencil, grid, memory);
    const int status = fs_run_stencil(memory, grid->wall_values, in, out, stage, part, parts);
    free(memory);
    return status;
}
