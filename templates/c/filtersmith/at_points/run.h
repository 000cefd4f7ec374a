/* Takes points through a formula's phases. A lane gets the next point when its own stops, and the points that have
 * stopped wait in lanes of their own, until they fill a block.
 *
 *     the caller's points -> moving -> ended -> the result
 */

enum {
    FS_CHUNK = 1024,      /* Threads take so many points in turn, since neighbours tend to need equally many steps. */
    FS_MOST_ROUNDS = 2048 /* of a block, in one call of fs_resume_tracing */
};

typedef struct {
    fs_sampling sampling;
    fs_lanes moving, ended;
    real *out;
    int is_started;
    /* The next point: its number among all, where its chunk ends, and its place. */
    int64_t next, chunk_end, item, point, channel;
} fs_tracer;

#define FS_TRACER_BYTES ((int64_t)sizeof(fs_tracer) + 64)

FS_INLINE int64_t fs_path_rows(const fs_trace *job) { return job->path ? job->steps + 1 : 1; }
FS_INLINE int64_t fs_all_points(const fs_trace *job)
{
    return job->image->batch * job->points->count * job->image->channels;
}

static void fs_go_to_chunk(fs_tracer *tracer, int64_t first)
{
    const fs_trace *job = tracer->sampling.job;
    tracer->next = first;
    tracer->chunk_end = fs_min(first + FS_CHUNK, fs_all_points(job));
    tracer->channel = first % job->image->channels;
    tracer->point = first / job->image->channels % job->points->count;
    tracer->item = first / job->image->channels / job->points->count;
}

/* Puts a run of points into free lanes. They follow each other in the caller's arrays. */
FS_INLINE void fs_load_run(const fs_tracer *tracer, fs_lanes *restrict lanes, int count)
{
    const fs_trace *job = tracer->sampling.job;
    const fs_image *image = job->image;
    const fs_points *points = job->points;
    const int64_t set = points->sets > 1 ? tracer->item / (image->batch / points->sets) : 0;
    const int64_t listed = set * points->count + tracer->point, lane = lanes->count;
    for (int axis = 0; axis < FS_DIMS; axis++) {
        double *position = lanes->position[0][axis] + lane;
        if (points->type == FS_FLOAT32)
            for (int i = 0; i < count; i++)
                position[i] = ((const float *)points->coords[axis])[listed + i];
        else
            memcpy(position, (const double *)points->coords[axis] + listed, (size_t)count * sizeof *position);
    }
    for (int n = 0; n < FS_STATES; n++)
        for (int i = 0; i < count; i++)
            lanes->state[n][lane + i] =
                job->state ? ((const real *)job->state[n])[(listed + i) * job->state_stride[n]] : 0;
    const int64_t layer = tracer->item * image->batch_stride + tracer->channel * image->channel_stride;
    const int64_t result =
        (tracer->item * fs_path_rows(job) * points->count + tracer->point) * image->channels + tracer->channel;
    for (int i = 0; i < count; i++) {
        lanes->layer[lane + i] = layer;
        lanes->result[lane + i] = result + i;
        lanes->steps[lane + i] = 0;
        lanes->rows[lane + i] = 1;
    }
    lanes->count += count;
}

static void fs_refill(fs_tracer *tracer, fs_lanes *lanes, int parts)
{
    const fs_trace *job = tracer->sampling.job;
    const int64_t channels = job->image->channels, points = job->points->count;
    while (lanes->count < FS_BLOCK && tracer->next < tracer->chunk_end) {
        const int64_t left = fs_min(tracer->chunk_end - tracer->next, channels > 1 ? 1 : points - tracer->point);
        const int count = (int)fs_min(FS_BLOCK - lanes->count, left);
        fs_load_run(tracer, lanes, count);
        tracer->next += count;
        if (++tracer->channel == channels) {
            tracer->channel = 0;
            tracer->point += count;
        }
        if (tracer->point == points) {
            tracer->point = 0;
            tracer->item++;
        }
        if (tracer->next == tracer->chunk_end && tracer->next % FS_CHUNK == 0)
            fs_go_to_chunk(tracer, tracer->next + (int64_t)(parts - 1) * FS_CHUNK);
    }
}

FS_INLINE void fs_copy_lane(const fs_lanes *from, int i, fs_lanes *to, int j)
{
    FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++) to->position[0][axis][j] = from->position[0][axis][i];
    for (int n = 0; n < FS_STATES; n++)
        to->state[n][j] = from->state[n][i];
    to->layer[j] = from->layer[i];
    to->result[j] = from->result[i];
    to->steps[j] = from->steps[i];
}

/* Evaluates the outputs of the points that have ended. */
static void fs_give_results(fs_tracer *tracer)
{
    const fs_trace *job = tracer->sampling.job;
    fs_lanes *lanes = &tracer->ended;
    const int64_t row = job->points->count * job->image->channels, plane = fs_all_points(job) * fs_path_rows(job);
    fs_result_phase(&tracer->sampling, lanes, 0);
    for (int o = 0; o < FS_RESULTS; o++) {
        real *out = tracer->out + o * plane;
        for (int i = 0; i < lanes->count && !job->path; i++)
            out[lanes->result[i]] = lanes->value[o][i];
        for (int i = 0; i < lanes->count && job->path; i++)
            for (int64_t step = lanes->steps[i]; step < lanes->steps[i] + lanes->rows[i]; step++)
                out[lanes->result[i] + step * row] = lanes->value[o][i];
    }
    lanes->count = 0;
}

/* A moving point is to have its outputs evaluated as it is now, for so many rows of a path. */
FS_INLINE void fs_record(fs_tracer *tracer, int i, int64_t rows)
{
    fs_lanes *ended = &tracer->ended;
    fs_copy_lane(&tracer->moving, i, ended, ended->count);
    ended->rows[ended->count] = rows;
    if (++ended->count == FS_BLOCK)
        fs_give_results(tracer);
}

