/* The runs of good samples in a buffer, sorted by length so that branches go the same way many times. A short one is
 * multiplied by the matrix for its length. The including file defines FS_SHORT_RUN.
 */
#include "../core/simd.h"

typedef FS_PICK(uint32_t, uint64_t) fs_word; /* a bit for each of some samples along a line */
typedef fs_word fs_words __attribute__((vector_size(FS_VECTOR_BYTES)));
typedef int32_t fs_eight __attribute__((vector_size(32), aligned(4), may_alias));

enum {
    FS_WORD = 8 * FS_REAL_BYTES,
    FS_LONG_RUN = FS_SHORT_RUN + 1, /* stands for any greater length too */
    FS_NO_RUN = -1,
    FS_MATRIX_ROWS = (FS_LONG_RUN + 16) / 16 * 16
};

typedef struct {
    int32_t *edges; /* where each run starts and stops, with room for eight more */
    /* A list for each length, of indices into the edges: the newest run, and the one before each. */
    int32_t newest[FS_LONG_RUN + 1], *older;
} fs_run_lists;

#define FS_EACH_RUN(lists, length, run) \
    for (int64_t run = (lists).newest[length]; run != FS_NO_RUN; run = (lists).older[run])

FS_INLINE fs_words fs_shift_in_gaps(fs_words gaps, int shift, vreal sample)
{
    return (gaps << shift) - (fs_words)(sample != sample);
}

/* Of a word of neighbours, whose vectors were shifted in by FS_LANES, from the last. */
FS_INLINE fs_word fs_good_bits(fs_words gaps)
{
    fs_word all = 0;
    FS_UNROLL for (int lane = 0; lane < FS_LANES; lane++) all |= gaps[lane] << lane;
    return ~all;
}

/* Input and output to fetch while memory is idle: a strip of elements every `advance` bytes. */
typedef struct {
    uintptr_t start[2], advance;
} fs_coming;

/* As many elements as a word has bits. */
FS_INLINE void fs_fetch_coming(fs_coming coming, int64_t word, int strip)
{
    FS_UNROLL for (int i = 0; i < FS_WORD; i += FS_LINE) FS_UNROLL for (int k = 0; k < 2; k++)
        fs_prefetch(coming.start[k] + (uintptr_t)(word * (FS_WORD / strip) + i / strip) * coming.advance +
                    (uintptr_t)(i % strip) * FS_REAL_BYTES);
}

/* Lists the edges in a word whose first sample is at `base`, and returns the end of the list. `before` is the word
 * before it. A loop over the bits would end at a branch that cannot be predicted. */
FS_INLINE int32_t *fs_list_edges(const int32_t *table, int32_t *to, fs_word before, fs_word good, int32_t base,
                                 int32_t step)
{
    const fs_word edges = good ^ (good << 1 | before >> (FS_WORD - 1));
    const fs_eight *set_bits = (const fs_eight *)table;
    if (!edges)
        return to;
    fs_eight first = set_bits[0] + base; /* zeros that gcc cannot see, or it would fill a vector for each byte */
    FS_UNROLL for (int i = 0; i < FS_WORD; i += 8)
    {
        const unsigned byte = edges >> i & 255;
        *(fs_eight *)to = first + set_bits[byte] * step;
        first += 8 * step;
        to += __builtin_popcount(byte);
    }
    return to;
}

FS_INLINE void fs_sort_runs(fs_run_lists *lists, int64_t runs, int32_t step)
{
    const int32_t *restrict edge = lists->edges, reciprocal = (int32_t)fs_ceil_div(1 << 16, step);
    int32_t *restrict older = lists->older, *restrict newest = lists->newest;
    for (int length = 0; length <= FS_LONG_RUN; length++)
        newest[length] = FS_NO_RUN;
    for (int64_t run = 0; run < runs; run++) {
        const int32_t span = edge[2 * run + 1] - edge[2 * run], most = FS_LONG_RUN * step;
        older[run] = (span < most ? span : most) * reciprocal >> 16;
    }
    _Pragma("GCC unroll 4") for (int64_t run = 0; run < runs; run++)
    {
        const int32_t length = older[run];
        older[run] = newest[length];
        newest[length] = (int32_t)run;
    }
}

FS_INLINE const real *fs_run_matrix(const void *matrices, int length)
{
    return (const real *)matrices + (length - 1) * FS_MATRIX_ROWS * FS_MATRIX_ROWS;
}

/* `rows` results from `length` samples, which may be in the same place. A matrix's first column weighs the first
 * sample. The others weigh each sample, or if `rises` is all ones, its rise above the first. */
FS_INLINE void fs_multiply_run(const real *matrix, fs_index rises, int rows, int length, const real *f, real *to,
                               int64_t step)
{
    const vreal start = fs_splat(f[0]), base = (vreal)(rises & (vindex)start);
    vreal sum[FS_MATRIX_ROWS / FS_LANES];
    FS_UNROLL for (int i = 0; i < rows; i += FS_LANES) sum[i / FS_LANES] = fs_load(matrix + i) * start;
    FS_UNROLL for (int j = 1; j < length; j++)
    {
        const vreal sample = fs_splat(f[j * step]) - base;
        FS_UNROLL for (int i = 0; i < rows; i += FS_LANES) sum[i / FS_LANES] =
            fs_fma(fs_load(matrix + j * FS_MATRIX_ROWS + i), sample, sum[i / FS_LANES]);
    }
    FS_UNROLL for (int i = 0; i < rows; i++) to[i * step] = sum[i / FS_LANES][i % FS_LANES];
}
