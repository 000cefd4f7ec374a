/* How a generated file describes its formula to the engine, and what its stages read and write with. */
#ifndef FILTERSMITH_FORMULA_FILTER_H
#define FILTERSMITH_FORMULA_FILTER_H

#include "../core/simd.h"

/* The arrays of a formula, in this order. A profile depends only on parameters and one position. An intermediate array
 * holds values that a later stage filters. A held one is a coefficient in which the outermost sample stands for the
 * ghosts, at the ends where those are extrapolated. */
enum { FS_INPUT, FS_PROFILE, FS_INTERMEDIATE, FS_HELD, FS_OUTPUT };

/* So many samples along an axis, from the index `first`. */
typedef struct {
    int64_t first, count;
    double origin, spacing;
} fs_span;

FS_INLINE double fs_position_in(fs_span span, int64_t i)
{
    return span.origin + (double)(span.first + i) * span.spacing;
}

typedef struct {
    int role;
    int margin[3][2]; /* how far it is needed before and after a result, along each of the formula's axes */
    int degree;       /* of an input's polynomial past a one_sided end */
    int shortest[3];  /* the length that an input needs under one_sided */
    int axis;         /* of a profile, or along which a coefficient is held */
    unsigned inputs;  /* a bit for each input that a held coefficient is made of */
    int source;       /* the field of that coefficient itself */
    void (*profile)(const double *parameter, fs_span span, real *table);
} fs_field;

/* One of those arrays, at the first result of a sweep. */
typedef struct {
    real *data;
    int64_t pitch, step[3]; /* to the next row, and to the next sample along each of the formula's axes */
    int unit_axis;          /* along which the step is known to be 1, or FS_NO_AXIS */
} fs_array;

/* Rows of contiguous results. Unless a row fills a vector, all the arrays are buffers, and it spills into the next. */
typedef struct {
    int64_t count, rows;
    const fs_array *array;
    const real *constant;
    int is_along_last;       /* whether the rows run along the formula's last axis, with no channels between */
    const fs_array *aligned; /* the one whose vectors are to be aligned, or NULL */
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

enum { FS_NO_AXIS = -1 };
#define FS_LAST_OF(dims) ((dims) - 1)

/* A stage is built twice. Where its rows run along the last axis, neighbours along that lie at fixed distances.
 * One that reads no such neighbours has FS_NO_AXIS for that axis, and is built once. */
#define FS_STAGE(name, last_axis)                                           \
    FS_INLINE void name##_either_way(const fs_sweep *sweep, int unit_axis); \
    static void name(const fs_sweep *sweep)                                 \
    {                                                                       \
        if (last_axis != FS_NO_AXIS && sweep->is_along_last)                \
            name##_either_way(sweep, last_axis);                            \
        else                                                                \
            name##_either_way(sweep, FS_NO_AXIS);                           \
    }                                                                       \
    FS_INLINE void name##_either_way(const fs_sweep *sweep, int unit_axis)

FS_INLINE fs_array fs_array_of(const fs_sweep *sweep, int field, int unit_axis)
{
    fs_array array = sweep->array[field];
    FS_UNROLL for (int f = 0; f < 3; f++) array.step[f] = f == unit_axis ? 1 : array.step[f];
    array.unit_axis = unit_axis;
    return array;
}

/* The vector at `i` of a row. */
typedef struct {
    int64_t row, i;
} fs_place;

FS_INLINE int64_t fs_second_vector(const fs_sweep *sweep, int64_t row)
{
    return sweep->aligned ? 1 + fs_to_aligned(sweep->aligned->data + row * sweep->aligned->pitch + 1) : FS_LANES;
}

/* The first vector of a row and the last may overlap their neighbours. */
#define FS_EACH_PLACE(sweep, at)                                                                               \
    for (int64_t fs_row = 0, fs_last = fs_max((sweep)->count - FS_LANES, 0); fs_row < (sweep)->rows; fs_row++) \
        for (int64_t fs_next = fs_second_vector(sweep, fs_row), fs_i = 0; fs_i >= 0;                           \
             fs_i = fs_i == fs_last ? -1 : fs_min(fs_next, fs_last), fs_next += FS_LANES)                      \
            for (fs_place at = {fs_row, fs_i}; at.row >= 0; at.row = -1)

/* The empty statement hides what an address is made of. Otherwise gcc keeps a sum of its own for every tap. */
FS_INLINE real *fs_opaque(real *address)
{
    __asm__("" : "+r"(address));
    return address;
}

FS_INLINE real *fs_address(fs_array array, fs_place at) { return fs_opaque(array.data + at.row * array.pitch + at.i); }

/* The samples at these offsets along the formula's axes. */
FS_INLINE vreal fs_read(fs_array array, fs_place at, int first, int second, int third)
{
    /* The step along the rows is a constant, and goes into the instruction. */
    const int64_t offsets[] = {first * array.step[0], second * array.step[1], third * array.step[2]};
    int64_t across = 0, along = 0;
    FS_UNROLL for (int f = 0; f < 3; f++)
    {
        if (f == array.unit_axis)
            along += offsets[f];
        else
            across += offsets[f];
    }
    return fs_load(fs_opaque(fs_address(array, at) + across) + along);
}

FS_INLINE void fs_give(fs_array array, fs_place at, vreal value) { fs_store(fs_address(array, at), value); }

/* A rough coefficient can come out as 0 on a face, which closes a wall, or with the wrong sign, which makes heat grow.
 * So where the cells beside the face have one sign, it stays between half the smaller and twice the larger. */
FS_INLINE vreal fs_bounded_face(vreal face, vreal behind, vreal ahead)
{
    const vindex rises = behind < ahead;
    const vreal least = fs_select(rises, behind, ahead), greatest = fs_select(rises, ahead, behind);
    const vindex is_positive = least >= 0, has_one_sign = is_positive | (greatest <= 0);
    const vreal lowest = fs_select(is_positive, REAL(0.5) * least, 2 * least);
    const vreal highest = fs_select(is_positive, 2 * greatest, REAL(0.5) * greatest);
    return fs_select(has_one_sign & (face < lowest), lowest, fs_select(has_one_sign & (face > highest), highest, face));
}

#endif
