/* The passes of a diffusion step that run in the working precision. */

FS_INLINE vreal fs_load_given(const real *row, int64_t x, int64_t width)
{
    real lanes[FS_LANES] = {0};
    memcpy(lanes, row + x, (size_t)fs_min(FS_LANES, width - x) * sizeof(real));
    return fs_load(lanes);
}

/* D at V, or as `given` in dense parts, with its derivatives for Newton's method.
 * Totals: 0 unless D is not finite, and the greatest |D|² / Re D. */
static void fs_diffusivity_row(const fs_arguments *arguments, fs_row row, double *totals)
{
    const fs_arguments pass = *arguments;
    const fs_work *restrict w = pass.w;
    const fs_layout layout = w->team.layout;
    vreal greatest = {0}, poison = {0};
    FS_ALONG_REALS(w, row) {
        vreal sample[FS_PARTS][FS_STAR], feature[FS_FEATURES + 1] = {{0}}, D[FS_PARTS * (FS_FEATURES + 1)] = {{0}};
        FS_LOAD_STAR(sample, fs_load, pass.V + i);
        fs_features_real(sample, w->per_h, feature);
        if (FS_NONLINEAR)
            fs_linearised(feature, w->constant, D);
        else if (!pass.given)
            fs_diffusivity(feature, w->constant, D);
        else
            FS_EACH_PART
                D[p] =
                    fs_load_given(pass.given + (p * layout.rows + row.number) * layout.width, i - row.at, layout.width);
        vreal square = {0};
        FS_EACH_PART {
            D[p] = fs_only_if(valid, D[p]);
            square = fs_fma(D[p], D[p], square);
            poison += D[p] - D[p];
            fs_store(w->D + p * layout.plane + i, D[p]);
            if (FS_IMPLICIT)
                fs_store_narrow(w->Df + p * layout.plane + i, D[p] * w->D_scale);
            if (FS_NONLINEAR)
                fs_store_narrow(w->Vf + p * layout.plane + i, sample[p][0] * (real)(1 / w->scale));
        }
        /* A derivative that does not exist, like that of a norm at 0, counts as 0. */
        FS_UNROLL for (int k = 0; k < FS_PARTIALS; k++)
        {
            const vreal slope = D[FS_PARTS + k] * (w->D_scale * (real)w->scale);
            fs_store_narrow(w->partials + k * layout.plane + i,
                            fs_only_if(valid & (fs_fabs(slope) < REAL(1e30)), slope));
        }
        /* Only a scheme that can be unstable needs it exactly. */
        const vreal quotient = FS_IMPLICITNESS >= 0.5 ? square * fs_rough_inverse(D[0] + REAL(1e-30)) : square / D[0];
        const vreal ratio =
            fs_select(D[0] > 0, FS_PARTS == 1 ? D[0] : quotient, fs_only_if(square > 0, fs_splat(INFINITY)));
        greatest = fs_select(ratio > greatest, ratio, greatest);
    }
    fs_close_diffusivity(w, row, w->D, sizeof(real));
    if (FS_IMPLICIT)
        fs_close_diffusivity(w, row, w->Df, sizeof(float));
    totals[0] = fs_lane_sum(poison);
    for (int lane = 0; lane < FS_LANES; lane++)
        totals[FS_GREATEST] = totals[FS_GREATEST] > greatest[lane] ? totals[FS_GREATEST] : greatest[lane];
}

/* The ghosts of V in floats. Under Dirichlet they do not follow from the pixels. */
FS_INLINE void fs_narrow_ghosts(const fs_work *w, fs_row row, const real *V)
{
    const fs_layout layout = w->team.layout;
    FS_EACH_PART
        for (int n = 1; n < FS_STAR; n++) {
            const int axis = (n - 1) / 2, across = axis < FS_DIMS - 1;
            if (across && row.index[axis & 1] != (n % 2 ? 0 : layout.length[axis] - 1))
                continue;
            const int64_t at =
                p * layout.plane + row.at + fs_star_offset(&layout, n) + (across || n % 2 ? 0 : layout.width - 1);
            for (int64_t x = 0; x < (across ? layout.width : 1); x++)
                w->Vf[at + x] = (float)(V[at + x] * (real)(1 / w->scale));
        }
}

