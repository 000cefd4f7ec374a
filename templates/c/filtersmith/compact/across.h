/* The sweeps for lines that lie side by side in memory: a strip of them, a few vectors wide, advances together. */

enum { FS_STRIP_VECTORS = 4, FS_STRIP = FS_STRIP_VECTORS * FS_LANES };

#define FS_EACH_VECTOR FS_UNROLL for (int v = 0; v < FS_STRIP_VECTORS; v++)

typedef struct {
    fs_axis lines;
    int64_t in, start;    /* the offset of the first line, and the window's first sample */
    int64_t width;        /* lines that can be read */
    int64_t first, count; /* the positions in the window that are wanted */
    int64_t lane, lanes;  /* the lines that are wanted */
    real *out;            /* where the first line's first wanted result goes */
    int in_place, stream;
    vreal (*sweep)[FS_STRIP_VECTORS];
} fs_strip;

FS_OUTLINE const real *fs_make_strip_row(const fs_job *job, const fs_strip *strip, int64_t position, real *buffer)
{
    const fs_ghost ghost = fs_ghost_at(position, job->axis.length, job->ends);
    const int64_t at = strip->in + ghost.source * job->axis.in;
    if (ghost.source < 0 || ghost.first || ghost.last)
        for (int64_t line = 0; line < strip->width; line++)
            buffer[line] = fs_read_ghost(job, strip->in + line * strip->lines.in, ghost);
    else if (strip->in_place)
        return (const real *)job->data + at;
    else
        fs_convert(buffer, job->data, job->type, at, strip->lines.in, strip->width);
    return buffer;
}

/* The strip's samples at position `i` of the window, in `buffer` unless the input can be read as it is. */
FS_INLINE const real *fs_strip_row(const fs_job *job, const fs_strip *strip, int64_t i, real *buffer)
{
    const int64_t position = strip->start + i;
    if (__builtin_expect(position < 0 || position >= job->axis.length || !strip->in_place, 0))
        return fs_make_strip_row(job, strip, position, buffer);
    return (const real *)job->data + strip->in + position * job->axis.in;
}

/* Leaves the right sides of one end's edge equations in the sweep. */
FS_OUTLINE void fs_strip_edge(const fs_job *job, const fs_strip *strip, int end, real *buffer)
{
    vreal f[FS_STRIP_VECTORS][FS_EDGE_POINTS];
    for (int j = 0; j < FS_EDGE_POINTS; j++) {
        const real *row = fs_strip_row(job, strip, end ? job->window - 1 - j : j, buffer);
        FS_EACH_VECTOR
            f[v][j] = fs_load(row + v * FS_LANES);
    }
    for (int row = 0; row < FS_EDGE_ROWS; row++)
        for (int v = 0; v < FS_STRIP_VECTORS; v++)
            strip->sweep[end ? job->window - 1 - row : row][v] = fs_edge_side(job, row, end, f[v]);
}

FS_OUTLINE void fs_forward_across(const fs_job *restrict job, const fs_strip *restrict strip)
{
    real buffer[FS_STRIP] = {0};
    vreal before[FS_STRIP_VECTORS][FS_BAND] = {{{0}}}, f[FS_STRIP_VECTORS][2 * FS_RADIUS + 1] = {{{0}}};
    fs_strip_edge(job, strip, 0, buffer);
    fs_strip_edge(job, strip, 1, buffer);
    for (int j = -FS_RADIUS; j < FS_RADIUS; j++) {
        const real *row = fs_strip_row(job, strip, FS_EDGE_ROWS + j, buffer);
        FS_EACH_VECTOR
            fs_advance(job->scheme, f[v], fs_load(row + v * FS_LANES));
    }
    for (int64_t i = 0; i < job->window; i++) {
        vreal *y = strip->sweep[i], side[FS_STRIP_VECTORS];
        if (__builtin_expect(i < FS_EDGE_ROWS || i >= job->window - FS_EDGE_ROWS, 0)) {
            FS_EACH_VECTOR
                side[v] = y[v];
        } else {
            const real *row = fs_strip_row(job, strip, i + FS_RADIUS, buffer);
            FS_EACH_VECTOR {
                fs_prefetch((uintptr_t)row + (FS_STRIP + v * FS_LANES) * FS_REAL_BYTES);
                side[v] = fs_advance(job->scheme, f[v], fs_load(row + v * FS_LANES));
            }
        }
        const fs_factors factors = job->factors[i];
        FS_EACH_VECTOR
            y[v] = fs_push(before[v], FS_BAND, fs_eliminate(factors.lower, before[v], side[v]));
    }
}

