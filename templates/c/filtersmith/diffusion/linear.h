/* Matrix-free solvers for a correction, in floats. The system is divided by its diagonal, and its right side is
 * vector[0]. It is Newton's, or the one with the diffusivity frozen. */

/* The system times x, at a vector of pixels. */
FS_INLINE void fs_apply(const fs_work *w, const fs_layout layout, const float *values, int64_t i, int newton, vfloat *x,
                        vfloat *out)
{
    vfloat D[FS_PARTS], V[FS_PARTS], dD[FS_PARTS], per_diagonal[FS_PARTS];
    FS_LOAD_PARTS(D, fs_loadf, w->Df + i);
    FS_LOAD_PARTS(x, fs_loadf, values + i);
    if (newton) {
        FS_LOAD_PARTS(V, fs_loadf, w->Vf + i);
        FS_LOAD_PARTS(dD, fs_loadf, w->D_change + i);
    }
    FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++)
    {
        vfloat sum[FS_PARTS] = {{0}}, Dn[FS_PARTS], xn[FS_PARTS], Vn[FS_PARTS], dDn[FS_PARTS];
        FS_UNROLL for (int side = 0; side < 2; side++)
        {
            const int64_t n = i + fs_star_offset(&layout, 1 + 2 * axis + side);
            FS_LOAD_PARTS(Dn, fs_loadf, w->Df + n);
            FS_LOAD_PARTS(xn, fs_loadf, values + n);
            if (newton) {
                FS_LOAD_PARTS(Vn, fs_loadf, w->Vf + n);
                FS_LOAD_PARTS(dDn, fs_loadf, w->D_change + n);
                fs_flux_change(D, Dn, V, Vn, dD, dDn, x, xn, sum);
            } else {
                fs_flux_float(D, Dn, x, xn, sum);
            }
        }
        FS_EACH_PART
            out[p] = fs_fmaf(-w->weightf[axis], sum[p], axis ? out[p] : x[p]);
    }
    FS_LOAD_PARTS(per_diagonal, fs_loadf, w->per_diagonal + i);
    FS_TIMES(vfloat, fs_fmaf, out, per_diagonal);
}

/* The change in the diffusivity that x causes. */
static void fs_diffusivity_change_row(const fs_arguments *arguments, fs_row row, double *totals)
{
    const fs_arguments pass = *arguments;
    const fs_work *restrict w = pass.w;
    const fs_layout layout = w->team.layout;
    (void)totals;
    FS_ALONG_FLOATS(w, row) {
        vfloat sample[FS_PARTS][FS_STAR], feature[FS_FEATURES + 1] = {{0}};
        FS_LOAD_STAR(sample, fs_loadf, pass.x + i);
        fs_features_float(sample, w->per_hf, feature);
        FS_EACH_PART {
            vfloat change = {0};
            FS_UNROLL for (int f = 0; f < FS_FEATURES; f++) change =
                fs_fmaf(fs_loadf(w->partials + (p * FS_FEATURES + f) * layout.plane + i), feature[f], change);
            fs_storef(w->D_change + p * layout.plane + i, fs_wheref(valid, w->coupling * change));
        }
    }
    fs_close_diffusivity(w, row, w->D_change, sizeof(float));
}

/* The system times x. Totals: its products with `other` and with itself. */
FS_INLINE void fs_product_row(const fs_arguments *arguments, fs_row row, double *totals, int newton)
{
    const fs_arguments pass = *arguments;
    const fs_work *restrict w = pass.w;
    const fs_layout layout = w->team.layout;
    vfloat with_other = {0}, with_itself = {0};
    FS_ALONG_FLOATS(w, row) {
        vfloat x[FS_PARTS], product[FS_PARTS];
        fs_apply(w, layout, pass.x, i, newton, x, product);
        FS_EACH_PART {
            const vfloat value = fs_wheref(valid, product[p]);
            fs_storef(pass.to + p * layout.plane + i, value);
            with_other = fs_fmaf(value, fs_loadf(pass.other + p * layout.plane + i), with_other);
            with_itself = fs_fmaf(value, value, with_itself);
        }
    }
    totals[0] = fs_lane_sumf(with_other);
    totals[1] = fs_lane_sumf(with_itself);
}

