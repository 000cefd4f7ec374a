/* Runs the tasks of a run in time, a band of rows at a time. formula/stepping/tasks.py says how they are planned. */
#include "filter.h"
#include "held.h"

/* The step n begins at the time start + n * length. */
typedef struct {
    double start, length;
    int64_t step;
} fs_clock;

/* What one thread works with. The lists have an entry for each field. */
typedef struct {
    const fs_time_sweep *steps;
    const fs_formula *formula;
    fs_clock clock;
    fs_array *array;
    fs_sums *sums;
    double *parameter;
} fs_stepping;

FS_INLINE int fs_coordinate_of(const fs_stepping *job, int f) { return FS_COORDINATES - job->formula->dims + f; }

FS_INLINE fs_view fs_padded(const fs_time_sweep *steps, void *data)
{
    const int64_t *stride = steps->stride;
    return (fs_view){data, FS_REAL, steps->origin, {stride[0], stride[1], stride[2], stride[3]}};
}

/* Some rows of a task, with these margins along the other axes. */
FS_INLINE fs_box fs_band_of(const fs_stepping *job, const int (*margin)[2], int64_t first, int64_t stop)
{
    fs_box box = {{0}, {0}, {0, 1, 2, 3}};
    memcpy(box.stop, job->steps->length, sizeof box.stop);
    for (int f = 0; f < job->formula->dims; f++) {
        box.start[fs_coordinate_of(job, f)] -= margin[f][0];
        box.stop[fs_coordinate_of(job, f)] += margin[f][1];
    }
    box.start[job->steps->along] = first;
    box.stop[job->steps->along] = stop;
    return box;
}

/* Works out the constants and the profiles. In a halo round a ring, a row has the position of the one that it is. */
static void fs_prepare(const fs_stepping *job, const fs_task *task)
{
    const fs_time_sweep *steps = job->steps;
    if (steps->time >= 0)
        job->parameter[steps->time] = job->clock.start + ((double)job->clock.step + task->at) * job->clock.length;
    job->formula->prepare(job->parameter, steps->spacing, task->constant);
    for (int n = 0; n < job->formula->fields; n++) {
        const fs_field *field = job->formula->field + n;
        if (field->role != FS_PROFILE)
            continue;
        const int f = field->axis, k = fs_coordinate_of(job, f), *margin = field->margin[f];
        const int64_t length = steps->length[k];
        real *table = (real *)task->array[n] + steps->before[k];
        const fs_span span = {-margin[0], margin[0] + length + margin[1], steps->position[f], steps->spacing[f]};
        field->profile(job->parameter, span, table - margin[0]);
        for (int64_t i = 0; i < steps->before[k] && steps->has_halos && k == steps->along; i++) {
            if (i >= margin[0])
                table[-1 - i] = table[fs_source_index(-1 - i, length, FS_WRAP)];
            if (i >= margin[1])
                table[length + i] = table[i % length];
        }
    }
}

static void fs_extend(const fs_stepping *job, const fs_task *task, int64_t first, int64_t stop)
{
    const fs_box box = fs_band_of(job, job->formula->field[task->which].margin, first, stop);
    const fs_view view = fs_padded(job->steps, task->array[task->which]);
    fs_extension extension = {
        .dims = job->formula->dims, .degree = task->degree, .grid = task->grid, .wall_values = task->values};
    for (int k = 0; k < FS_COORDINATES; k++)
        extension.line[k].length = job->steps->length[k];
    for (int f = 0; f < extension.dims; f++) {
        extension.place[f] = fs_coordinate_of(job, f);
        for (int end = 0; end < 2; end++)
            extension.line[extension.place[f]].ends[end] = fs_mode_at(task->grid, f, end);
    }
    fs_make_ghosts(&extension, &box, &view, job->steps->has_halos ? 1u << job->steps->along : 0);
}

static void fs_hold(const fs_stepping *job, const fs_task *task, int64_t first, int64_t stop)
{
    const fs_field *field = job->formula->field + task->which;
    const fs_box box = fs_band_of(job, field->margin, first, stop);
    const fs_view source = fs_padded(job->steps, task->array[field->source]);
    const fs_view held = fs_padded(job->steps, task->array[task->which]);
    const int k = fs_coordinate_of(job, field->axis);
    fs_copy_box(box, &source, &held);
    fs_hold_outermost(&box, &held, k, job->steps->length[k], task->ways);
}

FS_INLINE real *fs_moved(void *array, int64_t offset) { return array ? (real *)array + offset : NULL; }

