/* What stands at a position past the ends of an axis, as weights on its samples. */
#ifndef FILTERSMITH_EDGES_H
#define FILTERSMITH_EDGES_H

#include "samples.h"

/* An axis of the array. */
typedef struct {
    int64_t length;
    int ends[2];
    const double *steps; /* from each sample to the next, or NULL if they are even */
} fs_line;

/* A ghost is sign * the sample `source` + first * the first sample + last * the last. Under mirror, a b c d goes on
 * as c b a, and under odd as 2d-c 2d-b 2d-a. The source is -1 under the modes that make values up. */
typedef struct {
    int64_t source;
    int sign, first, last;
} fs_ghost;

/* `ends` holds the modes of the low end and the high. Each goes on as if it held at both. */
FS_INLINE fs_ghost fs_ghost_at(int64_t position, int64_t length, const int *ends)
{
    const int mode = ends[position > 0];
    if (mode != FS_ODD_MIRROR || length == 1 || (position >= 0 && position < length))
        return (fs_ghost){fs_source_index(position, length, mode == FS_ODD_MIRROR ? FS_MIRROR : mode), 1, 0, 0};
    const int64_t period = 2 * length - 2, rest = (position % period + period) % period;
    const int turns = (int)((position - rest) / period), turned = rest >= length;
    return (fs_ghost){turned ? period - rest : rest, turned ? -1 : 1, -2 * turns, 2 * (turns + turned)};
}

/* The ghost's value. An end whose weight is 0 does not count, even if it is NaN. */
FS_INLINE real fs_ghost_value(fs_ghost ghost, real source, real first, real last)
{
    const real value = ghost.first ? (real)ghost.first * first + (real)ghost.sign * source : (real)ghost.sign * source;
    return ghost.last ? value + (real)ghost.last * last : value;
}

#endif
