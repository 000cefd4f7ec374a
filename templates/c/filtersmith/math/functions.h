/* The elementary functions, on whole vectors. Each is within 4 ulp, and treats NaN, the infinities and the signed zeros
 * as NumPy does. Most reduce their argument to a short interval, and sum a Taylor series there. */
#ifndef FILTERSMITH_MATH_FUNCTIONS_H
#define FILTERSMITH_MATH_FUNCTIONS_H

#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__
#error "Fast math breaks the rounding that these functions rely on; build without -ffast-math and -Ofast."
#endif

#include <float.h>

#include "../core/simd.h"
#include "scalars.h"

typedef FS_PICK(uint32_t, uint64_t) vbits __attribute__((vector_size(FS_VECTOR_BYTES)));

enum { FS_MANTISSA = FS_PICK(23, 52), FS_BIAS = FS_PICK(127, 1023) };

/* Adding this rounds a small number to a whole one, which is then in the lowest bits. */
#define FS_ROUNDER FS_PICK(0x1.8p23f, 0x1.8p52)
#define FS_LEAST_NORMAL FS_PICK(FLT_MIN, DBL_MIN)

/* A constant in parts. Those before the last are short, so that their whole multiples are exact. */
#define FS_LN2_HIGH FS_PICK(0x1.62e4p-1f, 0x1.62e42fefa3p-1)
#define FS_LN2_LOW FS_PICK(0x1.7f7d1cp-20f, 0x1.3de6af278ece6p-42)

/* A number in twice the working precision. */
typedef struct {
    vreal high, low;
} fs_pair;

FS_INLINE vbits fs_sign_bit(vreal x) { return (vbits)x & (vbits)fs_splat(REAL(-0.0)); }
FS_INLINE vreal fs_flipped(vreal x, vbits sign) { return (vreal)((vbits)x ^ sign); }
FS_INLINE vreal fs_fabs(vreal x) { return fs_flipped(x, fs_sign_bit(x)); }
FS_INLINE vreal fs_only_if(vindex mask, vreal x) { return (vreal)(mask & (vindex)x); }
FS_INLINE vindex fs_is_nan(vreal x) { return x != x; }
FS_INLINE vreal fs_maximum(vreal a, vreal b) { return fs_select((a > b) | fs_is_nan(a), a, b); }
FS_INLINE vreal fs_minimum(vreal a, vreal b) { return fs_select((a < b) | fs_is_nan(a), a, b); }
FS_INLINE vreal fs_at_most(vreal x, real limit) { return fs_select(x > limit, fs_splat(limit), x); }
FS_INLINE vreal fs_at_least(vreal x, real limit) { return fs_select(x < limit, fs_splat(limit), x); }
FS_INLINE vreal fs_nearest_whole(vreal x) { return (x + FS_ROUNDER) - FS_ROUNDER; }
FS_INLINE vreal fs_two_to_the(vreal n) { return (vreal)((vbits)(n + (FS_ROUNDER + FS_BIAS)) << FS_MANTISSA); }

FS_INLINE vreal fs_sign(vreal x)
{
    return fs_select(x > 0, fs_splat(1), fs_select(x < 0, fs_splat(-1), fs_only_if(fs_is_nan(x), x)));
}

/* The square root with the special values of a power. */
FS_INLINE vreal fs_root(vreal x) { return fs_sqrt(fs_select((x == 0) | (x == -(real)INFINITY), fs_fabs(x), x)); }

FS_INLINE vreal fs_floor(vreal x)
{
    /* From this size on every number is whole. Below it, adding it rounds a positive one to the nearest. */
    const real whole = (real)((int64_t)1 << FS_MANTISSA);
    const vreal size = fs_fabs(x), nearest = fs_flipped((size + whole) - whole, fs_sign_bit(x));
    return fs_select(size < whole, fs_select(nearest > x, nearest - 1, nearest), x);
}

