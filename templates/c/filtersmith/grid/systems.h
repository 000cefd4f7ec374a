/* The banded system of a table, for a strip of lines at a time. Lines that do not lie side by side are gathered. */

/* `y` has a row of `pitch` for each equation. */
FS_OUTLINE void fs_solve_strip(const fs_lines *job, const real *in, int64_t stride, int64_t width, real *y,
                               int64_t pitch)
{
    const int band = job->band;
    fs_taps taps;
    for (int64_t row = 0; row < job->rows; row++) {
        const real *lower = (const real *)job->factors + row * (2 * band + 1);
        real *to = y + row * pitch;
        fs_taps_of(job, row, &taps);
        fs_sum_row(&taps, in, stride, to, width, 0, 0);
        for (int k = (int)fs_min(band, row); k > 0; k--)
            for (int64_t x = 0; x < width && lower[k - 1] != 0; x += FS_LANES)
                fs_store(to + x, fs_axpy(lower[k - 1], fs_load(to - k * pitch + x), fs_load(to + x)));
    }
    for (int64_t row = job->rows - 1; row >= job->first; row--) {
        const real *upper = (const real *)job->factors + row * (2 * band + 1) + band;
        const int reach = (int)fs_min(band, job->rows - 1 - row);
        real *to = y + row * pitch;
        for (int64_t x = 0; x < width; x += FS_LANES) {
            vreal sum = upper[band] * fs_load(to + x);
            for (int k = reach; k > 0; k--)
                sum = upper[k - 1] != 0 ? fs_axpy(upper[k - 1], fs_load(to + k * pitch + x), sum) : sum;
            fs_store(to + x, sum);
        }
    }
}

static int fs_run_systems(const fs_lines *job, const real *in, real *out, int stream, int part, int parts)
{
    const int gathered = job->inner == 1;
    const int64_t lines = gathered ? job->outer : job->inner, length = job->length, count = job->count;
    const int64_t fitting = fs_round_up(FS_SYSTEM_BYTES / FS_REAL_BYTES / job->rows + 1, FS_LINE);
    const int64_t widest = fs_min(fs_min(fitting, (gathered ? 4 : 32) * FS_LINE), fs_round_up(lines, FS_LANES));
    const int64_t pitch = widest + (widest % (2 * FS_LINE) ? 0 : FS_LINE), strips = fs_ceil_div(lines, widest);
    void *memory = fs_allocate((job->rows + gathered * length) * pitch);
    if (!memory)
        return FS_NO_MEMORY;
    real *y = fs_aligned(memory), *samples = y + job->rows * pitch;
    const int64_t items = strips * (gathered ? 1 : job->outer);
    const unsigned saved = fs_flush_denormals();
    for (int64_t item = fs_share(items, part, parts); item < fs_share(items, part + 1, parts); item++) {
        const int64_t x = item % strips * widest, width = fs_min(widest, lines - x), layer = item / strips;
        if (gathered) {
            fs_turn(in + x * length, length, samples, pitch, width, length);
            fs_solve_strip(job, samples, pitch, width, y, pitch);
            fs_turn(y + job->first * pitch, pitch, out + x * count, count, count, width);
            continue;
        }
        fs_solve_strip(job, in + layer * length * lines + x, lines, width, y, pitch);
        for (int64_t row = 0; row < count; row++) {
            /* The next strip's rows are too far apart for the processor to foresee. */
            for (int64_t i = width; i <= width + widest && widest <= 8 * FS_LINE; i += FS_LINE)
                fs_prefetch((uintptr_t)in + (uintptr_t)((layer * length + row) * lines + x + i) * FS_REAL_BYTES);
            fs_write_run(out + (layer * count + row) * lines + x, y + (job->first + row) * pitch, width, stream);
        }
    }
    fs_restore_denormals(saved);
    fs_finish_streaming();
    free(memory);
    return FS_OK;
}
