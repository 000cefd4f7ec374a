/* How a generated file describes its formula to the engine, and what its stages read and write with. */
#ifndef FILTERSMITH_FORMULA_FILTER_H
#define FILTERSMITH_FORMULA_FILTER_H

#include "../core/simd.h"

/* The arrays of a formula, in this order. An intermediate one holds values that a later stage filters. A side tells of
 * each face between cells whether it lies past the low end (-1) or the high (1), where some inputs are extrapolated. */
enum { FS_INPUT, FS_POSITION, FS_SIDE, FS_INTERMEDIATE, FS_OUTPUT };

typedef struct {
    int role;
    int margin[3][2]; /* how far it is needed before and after a result, along each of the formula's axes */
    int degree;       /* of an input's polynomial past a one_sided end */
    int shortest[3];  /* the length that an input needs under one_sided */
    int axis;         /* of a position or a side */
    unsigned inputs;  /* a bit for each of those that a side speaks of */
} fs_field;

/* One of those arrays, at the first result of a sweep. */
typedef struct {
    real *data;             /* NULL for a side that is 0 throughout */
    int64_t pitch, step[3]; /* to the next row, and to the next sample along each of the formula's axes */
} fs_array;

/* Rows of contiguous results. Unless a row fills a vector, all the arrays can be read past its end. */
typedef struct {
    int64_t count, rows;
    const fs_array *array;
    const real *constant;
    const fs_array *aligned; /* the one whose vectors are to be aligned, or NULL */
    int stream;
} fs_sweep;

typedef struct {
    void (*run)(const fs_sweep *sweep);
    int margin[3][2];
    int fields;
    const int *field; /* those that it reads or writes */
} fs_stage;

typedef struct {
    int dims, inputs, outputs, fields, stages, constants;
    const fs_field *field;
    const fs_stage *stage;
    /* Works out all that is the same at every sample. */
    void (*prepare)(const double *parameter, const double *spacing, real *constant);
    const double *parameters; /* the spec's values */
    int own_closures;         /* whether its filters close their own rows at a one_sided end, which needs Python */
} fs_formula;

/* The vector at `i` of a row, which is to give the results from `start` to before `stop`. */
typedef struct {
    int64_t row, i, start, stop;
    int stream;
} fs_place;

FS_INLINE fs_place fs_place_from(int64_t start, int64_t wanted, int64_t count, int64_t row, int stream)
{
    return (fs_place){row, fs_max(fs_min(start, count - FS_LANES), 0), start, fs_min(start + wanted, count), stream};
}

FS_INLINE fs_place fs_first_place(const fs_sweep *sweep, int64_t row)
{
    const int head = sweep->aligned ? fs_to_aligned(sweep->aligned->data + row * sweep->aligned->pitch) : 0;
    return fs_place_from(0, head ? head : FS_LANES, sweep->count, row, sweep->stream);
}

/* Each result is written once, so that an input which is read only at its own sample may be the output. */
#define FS_EACH_PLACE(sweep, at)                                                          \
    for (int64_t fs_row = 0, fs_count = (sweep)->count; fs_row < (sweep)->rows; fs_row++) \
        for (fs_place at = fs_first_place(sweep, fs_row); at.start < fs_count;            \
             at = fs_place_from(at.stop, FS_LANES, fs_count, fs_row, at.stream))

/* The samples at these offsets along the formula's axes. */
FS_INLINE vreal fs_read(fs_array array, fs_place at, int first, int second, int third)
{
    const real *row = array.data + at.row * array.pitch;
    return fs_load(row + (first * array.step[0] + second * array.step[1] + third * array.step[2]) + at.i);
}

/* Asks for the samples that the next row will be the first to read. */
FS_INLINE void fs_read_ahead(fs_array array, fs_place at, int first, int second, int third)
{
    const int64_t offset = first * array.step[0] + second * array.step[1] + third * array.step[2];
    const int64_t lead = array.pitch ? array.pitch : 4096 / FS_REAL_BYTES;
    fs_prefetch((uintptr_t)array.data + (uintptr_t)(at.row * array.pitch + offset + lead + at.i) * FS_REAL_BYTES);
}

FS_INLINE void fs_give(fs_array array, fs_place at, vreal value)
{
    real *to = array.data + at.row * array.pitch + at.i;
    if (__builtin_expect(at.stop - at.start == FS_LANES, 1))
        fs_write(to, value, at.stream, 2048 / FS_REAL_BYTES);
    else
        fs_store_lanes(to, value, (int)(at.start - at.i), (int)(at.stop - at.i));
}

/* A rough coefficient, extrapolated to a face past an end, can change its sign there, and heat would then blow up. So
 * it stops at 0. `ahead` and `behind` are the samples that lie furthest inward at the low end and at the high. */
FS_INLINE vreal fs_keep_sign(vreal face, vreal side, vreal ahead, vreal behind)
{
    const vreal inside = fs_select(side < 0, ahead, behind);
    return fs_select((side != 0) & (((face < 0) & (inside > 0)) | ((face > 0) & (inside < 0))), (vreal){0}, face);
}

#endif
