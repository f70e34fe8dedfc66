#include "grid/split.h"

#include <math.h>

/* The cells of the largest rank, with each of its ghosts as half a cell. */
static double partition_cost(int dim, const int size[KF_MAX_DIM], const int parts[KF_MAX_DIM]) {
    double load = 1, traffic = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        int cells = k < dim ? size[k] : 1;
        if (parts[k] > kf_split_most(cells)) {
            return INFINITY;
        }
        double widest = ceil((double)cells / parts[k]);
        load *= widest;
        traffic += parts[k] > 1 ? KF_GHOSTS / widest : 0;
    }
    return load * (1 + traffic);
}

double kf_split_search(int dim, const int size[KF_MAX_DIM], int ranks, int parts[KF_MAX_DIM]) {
    double least = INFINITY;
    int rows = dim > 1 ? size[1] : 1;
    /* Ties go to the slowest axes, whose faces are contiguous. */
    for (int x = 1; x <= ranks && x <= kf_split_most(size[0]); x++) {
        for (int y = 1; ranks % x == 0 && y <= ranks / x && y <= rows; y++) {
            int tried[KF_MAX_DIM] = {x, y, ranks / x / y};
            double cost = ranks / x % y == 0 ? partition_cost(dim, size, tried) : INFINITY;
            if (cost < least * (1 - 1e-12)) {
                least = cost;
                memcpy(parts, tried, sizeof tried);
            }
        }
    }
    return least;
}

/* Cuts so that no part but the last has more than `most`. Returns whether that has no more either.
 */
static bool cut_within(int cells, const int64_t *loads, int parts, int64_t most, int *cuts) {
    bool within = true;
    cuts[0] = 0;
    for (int part = 0, end = 0; part < parts; cuts[++part] = end) {
        int last = cells - (parts - 1 - part) * KF_GHOSTS;
        int least = part == parts - 1 ? cells : end + KF_GHOSTS;
        int64_t load = 0;
        while (end < least || (end < last && load + loads[end] <= most)) {
            load += loads[end++];
        }
        within = within && load <= most;
    }
    return within;
}

/* Bisects for the least load that can be kept to. */
void kf_split_cut(int cells, const int64_t *loads, int parts, int *cuts) {
    int64_t too_little = 0, enough = kf_split_heaviest(cells, loads, 1, NULL);
    while (enough - too_little > 1) {
        int64_t most = (too_little + enough) / 2;
        *(cut_within(cells, loads, parts, most, cuts) ? &enough : &too_little) = most;
    }
    cut_within(cells, loads, parts, enough, cuts);
}

int64_t kf_split_heaviest(int cells, const int64_t *loads, int parts, const int *cuts) {
    int64_t heaviest = 0;
    for (int part = 0; part < parts; part++) {
        int64_t load = 0;
        for (size_t left = kf_cut_size(cuts, (size_t)cells, parts, part); left > 0; left--) {
            load += *loads++;
        }
        heaviest = load > heaviest ? load : heaviest;
    }
    return heaviest;
}
