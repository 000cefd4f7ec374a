/* Evaluates a formula over one box. Each stage fills buffers that are wide enough for the later ones. The middle of an
 * array is read where it lies, and a box at an edge is first copied with its ghosts. */
#include "filter.h"
#include "held.h"

/* What one thread works with. Each list has an entry for each field, but `extension` one for each input. */
typedef struct {
    const fs_formula *formula;
    const fs_grid *grids;
    int place[3];             /* the coordinate of each of the formula's axes */
    int axis[FS_COORDINATES]; /* the array's axis for each coordinate, or -1 */
    int64_t length[FS_COORDINATES], block[FS_COORDINATES];
    int64_t begin[FS_COORDINATES], end[FS_COORDINATES]; /* the results that read no ghost */
    int overwrites; /* whether an input is an output too, so that results must wait in buffers */
    fs_extension *extension;
    fs_view *whole, *view; /* the caller's arrays, and where each field is for the current box */
    fs_array *array;
    real **buffer, *constant;
    const double *parameters;
    real **table;  /* of each profile, over a block and its margins */
    fs_span *span; /* that each table holds */
} fs_evaluation;

FS_INLINE fs_box fs_widened(const fs_evaluation *job, fs_box box, const int (*margin)[2])
{
    for (int f = 0; f < job->formula->dims; f++) {
        box.start[job->place[f]] -= margin[f][0];
        box.stop[job->place[f]] += margin[f][1];
    }
    return box;
}

/* How many samples the ghosts at an end can be made of. */
FS_INLINE int64_t fs_ghost_sources(const fs_field *field, const fs_grid *grid, int f, int end)
{
    const int mode = fs_mode_at(grid, f, end);
    const int wanted = mode == FS_WALL        ? grid->wall[f][end].samples
                       : mode == FS_ONE_SIDED ? field->degree + 1
                                              : field->margin[f][end] + 1;
    return fs_min(wanted, grid->shape[grid->axes[f]]);
}

static fs_view fs_gather_input(const fs_evaluation *job, int n, fs_box box)
{
    const fs_field *field = job->formula->field + n;
    for (int f = 0; f < job->formula->dims; f++) {
        const int k = job->place[f];
        if (box.start[k] < 0)
            box.stop[k] = fs_max(box.stop[k], fs_ghost_sources(field, job->grids + n, f, 0));
        if (box.stop[k] > job->length[k])
            box.start[k] = fs_min(box.start[k], job->length[k] - fs_ghost_sources(field, job->grids + n, f, 1));
    }
    return fs_gather(job->extension + n, &box, job->whole + n, job->buffer[n]);
}

/* The ways in which any of these inputs are extrapolated past an end, as flags. */
FS_INLINE int fs_extrapolations(const fs_evaluation *job, unsigned inputs, int f, int end)
{
    int found = 0;
    for (int n = 0; n < job->formula->inputs; n++) {
        if (!(inputs >> n & 1))
            continue;
        const int mode = fs_mode_at(job->grids + n, f, end);
        if (mode == FS_ONE_SIDED || mode == FS_ODD_MIRROR)
            found |= FS_WITHOUT_CONDITION;
        if (mode == FS_WALL && !job->grids[n].wall[f][end].is_even)
            found |= FS_AT_WALLS;
    }
    return found;
}

/* A coefficient whose outermost samples stand for its extrapolated ghosts. Away from those it is the coefficient
 * itself. */
static fs_view fs_held(const fs_evaluation *job, int n, fs_box box)
{
    const fs_field *field = job->formula->field + n;
    const int k = job->place[field->axis];
    const int64_t last = job->length[k] - 1;
    const int ways[] = {box.start[k] < 0 ? fs_extrapolations(job, field->inputs, field->axis, 0) : 0,
                        box.stop[k] - 1 > last ? fs_extrapolations(job, field->inputs, field->axis, 1) : 0};
    if (!ways[0] && !ways[1])
        return job->view[field->source];
    const fs_view held = fs_dense(job->buffer[n], &box);
    fs_copy_box(box, job->view + field->source, &held);
    fs_hold_outermost(&box, &held, k, job->length[k], ways);
    return held;
}

/* Blocks that lie side by side share their tables, so a profile is worked out about once along its axis. */
static void fs_fill_tables(const fs_evaluation *job, const fs_box *block)
{
    for (int n = 0; n < job->formula->fields; n++) {
        const fs_field *field = job->formula->field + n;
        if (field->role != FS_PROFILE)
            continue;
        const int f = field->axis, k = job->place[f];
        const fs_box wide = fs_widened(job, *block, field->margin);
        if (job->span[n].count && job->span[n].first == wide.start[k])
            continue;
        job->span[n] = (fs_span){wide.start[k], fs_extent(&wide, k), job->grids->origin[f], job->grids->spacing[f]};
        field->profile(job->parameters, job->span[n], job->table[n]);
    }
}