static void fs_frozen_row(const fs_arguments *arguments, fs_row row, double *totals)
{
    fs_product_row(arguments, row, totals, 0);
}
static void fs_newton_row(const fs_arguments *arguments, fs_row row, double *totals)
{
    fs_product_row(arguments, row, totals, FS_NONLINEAR);
}

static void fs_multiply(fs_work *w, int newton, const float *x, float *to, const float *other, double *totals)
{
    const fs_arguments pass = {.w = w, .x = x, .other = other, .to = to};
    if (FS_NONLINEAR && newton)
        fs_queue(&w->team, fs_diffusivity_change_row, pass, NULL);
    fs_run_pass(&w->team, FS_NONLINEAR && newton ? fs_newton_row : fs_frozen_row, pass, totals);
}

/* A Jacobi sweep from x, overshot by `a` from the iterate before, `other`. Total: the square of x's residual. */
static void fs_chebyshev_row(const fs_arguments *arguments, fs_row row, double *totals)
{
    const fs_arguments pass = *arguments;
    const fs_work *restrict w = pass.w;
    const fs_layout layout = w->team.layout;
    vfloat square = {0};
    FS_ALONG_FLOATS(w, row) {
        vfloat x[FS_PARTS], product[FS_PARTS];
        fs_apply(w, layout, pass.x, i, 0, x, product);
        FS_EACH_PART {
            const int64_t at = p * layout.plane + i;
            const vfloat residual = fs_wheref(valid, fs_loadf(w->vector[0] + at) - product[p]);
            const vfloat older = pass.first ? (vfloat){0} : fs_loadf(pass.other + at);
            square = fs_fmaf(residual, residual, square);
            fs_storef(pass.to + at, fs_wheref(valid, fs_axpyf(pass.a, x[p] - older + residual, older)));
        }
    }
    fs_close_correction(w, row, pass.to);
    totals[0] = fs_lane_sumf(square);
}

typedef struct {
    const float *x;
    int iterations;
    double reduction; /* of the residual */
} fs_correction;

/* For small steps, where Jacobi's iteration matrix has a spectral radius of at most `radius`. That tells beforehand
 * how many sweeps it takes, so they are only queued. `totals` gets the square of the last but one iterate's residual.
 */
static fs_correction fs_chebyshev(fs_work *w, double radius, double wanted, int most, double *totals)
{
    fs_arguments pass = {.w = w, .x = w->vector[0], .other = w->vector[0]};
    fs_correction result = {NULL, 0, 2};
    for (double overshoot = 2; result.reduction > wanted && result.iterations < most;) {
        overshoot = 1 / (1 - radius * radius * overshoot / 4);
        pass.a = (float)overshoot;
        pass.first = !result.iterations;
        pass.to = w->vector[1 + result.iterations++ % 2];
        fs_queue(&w->team, fs_chebyshev_row, pass, totals);
        pass.other = pass.x;
        result.x = pass.x = pass.to;
        result.reduction *= radius / (1 + sqrt(1 - radius * radius));
    }
    return result;
}

/* BiCGSTAB's vectors. The right side serves as the shadow residual, and as the first residual and direction. */
enum { FS_SHADOW, FS_RESIDUAL, FS_DIRECTION, FS_V, FS_T, FS_SOLUTION };

/* residual = x - a v. Total: its square. */
static void fs_half_step_row(const fs_arguments *arguments, fs_row row, double *totals)
{
    const fs_arguments pass = *arguments;
    const fs_work *restrict w = pass.w;
    vfloat square = {0};
    FS_EACH_PART
        FS_ALONG_FLOATS(w, row) {
            const int64_t at = p * w->team.layout.plane + i;
            const vfloat s = fs_wheref(valid, fs_axpyf(-pass.a, fs_loadf(w->vector[FS_V] + at), fs_loadf(pass.x + at)));
            fs_storef(w->vector[FS_RESIDUAL] + at, s);
            square = fs_fmaf(s, s, square);
        }
    fs_close_correction(w, row, w->vector[FS_RESIDUAL]);
    totals[0] = fs_lane_sumf(square);
}

