/* Threads that run the same code on their own shares of the rows. */
#include <sched.h>

#include "../core/axes.h"

enum { FS_TOTALS = 3, FS_GREATEST = FS_TOTALS - 1 }; /* sums over the rows, of which the last is a maximum instead */

/* The shape of every plane of values: rows in vectors, with a ghost sample on every side. */
typedef struct {
    int64_t length[FS_DIMS], stride[FS_DIMS];
    int64_t rows, width;
    int64_t origin, plane; /* the first pixel's offset, and the distance to the next plane */
} fs_layout;

typedef struct {
    int64_t number, at, index[2]; /* index: along each axis but the last */
} fs_row;

typedef struct {
    _Alignas(64) int arrived;
    int round, cancelled;
} fs_meeting;

/* Whatever a pass may need to be told. */
typedef struct {
    const struct fs_work *w;
    const real *V, *given;
    real *moved;
    const float *x, *other;
    float *to;
    real factor;
    float a, b, c;
    int first;
} fs_arguments;

typedef void fs_row_pass(const fs_arguments *arguments, fs_row row, double *totals);

typedef struct {
    fs_row_pass *run;
    fs_arguments arguments;
    double *totals;
} fs_queued;

enum { FS_QUEUE = 8 };

typedef struct {
    fs_layout layout;
    int queued;
    fs_queued queue[FS_QUEUE];
    int part, parts, turn;
    fs_meeting *meeting;
    double (*totals)[FS_TOTALS]; /* for each row, twice: one set may be written while the other is still read */
    const int *cancel;
    int cancelled;
} fs_team;

static int fs_lay_out(const int64_t *shape, fs_layout *layout)
{
    int64_t size = 0;
    layout->rows = 1;
    layout->origin = 16;
    layout->width = shape[FS_DIMS - 1];
    for (int axis = FS_DIMS - 1; axis >= 0; axis--) {
        if (shape[axis] < 1 || shape[axis] > ((int64_t)1 << 48) / (size + 1))
            return FS_BAD_ARGUMENT;
        layout->length[axis] = shape[axis];
        layout->stride[axis] = size ? size : 1;
        layout->origin += size;
        layout->rows *= size ? shape[axis] : 1;
        size = size ? size * (shape[axis] + 2) : fs_round_up(shape[axis], 16) + 16;
    }
    layout->plane = fs_round_up(size + 32, 1024) + 80; /* so that planes start in different cache sets */
    return FS_OK;
}

FS_INLINE fs_row fs_row_number(const fs_layout *layout, int64_t number)
{
    fs_row row = {number, layout->origin, {0, 0}};
    for (int axis = FS_DIMS - 2; axis >= 0; axis--) {
        row.index[axis] = axis ? number % layout->length[axis] : number;
        number /= axis ? layout->length[axis] : 1;
        row.at += row.index[axis] * layout->stride[axis];
    }
    return row;
}

/* Where ghosts come from. */
enum { FS_FROM_EDGE, FS_FROM_MIRROR, FS_FROM_GHOSTS };

/* Sets the ghosts that a finished row determines. `from` is the same plane, or one with the ghosts to copy. */
FS_INLINE void fs_close_row(const fs_layout *layout, fs_row row, void *plane, const void *from, int64_t bytes,
                            int source)
{
    FS_UNROLL for (int axis = 0; axis < FS_DIMS; axis++) FS_UNROLL for (int side = -1; side <= 1; side += 2)
    {
        const int64_t length = layout->length[axis], stride = layout->stride[axis];
        const int64_t edge = side < 0 ? 0 : length - 1, inner = edge - side * (source == FS_FROM_MIRROR && length > 1);
        const int across = axis < FS_DIMS - 1;
        if (across && row.index[axis & 1] != inner)
            continue;
        const int64_t own = across ? row.at : row.at + inner, ghost = own + (edge + side - inner) * stride;
        memcpy((char *)plane + ghost * bytes, (const char *)from + (source == FS_FROM_GHOSTS ? ghost : own) * bytes,
               (size_t)((across ? layout->width : 1) * bytes));
    }
}

