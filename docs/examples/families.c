/* One call for each family, from C alone. It prints each result on a line, after the filter's name. */
#include <stdio.h>

#include "bicubic_kernel.h"
#include "bickley_gradient_kernel.h"
#include "complex_diffusion_kernel.h"
#include "cubic_spline__prefilter_kernel.h"
#include "cubic_spline_kernel.h"
#include "pade4_kernel.h"
#include "sphere_divergence_kernel.h"

enum { ROWS = 21, COLUMNS = 45, SIZE = ROWS * COLUMNS };

static uint8_t image[SIZE];
static const int64_t shape[] = {ROWS, COLUMNS};
static float singles[2 * SIZE];
static double doubles[SIZE], coefficients[SIZE];

static int show(const char *name, int status, int count, const float *f, const double *d)
{
    printf("%s", name);
    for (int i = 0; i < count; i++)
        printf(" %.17g", f ? f[i] : d[i]);
    printf("\n");
    return status;
}

static int stencil(void)
{
    const fs_grid grid = fs_dense_grid(2, shape, 2, FS_UINT8, FS_ONE_SIDED);
    return show("bickley_gradient", bickley_gradient_f32(&grid, image, singles), 2 * SIZE, singles, NULL);
}

static int compact(void)
{
    fs_grid grid = fs_dense_grid(2, shape, 1, FS_UINT8, FS_WRAP);
    grid.spacing[0] = 0.5;
    return show("pade4", pade4_f32(&grid, image, singles), SIZE, singles, NULL);
}

/* A spline at listed points: first its prefilter along each axis, and then the kernel. */
static int piecewise(void)
{
    const double y[] = {0.25, 7.5, -3}, x[] = {1, 43.75, 20.1};
    fs_grid grid = fs_dense_grid(2, shape, 1, FS_UINT8, FS_MIRROR);
    int status = cubic_spline__prefilter_f64(&grid, image, doubles);
    grid.type = FS_FLOAT64, grid.axes[0] = 0;
    status |= cubic_spline__prefilter_f64(&grid, doubles, coefficients);
    const fs_image spline = fs_dense_image(2, shape, FS_FLOAT64, FS_MIRROR);
    const fs_points points = {.count = 3, .type = FS_FLOAT64, .coords = {y, x}};
    return show("cubic_spline", status | cubic_spline_f64(&spline, coefficients, &points, doubles, 0, 1), 3, NULL,
                doubles);
}

/* Patches on a turned grid. */
static int hermite(void)
{
    const fs_image source = fs_dense_image(2, shape, FS_UINT8, FS_NEAREST);
    const fs_points grid = {
        .count = SIZE, .shape = {ROWS, COLUMNS}, .matrix = {{0.8, 0.6}, {-0.6, 0.8}}, .offset = {-9, 8}};
    return show("bicubic", bicubic_f32(&source, image, &grid, singles, 0, 1), SIZE, singles, NULL);
}

static int diffusion(void)
{
    const fs_diffusion problem = {
        .shape = {ROWS, COLUMNS}, .spacing = {1, 1}, .tolerance = 1e-9, .max_iterations = 1000};
    for (int i = 0; i < SIZE; i++)
        doubles[i] = image[i];
    return show("complex_diffusion", complex_diffusion_f64(&problem, doubles, doubles, 2.1, 1), SIZE, NULL, doubles);
}

/* A formula of two inputs, with a parameter and with positions. */
static int formula(void)
{
    fs_grid grids[] = {fs_dense_grid(2, shape, 2, FS_UINT8, FS_REFLECT),
                       fs_dense_grid(2, shape, 2, FS_UINT8, FS_ONE_SIDED)};
    const void *inputs[] = {image, image};
    const double radius[] = {100};
    grids[0].origin[0] = 30;
    return show("sphere_divergence", sphere_divergence_f64(grids, inputs, radius, doubles), SIZE, NULL, doubles);
}

int main(void)
{
    for (int i = 0; i < SIZE; i++)
        image[i] = (uint8_t)(i * i % 251);
    return stencil() || compact() || piecewise() || hermite() || diffusion() || formula();
}
