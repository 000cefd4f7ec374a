/* The types that every kernel's header shares. */
#ifndef FILTERSMITH_TYPES_H
#define FILTERSMITH_TYPES_H

#include <stdint.h>

/* begin declarations */
enum { FS_MAX_AXES = 64 };

/* What every function returns. */
enum {
    FS_OK,
    FS_BAD_ARGUMENT,
    FS_AXIS_TOO_SHORT,
    FS_NO_MEMORY,
    FS_NOT_CONVERGED,
    FS_CANCELLED,
    FS_UNSTABLE,
    FS_NOT_FINITE,
    FS_UNSUITED
};

/* The boundary modes. The last three are for an fs_grid: `odd`, a mode for each end, and a wall with a condition. */
enum { FS_ONE_SIDED, FS_REFLECT, FS_MIRROR, FS_NEAREST, FS_WRAP, FS_CONSTANT, FS_ODD_MIRROR, FS_EACH_END, FS_WALL };

/* The type of the input's elements. Where a structure has `rounded`, one of the last three there makes the result that
 * type, rounded to the nearest and saturated, with NaN as 0; cast `out` to suit. With 0 it has the function's type. */
enum { FS_FLOAT32, FS_FLOAT64, FS_UINT8, FS_UINT16, FS_INT16 };

/* A boundary condition, as a row of samples + 1 weights for each ghost, from the nearest. The first weighs the
 * outermost sample, the next ones each sample's rise above that, and the last the condition's value. */
typedef struct {
    int ghosts, samples;
    const double *rows;
    int degree;  /* of the polynomial by which a later wall's values go on into these ghosts, at a corner */
    int is_even; /* whether each ghost is a copy of its image, but for the slope that is given */
    const double *second_weights; /* with two conditions: each ghost's weight on the second's value; or else NULL */
} fs_wall;

/* That value: a number, or unless `values` is NULL an array, with a stride along each of the filter's axes. */
typedef struct fs_wall_value {
    double number;
    const double *values;
    int64_t stride[3];
    const struct fs_wall_value *second; /* that of the second condition. It is read only if the wall has one */
} fs_wall_value;

/* An input array, the result of the same shape, and how to filter. Strides count elements, and may be negative. */
typedef struct {
    int ndim;
    int type; /* of the input */
    int mode;
    int fresh;            /* whether the result's memory is newly allocated; only a hint for speed */
    int axes[3];          /* the array axis for each axis of the filter */
    double spacing[3];    /* likewise */
    double cval;          /* the value outside, under FS_CONSTANT */
    int64_t plane_stride; /* from one output to the next, if there are several */
    int64_t shape[FS_MAX_AXES];
    int64_t in_stride[FS_MAX_AXES];
    int64_t out_stride[FS_MAX_AXES];
    int report;  /* whether a stencil that may have given a NaN or an infinity returns FS_NOT_FINITE, once it is done */
    int rounded; /* for stencils only */
    int64_t component_stride; /* of a divergence's or a curl's input, which the shape describes one component of */
    void *scratch;  /* for an implicit filter run in parts, if its passes use FS_SCRATCH: room for one dense output */
    int ends[3][2]; /* under FS_EACH_END: the modes at the low end and the high of each of the filter's axes */
    /* For stencils only. On an uneven axis: the step from each sample to the next, with a spacing of 1; or else NULL.
     */
    const double *steps[3];
    int omit; /* whether a NaN is a gap */
    /* For stencils and formulas, at each end whose mode is FS_WALL. There are two values for each of the filter's axes.
     */
    fs_wall wall[3][2];
    const fs_wall_value *wall_values;
    double origin[3]; /* for formulas: the position of the first sample */
} fs_grid;

/* The next three are for runs in time, which only Python plans. Their arrays and constants have the working type.
 *
 * target = base + share * (read - base) + weight * step * an output; with no base, target = the output. */
typedef struct {
    void *target, *base, *read;
    double weight, share;
} fs_update;

enum { FS_PREPARE, FS_EXTEND, FS_HOLD, FS_RUN_STAGE };

