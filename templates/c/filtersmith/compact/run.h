/* Runs an implicit filter over an array, one pass for each stage. The including file defines the filter. */
#include "window.h"

#include "across.h"
#include "along.h"
#include "periodic.h"

/* An output or the scratch array, and its strides. */
static real *fs_plane_of(const fs_grid *grid, real *out, int which, int64_t *stride)
{
    memcpy(stride, grid->out_stride, sizeof grid->out_stride);
    if (which != FS_SCRATCH)
        return out + which * grid->plane_stride;
    for (int a = grid->ndim - 1; a >= 0; a--)
        stride[a] = a == grid->ndim - 1 ? 1 : stride[a + 1] * grid->shape[a + 1];
    return grid->scratch;
}

static int fs_run(const fs_grid *whole, const void *in, real *out, int stage, int part, int parts)
{
    if (stage < 0 || stage >= FS_PASSES || whole->rounded || whole->omit || whole->steps[0] || whole->steps[1] ||
        whole->steps[2] || fs_has_walls(whole, FS_DIMS) || fs_check_grid(whole, FS_DIMS, part, parts))
        return FS_BAD_ARGUMENT;
    if (!fs_grid_size(whole))
        return FS_OK;
    if (FS_USES_SCRATCH && !whole->scratch)
        return FS_BAD_ARGUMENT;
    if (fs_too_short(whole, fs_shortest, FS_DIMS, 2))
        return FS_AXIS_TOO_SHORT;

    const fs_pass pass = fs_passes[stage];
    const fs_scheme *scheme = fs_schemes + pass.scheme;
    fs_grid grid = *whole;
    fs_job job = {.scheme = pass.scheme, .combine = pass.combine, .type = grid.type, .data = in};
    for (int end = 0; end < 2; end++)
        job.ends[end] = fs_mode_at(&grid, pass.axis, end);
    job.cval = (real)(grid.cval * pass.fill);
    job.out = fs_plane_of(whole, out, pass.target, grid.out_stride);
    if (pass.source != FS_INPUT) {
        job.data = fs_plane_of(whole, out, pass.source, grid.in_stride);
        job.type = FS_REAL;
    } else if (pass.component) {
        job.data = (const char *)in + pass.component * grid.component_stride * fs_type_bytes(grid.type);
    }
    job.axis = fs_axis_of(&grid, grid.axes[pass.axis]);
    fs_other_axes(&grid, grid.axes + pass.axis, 1, &job.batch);
    const fs_axis inner = fs_fastest(&job.batch);
    const int across = inner.length >= FS_LANES && fs_abs(inner.in) < fs_abs(job.axis.in);

    /* A pass in place must read a whole line before it writes any of it. */
    const int64_t length = job.axis.length, longest = fs_max(across ? 256 : 1024, 6 * scheme->halo);
    job.segment = pass.source == pass.target ? length : fs_ceil_div(length, fs_ceil_div(length, longest));
    job.halo = scheme->halo;
    if (!across && job.segment < length) /* so that the windows are aligned alike */
        job.segment = fs_round_up(job.segment, FS_LANES);
    job.halo = fs_round_up(job.halo, FS_LANES);
    job.segments = fs_ceil_div(length, job.segment);
    job.window = job.segment + 2 * job.halo;
    if (job.ends[0] == FS_ONE_SIDED && job.ends[1] == FS_ONE_SIDED)
        job.window = fs_min(job.window, length);
    const int loops = fs_suits_loops(&job, across);
    if (loops) { /* only for the factors, which have settled by the middle */
        job.halo = fs_max(job.halo, FS_EDGE_ROWS + FS_BAND);
        job.window = 2 * job.halo + 1;
    }

    fs_factors *factors = calloc((size_t)job.window + 2 * FS_LANES, sizeof *factors);
    if (!factors)
        return FS_NO_MEMORY;
    const double scale = pass.weight * fs_per_spacing(grid.spacing + pass.axis, &scheme->order, 1);
    fs_factorise(scheme, job.window, scale, factors + FS_LANES);
    job.factors = factors + FS_LANES;
    const int stream = fs_should_stream(&grid, fs_grid_size(&grid)) && pass.source != pass.target;
    const unsigned saved = fs_flush_denormals();
    int status;
    if (loops)
        status = across ? fs_loop_across(&job, stream, part, parts) : fs_loop_along(&job, stream, part, parts);
    else
        status = across ? fs_solve_across(&job, stream, part, parts) : fs_solve_along(&job, part, parts);
    fs_restore_denormals(saved);
    free(factors);
    return status;
}

static int fs_run_all(const fs_grid *grid, const void *in, real *out)
{
    fs_grid own = *grid;
    int status = fs_check_grid(grid, FS_DIMS, 0, 1) ? FS_BAD_ARGUMENT : FS_OK;
    own.scratch = NULL;
    if (FS_USES_SCRATCH && !status && !(own.scratch = fs_allocate_raw(fs_grid_size(grid))))
        return FS_NO_MEMORY;
    for (int stage = 0; stage < FS_PASSES && !status; stage++)
        status = fs_run(&own, in, out, stage, 0, 1);
    free(own.scratch);
    return status;
}
