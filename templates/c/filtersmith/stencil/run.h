/* Runs a stencil over an array, a row at a time. The including file defines the stencil. */
#include "../core/pixels.h"
#include "passes.h"
#include "rows.h"

enum {
    FS_TILE = 8192,         /* the most elements of a row that are filtered at a time */
    FS_NARROW_TILE = 1024,  /* the same where the ring holds many rows */
    FS_MANY_CHANNELS = 32,  /* from here on, rows run along the channels */
    FS_BLOCK_BYTES = 600000 /* of input that should stay cached from one plane to the next */
};

typedef struct {
    fs_rows rows;
    fs_pass pass;
    fs_batch batch;
    int down, outer[2];  /* the other coordinates, from the fastest */
    int64_t tile, block; /* positions along and down in one item of work */
    int whole;           /* whether a row is one tile along the last axis, so that the columns can be extended */
    int stream, out_type;
    int64_t plane_stride;
    int64_t row_at[FS_ROWS],
        newest[FS_COMPONENTS]; /* each row's offset from the centre; that of the next one to prefetch */
    real column_cval[FS_COLUMNS + 1];
    real *columns, *result;
    const fs_grid *grid;
    vindex spoilt; /* lanes in which a result was not finite */
} fs_stencil;

FS_INLINE int fs_reach_of(int k) { return k == FS_CARRIED ? 0 : fs_reach[k]; }

/* Lets rows run along the axis that is fastest in memory. */
static void fs_choose_layout(fs_stencil *s, const fs_grid *grid)
{
    fs_rows *rows = &s->rows;
    fs_other_axes(grid, grid->axes, FS_DIMS, &s->batch);
    rows->along = FS_LAST;
    for (int f = FS_LAST; f >= 0; f--) {
        const fs_axis axis = f < 3 - FS_DIMS ? (fs_axis){1, 0, 0} : fs_axis_of(grid, grid->axes[f - (3 - FS_DIMS)]);
        rows->axis[f] = axis;
        const fs_axis best = rows->axis[rows->along];
        if (axis.length > 1 && (best.length == 1 || fs_abs(axis.in) < fs_abs(best.in)))
            rows->along = f;
    }
    const fs_axis row = rows->axis[rows->along], inner = fs_fastest(&s->batch);
    rows->channels = 1;
    if (inner.length >= FS_MANY_CHANNELS && (fs_abs(inner.in) < fs_abs(row.in) || row.length == 1))
        rows->along = FS_CARRIED;
    else if (inner.in == 1 && inner.out == 1 && row.in == inner.length && row.out == inner.length)
        rows->channels = fs_take_fastest(&s->batch).length;
    const int carries = rows->along == FS_CARRIED || FS_DIMS == 1;
    rows->axis[FS_CARRIED] = carries ? fs_take_fastest(&s->batch) : (fs_axis){1, 0, 0};

    int rest[FS_COORDINATES], count = 0;
    for (int k = 0; k < FS_COORDINATES; k++)
        if (k != rows->along) {
            int at = count++;
            for (; at > 0 && rows->axis[k].length > 1; at--) {
                const fs_axis faster = rows->axis[rest[at - 1]];
                if (faster.length > 1 && fs_abs(faster.in) <= fs_abs(rows->axis[k].in))
                    break;
                rest[at] = rest[at - 1];
            }
            rest[at] = k;
        }
    s->down = rest[0];
    s->outer[0] = rest[1];
    s->outer[1] = rest[2];
}