typedef struct {
    int kind, which;          /* the field, or the stage */
    int64_t first, stop, lag; /* its rows, and how far it stays behind the front */
    double at;                /* its time, in steps after the start of the sweep */
    void *constant;
    void *const *array;      /* for each field; a profile has its table */
    const fs_update *update; /* of the last stage: two for each output, of which the second may have no target */
    /* To extend a field: its modes, the degree past a one_sided end, and its walls' values. */
    const fs_grid *grid;
    int degree;
    const fs_wall_value *values;
    int ways[2]; /* in which a held coefficient is extrapolated at each end */
} fs_task;

/* A sweep over padded arrays, which all lie alike. The formula's axes are the last of their four coordinates. */
typedef struct {
    const void *formula;
    int tasks;
    const fs_task *task;
    int along;            /* the coordinate that the bands move along */
    const int64_t *front; /* before each band, and after the last */
    int has_halos;        /* if so, a row past an end that wraps is worked out like any other */
    int64_t length[4], stride[4], before[4], origin;
    int64_t tile; /* the rows that a stage takes through all the planes of a band, before the next ones */
    double position[3], spacing[3];
    const double *parameter;
    int parameters, time; /* which of them is the time, or -1 */
} fs_time_sweep;

/* An array to sample: up to three filtered axes, with one carried axis before them and one after. */
typedef struct {
    int type, mode;
    int64_t shape[3], stride[3];
    int64_t pad[3];               /* samples at each end that come before index 0 and after the last */
    double spacing[3], origin[3]; /* sample i lies at origin + i * spacing */
    double cval;                  /* outside under FS_CONSTANT; the result outside under FS_ONE_SIDED */
    int64_t batch, batch_stride, channels, channel_stride;
    int bounded; /* whether every point beyond the outermost samples gives cval, whatever the mode */
    int report;  /* whether to return FS_NOT_FINITE, once done, if weights that cancel may have let a NaN through */
    int rounded;
    const double *cvals; /* in place of cval: one for each item of the batch and each channel, or NULL */
    /* For a Hermite patch on an uneven axis: each sample's position, or NULL. Its slopes are then true ones. */
    const double *positions[3];
} fs_image;

/* Where to sample: at listed coordinates, or if there are none at matrix * index + offset for each index of a shape. */
typedef struct {
    int64_t count;
    int type; /* of the coordinates: FS_FLOAT32 or FS_FLOAT64 */
    const void *coords[3];
    int64_t shape[3]; /* For listed points it may give rows and columns, in which neighbours lie near each other. */
    double matrix[3][3], offset[3];
    /* In perspective that is divided by divisor . index + divisor[3]. Where this is not positive, a point is outside.
     */
    int in_perspective;
    double divisor[4];
    /* If above 1, so many sets of `count` listed points follow each other, and each serves an equal share of the batch.
     * Only a kernel's first function and a formula take that. */
    int64_t sets;
} fs_points;

/* A call of a formula at points. */
typedef struct {
    const fs_image *image; /* All the inputs lie alike. They have been prepared as for the formula's sampler. */
    const void *const *in;
    const fs_points *points;  /* which must be listed */
    const double *parameters; /* in the spec's order, or NULL for its values */
    /* Where each number of the state starts: an array of the function's type, with an entry for each point if its
     * stride is 1, or one for all if that is 0. With NULL they all start at 0. */
    const void *const *state;
    const int64_t *state_stride;
    double first[3]; /* is added to a point's coordinates, to give its x, y and z */
    int64_t steps;
    double step;
    int path;
} fs_trace;

/* Points whose results have cotangents, in a dense image (filtered axes..., channel) with `pad` stored past each end.
 * Beyond that a periodic mode repeats the samples, and under any other the outermost stored one stands for the rest. */
typedef struct {
    int64_t count, channels, pad, length[3];
    int mode[3][2];          /* of each end */
    double cell_range[3][2]; /* a point outside these cells belongs to the nearest of them */
    const double *scale;     /* of each term */
    const uint8_t *skipped;  /* whether a point's results do not depend on the samples, as when its index is NaN */
    const double *index[3];
    double *by_index[3]; /* the indices' cotangents, or NULL */
    int has_strides;
    /* If so: the image's strides, with that of a channel last, and the cotangents' from one output,
     * point and channel to the next. The image's cotangents lie as it does. */
    int64_t stride[4], cotangent_stride[3];
} fs_pull;

enum { FS_MAX_TABLES = 8 };