/* solution += a x + b residual, and residual -= b t. Totals: the residual's square, and its product with the shadow. */
static void fs_full_step_row(const fs_arguments *arguments, fs_row row, double *totals)
{
    const fs_arguments pass = *arguments;
    const fs_work *restrict w = pass.w;
    float *const *vector = w->vector;
    vfloat square = {0}, shadowed = {0};
    FS_EACH_PART
        FS_ALONG_FLOATS(w, row) {
            const int64_t at = p * w->team.layout.plane + i;
            const vfloat s = fs_loadf(vector[FS_RESIDUAL] + at),
                         old = pass.first ? (vfloat){0} : fs_loadf(vector[FS_SOLUTION] + at);
            fs_storef(vector[FS_SOLUTION] + at,
                      fs_wheref(valid, fs_axpyf(pass.a, fs_loadf(pass.x + at), fs_axpyf(pass.b, s, old))));
            if (!pass.b)
                continue;
            const vfloat r = fs_wheref(valid, fs_axpyf(-pass.b, fs_loadf(vector[FS_T] + at), s));
            fs_storef(vector[FS_RESIDUAL] + at, r);
            square = fs_fmaf(r, r, square);
            shadowed = fs_fmaf(r, fs_loadf(vector[FS_SHADOW] + at), shadowed);
        }
    totals[0] = fs_lane_sumf(square);
    totals[1] = fs_lane_sumf(shadowed);
}

/* direction = residual + c (x - b v) */
static void fs_direction_row(const fs_arguments *arguments, fs_row row, double *totals)
{
    const fs_arguments pass = *arguments;
    const fs_work *restrict w = pass.w;
    (void)totals;
    FS_EACH_PART
        FS_ALONG_FLOATS(w, row) {
            const int64_t at = p * w->team.layout.plane + i;
            const vfloat old = fs_axpyf(-pass.b, fs_loadf(w->vector[FS_V] + at), fs_loadf(pass.x + at));
            fs_storef(w->vector[FS_DIRECTION] + at,
                      fs_wheref(valid, fs_axpyf(pass.c, old, fs_loadf(w->vector[FS_RESIDUAL] + at))));
        }
    fs_close_correction(w, row, w->vector[FS_DIRECTION]);
}

static fs_correction fs_bicgstab(fs_work *w, int newton, double square, double wanted, int most)
{
    float *const *vector = w->vector;
    const float *direction = vector[FS_SHADOW];
    fs_correction result = {NULL, 0, 1};
    double rho = square, totals[FS_TOTALS];
    while (result.iterations < most && !w->team.cancelled) {
        fs_arguments pass = {.w = w, .first = !result.iterations++};
        fs_multiply(w, newton, direction, vector[FS_V], vector[FS_SHADOW], totals);
        const double alpha = rho / totals[0];
        if (!(fabs(alpha) < 1e30))
            break;
        pass.a = (float)alpha;
        pass.x = vector[pass.first ? FS_SHADOW : FS_RESIDUAL];
        fs_run_pass(&w->team, fs_half_step_row, pass, totals);
        const double half = totals[0];
        double omega = 0;
        result.reduction = sqrt(half / square);
        if (result.reduction > wanted) {
            fs_multiply(w, newton, vector[FS_RESIDUAL], vector[FS_T], vector[FS_RESIDUAL], totals);
            /* A small omega, as when the phase is large, would ruin the next direction (Sleijpen and van der Vorst). */
            omega = copysign(fmax(fabs(totals[0]) / totals[1], 0.7 * sqrt(half / totals[1])), totals[0]);
            omega = fabs(omega) < 1e30 ? omega : 0;
        }
        pass.b = (float)omega;
        pass.x = direction;
        fs_run_pass(&w->team, fs_full_step_row, pass, totals);
        result.x = vector[FS_SOLUTION];
        if (!pass.b || !((result.reduction = sqrt(totals[0] / square)) > wanted && result.reduction < 1e4))
            break;
        pass.c = (float)(totals[1] / rho * alpha / omega);
        rho = totals[1];
        fs_queue(&w->team, fs_direction_row, pass, NULL);
        direction = vector[FS_DIRECTION];
    }
    return result;
}
