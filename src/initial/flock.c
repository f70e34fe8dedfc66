/* Reads the individuals. */
#include "initial/flock.h"

#include "base/memory.h"
#include "deck/table.h"

#include <stdlib.h>

static int compare_homes(const void *a, const void *b) {
    const kf_individual *first = a, *second = b;
    for (int k = KF_MAX_DIM - 1; k >= 0; k--) {
        if (first->home[k] != second->home[k]) {
            return first->home[k] - second->home[k];
        }
    }
    return first->row - second->row;
}

static kf_status place(const kf_deck *deck, const kf_table *table, size_t row, int k,
                       kf_individual *one, kf_error *error) {
    double x = table->values[k][row], lower = deck->space.lower[k], upper = deck->space.upper[k];
    double along = (x - lower) / (upper - lower);
    bool periodic = deck->space.boundary[k] == KF_PERIODIC;
    if (periodic ? !(fabs(along) < 1e9) : x < lower || x > upper) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "%s:%d: %c = %.10g lies outside the box, which runs from "
                       "%.10g to %.10g; change space.lower and space.upper",
                       deck->initial.particles, table->lines[row], "xyz"[k], x, lower, upper);
    }
    int cells = deck->space.cells[k];
    double index = (periodic ? along - floor(along) : along) * cells - 0.5;
    one->part[k] = index - floor(index);
    one->home[k] = periodic && index < 0 ? cells - 1 : (int)floor(index);
    return KF_OK;
}

static kf_status take_rows(kf_flock *flock, const kf_deck *deck, const kf_table *table,
                           kf_error *error) {
    int dim = deck->dim;
    const double *weights = table->values[dim + dim];
    KF_NEW(flock->individuals, table->rows);
    for (size_t row = 0; row < table->rows; row++) {
        kf_individual *one = &flock->individuals[flock->count];
        *one = (kf_individual){.row = (int)row, .weight = weights ? weights[row] : 1};
        if (one->weight < 0) {
            return KF_FAIL(error, KF_BAD_INPUT, "%s:%d: the weight %g is negative",
                           deck->initial.particles, table->lines[row], one->weight);
        }
        one->weight /= flock->grid->volume;
        for (int k = 0; k < dim; k++) {
            KF_TRY(place(deck, table, row, k, one, error));
            /* Equal velocities then have no variance at all, not even of round-off. */
            flock->origin[k] = flock->count == 0 ? table->values[dim + k][row] : flock->origin[k];
            one->v[k] = table->values[dim + k][row] - flock->origin[k];
        }
        flock->count += one->weight > 0;
    }
    if (flock->count == 0) {
        return kf_deck_fail(deck, "initial.particles", error,
                            "the total mass is zero: every weight in %s is 0",
                            deck->initial.particles);
    }
    qsort(flock->individuals, flock->count, sizeof *flock->individuals, compare_homes);
    return KF_OK;
}

static kf_status read_file(kf_flock *flock, const kf_deck *deck, kf_error *error) {
    static const char *const NAMES[2][KF_MAX_DIM] = {{"x", "y", "z"}, {"vx", "vy", "vz"}};
    kf_column columns[2 * KF_MAX_DIM + 1];
    int count = 0;
    for (; count < 2 * deck->dim; count++) {
        columns[count] = (kf_column){.name = NAMES[count / deck->dim][count % deck->dim]};
    }
    columns[count++] = (kf_column){.name = "weight", .optional = true};
    kf_table table;
    kf_status status = kf_table_read(&table, deck->initial.particles, columns, count, error);
    if (status == KF_OK) {
        status = take_rows(flock, deck, &table, error);
    }
    kf_table_destroy(&table);
    return status;
}

static kf_status broadcast(kf_flock *flock, kf_error *error) {
    const kf_grid *grid = flock->grid;
    int count = (int)flock->count;
    KF_CALL(MPI_Bcast(&count, 1, MPI_INT, 0, grid->comm));
    KF_CALL(MPI_Bcast(flock->origin, KF_MAX_DIM, MPI_DOUBLE, 0, grid->comm));
    flock->count = (size_t)count;
    if (grid->rank > 0) {
        flock->individuals = kf_allocate(flock->count, sizeof *flock->individuals, error);
    }
    KF_TRY(kf_error_agree(grid->comm, flock->individuals ? KF_OK : KF_FAILED, error));
    MPI_Datatype individual;
    KF_CALL(MPI_Type_contiguous((int)sizeof(kf_individual), MPI_BYTE, &individual));
    KF_CALL(MPI_Type_commit(&individual));
    KF_CALL(MPI_Bcast(flock->individuals, count, individual, 0, grid->comm));
    KF_CALL(MPI_Type_free(&individual));
    return KF_OK;
}

kf_status kf_flock_read(kf_flock *flock, const kf_input *input, kf_error *error) {
    const kf_grid *grid = flock->grid = input->grid;
    KF_TRY(kf_agree(grid->rank == 0 ? read_file(flock, input->deck, error) : KF_OK, grid, error));
    KF_TRY(grid->ranks > 1 ? broadcast(flock, error) : KF_OK);
    double sum = 0, squares = 0;
    for (size_t i = 0; i < flock->count; i++) {
        sum += flock->individuals[i].weight;
    }
    for (size_t i = 0; i < flock->count; i++) {
        double share = flock->individuals[i].weight / sum;
        squares += share * share;
    }
    flock->effective_count = 1 / squares;
    return KF_OK;
}

void kf_flock_destroy(kf_flock *flock) {
    free(flock->individuals);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        free(flock->kernel[k]);
    }
}
