/* Periodic lines that fit in the caches. Their factors are the same in every row, so a line needs no window: each
 * sweep starts a halo early, and goes round. */
enum {
    FS_LONGEST_LOOP = 1024,
    FS_LOOP_BYTES = 300000, /* of a strip, between the sweeps */
    FS_LOOP_VECTORS = 2,    /* of lines along memory that advance together, to hide the latency of a step */
    FS_LOOPS = FS_LOOP_VECTORS * FS_LANES
};

FS_INLINE int fs_suits_loops(const fs_job *job, int across)
{
    const fs_axis axis = job->axis, inner = fs_fastest(&job->batch), along_memory = across ? inner : axis;
    return job->mode == FS_WRAP && job->type == FS_REAL && job->combine == FS_STORE && along_memory.in == 1 &&
           along_memory.out == 1 && inner.length >= (across ? 2 * FS_LOOPS : FS_LOOPS) &&
           axis.length <= FS_LONGEST_LOOP && axis.length >= fs_max(FS_LANES, FS_RADIUS + FS_BAND);
}

FS_INLINE int64_t fs_round_the_loop(int64_t i, int64_t length)
{
    return i < 0 ? i + length : i >= length ? i - length : i;
}

FS_INLINE void fs_write_run(real *to, const real *from, int64_t count, int stream)
{
    const int64_t first = stream ? fs_min(fs_to_line(to), count) : count, end = count - (count - first) % FS_LINE;
    for (int64_t i = first; i < end; i += FS_LANES)
        fs_write(to + i, fs_load(from + i), 1, 0);
    memcpy(to, from, (size_t)first * sizeof(real));
    memcpy(to + end, from + end, (size_t)(count - end) * sizeof(real));
}

/* Lines side by side, a whole row of them at each step. The last vector of a row may overlap the one before. */
FS_OUTLINE void fs_loop_strip(const fs_job *job, const real *in, real *out, int64_t width, real *sweep, int stream)
{
    const int64_t length = job->axis.length, pitch = fs_round_up(width, FS_LINE), last = width - FS_LANES;
    const fs_factors factors = job->factors[job->halo];
    const int scheme = job->scheme;
    real *ring = sweep + length * pitch;
    memset(ring, 0, (size_t)((FS_BAND + 1) * pitch) * sizeof(real));
    const real *recent[FS_BAND];
    for (int k = 0; k < FS_BAND; k++)
        recent[k] = ring;
    int64_t i = (length - job->halo % length) % length;
    for (int64_t left = length + job->halo; left > 0; left--, i = fs_round_the_loop(i + 1, length)) {
        const real *row[2 * FS_RADIUS + 1];
        FS_UNROLL for (int j = 0; j <= 2 * FS_RADIUS; j++) row[j] =
            in + fs_round_the_loop(i + j - FS_RADIUS, length) * job->axis.in;
        const uintptr_t coming = (uintptr_t)(in + (i + FS_RADIUS + 2) % length * job->axis.in);
        real *to = sweep + i * pitch;
        for (int64_t next = 0; next < width; next += FS_LANES) {
            const int64_t x = fs_min(next, last);
            vreal f[2 * FS_RADIUS + 1], before[FS_BAND];
            FS_UNROLL for (int j = 0; j <= 2 * FS_RADIUS; j++) f[j] = fs_load(row[j] + x);
            FS_UNROLL for (int k = 0; k < FS_BAND; k++) before[k] = fs_load(recent[k] + x);
            fs_prefetch(coming + (uintptr_t)x * FS_REAL_BYTES);
            fs_store(to + x, fs_eliminate(factors.lower, before, fs_right_side(scheme, f)));
        }
        memmove(recent + 1, recent, sizeof recent - sizeof *recent);
        recent[0] = to;
    }

    for (int k = 0; k < FS_BAND; k++)
        recent[k] = ring + (k + 1) * pitch;
    i = (job->halo - 1) % length;
    for (int64_t step = 0; step < length + job->halo; step++, i = fs_round_the_loop(i - 1, length)) {
        real *to = ring + step % (FS_BAND + 1) * pitch, *result = out + i * job->axis.out;
        const real *from = sweep + i * pitch;
        if (stream) {
            fs_prefetch_write((uintptr_t)result - (uintptr_t)(2 * job->axis.out) * FS_REAL_BYTES);
            fs_prefetch_write((uintptr_t)result - (uintptr_t)(2 * job->axis.out - width + 1) * FS_REAL_BYTES);
        }
        for (int64_t next = 0; next < width; next += FS_LANES) {
            const int64_t x = fs_min(next, last);
            vreal after[FS_BAND];
            FS_UNROLL for (int k = 0; k < FS_BAND; k++) after[k] = fs_load(recent[k] + x);
            fs_store(to + x, fs_eliminate(factors.upper, after, factors.scale * fs_load(from + x)));
        }
        if (step >= job->halo)
            fs_write_run(result, to, width, stream);
        memmove(recent + 1, recent, sizeof recent - sizeof *recent);
        recent[0] = to;
    }
}

static int fs_loop_across(fs_job *job, int stream, int part, int parts)
{
    const int64_t lines = fs_take_fastest(&job->batch).length, length = job->axis.length;
    const int64_t widest = fs_max(FS_LOOP_BYTES / FS_REAL_BYTES / length, 2 * FS_LOOPS);
    const int64_t strips = fs_ceil_div(lines, fs_min(widest, 4096 / FS_REAL_BYTES));
    void *memory = fs_allocate_raw((length + FS_BAND + 1) * fs_round_up(fs_ceil_div(lines, strips), FS_LINE));
    if (!memory)
        return FS_NO_MEMORY;
    const int64_t items = fs_batch_size(&job->batch) * strips;
    for (int64_t item = fs_share(items, part, parts); item < fs_share(items, part + 1, parts); item++) {
        const fs_axis origin = fs_batch_item(&job->batch, item / strips);
        const int64_t strip = item % strips, first = strip * lines / strips, end = (strip + 1) * lines / strips;
        fs_loop_strip(job, (const real *)job->data + origin.in + first, job->out + origin.out + first, end - first,
                      fs_aligned(memory), stream);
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
        fs_prefetch(coming + (uintptr_t)i * sizeof(fs_loop_row));
        FS_EACH_LOOP_VECTOR
        {
            vreal samples[2 * FS_RADIUS + 1];
            FS_UNROLL for (int j = 0; j <= 2 * FS_RADIUS; j++) samples[j] = f[i + j][v];
            y[i][v] =
                fs_push(before[v], FS_BAND, fs_eliminate(factors->lower, before[v], fs_right_side(scheme, samples)));
        }
    }
}

FS_INLINE void fs_loop_backward(const fs_factors *factors, fs_loop_row *y, fs_loop_row *x, int64_t count,
                                vreal (*after)[FS_BAND])
{
    for (int64_t i = count - 1; i >= 0; i--)
        FS_EACH_LOOP_VECTOR
    x[i][v] = fs_push(after[v], FS_BAND, fs_eliminate(factors->upper, after[v], factors->scale * y[i][v]));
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
    fs_loop_forward(scheme, &factors, f + length - rest, y, rest, before, coming);
    for (int64_t turn = 0; turn <= job->halo / length; turn++)
        fs_loop_forward(scheme, &factors, f, y, length, before, coming);
    fs_loop_backward(&factors, y, f, rest, after);
    for (int64_t turn = 0; turn <= job->halo / length; turn++)
        fs_loop_backward(&factors, y, f, length, after);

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
