/* Runs a formula over its inputs: it orders the axes, lays out the buffers, and takes a block at a time. */
#include "box.h"

enum {
    FS_FORMULA_BLOCK_BYTES = 1 << 19,
    FS_SMALL_BLOCK_BYTES = 1 << 14 /* Copying such a block with its ghosts costs less than taking its faces apart. */
};

FS_INLINE int64_t fs_slowness(const fs_grid *grid, int axis)
{
    return axis < 0 || grid->shape[axis] == 1 ? INT64_MAX : fs_abs(grid->out_stride[axis]);
}

FS_INLINE int fs_is_coordinate(const fs_evaluation *job, int count, int axis)
{
    int found = 0;
    for (int k = 0; k < count; k++)
        found |= job->axis[k] == axis;
    return found;
}

/* The formula's axes and the fastest carried ones, in the order of the result's memory. */
static void fs_order_axes(fs_evaluation *job)
{
    const fs_grid *grid = job->grids;
    const int dims = job->formula->dims;
    for (int n = 0; n < FS_COORDINATES; n++) {
        int axis = n < dims ? grid->axes[n] : -1, k = n;
        for (int other = 0; other < grid->ndim && n >= dims; other++)
            if (!fs_is_coordinate(job, n, other) && fs_slowness(grid, other) < fs_slowness(grid, axis))
                axis = other;
        for (; k > 0 && fs_slowness(grid, axis) > fs_slowness(grid, job->axis[k - 1]); k--)
            job->axis[k] = job->axis[k - 1];
        job->axis[k] = axis;
    }
    for (int k = 0; k < FS_COORDINATES; k++) {
        job->length[k] = job->end[k] = job->axis[k] < 0 ? 1 : grid->shape[job->axis[k]];
        for (int f = 0; f < dims; f++)
            job->place[f] = job->axis[k] == grid->axes[f] ? k : job->place[f];
    }
}

static void fs_choose_formula_blocks(fs_evaluation *job)
{
    const fs_formula *formula = job->formula;
    int64_t halo[FS_COORDINATES] = {0}, buffered = job->overwrites;
    for (int n = 0; n < formula->fields; n++) {
        const fs_field *field = formula->field + n;
        const int is_copied = field->role == FS_INPUT && (job->grids[n].type != FS_REAL ||
                                                          job->grids[n].in_stride[job->axis[FS_COORDINATES - 1]] != 1);
        buffered += is_copied || field->role == FS_INTERMEDIATE;
        for (int f = 0; f < formula->dims; f++) {
            const int k = job->place[f];
            job->begin[k] = fs_max(job->begin[k], field->margin[f][0]);
            job->end[k] = fs_min(job->end[k], job->length[k] - field->margin[f][1]);
            halo[k] = fs_max(halo[k], field->margin[f][0] + field->margin[f][1]);
        }
    }
    fs_choose_block(job->length, halo, FS_FORMULA_BLOCK_BYTES / FS_REAL_BYTES / (1 + buffered), job->block);
}

/* The elements that any field's buffer needs. */
static int64_t fs_room_for_a_field(const fs_evaluation *job)
{
    const fs_formula *formula = job->formula;
    int64_t side[FS_COORDINATES];
    memcpy(side, job->block, sizeof side);
    for (int f = 0; f < formula->dims; f++) {
        int64_t *own = side + job->place[f], before = 0, after = 0;
        for (const fs_field *field = formula->field; field < formula->field + formula->fields; field++) {
            before = fs_max(before, field->margin[f][0]);
            after = fs_max(after, field->margin[f][1]);
        }
        for (int n = 0; n < formula->inputs; n++)
            for (int end = 0; end < 2; end++)
                *own = fs_max(*own, fs_ghost_sources(formula->field + n, job->grids + n, f, end));
        *own += before + after;
    }
    return (fs_ceil_div(side[0] * side[1] * side[2] * side[3] + FS_LINE, FS_LINE) | 1) * FS_LINE;
}

