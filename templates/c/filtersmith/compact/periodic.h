/* Periodic lines that fit in the caches. Their factors are the same in every row, so a line needs no window: each
 * sweep starts a halo early, and goes round. */
enum {
    FS_LONGEST_LOOP = 1024,
    FS_LOOP_BYTES = 200000, /* of a strip, between the sweeps */
    FS_LOOP_VECTORS = 2,    /* of lines along memory that advance together, to hide the latency of a step */
    FS_LOOPS = FS_LOOP_VECTORS * FS_LANES,
    FS_LOOP_ROWS = FS_BAND > 4 ? FS_BAND : 4 /* of a strip that go through the registers together */
};

FS_INLINE int fs_suits_loops(const fs_job *job, int across)
{
    const fs_axis axis = job->axis, inner = fs_fastest(&job->batch), along_memory = across ? inner : axis;
    return job->ends[0] == FS_WRAP && job->type == FS_REAL && job->combine == FS_STORE && along_memory.in == 1 &&
           along_memory.out == 1 && inner.length >= (across ? 2 * FS_LOOPS : FS_LOOPS) &&
           axis.length <= FS_LONGEST_LOOP && axis.length >= fs_max(FS_LANES, FS_LOOP_ROWS + FS_RADIUS + FS_BAND);
}

FS_INLINE int64_t fs_round_the_loop(int64_t i, int64_t length)
{
    return i < 0 ? i + length : i >= length ? i - length : i;
}

/* An odd number of cache lines keeps the rows out of each other's cache sets. */
FS_INLINE int64_t fs_loop_pitch(int64_t width) { return (fs_ceil_div(width, FS_LINE) | 1) * FS_LINE; }

#define FS_EACH_LOOP_ROW FS_UNROLL for (int r = 0; r < FS_LOOP_ROWS; r++)

/* Lines side by side, a few whole rows of them at each step. The last vector of a row may overlap the one before. */
FS_OUTLINE void fs_strip_forward(const fs_job *job, const real *in, int64_t width, real *sweep, const real *zeros)
{
    const int64_t length = job->axis.length, pitch = fs_loop_pitch(width), last = width - FS_LANES;
    const int64_t steps = fs_round_up(length + job->halo, FS_LOOP_ROWS);
    const fs_factors factors = job->factors[job->halo];
    const int scheme = job->scheme;
    const real *recent[FS_BAND];
    FS_UNROLL for (int k = 0; k < FS_BAND; k++) recent[k] = zeros;
    for (int64_t step = 0, i = 0; step < steps; step += FS_LOOP_ROWS, i = fs_round_the_loop(i + FS_LOOP_ROWS, length)) {
        const real *row[FS_LOOP_ROWS + 2 * FS_RADIUS];
        real *to[FS_LOOP_ROWS];
        FS_UNROLL for (int j = 0; j < FS_LOOP_ROWS + 2 * FS_RADIUS; j++) row[j] =
            in + fs_round_the_loop(i + j - FS_RADIUS, length) * job->axis.in;
        FS_EACH_LOOP_ROW
            to[r] = sweep + fs_round_the_loop(i + r, length) * pitch;
        for (int64_t next = 0; next < width; next += FS_LANES) {
            const int64_t x = fs_min(next, last);
            vreal f[FS_LOOP_ROWS + 2 * FS_RADIUS], before[FS_BAND];
            FS_UNROLL for (int j = 0; j < FS_LOOP_ROWS + 2 * FS_RADIUS; j++) f[j] = fs_load(row[j] + x);
            FS_UNROLL for (int k = 0; k < FS_BAND; k++) before[k] = fs_load(recent[k] + x);
            FS_EACH_LOOP_ROW
                fs_store(to[r] + x,
                         fs_push(before, FS_BAND, fs_eliminate(factors.lower, before, fs_right_side(scheme, f + r))));
        }
        FS_UNROLL for (int k = 0; k < FS_BAND; k++) recent[k] = to[FS_LOOP_ROWS - 1 - k];
    }
}

