/* A 1-D mask along the runs of good samples. sample[k] + i is the neighbour at offset k, up to FS_RUN_MARGIN. */
#include "../core/transpose.h"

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

/* A mask of three needs no table. The polynomial through the samples on one side stands in for a missing neighbour: the
 * next value is the sum of the backward differences. One that reaches into a gap is NaN. Above the derivative's order
 * it counts as 0, so the degree falls as the run shortens. */
FS_INLINE vreal fs_sum_of_three(const vreal *weight, int order, const real *const *sample, int64_t i)
{
    const vreal before = fs_load(sample[-1] + i), centre = fs_load(sample[0] + i), after = fs_load(sample[1] + i);
    const vindex starts = before != before, stops = after != after;
    vreal difference[FS_RUN_MARGIN + 1] = {centre}, ghost = centre;
    FS_UNROLL for (int m = 1; m <= FS_RUN_MARGIN; m++) difference[m] =
        fs_select(starts, fs_load(sample[m] + i), fs_load(sample[-m] + i));
    FS_UNROLL for (int m = 1; m <= FS_RUN_MARGIN; m++)
    {
        FS_UNROLL for (int j = FS_RUN_MARGIN; j >= m; j--) difference[j] = difference[j - 1] - difference[j];
        ghost += m <= order ? difference[m] : (vreal)((difference[m] == difference[m]) & (vindex)difference[m]);
    }
    const vreal sum = fs_fma(weight[0], fs_select(starts, ghost, before), weight[1] * centre);
    return fs_fma(weight[2], fs_select(stops, ghost, after), sum);
}