/* Waits for the others. The last to come looks at the cancel flag, so that all see the same. */
FS_INLINE void fs_meet(fs_team *team)
{
    fs_meeting *meeting = team->meeting;
    const int round = __atomic_load_n(&meeting->round, __ATOMIC_ACQUIRE);
    if (__atomic_add_fetch(&meeting->arrived, 1, __ATOMIC_ACQ_REL) == team->parts) {
        __atomic_store_n(&meeting->arrived, 0, __ATOMIC_RELAXED);
        meeting->cancelled = __atomic_load_n(team->cancel, __ATOMIC_RELAXED);
        __atomic_store_n(&meeting->round, !round, __ATOMIC_RELEASE);
    }
    for (int64_t spins = 0; __atomic_load_n(&meeting->round, __ATOMIC_ACQUIRE) == round; spins++)
        if (spins > 2000)
            sched_yield();
    team->cancelled = meeting->cancelled;
}

FS_INLINE void fs_add_totals(double *sum, const double *row)
{
    FS_UNROLL for (int k = 0; k < FS_TOTALS; k++) sum[k] = k != FS_GREATEST  ? sum[k] + row[k]
                                                           : sum[k] > row[k] ? sum[k]
                                                                             : row[k];
}

/* Each pass follows the one before by a row, or in a volume by a plane, and finds its values still in the cache. */
static void fs_run_staggered(fs_team *team, double (*sums)[FS_TOTALS])
{
    const int64_t rows = team->layout.rows, lag = FS_DIMS == 3 ? team->layout.length[FS_DIMS > 1] : 1;
    for (int64_t front = 0; front < rows + (team->queued - 1) * lag; front++)
        for (int n = 0; n < team->queued && front >= n * lag; n++)
            if (front - n * lag < rows) {
                double row[FS_TOTALS] = {0};
                team->queue[n].run(&team->queue[n].arguments, fs_row_number(&team->layout, front - n * lag), row);
                fs_add_totals(sums[n], row);
            }
    fs_meet(team);
}

static void fs_run_shared(fs_team *team, const fs_queued *pass, double *sum)
{
    const int64_t rows = team->layout.rows, end = fs_share(rows, team->part + 1, team->parts);
    double (*each)[FS_TOTALS] = team->totals + (team->turn = !team->turn) * rows;
    for (int64_t number = fs_share(rows, team->part, team->parts); number < end; number++) {
        memset(each[number], 0, sizeof each[number]);
        pass->run(&pass->arguments, fs_row_number(&team->layout, number), each[number]);
    }
    fs_meet(team);
    for (int64_t number = 0; number < rows && pass->totals; number++)
        fs_add_totals(sum, each[number]);
}

/* Runs the queued passes. The rows' totals are added in order either way, so the number of threads changes no bit. */
FS_OUTLINE void fs_flush(fs_team *team)
{
    double sums[FS_QUEUE][FS_TOTALS] = {{0}};
    if (team->parts == 1)
        fs_run_staggered(team, sums);
    for (int n = 0; n < team->queued; n++) {
        if (team->parts > 1)
            fs_run_shared(team, team->queue + n, sums[n]);
        if (team->queue[n].totals)
            memcpy(team->queue[n].totals, sums[n], sizeof sums[n]);
    }
    team->queued = 0;
}

/* A pass may read the neighbours of what earlier ones write. Its totals, if wanted, are there after the next flush. */
FS_OUTLINE void fs_queue(fs_team *team, fs_row_pass *run, fs_arguments arguments, double *totals)
{
    if (team->queued == FS_QUEUE)
        fs_flush(team);
    team->queue[team->queued++] = (fs_queued){run, arguments, totals};
}

FS_INLINE void fs_run_pass(fs_team *team, fs_row_pass *run, fs_arguments arguments, double *totals)
{
    fs_queue(team, run, arguments, totals);
    fs_flush(team);
}
