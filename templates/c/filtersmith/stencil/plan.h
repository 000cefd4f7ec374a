/* All that a stencil's calls on one layout share: the order of the axes, their tables, and the size of a block. */
#include "../core/ghosts.h"
#include "tables.h"

enum {
    FS_BLOCK_BYTES = 1 << 19,   /* of a block that is filtered where it lies */
    FS_BUFFERED_BYTES = 1 << 17 /* of one that is copied first */
};

typedef struct {
    fs_axis axis;
    fs_line line;
    int which;          /* the filter's axis, or -1 */
    int reach[2];       /* of the plain masks, downward and upward */
    int margin;         /* how far from a result any closure reads */
    int64_t begin, end; /* the results that have the plain masks */
    int64_t block;      /* the results in a block */
} fs_coordinate;

typedef struct {
    const fs_stencil *stencil;
    fs_grid grid;
    fs_coordinate coordinate[FS_COORDINATES];
    int place[3];   /* the coordinate of each of the filter's axes */
    fs_batch batch; /* the other axes */
    int uses;       /* of the products that give the plain results */
    int is_uneven, has_generated_middle, stream;
    int64_t volume, room_to_fit; /* the elements of a block with its margins, and the vectors that a fit needs */
    fs_table_of_rows *table;     /* for each mask */
    real *scale;                 /* for each product */
} fs_plan;

static void fs_order_coordinates(fs_plan *plan)
{
    const fs_grid *grid = &plan->grid;
    const int dims = plan->stencil->dims;
    fs_other_axes(grid, grid->axes, dims, &plan->batch);
    for (int n = 0; n < FS_COORDINATES; n++) {
        fs_coordinate own = {.which = n < dims ? n : -1};
        own.axis = n < dims ? fs_axis_of(grid, grid->axes[n]) : fs_take_fastest(&plan->batch);
        own.line.length = own.end = own.axis.length;
        for (int end = 0; end < 2 && n < dims; end++)
            own.line.ends[end] = fs_mode_at(grid, n, end);
        own.line.steps = n < dims && own.axis.length > 1 ? grid->steps[n] : NULL;
        int k = n;
        for (; k > 0 && fs_is_slower(own.axis, plan->coordinate[k - 1].axis); k--)
            plan->coordinate[k] = plan->coordinate[k - 1];
        plan->coordinate[k] = own;
    }
    for (int k = 0; k < FS_COORDINATES; k++)
        if (plan->coordinate[k].which >= 0)
            plan->place[plan->coordinate[k].which] = k;
}

/* Chooses the products, and finds how far their masks reach. */
static void fs_choose_products(fs_plan *plan)
{
    const fs_stencil *stencil = plan->stencil;
    int uneven = 0, one_sided = 0, holes = 0;
    for (int f = 0; f < stencil->dims; f++) {
        const fs_line *line = &plan->coordinate[plan->place[f]].line;
        uneven |= line->steps != NULL;
        one_sided |= line->ends[0] == FS_ONE_SIDED || line->ends[1] == FS_ONE_SIDED;
    }
    for (int p = 0; p < stencil->products; p++)
        holes |= plan->grid.omit ? stencil->product[p].uses & FS_FOR_HOLES : 0;
    plan->uses = holes | (uneven || (one_sided && stencil->own_closures) ? FS_FOR_FITS : FS_FOR_EVEN);
    plan->is_uneven = uneven;
    plan->has_generated_middle = !uneven && !holes;
    for (const fs_line_mask *mask = stencil->mask; mask < stencil->mask + stencil->masks; mask++) {
        fs_coordinate *own = plan->coordinate + plan->place[mask->axis];
        own->reach[0] = (int)fs_max(own->reach[0], -mask->first);
        own->reach[1] = (int)fs_max(own->reach[1], mask->first + mask->count - 1);
        own->margin = (int)fs_max(own->margin, mask->margin);
        const int given[] = {own->line.ends[0] == FS_ONE_SIDED ? mask->given[0] : 0,
                             own->line.ends[1] == FS_ONE_SIDED ? mask->given[1] : 0};
        own->begin = fs_min(fs_max(own->begin, fs_max(own->reach[0], given[0])), own->line.length);
        own->end = fs_max(fs_min(own->end, own->line.length - fs_max(own->reach[1], given[1])), own->begin);
        plan->room_to_fit = fs_max(plan->room_to_fit, fs_room_to_fit(mask));
    }
}

