/* The arithmetic on one row of a stencil's result.
 *
 * fs_columns combines the input rows across the last axis, once for each distinct column of the masks. fs_outputs
 * combines those along the last axis. A separable mask has one column, and so costs the sum of its widths instead of
 * their product. A small mask does both in registers, with the same roundings, and stores columns only at a row's ends.
 */
#include "../core/transpose.h"

typedef struct {
    const real *row[FS_ROWS], *tap[FS_TAPS];
    real scale[FS_TERMS];
    real *to;
    int64_t size, channels, plane;
    int direct, stream;
    int64_t middle[2];                           /* what fs_run_outputs has done */
    int64_t margin;                              /* elements at each end that need the stored, extended columns */
    uintptr_t ahead[FS_COMPONENTS], input_bytes; /* where the input that the next row adds lies; its element size */
} fs_pass;

/* The first pass, over [first, end). A row shorter than a vector lies in a buffer, which has room for one. */
FS_INLINE void fs_run_columns(const real *const *source, real *to, int64_t pitch, int64_t first, int64_t end)
{
    const real *row[FS_ROWS];
    memcpy(row, source, sizeof row);
    for (int64_t next = first; next < end; next += FS_LANES) {
        const int64_t i = fs_max(first, fs_min(next, end - FS_LANES));
        vreal column[FS_COLUMNS + 1];
        fs_columns(row, i, column);
        FS_UNROLL for (int j = 0; j < FS_COLUMNS; j++) fs_store(to + j * pitch + i, column[j]);
    }
}

/* One vector of each output. With a `step` between neighbours along the last axis, columns are made on the spot. */
FS_INLINE void fs_evaluate(const fs_pass *p, int64_t i, int64_t step, vreal *out)
{
    vreal tap[FS_TAPS], column[FS_COLUMNS + 1];
    FS_UNROLL for (int t = 0; t < FS_TAPS; t++)
    {
        if (step && fs_tap[t].column >= 0) {
            fs_columns(p->row, i + fs_tap[t].shift * step, column);
            tap[t] = column[fs_max(fs_tap[t].column, 0)];
        } else {
            tap[t] = fs_load((step ? p->row[fs_tap[t].row] : p->tap[t]) + i);
        }
    }
    fs_outputs(tap, p->scale, out);
}

FS_INLINE vindex fs_spoilt(const vreal *out)
{
    vreal sum = out[0];
    FS_UNROLL for (int o = 1; o < FS_OUTPUTS; o++) sum += out[o];
    return fs_not_finite(sum);
}

FS_INLINE void fs_fetch_ahead(const fs_pass *p, int64_t i)
{
    FS_UNROLL for (int c = 0; c < FS_COMPONENTS; c++) fs_prefetch(p->ahead[c] + (uintptr_t)i * p->input_bytes);
}

/* Stores an aligned vector of each output. Prefetching here lets reading, arithmetic and writing overlap. */
FS_INLINE void fs_emit(const fs_pass *p, int64_t i, const vreal *out)
{
    fs_fetch_ahead(p, i);
    FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++)
        fs_write(p->to + o * p->plane + i, out[o], p->stream, 2048 / FS_REAL_BYTES);
}

/* This and the next three return the lanes in which a result was not finite. */
FS_INLINE vindex fs_run_middle(const fs_pass *pass, int64_t first, int64_t end, int64_t step)
{
    const fs_pass p = *pass;
    vindex spoilt = {0};
    for (int64_t i = first; i < end && !(FS_SMALL && step && !p.stream); i += FS_LANES) {
        vreal out[FS_OUTPUTS];
        fs_evaluate(&p, i, step, out);
        fs_emit(&p, i, out);
        spoilt |= fs_spoilt(out);
    }
    /* A small mask is bound by its loads, among which prefetches count. */
    for (int64_t line = first; line < end && FS_SMALL && step && !p.stream; line += FS_LINE) {
        fs_fetch_ahead(&p, line);
        FS_UNROLL for (int i = 0; i < FS_LINE; i += FS_LANES)
        {
            vreal out[FS_OUTPUTS];
            fs_evaluate(&p, line + i, step, out);
            FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++) fs_store(p.to + o * p.plane + line + i, out[o]);
            spoilt |= fs_spoilt(out);
        }
    }
    return spoilt;
}