static void fs_lay_out_fields(fs_evaluation *job, fs_arena *arena, int64_t room)
{
    const int64_t fields = job->formula->fields;
    job->extension = fs_take(arena, job->formula->inputs * (int64_t)sizeof *job->extension);
    job->whole = fs_take(arena, fields * (int64_t)sizeof *job->whole);
    job->view = fs_take(arena, fields * (int64_t)sizeof *job->view);
    job->array = fs_take(arena, fields * (int64_t)sizeof *job->array);
    job->buffer = fs_take(arena, fields * (int64_t)sizeof *job->buffer);
    job->constant = fs_take(arena, job->formula->constants * FS_REAL_BYTES);
    job->table = fs_take(arena, fields * (int64_t)sizeof *job->table);
    job->span = fs_take(arena, fields * (int64_t)sizeof *job->span);
    for (int n = 0; n < fields; n++) {
        const fs_field *field = job->formula->field + n;
        const int *margin = field->margin[field->axis];
        const int64_t entries =
            field->role == FS_PROFILE ? margin[0] + job->block[job->place[field->axis]] + margin[1] : 0;
        real *buffer = fs_take(arena, room * FS_REAL_BYTES), *table = fs_take(arena, entries * FS_REAL_BYTES);
        if (!buffer)
            continue;
        job->buffer[n] = buffer;
        job->table[n] = table;
        job->span[n].count = 0;
    }
}

static void fs_describe_arrays(fs_evaluation *job, const fs_wall_value *values, const void *const *in, void *out)
{
    const fs_formula *formula = job->formula;
    for (int n = 0; n < formula->fields; n++) {
        const int is_input = n < formula->inputs, is_output = formula->field[n].role == FS_OUTPUT;
        const fs_grid *grid = job->grids + (is_input ? n : 0);
        const int64_t *stride = is_input ? grid->in_stride : grid->out_stride;
        job->whole[n] = (fs_view){.data = is_output ? out : NULL, .type = FS_REAL};
        for (int k = 0; k < FS_COORDINATES; k++)
            job->whole[n].stride[k] = job->axis[k] < 0 ? 0 : stride[job->axis[k]];
        if (!is_input)
            continue;
        job->whole[n].data = (void *)in[n];
        job->whole[n].type = grid->type;
        fs_extension *extension = job->extension + n;
        *extension = (fs_extension){.dims = formula->dims, .degree = formula->field[n].degree, .grid = grid};
        extension->wall_values = values ? values + 2 * formula->dims * n : grid->wall_values;
        for (int k = 0; k < FS_COORDINATES; k++)
            extension->line[k].length = job->length[k];
        for (int f = 0; f < formula->dims; f++) {
            extension->place[f] = job->place[f];
            for (int end = 0; end < 2; end++)
                extension->line[job->place[f]].ends[end] = fs_mode_at(grid, f, end);
        }
    }
}

/* Moves the caller's arrays to an item of the axes that are no coordinates. */
static void fs_go_to_item(const fs_evaluation *job, int64_t item)
{
    const fs_formula *formula = job->formula;
    const int first_output = formula->fields - formula->outputs;
    for (int n = 0; n < formula->fields; n++)
        job->whole[n].origin = n < first_output ? 0 : (n - first_output) * job->grids->plane_stride;
    for (int axis = job->grids->ndim - 1; axis >= 0 && item; axis--) {
        if (fs_is_coordinate(job, FS_COORDINATES, axis))
            continue;
        const int64_t index = item % job->grids->shape[axis];
        item /= job->grids->shape[axis];
        for (int n = 0; n < formula->fields; n++)
            job->whole[n].origin +=
                index * (n < formula->inputs ? job->grids[n].in_stride : job->grids->out_stride)[axis];
    }
}

