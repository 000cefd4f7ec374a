/* An implicit scheme along each run of good samples alone.
 *
 * The runs of a line make one banded system, whose rows depend on how many good samples lie before and after them. It
 * is factorised as it is solved, in every lane at once. A row with no result has a NaN that no other row weighs.
 */
#include "../core/transpose.h"

enum {
    FS_RUN_VECTORS = 4,
    FS_RUNS = FS_RUN_VECTORS * FS_LANES,
    FS_LEFT = 2 * FS_BAND + 1,
    FS_EQUATION = (FS_LEFT + 2 * FS_RUN_MARGIN + 16) / 16 * 16 /* the pitch of an fs_runs's equations */
};

/* Looks up each lane's equation by the good samples around it, and returns its right side. */
FS_INLINE vreal fs_close_runs(const real *equations, const real *f, vreal *left)
{
    const vreal centre = fs_load(f);
    vreal entry[FS_EQUATION], rise[2 * FS_RUN_MARGIN + 1];
    vindex at = {0};
    FS_UNROLL for (int outward = -1; outward <= 1; outward += 2)
    {
        vindex good = centre == centre;
        FS_UNROLL for (int k = 1; k <= FS_RUN_MARGIN; k++)
        {
            const vreal sample = fs_load(f + outward * k * FS_RUNS);
            good &= sample == sample;
            at += good & (outward < 0 ? (FS_RUN_MARGIN + 1) * FS_EQUATION : FS_EQUATION);
            rise[FS_RUN_MARGIN + outward * k] = sample - centre;
        }
    }
    FS_UNROLL for (int j = 0; j <= FS_LEFT + 2 * FS_RUN_MARGIN; j += FS_LANES)
    {
        FS_UNROLL for (int lane = 0; lane < FS_LANES; lane++) entry[j + lane] = fs_load(equations + at[lane] + j);
        fs_transpose(entry + j);
    }
    FS_UNROLL for (int j = 0; j < FS_LEFT; j++) left[j] = entry[j];
    const vreal *weight = entry + FS_LEFT;
    vreal sum = weight[FS_RUN_MARGIN] * centre;
    FS_UNROLL for (int j = 0; j <= 2 * FS_RUN_MARGIN; j++) if (j != FS_RUN_MARGIN) sum =
        fs_fma(weight[j], fs_if_weighted(weight[j], rise[j]), sum);
    return sum;
}

/* `f` has a row of FS_RUNS samples for each position, between margins of NaN. Each result takes the place of the
 * last sample that its equation reads, a margin before its own. `upper` is divided by the pivots. Meanwhile the memory
 * that comes next is fetched, which has a row every `step` bytes. */