/* For each output along an axis, the samples that it reads (-1 for cval) and their weights. */
typedef struct {
    int64_t inputs, outputs, taps, in_stride, out_stride;
    const int64_t *index;
    const double *weight;
} fs_table;

/* A table for each axis. Along the last, samples are contiguous, each with its channels. */
typedef struct {
    int count, type, fresh;
    int64_t channels;
    double cval;
    fs_table axis[FS_MAX_TABLES];
    int rounded;
} fs_tables;

/* A 1-D kernel. polynomials[half of the cell][power, falling][tap] gives the weights at a position in the cell. */
typedef struct {
    int cells, fields, edge_degree, powers;
    int halves; /* whether the second half of the cell has polynomials of its own */
    const double *polynomials;
} fs_kernel;

/* `count` results along an axis, from `first`. Result i lies at the index (start + i * step) / divisor. */
typedef struct {
    int64_t first, count;
    double start, step, divisor;
    int64_t length, pad; /* of the input: its own samples, and those that are stored past each end */
    int ends[2];
    double factor; /* of every weight */
} fs_placement;

enum { FS_MAX_MASKS = 6 };
enum { FS_EVEN, FS_ODD, FS_EVEN_DERIVATIVE }; /* the last adds up to 0, and is applied to differences from the centre */

/* A 1-D mask: its weights at the offsets 0 to `reach`. */
typedef struct {
    int kind;
    int64_t reach;
    const double *weight;
} fs_mask;

/* A batch of pictures with contiguous rows, and for each output a mask down the columns and one along the rows. The
 * result holds `count` rows from `first` of each picture, densely. FS_ONE_SIDED is no mode here, and cval is 0. */
typedef struct {
    int type, rounded, outputs, mode[2];
    int64_t batch, batch_stride, shape[2], row_stride, channels;
    int64_t first, count, plane_stride;
    fs_mask mask[FS_MAX_MASKS][2];
} fs_separable;

/* Weights that differ from row to row along the middle axis of a dense array (outer, length, inner). The result is
 * dense too, with `count` rows from `first`. The weights and the factors have the function's own type. */
typedef struct {
    int64_t outer, length, inner, rows, first, count;
    /* A row from `begin` to `end` weighs the samples from row + shift by middle[tap][row - begin]. */
    int64_t begin, end, shift, taps;
    const void *middle;
    /* The other rows, in order, list their samples. */
    int64_t edge_taps;
    const int64_t *edge_index;
    const void *edge_weight;
    /* With a band, the sums are the right sides of a system. Each row has the multiples of the `band` results before
     * it, those of the results after it, and the inverse of its pivot. */
    int band;
    const void *factors;
    int add;    /* to what `out` holds */
    int stream; /* whether a large result may be written past the caches */
} fs_lines;

/* An axis of a dense array in which a NaN is a gap. */
typedef struct {
    int64_t length, stride;
    int ends[2]; /* the modes at the low end and the high */
    double cval;
} fs_gap_axis;

/* What compact/short_runs.h looks up. */
typedef struct {
    const int32_t *set_bits; /* eight for each byte: where its set bits are, and then zeros */
    const void *matrices;    /* (length - 1, column, row), in the working precision */
} fs_run_tables;

/* An implicit scheme along such an axis, of each of `outer` arrays. It is solved in segments, each between halos. */
typedef struct {
    int64_t outer, segment, halo;
    fs_gap_axis axis;
    int scheme;
    double scale;
    fs_run_tables tables; /* whose matrices are scaled */
} fs_runs;

/* An image to diffuse. */
typedef struct {
    int64_t shape[3];
    double spacing[3];
    int dirichlet;            /* or else Neumann */
    const double *parameters; /* in the spec's order, or NULL for its values */
    double tolerance;         /* of a step's root-mean-square residual, relative to the image's */
    int max_iterations;
} fs_diffusion;

enum { FS_HISTORY = 32 };

/* One step of diffusion: set `length`, and the rest reports how it went. */
typedef struct {
    double length;
    int cancel; /* another thread may set this, to end the step soon */
    int iterations, recorded;
    double residual, history[FS_HISTORY];
    double bound; /* on the length of an explicit step */
} fs_step;

