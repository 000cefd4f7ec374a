/* One pass of an implicit filter, as banded systems of one size.
 *
 * A line is cut into segments. Each is solved within a window that adds a halo at both ends, and that is closed by the
 * edge equations. At a true edge under one_sided those are the answer; anywhere else their error dies out within the
 * halo. So one factorisation serves every window and mode, and even a single line fills the lanes of a vector.
 */
#ifndef FILTERSMITH_WINDOW_H
#define FILTERSMITH_WINDOW_H

#include "../core/axes.h"
#include "../core/edges.h"

/* A row of the LU factors, with the signs and the scale that the sweeps want. */
typedef struct {
    real lower[FS_BAND], upper[FS_BAND], scale;
} fs_factors;

typedef struct {
    int scheme, combine, type, ends[2];
    real cval;
    const void *data;
    real *out;
    fs_axis axis;
    fs_batch batch;
    int64_t segment, segments, halo, window;
    const fs_factors *factors; /* with a vector's worth of zeros before and after */
} fs_job;

/* The first sample of a segment's window. */
FS_INLINE int64_t fs_window_start(const fs_job *job, int64_t segment)
{
    int64_t start = segment * job->segment - job->halo;
    if (job->ends[1] == FS_ONE_SIDED)
        start = fs_min(start, job->axis.length - job->window);
    return job->ends[0] == FS_ONE_SIDED ? fs_max(start, 0) : start;
}

/* What a ghost stands for on the line that starts at `line`. */
FS_INLINE real fs_read_ghost(const fs_job *job, int64_t line, fs_ghost ghost)
{
    if (ghost.source < 0)
        return job->cval;
    const real source = fs_sample(job->data, job->type, line + ghost.source * job->axis.in);
    if (!ghost.first && !ghost.last)
        return source;
    const real last = fs_sample(job->data, job->type, line + (job->axis.length - 1) * job->axis.in);
    return fs_ghost_value(ghost, source, fs_sample(job->data, job->type, line), last);
}

/* Elimination without pivoting: the designer has checked that no pivot is small. */
static void fs_factorise(const fs_scheme *scheme, int64_t size, double scale, fs_factors *factors)
{
    double above[FS_BAND][FS_BAND + 1] = {{0}}; /* the last rows of U, from the diagonal, whose entry is inverted */
    for (int64_t i = 0; i < size; i++) {
        double row[2 * FS_BAND + 1];
        for (int j = 0; j <= 2 * FS_BAND; j++)
            row[j] = i < FS_EDGE_ROWS           ? scheme->edge_lhs[0][i][j]
                     : i >= size - FS_EDGE_ROWS ? scheme->edge_lhs[1][size - 1 - i][2 * FS_BAND - j]
                                                : scheme->lhs[j];
        for (int k = FS_BAND - 1; k >= 0; k--) {
            const double multiple = row[FS_BAND - 1 - k] * above[k][0];
            for (int j = 1; j <= FS_BAND; j++)
                row[FS_BAND - 1 - k + j] -= multiple * above[k][j];
            factors[i].lower[k] = (real)-multiple;
        }
        memmove(above + 1, above, sizeof above - sizeof above[0]);
        above[0][0] = 1 / row[FS_BAND];
        factors[i].scale = (real)(scale * above[0][0]);
        for (int k = 0; k < FS_BAND; k++) {
            above[0][k + 1] = row[FS_BAND + 1 + k];
            factors[i].upper[k] = (real)(-above[0][k + 1] * above[0][0]);
        }
    }
}

/* The right side of edge equation `row`, from the samples counted inward from the left (0) or right (1) end. */
FS_INLINE vreal fs_edge_side(const fs_job *job, int row, int end, const vreal *f)
{
    const fs_scheme *scheme = fs_schemes + job->scheme;
    vreal sum = (real)scheme->edge_rhs[end][row][0] * f[0];
    for (int j = 1; j < FS_EDGE_POINTS; j++)
        sum = fs_axpy((real)scheme->edge_rhs[end][row][j], f[j] - f[0], sum);
    return end && scheme->order % 2 ? -sum : sum;
}

FS_INLINE vreal fs_push(vreal *recent, int count, vreal value)
{
    FS_UNROLL for (int k = count - 1; k > 0; k--) recent[k] = recent[k - 1];
    return recent[0] = value;
}

/* The right side of the next equation, whose last sample is `newest`. */
FS_INLINE vreal fs_advance(int scheme, vreal *f, vreal newest)
{
    FS_UNROLL for (int j = 0; j < 2 * FS_RADIUS; j++) f[j] = f[j + 1];
    f[2 * FS_RADIUS] = newest;
    return fs_right_side(scheme, f);
}

/* One step of either sweep. The nearest neighbour comes last, since it is the one still being computed. */
FS_INLINE vreal fs_eliminate(const real *weight, const vreal *neighbour, vreal value)
{
    FS_UNROLL for (int k = FS_BAND - 1; k >= 0; k--) value = fs_axpy(weight[k], neighbour[k], value);
    return value;
}

FS_INLINE vreal fs_combined(int combine, vreal old, vreal value)
{
    if (combine & FS_SQUARE)
        value *= value;
    if (combine & FS_ADD)
        value += old;
    return combine & FS_ROOT ? fs_sqrt(value) : value;
}

/* Enters results in the output. `from` has room for whole vectors. */
FS_OUTLINE void fs_deliver(const fs_job *job, real *to, int64_t stride, const real *from, int64_t count)
{
    const int combine = job->combine;
    int64_t i = 0;
    for (; stride == 1 && i + FS_LANES <= count; i += FS_LANES)
        fs_store(to + i, fs_combined(combine, combine & FS_ADD ? fs_load(to + i) : (vreal){0}, fs_load(from + i)));
    for (; i < count; i += FS_LANES) {
        real lanes[FS_LANES] = {0};
        const int64_t used = fs_min(FS_LANES, count - i);
        for (int lane = 0; lane < used && combine & FS_ADD; lane++)
            lanes[lane] = to[(i + lane) * stride];
        fs_store(lanes, fs_combined(combine, fs_load(lanes), fs_load(from + i)));
        for (int lane = 0; lane < used; lane++)
            to[(i + lane) * stride] = lanes[lane];
    }
}

#endif