/* These take one lane at a time, since users count on exact results: log10(1000) must be 3, and no less. */
FS_INLINE vreal fs_remainder(vreal x, vreal divisor)
{
    for (size_t lane = 0; lane < sizeof x / sizeof(real); lane++)
        x[lane] = (real)fs_scalar_remainder(x[lane], divisor[lane]);
    return x;
}

FS_INLINE vreal fs_log10(vreal x)
{
    for (size_t lane = 0; lane < sizeof x / sizeof(real); lane++)
        x[lane] = (real)log10(x[lane]);
    return x;
}

FS_INLINE vreal fs_log2(vreal x)
{
    for (size_t lane = 0; lane < sizeof x / sizeof(real); lane++)
        x[lane] = (real)log2(x[lane]);
    return x;
}

FS_INLINE fs_pair fs_exact_sum(vreal a, vreal b)
{
    const vreal sum = a + b, of_b = sum - a;
    return (fs_pair){sum, (a - (sum - of_b)) + (b - of_b)};
}

FS_INLINE fs_pair fs_exact_product(vreal a, vreal b)
{
    const vreal product = a * b;
#if defined(__FMA__) || defined(__AVX512F__) || defined(__aarch64__)
    return (fs_pair){product, fs_fma(a, b, -product)};
#else
    const vbits upper = ~(vbits){0} << (FS_MANTISSA / 2 + 1);
    const vreal a1 = (vreal)((vbits)a & upper), a0 = a - a1, b1 = (vreal)((vbits)b & upper), b0 = b - b1;
    return (fs_pair){product, ((a1 * b1 - product) + a1 * b0 + a0 * b1) + a0 * b0};
#endif
}

/* The sum of z^k / (first + step * k)! over so many terms. The compiler works the coefficients out. */
FS_INLINE vreal fs_factorial_series(vreal z, int first, int step, int terms)
{
    static const double factorial[] = {1,
                                       1,
                                       2,
                                       6,
                                       24,
                                       120,
                                       720,
                                       5040,
                                       40320,
                                       362880,
                                       3628800,
                                       39916800,
                                       479001600,
                                       6227020800.,
                                       87178291200.,
                                       1307674368000.,
                                       20922789888000.,
                                       355687428096000.,
                                       6402373705728000.,
                                       121645100408832000.};
    vreal sum = fs_splat((real)(1 / factorial[first + step * (terms - 1)]));
    FS_UNROLL for (int k = terms - 2; k >= 0; k--) sum =
        fs_fma(sum, z, fs_splat((real)(1 / factorial[first + step * k])));
    return sum;
}

/* The sum of z^k / (first + 2k). */
FS_INLINE vreal fs_odd_series(vreal z, int first, int terms)
{
    vreal sum = fs_splat((real)(1.0 / (first + 2 * (terms - 1))));
    FS_UNROLL for (int k = terms - 2; k >= 0; k--) sum = fs_fma(sum, z, fs_splat((real)(1.0 / (first + 2 * k))));
    return sum;
}

/* exp(x + rest) is 2^n * (1 + the result). */
FS_INLINE vreal fs_reduced_exp(vreal x, vreal rest, vreal *n)
{
    x = fs_at_least(fs_at_most(x, FS_PICK(100, 720)), FS_PICK(-110, -750));
    *n = fs_nearest_whole(x * (real)(1 / 0.6931471805599453));
    const vreal r = fs_axpy(-FS_LN2_HIGH, *n, x) + fs_axpy(-FS_LN2_LOW, *n, rest);
    return fs_fma(r * r, fs_factorial_series(r, 2, 1, FS_PICK(6, 12)), r);
}

/* x * 2^n, in two steps, since the power alone may be out of range. */
FS_INLINE vreal fs_scaled(vreal x, vreal n)
{
    const vreal half = fs_nearest_whole(REAL(0.5) * n);
    return x * fs_two_to_the(half) * fs_two_to_the(n - half);
}

