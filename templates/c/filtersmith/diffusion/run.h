/* Runs a diffusion filter: its memory, and its public functions. The including file defines the formulas. */
#include <float.h>

#include "work.h"

#include "linear.h"
#include "passes.h"

#include "step.h"

/* A state is a cache line that holds the image's scale, and then the planes of U. */
FS_INLINE double *fs_scale_in(void *state) { return (double *)(void *)fs_aligned(state); }
FS_INLINE real *fs_planes_in(void *state) { return fs_aligned(state) + 64 / FS_REAL_BYTES; }

FS_INLINE void *fs_claim(char *memory, int64_t *used, int64_t bytes)
{
    *used += fs_round_up(bytes, 64);
    return memory ? memory + *used - fs_round_up(bytes, 64) : NULL;
}

/* Shares out the scratch memory, which may be NULL, and returns how much there must be. */
static int64_t fs_share_out(fs_work *w, char *memory)
{
    const int64_t plane = w->team.layout.plane, reals = FS_PARTS * plane * FS_REAL_BYTES;
    const int64_t floats = FS_IMPLICIT ? FS_PARTS * plane * 4 : 0;
    int64_t used = 0;
    w->team.meeting = fs_claim(memory, &used, sizeof(fs_meeting));
    w->team.totals = fs_claim(memory, &used, 2 * w->team.layout.rows * (int64_t)sizeof *w->team.totals);
    w->D = fs_claim(memory, &used, reals);
    w->trial[0] = fs_claim(memory, &used, reals);
    w->trial[1] = fs_claim(memory, &used, FS_NONLINEAR * reals);
    w->Df = fs_claim(memory, &used, floats);
    w->per_diagonal = fs_claim(memory, &used, floats);
    w->Vf = fs_claim(memory, &used, FS_NONLINEAR * floats);
    w->D_change = fs_claim(memory, &used, FS_NONLINEAR * floats);
    w->partials = fs_claim(memory, &used, FS_PARTIALS * plane * 4);
    for (int k = 0; k < FS_VECTORS; k++)
        w->vector[k] = fs_claim(memory, &used, floats);
    return used;
}

static int64_t fs_bytes(const fs_diffusion *problem, int scratch)
{
    fs_work w;
    if (fs_lay_out(problem->shape, &w.team.layout))
        return 0;
    return 128 + (scratch ? fs_share_out(&w, NULL) : FS_PARTS * w.team.layout.plane * FS_REAL_BYTES);
}

static int fs_load_state(const fs_diffusion *problem, void *state, const real *values, const real *imaginary)
{
    fs_layout layout;
    if (fs_lay_out(problem->shape, &layout))
        return FS_BAD_ARGUMENT;
    const real *parts[] = {values, imaginary};
    const int64_t size = layout.rows * layout.width;
    double largest = 0, square = 0;
    int finite = 1;
    FS_EACH_PART
        for (int64_t i = 0; i < size && parts[p]; i++) {
            const double magnitude = fabs(parts[p][i]);
            largest = magnitude > largest ? magnitude : largest;
            finite &= magnitude <= DBL_MAX;
        }
    if (!finite)
        return FS_NOT_FINITE;
    const double per_largest = largest > 1e-300 ? 1 / largest : 0;
    FS_EACH_PART
        for (int64_t number = 0; number < layout.rows && parts[p]; number++) {
            const fs_row row = fs_row_number(&layout, number);
            real *plane = fs_planes_in(state) + p * layout.plane;
            memcpy(plane + row.at, parts[p] + number * layout.width, (size_t)layout.width * sizeof(real));
            for (int64_t x = 0; x < layout.width; x++)
                square += (plane[row.at + x] * per_largest) * (plane[row.at + x] * per_largest);
            fs_close_row(&layout, row, plane, plane, sizeof(real), problem->dirichlet ? FS_FROM_EDGE : FS_FROM_MIRROR);
        }
    *fs_scale_in(state) = square ? largest * sqrt(square / (double)size) : 1;
    return FS_OK;
}

