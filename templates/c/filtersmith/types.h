/* The types that every kernel's header shares. */
#ifndef FILTERSMITH_TYPES_H
#define FILTERSMITH_TYPES_H

#include <stdint.h>

/* begin declarations */
enum { FS_MAX_AXES = 64 };

/* What every function returns. */
enum { FS_OK, FS_BAD_ARGUMENT, FS_AXIS_TOO_SHORT, FS_NO_MEMORY, FS_NOT_CONVERGED, FS_CANCELLED };

/* How the samples go on past the ends of an axis. */
enum { FS_ONE_SIDED, FS_REFLECT, FS_MIRROR, FS_NEAREST, FS_WRAP, FS_CONSTANT };

/* The type of the input's elements. */
enum { FS_FLOAT32, FS_FLOAT64, FS_UINT8, FS_UINT16, FS_INT16 };

/* An input array, the result of the same shape, and how to filter. Strides count elements, and may be negative. */
typedef struct {
    int ndim;
    int type;                        /* of the input */
    int mode;
    int fresh;                       /* whether the result's memory is newly allocated; only a hint for speed */
    int axes[3];                     /* the array axis for each axis of the filter */
    double spacing[3];               /* likewise */
    double cval;                     /* the value outside, under FS_CONSTANT */
    int64_t plane_stride;            /* from one output to the next, if there are several */
    int64_t shape[FS_MAX_AXES];
    int64_t in_stride[FS_MAX_AXES];
    int64_t out_stride[FS_MAX_AXES];
} fs_grid;
/* end declarations */

/* Row-major arrays of unit spacing, filtered along their last `dims` axes. */
static inline fs_grid fs_dense_grid(int ndim, const int64_t *shape, int dims, int type, int mode)
{
    fs_grid grid = {ndim, type, mode, 0, {0, 0, 0}, {1, 1, 1}, 0, 1, {0}, {0}, {0}};
    for (int axis = ndim - 1; axis >= 0 && axis < FS_MAX_AXES; axis--) {
        grid.shape[axis] = shape[axis];
        grid.in_stride[axis] = grid.out_stride[axis] = grid.plane_stride;
        grid.plane_stride *= shape[axis];
    }
    for (int axis = 0; axis < dims && axis < 3; axis++)
        grid.axes[axis] = ndim - dims + axis;
    return grid;
}

#endif