/* Meanwhile the strip at `coming` is fetched, so that reading and writing overlap. */
FS_OUTLINE void fs_strip_backward(const fs_job *job, const real *sweep, int64_t width, real *ring, real *out,
                                  int stream, uintptr_t coming)
{
    const int64_t length = job->axis.length, pitch = fs_loop_pitch(width), last = width - FS_LANES;
    const int64_t steps = fs_round_up(length + job->halo, FS_LOOP_ROWS), stride = job->axis.in * FS_REAL_BYTES;
    const fs_factors factors = job->factors[job->halo];
    real *to = ring, *recent = ring + FS_LOOP_ROWS * pitch;
    memset(recent, 0, (size_t)(FS_LOOP_ROWS * pitch) * sizeof(real));
    for (int64_t step = 0, i = (steps - 1) % length; step < steps; step += FS_LOOP_ROWS) {
        const real *from[FS_LOOP_ROWS];
        FS_EACH_LOOP_ROW
            from[r] = sweep + fs_round_the_loop(i - r, length) * pitch;
        const uintptr_t fetched = coming + (uintptr_t)(fs_min(step, length - FS_LOOP_ROWS) * stride);
        for (int64_t next = 0; next < width; next += FS_LANES) {
            const int64_t x = fs_min(next, last);
            vreal after[FS_BAND];
            FS_UNROLL for (int k = 0; k < FS_BAND; k++) after[k] = fs_load(recent + (FS_LOOP_ROWS - 1 - k) * pitch + x);
            FS_EACH_LOOP_ROW
                fs_store(
                    to + r * pitch + x,
                    fs_push(after, FS_BAND, fs_eliminate(factors.upper, after, factors.scale * fs_load(from[r] + x))));
            if (next % FS_LINE == 0)
                FS_EACH_LOOP_ROW
                    fs_prefetch(fetched + (uintptr_t)(r * stride + x * FS_REAL_BYTES));
        }
        for (int r = 0; r < FS_LOOP_ROWS; r++, i = fs_round_the_loop(i - 1, length))
            if (step + r >= steps - length) {
                const uintptr_t later =
                    (uintptr_t)out + (uintptr_t)((i - FS_LOOP_ROWS) * job->axis.out) * FS_REAL_BYTES;
                fs_prefetch_write(later);
                fs_prefetch_write(later + (uintptr_t)(width - 1) * FS_REAL_BYTES);
                fs_write_run(out + i * job->axis.out, to + r * pitch, width, stream);
            }
        real *const done = to;
        to = recent;
        recent = done;
    }
}

static int fs_loop_across(fs_job *job, int stream, int part, int parts)
{
    const int64_t lines = fs_take_fastest(&job->batch).length, length = job->axis.length;
    const int64_t widest = fs_max(FS_LOOP_BYTES / FS_REAL_BYTES / length, 2 * FS_LOOPS);
    const int64_t strips = fs_ceil_div(lines, fs_min(widest, 4096 / FS_REAL_BYTES));
    const int64_t pitch = fs_loop_pitch(fs_ceil_div(lines, strips));
    void *memory = fs_allocate_raw((length + 2 * FS_LOOP_ROWS + 1) * pitch);
    if (!memory)
        return FS_NO_MEMORY;
    real *sweep = fs_aligned(memory), *ring = sweep + length * pitch, *zeros = ring + 2 * FS_LOOP_ROWS * pitch;
    fs_fill(zeros, 0, pitch);
    const int64_t items = fs_batch_size(&job->batch) * strips;
    for (int64_t item = fs_share(items, part, parts); item < fs_share(items, part + 1, parts); item++) {
        const fs_axis origin = fs_batch_item(&job->batch, item / strips);
        const int64_t strip = item % strips, first = strip * lines / strips, end = (strip + 1) * lines / strips;
        const int64_t next = end < lines ? origin.in + end : fs_batch_item(&job->batch, item / strips + 1).in;
        fs_strip_forward(job, (const real *)job->data + origin.in + first, end - first, sweep, zeros);
        fs_strip_backward(job, sweep, end - first, ring, job->out + origin.out + first, stream,
                          (uintptr_t)job->data + (uintptr_t)next * FS_REAL_BYTES);
    }
    fs_finish_streaming();
    free(memory);
    return FS_OK;
}

#define FS_EACH_LOOP_VECTOR FS_UNROLL for (int v = 0; v < FS_LOOP_VECTORS; v++)

typedef vreal fs_loop_row[FS_LOOP_VECTORS];

/* The forward sweep over `count` positions. `f` starts with the first one's first sample. */
FS_INLINE void fs_loop_forward(int scheme, const fs_factors *factors, fs_loop_row *f, fs_loop_row *y, int64_t count,
                               vreal (*before)[FS_BAND], uintptr_t coming)
{
    for (int64_t i = 0; i < count; i++) {
        fs_prefetch(coming + (uintptr_t)i * sizeof(fs_loop_row) / 2);
        FS_EACH_LOOP_VECTOR {
            vreal samples[2 * FS_RADIUS + 1];
            FS_UNROLL for (int j = 0; j <= 2 * FS_RADIUS; j++) samples[j] = f[i + j][v];
            y[i][v] =
                fs_push(before[v], FS_BAND, fs_eliminate(factors->lower, before[v], fs_right_side(scheme, samples)));
        }
    }
}