FS_OUTLINE void fs_solve_runs(const fs_runs *job, real *f, vreal (*upper)[FS_RUN_VECTORS][FS_BAND], uintptr_t next_in,
                              uintptr_t next_out, uintptr_t step)
{
    const vreal zero = {0}, one = fs_splat(1), scale = fs_splat((real)job->scale);
    const int scheme = job->scheme;
    const int64_t length = job->length;
    const real *equations = job->equations;
    real *y = f - FS_RUN_MARGIN * FS_RUNS;
    vreal inner[FS_LEFT];
    vindex good[FS_RUN_VECTORS] = {{0}}; /* samples in a row, up to a margin ahead */
    for (int j = 0; j < FS_LEFT; j++)
        inner[j] = fs_splat((real)fs_schemes[scheme].lhs[j]);
    for (int64_t i = -FS_RUN_MARGIN; i < length; i++)
        FS_UNROLL for (int v = 0; v < FS_RUN_VECTORS; v++)
        {
            const int64_t at = i * FS_RUNS + v * FS_LANES;
            const vreal ahead = fs_load(f + at + FS_RUN_MARGIN * FS_RUNS), centre = fs_load(f + at);
            good[v] = (good[v] + 1) & (ahead == ahead);
            if (i < 0)
                continue;
            fs_prefetch(next_in + (uintptr_t)i * step + (uintptr_t)v * FS_VECTOR_BYTES);
            const vindex inside = good[v] > 2 * FS_RUN_MARGIN;
            vreal samples[2 * FS_RADIUS + 1], left[FS_LEFT], right = centre;
            if (fs_any(~inside & (centre == centre)))
                right = fs_close_runs(equations, f + at, left);
            else
                FS_UNROLL for (int j = 0; j < FS_LEFT; j++) left[j] =
                    fs_select(inside, inner[j], j == FS_BAND ? one : zero);
            FS_UNROLL for (int j = 0; j <= 2 * FS_RADIUS; j++) samples[j] = fs_load(f + at + (j - FS_RADIUS) * FS_RUNS);
            right = fs_select(inside, fs_right_side(scheme, samples), right);
            FS_UNROLL for (int k = FS_BAND; k > 0; k--)
            {
                const vreal multiple = -left[FS_BAND - k];
                FS_UNROLL for (int j = 1; j <= FS_BAND; j++) left[FS_BAND - k + j] =
                    fs_fma(multiple, upper[i - k][v][j - 1], left[FS_BAND - k + j]);
                right = fs_fma(multiple, fs_if_weighted(multiple, fs_load(y + at - k * FS_RUNS)), right);
            }
            const vreal inverse = one / left[FS_BAND];
            FS_UNROLL for (int j = 0; j < FS_BAND; j++) upper[i][v][j] = left[FS_BAND + 1 + j] * inverse;
            fs_store(y + at, right * inverse);
        }
    vreal below[FS_RUN_VECTORS][FS_BAND] = {{{0}}};
    for (int64_t i = length - 1; i >= 0; i--)
        FS_UNROLL for (int v = 0; v < FS_RUN_VECTORS; v++)
        {
            real *here = y + i * FS_RUNS + v * FS_LANES;
            vreal x = fs_load(here);
            fs_prefetch(next_out + (uintptr_t)i * step + (uintptr_t)v * FS_VECTOR_BYTES);
            FS_UNROLL for (int k = FS_BAND - 1; k >= 0; k--)
            {
                x = fs_fma(-upper[i][v][k], fs_if_weighted(upper[i][v][k], below[v][k]), x);
                below[v][k] = k ? below[v][k - 1] : x;
            }
            fs_store(here, scale * x);
        }
}

FS_OUTLINE int fs_filter_runs(const fs_runs *job, const real *in, real *out, int part, int parts)
{
    if (part < 0 || part >= parts || job->scheme < 0 || job->scheme >= (int)(sizeof fs_schemes / sizeof *fs_schemes) ||
        job->length < 1 || job->inner < 1)
        return FS_BAD_ARGUMENT;
    enum { MARGIN = FS_RUN_MARGIN * FS_RUNS };
    const int64_t length = job->length, samples = (length + FS_BAND) * FS_RUNS + 2 * MARGIN;
    void *memory = fs_allocate(samples + (length + FS_BAND) * FS_RUNS * FS_BAND);
    if (!memory)
        return FS_NO_MEMORY;
    real *y = fs_aligned(memory) + FS_BAND * FS_RUNS, *f = y + MARGIN;
    vreal(*upper)[FS_RUN_VECTORS][FS_BAND] =
        (vreal(*)[FS_RUN_VECTORS][FS_BAND])(fs_aligned(memory) + samples) + FS_BAND;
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
        for (int i = 0; i < MARGIN; i++)
            y[i] = f[length * FS_RUNS + i] = (real)NAN;
        const int64_t next = at + width * (gathered ? length : 1), step = gathered ? FS_RUNS : lines;
        fs_solve_runs(job, f, upper, (uintptr_t)in + (uintptr_t)next * FS_REAL_BYTES, (uintptr_t)(out + at),
                      (uintptr_t)step * FS_REAL_BYTES);
        if (gathered)
            fs_turn(y, FS_RUNS, out + at, length, length, width);
        for (int64_t i = 0; i < length && !gathered; i++)
            memcpy(out + at + i * lines, y + i * FS_RUNS, (size_t)width * sizeof(real));
    }
    fs_restore_denormals(saved);
    free(memory);
    return FS_OK;
}
