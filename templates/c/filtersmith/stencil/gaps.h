/* Makes again the results that a gap has spoilt, by 1-D masks along the runs of good samples.
 *
 * Past the end of a run its polynomial goes on: the next value is the sum of the backward differences. One that reaches
 * into a gap is NaN, and counts as 0, so the degree falls as the run shortens, with no branch and in every lane at
 * once.
 */
#include "../core/simd.h"

enum {
    FS_MARGIN = FS_REACH > FS_EDGE_DEGREE ? FS_REACH : FS_EDGE_DEGREE,
    FS_GAP_TILE = 1024,
    FS_END_TILE = 32,
    FS_MOST_STEP = 16,    /* between neighbours along a row */
    FS_GHOST_MISSING = -1 /* and any lower index stands for cval */
};

typedef struct {
    const real *sample[2 * FS_MARGIN + 1]; /* of the tile's first result */
    real weight[2 * FS_REACH + 1];
} fs_gap_pass;

/* Fills in the samples past the run on one side of `centre`. */
FS_INLINE void fs_go_on(vreal *centre, int outward, const vindex *missing)
{
    vreal difference[FS_EDGE_DEGREE + 1];
    FS_UNROLL_NARROW for (int m = 0; m <= FS_EDGE_DEGREE; m++) difference[m] = centre[-outward * m];
    FS_UNROLL_NARROW for (int m = 1; m <= FS_EDGE_DEGREE; m++)
        FS_UNROLL_NARROW for (int j = FS_EDGE_DEGREE; j >= m; j--) difference[j] = difference[j - 1] - difference[j];
    FS_UNROLL_NARROW for (int k = 1; k <= FS_REACH; k++)
    {
        vreal rise = {0};
        FS_UNROLL_NARROW for (int m = FS_EDGE_DEGREE; m > 0; m--) rise +=
            (vreal)((difference[m] == difference[m]) & (vindex)difference[m]);
        vreal next = centre[outward * k] = fs_select(missing[outward * k], difference[0] + rise, centre[outward * k]);
        FS_UNROLL_NARROW for (int m = 0; m <= FS_EDGE_DEGREE; m++)
        {
            const vreal higher = next - difference[m];
            difference[m] = next;
            next = higher;
        }
    }
}

FS_INLINE vreal fs_along_runs(const fs_gap_pass *p, int order, int64_t i)
{
    vreal window[2 * FS_MARGIN + 1], *f = window + FS_MARGIN;
    vindex flags[2 * FS_MARGIN + 1], *missing = flags + FS_MARGIN, others = {0};
    f[0] = fs_load(p->sample[FS_MARGIN] + i);
    missing[0] = others;
    FS_UNROLL_NARROW for (int k = 1; k <= FS_MARGIN; k++) FS_UNROLL for (int outward = -1; outward <= 1; outward += 2)
    {
        const vreal sample = fs_load(p->sample[FS_MARGIN + outward * k] + i);
        missing[outward * k] = missing[outward * (k - 1)] | (sample != sample);
        f[outward * k] = (vreal)(missing[outward * k] | (vindex)sample); /* all bits set is a NaN */
        others += missing[outward * k];
    }
    fs_go_on(f, 1, missing);
    fs_go_on(f, -1, missing);
    vreal sum = {0};
    FS_UNROLL_NARROW for (int k = -FS_REACH; k <= FS_REACH; k++) sum = fs_axpy(p->weight[FS_REACH + k], f[k], sum);
    return (vreal)((others < (fs_index)(order - 2 * FS_MARGIN)) | (vindex)sum); /* the run is too short */
}

FS_INLINE int64_t fs_gap_source(const fs_gap_term *term, int64_t position)
{
    return position < 0               ? term->ghost[FS_MARGIN + position]
           : position >= term->length ? term->ghost[FS_MARGIN + position - term->length]
                                      : position;
}

/* Points a pass at the neighbours of `count` results from `x` in the row at `at`. `spare` holds what is made up. */
static void fs_aim(const fs_gaps *job, const fs_gap_term *term, int64_t at, int64_t x, int64_t count, real *spare,
                   const real *missing, fs_gap_pass *p)
{
    const real *row = (const real *)term->source + at;
    const int64_t stride = term->stride, margin = FS_MARGIN * stride;
    if (stride >= job->row) {
        const int64_t here = at / stride % term->length;
        for (int k = -FS_MARGIN; k <= FS_MARGIN; k++) {
            const int64_t source = fs_gap_source(term, here + k);
            for (int64_t i = 0; i < count && source < FS_GHOST_MISSING; i++)
                spare[i] = (real)term->cval;
            p->sample[FS_MARGIN + k] = source >= 0                  ? row + (source - here) * stride + x
                                       : source == FS_GHOST_MISSING ? missing
                                                                    : spare;
        }
        return;
    }
    const int64_t first = fs_max(x - margin, 0), end = fs_min(x + count + margin, job->row);
    const int whole = end - first == count + 2 * margin;
    for (int k = -FS_MARGIN; k <= FS_MARGIN; k++)
        p->sample[FS_MARGIN + k] = (whole ? row + x : spare + margin) + k * stride;
    if (whole)
        return;
    memcpy(spare + (first - x + margin), row + first, (size_t)(end - first) * sizeof(real));
    for (int64_t i = x - margin < first ? x - margin : end; i < x + count + margin; i = i + 1 == first ? end : i + 1) {
        const int64_t source = fs_gap_source(term, (i + margin) / stride - FS_MARGIN);
        spare[i - x + margin] = source >= 0                  ? row[source * stride + (i + margin) % stride]
                                : source == FS_GHOST_MISSING ? (real)NAN
                                                             : (real)term->cval;
    }
}

