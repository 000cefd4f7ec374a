/* What a diffusion step works on.
 *
 * A step solves V = U + tau L(D) V. The residual of that is computed in the working precision, but corrections to V are
 * found in floats, which are twice as quick and need only a few digits. Everything in floats is scaled to be near 1.
 */
#include "team.h"

enum {
    FS_STAR = 2 * FS_DIMS + 1,
    FS_PARTIALS = FS_NONLINEAR * FS_PARTS * FS_FEATURES,
    FS_VECTORS = 6 /* that the linear solvers need */
};

typedef struct fs_work {
    fs_team team;
    int dirichlet;
    double tau, scale; /* scale: the image's root mean square */
    vreal constant[FS_CONSTANTS + 1], per_h[FS_DIMS], weight[FS_DIMS];
    vfloat per_hf[FS_DIMS], weightf[FS_DIMS]; /* weightf times D_scale is weight: tau / (2 h**2) */
    real D_scale;
    float coupling; /* how much of the change in D the Jacobian includes */
    vindex tail;    /* the lanes of a row's last vector that are pixels */
    vint tailf;
    real *U, *D, *trial[2];
    float *Df, *per_diagonal, *vector[FS_VECTORS];
    float *Vf, *partials, *D_change; /* for Newton's method */
} fs_work;

#define FS_EACH_PART FS_UNROLL for (int p = 0; p < FS_PARTS; p++)

/* Loops over a row's vectors, with `i` the offset and `valid` the lanes that are pixels. */
#define FS_ALONG_ROW(w, row, mask_type, lanes, last_mask)                               \
    for (int64_t i = (row).at, end = i + (w)->team.layout.width; i < end; i += (lanes)) \
        for (mask_type valid = i + (lanes) < end ? ~(mask_type){0} : (w)->last_mask, *once = &valid; once; once = NULL)
#define FS_ALONG_REALS(w, row) FS_ALONG_ROW(w, row, vindex, FS_LANES, tail)
#define FS_ALONG_FLOATS(w, row) FS_ALONG_ROW(w, row, vint, FS_FLOATS, tailf)

/* From a pixel to point `n` of its star: itself, and then its two neighbours along each axis. */
FS_INLINE int64_t fs_star_offset(const fs_layout *layout, int n)
{
    const int axis = (n - 1) / 2;
    return n ? (n % 2 ? -1 : 1) * (axis == FS_DIMS - 1 ? 1 : layout->stride[axis]) : 0;
}

/* Loads the parts of a value, or of its whole star, with `load`. They need `layout` in scope. */
#define FS_LOAD_PARTS(to, load, from) FS_EACH_PART(to)[p] = load((from) + p * layout.plane)
#define FS_LOAD_STAR(to, load, from)                                     \
    FS_EACH_PART FS_UNROLL for (int n = 0; n < FS_STAR; n++)(to)[p][n] = \
        load((from) + p * layout.plane + fs_star_offset(&layout, n))

/* Multiplies a value by a factor, in complex arithmetic if they have two parts. */
#define FS_TIMES(type, fma, value, factor)                                                             \
    do {                                                                                               \
        enum { IM = FS_PARTS - 1 };                                                                    \
        const type re = (value)[0] * (factor)[0], im = (value)[0] * (factor)[IM], other = (value)[IM]; \
        (value)[IM] = fma(other, (factor)[0], im);                                                     \
        (value)[0] = IM ? fma(-other, (factor)[IM], re) : re;                                          \
    } while (0)

/* Under Dirichlet the ghost of a value never changes, so that of a correction stays 0. */
FS_INLINE void fs_close_correction(const fs_work *w, fs_row row, float *x)
{
    const fs_layout *layout = &w->team.layout;
    FS_EACH_PART
        if (!w->dirichlet)
            fs_close_row(layout, row, x + p * layout->plane, x + p * layout->plane, sizeof *x, FS_FROM_MIRROR);
}

FS_INLINE void fs_close_diffusivity(const fs_work *w, fs_row row, void *D, int64_t bytes)
{
    const fs_layout *layout = &w->team.layout;
    FS_EACH_PART {
        char *plane = (char *)D + p * layout->plane * bytes;
        fs_close_row(layout, row, plane, plane, bytes, w->dirichlet ? FS_FROM_EDGE : FS_FROM_MIRROR);
    }
}

FS_INLINE void fs_close_values(const fs_work *w, fs_row row, real *V)
{
    const fs_layout *layout = &w->team.layout;
    FS_EACH_PART
        if (!w->dirichlet || V != w->U)
            fs_close_row(layout, row, V + p * layout->plane, (w->dirichlet ? w->U : V) + p * layout->plane, sizeof *V,
                         w->dirichlet ? FS_FROM_GHOSTS : FS_FROM_MIRROR);
}
