/* An implicit scheme along each run of good samples alone.
 *
 * The runs of a line make one banded system, whose rows depend on how many good samples lie before and after them. It
 * is factorised as it is solved, in every lane at once. Only the rows near a gap are set up lane by lane.
 */
#include "../core/transpose.h"

enum { FS_RUN_VECTORS = 4, FS_RUNS = FS_RUN_VECTORS * FS_LANES };

typedef struct {
    vreal y, upper[FS_BAND]; /* divided by the pivot */
    vreal after;             /* good samples from here on, or -1 once the result is known to be missing */
} fs_run_row;

/* Replaces the equation in the lanes that are `near` a gap. Returns those whose run is too short. */
FS_OUTLINE vindex fs_close_runs(const fs_runs *job, const real *f, vreal before, vreal after, vindex near, vreal *left,
                                vreal *right)
{
    const int margin = job->margin;
    vindex lost = {0};
    for (int lane = 0; lane < FS_LANES; lane++) {
        if (!near[lane])
            continue;
        const int low = (int)before[lane] - 1, high = (int)after[lane] - 1;
        const double *row = job->equations + (low * (margin + 1) + high) * (2 * FS_BAND + 2 * margin + 2);
        const double *weight = row + 2 * FS_BAND + 1 + margin, centre = f[lane];
        double sum = weight[0] * centre;
        for (int k = -low; k <= high; k++)
            sum += weight[k] != 0 ? weight[k] * (f[k * FS_RUNS + lane] - centre) : 0;
        FS_UNROLL for (int j = 0; j <= 2 * FS_BAND; j++) left[j][lane] = (real)row[j];
        (*right)[lane] = (real)sum;
        lost[lane] = -(low + high < job->order);
    }
    return lost;
}

/* `f` has a row of FS_RUNS samples for each position, and gets the results. */
FS_OUTLINE void fs_solve_runs(const fs_runs *job, real *f, fs_run_row (*rows)[FS_RUN_VECTORS])
{
    const vreal zero = {0}, one = fs_splat(1), most = fs_splat((real)(job->margin + 1));
    const int scheme = job->scheme;
    vreal count[FS_RUN_VECTORS] = {{0}}, inner[2 * FS_BAND + 1];
    for (int j = 0; j <= 2 * FS_BAND; j++)
        inner[j] = fs_splat((real)fs_schemes[scheme].lhs[j]);
#define FS_COUNT(v, sample) \
    count[v] = fs_select(sample == sample, fs_select(count[v] < most, count[v] + one, most), zero)
    for (int64_t i = job->length - 1; i >= 0; i--)
        FS_UNROLL for (int v = 0; v < FS_RUN_VECTORS; v++)
        {
            const vreal sample = fs_load(f + i * FS_RUNS + v * FS_LANES);
            rows[i][v].after = FS_COUNT(v, sample);
        }
    memset(count, 0, sizeof count);
    for (int64_t i = 0; i < job->length; i++)
        for (int v = 0; v < FS_RUN_VECTORS; v++) {
            const real *here = f + i * FS_RUNS + v * FS_LANES;
            fs_run_row *row = rows[i] + v;
            vreal samples[2 * FS_RADIUS + 1], left[2 * FS_BAND + 1];
            FS_UNROLL for (int j = 0; j <= 2 * FS_RADIUS; j++) samples[j] = fs_load(here + (j - FS_RADIUS) * FS_RUNS);
            const vreal before = FS_COUNT(v, samples[FS_RADIUS]), after = row->after;
            const vindex inside = (before > FS_EDGE_ROWS) & (after > FS_EDGE_ROWS) & (before + after > most);
            vindex lost = before == 0;
            vreal right = fs_select(inside, fs_right_side(scheme, samples), zero);
            FS_UNROLL for (int j = 0; j <= 2 * FS_BAND; j++) left[j] =
                fs_select(inside, inner[j], j == FS_BAND ? one : zero);
            if (fs_any(~inside & ~lost)) {
                vreal closed[2 * FS_BAND + 1], side = right;
                memcpy(closed, left, sizeof left);
                lost |= fs_close_runs(job, here, before, after, ~inside & ~lost, closed, &side);
                memcpy(left, closed, sizeof left);
                right = side;
            }
            FS_UNROLL for (int k = FS_BAND; k > 0; k--)
            {
                const fs_run_row *above = rows[i - k] + v;
                const vreal multiple = -left[FS_BAND - k];
                FS_UNROLL for (int j = 1; j <= FS_BAND; j++) left[FS_BAND - k + j] =
                    fs_fma(multiple, above->upper[j - 1], left[FS_BAND - k + j]);
                right = fs_fma(multiple, fs_if_weighted(multiple, above->y), right);
            }
            const vreal inverse = one / left[FS_BAND];
            FS_UNROLL for (int j = 0; j < FS_BAND; j++) row->upper[j] = left[FS_BAND + 1 + j] * inverse;
            row->y = right * inverse;
            row->after = fs_select(lost, -one, after);
        }
#undef FS_COUNT
    for (int64_t i = job->length - 1; i >= 0; i--)
        FS_UNROLL for (int v = 0; v < FS_RUN_VECTORS; v++)
        {
            fs_run_row *row = rows[i] + v;
            vreal x = row->y;
            FS_UNROLL for (int k = FS_BAND; k > 0; k--) x =
                fs_fma(-row->upper[k - 1], fs_if_weighted(row->upper[k - 1], rows[i + k][v].y), x);
            row->y = x;
            fs_store(f + i * FS_RUNS + v * FS_LANES,
                     fs_select(row->after < 0, fs_splat((real)NAN), (real)job->scale * x));
        }
}

