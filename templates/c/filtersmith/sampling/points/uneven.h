/* A Hermite patch on an uneven grid: finding each point's cell, and scaling by that cell's own width. */

FS_INLINE int fs_is_uneven(const fs_image *image)
{
    return FS_PATCHES && (image->positions[0] || image->positions[1] || image->positions[2]);
}

/* Turns positions into indices. The searches of a block advance together, so that they hide each other's latency. */
FS_INLINE void fs_search(const double *position, int64_t cells, int count, double *restrict u)
{
    const double sign = position[1] > position[0] ? 1 : -1;
    int64_t cell[FS_BLOCK] = {0};
    for (int64_t left = cells, half; (half = left / 2); left -= half)
        for (int i = 0; i < count; i++)
            cell[i] += half & -(int64_t)(sign * position[cell[i] + half] <= sign * u[i]);
    for (int i = 0; i < count; i++)
        u[i] = (double)cell[i] + (u[i] - position[cell[i]]) / (position[cell[i] + 1] - position[cell[i]]);
}

FS_OUTLINE void fs_place_unevenly(const fs_image *image, int listed, int count, double (*u)[FS_BLOCK],
                                  real (*width)[FS_BLOCK])
{
    for (int axis = 0; axis < FS_DIMS; axis++) {
        const double *position = image->positions[axis];
        const int64_t cells = image->shape[axis] - 2 * image->pad[axis] - 1;
        if (position && listed)
            fs_search(position, cells, count, u[axis]);
        for (int i = 0; i < FS_BLOCK; i++) {
            const int64_t cell = u[axis][i] >= (double)cells ? cells - 1 : u[axis][i] > 0 ? (int64_t)u[axis][i] : 0;
            width[axis][i] = position ? (real)(position[cell + 1] - position[cell]) : 1;
        }
    }
}

/* The slopes in the patches are true ones, and the weights want them by index. */
FS_OUTLINE void fs_scale_slopes(real (*width)[FS_BLOCK], int count, real *restrict patch)
{
    for (int i = 0; i < count; i++) {
        real power[FS_DIMS][FS_FIELDS];
        FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++) FS_UNROLL for (int field = 0; field < FS_FIELDS; field++)
            power[axis][field] = field ? power[axis][field ? field - 1 : 0] * width[axis][i] : 1;
        for (int row = 0; row < FS_PATCH_ROWS; row++) {
            const real across = (FS_DIMS > 1 ? power[fs_max(FS_DIMS - 2, 0)][row % FS_FIELDS] : 1) *
                                (FS_DIMS > 2 ? power[0][row / FS_TAPS % FS_FIELDS] : 1);
            FS_UNROLL for (int j = 0; j < FS_TAPS; j++) patch[row * FS_PATCH_PITCH + i * FS_ROW + j] *=
                across * power[FS_DIMS - 1][j % FS_FIELDS];
        }
    }
}

FS_INLINE void fs_scale_terms(real (*width)[FS_BLOCK], int first, vreal *term)
{
    for (int k = 0; k < FS_TERMS; k++)
        for (int axis = 0; axis < FS_DIMS; axis++)
            for (int n = 0; n < fs_term_orders[k][axis]; n++)
                term[k] /= fs_load(width[axis] + first);
}
