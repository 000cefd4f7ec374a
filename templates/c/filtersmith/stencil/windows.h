/* A filter that is one wide 1-D mask is mended run by run, in windows that overlap. Where a line goes on, past a mode's
 * end or into another piece, tiles mend the last results. */
#include "run_ends.h"

FS_INLINE int fs_is_closed(const fs_gap_axis *axis, int end)
{
    return fs_gap_source(axis, end ? axis->length : -1) == FS_MISSING;
}

/* The row runs along the axis, and is mended where it is. */
FS_INLINE void fs_mend_along(const fs_gaps *job, const real *in, real *out, int64_t row, int64_t x, int64_t size,
                             int64_t step)
{
    const int64_t positions = (size - (step > 1) * FS_LANES) / step, inner = positions - 2 * FS_SHORT_RUN;
    if (positions < FS_WORD / step || inner < 1) {
        fs_mend_tiles(job, in, out, row, x, size);
        return;
    }
    const fs_gap_axis *axis = &job->term->axis;
    const int closed[] = {x == 0 && fs_is_closed(axis, 0), x + positions * step == job->row && fs_is_closed(axis, 1)};
    const int windows = (int)fs_ceil_div(inner, FS_WINDOW / step - 2 * FS_SHORT_RUN);
    for (int n = 0; n < windows; n++) {
        const int64_t first = fs_share(inner, n, windows), at = row + x + first * step;
        const uintptr_t ahead = (uintptr_t)(at + fs_lead(size)) * FS_REAL_BYTES;
        const fs_run_window window = {in + at,
                                      out + at,
                                      fs_share(inner, n + 1, windows) - first + 2 * FS_SHORT_RUN,
                                      step,
                                      {closed[0] && n == 0, closed[1] && n == windows - 1},
                                      {{(uintptr_t)in + ahead, (uintptr_t)out + ahead}, FS_STRIP * FS_REAL_BYTES}};
        fs_strip_gaps gaps[FS_WINDOW / 2 / FS_WORD];
        if (step > 1) {
            fs_find_gaps_across(window, in + at, NULL, step, NULL, gaps);
            for (int64_t i = at; i < at + window.positions * step; i += FS_LANES)
                fs_store(out + i, fs_unless_missing(fs_load(in + i), fs_load(out + i)));
        }
        fs_filter_runs(job->runs, window, gaps);
    }
    const int64_t head = fs_max(FS_SHORT_RUN * step, FS_CHUNK),
                  tail = fs_max(size - (FS_SHORT_RUN + inner) * step, FS_CHUNK);
    if (!closed[0])
        fs_mend_tiles(job, in, out, row, x, head);
    if (!closed[1])
        fs_mend_tiles(job, in, out, row, x + size - tail, tail);
}

/* The axis crosses the rows. A window is mended with its last row, so the rows before must have their plain results.
 * Its strips are copied, since rows may lie in the same cache sets; all but the first start on a cache line. */
FS_OUTLINE void fs_mend_across(const fs_gaps *job, const real *in, real *out, int64_t row, int64_t x, int64_t size)
{
    enum { INNER = FS_WINDOW / FS_STRIP - 2 * FS_SHORT_RUN };
    const fs_gap_axis *axis = &job->term->axis;
    const int64_t stride = axis->stride, length = axis->length, here = row / stride % length;
    if (length <= 2 * FS_SHORT_RUN || (here < FS_SHORT_RUN && !fs_is_closed(axis, 0)) ||
        (here >= length - FS_SHORT_RUN && !fs_is_closed(axis, 1)))
        fs_mend_tiles(job, in, out, row, x, size);
    const int64_t inner = (here - 2 * FS_SHORT_RUN) % INNER + 1, positions = inner + 2 * FS_SHORT_RUN;
    if (here < 2 * FS_SHORT_RUN || (inner < INNER && here < length - 1))
        return;
    const int closed[] = {here + 1 == positions && fs_is_closed(axis, 0), here + 1 == length && fs_is_closed(axis, 1)};
    const int64_t first = closed[0] ? 0 : FS_SHORT_RUN, end = positions - (closed[1] ? 0 : FS_SHORT_RUN);
    _Alignas(64) real samples[FS_WINDOW], results[FS_WINDOW];
    fs_strip_gaps gaps[FS_WINDOW / FS_STRIP / FS_WORD];
    for (int64_t next = size > 8 * FS_STRIP ? -(-fs_to_line(out + row + x) & (FS_LINE - 1)) : 0; next < size;
         next += FS_STRIP) {
        const int64_t at = row - (positions - 1) * stride + x + fs_min(fs_max(next, 0), size - FS_STRIP);
        const uintptr_t ahead = (uintptr_t)(at + FS_STRIP + FS_LINE - 1) * FS_REAL_BYTES;
        const fs_run_window window = {
            samples,
            results,
            positions,
            FS_STRIP,
            {closed[0], closed[1]},
            {{(uintptr_t)in + ahead, (uintptr_t)out + ahead}, (uintptr_t)stride * FS_REAL_BYTES}};
        fs_find_gaps_across(window, in + at, out + at, stride, samples, gaps);
        fs_filter_runs(job->runs, window, gaps);
        for (int64_t i = first; i < end; i++)
            FS_UNROLL for (int v = 0; v < FS_STRIP; v += FS_LANES)
                fs_store(out + at + i * stride + v, fs_load(results + i * FS_STRIP + v));
    }
}

FS_OUTLINE void fs_mend_by_runs(const fs_gaps *job, const real *in, real *out, int64_t row, int64_t x, int64_t size)
{
    const int64_t stride = job->term->axis.stride;
    if (stride >= job->row)
        fs_mend_across(job, in, out, row, x, size);
    else if (stride == 1)
        fs_mend_along(job, in, out, row, x, size, 1);
    else
        fs_mend_along(job, in, out, row, x, size, stride);
}
