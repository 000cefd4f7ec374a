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

/* What becomes of a stage's results. In a plain call they are stored. The others are for a run in time, whose arrays
 * all lie alike, with room past the end of a row: it stores them, or adds them to one array, or to a blend of two, or
 * to two arrays. */
enum { FS_PLAIN, FS_STORED, FS_ADDED, FS_BLENDED, FS_ADDED_TWICE };

/* How a stage is being built. The compiler knows these, and leaves out what they rule out. */
typedef struct {
    int unit_axis; /* along which the step is known to be 1, or FS_NO_AXIS */
    int results;
} fs_form;

/* One of those arrays, at the first result of a sweep. */
typedef struct {
    real *data;
    int64_t pitch, step[3]; /* to the next row, and to the next sample along each of the formula's axes */
    fs_form form;
    bool is_one_number; /* whether a whole row has one value, which is stored once */
} fs_array;

/* What a run in time makes of a value, as two fs_updates say. */
typedef struct {
    real *target, *base, *read, *second_target, *second_base;
    real weight, share, second_weight;
} fs_sums;

/* Rows of contiguous results. Unless a row fills a vector, all the arrays are buffers, and it spills into the next. */
typedef struct {
    int64_t count, rows;
    const fs_array *array;
    const real *constant;
    int is_along_last;       /* whether the rows run along the formula's last axis, with no channels between */
    const fs_array *aligned; /* the one whose vectors are to be aligned, or NULL */
    /* In a run in time: the pitch and the steps of all but the profiles, the sums of each field, and their kind. */
    fs_array padding;
    const fs_sums *sums;
    int results;
} fs_sweep;

