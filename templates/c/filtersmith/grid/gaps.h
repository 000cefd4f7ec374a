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