/* A profile is stored only along its own axis and along the runs. */
static fs_view fs_spread_profile(const fs_evaluation *job, int n, fs_box box, int joined)
{
    const int k = job->place[job->formula->field[n].axis], outside_runs = FS_COORDINATES - 1 - joined;
    for (int slower = 0; slower < outside_runs; slower++)
        if (box.order[slower] != k) {
            box.start[box.order[slower]] = 0;
            box.stop[box.order[slower]] = 1;
        }
    fs_view view = fs_dense(job->buffer[n], &box);
    const int64_t step = view.stride[k], count = fs_extent(&box, k);
    const real *table = job->table[n] + (box.start[k] - job->span[n].first);
    for (real *to = job->buffer[n]; to < job->buffer[n] + fs_volume(&box); to += step * count) {
        if (step == 1)
            memcpy(to, table, (size_t)count * sizeof(real));
        else
            for (int64_t i = 0; i < count; i++)
                fs_fill(to + i * step, table[i], step);
    }
    for (int slower = 0; slower < outside_runs; slower++)
        if (box.order[slower] != k)
            view.stride[box.order[slower]] = 0;
    return view;
}

/* Runs are made longer where the next coordinate follows them in every array, as a pixel follows its neighbour. */
static void fs_run_stage(const fs_evaluation *job, const fs_stage *stage, fs_box box)
{
    fs_sweep sweep = {.count = fs_run_length(&box), .rows = 1, .array = job->array, .constant = job->constant};
    sweep.is_along_last = job->place[job->formula->dims - 1] == fs_inner(&box);
    int rows_along = -1;
    for (int slower = FS_COORDINATES - 2; slower >= 0 && rows_along < 0; slower--) {
        const int k = box.order[slower];
        for (int n = 0; n < stage->fields && fs_extent(&box, k) > 1; n++) {
            const fs_view *view = job->view + stage->field[n];
            if (view->stride[k] != sweep.count)
                rows_along = k;
        }
        if (rows_along < 0)
            sweep.count *= fs_extent(&box, k);
        else
            sweep.rows *= fs_extent(&box, k);
        box.stop[k] = box.start[k] + 1;
    }
    const int last = stage->field[stage->fields - 1];
    if (job->formula->field[last].role == FS_OUTPUT && sweep.count >= 8 * FS_LANES)
        sweep.aligned = job->array + last;
    FS_EACH_RUN_OF(&box, at)
    {
        for (int n = 0; n < stage->fields; n++) {
            const fs_view *view = job->view + stage->field[n];
            const int64_t *stride = view->stride;
            fs_array *array = job->array + stage->field[n];
            array->data = fs_reals(view, at);
            array->pitch = rows_along < 0 ? 0 : stride[rows_along];
            for (int f = 0; f < 3; f++)
                array->step[f] = stride[job->place[f]];
        }
        stage->run(&sweep);
    }
}

/* Whether a caller's array can be used where it lies. */
FS_INLINE int fs_suits(const fs_view *view, const fs_box *box, int joined)
{
    const int last = FS_COORDINATES - 1;
    if (joined)
        return view->type == FS_REAL && view->stride[last] == 1 && view->stride[last - 1] == fs_extent(box, last);
    return fs_has_vectors(view, box);
}

static void fs_evaluate_box(const fs_evaluation *job, fs_box box)
{
    const fs_formula *formula = job->formula;
    /* A few channels make one run with the pixels of a row. */
    const int last = FS_COORDINATES - 1, first_output = formula->fields - formula->outputs;
    int joined = fs_extent(&box, last) < FS_LANES && fs_extent(&box, last) * fs_extent(&box, last - 1) >= FS_LANES;
    for (int f = 0; f < formula->dims; f++)
        joined &= job->place[f] != last;
    if (!joined)
        fs_choose_runs(&box);
    for (int n = 0; n < formula->fields; n++) {
        const fs_field *field = formula->field + n;
        const fs_box wide = fs_widened(job, box, field->margin);
        const int suits = job->whole[n].data && fs_suits(job->whole + n, &box, joined);
        if (field->role == FS_INPUT)
            job->view[n] =
                suits && fs_lies_inside(job->extension + n, &wide) ? job->whole[n] : fs_gather_input(job, n, wide);
        else if (field->role == FS_PROFILE)
            job->view[n] = fs_spread_profile(job, n, wide, joined);
        else
            job->view[n] = suits && !job->overwrites ? job->whole[n] : fs_dense(job->buffer[n], &wide);
    }
    const int in_place = job->view[first_output].data == job->whole[first_output].data;
    for (const fs_stage *stage = formula->stage; stage < formula->stage + formula->stages; stage++) {
        for (const int *n = stage->field; n < stage->field + stage->fields; n++)
            if (formula->field[*n].role == FS_HELD)
                job->view[*n] = fs_held(job, *n, fs_widened(job, box, formula->field[*n].margin));
        fs_run_stage(job, stage, fs_widened(job, box, stage->margin));
    }
    for (int n = first_output; n < formula->fields && !in_place; n++)
        fs_copy_box(box, job->view + n, job->whole + n);
}
