/* How a generated file describes its stencil to the engine, which is the same for every filter. */
#ifndef FILTERSMITH_STENCIL_FILTER_H
#define FILTERSMITH_STENCIL_FILTER_H

#include "../core/simd.h"

/* A 1-D mask along one of the filter's axes. grid/line_mask.py explains its fields. */
typedef struct {
    int axis, first, count, order, degree, edge_degree, margin;
    double at;
    const double *weights;
    enum { FS_ON_POLYNOMIAL, FS_SLIDING_FIT, FS_GAUSSIAN_FIT } closure;
    double sigma;
    /* The given rows of the low end and then those of the high, counted inward. Each is its length and its weights. */
    int given[2];
    const double *const *rows;
} fs_line_mask;

/* The uses of a product: on even grids; with fitted weights; to find gaps in a mask's holes; and beside a gap. */
enum { FS_FOR_EVEN = 1, FS_FOR_FITS = 2, FS_FOR_HOLES = 4, FS_FOR_GAPS = 8 };

/* A product of 1-D masks, which is one term of a sum. It is divided by the spacings to its orders. */
typedef struct {
    int uses, sum, component;
    double factor;
    int orders[3], mask[3]; /* along each axis; the mask -1 leaves an axis alone */
} fs_product;

/* Rows of results whose masks lie wholly inside the array. Each is contiguous, and at least a vector long. */
typedef struct {
    const real *in; /* the sample at the first result */
    real *out;
    int64_t count, rows, in_pitch, out_pitch, plane;
    int64_t step[3], component; /* between the input's neighbours along each axis of the filter, and its components */
    const double *spacing;
    real *columns; /* room for the filter's stored columns, FS_COLUMN_PITCH apart */
    int stream;
} fs_rows;

enum {
    FS_COLUMN_TILE = 1024,
    FS_MOST_CHANNELS = 16, /* between neighbours along the last axis, where columns are stored */
    FS_MOST_MARGIN = 132,  /* twice the furthest offset that a spec can give, and a little more */
    FS_COLUMN_PITCH = FS_COLUMN_TILE + FS_MOST_MARGIN * FS_MOST_CHANNELS + FS_LINE
};

typedef struct {
    int dims, sums, magnitude; /* A magnitude is the norm of the sums; otherwise each is an output. */
    int components, shortest[3];
    int masks, products;
    const fs_line_mask *mask;
    const fs_product *product;
    int own_closures; /* whether one_sided does something other than continue a polynomial */
    int columns;      /* that `filter_rows` stores. If there are any, the rows must run along the last axis */
    int (*filter_rows)(const fs_rows *rows); /* returns whether a result may not be finite */
} fs_stencil;

#endif
