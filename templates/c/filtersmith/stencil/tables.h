/* Edges are data. A table has a 1-D mask's weights for every result along an axis, with the modes of both ends, the
 * mask's own closures and uneven positions folded in. So the central difference on a b c d has the rows
 *
 *     one_sided  -3/2  2 -1/2       mirror  0  0       odd  -1  1       constant  -1/2 * cval  0  1/2
 *
 * Only constant, wrap and walls keep weights past the ends, where core/ghosts.h puts the ghosts.
 */
#include "weights.h"

enum { FS_WIDEST_CASES = 20 }; /* the margin up to which all the cases near a gap are tabulated */

typedef struct {
    const fs_line_mask *mask;
    int adds_up_to_zero; /* Then it is applied to the samples' rises, so that a large offset cancels exactly. */
    /* The results from `begin` to `end` have the plain mask. If the axis is even, they share one row. */
    int64_t begin, end;
    int is_uneven;
    /* weights[offset * pitch + row]. The sample under a weight of +0 is not read, and that under -0 is. */
    real *weights;
    int64_t pitch;
    real *cases; /* Near a gap: a row for each count of good samples before and after a result, or NULL. */
} fs_table_of_rows;

FS_INLINE int64_t fs_row_of(const fs_table_of_rows *table, int64_t i)
{
    return table->is_uneven || i < table->begin ? i : table->begin + fs_max(i + 1 - table->end, 0);
}

FS_INLINE int fs_adds_up_to_zero(const fs_line_mask *mask)
{
    double gain = 0, size = 0;
    for (int j = 0; j < mask->count; j++) {
        gain += mask->weights[j];
        size += fabs(mask->weights[j]);
    }
    return fabs(gain) <= FS_ROUNDING * size;
}

/* The weights of result i, which may lie past the ends unless those are one_sided. */
FS_COLD void fs_unfolded_row(const fs_line_mask *mask, const fs_line *line, int64_t i, fs_sum *sum, vdouble *room)
{
    const int64_t room_at[2] = {i, line->length - 1 - i}, reach[2] = {-mask->first, mask->first + mask->count - 1};
    int within[2], closed = 0;
    for (int end = 0; end < 2; end++) {
        const int one_sided = line->ends[end] == FS_ONE_SIDED, runs_out = one_sided && room_at[end] < reach[end];
        const double *given = NULL;
        if (one_sided && !line->steps && room_at[end] < mask->given[end])
            given = mask->rows[end * mask->given[0] + room_at[end]];
        if (given && given[0] <= (double)line->length) {
            sum->count = (int)given[0];
            for (int j = 0; j < sum->count; j++) {
                sum->offset[j] = (int)(end ? room_at[end] - j : j - i);
                sum->weight[j] = given[1 + j];
            }
            return;
        }
        const int stops = runs_out || (one_sided && mask->closure != FS_ON_POLYNOMIAL);
        within[end] = stops ? (int)fs_min(room_at[end], mask->margin) : mask->margin;
        closed |= runs_out;
    }
    /* A polynomial goes through true samples only, whatever the mode of the other end. */
    const int degree = closed ? (int)fs_min(mask->edge_degree, line->length - 1) : mask->edge_degree;
    fs_close(mask, within[0], within[1], degree, sum, room);
    const vdouble *fitted = line->steps ? fs_fit_to_line(mask, sum, line, i, room) : NULL;
    for (int j = 0; j < sum->count && fitted; j++)
        sum->weight[j] = fitted[j][0];
}