/* Sizes the tiles and the buffers, and returns the memory to free. */
static void *fs_allocate_rows(fs_stencil *s)
{
    fs_rows *rows = &s->rows;
    int64_t slots = 1;
    for (int f = 0; f < 3; f++) {
        int64_t size = 1;
        while (f != rows->along && size < 2 * fs_reach[f] + 1)
            size *= 2;
        rows->ring_mask[f] = size - 1;
        rows->ring_step[f] = slots;
        slots *= size;
    }
    rows->ring_step[3] = slots;
    slots *= FS_COMPONENTS;
    const int64_t length = rows->axis[rows->along].length;
    const int64_t longest = (slots > 256 ? FS_NARROW_TILE / 4 : slots > 16 ? FS_NARROW_TILE : FS_TILE) / rows->channels;
    s->tile = length <= longest ? length : fs_round_up(fs_ceil_div(length, fs_ceil_div(length, longest)), 16);
    s->whole = s->tile == length && rows->along == FS_LAST;
    /* An odd number of cache lines keeps the buffers out of each other's cache sets. */
    rows->pitch =
        (fs_ceil_div((s->tile + 2 * fs_reach_of(rows->along)) * rows->channels + 2 * FS_LINE, FS_LINE) | 1) * FS_LINE;
    const int64_t planes = 2 * fs_reach_of(s->outer[0]) + 1;
    s->block = planes == 1 ? 16 : fs_max(8, FS_BLOCK_BYTES / (planes * FS_COMPONENTS * rows->pitch * FS_REAL_BYTES));
    s->block = fs_ceil_div(rows->axis[s->down].length, fs_ceil_div(rows->axis[s->down].length, s->block));

    const int64_t columns = FS_COLUMNS * (rows->along == FS_LAST ? 1 : 2 * fs_reach[FS_LAST] + 1);
    const int64_t spares = rows->mode == FS_ONE_SIDED ? FS_POINTS * (FS_DIMS - (rows->along != FS_CARRIED)) : 0;
    const int64_t buffers = slots + 1 + spares + columns + FS_OUTPUTS;
    void *memory = fs_allocate(buffers * rows->pitch + slots * (int64_t)(sizeof(fs_row_tag) / sizeof(real)));
    if (!memory)
        return NULL;
    rows->ring = fs_aligned(memory);
    rows->constant = rows->ring + slots * rows->pitch;
    rows->spare = rows->constant + rows->pitch;
    s->columns = rows->spare + spares * rows->pitch;
    s->result = s->columns + columns * rows->pitch;
    rows->tags = (fs_row_tag *)(s->result + FS_OUTPUTS * rows->pitch);
    for (int64_t slot = 0; slot < slots; slot++)
        rows->tags[slot].origin = INT64_MIN;
    return memory;
}

FS_INLINE int64_t fs_end_length(int64_t channels)
{
    return fs_max(FS_POINTS * channels, 2 * fs_reach[FS_LAST] * channels + FS_LINE);
}

/* The rows of the masks around `centre`, moved by `shift` along the last axis. */
FS_INLINE void fs_fetch_rows(fs_stencil *s, const int64_t *centre, const real *inside, int shift, const real **row)
{
    for (int r = 0; r < FS_ROWS; r++)
        row[r] = inside ? inside + s->row_at[r] + shift * s->rows.axis[FS_LAST].in
                        : fs_fetch_row(&s->rows, centre, fs_row_offset[r], shift);
}

/* The first pass along the last axis: all of the row, or for a small mask only its ends. */
FS_INLINE void fs_store_columns(const fs_stencil *s, const fs_pass *p)
{
    const int64_t reach = fs_reach[FS_LAST], channels = p->channels, pitch = s->rows.pitch, size = p->size;
    const int64_t halo = reach * channels - p->margin, ends = fs_end_length(channels);
    real *columns = s->columns + fs_round_up(reach * channels, FS_LANES);
    if (FS_COLUMNS > 0)
        fs_run_columns(p->row, columns, pitch, -halo, p->direct ? ends : size + halo);
    if (p->direct)
        fs_run_columns(p->row, columns, pitch, size - ends, size + halo);
    for (int j = 0; j < FS_COLUMNS && s->whole; j++) {
        real *column = columns + j * pitch;
        fs_extend_end(&s->rows, column, -1, reach, column, FS_REAL, 0, channels, s->column_cval[j]);
        fs_extend_end(&s->rows, column + size - channels, 1, reach, column, FS_REAL, 0, channels, s->column_cval[j]);
    }
}

