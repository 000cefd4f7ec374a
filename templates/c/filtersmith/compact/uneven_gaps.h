/* An implicit scheme on an uneven axis with gaps. A line is one banded system, in which each row is the equation for
 * its place in its run, so it is eliminated as it is read. Each lane has a line.
 *
 * A second right side of errors goes along. If a run's system lets them grow too much, the status is FS_UNSTABLE.
 */
#include "../core/samples.h"
#include "../core/transpose.h"
#include "../grid/closures.h"

enum { FS_UNEVEN_LINES = 2 * FS_LINE, FS_UNEVEN_VECTORS = FS_UNEVEN_LINES / FS_LANES };

/* An equation after elimination, whose own result has the weight 1. */
typedef struct {
    vreal upper[FS_BAND], side, error;
} fs_eliminated;

typedef fs_eliminated fs_eliminated_row[FS_UNEVEN_VECTORS];

/* x - weight * y. No weight leads over a gap, and no NaN may. */
FS_INLINE vreal fs_less(vreal x, vreal weight, vreal y) { return fs_fma(-weight, fs_if_weighted(weight, y), x); }

FS_INLINE void fs_eliminate_row(const fs_uneven_runs *job, int64_t position, const real *samples,
                                fs_eliminated_row *row, int vectors)
{
    const real *table = (const real *)job->closures + position * job->pitch, *sample[2 * FS_CLOSURE_MARGIN + 1];
    FS_UNROLL for (int k = 0; k <= 2 * FS_CLOSURE_MARGIN; k++) sample[k] =
        samples + (k - FS_CLOSURE_MARGIN) * FS_UNEVEN_LINES;
    for (int v = 0; v < vectors; v++) {
        vreal left[2 * FS_BAND + 1] = {{0}}, error = fs_splat(table[0]);
        left[FS_BAND] = fs_splat((real)job->gain); /* an equation has the weight of its own sample there */
        vreal side = fs_sum_by_closures((fs_weights){table + 1, 0}, job->order, sample + FS_CLOSURE_MARGIN,
                                        v * FS_LANES, FS_CLOSED - 1, 2 * FS_BAND + 1, left);
        side = fs_fma(left[FS_BAND], fs_load(samples + v * FS_LANES), side);
        left[FS_BAND] = fs_splat(1);
        FS_UNROLL for (int j = 0; j < FS_BAND; j++)
        {
            const fs_eliminated *above = row[j - FS_BAND] + v;
            FS_UNROLL for (int k = 0; k < FS_BAND; k++) left[j + 1 + k] =
                fs_fma(-left[j], above->upper[k], left[j + 1 + k]);
            side = fs_less(side, left[j], above->side);
            error = fs_fma(-left[j], above->error, error);
        }
        const vreal inverse = 1 / left[FS_BAND];
        FS_UNROLL for (int k = 0; k < FS_BAND; k++) row[0][v].upper[k] = left[FS_BAND + 1 + k] * inverse;
        row[0][v].side = side * inverse;
        row[0][v].error = error * inverse;
    }
}

FS_INLINE void fs_copy_rows(const real *from, int64_t from_pitch, real *to, int64_t to_pitch, int64_t rows,
                            int64_t width)
{
    for (int64_t i = 0; i < rows && width == FS_UNEVEN_LINES; i++)
        memcpy(to + i * to_pitch, from + i * from_pitch, FS_UNEVEN_LINES * sizeof(real));
    for (int64_t i = 0; i < rows && width < FS_UNEVEN_LINES; i++)
        memcpy(to + i * to_pitch, from + i * from_pitch, (size_t)width * sizeof(real));
}

/* Replaces the samples by the results. Returns whether the errors have stayed small. */
FS_OUTLINE int fs_solve_uneven(const fs_uneven_runs *job, real *samples, fs_eliminated_row *rows, int vectors,
                               const uintptr_t *coming, uintptr_t advance)
{
    for (int64_t i = 0; i < job->length; i++) {
        fs_eliminate_row(job, i, samples + i * FS_UNEVEN_LINES, rows + i, vectors);
        FS_UNROLL for (int k = 0; k < 4; k++) fs_prefetch(coming[k / 2] + (uintptr_t)i * advance + k % 2 * 64u);
    }
    const real most = (real)job->most_growth;
    vindex small = ~(vindex){0};
    for (int64_t i = job->length - 1; i >= 0; i--)
        for (int v = 0; v < vectors; v++) {
            fs_eliminated *own = rows[i] + v;
            FS_UNROLL for (int k = FS_BAND - 1; k >= 0; k--)
            {
                own->side = fs_less(own->side, own->upper[k], rows[i + 1 + k][v].side);
                own->error = fs_fma(-own->upper[k], rows[i + 1 + k][v].error, own->error);
            }
            small &= (own->error <= most) & (own->error >= -most);
            fs_store(samples + i * FS_UNEVEN_LINES + v * FS_LANES, own->side);
        }
    return !fs_any(~small);
}

FS_OUTLINE int fs_filter_uneven_runs(const fs_uneven_runs *job, const real *in, real *out, int part, int parts)
{
    if (part < 0 || part >= parts || job->outer < 1 || job->length < 1 || job->inner < 1)
        return FS_BAD_ARGUMENT;
    const int gathered = job->inner == 1;
    const int64_t length = job->length, lines = gathered ? job->outer : job->inner;
    const int64_t strips = fs_ceil_div(lines, FS_UNEVEN_LINES), items = strips * (gathered ? 1 : job->outer);
    const int64_t padded = (length + 2 * FS_CLOSURE_MARGIN) * FS_UNEVEN_LINES;
    void *memory = fs_allocate(padded + (length + 2 * FS_BAND) * (int64_t)sizeof(fs_eliminated_row) / FS_REAL_BYTES);
    if (!memory)
        return FS_NO_MEMORY;
    real *buffer = fs_aligned(memory), *samples = buffer + FS_CLOSURE_MARGIN * FS_UNEVEN_LINES;
    const unsigned saved = fs_flush_denormals();
    int stable = 1;
    for (int64_t first = fs_share(items, part, parts), item = first; item < fs_share(items, part + 1, parts); item++) {
        const int64_t x = item % strips * FS_UNEVEN_LINES, width = fs_min(FS_UNEVEN_LINES, lines - x);
        const int64_t at = gathered ? x * length : item / strips * length * lines + x;
        if (item == first || width < FS_UNEVEN_LINES)
            fs_fill(buffer, (real)NAN, padded);
        if (gathered)
            fs_turn(in + at, length, samples, FS_UNEVEN_LINES, width, length);
        else
            fs_copy_rows(in + at, lines, samples, FS_UNEVEN_LINES, length, width);
        const uintptr_t coming[] = {(uintptr_t)in +
                                        (uintptr_t)(at + (gathered ? length : 1) * width + FS_LINE - 1) * FS_REAL_BYTES,
                                    (uintptr_t)(out + at) + (FS_LINE - 1) * FS_REAL_BYTES};
        stable &= fs_solve_uneven(job, samples, (fs_eliminated_row *)(buffer + padded) + FS_BAND,
                                  (int)fs_ceil_div(width, FS_LANES), coming,
                                  (uintptr_t)(gathered ? FS_UNEVEN_LINES : lines) * FS_REAL_BYTES);
        if (gathered)
            fs_turn(samples, FS_UNEVEN_LINES, out + at, length, length, width);
        else
            fs_copy_rows(samples, FS_UNEVEN_LINES, out + at, lines, length, width);
    }
    fs_restore_denormals(saved);
    free(memory);
    return stable ? FS_OK : FS_UNSTABLE;
}