/* exp(x + rest) * 2^shift. */
FS_INLINE vreal fs_shifted_exp(vreal x, vreal rest, real shift)
{
    vreal n;
    const vreal rise = fs_reduced_exp(x, rest, &n);
    return fs_scaled(1 + rise, n + shift);
}

FS_INLINE vreal fs_exp(vreal x) { return fs_shifted_exp(x, (vreal){0}, 0); }

FS_INLINE vreal fs_cosh(vreal x)
{
    const vreal half = fs_shifted_exp(fs_fabs(x), (vreal){0}, -1);
    return half + REAL(0.25) / half;
}

FS_INLINE vreal fs_sinh(vreal x)
{
    const vreal size = fs_fabs(x), z = x * x, half = fs_shifted_exp(size, (vreal){0}, -1);
    const vreal small = fs_fma(size * z, fs_factorial_series(z, 3, 2, FS_PICK(5, 9)), size);
    return fs_flipped(fs_select(size < 1, small, half - REAL(0.25) / half), fs_sign_bit(x));
}

FS_INLINE vreal fs_tanh(vreal x)
{
    vreal n;
    const vreal rise = fs_reduced_exp(2 * fs_at_most(fs_fabs(x), 20), (vreal){0}, &n), power = fs_two_to_the(n);
    const vreal less_one = fs_fma(power, rise, power - 1);
    return fs_flipped(less_one / (less_one + 2), fs_sign_bit(x));
}

/* A positive x is 2^n * (1 + the result), with the second factor within a factor sqrt(2) of 1. */
FS_INLINE vreal fs_reduced_log(vreal x, vreal *n)
{
    const vindex tiny = x < FS_LEAST_NORMAL;
    const vbits lowest = (vbits)fs_splat((real)0.7071067811865476), exponent = ~(vbits){0} << FS_MANTISSA;
    const vbits moved = (vbits)fs_select(tiny, x * REAL(0x1p60), x) + ((vbits)fs_splat(1) - lowest);
    *n = (vreal)(moved >> FS_MANTISSA | (vbits)fs_splat(FS_ROUNDER)) - (FS_ROUNDER + FS_BIAS);
    *n -= fs_only_if(tiny, fs_splat(60));
    return (vreal)((moved & ~exponent) + lowest) - 1;
}

/* Puts in the logarithm of 0, of an infinity, and of what has none. */
FS_INLINE vreal fs_with_special_logs(vreal x, vreal logarithm)
{
    const vreal special = fs_select(x == 0, fs_splat(-(real)INFINITY), fs_select(x < 0, fs_splat((real)NAN), x));
    return fs_select((x > 0) & (x < (real)INFINITY), logarithm, special);
}

/* log(1 + f) is 2 atanh(s), with s = f / (2 + f). */
FS_INLINE vreal fs_log(vreal x)
{
    vreal n;
    const vreal f = fs_reduced_log(x, &n), s = f / (2 + f), z = s * s;
    const vreal tail = s * fs_fma(-2 * z, fs_odd_series(z, 3, FS_PICK(4, 10)), f);
    return fs_with_special_logs(x, fs_axpy(FS_LN2_HIGH, n, f + fs_axpy(FS_LN2_LOW, n, -tail)));
}

/* The same with a dozen more bits, which a large exponent would otherwise lose. */
FS_INLINE fs_pair fs_precise_log(vreal x)
{
    vreal n;
    const vreal f = fs_reduced_log(x, &n);
    const fs_pair divisor = fs_exact_sum(fs_splat(2), f);
    const vreal s = f / divisor.high;
    const fs_pair back = fs_exact_product(s, divisor.high), z = fs_exact_product(s, s);
    const vreal s_low = (((f - back.high) - back.low) - s * divisor.low) / divisor.high;
    const fs_pair cube = fs_exact_product(z.high, s);
    const vreal third = cube.high * (real)(1.0 / 3),
                third_low = ((cube.high - 2 * third) - third + cube.low + z.low * s) * (real)(1.0 / 3);
    const vreal rest = cube.high * z.high * fs_odd_series(z.high, 5, FS_PICK(5, 11));
    const fs_pair half = fs_exact_sum(s, third), most = fs_exact_sum(FS_LN2_HIGH * n, 2 * half.high);
    const vreal low = 2 * (rest + (half.low + third_low + fs_fma(s_low, z.high, s_low))) + most.low;
    const fs_pair whole = fs_exact_sum(most.high, fs_axpy(FS_LN2_LOW, n, low));
    return (fs_pair){fs_with_special_logs(x, whole.high), whole.low};
}