/* Points each tap of the second pass at its samples, running as much of the first pass as that needs. */
FS_INLINE void fs_find_taps(fs_stencil *s, const int64_t *centre, const real *inside, fs_pass *p)
{
    fs_rows *rows = &s->rows;
    const int64_t reach = fs_reach[FS_LAST], channels = rows->channels, pitch = rows->pitch, size = p->size;
    p->direct = 0;
    p->margin = 0;
    if (FS_COLUMNS_ARE_ROWS && !s->whole) {
        for (int t = 0; t < FS_TAPS; t++)
            p->tap[t] = inside ? inside + s->row_at[fs_tap[t].row] + fs_tap[t].shift * rows->axis[FS_LAST].in
                               : fs_fetch_row(rows, centre, fs_row_offset[fs_tap[t].row], fs_tap[t].shift);
        return;
    }
    real *columns = s->columns + (rows->along == FS_LAST ? fs_round_up(reach * channels, FS_LANES) : 0);
    int64_t step = channels;
    if (rows->along == FS_LAST) {
        fs_fetch_rows(s, centre, inside, 0, p->row);
        p->direct = FS_SMALL && FS_COLUMNS > 0 && size > 2 * fs_end_length(channels) + FS_LINE;
        p->margin = s->whole ? reach * channels : 0;
        if (!p->direct)
            fs_store_columns(s, p);
    } else {
        /* The last axis crosses the rows, so each shift along it has columns of its own. */
        step = FS_COLUMNS * pitch;
        columns += reach * step;
        for (int shift = (int)-reach; shift <= reach; shift++) {
            fs_fetch_rows(s, centre, inside, shift, p->row);
            fs_run_columns(p->row, columns + shift * step, pitch, 0, size);
        }
        fs_fetch_rows(s, centre, inside, 0, p->row);
    }
    FS_UNROLL for (int t = 0; t < FS_TAPS; t++)
    {
        const int column = fs_tap[t].column;
        p->tap[t] = column < 0 ? p->row[fs_tap[t].row] : columns + column * pitch + fs_tap[t].shift * step;
    }
}

/* Filters `count` positions from `centre` along the row. */
FS_INLINE void fs_filter_row(fs_stencil *s, const int64_t *centre, int64_t count, void *out, int64_t to)
{
    const fs_rows *rows = &s->rows;
    const int64_t size = count * rows->channels, out_step = rows->axis[rows->along].out;
    int64_t at = rows->origin;
    int inside = rows->in_place;
    for (int k = 0; k < FS_COORDINATES; k++) {
        at += centre[k] * rows->axis[k].in;
        to += centre[k] * rows->axis[k].out;
        inside &=
            k == rows->along || (centre[k] >= fs_reach_of(k) && centre[k] + fs_reach_of(k) < rows->axis[k].length);
    }
    fs_pass *p = &s->pass;
    const int scattered = out_step != rows->channels && count > 1, buffered = scattered || s->out_type != FS_REAL;
    p->size = size;
    for (int c = 0; c < FS_COMPONENTS; c++)
        p->ahead[c] = (uintptr_t)rows->data + (uintptr_t)(at + s->newest[c]) * p->input_bytes;
    p->to = buffered ? s->result : (real *)out + to;
    p->plane = buffered ? rows->pitch : s->plane_stride;
    p->stream = s->stream && !buffered;
    fs_find_taps(s, centre, inside ? (const real *)rows->data + at : NULL, p);
    vindex spoilt = fs_run_outputs(p);
    if (p->direct) /* by now the row is in the cache */
        fs_store_columns(s, p);
    spoilt |= fs_run_end(p, 0, p->middle[0]) | fs_run_end(p, p->middle[1], size);
    if (s->grid->mend)
        spoilt = (vindex){0} + (buffered || s->grid->mend(s->grid->gaps, rows->data, out, to, to + size) != FS_OK);
    s->spoilt |= spoilt;
    for (int o = 0; o < FS_OUTPUTS && buffered; o++) {
        const real *result = s->result + o * rows->pitch;
        if (!scattered)
            fs_put_row(out, s->out_type, to + o * s->plane_stride, result, size);
        for (int64_t i = 0; i < size && scattered; i++)
            fs_put(out, s->out_type, to + o * s->plane_stride + i * out_step, result[i]);
    }
}

