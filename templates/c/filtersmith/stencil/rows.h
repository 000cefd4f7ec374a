/* The filter's own arithmetic, on rows whose masks lie inside the array. The including file defines the stencil.
 *
 * fs_columns combines the input rows across the last axis, once for each distinct column of the masks. fs_outputs
 * combines those along the last axis. A separable mask has one column, and so costs the sum of its widths instead of
 * their product. A small mask does both in registers, with the same roundings, and stores no columns.
 */
#include "../core/axes.h"
#include "../core/transpose.h"
#include "filter.h"

typedef struct {
    const real *row[FS_ROWS], *tap[FS_TAPS];
    real scale[FS_TERMS];
    real *to;
    int64_t plane, step;
    uintptr_t ahead[FS_COMPONENTS]; /* the input that is to be fetched meanwhile */
} fs_row;

/* One vector of each output. Returns the lanes in which one is not finite. */
FS_INLINE vindex fs_combine(const fs_row *row, const vreal *tap, vreal *out)
{
    fs_outputs(tap, row->scale, out);
    vreal sum = out[0];
    FS_UNROLL for (int o = 1; o < FS_OUTPUTS; o++) sum += out[o];
    return fs_not_finite(sum);
}

FS_INLINE vindex fs_evaluate(const fs_row *row, int64_t i, int64_t step, vreal *out)
{
    vreal tap[FS_TAPS], column[FS_COLUMNS + 1];
    FS_UNROLL for (int t = 0; t < FS_TAPS; t++)
    {
        if (FS_STORED_COLUMNS > 0 || fs_tap[t].column < 0) {
            tap[t] = fs_load((fs_tap[t].column < 0 ? row->row[fs_tap[t].row] : row->tap[t]) + i);
        } else {
            fs_columns(row->row, i + fs_tap[t].shift * step, column);
            tap[t] = column[fs_tap[t].column < 0 ? 0 : fs_tap[t].column];
        }
    }
    return fs_combine(row, tap, out);
}

/* Stores an aligned vector of each output. Prefetching here lets reading, arithmetic and writing overlap. */
FS_INLINE void fs_emit(const fs_row *row, int64_t i, const vreal *out, int stream)
{
    FS_UNROLL for (int c = 0; c < FS_COMPONENTS; c++) fs_prefetch(row->ahead[c] + (uintptr_t)i * FS_REAL_BYTES);
    FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++)
        fs_write(row->to + o * row->plane + i, out[o], stream, 2048 / FS_REAL_BYTES);
}

/* The results [first, end) at an end of the row. Their vectors overlap the middle, unless that is streamed. */
FS_OUTLINE vindex fs_run_end(const fs_row *row, int64_t first, int64_t end, int64_t count, int stream)
{
    vindex spoilt = {0};
    for (int64_t next = first; next < end; next += FS_LANES) {
        const int64_t i = fs_min(next, count - FS_LANES);
        vreal out[FS_OUTPUTS];
        spoilt |= fs_evaluate(row, i, row->step, out);
        FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++)
        {
            if (stream)
                fs_store_lanes(row->to + o * row->plane + i, out[o], (int)(next - i), (int)fs_min(end - i, FS_LANES));
            else
                fs_store(row->to + o * row->plane + i, out[o]);
        }
    }
    return spoilt;
}

/* Each column is made once, and slid into place: a shifted load of 64 bytes always straddles two cache lines, and
 * costs two. This reads a vector before `first` and one after `end`. */
FS_INLINE vindex fs_run_sliding(const fs_row *row, int64_t first, int64_t end, int stream)
{
    vreal column[3][FS_COLUMNS + 1], tap[FS_TAPS], out[FS_OUTPUTS];
    vindex spoilt = {0};
    fs_columns(row->row, first - FS_LANES, column[1]);
    fs_columns(row->row, first, column[2]);
    for (int64_t i = first; i < end; i += FS_LANES) {
        FS_UNROLL for (int j = 0; j < FS_COLUMNS; j++)
        {
            column[0][j] = column[1][j];
            column[1][j] = column[2][j];
        }
        fs_columns(row->row, i + FS_LANES, column[2]);
        FS_UNROLL for (int t = 0; t < FS_TAPS; t++)
        {
            const int j = fs_tap[t].column < 0 ? 0 : fs_tap[t].column, shift = fs_tap[t].shift, after = shift >= 0;
            tap[t] = fs_tap[t].column < 0 ? fs_load(row->row[fs_tap[t].row] + i)
                                          : fs_slide(column[after][j], column[after + 1][j], shift + !after * FS_LANES);
        }
        spoilt |= fs_combine(row, tap, out);
        fs_emit(row, i, out, stream);
    }
    return spoilt;
}

