/* A sum near gaps on an uneven axis, where each position has its own weights for each closure: a window of good
 * samples around the result. A lane takes the widest window that fits its run, and of those the most central.
 * The including file defines FS_WIDEST_CLOSURE, in steps, and FS_CLOSURE_MARGIN, the most steps to one side.
 */
#include "../core/simd.h"

/* Few closures are all worked out, without a branch. Of many, only those that a lane takes. */
#define FS_FEW_CLOSURES (FS_WIDEST_CLOSURE <= 6)
#if FS_FEW_CLOSURES
#define FS_UNROLL_FEW FS_UNROLL
#else
#define FS_UNROLL_FEW
#endif

/* Reads a table of grid/closures.py. With a pitch the lanes are at neighbouring positions, and with 0 at the same. */
typedef struct {
    const real *next;
    int64_t pitch;
} fs_weights;

FS_INLINE void fs_skip_weights(fs_weights *weights, int count)
{
    weights->next += count * (weights->pitch ? weights->pitch : 1);
}

FS_INLINE vreal fs_next_weight(fs_weights *weights)
{
    const vreal weight = weights->pitch ? fs_load(weights->next) : fs_splat(*weights->next);
    fs_skip_weights(weights, 1);
    return weight;
}

/* The weighted rises of the neighbours sample[k] + i above sample[0] + i; NaN if the run is too short for the order.
 * A closure of `extras_from` steps or more starts with `extras` other numbers, which replace those in `extra`. */
FS_INLINE vreal fs_sum_by_closures(fs_weights weights, int order, const real *const *sample, int64_t i, int extras_from,
                                   int extras, vreal *extra)
{
    vreal rises[2 * FS_CLOSURE_MARGIN + 1], *rise = rises + FS_CLOSURE_MARGIN, result = fs_splat(order ? (real)NAN : 0);
    vindex reached[2 * FS_CLOSURE_MARGIN + 1], *good = reached + FS_CLOSURE_MARGIN; /* all the way from the centre */
    const vreal centre = fs_load(sample[0] + i);
    vindex open = centre == centre;
    rise[0] = (vreal){0};
    good[0] = open;
    FS_UNROLL for (int k = 1; k <= FS_CLOSURE_MARGIN; k++) FS_UNROLL for (int side = -1; side <= 1; side += 2)
    {
        const vreal value = fs_load(sample[side * k] + i);
        rise[side * k] = value - centre;
        good[side * k] = good[side * (k - 1)] & (value == value);
    }
    FS_UNROLL_FEW for (int steps = FS_WIDEST_CLOSURE; steps >= 1; steps--)
        FS_UNROLL_FEW for (int turn = 0; turn <= steps; turn++)
    {
        const int before = steps / 2 + (turn % 2 ? turn / 2 + 1 : -turn / 2), after = steps - before;
        if (steps < order)
            return result;
        if (before > FS_CLOSURE_MARGIN || after > FS_CLOSURE_MARGIN)
            continue;
        const int own_extras = steps >= extras_from ? extras : 0;
        const vindex taken = open & good[-before] & good[after];
        if (!FS_FEW_CLOSURES && !fs_any(taken)) {
            fs_skip_weights(&weights, own_extras + steps);
            continue;
        }
        FS_UNROLL_FEW for (int k = 0; k < own_extras; k++) extra[k] =
            fs_select(taken, fs_next_weight(&weights), extra[k]);
        vreal sum = {0};
        FS_UNROLL_FEW for (int k = -before; k <= after; k++) sum =
            k ? fs_fma(fs_next_weight(&weights), rise[k], sum) : sum;
        result = fs_select(taken, sum, result);
        open &= ~taken;
        if ((!FS_FEW_CLOSURES || (steps > 3 && steps == FS_WIDEST_CLOSURE && !turn)) && !fs_any(open))
            return result;
    }
    return result;
}