FS_INLINE void fs_loop_backward(const fs_factors *factors, fs_loop_row *y, fs_loop_row *x, int64_t count,
                                vreal (*after)[FS_BAND], uintptr_t coming)
{
    for (int64_t i = count - 1; i >= 0; i--) {
        fs_prefetch(coming + (uintptr_t)(count - 1 - i) * sizeof(fs_loop_row) / 2);
        FS_EACH_LOOP_VECTOR
            x[i][v] = fs_push(after[v], FS_BAND, fs_eliminate(factors->upper, after[v], factors->scale * y[i][v]));
    }
}

/* FS_LOOPS lines along memory, `stride` apart. Their results are left one after another in `y`. */
FS_OUTLINE void fs_loop_group(const fs_job *job, const real *in, int64_t stride, int used, fs_loop_row *f,
                              fs_loop_row *y)
{
    const int64_t length = job->axis.length, last = length - FS_LANES, rest = job->halo % length;
    const fs_factors factors = job->factors[job->halo];
    const int scheme = job->scheme;
    for (int v = 0; v < FS_LOOP_VECTORS; v++) {
        const real *line[FS_LANES];
        FS_UNROLL for (int k = 0; k < FS_LANES; k++) line[k] = in + fs_min(v * FS_LANES + k, used - 1) * stride;
        for (int64_t next = 0; next < length; next += FS_LANES) {
            const int64_t i = fs_min(next, last);
            vreal block[FS_LANES];
            FS_UNROLL for (int k = 0; k < FS_LANES; k++) block[k] = fs_load(line[k] + i);
            fs_transpose(block);
            FS_UNROLL for (int k = 0; k < FS_LANES; k++) f[FS_RADIUS + i + k][v] = block[k];
        }
    }
    memcpy(f, f + length, FS_RADIUS * sizeof *f);
    memcpy(f + FS_RADIUS + length, f + FS_RADIUS, FS_RADIUS * sizeof *f);

    vreal before[FS_LOOP_VECTORS][FS_BAND] = {{{0}}}, after[FS_LOOP_VECTORS][FS_BAND] = {{{0}}};
    const uintptr_t coming = (uintptr_t)in + (uintptr_t)(FS_LOOPS * stride) * FS_REAL_BYTES;
    const uintptr_t later = coming + (uintptr_t)length * sizeof(fs_loop_row) / 2; /* each sweep fetches half */
    fs_loop_forward(scheme, &factors, f + length - rest, y, rest, before, coming);
    for (int64_t turn = 0; turn <= job->halo / length; turn++)
        fs_loop_forward(scheme, &factors, f, y, length, before, coming);
    fs_loop_backward(&factors, y, f, rest, after, later);
    for (int64_t turn = 0; turn <= job->halo / length; turn++)
        fs_loop_backward(&factors, y, f, length, after, later);

    for (int v = 0; v < FS_LOOP_VECTORS; v++)
        for (int64_t next = 0; next < length; next += FS_LANES) {
            const int64_t i = fs_min(next, last);
            vreal block[FS_LANES];
            FS_UNROLL for (int k = 0; k < FS_LANES; k++) block[k] = f[i + k][v];
            fs_transpose(block);
            FS_UNROLL for (int k = 0; k < FS_LANES; k++)
                fs_store((real *)y + (v * FS_LANES + k) * length + i, block[k]);
        }
}

static int fs_loop_along(fs_job *job, int stream, int part, int parts)
{
    const fs_axis lines = fs_take_fastest(&job->batch);
    const int64_t length = job->axis.length, groups = fs_ceil_div(lines.length, FS_LOOPS);
    void *memory = fs_allocate_raw(2 * (length + FS_RADIUS) * FS_LOOPS);
    if (!memory)
        return FS_NO_MEMORY;
    fs_loop_row *f = (fs_loop_row *)fs_aligned(memory), *y = f + length + 2 * FS_RADIUS;
    const int64_t items = fs_batch_size(&job->batch) * groups;
    for (int64_t item = fs_share(items, part, parts); item < fs_share(items, part + 1, parts); item++) {
        const fs_axis origin = fs_batch_item(&job->batch, item / groups);
        const int64_t first = item % groups * FS_LOOPS;
        const int used = (int)fs_min(FS_LOOPS, lines.length - first), runs = lines.out == length ? 1 : used;
        real *out = job->out + origin.out + first * lines.out;
        fs_prefetch_write((uintptr_t)out + (uintptr_t)(used * length - 1) * FS_REAL_BYTES);
        fs_loop_group(job, (const real *)job->data + origin.in + first * lines.in, lines.in, used, f, y);
        for (int run = 0; run < runs; run++)
            fs_write_run(out + run * lines.out, (const real *)y + run * length, used / runs * length, stream);
    }
    fs_finish_streaming();
    free(memory);
    return FS_OK;
}
