/* Harris's response from a gradient: its products, their smoothing and the determinant, a row at a time. */

enum { FS_PRODUCTS = 3 };

/* The three products of a row, one `pitch` after another. They stay valid while their neighbours are fetched. */
static const real *fs_products_of_row(fs_convolver *c, int64_t y, int64_t pitch)
{
    const fs_separable *job = c->job;
    const int64_t source = fs_source_index(y, job->shape[0], job->mode[0]);
    const int64_t place = (y + c->reach[0]) % (2 * c->reach[0] + 1);
    real *restrict to = c->ring + place * FS_PRODUCTS * pitch;
    if (c->held[place] == source)
        return to;
    c->held[place] = source;
    const real *restrict down = (const real *)c->in + source * job->row_stride, *restrict across =
                                                                                    down + job->batch_stride;
    for (int64_t i = 0; i < c->width; i++) {
        to[i] = down[i] * down[i];
        to[pitch + i] = down[i] * across[i];
        to[2 * pitch + i] = across[i] * across[i];
    }
    return to;
}

/* The job's batch is the two components of the gradient, in the working type, and its one output is the smoothing. */
FS_OUTLINE int fs_corner_response(const fs_separable *job, const real *in, double k, real *out, int part, int parts)
{
    if (!fs_sound_job(job, part, parts) || job->batch != 2 || job->channels != 1 || job->type != FS_REAL ||
        job->mode[0] == FS_CONSTANT)
        return FS_BAD_ARGUMENT;
    fs_convolver c = {.job = job, .in = in, .width = job->shape[1]};
    void *memory = fs_open_convolver(&c, FS_PRODUCTS * (2 * job->mask[0][0].reach + 2));
    if (!memory)
        return FS_NO_MEMORY;
    const int64_t window = 2 * c.reach[0] + 1, pitch = c.pitch;
    real *restrict tensor = c.ring + window * FS_PRODUCTS * pitch;
    for (int64_t row = fs_share(job->count, part, parts); row < fs_share(job->count, part + 1, parts); row++) {
        for (int64_t n = 0; n < window; n++)
            c.row[n] = fs_products_of_row(&c, job->first + row - c.reach[0] + n, pitch);
        for (int p = 0; p < FS_PRODUCTS; p++) {
            fs_fold_down(&job->mask[0][0], c.weights[0][0], c.row + c.reach[0], 0, c.width, c.columns);
            fs_extend_columns(&c, c.columns);
            fs_fold_along(&job->mask[0][1], c.weights[1][0], c.columns, 1, c.width, tensor + p * pitch);
            for (int64_t n = 0; n < window; n++)
                c.row[n] += pitch;
        }
        real *restrict to = out + row * c.width;
        for (int64_t i = 0; i < c.width; i++) {
            const real yy = tensor[i], xy = tensor[pitch + i], xx = tensor[2 * pitch + i];
            to[i] = yy * xx - xy * xy - (real)k * ((yy + xx) * (yy + xx));
        }
    }
    free(memory);
    return FS_OK;
}