/* The sums of one evaluation, whose velocities the last phase gave. The last sum is the new position. */
FS_INLINE void fs_make_moves(fs_lanes *restrict lanes, int evaluation, double step, double (*moved)[FS_BLOCK],
                             int *stops)
{
    FS_UNROLL for (const fs_move *move = fs_moves; move < fs_moves + sizeof fs_moves / sizeof *fs_moves;
                   move++) for (int axis = 0; axis < FS_DIMS && move->evaluation == evaluation; axis++)
    {
        const double *base = lanes->position[move->base][axis], *read = lanes->position[fs_reads[evaluation]][axis];
        double *target = move->target ? lanes->position[move->target][axis] : moved[axis];
        for (int i = 0; i < FS_BLOCK; i++) {
            const double start = move->share ? base[i] + move->share * (read[i] - base[i]) : base[i];
            const double position = start + move->weight * step * lanes->value[axis][i];
            stops[i] |= position - position != 0;
            target[i] = position;
        }
    }
}

/* One step of each moving point. The state and the position change together, or the point stops as it was. */
static void fs_make_step(fs_tracer *tracer)
{
    enum { FIRST_STATE = FS_MOVES ? FS_DIMS : 0 };
    const fs_trace *job = tracer->sampling.job;
    fs_lanes *lanes = &tracer->moving;
    double moved[FS_DIMS][FS_BLOCK];
    real next[FS_STATES + 1][FS_BLOCK];
    int stops[FS_BLOCK], any = job->path;
    fs_start_phase(&tracer->sampling, lanes, 0);
    for (int i = 0; i < FS_BLOCK; i++)
        stops[i] = FS_HAS_UNTIL && lanes->value[FS_HAS_UNTIL ? FIRST_STATE + FS_STATES : 0][i] != 0;
    for (int n = 0; n < FS_STATES; n++)
        memcpy(next[n], lanes->value[FIRST_STATE + n], sizeof *next);
    FS_UNROLL for (int evaluation = 0; evaluation < (int)(sizeof fs_reads / sizeof *fs_reads) && FS_MOVES; evaluation++)
    {
        if (evaluation)
            fs_move_phase(&tracer->sampling, lanes, fs_reads[evaluation]);
        fs_make_moves(lanes, evaluation, job->step, moved, stops);
    }
    for (int i = 0; i < lanes->count && job->path; i++)
        if (!stops[i])
            fs_record(tracer, i, 1);
    for (int axis = 0; axis < FS_DIMS && FS_MOVES; axis++)
        for (int i = 0; i < FS_BLOCK; i++)
            lanes->position[0][axis][i] = stops[i] ? lanes->position[0][axis][i] : moved[axis][i];
    for (int n = 0; n < FS_STATES; n++)
        for (int i = 0; i < FS_BLOCK; i++)
            lanes->state[n][i] = stops[i] ? lanes->state[n][i] : next[n][i];
    for (int i = 0; i < FS_BLOCK; i++) {
        lanes->steps[i] += !stops[i];
        stops[i] |= lanes->steps[i] == job->steps;
        any |= stops[i];
    }
    for (int i = lanes->count - 1; i >= 0 && any; i--)
        if (stops[i]) {
            fs_record(tracer, i, job->steps + 1 - lanes->steps[i]);
            fs_copy_lane(lanes, --lanes->count, lanes, i);
        }
}

static int fs_start_tracing(fs_tracer *tracer, const fs_trace *job, real *out, int part, int parts)
{
    const fs_points *points = job->points;
    const int status = fs_check_image(job->image, points, part, parts);
    if (status)
        return status;
    if (!points->coords[0] || job->steps < 0 || job->image->rounded ||
        (points->sets > 1 && job->image->batch % points->sets))
        return FS_BAD_ARGUMENT;
    if (job->image->cvals)
        return FS_UNSUITED;
    tracer->sampling.job = job;
    tracer->sampling.parameter = job->parameters ? job->parameters : fs_parameters;
    tracer->out = out;
    tracer->is_started = 1;
    fs_set_up_block(job->image, &tracer->sampling.block);
    fs_prepare_constants(tracer->sampling.parameter, tracer->moving.constant);
    fs_prepare_constants(tracer->sampling.parameter, tracer->ended.constant);
    if (fs_all_points(job))
        fs_go_to_chunk(tracer, (int64_t)part * FS_CHUNK);
    return FS_OK;
}

static int fs_resume_tracing(const fs_trace *job, real *out, void *memory, int part, int parts)
{
    fs_tracer *tracer = (fs_tracer *)fs_aligned(memory);
    const int status = tracer->is_started ? FS_OK : fs_start_tracing(tracer, job, out, part, parts);
    if (status)
        return status;
    fs_lanes *lanes = job->steps ? &tracer->moving : &tracer->ended;
    for (int round = 0; round < FS_MOST_ROUNDS; round++) {
        fs_refill(tracer, lanes, parts);
        if (!lanes->count) {
            if (tracer->ended.count)
                fs_give_results(tracer);
            return tracer->sampling.block.doubtful ? FS_NOT_FINITE : FS_OK;
        }
        if (job->steps)
            fs_make_step(tracer);
        else
            fs_give_results(tracer);
    }
    return FS_CANCELLED;
}

static int fs_trace_points(const fs_trace *job, real *out, int part, int parts)
{
    void *memory = calloc((size_t)FS_TRACER_BYTES, 1);
    int status = memory ? FS_CANCELLED : FS_NO_MEMORY;
    while (status == FS_CANCELLED)
        status = fs_resume_tracing(job, out, memory, part, parts);
    free(memory);
    return status;
}
