/* How the including file describes an implicit filter. */
#include "../core/simd.h"

typedef struct {
    int order;
    int64_t halo; /* beyond this distance a sample's influence is below rounding */
    double lhs[2 * FS_BAND + 1];
    /* The equations at the left edge, and at the right as a mirror shows them. The first entry of a right side weighs
     * the edge sample, and the others each sample's rise above it. */
    double edge_lhs[2][FS_EDGE_ROWS][2 * FS_BAND + 1];
    double edge_rhs[2][FS_EDGE_ROWS][FS_EDGE_POINTS];
} fs_scheme;

/* How a pass's result enters its output. */
enum {
    FS_STORE = 0,
    FS_ADD = 1,
    FS_SQUARE = 2,
    FS_ROOT = 4,
    FS_ADD_SQUARE = FS_ADD | FS_SQUARE,
    FS_SQUARE_ROOT = FS_SQUARE | FS_ROOT,
    FS_ADD_SQUARE_ROOT = FS_ADD_SQUARE | FS_ROOT
};

enum { FS_INPUT = -1, FS_SCRATCH = -2 };

/* One scheme along one axis. Its source and its target are outputs, or one of those two. */
typedef struct {
    int scheme, axis, source, target, combine;
    double fill; /* what has become of cval in the source */
    double weight;
    int component; /* of the input */
} fs_pass;
