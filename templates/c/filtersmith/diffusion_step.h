/* One time step: explicit, or by refining V until its residual is small. */

typedef struct {
    double stiffness;    /* tau times the greatest rate at which a pixel gives way to its neighbours */
    double norm;         /* the residual's root mean square, relative to the image's */
    double unit, square; /* the right side's unit, and its sum of squares */
} fs_measure;

static int fs_update_diffusivity(fs_work *w, const real *V, const real *given, fs_measure *measure)
{
    const fs_real_pass pass = {.w = w, .V = V, .given = given};
    double totals[FS_TOTALS];
    fs_run_pass(&w->team, fs_diffusivity_row, &pass, totals);
    measure->stiffness = 0;
    for (int axis = 0; axis < FS_DIMS; axis++)
        measure->stiffness += 4 * (double)w->weight[axis][0] * totals[FS_GREATEST];
    return totals[0] == 0;
}

static void fs_update_residual(fs_work *w, const real *V, fs_measure *measure)
{
    const fs_layout *layout = &w->team.layout;
    const double expected = measure->norm > 1e-20 && measure->norm < 1 ? measure->norm : 1;
    const fs_real_pass pass = {.w = w, .V = V, .factor = (real)(1 / (expected * w->scale))};
    double totals[FS_TOTALS];
    fs_run_pass(&w->team, fs_residual_row, &pass, totals);
    measure->unit = 1 / (double)pass.factor, measure->square = totals[1];
    measure->norm = sqrt(totals[0] / (double)(layout->rows * layout->width)) * measure->unit / w->scale;
}

static void fs_move(fs_work *w, real *to, const real *V, const float *x, double factor)
{
    const fs_real_pass pass = {.w = w, .V = V, .x = x, .to = to, .factor = (real)factor};
    fs_run_pass(&w->team, fs_update_row, &pass, NULL);
}

/* A solve in floats reduces the residual by at most this much. */
#define FS_FLOAT_REDUCTION 1e-5

static fs_correction fs_correct(fs_work *w, int newton, const fs_measure *measure, double wanted, int most)
{
    fs_correction result = {NULL, 0, 1};
    wanted = fmin(fmax(wanted, FS_FLOAT_REDUCTION), 0.1);
    if (!newton && measure->stiffness < 2)
        result = fs_chebyshev(w, measure->stiffness / (1 + measure->stiffness), measure->square, wanted, most);
    if (result.x)
        return result;
    /* Far more than a sound system needs; a Jacobian that takes longer is not worth solving. */
    const int spent = result.iterations, ample = (int)((newton ? 20 : 100) * sqrt(1 + fmin(measure->stiffness, 1e4)));
    result = fs_bicgstab(w, newton, measure->square, wanted, (int)fs_min(most - spent, ample));
    result.iterations += spent;
    return result;
}

/* The residual that is good enough: the tolerance, or what rounding leaves. */
FS_INLINE double fs_target(const fs_diffusion *problem, const fs_measure *measure)
{
    const double stiffness = isfinite(measure->stiffness) ? measure->stiffness : 1;
    return fmax(problem->tolerance * FS_IMPLICITNESS, 2 * FS_PICK(FLT_EPSILON, DBL_EPSILON) * (1 + stiffness));
}

FS_INLINE void fs_record(fs_step *report, const fs_measure *measure)
{
    report->residual = measure->norm / (FS_IMPLICIT ? FS_IMPLICITNESS : 1);
    if (report->recorded < FS_HISTORY)
        report->history[report->recorded++] = report->residual;
}