/* At least a vector of results. The middle ones fill whole cache lines. */
FS_OUTLINE vindex fs_run_row(const fs_row *given, int64_t count, int stream)
{
    const fs_row row = *given; /* A copy can stay in registers. */
    const int slides = FS_VECTOR_BYTES == 64 && FS_SLIDES && FS_REACH < FS_LANES && row.step == 1;
    const int64_t margin = slides ? FS_LANES : 0, first = fs_min(margin + fs_to_line(row.to + margin), count);
    const int64_t end = first + fs_max(count - margin - first, 0) / FS_LINE * FS_LINE;
    fs_prefetch_write((uintptr_t)(row.to + end));
    vindex spoilt = fs_run_end(given, 0, first, count, stream);
    if (slides && first < end)
        spoilt |= fs_run_sliding(&row, first, end, stream);
    for (int64_t i = first; i < end && !slides; i += FS_LANES) {
        vreal out[FS_OUTPUTS];
        spoilt |= fs_evaluate(&row, i, row.step, out);
        fs_emit(&row, i, out, stream);
    }
    return spoilt | fs_run_end(given, end, count, count, stream);
}

/* The first pass, for `count` results and for the masks' reach on either side. */
FS_INLINE void fs_store_columns(const fs_row *row, real *columns, int64_t count)
{
    const real *from[FS_ROWS];
    memcpy(from, row->row, sizeof from);
    const int64_t first = -FS_BEFORE * row->step, end = count + FS_AFTER * row->step;
    for (int64_t next = first; next < end; next += FS_LANES) {
        const int64_t i = fs_min(next, end - FS_LANES);
        vreal column[FS_COLUMNS + 1];
        fs_columns(from, i, column);
        FS_UNROLL for (int j = 0; j < FS_COLUMNS; j++) fs_store(columns + j * FS_COLUMN_PITCH + i - first, column[j]);
    }
}

static int fs_filter_rows(const fs_rows *rows)
{
    fs_row row = {.plane = rows->plane, .step = rows->step[FS_DIMS - 1]};
    for (int t = 0; t < FS_TERMS; t++)
        row.scale[t] = (real)(fs_term[t].factor * fs_per_spacing(rows->spacing, fs_term[t].orders, FS_DIMS));
    int64_t row_at[FS_ROWS], newest[FS_COMPONENTS];
    for (int c = 0; c < FS_COMPONENTS; c++)
        newest[c] = c * rows->component;
    for (int r = 0; r < FS_ROWS; r++) {
        const int component = fs_row_offset[r][2];
        row_at[r] = component * rows->component;
        for (int f = 0; f < FS_DIMS - 1; f++)
            row_at[r] += fs_row_offset[r][3 - FS_DIMS + f] * rows->step[f];
        newest[component] = fs_max(newest[component], row_at[r] + FS_AFTER * row.step);
    }
    for (int t = 0; t < FS_TAPS && FS_STORED_COLUMNS > 0; t++)
        row.tap[t] =
            rows->columns + fs_max(fs_tap[t].column, 0) * FS_COLUMN_PITCH + (FS_BEFORE + fs_tap[t].shift) * row.step;
    const int64_t tiles = FS_STORED_COLUMNS > 0 ? fs_ceil_div(rows->count, FS_COLUMN_TILE) : 1;
    const int64_t lead = rows->rows > 1 ? rows->in_pitch : 4096 / FS_REAL_BYTES;
    vindex spoilt = {0};
    for (int64_t r = 0; r < rows->rows; r++)
        for (int64_t tile = 0, first = 0; tile < tiles; tile++) {
            const int64_t count =
                tile == tiles - 1 ? rows->count - first : fs_min(FS_COLUMN_TILE, rows->count - first - FS_LINE);
            const real *in = rows->in + r * rows->in_pitch + first;
            for (int n = 0; n < FS_ROWS; n++)
                row.row[n] = in + row_at[n];
            for (int c = 0; c < FS_COMPONENTS; c++)
                row.ahead[c] = (uintptr_t)in + (uintptr_t)(newest[c] + lead) * FS_REAL_BYTES;
            row.to = rows->out + r * rows->out_pitch + first;
            if (FS_STORED_COLUMNS > 0)
                fs_store_columns(&row, rows->columns, count);
            spoilt |= fs_run_row(&row, count, rows->stream);
            first += count;
        }
    return fs_any(spoilt);
}
