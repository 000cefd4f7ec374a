/* The samples past the ends of an axis that has gaps. */
#include "../core/samples.h"

/* The sample that a position stands for, or else FS_MISSING or FS_CVAL. */
FS_INLINE int64_t fs_gap_source(const fs_gap_axis *axis, int64_t position)
{
    return position < 0               ? axis->ghost[axis->ghosts + position]
           : position >= axis->length ? axis->ghost[axis->ghosts + position - axis->length]
                                      : position;
}

FS_INLINE real fs_made_up(const fs_gap_axis *axis, int64_t code) { return (real)(code == FS_CVAL ? axis->cval : NAN); }

/* Of the positions [start, end) of a line, writes those that lie past its ends. */
FS_INLINE void fs_read_ghosts(const fs_gap_axis *axis, const real *line, int64_t start, int64_t end, real *to)
{
    for (int64_t i = start < 0 ? start : axis->length; i < end; i = i == -1 ? axis->length : i + 1) {
        const int64_t source = fs_gap_source(axis, i);
        to[i - start] = source < 0 ? fs_made_up(axis, source) : line[source * axis->stride];
    }
}
