/* An implicit scheme along each run of good samples in a buffer, in place.
 *
 * The runs are sorted by length, so that branches go the same way many times. A short one is multiplied by the matrix
 * for its length. Long ones take a lane each in the plain sweeps, with one set of factors: only the last rows of a
 * system depend on its size.
 */
#include "along.h"

enum {
    FS_WORD = 64,             /* samples whose gaps make one integer */
    FS_BATCH_WORDS = 32,      /* whose short runs are solved together, while they are in the nearest cache */
    FS_WINDOWS = 2 * FS_LINE, /* in the buffer */
    FS_LENGTH_STEP = 8,       /* from one class of long runs to the next */
    FS_LINKS = 2 * FS_BATCH_WORDS * FS_WORD,
    FS_NO_RUN = -1,
    FS_MATRIX_ROWS = (FS_SHORT_RUN + 15) / 16 * 16
};

typedef struct {
    int32_t start, length;
} fs_span;

/* Long runs of about one length, which wait until they fill the lanes. */
typedef struct {
    int count;
    fs_span run[FS_LANES];
} fs_run_group;

typedef struct {
    fs_job plain;
    const real *matrices;
    int64_t settled;       /* the length from which the last rows' factors stay the same */
    fs_factors *last_rows; /* for each length up to that */
    vreal *sweep;
    real *samples; /* ends with a NaN, at the end of a word */
    int64_t words, classes;
    /* A list for each length of the batch's short runs, by where they start: the newest, and the one before each. */
    int32_t newest[FS_SHORT_RUN + 1], older[FS_LINKS];
    fs_run_group *waiting;        /* for each class */
    uintptr_t coming[2], advance; /* input and output to fetch meanwhile: FS_WINDOWS elements every `advance` bytes */
} fs_run_solver;

/* A bit for each sample that is good. */
FS_INLINE uint64_t fs_good_bits(const fs_run_solver *s, int64_t word)
{
    uint64_t good = 0;
    FS_UNROLL for (int i = 0; i < FS_WORD; i += FS_LANES)
    {
        const vreal sample = fs_load(s->samples + word * FS_WORD + i);
        good |= (uint64_t)fs_lane_bits(sample == sample) << i;
        const uintptr_t piece = (uintptr_t)(word * (FS_WORD / FS_WINDOWS) + i / FS_WINDOWS) * s->advance;
        for (int k = 0; k < 2 && i % FS_LINE == 0; k++)
            fs_prefetch(s->coming[k] + piece + (uintptr_t)(i % FS_WINDOWS) * FS_REAL_BYTES);
    }
    return good;
}

/* A matrix's first column weighs the first sample. For a derivative, the others weigh each sample's rise above that. */
FS_INLINE void fs_multiply_runs(const fs_run_solver *solver, int length)
{
    const real *matrix = solver->matrices + (length - 1) * FS_SHORT_RUN * FS_MATRIX_ROWS;
    const fs_index rises = -(fs_schemes[solver->plain.scheme].order > 0);
    real *samples = solver->samples;
    for (int32_t run = solver->newest[length]; run != FS_NO_RUN;) {
        real *f = samples + run;
        run = solver->older[run & (FS_LINKS - 1)];
        const vreal start = fs_splat(f[0]), base = (vreal)(rises & (vindex)start);
        vreal sum[FS_MATRIX_ROWS / FS_LANES];
        FS_UNROLL for (int i = 0; i < length; i += FS_LANES) sum[i / FS_LANES] = fs_load(matrix + i) * start;
        FS_UNROLL for (int j = 1; j < length; j++)
        {
            const vreal sample = fs_splat(f[j]) - base;
            FS_UNROLL for (int i = 0; i < length; i += FS_LANES) sum[i / FS_LANES] =
                fs_fma(fs_load(matrix + j * FS_MATRIX_ROWS + i), sample, sum[i / FS_LANES]);
        }
        FS_UNROLL for (int i = 0; i < length; i++) f[i] = sum[i / FS_LANES][i % FS_LANES];
    }
}

/* Solves the last rows of one lane's system, and leaves in the sweep what makes the common factors give the same. */
FS_INLINE void fs_close_run(const fs_run_solver *s, int lane, int64_t length, const vreal *sides)
{
    const fs_factors *own = s->last_rows + fs_min(length, s->settled) * FS_EDGE_ROWS;
    const fs_factors *common = s->plain.factors + length - FS_EDGE_ROWS;
    vreal *y = s->sweep + length - FS_EDGE_ROWS;
    for (int row = 0; row < FS_EDGE_ROWS; row++) {
        real sum = sides[row][lane];
        for (int k = 0; k < FS_BAND; k++)
            sum += own[row].lower[k] * y[row - 1 - k][lane];
        y[row][lane] = sum;
    }
    real x[FS_EDGE_ROWS + FS_BAND] = {0};
    for (int row = FS_EDGE_ROWS - 1; row >= 0; row--) {
        real added = 0;
        x[row] = own[row].scale * y[row][lane];
        for (int k = 0; k < FS_BAND; k++) {
            x[row] += own[row].upper[k] * x[row + 1 + k];
            added += common[row].upper[k] * x[row + 1 + k];
        }
        y[row][lane] = (x[row] - added) / common[row].scale;
    }
    for (int64_t i = length; i < s->plain.window + FS_LANES; i++)
        s->sweep[i][lane] = 0;
}

