/* An implicit scheme on an array with gaps: a few lines at a time are copied into a buffer, with a NaN between them.
 * A long line is cut into windows as in window.h, whose ends are those of a run. */
#include "../core/edges.h"
#include "runs.h"

FS_INLINE int64_t fs_gap_window(const fs_runs *job) { return job->segment + 2 * job->halo; }

/* An odd number of cache lines keeps the windows out of each other's cache sets. */
FS_INLINE int64_t fs_window_pitch(const fs_runs *job) { return ((fs_gap_window(job) / FS_LINE + 1) | 1) * FS_LINE; }

/* Of the positions [start, end) of a line, writes those that lie past its ends. */
FS_INLINE void fs_read_ghosts(const fs_gap_axis *axis, const real *line, int64_t start, int64_t end, real *to)
{
    for (int64_t i = start < 0 ? start : axis->length; i < end; i = i == -1 ? axis->length : i + 1) {
        const fs_ghost ghost = fs_ghost_at(i, axis->length, axis->ends);
        if (ghost.source < 0) /* Past a one_sided end the samples are missing. */
            to[i - start] = (real)(axis->ends[i > 0] == FS_CONSTANT ? axis->cval : NAN);
        else
            to[i - start] = fs_ghost_value(ghost, line[ghost.source * axis->stride], line[0],
                                           line[(axis->length - 1) * axis->stride]);
    }
}

/* For lines that lie side by side: a strip of them, over one segment. */
FS_OUTLINE void fs_runs_across(const fs_runs *job, fs_run_solver *solver, int64_t item, const real *in, real *out)
{
    const fs_gap_axis *axis = &job->axis;
    const int64_t stride = axis->stride, strips = fs_ceil_div(stride, FS_WINDOWS), x = item % strips * FS_WINDOWS;
    const int64_t segments = fs_ceil_div(axis->length, job->segment), first = item / strips % segments * job->segment;
    const int64_t at = item / strips / segments * axis->length * stride + x, width = fs_min(FS_WINDOWS, stride - x);
    const int64_t pitch = fs_window_pitch(job), start = first - job->halo, end = start + fs_gap_window(job);
    const int64_t low = fs_max(start, 0), high = fs_min(end, axis->length);
    real *samples = solver->samples;
    fs_turn(in + at + low * stride, stride, samples + (low - start), pitch, high - low, width);
    for (int lane = 0; lane < width; lane++)
        fs_read_ghosts(axis, in + at + lane, start, end, samples + lane * pitch);
    fs_fill(samples + width * pitch, (real)NAN, (FS_WINDOWS - width) * pitch);
    const uintptr_t corner = (uintptr_t)(at + start * stride + FS_LINE - 1) * FS_REAL_BYTES;
    solver->coming.start[0] = (uintptr_t)in + corner + FS_WINDOWS * FS_REAL_BYTES;
    solver->coming.start[1] = (uintptr_t)out + corner;
    solver->coming.advance = (uintptr_t)stride * FS_REAL_BYTES;
    fs_solve_runs(solver);
    fs_turn(samples + job->halo, pitch, out + at + first * stride, stride, width,
            fs_min(job->segment, axis->length - first));
}

FS_INLINE void fs_copy_strided(real *restrict to, int64_t to_step, const real *from, int64_t from_step, int64_t count)
{
    const int dense = to_step == 1 && from_step == 1 && count >= FS_LANES;
    for (int64_t next = 0; next < count && dense; next += FS_LANES) {
        const int64_t i = fs_min(next, count - FS_LANES);
        fs_store(to + i, fs_load(from + i));
    }
    for (int64_t i = 0; i < count && !dense; i++)
        to[i * to_step] = from[i * from_step];
}

/* For other lines: windows that follow each other in memory. */
FS_OUTLINE void fs_runs_along(const fs_runs *job, fs_run_solver *solver, int64_t item, const real *in, real *out)
{
    const fs_gap_axis *axis = &job->axis;
    const int64_t stride = axis->stride, length = axis->length, segments = fs_ceil_div(length, job->segment);
    const int64_t used = fs_min(FS_WINDOWS, job->outer * segments * stride - item * FS_WINDOWS);
    const int64_t pitch = fs_window_pitch(job);
    int64_t to[FS_WINDOWS] = {0}, count[FS_WINDOWS];
    for (int n = 0; n < used; n++) {
        const int64_t window = item * FS_WINDOWS + n, first = window / stride % segments * job->segment;
        const int64_t at = window / stride / segments * length * stride + window % stride;
        const int64_t start = first - job->halo, end = start + fs_gap_window(job), low = fs_max(start, 0);
        real *samples = solver->samples + n * pitch;
        fs_copy_strided(samples + (low - start), 1, in + at + low * stride, stride, fs_min(end, length) - low);
        fs_read_ghosts(axis, in + at, start, end, samples);
        to[n] = at + first * stride;
        count[n] = fs_min(job->segment, length - first);
        solver->coming.start[0] = (uintptr_t)in + (uintptr_t)(to[n] + count[n] * stride) * FS_REAL_BYTES;
    }
    fs_fill(solver->samples + used * pitch, (real)NAN, (FS_WINDOWS - used) * pitch);
    solver->coming.start[1] = (uintptr_t)(out + to[0]);
    solver->coming.advance = FS_WINDOWS * FS_REAL_BYTES;
    fs_solve_runs(solver);
    for (int n = 0; n < used; n++)
        fs_copy_strided(out + to[n], stride, solver->samples + n * pitch + job->halo, 1, count[n]);
}

FS_OUTLINE int fs_filter_runs(const fs_runs *job, const real *in, real *out, int part, int parts)
{
    const fs_gap_axis *axis = &job->axis;
    if (part < 0 || part >= parts || job->scheme < 0 || job->scheme >= (int)(sizeof fs_schemes / sizeof *fs_schemes) ||
        axis->length < 1 || axis->stride < 1 || job->segment < 1 || job->halo < 0 ||
        fs_window_pitch(job) > INT32_MAX / 2 / FS_WINDOWS)
        return FS_BAD_ARGUMENT;
    fs_run_solver solver;
    void *memory = fs_prepare_runs(&solver, job, FS_WINDOWS * fs_window_pitch(job), fs_gap_window(job));
    if (!memory)
        return FS_NO_MEMORY;
    const int across = axis->stride >= FS_LINE;
    const int64_t segments = job->outer * fs_ceil_div(axis->length, job->segment);
    const int64_t items =
        across ? segments * fs_ceil_div(axis->stride, FS_WINDOWS) : fs_ceil_div(segments * axis->stride, FS_WINDOWS);
    const unsigned saved = fs_flush_denormals();
    for (int64_t item = fs_share(items, part, parts); item < fs_share(items, part + 1, parts); item++)
        (across ? fs_runs_across : fs_runs_along)(job, &solver, item, in, out);
    fs_restore_denormals(saved);
    free(memory);
    return FS_OK;
}