static void fs_choose_blocks(fs_plan *plan)
{
    const fs_grid *grid = &plan->grid;
    const int buffered = grid->omit || grid->rounded || grid->type != FS_REAL;
    int64_t length[FS_COORDINATES], halo[FS_COORDINATES], block[FS_COORDINATES];
    for (int k = 0; k < FS_COORDINATES; k++) {
        const fs_coordinate *own = plan->coordinate + k;
        length[k] = own->line.length;
        halo[k] = grid->omit ? 2 * own->margin : own->reach[0] + own->reach[1];
    }
    fs_choose_block(length, halo, (buffered ? FS_BUFFERED_BYTES : FS_BLOCK_BYTES) / FS_REAL_BYTES, block);
    plan->volume = 1;
    for (int k = 0; k < FS_COORDINATES; k++) {
        plan->coordinate[k].block = block[k];
        plan->volume *= block[k] + 2 * plan->coordinate[k].margin;
    }
    const int64_t planes = fs_max(plan->stencil->magnitude ? 1 : plan->stencil->sums, plan->stencil->components);
    plan->stream = !grid->omit && fs_should_stream(grid, fs_grid_size(grid) * planes);
}

static void fs_make_table(const fs_plan *plan, int m, fs_arena *arena, vdouble *room)
{
    const fs_stencil *stencil = plan->stencil;
    const fs_line_mask *mask = stencil->mask + m;
    const fs_coordinate *own = plan->coordinate + plan->place[mask->axis];
    int uses = 0;
    for (const fs_product *product = stencil->product; product < stencil->product + stencil->products; product++)
        uses |= product->mask[mask->axis] == m ? product->uses : 0;
    fs_table_of_rows table = {mask, fs_adds_up_to_zero(mask), own->begin, own->end, own->line.steps != NULL, 0, 0, 0};
    table.pitch = fs_row_of(&table, own->line.length) + FS_LINE;
    const int sides = mask->margin + 1, size = fs_case_size(mask->margin);
    const int has_cases = plan->grid.omit && uses & FS_FOR_GAPS && !table.is_uneven && mask->margin <= FS_WIDEST_CASES;
    real *weights = uses & plan->uses ? fs_take(arena, (2 * sides - 1) * table.pitch * FS_REAL_BYTES) : NULL;
    table.cases = has_cases ? fs_take(arena, sides * sides * size * FS_REAL_BYTES) : NULL;
    if (weights) {
        table.weights = weights + mask->margin * table.pitch;
        /* Under omit a mask on an even grid touches a gap even where a mirror makes its weights cancel. */
        fs_fill_table(&table, &own->line, plan->grid.omit && !plan->is_uneven, room);
    }
    for (int n = 0; n < sides * sides && table.cases; n++)
        fs_make_cases(&table, &own->line, 0, n / sides, n % sides, table.cases + n * size, room);
    if (arena->memory)
        plan->table[m] = table;
}

/* Returns the bytes that the plan takes, or minus the fault. Unless `memory` is NULL, it is made in those, which must
 * be zeros. It refers to the grid's steps. */
FS_COLD int64_t fs_plan_stencil(const fs_stencil *stencil, const fs_grid *grid, void *memory)
{
    if (fs_check_grid(grid, stencil->dims, 0, 1) || !fs_can_round_to(grid->rounded))
        return -FS_BAD_ARGUMENT;
    const int empty = !fs_grid_size(grid);
    if (!empty && fs_too_short(grid, stencil->shortest, stencil->dims, 1))
        return -FS_AXIS_TOO_SHORT;
    fs_arena arena = {memory ? (char *)fs_aligned(memory) : NULL, 0};
    fs_plan counted = {0}, *plan = fs_take(&arena, sizeof *plan);
    plan = plan ? plan : &counted;
    plan->stencil = stencil;
    plan->grid = *grid;
    if (empty)
        return arena.used + 64;
    fs_order_coordinates(plan);
    fs_choose_products(plan);
    for (int f = 0; f < stencil->dims; f++) {
        const fs_coordinate *own = plan->coordinate + plan->place[f];
        const int walled = own->line.ends[0] == FS_WALL || own->line.ends[1] == FS_WALL;
        if (!fs_walls_suit(grid, f, own->reach, own->margin + 1) || (walled && grid->omit))
            return -FS_BAD_ARGUMENT;
    }
    fs_choose_blocks(plan);
    plan->table = fs_take(&arena, stencil->masks * (int64_t)sizeof *plan->table);
    plan->scale = fs_take(&arena, stencil->products * FS_REAL_BYTES);
    vdouble *room = fs_take(&arena, plan->room_to_fit * FS_VECTOR_BYTES);
    for (int m = 0; m < stencil->masks; m++)
        fs_make_table(plan, m, &arena, room);
    for (int p = 0; p < stencil->products && memory; p++) {
        const fs_product *product = stencil->product + p;
        plan->scale[p] = (real)(product->factor * fs_per_spacing(grid->spacing, product->orders, stencil->dims));
    }
    return arena.used + 64;
}