/* A lane with no run of its own repeats the last one. */
FS_OUTLINE void fs_sweep_runs(fs_run_solver *s, fs_run_group *group)
{
    fs_lanes lanes = {.sweep = s->sweep};
    vreal edge[FS_EDGE_POINTS] = {{0}}, sides[FS_EDGE_ROWS];
    s->plain.window = 0;
    for (int lane = 0; lane < FS_LANES; lane++) {
        const fs_span run = group->run[fs_min(lane, group->count - 1)];
        lanes.samples[lane] = lanes.results[lane] = s->samples + run.start;
        lanes.coming[lane] = (uintptr_t)s->sweep;
        lanes.window[lane].end = run.length;
        s->plain.window = fs_max(s->plain.window, run.length);
        for (int j = 0; j < FS_EDGE_POINTS; j++)
            edge[j][lane] = s->samples[run.start + run.length - 1 - j];
    }
    for (int row = 0; row < FS_EDGE_ROWS; row++)
        sides[row] = fs_edge_side(&s->plain, FS_EDGE_ROWS - 1 - row, 1, edge);
    fs_forward_along(&s->plain, &lanes);
    for (int lane = 0; lane < FS_LANES; lane++)
        fs_close_run(s, lane, lanes.window[lane].end, sides);
    fs_backward_along(&s->plain, &lanes);
    group->count = 0;
}

FS_INLINE void fs_join_group(fs_run_solver *s, fs_run_group *group, fs_span run)
{
    group->run[group->count++] = run;
    if (group->count == FS_LANES)
        fs_sweep_runs(s, group);
}

/* Sorts the runs that stop within some words. `start` follows the last gap before them; returns that for the next. */
FS_OUTLINE int32_t fs_sort_runs(fs_run_solver *s, int64_t first, int64_t end, int32_t start)
{
    for (int length = 1; length <= FS_SHORT_RUN; length++)
        s->newest[length] = FS_NO_RUN;
    for (int64_t word = first; word < end; word++) {
        const int32_t base = (int32_t)word * FS_WORD;
        const uint64_t good = fs_good_bits(s, word), follows = good << 1 | (start < base);
        for (uint64_t stops = follows & ~good; stops; stops &= stops - 1) {
            const uint64_t gaps = ~good & (stops ^ (stops - 1)) >> 1; /* before this stop */
            const int32_t past_gaps = base + FS_WORD - __builtin_clzll(gaps | 1);
            start = gaps ? past_gaps : start;
            const int32_t length = base + __builtin_ctzll(stops) - start;
            if (length > FS_SHORT_RUN) {
                fs_join_group(s, s->waiting + length / FS_LENGTH_STEP, (fs_span){start, length});
            } else {
                s->older[start & (FS_LINKS - 1)] = s->newest[length];
                s->newest[length] = start;
            }
        }
        if (~good)
            start = base + FS_WORD - __builtin_clzll(~good);
    }
    return start;
}

FS_OUTLINE void fs_solve_runs(fs_run_solver *s)
{
    int32_t start = 0;
    for (int64_t word = 0; word < s->words; word += FS_BATCH_WORDS) {
        start = fs_sort_runs(s, word, fs_min(word + FS_BATCH_WORDS, s->words), start);
        FS_UNROLL for (int length = 1; length <= FS_SHORT_RUN; length++) fs_multiply_runs(s, length);
    }
    fs_run_group rest = {0};
    for (fs_run_group *group = s->waiting; group < s->waiting + s->classes; group++)
        while (group->count)
            fs_join_group(s, &rest, group->run[--group->count]);
    if (rest.count)
        fs_sweep_runs(s, &rest);
}

/* For `size` samples, in runs of at most `longest`. Returns the memory to free. */
static void *fs_prepare_runs(fs_run_solver *s, const fs_runs *job, int64_t size, int64_t longest)
{
    enum { FACTORS = sizeof(fs_factors) / sizeof(real) };
    const fs_scheme *scheme = fs_schemes + job->scheme;
    const int64_t rows = longest + FS_EDGE_ROWS + 2 * FS_LANES;
    *s = (fs_run_solver){.plain = {.scheme = job->scheme, .type = FS_REAL}, .matrices = job->matrices};
    s->settled = fs_min(fs_max(scheme->halo + 2 * FS_EDGE_ROWS, FS_SHORT_RUN + 1), longest);
    s->classes = longest / FS_LENGTH_STEP + 1;
    s->words = size / FS_WORD + 1;
    const int64_t samples = s->words * FS_WORD;
    const int64_t lists = s->classes * (int64_t)sizeof *s->waiting / FS_REAL_BYTES + 1;
    const int64_t factors = FS_LANES + rows + (s->settled + 1) * FS_EDGE_ROWS;
    void *memory = fs_allocate((rows + FS_LANES) * FS_LANES + samples + rows + factors * FACTORS + lists);
    if (!memory)
        return NULL;
    s->sweep = (vreal *)fs_aligned(memory) + FS_LANES;
    s->samples = (real *)(s->sweep + rows);
    fs_factors *common = (fs_factors *)(s->samples + samples + rows) + FS_LANES;
    s->plain.factors = common;
    s->last_rows = common + rows;
    s->waiting = (fs_run_group *)(s->last_rows + (s->settled + 1) * FS_EDGE_ROWS);
    fs_fill(s->samples, (real)NAN, samples);
    for (int64_t length = FS_SHORT_RUN + 1; length <= s->settled; length++) {
        fs_factorise(scheme, length, job->scale, common);
        memcpy(s->last_rows + length * FS_EDGE_ROWS, common + length - FS_EDGE_ROWS, FS_EDGE_ROWS * sizeof *common);
    }
    fs_factorise(scheme, rows, job->scale, common);
    return memory;
}