/* The engines of shared.h. Only Python needs these: each filter has the same under its own name. */
int64_t fs_shared_f32_plan(const void *stencil, const fs_grid *grid, void *memory);
int64_t fs_shared_f64_plan(const void *stencil, const fs_grid *grid, void *memory);
int fs_shared_f32_part(const void *plan, const void *in, void *out, int stage, int part, int parts);
int fs_shared_f64_part(const void *plan, const void *in, void *out, int stage, int part, int parts);
int fs_shared_f32_walled(const void *plan, const fs_wall_value *values, const void *in, void *out, int part, int parts);
int fs_shared_f64_walled(const void *plan, const fs_wall_value *values, const void *in, void *out, int part, int parts);
int fs_shared_f32_evaluate(const void *formula, const fs_grid *grids, const fs_wall_value *values,
                           const void *const *in, const double *parameters, void *out, int part, int parts);
int fs_shared_f64_evaluate(const void *formula, const fs_grid *grids, const fs_wall_value *values,
                           const void *const *in, const double *parameters, void *out, int part, int parts);
int fs_shared_f32_steps(const fs_time_sweep *sweep, double start, double length, int64_t step, int64_t steps,
                        int64_t repeats, int64_t first_band, int64_t end_band);
int fs_shared_f64_steps(const fs_time_sweep *sweep, double start, double length, int64_t step, int64_t steps,
                        int64_t repeats, int64_t first_band, int64_t end_band);
int fs_shared_f32_lines(const fs_lines *job, const void *in, void *out, int part, int parts);
int fs_shared_f64_lines(const fs_lines *job, const void *in, void *out, int part, int parts);
int fs_shared_f32_tables(const fs_tables *tables, const void *in, void *out, int part, int parts);
int fs_shared_f64_tables(const fs_tables *tables, const void *in, void *out, int part, int parts);
int fs_shared_f32_weights(const fs_kernel *kernel, const fs_placement *axis, int64_t taps, void *index, void *weight);
int fs_shared_f64_weights(const fs_kernel *kernel, const fs_placement *axis, int64_t taps, void *index, void *weight);
int fs_shared_f32_gaussian(double sigma, int order, int64_t reach, double *weight);
int fs_shared_f64_gaussian(double sigma, int order, int64_t reach, double *weight);
int fs_shared_f32_convolve(const fs_separable *job, const void *in, void *out, int part, int parts);
int fs_shared_f64_convolve(const fs_separable *job, const void *in, void *out, int part, int parts);
int fs_shared_f32_corners(const fs_separable *job, const void *in, double k, void *out, int part, int parts);
int fs_shared_f64_corners(const fs_separable *job, const void *in, double k, void *out, int part, int parts);
/* end declarations */

/* Row-major arrays of unit spacing, filtered along their last `dims` axes. */
static inline fs_grid fs_dense_grid(int ndim, const int64_t *shape, int dims, int type, int mode)
{
    fs_grid grid = {ndim,
                    type,
                    mode,
                    0,
                    {0, 0, 0},
                    {1, 1, 1},
                    0,
                    1,
                    {0},
                    {0},
                    {0},
                    0,
                    0,
                    0,
                    0,
                    {{0}},
                    {0},
                    0,
                    {{{0, 0, 0, 0, 0, 0}}},
                    0,
                    {0}};
    for (int axis = ndim - 1; axis >= 0 && axis < FS_MAX_AXES; axis--) {
        grid.shape[axis] = shape[axis];
        grid.in_stride[axis] = grid.out_stride[axis] = grid.plane_stride;
        grid.plane_stride *= shape[axis];
    }
    for (int axis = 0; axis < dims && axis < 3; axis++)
        grid.axes[axis] = ndim - dims + axis;
    return grid;
}

/* A row-major array of unit spacing, with no carried axes. */
static inline fs_image fs_dense_image(int dims, const int64_t *shape, int type, int mode)
{
    fs_image image = {type, mode, {1, 1, 1}, {0}, {0}, {1, 1, 1}, {0}, 0, 1, 1, 1, 0, 0, 0, 0, 0, {0}};
    for (int axis = dims - 1; axis >= 0 && axis < 3; axis--) {
        image.shape[axis] = shape[axis];
        image.stride[axis] = image.batch_stride;
        image.batch_stride *= shape[axis];
    }
    return image;
}

#endif
