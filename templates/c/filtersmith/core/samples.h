/* Reading samples of any type, and finding those past the ends of an axis. */
#ifndef FILTERSMITH_SAMPLES_H
#define FILTERSMITH_SAMPLES_H

#include "simd.h"

/* Runs ACTION(element type) for the input type that a call has. */
#define FS_FOR_TYPE(type, ACTION) \
    switch (type) {               \
    case FS_FLOAT32:              \
        ACTION(float);            \
        break;                    \
    case FS_FLOAT64:              \
        ACTION(double);           \
        break;                    \
    case FS_UINT8:                \
        ACTION(uint8_t);          \
        break;                    \
    case FS_UINT16:               \
        ACTION(uint16_t);         \
        break;                    \
    default:                      \
        ACTION(int16_t);          \
        break;                    \
    }

FS_INLINE int fs_type_bytes(int type)
{
    return type == FS_FLOAT64 ? 8 : type == FS_FLOAT32 ? 4 : type == FS_UINT8 ? 1 : 2;
}

FS_INLINE real fs_sample(const void *data, int type, int64_t at)
{
    real value;
#define FS_READ(element) value = (real)((const element *)data)[at]
    FS_FOR_TYPE(type, FS_READ)
#undef FS_READ
    return value;
}

FS_OUTLINE void fs_convert(real *restrict to, const void *data, int type, int64_t at, int64_t stride, int64_t count)
{
#define FS_COPY(element)                                   \
    if (stride == 1)                                       \
        for (int64_t i = 0; i < count; i++)                \
            to[i] = (real)((const element *)data)[at + i]; \
    else                                                   \
        for (int64_t i = 0; i < count; i++)                \
        to[i] = (real)((const element *)data)[at + i * stride]
    FS_FOR_TYPE(type, FS_COPY)
#undef FS_COPY
}

FS_INLINE void fs_fill(real *to, real value, int64_t count)
{
    for (int64_t i = 0; i < count; i++)
        to[i] = value;
}

/* After how many samples the extension of an axis repeats, or 0 if it does not. */
FS_INLINE int64_t fs_period(int64_t length, int mode)
{
    return mode == FS_WRAP      ? length
           : mode == FS_REFLECT ? 2 * length
           : mode == FS_MIRROR  ? fs_max(2 * length - 2, 1)
                                : 0;
}

/* The sample that position `i` repeats, or -1 if the mode makes it up. */
FS_INLINE int64_t fs_source_index(int64_t i, int64_t length, int mode)
{
    if (i >= 0 && i < length)
        return i;
    const int64_t period = fs_period(length, mode);
    if (!period)
        return mode != FS_NEAREST ? -1 : i < 0 ? 0 : length - 1;
    if (i < -period || i >= period)
        i %= period;
    if (i < 0)
        i += period;
    return i < length ? i : period - i - (mode == FS_REFLECT);
}

/* Lagrange's weights on the first `points` samples, for the position `distance` before the first. */
FS_INLINE void fs_extrapolation(int points, int64_t distance, double *weight)
{
    double w = 1;
    for (int m = 1; m < points; m++)
        w = w * (double)(distance + m) / m;
    for (int j = 0; j < points; j++) {
        weight[j] = w;
        w = -w * (double)((distance + j) * (points - 1 - j)) / (double)((j + 1) * (distance + j + 1));
    }
}

#endif
