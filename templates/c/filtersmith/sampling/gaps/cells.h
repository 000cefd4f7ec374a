/* The cells of a block's points, and the samples at their corners. */
#include "../../core/transpose.h"
#include "../points/block.h"

enum { FS_CORNERS = 1 << FS_DIMS };

typedef struct {
    _Alignas(64) double u[FS_DIMS][FS_BLOCK];
    _Alignas(64) real t[FS_DIMS][FS_BLOCK], width[FS_DIMS][FS_BLOCK];
    _Alignas(64) int64_t at[FS_BLOCK];              /* the first corner; 0 for a cell that reaches past the array */
    _Alignas(64) fs_index upper[FS_DIMS][FS_BLOCK]; /* whether the nearest sample is the cell's upper one */
    _Alignas(64) fs_index known[FS_BLOCK];          /* whether the corners can be gathered */
    uint8_t unsampled[FS_BLOCK];                    /* of the others: those that give cval or NaN, gaps or not */
    int unknown, edges, edge[FS_BLOCK];
    int64_t source[FS_BLOCK][FS_DIMS][2]; /* for each of those edge points: its samples, or -1 for cval */
} fs_cells;

/* With no `ends`, or at a one_sided one, the samples past the array are not known here. */
FS_INLINE void fs_extend_cell(const fs_image *image, int ends, int i, fs_cells *cells)
{
    const int one_sided = image->mode == FS_ONE_SIDED, bounded = image->mode == FS_CONSTANT && image->bounded;
    int unsampled = 0, known = ends && !one_sided;
    for (int axis = 0; axis < FS_DIMS; axis++) {
        const double u = cells->u[axis][i], last = (double)(image->shape[axis] - 1), slack = bounded ? 0 : 0.5;
        unsampled |= ends && (bounded || one_sided) && (u < -slack || u > last + slack);
        known &= fabs(u) < 0x1p50;
    }
    cells->unsampled[i] = (uint8_t)unsampled;
    if (unsampled || !known) {
        cells->unknown++;
        return;
    }
    for (int axis = 0; axis < FS_DIMS; axis++)
        for (int side = 0; side < 2; side++)
            cells->source[cells->edges][axis][side] =
                fs_source_index((int64_t)floor(cells->u[axis][i]) + side, image->shape[axis], image->mode);
    cells->known[i] = -1;
    cells->edge[cells->edges++] = i;
}

FS_OUTLINE void fs_find_cells(const fs_image *restrict image, int ends, int count, fs_cells *restrict cells)
{
    typedef fs_index vflags __attribute__((vector_size(sizeof(vnarrow))));
    vlong outside = {0};
    for (int i = 0; i < FS_BLOCK; i += FS_DOUBLES) {
        vlong inside = ~(vlong){0};
        vdouble at = {0};
        FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++)
        {
            vdouble u;
            memcpy(&u, cells->u[axis] + i, sizeof u);
            inside &= (u >= 0) & (u < (double)(image->shape[axis] - 1));
            const vdouble cell = fs_floor_of_index(u);
            const vnarrow t = __builtin_convertvector(u - cell, vnarrow);
            const vflags upper = __builtin_convertvector(u - cell >= 0.5, vflags);
            memcpy(cells->t[axis] + i, &t, sizeof t);
            memcpy(cells->upper[axis] + i, &upper, sizeof upper);
            at += cell * (double)image->stride[axis];
        }
        fs_store_offsets(cells->at + i, at, inside);
        const vflags known = __builtin_convertvector(inside, vflags);
        memcpy(cells->known + i, &known, sizeof known);
        outside |= ~inside;
    }
    cells->unknown = cells->edges = 0;
    for (int i = 0, some = fs_any((vindex)outside); i < count && some; i++)
        if (!cells->known[i])
            fs_extend_cell(image, ends, i, cells);
}

/* From one layer of the input. */
FS_OUTLINE void fs_gather_corners(const fs_image *image, const void *in, real cval, const fs_cells *restrict cells,
                                  real (*restrict corner)[FS_BLOCK])
{
    int64_t offset[FS_CORNERS] = {0};
    FS_UNROLL for (int c = 0; c < FS_CORNERS; c++) FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++) offset[c] +=
        (c >> axis & 1 && image->shape[axis] > 1) * image->stride[axis];
#define FS_GATHER(element)             \
    for (int i = 0; i < FS_BLOCK; i++) \
    FS_UNROLL for (int c = 0; c < FS_CORNERS; c++) corner[c][i] = (real)((const element *)in)[cells->at[i] + offset[c]]
#define FS_GATHER_EDGES(element)                                                         \
    for (int e = 0; e < cells->edges; e++)                                               \
        for (int c = 0; c < FS_CORNERS; c++) {                                           \
            int64_t at = 0, filled = 0;                                                  \
            for (int axis = 0; axis < FS_DIMS; axis++) {                                 \
                filled |= cells->source[e][axis][c >> axis & 1] < 0;                     \
                at += cells->source[e][axis][c >> axis & 1] * image->stride[axis];       \
            }                                                                            \
            corner[c][cells->edge[e]] = filled ? cval : (real)((const element *)in)[at]; \
        }
#ifndef FS_SINGLE
    enum { HALF = FS_CORNERS / 2 };
    if (image->type == FS_REAL && offset[HALF] == 1)
        for (int i = 0; i < FS_BLOCK; i += FS_LANES)
            FS_UNROLL for (int c = 0; c < HALF; c++)
            {
                vreal pair[2];
                fs_gather_pieces((const real *)in + offset[c], cells->at + i, pair);
                fs_store(corner[c] + i, pair[0]);
                fs_store(corner[c + HALF] + i, pair[1]);
            }
    else
#endif
    {
        FS_FOR_TYPE(image->type, FS_GATHER)
    }
    FS_FOR_TYPE(image->type, FS_GATHER_EDGES)
#undef FS_GATHER
#undef FS_GATHER_EDGES
}
