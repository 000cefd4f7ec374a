/* The results of a wide 1-D mask near the ends of each run in a window, by a matrix for the run's length. From
 * FS_LONG_RUN samples on, one end of a run does not depend on the other.
 */
#include "../grid/runs.h"

enum {
    FS_STRIP = FS_MOST_STEP, /* lines that may lie side by side */
    FS_WINDOW = FS_STRIP * (FS_SHORT_RUN <= 12 ? 128 : 256),
    FS_UNROLLED_RUN = FS_SHORT_RUN < 12 ? FS_SHORT_RUN : 12
};

/* `step` lines side by side, and the results of the plain mask. A single line has at least a word of samples. Several
 * are read in whole vectors. */
typedef struct {
    const real *samples;
    real *results;
    int64_t positions, step;
    int closed[2]; /* whether each end is a one_sided one; or else its FS_SHORT_RUN results are left as they are */
    fs_coming coming;
} fs_run_window;

/* A bit for each sample, in a word for each line. */
typedef fs_word fs_strip_gaps[FS_STRIP];

/* A mask that gives its centre no weight has a result there even if it is missing. */
FS_INLINE vreal fs_unless_missing(vreal sample, vreal result) { return fs_select(sample != sample, sample, result); }

/* Of a single line, whose results at the gaps are made NaN on the way. */
FS_INLINE fs_word fs_good_along(fs_run_window window, int64_t first)
{
    const int64_t start = fs_min(first, window.positions - FS_WORD);
    const real *samples = window.samples + start;
    real *results = window.results + start;
    fs_words gaps = {0};
    FS_UNROLL for (int i = FS_WORD - FS_LANES; i >= 0; i -= FS_LANES)
    {
        const vreal sample = fs_load(samples + i);
        gaps = fs_shift_in_gaps(gaps, FS_LANES, sample);
        fs_store(results + i, fs_unless_missing(sample, fs_load(results + i)));
    }
    return fs_good_bits(gaps) >> (first - start);
}

/* Of several lines, whose samples are `stride` apart in `in`. Unless `copy` is NULL, they are copied there on the way,
 * and their results from `out` into the window. */
FS_INLINE void fs_find_gaps_across(fs_run_window window, const real *in, const real *out, int64_t stride, real *copy,
                                   fs_strip_gaps *words)
{
    for (int64_t first = 0; first < window.positions; first += FS_WORD) {
        fs_words gaps[FS_STRIP / FS_LANES];
        memset(gaps, 255, sizeof gaps);
        for (int64_t i = fs_min(first + FS_WORD, window.positions) - 1; i >= first; i--)
            FS_UNROLL for (int v = 0; v < FS_STRIP; v += FS_LANES) if (v < window.step)
            {
                const vreal sample = fs_load(in + i * stride + v);
                gaps[v / FS_LANES] = fs_shift_in_gaps(gaps[v / FS_LANES], 1, sample);
                if (copy) {
                    fs_store(copy + i * FS_STRIP + v, sample);
                    fs_store(window.results + i * FS_STRIP + v,
                             fs_unless_missing(sample, fs_load(out + i * stride + v)));
                }
            }
        memcpy(words[first / FS_WORD], gaps, sizeof gaps);
    }
}

/* Drops the runs that are too short for the derivative, unless they may go on in another word. */
FS_INLINE fs_word fs_without_short_runs(fs_word good)
{
    fs_word kept = good;
    for (int k = 0; k < FS_MOST_ORDER; k++)
        kept &= kept >> 1 | (fs_word)1 << (FS_WORD - 1);
    for (int k = 0; k < FS_MOST_ORDER; k++)
        kept |= kept << 1;
    return kept | (good & ~(good + 1));
}

/* Returns the end of the list. */
FS_INLINE int32_t *fs_list_window(const int32_t *set_bits, fs_run_window window, fs_strip_gaps *gaps, int32_t *to)
{
    const int64_t step = window.step, words = fs_ceil_div(window.positions, FS_WORD);
    for (int64_t line = 0; line < step; line++) {
        fs_word before = 0;
        for (int64_t word = 0; word < words; word++) {
            const fs_word good =
                fs_without_short_runs(step > 1 ? ~gaps[word][line] : fs_good_along(window, word * FS_WORD));
            to = fs_list_edges(set_bits, to, before, good, (int32_t)(word * FS_WORD * step + line), (int32_t)step);
            before = good;
            fs_fetch_coming(window.coming, line * words + word, FS_STRIP);
        }
        *to = (int32_t)(window.positions * step + line);
        to += before >> (FS_WORD - 1);
    }
    return to;
}

