/* The mask for a derivative of a Gaussian, with exact moments.
 *
 * The least sum of w² / G that meets them is G times a polynomial of the derivative's degree and parity. A narrow G
 * spans hundreds of powers of ten, so the unknowns are not that polynomial's coefficients but the weights at a few
 * nodes. Every other weight is theirs times Lagrange's basis and a ratio of two values of G.
 */
enum { FS_MOST_NODES = 9 };

/* At the offset k: the polynomial with the derivative's parity that is 1 at node j, and 0 at the other nodes. With
 * `leading`, its coefficient of the highest power instead. */
static double fs_node_basis(const int64_t *node, int nodes, int j, int odd, double k, int leading)
{
    const double own = (double)node[j];
    double value = odd ? (leading ? 1 : k) / own : 1;
    for (int m = 0; m < nodes; m++) {
        const double square = (double)node[m] * (double)node[m];
        value *= m == j ? 1 : (leading ? 1 : k * k - square) / (own * own - square);
    }
    return value;
}

/* Sets the weights at the offsets 0 to `reach`. */
FS_COLD int fs_gaussian_mask(double sigma, int order, int64_t reach, double *weight)
{
    const int odd = order % 2, nodes = order / 2 + 1;
    if (order < 0 || nodes > FS_MOST_NODES || reach < nodes - 1 + odd || !(sigma >= 0))
        return FS_BAD_ARGUMENT;
    int64_t node[FS_MOST_NODES];
    double system[FS_MOST_NODES][FS_MOST_NODES + 1] = {{0}}, basis[FS_MOST_NODES], factorial = 1;
    for (int64_t k = 0; k <= reach; k++)
        weight[k] = fmax(exp(-0.5 * pow((double)k / fmax(sigma, 1e-3), 2)), 1e-300);
    for (int n = 2; n <= order; n++)
        factorial *= n;
    for (int j = 0; j < nodes; j++)
        node[j] = (j + odd) * fs_max(reach / (nodes + odd), 1);
    for (int64_t k = 0; k <= reach; k++) {
        for (int j = 0; j < nodes; j++)
            basis[j] = fs_node_basis(node, nodes, j, odd, (double)k, 0);
        for (int i = 0; i < nodes; i++) /* Each offset but 0 also stands for its negative. */
            for (int j = 0; j < nodes; j++)
                system[i][j] += (k ? 2 : 1) * basis[i] * basis[j] * weight[k] / weight[node[j]];
    }
    for (int i = 0; i < nodes; i++)
        system[i][nodes] = factorial * fs_node_basis(node, nodes, i, odd, 0, 1);
    /* The matrix is positive definite but for a scaling of its columns, so it needs no pivoting. */
    for (int pivot = 0; pivot < nodes; pivot++)
        for (int i = 0; i < nodes; i++)
            for (int j = nodes; j >= pivot && i != pivot; j--)
                system[i][j] -= system[i][pivot] / system[pivot][pivot] * system[pivot][j];
    double bell_at_node[FS_MOST_NODES];
    for (int j = 0; j < nodes; j++)
        bell_at_node[j] = weight[node[j]];
    for (int64_t k = 0; k <= reach; k++) {
        double sum = 0;
        for (int j = 0; j < nodes; j++)
            sum += fs_node_basis(node, nodes, j, odd, (double)k, 0) * weight[k] / bell_at_node[j] *
                   (system[j][nodes] / system[j][j]);
        weight[k] = sum;
    }
    return FS_OK;
}