/* Points a stage's arrays at the first result of some rows. */
static void fs_aim(const fs_stepping *job, const fs_task *task, const fs_stage *stage, const int64_t *at)
{
    const fs_view any = fs_padded(job->steps, NULL);
    const int64_t offset = fs_offset(&any, at);
    const int first_output = job->formula->fields - job->formula->outputs;
    for (const int *n = stage->field; n < stage->field + stage->fields; n++) {
        const fs_field *field = job->formula->field + *n;
        fs_array *array = job->array + *n;
        if (field->role == FS_PROFILE) {
            const int k = fs_coordinate_of(job, field->axis);
            *array = (fs_array){.data = fs_moved(task->array[*n], job->steps->before[k] + at[k])};
            array->pitch = k == FS_COORDINATES - 2;
            array->step[field->axis] = 1;
            continue;
        }
        array->data = fs_moved(task->array[*n], offset);
        fs_sums *sums = job->sums + *n;
        *sums = (fs_sums){.target = array->data};
        if (field->role != FS_OUTPUT)
            continue;
        const fs_update *first = task->update + 2 * (*n - first_output), *second = first + 1;
        sums->target = fs_moved(first->target, offset);
        sums->base = fs_moved(first->base, offset);
        sums->read = fs_moved(first->read, offset);
        sums->weight = (real)(first->weight * job->clock.length);
        sums->share = (real)first->share;
        sums->second_target = fs_moved(second->target, offset);
        sums->second_base = fs_moved(second->base, offset);
        sums->second_weight = (real)(second->weight * job->clock.length);
    }
}

static void fs_run_padded(const fs_stepping *job, const fs_task *task, int64_t first, int64_t stop)
{
    const fs_time_sweep *steps = job->steps;
    const fs_stage *stage = job->formula->stage + task->which;
    const fs_box box = fs_band_of(job, stage->margin, first, stop);
    fs_sweep sweep = {.count = fs_extent(&box, 3), .array = job->array, .constant = task->constant, .sums = job->sums};
    const fs_update *update = task->update;
    sweep.results = FS_STORED;
    if (update && update->base)
        sweep.results = update[1].target ? FS_ADDED_TWICE : update->read ? FS_BLENDED : FS_ADDED;
    sweep.padding.pitch = steps->stride[2];
    for (int f = 0; f < job->formula->dims; f++)
        sweep.padding.step[f] = steps->stride[fs_coordinate_of(job, f)];
    const int64_t tile = job->formula->dims == 3 ? steps->tile : fs_extent(&box, 2);
    for (int64_t item = box.start[0]; item < box.stop[0]; item++)
        for (int64_t row = box.start[2]; row < box.stop[2]; row += tile)
            for (int64_t plane = box.start[1]; plane < box.stop[1]; plane++) {
                fs_aim(job, task, stage, (const int64_t[]){item, plane, row, box.start[3]});
                sweep.rows = fs_min(tile, box.stop[2] - row);
                stage->run_padded(&sweep);
            }
}

static void fs_run_band(const fs_stepping *job, int64_t band)
{
    const fs_time_sweep *steps = job->steps;
    for (const fs_task *task = steps->task; task < steps->task + steps->tasks; task++) {
        const int64_t first = fs_max(steps->front[band] - task->lag, task->first);
        const int64_t stop = fs_min(steps->front[band + 1] - task->lag, task->stop);
        if (task->kind == FS_PREPARE && !band)
            fs_prepare(job, task);
        else if (task->kind == FS_EXTEND && first < stop)
            fs_extend(job, task, first, stop);
        else if (task->kind == FS_HOLD && first < stop)
            fs_hold(job, task, first, stop);
        else if (task->kind == FS_RUN_STAGE && first < stop)
            fs_run_padded(job, task, first, stop);
    }
}

/* Runs some bands of a sweep that makes `count` steps, or runs the whole of it several times. */
FS_OUTLINE int fs_run_sweeps(const fs_time_sweep *steps, fs_clock clock, int64_t count, int64_t repeats,
                             int64_t first_band, int64_t end_band)
{
    fs_stepping job = {.steps = steps, .formula = steps->formula, .clock = clock};
    job.array = calloc((size_t)job.formula->fields, sizeof *job.array);
    job.sums = calloc((size_t)job.formula->fields, sizeof *job.sums);
    job.parameter = calloc((size_t)steps->parameters + 1, sizeof *job.parameter);
    const int status = job.array && job.sums && job.parameter ? FS_OK : FS_NO_MEMORY;
    if (status == FS_OK) {
        memcpy(job.parameter, steps->parameter, (size_t)steps->parameters * sizeof *job.parameter);
        const unsigned saved = fs_flush_denormals();
        for (int64_t repeat = 0; repeat < repeats; repeat++, job.clock.step += count)
            for (int64_t band = first_band; band < end_band; band++)
                fs_run_band(&job, band);
        fs_restore_denormals(saved);
    }
    free(job.array);
    free(job.sums);
    free(job.parameter);
    return status;
}