/* Marks the missing results, and lists the vectors with a result to make again. The last may overlap the one before. */
FS_OUTLINE int fs_find_spoilt(const real *in, real *out, int64_t plane, int64_t count, int *listed, vindex *wanted)
{
    int found = 0;
    for (int64_t next = 0; next < count; next += FS_LANES) {
        const int64_t i = fs_min(next, count - FS_LANES);
        const vreal centre = fs_load(in + i);
        const vindex missing = centre != centre;
        vindex spoilt = {0};
        fs_prefetch((uintptr_t)(in + i) + 4096);
        FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++)
        {
            const vreal result = fs_load(out + o * plane + i);
            spoilt |= result != result;
            fs_write(out + o * plane + i, fs_select(missing, fs_splat((real)NAN), result), 0, 4096 / FS_REAL_BYTES);
        }
        listed[found] = (int)i;
        wanted[found] = spoilt & ~missing;
        found += fs_any(spoilt & ~missing);
    }
    return found;
}

/* The next tile is fetched meanwhile, since memory is idle during these sums. */
FS_OUTLINE void fs_add_term(const fs_gap_pass *pass, int order, const int *listed, int found, vreal *total, int add,
                            const real *next_in, const real *next_out)
{
    const fs_gap_pass p = *pass;
    for (int n = 0; n < found; n++) {
        fs_prefetch((uintptr_t)next_in + (uintptr_t)listed[n] * FS_REAL_BYTES);
        fs_prefetch((uintptr_t)next_out + (uintptr_t)listed[n] * FS_REAL_BYTES);
        total[n] = fs_along_runs(&p, order, listed[n]) + (add ? total[n] : (vreal){0});
    }
}

/* Where a tile of a row starts. A long row has a short tile at each end, since those are copied to be extended. */
FS_INLINE int64_t fs_tile_start(int64_t row, int64_t tile, int64_t tiles)
{
    if (tiles == 1 || tile == 0 || tile == tiles)
        return tile ? row : 0;
    return FS_END_TILE + fs_share(row - 2 * FS_END_TILE, (int)tile - 1, (int)tiles - 2);
}

FS_OUTLINE int fs_mend_gaps(const fs_gaps *job, const real *in, real *out, int part, int parts)
{
    enum { VECTORS = FS_GAP_TILE / FS_LANES + 1, SPARE = FS_GAP_TILE + 2 * FS_MARGIN * FS_MOST_STEP };
    int ok = part >= 0 && part < parts && job->row >= FS_LANES && job->terms >= 1;
    for (int t = 0; t < job->terms && ok; t++)
        ok = job->term[t].output >= 0 && job->term[t].output < (job->magnitude ? FS_DIMS : FS_OUTPUTS) &&
             (job->term[t].stride >= job->row || job->term[t].stride <= FS_MOST_STEP);
    if (!ok)
        return FS_BAD_ARGUMENT;
    void *memory = fs_allocate((FS_OUTPUTS + FS_DIMS + 1) * VECTORS * FS_LANES + FS_GAP_TILE + SPARE);
    if (!memory)
        return FS_NO_MEMORY;
    vindex *wanted = (vindex *)fs_aligned(memory);
    vreal(*total)[VECTORS] = (vreal(*)[VECTORS])(wanted + VECTORS);
    real *missing = (real *)(total + FS_OUTPUTS + FS_DIMS), *spare = missing + FS_GAP_TILE;
    for (int i = 0; i < FS_GAP_TILE; i++)
        missing[i] = (real)NAN;

    const int64_t tiles = job->row < FS_GAP_TILE / 2 ? 1 : 2 + fs_ceil_div(job->row - 2 * FS_END_TILE, FS_GAP_TILE);
    const int64_t items = job->size / job->row * tiles;
    for (int64_t item = fs_share(items, part, parts); item < fs_share(items, part + 1, parts); item++) {
        const int64_t at = item / tiles * job->row, x = fs_tile_start(job->row, item % tiles, tiles);
        const int64_t count = fs_tile_start(job->row, item % tiles + 1, tiles) - x;
        int listed[VECTORS], begun = 0;
        const int found = fs_find_spoilt(in + at + x, out + at + x, job->size, count, listed, wanted);
        for (const fs_gap_term *term = job->term; term < job->term + job->terms && found; term++) {
            fs_gap_pass pass;
            for (int k = 0; k <= 2 * FS_REACH; k++)
                pass.weight[k] = (real)term->weight[k];
            fs_aim(job, term, at, x, count, spare, missing, &pass);
            fs_add_term(&pass, term->order, listed, found, total[term->output], begun >> term->output & 1,
                        in + at + x + count, out + fs_min(term->output, FS_OUTPUTS - 1) * job->size + at + x + count);
            begun |= 1 << term->output;
        }
        for (int n = 0; n < found && job->magnitude; n++) {
            vreal squares = {0};
            for (int o = 0; o < FS_DIMS; o++)
                squares += total[o][n] * total[o][n];
            total[0][n] = fs_sqrt(squares);
        }
        for (int o = 0; o < FS_OUTPUTS; o++)
            for (int n = 0; n < found; n++) {
                real *to = out + o * job->size + at + x + listed[n];
                fs_store(to, fs_select(wanted[n], total[o][n], fs_load(to)));
            }
    }
    free(memory);
    return FS_OK;
}
