/* Where a tile's points lie. That is all that differs between an affine map, a perspective and listed points. */
#include "../../core/transpose.h"

enum { FS_BY_STEPS, FS_BY_MAP, FS_IN_PERSPECTIVE, FS_AT_FLOATS, FS_AT_DOUBLES };
enum { FS_HALF = FS_LANES / 2 };

typedef double vwide __attribute__((vector_size(FS_VECTOR_BYTES), aligned(8), may_alias));
typedef int64_t vwide_mask __attribute__((vector_size(FS_VECTOR_BYTES)));
typedef float vhalf __attribute__((vector_size(FS_VECTOR_BYTES / 2), aligned(4), may_alias));

/* Steps in fixed point are good to 1e-9, which a kernel that jumps would show at its ties. */
FS_INLINE int fs_kind_of(const fs_points *points)
{
    if (points->coords[0])
        return points->type == FS_FLOAT32 ? FS_AT_FLOATS : FS_AT_DOUBLES;
    return points->in_perspective ? FS_IN_PERSPECTIVE : FS_COPIES ? FS_BY_MAP : FS_BY_STEPS;
}

/* A row of a tile. Listed coordinates can be read as far as a whole vector. */
typedef struct {
    vwide x, paired_x; /* the first columns, in order and as fs_steps_of_kind wants them */
    const void *coords[2];
    double base[3], step[3]; /* of a map, and last of its divisor; or the origin and the spacing of listed points */
    int is_scaled;           /* whether listed coordinates are not yet indices */
    double spare[2][FS_TILE_WIDTH];
} fs_path;

static void fs_start_path(fs_path *path, const fs_image *image, const fs_points *points, int64_t x)
{
    for (int lane = 0; lane < FS_HALF; lane++) {
        path->x[lane] = (double)(x + lane);
        path->paired_x[lane] = (double)(x + lane + lane / 2 * 2);
    }
    path->step[2] = points->divisor[1];
    path->is_scaled = 0;
    for (int axis = 0; axis < 2; axis++) {
        path->base[axis] = image->origin[axis];
        path->step[axis] = points->coords[0] ? image->spacing[axis] : points->matrix[axis][1];
        path->is_scaled |= path->base[axis] != 0 || path->step[axis] != 1;
    }
}

FS_INLINE void fs_move_path(fs_path *path, const fs_points *points, int64_t y, int64_t x, int count)
{
    const int64_t first = y * points->shape[1] + x;
    path->base[2] = points->divisor[3] + points->divisor[0] * (double)y;
    FS_UNROLL for (int axis = 0; axis < 2; axis++)
    {
        if (!points->coords[0]) {
            path->base[axis] = points->offset[axis] + points->matrix[axis][0] * (double)y;
            continue;
        }
        path->coords[axis] = fs_at(points->coords[axis], points->type, first);
        if (first + FS_TILE_WIDTH > points->count)
            path->coords[axis] =
                memcpy(path->spare[axis], path->coords[axis], (size_t)(count * fs_type_bytes(points->type)));
    }
}

FS_INLINE vwide fs_widened(const float *from)
{
#if FS_VECTOR_BYTES == 64
    return _mm512_cvtps_pd(_mm256_loadu_ps(from)); /* gcc would do it in two halves */
#elif FS_VECTOR_BYTES == 32
    return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
    return __builtin_convertvector(*(const vhalf *)from, vwide);
#endif
}

/* Half a vector of points as indices: listed ones from `i`, or a map's at the columns x. They round as those of
 * points/block.h do, wherever that could show. */
FS_INLINE void fs_indices_at(const fs_path *path, int kind, int i, vwide x, vwide *u)
{
    const vwide divisor = path->base[2] + path->step[2] * x, inverse = 1 / divisor;
    FS_UNROLL for (int axis = 0; axis < 2; axis++)
    {
        if (kind == FS_AT_FLOATS || kind == FS_AT_DOUBLES) {
            u[axis] = kind == FS_AT_FLOATS ? fs_widened((const float *)path->coords[axis] + i)
                                           : *(const vwide *)((const double *)path->coords[axis] + i);
            if (path->is_scaled)
                u[axis] = (u[axis] - path->base[axis]) / path->step[axis];
            continue;
        }
        u[axis] = path->base[axis] + path->step[axis] * x;
        if (kind == FS_IN_PERSPECTIVE)
            u[axis] = FS_COPIES ? u[axis] / divisor : u[axis] * inverse;
    }
}