static void fs_prepare_numbers(fs_stencil *s, const fs_grid *grid)
{
    fs_rows *rows = &s->rows;
    for (int t = 0; t < FS_TERMS; t++)
        s->pass.scale[t] = (real)(fs_term[t].factor * fs_per_spacing(grid->spacing, fs_term[t].orders, FS_DIMS));
    s->pass.channels = rows->channels;
    s->pass.input_bytes = (uintptr_t)fs_type_bytes(rows->type);
    for (int c = 0; c < FS_COMPONENTS; c++)
        s->newest[c] = INT64_MIN / 2;
    for (int r = 0; r < FS_ROWS; r++) {
        s->row_at[r] = fs_row_offset[r][0] * rows->axis[0].in + fs_row_offset[r][1] * rows->axis[1].in +
                       fs_row_offset[r][2] * rows->component_stride;
        s->newest[fs_row_offset[r][2]] = fs_max(s->newest[fs_row_offset[r][2]], s->row_at[r]);
    }
    for (int c = 0; c < FS_COMPONENTS; c++) {
        s->newest[c] += rows->along == FS_LAST ? 0 : fs_reach[FS_LAST] * rows->axis[FS_LAST].in;
        s->newest[c] += rows->axis[s->down].length > 1 ? rows->axis[s->down].in : s->tile * rows->axis[rows->along].in;
    }
    fs_tabulate_ghosts(rows);
    if (rows->mode == FS_CONSTANT) {
        /* By the same arithmetic as the samples, so that a constant image has no edge. */
        const real *row[FS_ROWS];
        vreal column[FS_COLUMNS + 1];
        fs_fill(rows->constant, rows->cval, rows->pitch);
        for (int r = 0; r < FS_ROWS; r++)
            row[r] = rows->constant;
        fs_columns(row, 0, column);
        for (int j = 0; j < FS_COLUMNS; j++)
            s->column_cval[j] = column[j][0];
    }
}

static int fs_run(const fs_grid *grid, const void *in, real *out, int stage, int part, int parts)
{
    if (stage || fs_check_grid(grid, FS_DIMS, part, parts) || !fs_can_round_to(grid->rounded) ||
        (FS_OWN_CLOSURES && grid->mode == FS_ONE_SIDED))
        return FS_BAD_ARGUMENT;
    if (!fs_grid_size(grid))
        return FS_OK;
    if (fs_too_short(grid, fs_shortest, FS_DIMS))
        return FS_AXIS_TOO_SHORT;

    fs_stencil s;
    fs_rows *rows = &s.rows;
    rows->data = in;
    rows->component_stride = FS_COMPONENTS > 1 ? grid->component_stride : 0;
    rows->type = grid->type;
    rows->mode = grid->mode;
    rows->cval = (real)grid->cval;
    memset(s.column_cval, 0, sizeof s.column_cval);
    fs_choose_layout(&s, grid);
    void *memory = fs_allocate_rows(&s);
    if (!memory)
        return FS_NO_MEMORY;
    fs_prepare_numbers(&s, grid);
    s.plane_stride = grid->plane_stride;
    s.out_type = fs_result_type(grid->rounded);
    s.grid = grid;
    s.spoilt = (vindex){0};
    s.stream = !grid->mend && fs_should_stream(grid, fs_grid_size(grid) * fs_max(FS_OUTPUTS, FS_COMPONENTS)) &&
               s.tile * rows->channels >= 128 && (FS_OUTPUTS == 1 || s.plane_stride % FS_LINE == 0);

    const fs_axis along = rows->axis[rows->along];
    const int64_t rows_down = rows->axis[s.down].length, margin = s.whole ? 0 : fs_reach_of(rows->along);
    const int64_t extent[] = {rows->axis[s.outer[0]].length, rows->axis[s.outer[1]].length,
                              fs_ceil_div(rows_down, s.block), fs_ceil_div(along.length, s.tile)};
    const int64_t items = fs_batch_size(&s.batch) * extent[0] * extent[1] * extent[2] * extent[3];
    for (int64_t item = fs_share(items, part, parts), end = fs_share(items, part + 1, parts); item < end; item++) {
        int64_t place[4], rest = item, centre[FS_COORDINATES];
        for (int k = 0; k < 4; k++) {
            place[k] = rest % extent[k];
            rest /= extent[k];
        }
        const fs_axis origin = fs_batch_item(&s.batch, rest);
        const int64_t first = place[3] * s.tile, count = fs_min(s.tile, along.length - first);
        centre[s.outer[0]] = place[0];
        centre[s.outer[1]] = place[1];
        centre[rows->along] = first;
        rows->origin = origin.in;
        rows->first = first - margin;
        rows->count = count + 2 * margin;
        rows->in_place = rows->type == FS_REAL && along.in == rows->channels && count * rows->channels >= FS_LANES &&
                         rows->first >= 0 && rows->first + rows->count <= along.length;
        for (int64_t row = place[2] * s.block; row < fs_min((place[2] + 1) * s.block, rows_down); row++) {
            centre[s.down] = row;
            fs_filter_row(&s, centre, count, out, origin.out);
        }
    }
    fs_finish_streaming();
    free(memory);
    return grid->report && fs_any(s.spoilt) ? FS_NOT_FINITE : FS_OK;
}
