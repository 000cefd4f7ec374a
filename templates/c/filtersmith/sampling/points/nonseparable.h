/* A kernel that is no product: the samples give a polynomial for the cell, which Horner's rule evaluates. */

FS_INLINE void fs_terms(const vreal *t, const real *patch, vreal *term, int careful)
{
    (void)careful; /* no tap has a weight of its own here */
    vreal coefficient[FS_TERMS][FS_MONOMIALS];
    for (int row = 0; row < FS_PATCH_ROWS; row++) {
        vreal tap[FS_ROW];
        patch = fs_read_taps(patch, tap);
        for (int k = 0; k < FS_TERMS; k++)
            for (int m = 0; m < FS_MONOMIALS; m++) {
                vreal sum = row ? coefficient[k][m] : (vreal){0};
                FS_UNROLL for (int j = 0; j < FS_TAPS; j++) sum =
                    fs_axpy(fs_weight[k][m][row * FS_TAPS + j], tap[j], sum);
                coefficient[k][m] = sum;
            }
    }
    for (int k = 0; k < FS_TERMS; k++) {
        /* When the power along an axis reaches 0, that axis's sum is a coefficient for the axis before. */
        vreal sum[FS_DIMS] = {{0}}, value = {0};
        for (int m = 0; m < FS_MONOMIALS; m++) {
            value = coefficient[k][m];
            for (int axis = FS_DIMS - 1; axis >= 0; axis--) {
                value = sum[axis] = fs_fma(sum[axis], t[axis], value);
                if (fs_monomial[m][axis])
                    break;
                sum[axis] = (vreal){0};
            }
        }
        term[k] = value;
    }
}