#define FS_FOR_PATH_KIND(kind, ACTION) \
    switch (kind) {                    \
    case FS_AT_FLOATS:                 \
        ACTION(FS_AT_FLOATS);          \
        break;                         \
    case FS_AT_DOUBLES:                \
        ACTION(FS_AT_DOUBLES);         \
        break;                         \
    case FS_IN_PERSPECTIVE:            \
        ACTION(FS_IN_PERSPECTIVE);     \
        break;                         \
    default:                           \
        ACTION(FS_BY_MAP);             \
    }

/* The low or the high halves of the doubles in two vectors: in order, or a pair from each in turn, which is cheaper. */
#define FS_HALF_OF(high) ((high) ^ (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__))
#define FS_IN_ORDER(lane, high) (2 * (lane) + FS_HALF_OF(high))
#define FS_IN_PAIRS(lane, high) ((lane) / 4 * 4 + (lane) % 2 * 2 + (lane) / 2 % 2 * FS_LANES + FS_HALF_OF(high))

/* A number from 0 to 2^20 that is added to 2^20 has its whole part in the high half of the double, and its fraction in
 * the low half. `shift` takes an index to such a number. */
FS_INLINE void fs_steps_of_kind(const fs_path *restrict path, int kind, const double *shift, int count,
                                fs_steps *restrict steps)
{
    const double lift[] = {0x1p20 + shift[0] - FS_COPIES * 0.5, 0x1p20 + shift[1] - FS_COPIES * 0.5};
    const int is_listed = kind == FS_AT_FLOATS || kind == FS_AT_DOUBLES;
    vwide x = path->paired_x;
    for (int i = 0; i < count; i += FS_LANES, x += FS_LANES) {
        vwide u[2][2];
        FS_UNROLL for (int half = 0; half < 2; half++)
            fs_indices_at(path, kind, i + half * FS_HALF, x + 2.0 * half, u[half]);
        FS_UNROLL for (int axis = 0; axis < 2; axis++)
        {
            /* For the nearest sample, half of the last place is taken off, so that the sum is rounded down. */
            FS_UNROLL for (int half = 0; half < 2 && FS_COPIES; half++) u[half][axis] = (u[half][axis] + 0.5) - 0x1p-33;
            const vreal a = (vreal)(u[0][axis] + lift[axis]), b = (vreal)(u[1][axis] + lift[axis]);
            const vreal high = is_listed ? FS_SHUFFLE(a, b, FS_IN_ORDER, 1) : FS_SHUFFLE(a, b, FS_IN_PAIRS, 1);
            const vreal low = is_listed ? FS_SHUFFLE(a, b, FS_IN_ORDER, 0) : FS_SHUFFLE(a, b, FS_IN_PAIRS, 0);
            *(vindex *)(steps->whole[axis] + i) = (vindex)high & 0xfffff;
            if (!FS_COPIES)
                *(vunsigned *)(steps->fraction[axis] + i) = (vunsigned)low >> (32 - FS_FRACTION_BITS);
        }
    }
}

/* Indices in float32 split exactly as they are. The lanes past a row's end may hold anything. */
FS_INLINE void fs_steps_of_floats(const float *u, double shift, int count, int32_t *whole, int32_t *fraction)
{
    const vindex more = (vindex){0} + (FS_CELLS % 2 << (FS_FRACTION_BITS - 1));
    const uint32_t moved = (uint32_t)(int32_t)(shift - FS_CELLS % 2 * 0.5);
    for (int i = 0; i < count; i += FS_LANES) {
        const vreal x = fs_load(u + i);
        const vindex inward = __builtin_convertvector(x, vindex);
        const vunsigned rest =
            (vunsigned) __builtin_convertvector((x - __builtin_convertvector(inward, vreal)) * 0x1p30f, vindex);
        const vindex sum = (vindex)(rest + (vunsigned)more); /* which may be negative, or more than a whole */
        *(vunsigned *)(whole + i) =
            (vunsigned)inward + moved + (vunsigned)(FS_COPIES ? sum >> FS_FRACTION_BITS : (vindex){0});
        if (!FS_COPIES)
            *(vindex *)(fraction + i) = sum;
    }
}

FS_OUTLINE void fs_steps_along(const fs_path *path, int kind, const double *shift, int count, fs_steps *steps)
{
#define FS_STEPS_OF(own) fs_steps_of_kind(path, own, shift, count, steps)
    if (kind == FS_AT_FLOATS && !path->is_scaled) {
        for (int axis = 0; axis < 2; axis++)
            fs_steps_of_floats(path->coords[axis], shift[axis], count, steps->whole[axis], steps->fraction[axis]);
    } else {
        FS_FOR_PATH_KIND(kind, FS_STEPS_OF)
    }
}