static int fs_store_state(const fs_diffusion *problem, void *state, real *values, real *imaginary, int64_t stride)
{
    fs_layout layout;
    if (fs_lay_out(problem->shape, &layout))
        return FS_BAD_ARGUMENT;
    real *parts[] = {values, imaginary};
    for (int64_t number = 0; number < layout.rows; number++)
        for (int p = 0; p < 2 && parts[p]; p++) {
            const real *from =
                fs_planes_in(state) + fs_min(p, FS_PARTS - 1) * layout.plane + fs_row_number(&layout, number).at;
            for (int64_t x = 0; x < layout.width; x++)
                parts[p][(number * layout.width + x) * stride] = p < FS_PARTS ? from[x] : 0;
        }
    return FS_OK;
}

static int fs_prepare_numbers(fs_work *w, const fs_diffusion *problem, double step)
{
    vreal parameter[FS_PARAMETERS + 1] = {{0}};
    for (int k = 0; k < FS_PARAMETERS; k++)
        parameter[k] = fs_splat((real)(problem->parameters ? problem->parameters : fs_default_parameters)[k]);
    fs_constants(parameter, w->constant);
    w->tau = FS_SOLVED_SHARE * step;
    double weight[FS_DIMS], total = 0;
    for (int axis = 0; axis < FS_DIMS; axis++)
        total += weight[axis] = w->tau / (2 * problem->spacing[axis] * problem->spacing[axis]);
    if (!(total > 0 && isfinite(total)))
        return FS_BAD_ARGUMENT;
    for (int axis = 0; axis < FS_DIMS; axis++) {
        w->per_h[axis] = fs_splat((real)(1 / problem->spacing[axis]));
        w->per_hf[axis] = fs_splatf((float)(1 / problem->spacing[axis]));
        w->weight[axis] = fs_splat((real)weight[axis]);
        w->weightf[axis] = fs_splatf((float)(weight[axis] / total));
    }
    w->D_scale = (real)total;
    const int64_t last = w->team.layout.width - 1;
    for (int lane = 0; lane < FS_LANES; lane++)
        w->tail[lane] = -(lane <= last % FS_LANES);
    for (int lane = 0; lane < FS_FLOATS; lane++)
        w->tailf[lane] = -(lane <= last % FS_FLOATS);
    return FS_OK;
}

static int fs_take_step(const fs_diffusion *problem, void *state, void *scratch, const real *given, fs_step *step,
                        int part, int parts)
{
    fs_work w = {.team = {.part = part, .parts = parts, .cancel = &step->cancel}, .dirichlet = problem->dirichlet};
    if (part < 0 || part >= parts || (given && FS_NONLINEAR) || fs_lay_out(problem->shape, &w.team.layout) ||
        fs_prepare_numbers(&w, problem, step->length))
        return FS_BAD_ARGUMENT;
    fs_share_out(&w, (char *)fs_aligned(scratch));
    w.U = fs_planes_in(state);
    w.scale = *fs_scale_in(state);
    fs_step report = {.length = step->length};
    const unsigned saved = fs_flush_denormals();
    const int status = fs_advance(&w, problem, given, &report);
    fs_restore_denormals(saved);
    fs_meet(&w.team);
    if (!part) {
        step->iterations = report.iterations;
        step->residual = report.residual;
        step->bound = report.bound;
        step->recorded = report.recorded;
        memcpy(step->history, report.history, sizeof report.history);
    }
    return status;
}

static int fs_diffuse(const fs_diffusion *problem, const real *in, real *out, double time, double step)
{
    if (!fs_bytes(problem, 0) || !(time >= 0 && step > 0 && time / step < 1e15))
        return FS_BAD_ARGUMENT;
    void *state = calloc((size_t)fs_bytes(problem, 0), 1), *scratch = calloc((size_t)fs_bytes(problem, 1), 1);
    int status = state && scratch ? fs_load_state(problem, state, in, NULL) : FS_NO_MEMORY, converged = 1;
    const int64_t steps = (int64_t)ceil(time / step * (1 - 1e-12));
    for (int64_t n = 0; n < steps && !status; n++) {
        fs_step report = {.length = n + 1 < steps ? step : fmin(step, time - (double)n * step)};
        status = fs_take_step(problem, state, scratch, NULL, &report, 0, 1);
        if (status == FS_NOT_CONVERGED) {
            status = FS_OK;
            converged = 0;
        }
    }
    if (!status)
        fs_store_state(problem, state, out, NULL, 1);
    free(state);
    free(scratch);
    return status || converged ? status : FS_NOT_CONVERGED;
}