FS_INLINE vindex fs_is_whole(vreal x)
{
    const vreal size = fs_fabs(x), large = fs_splat(FS_PICK(0x1p23f, 0x1p52));
    return (size >= large) | ((size + large) - large == size);
}

FS_OUTLINE vreal fs_pow(vreal x, vreal y)
{
    const vreal size = fs_fabs(x);
    const fs_pair logarithm = fs_precise_log(size), exponent = fs_exact_product(logarithm.high, y);
    const vreal rest = fs_only_if(fs_fabs(exponent.high) < 1000, fs_fma(logarithm.low, y, exponent.low));
    const vreal power = fs_select((y == 0) | ((size == 1) & ~(fs_is_nan(y) & (x < 0))), fs_splat(1),
                                  fs_shifted_exp(exponent.high, rest, 0));
    const vindex whole = fs_is_whole(y), odd = whole & ~fs_is_whole(REAL(0.5) * y) & (fs_fabs(y) >= 1);
    const vindex has_none = (x < 0) & (size < (real)INFINITY) & ~whole;
    return fs_select(has_none, fs_splat((real)NAN), fs_flipped(power, fs_sign_bit(x) & (vbits)odd));
}

/* Of an angle less its nearest multiple of a quarter turn. */
typedef struct {
    vreal sine, cosine;
    vbits quarters;
} fs_angle;

FS_INLINE fs_angle fs_reduced_angle(vreal size)
{
#ifdef FS_SINGLE
    static const real quarter[] = {0x1.92p0f, 0x1.fb4p-12f, 0x1.444p-24f, 0x1.68c234p-39f};
#else
    static const real quarter[] = {0x1.921fb544p0, 0x1.0b4611a6p-34, 0x1.3198a2ep-69, 0x1.b839a252049c1p-104};
#endif
    const vreal rounded = fs_axpy((real)0.6366197723675814, size, fs_splat(FS_ROUNDER)), n = rounded - FS_ROUNDER;
    vreal r = fs_axpy(-quarter[0], n, size), lost = {0};
    FS_UNROLL for (int part = 1; part < 4; part++)
    {
        const vreal taken = quarter[part] * n, left = r - taken;
        lost += (r - left) - taken;
        r = left;
    }
    const vreal z = -r * r;
    return (fs_angle){r + fs_fma(r * z, fs_factorial_series(z, 3, 2, FS_PICK(4, 8)), lost),
                      1 + fs_fma(z, fs_factorial_series(z, 2, 2, FS_PICK(5, 8)), -r * lost), (vbits)rounded};
}

/* The sine of the whole angle and so many quarter turns more. */
FS_INLINE vreal fs_turned_sine(fs_angle angle, unsigned more)
{
    const vbits quarters = angle.quarters + more;
    const vreal value = fs_select((quarters & 1) != 0, angle.cosine, angle.sine);
    return fs_flipped(value, (quarters & 2) << (8 * FS_REAL_BYTES - 2));
}

/* The parts of a quarter turn are too few for a huge angle, which is left to the C library. */
FS_COLD vreal fs_at_huge_angles(real (*function)(real), vreal x, vindex huge, vreal result)
{
    for (int lane = 0; lane < FS_LANES; lane++)
        result[lane] = huge[lane] ? function(x[lane]) : result[lane];
    return result;
}

FS_INLINE vreal fs_at_any_angle(real (*function)(real), vreal x, vreal result)
{
    const vindex huge = fs_fabs(x) > FS_PICK(8000, 1000000);
    return __builtin_expect(fs_any(huge), 0) ? fs_at_huge_angles(function, x, huge, result) : result;
}