typedef struct {
    void (*run)(const fs_sweep *sweep), (*run_padded)(const fs_sweep *sweep);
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

/* A stage is built in several forms. Where its rows run along the last axis, neighbours along that lie at fixed
 * distances. One that reads no such neighbours has FS_NO_AXIS for that axis. Only the last has its results summed. */
#define FS_STAGE(name, last_axis, is_last)                               \
    FS_INLINE void name##_in_form(const fs_sweep *sweep, fs_form form);  \
    FS_OUTLINE void name(const fs_sweep *sweep)                          \
    {                                                                    \
        if (last_axis != FS_NO_AXIS && sweep->is_along_last)             \
            name##_in_form(sweep, (fs_form){last_axis, FS_PLAIN});       \
        else                                                             \
            name##_in_form(sweep, (fs_form){FS_NO_AXIS, FS_PLAIN});      \
    }                                                                    \
    FS_OUTLINE void name##_padded(const fs_sweep *sweep)                 \
    {                                                                    \
        if (!is_last || sweep->results == FS_STORED)                     \
            name##_in_form(sweep, (fs_form){last_axis, FS_STORED});      \
        else if (sweep->results == FS_ADDED)                             \
            name##_in_form(sweep, (fs_form){last_axis, FS_ADDED});       \
        else if (sweep->results == FS_BLENDED)                           \
            name##_in_form(sweep, (fs_form){last_axis, FS_BLENDED});     \
        else                                                             \
            name##_in_form(sweep, (fs_form){last_axis, FS_ADDED_TWICE}); \
    }                                                                    \
    FS_INLINE void name##_in_form(const fs_sweep *sweep, fs_form form)

/* The forms that an fs_stage points to, and which are therefore built. */
#if defined(FS_ONLY_STEPPING)
#define FS_FORMS_OF(name) .run_padded = name##_padded
#elif defined(FS_ONLY)
#define FS_FORMS_OF(name) .run = name
#else
#define FS_FORMS_OF(name) .run = name, .run_padded = name##_padded
#endif

FS_INLINE bool fs_is_padded(fs_form form) { return form.results != FS_PLAIN; }

FS_INLINE fs_array fs_in_form(fs_array array, fs_form form)
{
    FS_UNROLL for (int f = 0; f < 3; f++) array.step[f] = f == form.unit_axis ? 1 : array.step[f];
    array.form = form;
    array.is_one_number = false;
    return array;
}

FS_INLINE fs_array fs_array_of(const fs_sweep *sweep, int field, fs_form form)
{
    fs_array array = fs_is_padded(form) ? sweep->padding : sweep->array[field];
    array.data = sweep->array[field].data;
    return fs_in_form(array, form);
}

FS_INLINE fs_array fs_profile_of(const fs_sweep *sweep, int field, fs_form form, bool is_along_last)
{
    fs_array array = fs_in_form(sweep->array[field], form);
    if (fs_is_padded(form) && !is_along_last) {
        array.is_one_number = true;
        FS_UNROLL for (int f = 0; f < 3; f++) array.step[f] = sweep->array[field].step[f];
    }
    return array;
}

/* Where a stage's result goes. */
typedef struct {
    fs_array array;
    fs_sums sums;
} fs_target;

FS_INLINE fs_target fs_target_of(const fs_sweep *sweep, int field, fs_form form)
{
    return (fs_target){fs_array_of(sweep, field, form), fs_is_padded(form) ? sweep->sums[field] : (fs_sums){0}};
}

/* The vector at `i` of a row. */
typedef struct {
    int64_t row, i;
} fs_place;

FS_INLINE int64_t fs_second_vector(const fs_sweep *sweep, int64_t row, fs_form form)
{
    if (fs_is_padded(form) || !sweep->aligned)
        return FS_LANES;
    return 1 + fs_to_aligned(sweep->aligned->data + row * sweep->aligned->pitch + 1);
}

/* Where the vector after the one at i starts, or -1 if that was the last. Unless it may spill, the last overlaps. */
FS_INLINE int64_t fs_following(int64_t i, int64_t next, int64_t count, fs_form form)
{
    if (fs_is_padded(form))
        return next < count ? next : -1;
    const int64_t last = fs_max(count - FS_LANES, 0);
    return i == last ? -1 : fs_min(next, last);
}

#define FS_EACH_PLACE(sweep, at)                                                                             \
    for (int64_t fs_row = 0, fs_count = (sweep)->count, fs_rows = (sweep)->rows; fs_row < fs_rows; fs_row++) \
        for (int64_t fs_next = fs_second_vector(sweep, fs_row, form), fs_i = 0; fs_i >= 0;                   \
             fs_i = fs_following(fs_i, fs_next, fs_count, form), fs_next += FS_LANES)                        \
            for (fs_place at = {fs_row, fs_i}; at.row >= 0; at.row = -1)

/* The empty statement hides what an address is made of. Otherwise gcc keeps a sum of its own for every tap. */
FS_INLINE real *fs_opaque(real *address)
{
    __asm__("" : "+r"(address));
    return address;
}

FS_INLINE int64_t fs_index_of(fs_array array, fs_place at) { return at.row * array.pitch + at.i; }

/* The samples at these offsets along the formula's axes. */
FS_INLINE vreal fs_read(fs_array array, fs_place at, int first, int second, int third)
{
    const int64_t offsets[] = {first * array.step[0], second * array.step[1], third * array.step[2]};
    if (array.is_one_number)
        return fs_splat(array.data[at.row * array.pitch + offsets[0] + offsets[1] + offsets[2]]);
    /* The step along the rows is a constant, and goes into the instruction. */
    int64_t across = 0, along = 0;
    FS_UNROLL for (int f = 0; f < 3; f++)
    {
        if (f == array.form.unit_axis)
            along += offsets[f];
        else
            across += offsets[f];
    }
    real *const here = fs_opaque(array.data + fs_index_of(array, at));
    return fs_load(fs_opaque(here + across) + along);
}

FS_INLINE void fs_give(fs_target target, fs_place at, vreal value)
{
    const fs_sums sums = target.sums;
    const int64_t i = fs_index_of(target.array, at);
    const int results = target.array.form.results;
    if (results == FS_PLAIN) {
        fs_store(fs_opaque(target.array.data + i), value);
    } else if (results == FS_STORED) {
        fs_store(sums.target + i, value);
    } else {
        vreal base = fs_load(sums.base + i);
        if (results == FS_BLENDED)
            base = fs_axpy(sums.share, fs_load(sums.read + i) - base, base);
        if (results == FS_ADDED_TWICE)
            fs_store(sums.second_target + i, fs_axpy(sums.second_weight, value, fs_load(sums.second_base + i)));
        fs_store(sums.target + i, fs_axpy(sums.weight, value, base));
    }
}

/* The same for an output that is merely a field of the state, whose array a map passes on instead. */
FS_INLINE void fs_pass_on(fs_target target, fs_place at, vreal value)
{
    if (target.array.form.results != FS_STORED)
        fs_give(target, at, value);
}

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
