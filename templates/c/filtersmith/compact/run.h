/* Runs an implicit filter over an array, one pass for each stage. The including file defines the filter. */
#include "window.h"

#include "across.h"
#include "along.h"
#include "periodic.h"

static int fs_run(const fs_grid *whole, const void *in, real *out, int stage, int part, int parts)
{
    if (stage < 0 || stage >= FS_PASSES || whole->rounded || fs_check_grid(whole, FS_DIMS, part, parts))
        return FS_BAD_ARGUMENT;
    if (!fs_grid_size(whole))
        return FS_OK;
    if (fs_too_short(whole, fs_shortest, FS_DIMS))
        return FS_AXIS_TOO_SHORT;

    const fs_pass pass = fs_passes[stage];
    const fs_scheme *scheme = fs_schemes + pass.scheme;
    fs_grid grid = *whole;
    fs_job job = {.scheme = pass.scheme, .combine = pass.combine, .type = grid.type, .mode = grid.mode, .data = in};
    job.cval = (real)(grid.cval * pass.fill);
    job.out = out + pass.target * grid.plane_stride;
    if (pass.source >= 0) {
        job.data = out + pass.source * grid.plane_stride;
        job.type = FS_REAL;
        memcpy(grid.in_stride, grid.out_stride, sizeof grid.in_stride);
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
    if (job.mode == FS_ONE_SIDED)
        job.window = fs_min(job.window, length);
    const int loops = fs_suits_loops(&job, across);
    if (loops) { /* only for the factors, which have settled by the middle */
        job.halo = fs_max(job.halo, FS_EDGE_ROWS + FS_BAND);
        job.window = 2 * job.halo + 1;
    }

    fs_factors *factors = calloc((size_t)job.window + 2 * FS_LANES, sizeof *factors);
    if (!factors)
        return FS_NO_MEMORY;
    fs_factorise(scheme, job.window, fs_per_spacing(grid.spacing + pass.axis, &scheme->order, 1), factors + FS_LANES);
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
    int status = FS_OK;
    for (int stage = 0; stage < FS_PASSES && !status; stage++)
        status = fs_run(grid, in, out, stage, 0, 1);
    return status;
}