/* The same with each column made once, and slid into place: a shifted load of 64 bytes always straddles two cache
 * lines, and costs two. The outermost vectors would read past the margins, so they take the plain way. */
FS_INLINE vindex fs_run_sliding(const fs_pass *pass, int64_t first, int64_t end)
{
    const fs_pass p = *pass;
    vreal column[3][FS_COLUMNS + 1], tap[FS_TAPS], out[FS_OUTPUTS];
    vindex spoilt = fs_run_middle(pass, first, first + FS_LANES, 1);
    fs_columns(p.row, first, column[1]);
    fs_columns(p.row, first + FS_LANES, column[2]);
    for (int64_t i = first + FS_LANES; i < end - FS_LANES; i += FS_LANES) {
        FS_UNROLL for (int j = 0; j < FS_COLUMNS; j++)
        {
            column[0][j] = column[1][j];
            column[1][j] = column[2][j];
        }
        fs_columns(p.row, i + FS_LANES, column[2]);
        FS_UNROLL for (int t = 0; t < FS_TAPS; t++)
        {
            const int j = fs_tap[t].column, shift = fs_tap[t].shift, after = shift >= 0;
            tap[t] = j < 0 ? fs_load(p.row[fs_tap[t].row] + i)
                           : fs_slide(column[after][fs_max(j, 0)], column[after + 1][fs_max(j, 0)],
                                      shift + !after * FS_LANES);
        }
        fs_outputs(tap, p.scale, out);
        fs_emit(&p, i, out);
        spoilt |= fs_spoilt(out);
    }
    return spoilt | fs_run_middle(pass, end - FS_LANES, end, 1);
}

/* One end of the row. Its vectors may overlap the middle, unless that is streamed. */
FS_OUTLINE vindex fs_run_end(const fs_pass *p, int64_t first, int64_t end)
{
    vindex spoilt = {0};
    for (int64_t next = first; next < end; next += FS_LANES) {
        const int64_t i = fs_max(0, fs_min(next, end - FS_LANES));
        vreal out[FS_OUTPUTS];
        fs_evaluate(p, i, 0, out);
        spoilt |= fs_spoilt(out);
        FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++)
        {
            if (p->stream || p->size < FS_LANES)
                fs_store_lanes(p->to + o * p->plane + i, out[o], (int)(next - i), (int)fs_min(end - i, FS_LANES));
            else
                fs_store(p->to + o * p->plane + i, out[o]);
        }
    }
    return spoilt;
}

/* The second pass, but for the ends of the row, which it leaves to fs_run_end. */
FS_OUTLINE vindex fs_run_outputs(fs_pass *p)
{
    const int64_t margin = p->direct ? p->margin : 0, first = fs_min(margin + fs_to_line(p->to + margin), p->size);
    const int64_t end = first + (p->size - margin - first) / FS_LINE * FS_LINE;
    for (int o = 0; o < FS_OUTPUTS && p->stream; o++) {
        const real *to = p->to + o * p->plane;
        fs_prefetch_write((uintptr_t)to);
        fs_prefetch_write((uintptr_t)(to + first) - 1);
        fs_prefetch_write((uintptr_t)(to + end));
        fs_prefetch_write((uintptr_t)(to + p->size) - 1);
    }
    vindex spoilt;
    if (!FS_SMALL || !p->direct)
        spoilt = fs_run_middle(p, first, end, 0);
    else if (FS_VECTOR_BYTES == 64 && FS_REACH < FS_LANES && p->channels == 1 && end - first >= 2 * FS_LANES)
        spoilt = fs_run_sliding(p, first, end);
    else if (p->channels == 1)
        spoilt = fs_run_middle(p, first, end, 1);
    else
        spoilt = fs_run_middle(p, first, end, p->channels);
    p->middle[0] = first;
    p->middle[1] = end;
    return spoilt;
}
