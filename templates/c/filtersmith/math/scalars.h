/* The operations on single numbers for which C's own functions differ from NumPy's. */
#ifndef FILTERSMITH_MATH_SCALARS_H
#define FILTERSMITH_MATH_SCALARS_H

#include <math.h>

/* An exported function may also run on a CUDA device. */
#ifdef FILTERSMITH_DEVICE
#define FS_SCALAR FILTERSMITH_DEVICE static inline
#else
#define FS_SCALAR static inline
#endif

FS_SCALAR double fs_scalar_maximum(double a, double b) { return a > b || a != a ? a : b; }
FS_SCALAR double fs_scalar_minimum(double a, double b) { return a < b || a != a ? a : b; }
FS_SCALAR double fs_scalar_sign(double x) { return x != x ? x : (x > 0) - (x < 0); }
FS_SCALAR double fs_scalar_root(double x) { return x == 0 || x == -INFINITY ? fabs(x) : sqrt(x); }

/* The result has the divisor's sign, as NumPy's mod has. */
FS_SCALAR double fs_scalar_remainder(double x, double divisor)
{
    const double rest = fmod(x, divisor);
    if (rest == 0)
        return copysign(0.0, divisor);
    return (rest < 0) == (divisor < 0) ? rest : rest + divisor;
}

#endif
