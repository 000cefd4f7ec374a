/* A 1-D mask along the runs of good samples. sample[k] + i is the neighbour at offset k, up to FS_RUN_MARGIN. */
#include "../core/transpose.h"

enum { FS_BY_THREE, FS_BY_DIFFERENCES, FS_BY_CASES }; /* the sums below, one of which is FS_GAP_SUMS */

/* How many weights the sum takes as vectors. */
enum { FS_GAP_WEIGHTS = FS_GAP_SUMS == FS_BY_DIFFERENCES ? 1 + FS_RUN_REACH * (FS_RUN_MARGIN + 2) : 3 };

/* The table has a case for each count of good samples before a result and after it. A case is centred weights: the
 * centre weighs the result's own sample, and the others each sample's rise above that. */
enum { FS_CASE = (2 * FS_RUN_MARGIN + 4) / 4 * 4 };

/* Where each lane's case starts. */
FS_INLINE vindex fs_case_of(const real *const *sample, int64_t i)
{
    vindex at = {0};
    FS_UNROLL for (int outward = -1; outward <= 1; outward += 2)
    {
        vindex good = ~(vindex){0}, count = {0};
        FS_UNROLL for (int k = 1; k <= FS_RUN_MARGIN; k++)
        {
            const vreal value = fs_load(sample[outward * k] + i);
            good &= value == value;
            count -= good;
        }
        at = at * (FS_RUN_MARGIN + 1) + count;
    }
    return at * FS_CASE;
}

FS_INLINE vreal fs_sum_by_case(const real *table, const fs_index *at, const real *const *sample, int64_t i)
{
    const vreal centre = fs_load(sample[0] + i);
    vreal sum = {0}, weights[FS_PIECE];
    FS_UNROLL for (int j = 0; j <= 2 * FS_RUN_MARGIN; j++)
    {
        if (j % FS_PIECE == 0)
            fs_gather_pieces(table + j, at, weights);
        const vreal weight = weights[j % FS_PIECE], rise = fs_load(sample[j - FS_RUN_MARGIN] + i) - centre;
        sum = fs_fma(weight, j == FS_RUN_MARGIN ? centre : fs_if_weighted(weight, rise), sum);
    }
    return sum;
}

/* Turns samples that lead away from a gap into the differences at the first of them; those below `lowest` may be left
 * out. One that reaches into the next gap is NaN. Above the derivative's order it counts as 0, so the degree falls as
 * the run shortens. */
FS_INLINE void fs_take_differences(vreal *difference, int lowest, int order)
{
    FS_UNROLL for (int j = FS_RUN_MARGIN; j >= 2; j--) if (lowest >= 2) difference[j] =
        fs_axpy(-2, difference[j - 1], difference[j - 2] + difference[j]);
    FS_UNROLL for (int m = lowest >= 2 ? 3 : 1; m <= FS_RUN_MARGIN; m++)
        FS_UNROLL for (int j = FS_RUN_MARGIN; j >= m; j--) difference[j] = difference[j - 1] - difference[j];
    FS_UNROLL for (int m = order + 1; m <= FS_RUN_MARGIN; m++) difference[m] =
        (vreal)((difference[m] == difference[m]) & (vindex)difference[m]);
}

/* Any mask of three. The polynomial through the samples on one side stands in for a missing neighbour: the
 * next value is the sum of the differences. */
FS_INLINE vreal fs_sum_of_three(const vreal *weight, int order, const real *const *sample, int64_t i)
{
    const vreal before = fs_load(sample[-1] + i), centre = fs_load(sample[0] + i), after = fs_load(sample[1] + i);
    const vindex starts = before != before, stops = after != after;
    vreal difference[FS_RUN_MARGIN + 1] = {centre}, ghost = centre;
    FS_UNROLL for (int m = 1; m <= FS_RUN_MARGIN; m++) difference[m] =
        fs_select(starts, fs_load(sample[m] + i), fs_load(sample[-m] + i));
    fs_take_differences(difference, 0, order);
    FS_UNROLL for (int m = 1; m <= FS_RUN_MARGIN; m++) ghost += difference[m];
    const vreal sum = fs_fma(weight[0], fs_select(starts, ghost, before), weight[1] * centre);
    return fs_fma(weight[2], fs_select(stops, ghost, after), sum);
}

/* The plain mask, which is NaN if any sample in its reach is missing. */
FS_INLINE vreal fs_regular_sum(const vreal *weight, int order, const real *const *sample, int64_t i)
{
    const vreal centre = fs_load(sample[0] + i);
    vreal sum = weight[0] * centre;
    FS_UNROLL for (int k = 1; k <= FS_RUN_REACH; k++)
    {
        const vreal before = fs_load(sample[-k] + i), after = fs_load(sample[k] + i);
        const vreal pair = order % 2 ? after - before : fs_axpy(-2, centre, before + after);
        sum = k == 1 && order && order % 2 == 0 ? weight[k] * pair : fs_fma(weight[k], pair, sum);
    }
    return sum;
}

/* A mask that is even or odd as its order is, gives 0 for lower powers, and near a gap lies on the polynomial there.
 * Counted inward from that end of the run, its result is a sum of the end's differences. The weights are the mask's
 * gain and its upper half, and then those of the differences for each distance from the end. */
FS_INLINE vreal fs_sum_of_differences(const vreal *weight, int order, const real *const *sample, int64_t i)
{
    vreal behind = fs_load(sample[-1] + i), turned[2 * FS_RUN_MARGIN + 1], *inward = turned + FS_RUN_MARGIN;
    FS_UNROLL for (int k = 2; k <= FS_RUN_REACH; k++) behind += fs_load(sample[-k] + i);
    const vindex starts = behind != behind;
    FS_UNROLL for (int k = 1 - FS_RUN_REACH; k <= FS_RUN_MARGIN; k++) inward[k] =
        fs_select(starts, fs_load(sample[k] + i), fs_load(sample[-k] + i));
    /* Whether the end is at least so far away. A missing sample is its own end, if the differences could miss it. */
    vindex further[FS_RUN_REACH] = {order + 1 < FS_RUN_REACH ? inward[0] == inward[0] : ~(vindex){0}};
    FS_UNROLL for (int b = 1; b < FS_RUN_REACH; b++) further[b] = further[b - 1] & (inward[-b] == inward[-b]);
    vreal difference[FS_RUN_MARGIN + 1], near = {0};
    FS_UNROLL for (int j = 0; j <= FS_RUN_MARGIN; j++)
    {
        difference[j] = inward[j];
        FS_UNROLL for (int b = 1; b < FS_RUN_REACH; b++) difference[j] =
            fs_select(further[b], inward[j - b], difference[j]);
    }
    fs_take_differences(difference, order, order);
    FS_UNROLL for (int b = 0; b < FS_RUN_REACH; b++)
    {
        const vreal *own = weight + FS_RUN_REACH + 1 + b * (FS_RUN_MARGIN + 1);
        vreal sum = own[order] * difference[order];
        FS_UNROLL for (int m = order + 1; m <= FS_RUN_MARGIN; m++) sum = fs_fma(own[m], difference[m], sum);
        near = b ? fs_select(further[b], sum, near) : sum;
    }
    const vreal plain = fs_regular_sum(weight, order, sample, i);
    return fs_select(plain == plain, plain, order % 2 ? fs_select(starts, near, -near) : near);
}
