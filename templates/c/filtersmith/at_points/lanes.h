/* A block of points for a formula, and how its phases take the derivatives that they use. The including file has
 * defined the sampler's kernel. */
#include "../sampling/image.h"
#include "../sampling/points/block.h"

/* Each lane holds a point. Its positions stay in double precision. */
typedef struct {
    _Alignas(64) double position[FS_COPIES_OF_POSITIONS][FS_DIMS][FS_BLOCK];
    _Alignas(64) real state[FS_STATES + 1][FS_BLOCK];
    _Alignas(64) real derivative[FS_INPUTS][FS_TERMS][FS_BLOCK];
    _Alignas(64) real profile[FS_PROFILES + 1][FS_BLOCK];
    _Alignas(64) real value[FS_VALUES][FS_BLOCK]; /* what the last phase gave */
    int64_t layer[FS_BLOCK], result[FS_BLOCK];    /* where its item and channel lie in the inputs, and in an output */
    int64_t steps[FS_BLOCK];                      /* that it has made */
    int64_t rows[FS_BLOCK];                       /* of a path, that its results are to fill */
    real constant[FS_CONSTANTS + 1];
    int count;
} fs_lanes;

typedef struct {
    fs_block block;
    const fs_trace *job;
    const double *parameter;
} fs_sampling;

/* target = base + share * (what the evaluation read - base) + weight * step * its velocity, of copies of a position. */
typedef struct {
    int evaluation, target, base;
    double weight, share;
} fs_move;

/* Some of the sampler's terms. `take` gives them for a block, and returns whether any is not finite. */
typedef struct {
    int (*take)(fs_block *b, int count, real (*derivative)[FS_BLOCK], int careful);
    int terms;
    const int *term;
} fs_selection;

#define FS_SELECTION(name, sums, ...)                                                                        \
    static const int name##_terms[] = {__VA_ARGS__};                                                         \
    FS_INLINE vindex name##_of_vector(fs_block *restrict b, int i, real(*derivative)[FS_BLOCK], int careful) \
    {                                                                                                        \
        vreal t[FS_DIMS], term[FS_TERMS] = {{0}};                                                            \
        FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++) t[axis] = fs_load(b->t[axis] + i);              \
        sums(t, b->patch + i * FS_ROW, term, careful);                                                       \
        return fs_store_terms(b, i, term, name##_terms, sizeof name##_terms / sizeof(int), derivative);      \
    }                                                                                                        \
    static int name##_of_block(fs_block *b, int count, real(*derivative)[FS_BLOCK], int careful)             \
    {                                                                                                        \
        vindex spoilt = {0};                                                                                 \
        for (int i = 0; i < count; i += FS_LANES)                                                            \
            spoilt |= careful && FS_SEPARABLE ? name##_of_vector(b, i, derivative, 1)                        \
                                              : name##_of_vector(b, i, derivative, 0);                       \
        return fs_any(spoilt);                                                                               \
    }                                                                                                        \
    static const fs_selection name = {name##_of_block, sizeof name##_terms / sizeof(int), name##_terms};

FS_INLINE vindex fs_store_terms(fs_block *b, int i, vreal *term, const int *chosen, int count,
                                real (*derivative)[FS_BLOCK])
{
    vindex spoilt = {0};
    if (FS_PATCHES && b->uneven)
        fs_scale_terms(b->width, i, term);
    FS_UNROLL for (int n = 0; n < count; n++)
    {
        const vreal value = b->scale[chosen[n]] * term[chosen[n]];
        fs_store(derivative[chosen[n]] + i, value);
        spoilt |= fs_not_finite(value);
    }
    return spoilt;
}

/* Those of a copy of the positions. All the inputs share them. */
FS_OUTLINE void fs_find_cells(fs_sampling *sampling, const fs_lanes *restrict lanes, int copy)
{
    const fs_image *image = sampling->job->image;
    fs_block *b = &sampling->block;
    for (int axis = 0; axis < FS_DIMS; axis++) {
        const double origin = image->origin[axis], spacing = image->spacing[axis];
        for (int i = 0; i < FS_BLOCK; i++)
            b->u[axis][i] = lanes->position[copy][axis][i] - origin;
        for (int i = 0; i < FS_BLOCK && spacing != 1; i++)
            b->u[axis][i] /= spacing;
    }
    if (b->uneven)
        fs_place_unevenly(image, 1, lanes->count, b->u, b->width);
    fs_locate(image, b);
    fs_find_edges(image, lanes->count, b);
    if (image->batch > 1 || image->channels > 1)
        fs_move_to_layers(lanes->layer, lanes->count, b);
}

/* Each is what the sampler itself gives, outside the array too. */
FS_OUTLINE void fs_take_derivatives(fs_sampling *sampling, fs_lanes *lanes, int input, const fs_selection *selection)
{
    const fs_image *image = sampling->job->image;
    fs_block *b = &sampling->block;
    real(*derivative)[FS_BLOCK] = lanes->derivative[input];
    fs_gather_layer(image, sampling->job->in[input], 0, lanes->count, b);
    const int is_spoilt =
        selection->take(b, lanes->count, derivative, 0) && selection->take(b, lanes->count, derivative, 1);
    for (const int *term = selection->term; term < selection->term + selection->terms; term++) {
        if (is_spoilt)
            fs_note_doubts(image, lanes->count, derivative[*term], b);
        for (int e = 0; e < b->edges; e++)
            if (b->edge_point[e].filled)
                derivative[*term][b->edge[e]] = b->edge_point[e].wild ? NAN : b->cval;
    }
}
