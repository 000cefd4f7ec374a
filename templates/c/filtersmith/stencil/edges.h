/* The results near both ends of one axis, for a stencil whose closures are its own.
 *
 * The samples near the ends are copied into a buffer (slot, the other filtered axes...), and tables of
 * weights are applied to that. Each half of the slots holds rises above its outermost sample, so that a large offset
 * cancels exactly; the last two slots hold those two samples. In one dimension, some of the carried lines take the
 * place of the other axes.
 */
#include "../core/axes.h"
#include "../core/samples.h"
#include "../grid/lines.h"

enum { FS_EDGE_LINES = 256 }; /* carried ones, that are taken at a time */

/* The lines that run along `axis`: a row of them for each step `down`. */
typedef struct {
    fs_axis axis, down, row;
} fs_face;

static void fs_read_edges(const fs_edges *job, const fs_face *face, const void *in, int type, int64_t origin,
                          real *slot)
{
    const fs_axis axis = face->axis, row = face->row;
    const int64_t slots = job->slots, half = slots / 2, lines = face->down.length * row.length;
    for (int64_t i = 0; i < face->down.length; i++)
        for (int end = 0; end < 2; end++) {
            const int64_t count = end ? slots - half : half;
            const int64_t at = origin + i * face->down.in + end * (axis.length - count) * axis.in;
            real *to = slot + end * half * lines + i * row.length;
            if (type == FS_REAL && axis.in == 1)
                fs_turn((const real *)in + at, row.in, to, lines, row.length, count);
            else
                for (int64_t n = 0; n < count; n++)
                    fs_convert(to + n * lines, in, type, at + n * axis.in, row.in, row.length);
        }
    real *base = slot + slots * lines;
    for (int end = 0; end < 2; end++)
        for (int64_t i = 0; i < lines; i++) {
            const real outermost = slot[end * (slots - 1) * lines + i];
            base[end * lines + i] = outermost - outermost == 0 ? outermost : 0;
        }
    for (int64_t n = 0; n < slots; n++)
        for (int64_t i = 0; i < lines; i++)
            slot[n * lines + i] -= base[(n >= half) * lines + i];
}

/* For `count` lines. `planes` has room for each output, and then for two results on their way. */
static void fs_apply_steps(const fs_edges *job, const real *slots, int64_t count, real *planes)
{
    const int64_t plane = 2 * job->rows * count;
    const real *from = slots;
    int spare = 0;
    for (const fs_edge_step *step = job->step; step < job->step + job->steps; step++) {
        fs_lines lines = step->lines;
        real *to = planes + (step->output < 0 ? job->outputs + (spare ^= 1) : step->output) * plane;
        lines.inner = from == slots ? count : lines.inner;
        fs_run_sums(&lines, from, to, 0, 0, 1);
        from = step->output < 0 ? to : slots;
    }
    for (int64_t i = 0; i < plane && job->magnitude; i++) {
        real squares = 0;
        for (int o = 0; o < job->outputs; o++)
            squares += planes[o * plane + i] * planes[o * plane + i];
        planes[i] = FS_PICK(sqrtf, sqrt)(squares);
    }
}

static void fs_write_edges(const fs_edges *job, const fs_face *face, const real *results, real *out)
{
    const fs_axis axis = face->axis, row = face->row;
    const int64_t lines = face->down.length * row.length;
    for (int64_t i = 0; i < face->down.length; i++)
        for (int end = 0; end < 2; end++) {
            const real *from = results + end * job->rows * lines + i * row.length;
            real *to = out + i * face->down.out + end * (axis.length - job->rows) * axis.out;
            if (axis.out == 1)
                fs_turn(from, lines, to, row.out, job->rows, row.length);
            else
                for (int64_t n = 0; n < job->rows; n++)
                    for (int64_t j = 0; j < row.length; j++)
                        to[n * axis.out + j * row.out] = from[n * lines + j];
        }
}

FS_OUTLINE int fs_close_edges(const fs_grid *grid, const fs_edges *job, const void *in, real *out, int part, int parts)
{
    if (fs_check_grid(grid, FS_DIMS, part, parts) || grid->rounded || job->which < 0 || job->which >= FS_DIMS ||
        job->rows < 1 || job->slots < 2 * job->rows || job->slots > grid->shape[grid->axes[job->which]])
        return FS_BAD_ARGUMENT;
    for (const fs_edge_step *step = job->step; step < job->step + job->steps; step++)
        if (fs_max(step->lines.taps, step->lines.edge_taps) >= FS_MOST_TAPS || step->output >= job->outputs)
            return FS_BAD_ARGUMENT;
    if (!fs_grid_size(grid))
        return FS_OK;
    fs_face face = {fs_axis_of(grid, grid->axes[job->which]), {1, 0, 0}, {1, 0, 0}};
    for (int f = 0; f < FS_DIMS; f++)
        if (f != job->which) {
            face.down = face.row;
            face.row = fs_axis_of(grid, grid->axes[f]);
        }
    fs_batch batch;
    fs_other_axes(grid, grid->axes, FS_DIMS, &batch);
    /* A few channels would not fill a vector, so a longer axis takes their place. */
    for (int other = batch.count - 2; other >= 0 && FS_DIMS == 1; other--) {
        const fs_axis fastest = fs_fastest(&batch);
        if (fastest.length < FS_LINE && fastest.length < batch.axis[other].length) {
            batch.axis[batch.count - 1] = batch.axis[other];
            batch.axis[other] = fastest;
        }
    }
    const fs_axis row = FS_DIMS == 1 ? fs_take_fastest(&batch) : face.row;
    const int64_t step = FS_DIMS == 1 ? fs_min(row.length, FS_EDGE_LINES) : row.length, most = face.down.length * step;
    void *memory = fs_allocate_raw((job->slots + 2 + (job->outputs + 2) * 2 * job->rows) * most);
    if (!memory)
        return FS_NO_MEMORY;
    real *slots = fs_aligned(memory), *planes = slots + (job->slots + 2) * most;
    const int64_t blocks = fs_ceil_div(row.length, step), items = fs_batch_size(&batch) * blocks;
    for (int64_t item = fs_share(items, part, parts); item < fs_share(items, part + 1, parts); item++) {
        const fs_axis origin = fs_batch_item(&batch, item / blocks);
        const int64_t first = item % blocks * step;
        face.row = (fs_axis){fs_min(step, row.length - first), row.in, row.out};
        const int64_t lines = face.down.length * face.row.length;
        fs_read_edges(job, &face, in, grid->type, origin.in + first * row.in, slots);
        fs_apply_steps(job, slots, lines, planes);
        for (int o = 0; o < FS_OUTPUTS; o++)
            fs_write_edges(job, &face, planes + o * 2 * job->rows * lines,
                           out + o * grid->plane_stride + origin.out + first * row.out);
    }
    free(memory);
    return FS_OK;
}
