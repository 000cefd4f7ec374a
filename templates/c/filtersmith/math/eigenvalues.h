/* The eigenvalues of symmetric 3 by 3 matrices, a vector of them at a time. */
#ifndef FILTERSMITH_MATH_EIGENVALUES_H
#define FILTERSMITH_MATH_EIGENVALUES_H

#include "functions.h"

typedef struct {
    vreal value[3]; /* from the greatest */
} fs_spectrum;

FS_INLINE vreal fs_dot3(vreal a, vreal b, vreal c, vreal p, vreal q, vreal r)
{
    return fs_fma(a, p, fs_fma(b, q, c * r));
}

/* Half the sum of the squares of all the entries, from the upper triangle by rows. */
FS_INLINE vreal fs_half_square(const vreal *m)
{
    return fs_axpy(REAL(0.5), fs_dot3(m[0], m[3], m[5], m[0], m[3], m[5]), fs_dot3(m[1], m[2], m[4], m[1], m[2], m[4]));
}

/* Shifts the matrix to the trace 0, and scales it so that its eigenvalues solve t^3 - 3t = det. Returns the scale. */
FS_INLINE vreal fs_standardise(vreal *m)
{
    const vreal first = (m[0] - m[3]) * (real)(1.0 / 3), second = (m[3] - m[5]) * (real)(1.0 / 3);
    m[0] = (first + first) + second;
    m[3] = second - first;
    m[5] = -(second + second) - first;
    /* A power of 2 comes first, so that the squares stay in range. */
    vreal size = fs_splat(FS_LEAST_NORMAL);
    FS_UNROLL for (int k = 0; k < 5; k++) size += fs_fabs(m[k]);
    const vbits power = (vbits)fs_at_most(size, 1 / FS_LEAST_NORMAL) & ~(vbits){0} << FS_MANTISSA;
    const vreal inverse = (vreal)(2 * (vbits)fs_splat(1) - power);
    FS_UNROLL for (int k = 0; k < 6; k++) m[k] *= inverse;
    const vreal spread = fs_sqrt(fs_half_square(m) * (real)(1.0 / 3)), unit = 1 / fs_at_least(spread, FS_LEAST_NORMAL);
    FS_UNROLL for (int k = 0; k < 6; k++) m[k] *= unit;
    return spread * (vreal)power;
}

/* The roots of the cubic lose half their digits where two nearly coincide, as they do along every tube. So only the
 * lone one comes from the cubic. The gap between the others is the size of what is left when it is projected out. */
FS_INLINE fs_spectrum fs_eigenvalues(vreal a, vreal b, vreal c, vreal d, vreal e, vreal f)
{
    vreal m[] = {a, b, c, d, e, f};
    const vreal mean = fs_axpy((real)(1.0 / 3), (a - d) + (f - d), d), scale = fs_standardise(m);
    const vreal cofactor[] = {fs_fma(m[3], m[5], -m[4] * m[4]), fs_fma(m[2], m[4], -m[1] * m[5]),
                              fs_fma(m[1], m[4], -m[2] * m[3]), fs_fma(m[0], m[5], -m[2] * m[2]),
                              fs_fma(m[1], m[2], -m[0] * m[4]), fs_fma(m[0], m[3], -m[1] * m[1])};
    const vreal det = fs_dot3(m[0], m[1], m[2], cofactor[0], cofactor[1], cofactor[2]), size = fs_fabs(det);
    /* This parabola is within 0.002 of the root, and each of Newton's steps doubles the digits. */
    vreal root = fs_fma(size, fs_axpy(REAL(-0.0140), size, fs_splat(REAL(0.1615))), fs_splat(REAL(1.7326)));
    FS_UNROLL for (int step = 0; step < FS_PICK(2, 3); step++) root =
        fs_fma(root + root, root * root, size) / fs_axpy(3, root * root, fs_splat(-3));
    const vreal lone = fs_flipped(root, fs_sign_bit(det)), middle = REAL(-0.5) * lone;
    /* The projection on its eigenvector is the adjugate of m - lone, over that matrix's trace. */
    const vreal square = lone * lone, share = middle / (square - 1);
    vreal rest[6];
    FS_UNROLL for (int k = 0; k < 6; k++)
    {
        const int on_diagonal = k == 0 || k == 3 || k == 5;
        const vreal adjugate = fs_fma(lone, m[k], on_diagonal ? cofactor[k] + square : cofactor[k]);
        rest[k] = fs_fma(share, adjugate, on_diagonal ? m[k] - middle : m[k]);
    }
    const vreal gap = fs_sqrt(fs_half_square(rest)), above = middle + gap, below = middle - gap;
    const vindex leads = lone > 0;
    return (fs_spectrum){{fs_fma(scale, fs_select(leads, lone, above), mean),
                          fs_fma(scale, fs_select(leads, above, below), mean),
                          fs_fma(scale, fs_select(leads, below, lone), mean)}};
}

#endif