FS_OUTLINE int fs_filter_runs(const fs_runs *job, const real *in, real *out, int part, int parts)
{
    if (part < 0 || part >= parts || job->scheme < 0 || job->scheme >= (int)(sizeof fs_schemes / sizeof *fs_schemes) ||
        job->margin < FS_EDGE_ROWS || job->length < 1 || job->inner < 1)
        return FS_BAD_ARGUMENT;
    const int64_t length = job->length, samples = (length + 2 * FS_RADIUS) * FS_RUNS;
    void *memory = fs_allocate(samples + (length + 2 * FS_BAND) * FS_RUNS * (FS_BAND + 2));
    if (!memory)
        return FS_NO_MEMORY;
    real *f = fs_aligned(memory) + FS_RADIUS * FS_RUNS;
    fs_run_row(*rows)[FS_RUN_VECTORS] = (fs_run_row(*)[FS_RUN_VECTORS])(fs_aligned(memory) + samples) + FS_BAND;
    const int gathered = job->inner == 1;
    const int64_t lines = gathered ? job->outer : job->inner, strips = fs_ceil_div(lines, FS_RUNS);
    const int64_t items = strips * (gathered ? 1 : job->outer);
    const unsigned saved = fs_flush_denormals();
    for (int64_t item = fs_share(items, part, parts); item < fs_share(items, part + 1, parts); item++) {
        const int64_t x = item % strips * FS_RUNS, width = fs_min(FS_RUNS, lines - x);
        const int64_t at = gathered ? x * length : item / strips * length * lines + x;
        if (gathered)
            fs_turn(in + at, length, f, FS_RUNS, width, length);
        for (int64_t i = 0; i < length && !gathered; i++)
            memcpy(f + i * FS_RUNS, in + at + i * lines, (size_t)width * sizeof(real));
        fs_solve_runs(job, f, rows);
        if (gathered)
            fs_turn(f, FS_RUNS, out + at, length, length, width);
        for (int64_t i = 0; i < length && !gathered; i++)
            memcpy(out + at + i * lines, f + i * FS_RUNS, (size_t)width * sizeof(real));
    }
    fs_restore_denormals(saved);
    free(memory);
    return FS_OK;
}