/* The diffusivity stays that of U. Iterations are those of the linear solver. */
static int fs_solve_linear(fs_work *w, const fs_diffusion *problem, fs_measure *measure, fs_step *report)
{
    const double target = fs_target(problem, measure);
    const real *V = w->U;
    fs_update_residual(w, V, measure);
    fs_record(report, measure);
    for (int round = 0, stalls = 0; (measure->norm > target || (!round && measure->norm > 0)) && stalls < 3; round++) {
        if (report->iterations >= problem->max_iterations || w->team.cancelled)
            break;
        /* The solver sees the residual over the diagonal, which is at most 1 + stiffness. */
        const fs_measure before = *measure;
        const double needed = target / (before.norm * (1 + fmin(before.stiffness, 2)));
        const double wanted = needed < FS_FLOAT_REDUCTION ? fmax(3 * sqrt(needed), FS_FLOAT_REDUCTION) : needed;
        const fs_correction step = fs_correct(w, 0, measure, wanted, problem->max_iterations - report->iterations);
        report->iterations += step.iterations;
        if (!step.x)
            break;
        const double bound = before.norm * fmax(step.reduction, 1e-6) * (1 + before.stiffness);
        if (before.stiffness < 2 && bound <= target) {
            fs_move(w, w->U, V, step.x, before.unit);
            measure->norm = bound;
            fs_record(report, measure);
            return FS_OK;
        }
        real *trial = w->trial[0];
        fs_move(w, trial, V, step.x, before.unit);
        fs_update_residual(w, V = trial, measure);
        fs_record(report, measure);
        stalls += !(measure->norm < 0.5 * before.norm);
    }
    if (isfinite(measure->norm))
        fs_move(w, w->U, V, NULL, 0);
    return measure->norm <= target ? FS_OK : FS_NOT_CONVERGED;
}

/* Newton's method. Where long steps meet sharp edges it can wander, and a line search stalls. So after a bad step it
 * is damped: the step and the change in D both shrink, towards a short step with D frozen, which converges from afar. */
static int fs_solve_nonlinear(fs_work *w, const fs_diffusion *problem, fs_measure *measure, fs_step *report)
{
    const real *V = w->U;
    fs_update_residual(w, V, measure);
    fs_record(report, measure);
    const double first = measure->norm;
    double damping = 0;
    while (measure->norm > fs_target(problem, measure) || (!report->iterations && measure->norm > 0)) {
        if (report->iterations >= problem->max_iterations || damping > 1e6 || w->team.cancelled)
            break;
        report->iterations++;
        const fs_measure before = *measure;
        const double enough = 0.5 * fs_target(problem, measure) / before.norm;
        const double wanted = fmax(enough, fmin(0.05, 0.1 * (before.norm / first + damping)));
        w->coupling = (float)(1 / (1 + damping));
        const fs_correction step = fs_correct(w, 1, measure, wanted, INT32_MAX);
        real *trial = w->trial[V == w->trial[0]];
        double ratio = INFINITY;
        if (step.x && step.reduction < 0.5) {
            fs_move(w, trial, V, step.x, w->coupling * before.unit);
            const int finite = fs_update_diffusivity(w, trial, NULL, measure);
            fs_update_residual(w, trial, measure);
            ratio = finite ? measure->norm / before.norm : INFINITY;
        }
        if (ratio < (damping ? 1.5 : 0.9)) {
            V = trial;
            damping *= fmin(ratio, 1);
        } else {
            fs_update_diffusivity(w, V, NULL, measure);
            fs_update_residual(w, V, measure);
            damping = fmax(3 * damping, 0.5);
        }
        fs_record(report, measure);
    }
    fs_move(w, w->U, V, NULL, 0);
    return measure->norm <= fs_target(problem, measure) ? FS_OK : FS_NOT_CONVERGED;
}

static int fs_advance(fs_work *w, const fs_diffusion *problem, const real *given, fs_step *report)
{
    fs_measure measure = {0, 1, 1, 0};
    if (!fs_update_diffusivity(w, w->U, given, &measure))
        return FS_NOT_FINITE;
    report->bound = w->tau / measure.stiffness;
    if (FS_IMPLICIT) {
        const int status = (FS_NONLINEAR ? fs_solve_nonlinear : fs_solve_linear)(w, problem, &measure, report);
        return w->team.cancelled ? FS_CANCELLED : isfinite(measure.norm) ? status : FS_NOT_FINITE;
    }
    if (measure.stiffness > 1 + 8 * FS_PICK(FLT_EPSILON, DBL_EPSILON))
        return FS_UNSTABLE;
    const fs_real_pass pass = {.w = w, .to = w->trial[0]};
    fs_run_pass(&w->team, fs_explicit_row, &pass, NULL);
    fs_move(w, w->U, w->trial[0], NULL, 0);
    return FS_OK;
}
