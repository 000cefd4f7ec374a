/* Makes again the results that a gap has spoilt, by 1-D masks along the runs of good samples. */
#include "tiles.h"
#if FS_BY_RUNS
#include "windows.h"
#endif

FS_OUTLINE int fs_mend_gaps(const fs_gaps *job, const real *in, real *out, int64_t first, int64_t end)
{
    int ok = first >= 0 && end <= job->size && job->row >= 1 && job->terms >= 1 &&
             (job->outputs == 1 || job->outputs == FS_OUTPUTS);
    for (const fs_gap_term *term = job->term; ok && term < job->term + job->terms; term++)
        ok = term->output >= 0 && term->output < (job->magnitude ? FS_DIMS : job->outputs) &&
             term->axis.ghosts >= FS_RUN_MARGIN &&
             (!(term->axis.odd[0] || term->axis.odd[1]) || term->axis.length > 2 * FS_RUN_MARGIN) &&
             (term->axis.stride >= job->row || term->axis.stride < FS_MOST_STEP);
    if (!ok)
        return FS_BAD_ARGUMENT;
    for (int64_t row = first / job->row * job->row; row < end; row += job->row) {
        const int64_t x = fs_max(first - row, 0), size = fs_min(end - row, job->row) - x;
        if (size < FS_MOST_STEP)
            return FS_UNSUITED;
#if FS_BY_RUNS
        (job->term->pitch ? fs_mend_tiles : fs_mend_by_runs)(job, in, out, row, x, size);
#else
        fs_mend_tiles(job, in, out, row, x, size);
#endif
    }
    return FS_OK;
}
