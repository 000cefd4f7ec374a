/* The patch of a point whose kernel reaches past the array, or whose coordinates are wild. */
#include "../../core/samples.h"

enum {
    FS_POINTS = FS_EDGE_DEGREE + 1,
    FS_WINDOW = FS_FIELDS > 1 || (int)FS_TAPS > (int)FS_POINTS ? FS_TAPS
                                                               : FS_POINTS, /* samples that ghosts are made from */
    FS_WINDOW_SIZE = FS_WINDOW * (FS_DIMS > 1 ? FS_WINDOW : 1) * (FS_DIMS > 2 ? FS_WINDOW : 1)
};

typedef struct {
    int64_t first, start;  /* the first tap's sample, and that of the window */
    int64_t at[FS_WINDOW]; /* offsets in the input, all inside it */
    int flag[FS_WINDOW];   /* FS_MADE_UP or FS_NEGATED */
} fs_reach;

enum { FS_MADE_UP = 1, FS_NEGATED = 2 };

typedef struct {
    fs_reach axis[FS_DIMS];
    int flagged;
    int filled, wild; /* whether the point has no patch, so that every output is cval; or if it is wild, NaN */
} fs_edge_point;

/* Under one_sided: the weight of each edge sample in the ghost at each distance. */
typedef double fs_ghosts[FS_DIMS][FS_CELLS][FS_POINTS];

/* Finds the samples along one axis, and the position in the cell. Returns 0 if the point has none. */
FS_INLINE int fs_find_reach(const fs_image *image, int axis, double u, fs_edge_point *point, real *t)
{
    fs_reach *reach = point->axis + axis;
    const int64_t length = image->shape[axis], pad = image->pad[axis], period = fs_period(length, image->mode);
    const int one_sided = image->mode == FS_ONE_SIDED;
    if (image->bounded && (u < 0 || u > (double)(length - 2 * pad - 1)))
        return 0;
    if (isnan(u) || (period && isinf(u))) {
        point->wild = 1;
        return 0;
    }
    if (one_sided && (u < -0.5 || u > (double)(length - 2 * pad) - 0.5))
        return 0;
    const double far = 0x1p52;
    if (fabs(u) >= far)
        u = period ? fmod(u, (double)period) : u < 0 ? -far : far;
    u += FS_CELLS % 2 * 0.5;
    int64_t cell = (int64_t)u - ((double)(int64_t)u > u);
    if (FS_FIELDS > 1 && one_sided)
        cell = fs_max(0, fs_min(cell, length - 2)); /* the edge patch goes on for the last half sample */
    *t = (real)(u - (double)cell);
    reach->start = reach->first = cell + pad - (FS_CELLS - 1) / 2;
    if (one_sided && FS_FIELDS == 1 && (reach->first < 0 || reach->first + FS_CELLS > length))
        reach->start = reach->first < 0 ? 0 : fs_max(0, length - FS_WINDOW);
    for (int j = 0; j < FS_WINDOW; j++) {
        const int64_t position = reach->start + j / FS_FIELDS;
        const int64_t source = fs_source_index(position, length, one_sided ? FS_NEAREST : image->mode);
        const int turned = j % FS_FIELDS % 2 && period && (position % period + period) % period >= length;
        reach->at[j] = (fs_max(source, 0) * FS_FIELDS + j % FS_FIELDS) * image->stride[axis];
        point->flagged |= reach->flag[j] = source < 0 ? FS_MADE_UP : turned ? FS_NEGATED : 0;
    }
    return 1;
}

/* Turns the window's samples along one axis, whose stride is `step`, into the taps, ghosts and all. */
FS_INLINE void fs_extrapolate_window(const fs_reach *reach, int64_t length, double (*ghost)[FS_POINTS], int step,
                                     const real *restrict window, real *restrict taps)
{
#define FS_EACH_LINE(at)                                                   \
    for (int outer = 0; outer < FS_WINDOW_SIZE; outer += step * FS_WINDOW) \
        for (int at = outer; at < outer + step; at++)
    for (int j = 0; j < FS_CELLS; j++) {
        const int64_t position = reach->first + j, edge = fs_max(0, fs_min(position, length - 1));
        const real *base = window + (edge - reach->start) * step;
        real *tap = taps + j * step;
        if (position == edge) {
            FS_EACH_LINE(at)
                tap[at] = base[at];
            continue;
        }
        const int inward = position < 0 ? 1 : -1;
        const double *weight = ghost[(edge - position) * inward - 1];
        FS_EACH_LINE(at) {
            double rise = 0;
            FS_UNROLL for (int k = 1; k < FS_POINTS; k++) rise +=
                weight[k] * ((double)base[at + fs_min(k, length - 1) * inward * step] - base[at]);
            tap[at] = (real)(base[at] + rise);
        }
    }
#undef FS_EACH_LINE
}

/* Fills one point's rows of the patch, from the layer of the input at `origin`. */
FS_OUTLINE void fs_gather_edge(const fs_image *image, const void *in, int64_t origin, const fs_edge_point *point,
                               real cval, fs_ghosts ghosts, real (*buffers)[FS_WINDOW_SIZE], real *patch)
{
    real *window = buffers[0];
    const fs_reach *z = point->axis, *y = point->axis + fs_max(FS_DIMS - 2, 0), *x = point->axis + FS_DIMS - 1;
    enum { ROWS = FS_WINDOW_SIZE / FS_WINDOW };
#define FS_GATHER(element)                                                                                    \
    for (int row = 0; row < ROWS; row++) {                                                                    \
        const int64_t at =                                                                                    \
            origin + (FS_DIMS > 2 ? z->at[row / FS_WINDOW] : 0) + (FS_DIMS > 1 ? y->at[row % FS_WINDOW] : 0); \
        FS_UNROLL for (int j = 0; j < FS_WINDOW; j++) window[row * FS_WINDOW + j] =                           \
            (real)((const element *)in)[at + x->at[j]];                                                       \
    }
    FS_FOR_TYPE(image->type, FS_GATHER)
#undef FS_GATHER
    int step = 1;
    FS_UNROLL for (int axis = FS_DIMS - 1; axis >= 0; axis--)
    {
        const fs_reach *reach = point->axis + axis;
        for (int i = 0; i < FS_WINDOW_SIZE && point->flagged; i++) {
            const int flag = reach->flag[i / step % FS_WINDOW];
            window[i] = flag == FS_MADE_UP ? cval : flag ? -window[i] : window[i];
        }
        if (FS_FIELDS == 1 && image->mode == FS_ONE_SIDED &&
            (reach->first < 0 || reach->first + FS_CELLS > image->shape[axis])) {
            real *taps = window == buffers[0] ? buffers[1] : buffers[0];
            fs_extrapolate_window(reach, image->shape[axis], ghosts[axis], step, window, taps);
            window = taps;
        }
        step *= FS_WINDOW;
    }
    for (int row = 0; row < FS_PATCH_ROWS; row++)
        memcpy(patch + row * FS_PATCH_PITCH, window + (row / FS_TAPS * FS_WINDOW + row % FS_TAPS) * FS_WINDOW,
               FS_TAPS * sizeof(real));
}
