/* An implicit scheme along each run of good samples in a buffer, in place.
 *
 * A short run is multiplied by its matrix. Long ones take a lane each in the plain sweeps, with one set of factors:
 * only the last rows of a system depend on its size.
 */
#include "along.h"
#include "short_runs.h"

enum {
    FS_BATCH = 2048,          /* samples whose short runs are solved together, while they are in the nearest cache */
    FS_WINDOWS = 2 * FS_LINE, /* in the buffer */
    FS_LENGTH_STEP = 8        /* from one class of long runs to the next */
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
    fs_run_tables tables;
    int64_t settled;       /* the length from which the last rows' factors stay the same */
    fs_factors *last_rows; /* for each length up to that */
    vreal *sweep;
    real *samples; /* ends with a NaN, at the end of a word */
    int64_t words, classes;
    fs_run_group *waiting; /* for each class */
    fs_coming coming;
} fs_run_solver;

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

/* Solves the short runs, and has the long ones wait in their groups. */
FS_INLINE void fs_solve_sorted(fs_run_solver *s, const fs_run_lists *lists)
{
    const fs_index rises = -(fs_schemes[s->plain.scheme].order > 0);
    const int32_t *edges = lists->edges;
    real *samples = s->samples;
    FS_UNROLL for (int length = 1; length <= FS_SHORT_RUN; length++)
    {
        const real *matrix = fs_run_matrix(s->tables.matrices, length);
        FS_EACH_RUN(*lists, length, run)
            fs_multiply_run(matrix, rises, length, length, samples + edges[2 * run], samples + edges[2 * run], 1);
    }
    FS_EACH_RUN(*lists, FS_LONG_RUN, run) {
        const fs_span span = {edges[2 * run], edges[2 * run + 1] - edges[2 * run]};
        fs_join_group(s, s->waiting + span.length / FS_LENGTH_STEP, span);
    }
}

FS_OUTLINE void fs_solve_runs(fs_run_solver *s)
{
    int32_t edges[FS_BATCH + 1 + 8], older[FS_BATCH / 2 + 1], *end = edges;
    fs_run_lists lists = {.edges = edges, .older = older};
    const fs_coming coming = s->coming;
    const int32_t *set_bits = s->tables.set_bits;
    const real *samples = s->samples;
    fs_word before = 0;
    for (int64_t word = 0; word < s->words;) {
        for (const int64_t last = fs_min(word + FS_BATCH / FS_WORD, s->words); word < last; word++) {
            fs_words gaps = {0};
            FS_UNROLL for (int i = FS_WORD - FS_LANES; i >= 0; i -= FS_LANES) gaps =
                fs_shift_in_gaps(gaps, FS_LANES, fs_load(samples + word * FS_WORD + i));
            const fs_word good = fs_good_bits(gaps);
            end = fs_list_edges(set_bits, end, before, good, (int32_t)word * FS_WORD, 1);
            before = good;
            fs_fetch_coming(coming, word, FS_WINDOWS);
        }
        fs_sort_runs(&lists, (end - edges) / 2, 1);
        fs_solve_sorted(s, &lists);
        /* A run that has not stopped goes on in the next batch. */
        const int open = (end - edges) % 2;
        edges[0] = open ? end[-1] : 0;
        end = edges + open;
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
    *s = (fs_run_solver){.plain = {.scheme = job->scheme, .type = FS_REAL}, .tables = job->tables};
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
