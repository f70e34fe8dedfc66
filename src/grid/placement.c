#include "grid/placement.h"

#include <math.h>

/* In cells, over those of one rank. */
static double surface(const kf_grid *grid, const int brick[KF_MAX_DIM]) {
    double sum = 0;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        if (grid->parts[k] % brick[k] != 0) {
            return INFINITY;
        }
        sum += brick[k] < grid->parts[k] ? (double)grid->parts[k] / brick[k] / grid->cells[k] : 0;
    }
    return sum;
}

void kf_placement_brick(const kf_grid *grid, int per_node, int brick[KF_MAX_DIM]) {
    int team = kf_grid_team_size(grid), size = per_node < team ? per_node : team;
    while (team % size != 0) {
        size--;
    }
    double least = INFINITY;
    /* Ties cut the slowest axes, whose ghosts can leave earliest. */
    for (int z = 1; z <= grid->parts[2]; z++) {
        for (int y = 1; y <= grid->parts[1]; y++) {
            int tried[KF_MAX_DIM] = {size / z / y, y, z};
            double cost = tried[0] * y * z == size ? surface(grid, tried) : INFINITY;
            if (cost < least * (1 - 1e-12)) {
                least = cost;
                memcpy(brick, tried, sizeof tried);
            }
        }
    }
}

int kf_placement_rank(const kf_grid *grid, const int brick[KF_MAX_DIM], int order) {
    int size = brick[0] * brick[1] * brick[2], within = order % size, among = order / size;
    int rank = 0;
    for (int k = 0, stride = 1; k < KF_MAX_DIM; stride *= grid->parts[k++]) {
        int bricks = grid->parts[k] / brick[k];
        rank += stride * (among % bricks * brick[k] + within % brick[k]);
        among /= bricks;
        within /= brick[k];
    }
    return order < kf_grid_team_size(grid) ? rank : order;
}

kf_status kf_placement_arrange(kf_grid *grid, MPI_Comm comm, MPI_Group *node_group,
                               kf_error *error) {
    MPI_Comm node = MPI_COMM_NULL;
    int local = 0, size = 1, per_node = 1, through = 0, brick[KF_MAX_DIM] = {1, 1, 1};
    KF_CALL(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
    KF_CALL(MPI_Comm_rank(node, &local));
    KF_CALL(MPI_Comm_size(node, &size));
    KF_CALL(MPI_Allreduce(&size, &per_node, 1, MPI_INT, MPI_MAX, comm));
    /* The nodes come in the order of their first ranks. */
    int counted = local == 0 ? size : 0;
    KF_CALL(MPI_Scan(&counted, &through, 1, MPI_INT, MPI_SUM, comm));
    KF_CALL(MPI_Bcast(&through, 1, MPI_INT, 0, node));
    KF_CALL(MPI_Comm_group(node, node_group));
    KF_CALL(MPI_Comm_free(&node));
    kf_placement_brick(grid, per_node, brick);
    KF_CALL(MPI_Comm_split(comm, 0, kf_placement_rank(grid, brick, through - size + local),
                           &grid->comm));
    return KF_OK;
}