FS_INLINE vreal fs_sin(vreal x)
{
    const vreal sine = fs_flipped(fs_turned_sine(fs_reduced_angle(fs_fabs(x)), 0), fs_sign_bit(x));
    return fs_at_any_angle(FS_PICK(sinf, sin), x, sine);
}

FS_INLINE vreal fs_cos(vreal x)
{
    return fs_at_any_angle(FS_PICK(cosf, cos), x, fs_turned_sine(fs_reduced_angle(fs_fabs(x)), 1));
}

FS_INLINE vreal fs_tan(vreal x)
{
    const fs_angle angle = fs_reduced_angle(fs_fabs(x));
    const vreal tangent = fs_flipped(fs_turned_sine(angle, 0) / fs_turned_sine(angle, 1), fs_sign_bit(x));
    return fs_at_any_angle(FS_PICK(tanf, tan), x, tangent);
}

/* The angle is so many eighths of a turn, and the arc tangent of a ratio of at most a half. */
FS_INLINE vreal fs_atan2(vreal y, vreal x)
{
    const vindex steep = fs_fabs(y) > fs_fabs(x), leftward = fs_sign_bit(x) != 0;
    const vreal lesser = fs_select(steep, fs_fabs(x), fs_fabs(y)), greater = fs_select(steep, fs_fabs(y), fs_fabs(x));
    const vindex diagonal = (lesser + lesser > greater) | (lesser == (real)INFINITY);
    const vreal scale = fs_select(greater > 1, fs_splat(REAL(0.5)), fs_splat(1)); /* so that the sum cannot overflow */
    const vreal ratio = fs_select(diagonal, scale * (lesser - greater), lesser) /
                        fs_select(diagonal, scale * lesser + scale * greater, greater);
    const vreal t = fs_only_if(lesser != greater, ratio), z = -t * t;
    vreal eighths = fs_only_if(diagonal, fs_splat(1)), rest = fs_fma(t * z, fs_odd_series(z, 3, FS_PICK(11, 25)), t);
    eighths = fs_select(steep, 2 - eighths, eighths);
    eighths = fs_select(leftward, 4 - eighths, eighths);
    rest = fs_axpy(FS_PICK(0x1.54442ep-21f, 0x1.08d313198a2ep-50), eighths, fs_select(steep ^ leftward, -rest, rest));
    return fs_flipped(fs_axpy(FS_PICK(0x1.921fap-1f, 0x1.921fb54442d1p-1), eighths, rest), fs_sign_bit(y));
}

FS_INLINE vreal fs_other_leg(vreal x)
{
    const fs_pair square = fs_exact_product(x, x);
    return fs_sqrt((1 - square.high) - square.low);
}

FS_INLINE vreal fs_atan(vreal x) { return fs_atan2(x, fs_splat(1)); }
FS_INLINE vreal fs_asin(vreal x) { return fs_atan2(x, fs_other_leg(x)); }
FS_INLINE vreal fs_acos(vreal x) { return fs_atan2(fs_other_leg(x), x); }

FS_INLINE vreal fs_hypot(vreal x, vreal y)
{
    const vreal up = fs_splat(FS_PICK(0x1p90f, 0x1p600)), down = 1 / up, sum = fs_fabs(x) + fs_fabs(y);
    const vindex large = sum > FS_PICK(0x1p50f, 0x1p450), small = sum < FS_PICK(0x1p-50f, 0x1p-450);
    const vreal scale = fs_select(large, down, fs_select(small, up, fs_splat(1))), a = scale * x, b = scale * y;
    const vreal length = fs_sqrt(fs_fma(a, a, b * b)) * fs_select(large, up, fs_select(small, down, fs_splat(1)));
    return fs_select((fs_fabs(x) == (real)INFINITY) | (fs_fabs(y) == (real)INFINITY), fs_splat((real)INFINITY), length);
}

#endif
