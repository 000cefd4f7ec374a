/* One time step: explicit, or by refining V until its residual is small. */

typedef struct {
    double stiffness;    /* tau times the greatest rate at which a pixel gives way to its neighbours */
    double norm;         /* the residual's root mean square, relative to the image's */
    double unit, square; /* the right side's unit, and its sum of squares */
    double of_diffusivity[FS_TOTALS];
} fs_measure;

/* Queues D at V. The next measurement takes in its totals. */
static void fs_update_diffusivity(fs_work *w, const real *V, const real *given, fs_measure *measure)
{
    fs_queue(&w->team, fs_diffusivity_row, (fs_arguments){.w = w, .V = V, .given = given}, measure->of_diffusivity);
}

/* Returns whether D is finite. */
static int fs_measure_diffusivity(fs_work *w, fs_measure *measure)
{
    if (w->team.queued)
        fs_flush(&w->team);
    measure->stiffness = 0;
    for (int axis = 0; axis < FS_DIMS; axis++)
        measure->stiffness += 4 * (double)w->weight[axis][0] * measure->of_diffusivity[FS_GREATEST];
    return measure->of_diffusivity[0] == 0;
}

static void fs_update_residual(fs_work *w, const real *V, fs_measure *measure)
{
    const fs_layout *layout = &w->team.layout;
    const double expected = measure->norm > 1e-20 && measure->norm < 1 ? measure->norm : 1;
    const fs_arguments pass = {.w = w, .V = V, .factor = (real)(1 / (expected * w->scale))};
    double totals[FS_TOTALS];
    fs_run_pass(&w->team, FS_NONLINEAR || V == w->U ? fs_new_residual_row : fs_next_residual_row, pass, totals);
    measure->unit = 1 / (double)pass.factor;
    measure->square = totals[1];
    measure->norm = sqrt(totals[0] / (double)(layout->rows * layout->width)) * measure->unit / w->scale;
    if (!fs_measure_diffusivity(w, measure))
        measure->norm = NAN;
}

static void fs_move(fs_work *w, real *to, const real *V, const float *x, double factor)
{
    const fs_arguments pass = {.w = w, .V = V, .x = x, .moved = to, .factor = (real)factor};
    fs_queue(&w->team, fs_update_row, pass, NULL);
}

/* A solve in floats reduces the residual by at most this much. */
#define FS_FLOAT_REDUCTION 1e-5

static fs_correction fs_correct(fs_work *w, int newton, const fs_measure *measure, double wanted, int most)
{
    /* Far more than a sound system needs; a Jacobian that takes longer is not worth solving. */
    const int ample = (int)((newton ? 20 : 100) * sqrt(1 + fmin(measure->stiffness, 1e4)));
    return fs_bicgstab(w, newton, measure->square, fmin(fmax(wanted, FS_FLOAT_REDUCTION), 0.1),
                       (int)fs_min(most, ample));
}

/* The residual that is good enough: the tolerance, or what rounding leaves. */
FS_INLINE double fs_target(const fs_diffusion *problem, const fs_measure *measure)
{
    const double stiffness = isfinite(measure->stiffness) ? measure->stiffness : 1;
    return fmax(problem->tolerance * FS_IMPLICITNESS, 2 * FS_PICK(FLT_EPSILON, DBL_EPSILON) * (1 + stiffness));
}

FS_INLINE void fs_record(fs_step *report, const fs_measure *measure)
{
    report->residual = measure->norm / FS_SOLVED_SHARE;
    if (report->recorded < FS_HISTORY)
        report->history[report->recorded++] = report->residual;
}

