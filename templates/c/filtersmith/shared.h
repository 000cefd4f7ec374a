/* The engines that depend on no filter, under the names that types.h declares. Python builds each once for each
 * precision, by defining FS_ONLY and its name. A filter's own C file has them under its own names instead. */
#include "core/simd.h"

#define FS_SHARED(name) FS_PICK(fs_shared_f32_##name, fs_shared_f64_##name)

#ifdef FS_ONLY_STENCIL
#include "stencil/run.h"

int64_t FS_SHARED(plan)(const void *stencil, const fs_grid *grid, void *memory)
{
    return fs_plan_stencil(stencil, grid, memory);
}

int FS_SHARED(part)(const void *plan, const void *in, void *out, int stage, int part, int parts)
{
    return fs_run_stencil(plan, NULL, in, out, stage, part, parts);
}

int FS_SHARED(walled)(const void *plan, const fs_wall_value *values, const void *in, void *out, int part, int parts)
{
    return fs_run_stencil(plan, values, in, out, 0, part, parts);
}
#endif

#ifdef FS_ONLY_FORMULA
#include "formula/run.h"

int FS_SHARED(evaluate)(const void *formula, const fs_grid *grids, const fs_wall_value *values, const void *const *in,
                        const double *parameters, void *out, int part, int parts)
{
    return fs_run_formula(formula, grids, values, in, parameters, out, part, parts);
}
#endif

#ifdef FS_ONLY_STEPS
#include "formula/steps.h"

int FS_SHARED(steps)(const fs_time_sweep *sweep, double start, double length, int64_t step, int64_t steps,
                     int64_t repeats, int64_t first_band, int64_t end_band)
{
    return fs_run_sweeps(sweep, (fs_clock){start, length, step}, steps, repeats, first_band, end_band);
}
#endif

#ifdef FS_ONLY_LINES
#include "grid/lines.h"

int FS_SHARED(lines)(const fs_lines *job, const void *in, void *out, int part, int parts)
{
    return fs_run_lines(job, in, out, part, parts);
}
#endif

#ifdef FS_ONLY_RESIZE
#include "sampling/resize/run.h"

int FS_SHARED(tables)(const fs_tables *tables, const void *in, void *out, int part, int parts)
{
    return fs_apply_tables(tables, in, out, part, parts);
}

int FS_SHARED(weights)(const fs_kernel *kernel, const fs_placement *axis, int64_t taps, void *index, void *weight)
{
    return fs_make_weights(kernel, axis, taps, index, weight);
}
#endif

#ifdef FS_ONLY_SEPARABLE
#include "sampling/separable/run.h"

int FS_SHARED(convolve)(const fs_separable *job, const void *in, void *out, int part, int parts)
{
    return fs_convolve(job, in, out, part, parts);
}

int FS_SHARED(gaussian)(double sigma, int order, int64_t reach, double *weight)
{
    return fs_gaussian_mask(sigma, order, reach, weight);
}

int FS_SHARED(corners)(const fs_separable *job, const void *in, double k, void *out, int part, int parts)
{
    return fs_corner_response(job, in, k, out, part, parts);
}
#endif
