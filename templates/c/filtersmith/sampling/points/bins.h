/* Scattered points in a large volume spend their time waiting for memory, a cache line for each row of a patch. So they
 * are first dropped into bins by where they lie, and a bin is evaluated when it is full. The results are the same. */

enum { FS_MOST_BINS = 300, FS_BINNED_POINTS = 300000 };

typedef struct {
    real t[FS_DIMS];
    uint32_t point;
    int32_t at;
} fs_binned;

typedef struct {
    fs_binned *points; /* NULL if they are not binned */
    int shift[2], columns, count, capacity;
    int64_t first, plane;
    real *out;
    int filled[FS_MOST_BINS];
    /* Points near the edges wait apart, until they fill a block. */
    int waiting;
    int64_t edge_index[2 * FS_BLOCK];
    double edge_u[2 * FS_BLOCK][FS_DIMS];
} fs_bins;

/* Whether successive points tend to lie in different places. */
static int fs_scattered(const fs_image *image, const fs_points *points, int64_t first, int64_t end)
{
    int far = 0;
    for (int k = 0; k < 32; k++) {
        const int64_t i = first + (end - first - 1) / 32 * k;
        const real step =
            fs_sample(points->coords[0], points->type, i + 1) - fs_sample(points->coords[0], points->type, i);
        far += fabs(step / image->spacing[0]) > 2 * FS_CELLS;
    }
    return far > 16;
}

static fs_bins fs_open_bins(const fs_image *image, const fs_points *points, int64_t first, int64_t end, real *out)
{
    fs_bins bins = {.first = first, .plane = points->count, .out = out};
    int64_t span = 0, bytes = fs_type_bytes(image->type);
    for (int axis = 0; axis < FS_DIMS; axis++) {
        span += FS_FIELDS * image->shape[axis] * fs_abs(image->stride[axis]);
        bytes *= FS_FIELDS * image->shape[axis];
    }
    /* It pays if the volume outgrows the second cache, and if the points in the bins share its cache lines. */
    const int64_t held = fs_min(end - first, FS_BINNED_POINTS);
    if (FS_DIMS < 3 || fs_is_uneven(image) || !points->coords[0] || image->batch * image->channels != 1 ||
        image->rounded || bytes < 2 << 20 || held * FS_PATCH_ROWS < bytes / 8 || span > INT32_MAX ||
        end - first > UINT32_MAX || !fs_scattered(image, points, first, end))
        return bins;
    for (int axis = 0;; axis = !axis) {
        bins.columns = (int)(image->shape[1] >> bins.shift[1]) + 1;
        const int64_t count = ((image->shape[0] >> bins.shift[0]) + 1) * bins.columns;
        if (count <= FS_MOST_BINS) {
            bins.count = (int)count;
            break;
        }
        bins.shift[axis]++;
    }
    bins.capacity = (int)fs_round_up(held / bins.count + 1, FS_BLOCK);
    bins.points = malloc((size_t)bins.count * (size_t)(bins.capacity + FS_BLOCK + 3) * sizeof *bins.points);
    return bins;
}

/* A bin has room for one more block than fills it, and a few points that spread the bins over the cache's sets. */
FS_INLINE fs_binned *fs_bin(const fs_bins *bins, int bin)
{
    return bins->points + (int64_t)bin * (bins->capacity + FS_BLOCK + 3);
}

FS_OUTLINE void fs_empty_bin(const fs_image *image, const void *in, fs_block *restrict b, fs_bins *bins, int bin)
{
    b->edges = 0;
    for (int done = 0; done < bins->filled[bin]; done += FS_BLOCK) {
        const fs_binned *point = fs_bin(bins, bin) + done;
        const int count = (int)fs_min(FS_BLOCK, bins->filled[bin] - done);
        for (int i = 0; i < count; i++) {
            b->at[i] = point[i].at;
            FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++) b->t[axis][i] = point[i].t[axis];
            FS_UNROLL for (int o = 0; o < FS_OUTPUTS; o++)
                fs_prefetch((uintptr_t)(bins->out + o * bins->plane + bins->first + point[i].point));
            fs_prefetch((uintptr_t)(point + i) + 2048);
        }
        fs_sample_layer(image, in, 0, count, b);
        for (int o = 0; o < FS_OUTPUTS; o++)
            for (int i = 0; i < count; i++)
                bins->out[o * bins->plane + bins->first + point[i].point] = b->result[o][i];
    }
    bins->filled[bin] = 0;
}

FS_OUTLINE void fs_empty_edges(const fs_image *image, const void *in, fs_block *b, fs_bins *bins)
{
    const int count = (int)fs_min(bins->waiting, FS_BLOCK), first = bins->waiting -= count;
    for (int i = 0; i < count; i++)
        for (int axis = 0; axis < FS_DIMS; axis++)
            b->u[axis][i] = bins->edge_u[first + i][axis];
    fs_locate(image, b);
    fs_find_edges(image, count, b);
    fs_sample_layer(image, in, 0, count, b);
    for (int o = 0; o < FS_OUTPUTS; o++)
        for (int i = 0; i < count; i++)
            bins->out[o * bins->plane + bins->edge_index[first + i]] = b->result[o][i];
}

/* Takes in a located block. Emptying uses the block's memory, so it comes after. */
FS_OUTLINE void fs_bin_block(const fs_image *image, const void *in, int64_t first, int count, fs_block *restrict b,
                             fs_bins *restrict bins)
{
    int full[FS_BLOCK], fulls = 0;
    for (int i = 0; i < count; i++) {
        if (!b->inside[i]) {
            for (int axis = 0; axis < FS_DIMS; axis++)
                bins->edge_u[bins->waiting][axis] = b->u[axis][i];
            bins->edge_index[bins->waiting++] = first + i;
            continue;
        }
        const int z = (int)(b->u[0][i] + (double)image->pad[0]),
                  y = (int)(b->u[FS_DIMS > 1][i] + (double)image->pad[1]);
        const int bin = (z >> bins->shift[0]) * bins->columns + (y >> bins->shift[1]);
        fs_binned *point = fs_bin(bins, bin) + bins->filled[bin]++;
        fs_prefetch_write((uintptr_t)point + 128);
        point->point = (uint32_t)(first + i - bins->first);
        point->at = (int32_t)b->at[i];
        FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++) point->t[axis] = b->t[axis][i];
        if (bins->filled[bin] == bins->capacity)
            full[fulls++] = bin;
    }
    while (fulls)
        fs_empty_bin(image, in, b, bins, full[--fulls]);
    if (bins->waiting >= FS_BLOCK)
        fs_empty_edges(image, in, b, bins);
}

static void fs_close_bins(const fs_image *image, const void *in, fs_block *b, fs_bins *bins)
{
    for (int bin = 0; bin < bins->count && bins->points; bin++)
        fs_empty_bin(image, in, b, bins, bin);
    if (bins->waiting)
        fs_empty_edges(image, in, b, bins);
    free(bins->points);
}