/* The first results of a run and the last, each from the `length` samples at its end. */
FS_INLINE void fs_close_ends(const real *matrix, fs_index rises, int length, fs_run_window window, const int32_t *edges)
{
    const int64_t start = edges[0], stop = edges[1], step = window.step;
    fs_multiply_run(matrix, rises, FS_RUN_REACH, length, window.samples + start, window.results + start, step);
    fs_multiply_run(matrix + length - FS_RUN_REACH, rises, FS_RUN_REACH, length, window.samples + stop - length * step,
                    window.results + stop - FS_RUN_REACH * step, step);
}

/* For lengths that would unroll to too much code. */
FS_OUTLINE void fs_close_longer_run(const real *matrix, int length, const real *f, real *to, int64_t step)
{
    const vreal start = fs_splat(f[0]);
    for (int i = 0; i < length; i += FS_LANES) {
        vreal sum = fs_load(matrix + i) * start;
        for (int j = 1; j < length; j++)
            sum = fs_fma(fs_load(matrix + j * FS_MATRIX_ROWS + i), fs_splat(f[j * step]) - start, sum);
        for (int row = i; row < fs_min(i + FS_LANES, length); row++)
            if (row < FS_RUN_REACH || row >= length - FS_RUN_REACH)
                to[row * step] = sum[row - i];
    }
}

FS_INLINE void fs_close_runs(const void *matrices, const fs_run_lists *lists, fs_run_window window)
{
    const fs_index rises =
        -(window.positions > 0); /* always; but if gcc knows, it subtracts before it fills a vector */
    const int32_t *edges = lists->edges;
    FS_UNROLL for (int length = FS_MOST_ORDER + 1; length <= FS_UNROLLED_RUN; length++)
    {
        const real *matrix = fs_run_matrix(matrices, length);
        FS_EACH_RUN(*lists, length, run)
            if (length > 2 * FS_RUN_REACH)
                fs_close_ends(matrix, rises, length, window, edges + 2 * run);
            else
                fs_multiply_run(matrix, rises, length, length, window.samples + edges[2 * run],
                                window.results + edges[2 * run], window.step);
    }
    for (int length = (int)fs_max(FS_MOST_ORDER, FS_UNROLLED_RUN) + 1; length <= FS_SHORT_RUN; length++)
        FS_EACH_RUN(*lists, length, run)
            fs_close_longer_run(fs_run_matrix(matrices, length), length, window.samples + edges[2 * run],
                                window.results + edges[2 * run], window.step);
    FS_EACH_RUN(*lists, FS_LONG_RUN, run)
        fs_close_ends(fs_run_matrix(matrices, FS_LONG_RUN), rises, FS_LONG_RUN, window, edges + 2 * run);
}

/* The window's ends count as gaps, which is only right if they are closed. Even then, a plain result is kept.
 * A single line finds its own `gaps`. */
FS_INLINE void fs_filter_runs(fs_run_tables tables, fs_run_window window, fs_strip_gaps *gaps)
{
    int32_t edges[FS_WINDOW + FS_STRIP + 8], older[FS_WINDOW / 2 + FS_STRIP];
    fs_run_lists lists = {.edges = edges, .older = older};
    fs_sort_runs(&lists, (fs_list_window(tables.set_bits, window, gaps, edges) - edges) / 2, (int32_t)window.step);
    const int64_t margin = FS_SHORT_RUN * window.step;
    real plain[2][FS_SHORT_RUN * FS_STRIP],
        *ends[] = {window.results, window.results + window.positions * window.step - margin};
    for (int end = 0; end < 2; end++)
        memcpy(plain[end], ends[end], (size_t)margin * sizeof(real));
    fs_close_runs(tables.matrices, &lists, window);
    for (int end = 0; end < 2; end++)
        for (int64_t i = 0; i < margin; i++) {
            const real kept = plain[end][i], made = ends[end][i];
            ends[end][i] = (window.closed[end] & (kept != kept)) ? made : kept;
        }
}