/* The diffusivity stays that of U. Iterations are those of the linear solver. */
static int fs_solve_linear(fs_work *w, const fs_diffusion *problem, fs_measure *measure, fs_step *report)
{
    const double target = fs_target(problem, measure);
    const real *V = w->U;
    for (int round = 0, stalls = 0; (measure->norm > target || (!round && measure->norm > 0)) && stalls < 4; round++) {
        if (report->iterations >= problem->max_iterations || w->team.cancelled)
            break;
        const fs_measure before = *measure;
        /* Chebyshev's sweeps are quicker, but a large phase of D can defeat them. */
        const int sweeping = before.stiffness < 2 && !stalls;
        /* The solvers see the residual over the diagonal, which is at most 1 + stiffness. */
        const double needed = target / (before.norm * (sweeping ? before.stiffness : 3));
        const int last = needed >= FS_FLOAT_REDUCTION, most = problem->max_iterations - report->iterations;
        const double wanted = last ? fmin(needed, 0.1) : fmax(10 * sqrt(needed), FS_FLOAT_REDUCTION);
        double totals[FS_TOTALS];
        const fs_correction step =
            sweeping ? fs_chebyshev(w, before.stiffness / (1 + before.stiffness), wanted, most, totals)
                     : fs_correct(w, 0, measure, wanted, most);
        report->iterations += step.iterations;
        if (!step.x)
            break;
        if (sweeping && last) {
            fs_flush(&w->team);
            /* The last sweep shrinks what it measured by at least the radius, stiffness / (1 + stiffness). */
            measure->norm *= fmax(sqrt(totals[0] / before.square) * before.stiffness, 1e-6);
            if (measure->norm <= target) {
                fs_move(w, w->U, V, step.x, before.unit);
                fs_record(report, measure);
                return FS_OK;
            }
        }
        fs_move(w, w->trial[0], V, step.x, before.unit);
        fs_update_residual(w, V = w->trial[0], measure);
        fs_record(report, measure);
        stalls += !(measure->norm < (sweeping ? fmin(0.5, 10 * step.reduction) : 0.5) * before.norm);
    }
    if (isfinite(measure->norm))
        fs_move(w, w->U, V, NULL, 0);
    return measure->norm <= target ? FS_OK : FS_NOT_CONVERGED;
}

/* Newton's method. Where long steps meet sharp edges it can wander, and a line search stalls. So after a bad step it
 * is damped: the step and the change in D both shrink, towards a short step with D frozen, which converges from afar.
 */
static int fs_solve_nonlinear(fs_work *w, const fs_diffusion *problem, fs_measure *measure, fs_step *report)
{
    const real *V = w->U;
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
            fs_update_diffusivity(w, trial, NULL, measure);
            fs_update_residual(w, trial, measure);
            ratio = measure->norm / before.norm;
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
    fs_measure measure = {.norm = 1};
    fs_update_diffusivity(w, w->U, given, &measure);
    if (FS_IMPLICIT)
        fs_update_residual(w, w->U, &measure);
    if (!fs_measure_diffusivity(w, &measure) || !isfinite(measure.norm))
        return FS_NOT_FINITE;
    /* The whole step's stiffness, as far as the implicit share does not make up for it. */
    const double excess = measure.stiffness * (1 - 2 * FS_IMPLICITNESS) / FS_SOLVED_SHARE;
    report->bound = excess > 0 ? w->tau / FS_SOLVED_SHARE / excess : w->tau / measure.stiffness;
    if (excess > 1 + 8 * FS_PICK(FLT_EPSILON, DBL_EPSILON))
        return FS_UNSTABLE;
    int status = FS_OK;
    if (FS_IMPLICIT) {
        fs_record(report, &measure);
        status = (FS_NONLINEAR ? fs_solve_nonlinear : fs_solve_linear)(w, problem, &measure, report);
    } else {
        fs_queue(&w->team, fs_explicit_row, (fs_arguments){.w = w, .moved = w->trial[0]}, NULL);
        fs_move(w, w->U, w->trial[0], NULL, 0);
    }
    fs_flush(&w->team);
    return w->team.cancelled ? FS_CANCELLED : isfinite(measure.norm) ? status : FS_NOT_FINITE;
}