static void fs_evaluate_block(const fs_evaluation *job, const fs_box *block)
{
    const fs_box middle = fs_middle_of(block, job->begin, job->end);
    fs_fill_tables(job, block);
    if (fs_volume(block) * FS_REAL_BYTES <= FS_SMALL_BLOCK_BYTES) {
        fs_evaluate_box(job, *block);
        return;
    }
    if (fs_volume(&middle))
        fs_evaluate_box(job, middle);
    for (int face = 2 * FS_COORDINATES - 1; face >= 0; face--) {
        const fs_box box = fs_face_of(block, &middle, face);
        if (fs_volume(&box))
            fs_evaluate_box(job, box);
    }
}

static int fs_check_inputs(const fs_formula *formula, const fs_grid *grids, int has_values, int part, int parts)
{
    for (int n = 0; n < formula->inputs; n++) {
        const fs_grid *grid = grids + n;
        const fs_field *field = formula->field + n;
        int ok = !fs_check_grid(grid, formula->dims, part, parts) && grid->ndim == grids->ndim && !grid->rounded;
        ok = ok && !memcmp(grid->shape, grids->shape, (size_t)grid->ndim * sizeof *grid->shape);
        ok = ok && (has_values || grid->wall_values || !fs_has_walls(grid, formula->dims));
        int unsuited = grid->omit;
        for (int f = 0; ok && f < formula->dims; f++) {
            ok = grid->axes[f] == grids->axes[f] &&
                 (!fs_grid_size(grid) || fs_walls_suit(grid, f, field->margin[f], FS_MOST_EDGE_SAMPLES));
            unsuited |= grid->steps[f] != NULL;
            for (int end = 0; end < 2; end++)
                unsuited |= formula->own_closures && fs_mode_at(grid, f, end) == FS_ONE_SIDED;
        }
        if (!ok || unsuited)
            return ok ? FS_UNSUITED : FS_BAD_ARGUMENT;
        if (fs_grid_size(grid) && fs_too_short(grid, field->shortest, formula->dims, 1))
            return FS_AXIS_TOO_SHORT;
    }
    return FS_OK;
}

/* Runs a share of the blocks. Each input has a grid, and the first of those also describes the result. Unless `values`
 * is NULL, it has the walls' values for one input after another. With no `parameters` the spec's hold. */
FS_OUTLINE int fs_run_formula(const fs_formula *formula, const fs_grid *grids, const fs_wall_value *values,
                              const void *const *in, const double *parameters, void *out, int part, int parts)
{
    const int fault = formula ? fs_check_inputs(formula, grids, values != NULL, part, parts) : FS_UNSUITED;
    if (fault || !fs_grid_size(grids))
        return fault;
    fs_evaluation job = {
        .formula = formula, .grids = grids, .parameters = parameters ? parameters : formula->parameters};
    for (int input = 0; input < formula->inputs; input++)
        for (int output = 0; output < formula->outputs; output++)
            job.overwrites |= in[input] == (real *)out + output * grids->plane_stride;
    fs_order_axes(&job);
    fs_choose_formula_blocks(&job);
    const int64_t room = fs_room_for_a_field(&job);
    fs_arena arena = {NULL, 0};
    fs_lay_out_fields(&job, &arena, room);
    void *memory = malloc((size_t)arena.used + 64);
    if (!memory)
        return FS_NO_MEMORY;
    arena = (fs_arena){(char *)fs_aligned(memory), 0};
    fs_lay_out_fields(&job, &arena, room);
    fs_describe_arrays(&job, values, in, out);
    formula->prepare(job.parameters, grids->spacing, job.constant);

    int64_t items = fs_grid_size(grids);
    for (int k = 0; k < FS_COORDINATES; k++)
        items = items / job.length[k] * fs_ceil_div(job.length[k], job.block[k]);
    for (int64_t item = fs_share(items, part, parts), end = fs_share(items, part + 1, parts); item < end; item++) {
        int64_t rest = item;
        const fs_box block = fs_block_of(&rest, job.length, job.block);
        fs_go_to_item(&job, rest);
        fs_evaluate_block(&job, &block);
    }
    free(memory);
    return FS_OK;
}