FS_OUTLINE void fs_backward_across(const fs_job *restrict job, const fs_strip *restrict strip)
{
    const int plain = job->combine == FS_STORE && strip->lines.out == 1 && strip->lanes == FS_STRIP;
    vreal after[FS_STRIP_VECTORS][FS_BAND] = {{{0}}};
    for (int64_t i = job->window - 1; i >= strip->first; i--) {
        const fs_factors factors = job->factors[i];
        vreal *y = strip->sweep[i];
        FS_EACH_VECTOR
            fs_push(after[v], FS_BAND, fs_eliminate(factors.upper, after[v], factors.scale * y[v]));
        if (i >= strip->first + strip->count)
            continue;
        if (plain) {
            real *to = strip->out + (i - strip->first) * job->axis.out;
            FS_EACH_VECTOR
                fs_write(to + v * FS_LANES, after[v][0], strip->stream, FS_STRIP);
        } else {
            const uintptr_t to = (uintptr_t)(strip->out + (i - strip->first) * job->axis.out);
            FS_EACH_VECTOR {
                fs_prefetch(to + (uintptr_t)(FS_STRIP + v * FS_LANES) * FS_REAL_BYTES); /* for the next strip */
                y[v] = after[v][0];
            }
        }
    }
    for (int64_t i = 0; i < strip->count && !plain; i++)
        fs_deliver(job, strip->out + i * job->axis.out + strip->lane * strip->lines.out, strip->lines.out,
                   (const real *)strip->sweep[strip->first + i] + strip->lane, strip->lanes);
}

static int fs_solve_across(fs_job *job, int stream, int part, int parts)
{
    void *memory = fs_allocate((job->window + 1) * FS_STRIP);
    if (!memory)
        return FS_NO_MEMORY;
    const fs_axis lines = fs_take_fastest(&job->batch);
    fs_strip strip = {.lines = lines, .width = fs_min(FS_STRIP, lines.length), .sweep = (void *)fs_aligned(memory)};
    strip.in_place = job->type == FS_REAL && lines.in == 1 && strip.width == FS_STRIP;
    /* If every row of the result is aligned alike, a short first strip aligns the others. */
    const int aligning = lines.out == 1 && job->axis.out % FS_LINE == 0 && lines.length >= 8 * FS_STRIP;
    strip.stream = stream && aligning;
    const int64_t strips = fs_ceil_div(lines.length, FS_STRIP) + aligning;
    const int64_t items = fs_batch_size(&job->batch) * job->segments * strips;
    for (int64_t item = fs_share(items, part, parts); item < fs_share(items, part + 1, parts); item++) {
        const int64_t segment = item / strips % job->segments, first = segment * job->segment;
        const fs_axis origin = fs_batch_item(&job->batch, item / strips / job->segments);
        const int64_t from = (item % strips - aligning) * FS_STRIP + (aligning ? fs_to_line(job->out + origin.out) : 0);
        const int64_t x = fs_max(0, fs_min(from, lines.length - FS_STRIP));
        strip.lane = fs_max(from, 0) - x;
        strip.lanes = fs_min(from + FS_STRIP, lines.length) - fs_max(from, 0);
        if (strip.lanes <= 0)
            continue;
        strip.in = origin.in + x * lines.in;
        strip.start = fs_window_start(job, segment);
        strip.first = first - strip.start;
        strip.count = fs_min(job->segment, job->axis.length - first);
        strip.out = job->out + origin.out + first * job->axis.out + x * lines.out;
        fs_forward_across(job, &strip);
        fs_backward_across(job, &strip);
    }
    fs_finish_streaming();
    free(memory);
    return FS_OK;
}