/* tau L(D) V at a vector of pixels, and the weighted sum of D + Dn. */
FS_INLINE void fs_rate(const fs_work *w, const fs_layout layout, const real *values, int64_t i, vreal *V, vreal *rate,
                       vreal *diagonal)
{
    vreal D[FS_PARTS];
    FS_LOAD_PARTS(D, fs_load, w->D + i);
    FS_LOAD_PARTS(V, fs_load, values + i);
    FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++)
    {
        vreal sum[FS_PARTS] = {{0}}, Dn[2][FS_PARTS], Vn[FS_PARTS];
        FS_UNROLL for (int side = 0; side < 2; side++)
        {
            const int64_t n = i + fs_star_offset(&layout, 1 + 2 * axis + side);
            FS_LOAD_PARTS(Dn[side], fs_load, w->D + n);
            FS_LOAD_PARTS(Vn, fs_load, values + n);
            fs_flux_real(D, Dn[side], V, Vn, sum);
        }
        FS_EACH_PART {
            const vreal both = (D[p] + Dn[0][p]) + (D[p] + Dn[1][p]);
            rate[p] = axis ? fs_fma(w->weight[axis], sum[p], rate[p]) : w->weight[axis] * sum[p];
            diagonal[p] = axis ? fs_fma(w->weight[axis], both, diagonal[p]) : w->weight[axis] * both;
        }
    }
}

/* The linear system's right side: the residual times `factor`, over the diagonal, which is new if D is.
 * Totals: the squares before and after that division. */
FS_INLINE void fs_residual_row(const fs_arguments *arguments, fs_row row, double *totals, int new_diagonal)
{
    const fs_arguments pass = *arguments;
    const fs_work *restrict w = pass.w;
    const fs_layout layout = w->team.layout;
    vreal before = {0}, after = {0};
    FS_ALONG_REALS(w, row) {
        vreal V[FS_PARTS], residual[FS_PARTS], diagonal[FS_PARTS], per_diagonal[FS_PARTS];
        fs_rate(w, layout, pass.V, i, V, residual, diagonal);
        FS_EACH_PART {
            residual[p] =
                fs_only_if(valid, (residual[p] + (fs_load(w->U + p * layout.plane + i) - V[p])) * pass.factor);
            before = fs_fma(residual[p], residual[p], before);
        }
        if (new_diagonal) {
            const vreal re = diagonal[0] + 1, im = diagonal[FS_PARTS - 1];
            const vreal per_norm = fs_rough_inverse(FS_PARTS > 1 ? fs_fma(re, re, im * im) : re);
            per_diagonal[FS_PARTS - 1] = -im * per_norm;
            per_diagonal[0] = FS_PARTS > 1 ? re * per_norm : per_norm;
            FS_EACH_PART
                fs_store_narrow(w->per_diagonal + p * layout.plane + i, per_diagonal[p]);
        } else {
            FS_LOAD_PARTS(per_diagonal, fs_load_narrow, w->per_diagonal + i);
        }
        FS_TIMES(vreal, fs_fma, residual, per_diagonal);
        FS_EACH_PART {
            after = fs_fma(residual[p], residual[p], after);
            fs_store_narrow(w->vector[0] + p * layout.plane + i, residual[p]);
        }
    }
    fs_close_correction(w, row, w->vector[0]);
    if (FS_NONLINEAR)
        fs_narrow_ghosts(w, row, pass.V);
    totals[0] = fs_lane_sum(before);
    totals[1] = fs_lane_sum(after);
}

static void fs_new_residual_row(const fs_arguments *arguments, fs_row row, double *totals)
{
    fs_residual_row(arguments, row, totals, 1);
}
static void fs_next_residual_row(const fs_arguments *arguments, fs_row row, double *totals)
{
    fs_residual_row(arguments, row, totals, 0);
}

static void fs_explicit_row(const fs_arguments *arguments, fs_row row, double *totals)
{
    const fs_arguments pass = *arguments;
    const fs_work *restrict w = pass.w;
    const fs_layout layout = w->team.layout;
    (void)totals;
    FS_ALONG_REALS(w, row) {
        vreal V[FS_PARTS], rate[FS_PARTS], diagonal[FS_PARTS];
        fs_rate(w, layout, w->U, i, V, rate, diagonal);
        FS_EACH_PART
            fs_store(pass.moved + p * layout.plane + i, fs_only_if(valid, V[p] + rate[p]));
    }
}

/* V + factor * x, or V alone. Written to U, it is carried on from V's time to the end of the step. */
static void fs_update_row(const fs_arguments *arguments, fs_row row, double *totals)
{
    const fs_arguments pass = *arguments;
    const fs_work *restrict w = pass.w;
    const fs_layout layout = w->team.layout;
    (void)totals;
    FS_EACH_PART
        FS_ALONG_REALS(w, row) {
            const int64_t at = p * layout.plane + i;
            vreal V = fs_load(pass.V + at);
            if (pass.x)
                V = fs_axpy(pass.factor, fs_load_narrow(pass.x + at), V);
            if (pass.moved == w->U && FS_IMPLICIT && FS_IMPLICITNESS < 1)
                V += (real)(1 / FS_SOLVED_SHARE - 1) * (V - fs_load(w->U + at));
            fs_store(pass.moved + at, i + FS_LANES <= end ? V : fs_select(valid, V, fs_load(pass.moved + at)));
        }
    fs_close_values(w, row, pass.moved);
}