/* Marks the points that lie below `low` or above `high` along either axis. */
FS_OUTLINE
void fs_find_outside(const fs_path *path, int kind, double low, const double *high, int count, int64_t *outside)
{
    for (int i = 0; i < count; i += FS_HALF) {
        vwide u[2];
#define FS_INDICES_OF(own) fs_indices_at(path, own, i, path->x + (double)i, u)
        FS_FOR_PATH_KIND(kind, FS_INDICES_OF)
        const vwide_mask beyond = (u[0] < low) | (u[0] > high[0]) | (u[1] < low) | (u[1] > high[1]);
        memcpy(outside + i, &beyond, sizeof beyond);
    }
}

/* Rows of at least a vector. The range is NaN if any of them is. */
#define FS_RANGE_OF(name, element, vector, mask, lanes, LEAST, GREATEST)                                  \
    FS_OUTLINE void name(const element *first, int64_t rows, int64_t count, int64_t pitch, double *range) \
    {                                                                                                     \
        vector least = *(const vector *)first, greatest = least;                                          \
        mask spoilt = {0};                                                                                \
        for (const element *row = first; row < first + rows * pitch; row += pitch)                        \
            for (int64_t i = 0; i < count; i += lanes) {                                                  \
                const vector x = *(const vector *)(row + fs_min(i, count - lanes));                       \
                fs_prefetch((uintptr_t)(row + i) + FS_TILE_WIDTH * sizeof(element));                      \
                least = LEAST(vector, x, least);                                                          \
                greatest = GREATEST(vector, x, greatest);                                                 \
                spoilt |= x != x;                                                                         \
            }                                                                                             \
        range[0] = fs_any((vindex)spoilt) ? NAN : least[0];                                               \
        range[1] = greatest[0];                                                                           \
        for (int lane = 1; lane < lanes; lane++) {                                                        \
            range[0] = least[lane] < range[0] ? least[lane] : range[0];                                   \
            range[1] = greatest[lane] > range[1] ? greatest[lane] : range[1];                             \
        }                                                                                                 \
    }
#define FS_LESSER(vector, a, b) (vector) fs_select((vindex)(a < b), (vreal)a, (vreal)b)
#define FS_GREATER(vector, a, b) (vector) fs_select((vindex)(a > b), (vreal)a, (vreal)b)
#ifdef FS_X86
#define FS_LESSER_FLOAT(vector, a, b) FS_X86(min)(a, b)
#define FS_GREATER_FLOAT(vector, a, b) FS_X86(max)(a, b)
#else
#define FS_LESSER_FLOAT FS_LESSER
#define FS_GREATER_FLOAT FS_GREATER
#endif
FS_RANGE_OF(fs_range_of_floats, float, vreal_unaligned, vindex, FS_LANES, FS_LESSER_FLOAT, FS_GREATER_FLOAT)
FS_RANGE_OF(fs_range_of_doubles, double, vwide, vwide_mask, FS_HALF, FS_LESSER, FS_GREATER)

/* The least index and the greatest along an axis, or NaN if they cannot be told. A narrow tile of listed points counts
 * with some of its neighbour's. A map's are at the corners, unless a horizon runs between those. */
static void fs_range_in_tile(const fs_image *image, const fs_points *points, const int64_t *first, const int64_t *size,
                             int axis, double *range)
{
    if (points->coords[0]) {
        const int64_t count = fs_max(size[1], FS_LANES), at = first[0] * points->shape[1] + first[1] + size[1] - count;
        double own[2];
        if (points->type == FS_FLOAT32)
            fs_range_of_floats((const float *)points->coords[axis] + at, size[0], count, points->shape[1], own);
        else
            fs_range_of_doubles((const double *)points->coords[axis] + at, size[0], count, points->shape[1], own);
        for (int end = 0; end < 2; end++)
            range[end ^ (image->spacing[axis] < 0)] = (own[end] - image->origin[axis]) / image->spacing[axis];
        return;
    }
    int behind = 0;
    range[0] = INFINITY;
    range[1] = -INFINITY;
    for (int corner = 0; corner < 4; corner++) {
        const double y = (double)(first[0] + corner / 2 * (size[0] - 1)),
                     x = (double)(first[1] + corner % 2 * (size[1] - 1));
        const double divisor =
            points->in_perspective ? points->divisor[3] + points->divisor[0] * y + points->divisor[1] * x : 1;
        double u = points->offset[axis] + points->matrix[axis][0] * y + points->matrix[axis][1] * x;
        u = divisor <= 0 ? -INFINITY : points->in_perspective ? u / divisor : u;
        behind += divisor <= 0;
        range[0] = u < range[0] ? u : range[0];
        range[1] = u > range[1] ? u : range[1];
    }
    range[0] = behind % 4 ? NAN : range[0];
}
