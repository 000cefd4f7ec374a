/* A coefficient in which the outermost samples stand for the ghosts that were extrapolated. */
#ifndef FILTERSMITH_FORMULA_HELD_H
#define FILTERSMITH_FORMULA_HELD_H

#include "../core/ghosts.h"

/* The ways in which the fields of a coefficient are extrapolated past an end, as flags. */
enum { FS_AT_WALLS = 1, FS_WITHOUT_CONDITION = 2 };

/* Replaces the ghosts along the coordinate k. A 0 does not stand for a wall's own ghosts, or nothing could flow into an
 * empty cell of div(u*grad(u)). */
FS_OUTLINE void fs_hold_outermost(const fs_box *box, const fs_view *view, int k, int64_t length, const int *ways)
{
    for (int64_t i = fs_next_ghost(box->start[k], length - 1); i < box->stop[k]; i = fs_next_ghost(i + 1, length - 1)) {
        const fs_layer layer = fs_layer_at(box, view, k, i);
        const int64_t to_outermost = ((i < 0 ? 0 : length - 1) - i) * layer.step;
        const int way = ways[i > 0];
        for (real *run = layer.first; run < layer.first + layer.volume && way; run += layer.pitch)
            for (real *ghost = run; ghost < run + layer.step; ghost++)
                if (ghost[to_outermost] != 0 || way != FS_AT_WALLS)
                    *ghost = ghost[to_outermost];
    }
}

#endif