/* Moves each ghost's weight to the samples that it is made of, and enters the row in the table. */
FS_COLD void fs_fold_row(fs_table_of_rows *table, const fs_line *line, int64_t i, const fs_sum *sum,
                         int reads_cancelled)
{
    const int margin = table->mask->margin;
    double weight[FS_WIDEST], size[FS_WIDEST];
    for (int k = 0; k <= 2 * margin; k++)
        weight[k] = size[k] = 0;
    for (int j = 0; j < sum->count; j++) {
        /* Round a short ring, two offsets can reach one sample. */
        const int64_t lowest = fs_min(table->mask->first, 0), wraps = line->ends[0] == FS_WRAP;
        const int64_t position = i + (wraps ? (sum->offset[j] - lowest) % line->length + lowest : sum->offset[j]);
        const fs_ghost ghost = fs_ghost_at(position, line->length, line->ends);
        const int64_t samples[] = {wraps || ghost.source < 0 ? position : ghost.source, 0, line->length - 1};
        const int shares[] = {ghost.sign, ghost.first, ghost.last};
        for (int n = 0; n < 3; n++)
            if (shares[n]) {
                weight[margin + samples[n] - i] += shares[n] * sum->weight[j];
                size[margin + samples[n] - i] += fabs(shares[n] * sum->weight[j]);
            }
    }
    for (int k = 0; k <= 2 * margin; k++) {
        const int cancelled = fabs(weight[k]) <= FS_ROUNDING * size[k] + 1e9 * FS_CANCELLED_WEIGHT;
        if (size[k] > 0 && (!cancelled || reads_cancelled))
            table->weights[(k - margin) * table->pitch + fs_row_of(table, i)] = (real)(cancelled ? -0.0 : weight[k]);
    }
}

/* The weights start as zeros. With `reads_cancelled`, a NaN spoils a result even if its weights add up to 0. */
FS_OUTLINE void fs_fill_table(fs_table_of_rows *table, const fs_line *line, int reads_cancelled, vdouble *room)
{
    const fs_line_mask *mask = table->mask;
    fs_sum sum;
    for (int64_t i = 0; i < line->length; i = i >= table->begin && i < table->end ? table->end : i + 1) {
        fs_unfolded_row(mask, line, i, &sum, room);
        fs_fold_row(table, line, i, &sum, reads_cancelled);
    }
    fs_close(mask, mask->margin, mask->margin, mask->edge_degree, &sum, room);
    for (int64_t i = table->begin; i < table->end && table->is_uneven; i += FS_FITS) {
        const vdouble *fitted = fs_fit_to_line(mask, &sum, line, i, room);
        const int64_t lanes = fs_min(FS_FITS, table->end - i);
        for (int j = 0; j < sum.count; j++)
            for (int64_t lane = 0; lane < lanes; lane++)
                table->weights[sum.offset[j] * table->pitch + i + lane] = (real)(fitted[j][lane] + 0.0);
    }
}

/* A case's weights are centred. The centre weighs the result's own sample, and the others each sample's rise above
 * that. There is room to read them four at a time. */
FS_INLINE int fs_case_size(int margin) { return (2 * margin + 4) / 4 * 4; }

/* Makes the case of a result with so many good samples on either side; on an uneven axis, for FS_FITS results. */
FS_OUTLINE void fs_make_cases(const fs_table_of_rows *table, const fs_line *line, int64_t first, int before, int after,
                              real *to, vdouble *room)
{
    const fs_line_mask *mask = table->mask;
    const int size = fs_case_size(mask->margin), cases = line->steps ? FS_FITS : 1;
    fs_fill(to, before + after < mask->order ? (real)NAN : 0, size * cases);
    if (before + after < mask->order) /* The run is too short for the derivative. */
        return;
    fs_sum sum;
    fs_close(mask, before, after, mask->edge_degree, &sum, room);
    const vdouble *fitted = line->steps ? fs_fit_to_line(mask, &sum, line, first, room) : NULL;
    for (int lane = 0; lane < cases; lane++) {
        real *centre = to + lane * size + mask->margin;
        double gain = 0;
        for (int j = 0; j < sum.count; j++) {
            const double weight = fitted ? fitted[j][lane] : sum.weight[j];
            centre[sum.offset[j]] = (real)weight;
            gain += weight;
        }
        *centre = table->adds_up_to_zero ? 0 : (real)gain;
    }
}
