/* Sweeps through the halo against the same sweeps of a whole array. tests/system/test_scaling.py
 * also runs this on several ranks. */
#include "deck_fixture.h"
#include "grid/halo.h"

/* Wide enough for several slices. Only a cell's first and last values are used. */
enum { WIDE = 4000, NARROW = 2, MOST_CELLS = 4096 };

typedef struct {
    kf_grid grid;
    kf_pool pool;
    kf_halo *halo;
    size_t width;
    double *data;
} array;

static double mix(const double near[2 * KF_GHOSTS + 1]) {
    double sum = 0;
    for (int i = 0; i <= 2 * KF_GHOSTS; i++) {
        sum = fmod(31 * sum + near[i], 1000003);
    }
    return sum;
}

static int whole_cell(const kf_grid *grid, size_t cell) {
    int index[KF_MAX_DIM];
    kf_grid_locate(grid, cell, index);
    return index[0] + grid->cells[0] * (index[1] + grid->cells[1] * index[2]);
}

static void sweep_whole(const kf_grid *grid, int axis, double whole[MOST_CELLS]) {
    double before[MOST_CELLS], near[2 * KF_GHOSTS + 1];
    memcpy(before, whole, sizeof before);
    int count = grid->cells[axis],
        stride = (axis > 0 ? grid->cells[0] : 1) * (axis > 1 ? grid->cells[1] : 1);
    for (int cell = 0; cell < grid->cells[0] * grid->cells[1] * grid->cells[2]; cell++) {
        for (int i = 0, own = cell / stride % count; i <= 2 * KF_GHOSTS; i++) {
            int other = own + i - KF_GHOSTS;
            other = kf_grid_is_periodic(grid, axis) ? (other + count) % count
                                                    : (int)fmin(fmax(other, 0), count - 1);
            near[i] = before[cell + (other - own) * stride];
        }
        whole[cell] = mix(near);
    }
}

static void sweep_line(array *self, int axis, size_t line) {
    void **cells = NULL;
    double before[64] = {0};
    kf_error error;
    assert_ok(kf_halo_line(self->halo, self->data, axis, line, &cells, &error), &error);
    for (int i = -KF_GHOSTS; i < self->grid.owned[axis] + KF_GHOSTS; i++) {
        const double *cell = cells[i];
        before[KF_GHOSTS + i] = cell[0];
        assert_true(cell[0] == cell[self->width - 1]);
    }
    for (int i = 0; i < self->grid.owned[axis]; i++) {
        double *cell = cells[i];
        cell[0] = cell[self->width - 1] = mix(before + i);
    }
}

static void array_create(array *self, const kf_deck *deck, size_t width, uint64_t *seed) {
    kf_error error;
    assert_ok(kf_grid_create(&self->grid, MPI_COMM_WORLD, deck, &error), &error);
    for (int k = 0; k < deck->dim; k++) { /* neighbours need not agree on this */
        self->grid.remote[k] = uniform(seed, 0, 1) < 0.6;
    }
    assert_ok(kf_halo_create(&self->grid, width * sizeof(double), false, &self->pool, &self->halo,
                             &error),
              &error);
    self->width = width;
    self->data = test_calloc(self->grid.local_cells * width, sizeof(double));
    for (size_t cell = 0; cell < self->grid.local_cells; cell++) {
        self->data[cell * width] = self->data[(cell + 1) * width - 1] =
            whole_cell(&self->grid, cell);
    }
}

static void check_and_destroy(array *self, const double whole[MOST_CELLS]) {
    for (size_t cell = 0; cell < self->grid.local_cells; cell++) {
        assert_true(self->data[cell * self->width] == whole[whole_cell(&self->grid, cell)]);
    }
    test_free(self->data);
    kf_pool_destroy(&self->pool);
    kf_grid_destroy(&self->grid);
}

/* As in a step: one halo knows the passes and one follows them. Then both go axis by axis. */
static void check_sweeps(const kf_deck *deck, uint64_t *seed) {
    array both[2];
    double whole[MOST_CELLS];
    for (int cell = 0; cell < MOST_CELLS; cell++) {
        whole[cell] = cell;
    }
    array_create(&both[0], deck, WIDE, seed);
    array_create(&both[1], deck, NARROW, seed);
    for (int round = 0; round < 3; round++) {
        for (int k = 0; k < deck->dim; k++) {
            sweep_whole(&both[0].grid, k, whole);
        }
        int count = round == 1 ? deck->dim : kf_halo_begin_sweeps(both[0].halo);
        for (int n = 0; n < count; n++) {
            kf_pass pass = round == 1 ? (kf_pass){n, 0, kf_grid_lines(&both[0].grid, n)}
                                      : kf_halo_pass(both[0].halo, n);
            for (size_t line = pass.first; line < pass.end; line++) {
                sweep_line(&both[1], pass.axis, line);
                sweep_line(&both[0], pass.axis, line);
            }
        }
    }
    check_and_destroy(&both[0], whole);
    check_and_destroy(&both[1], whole);
}

static void every_sweep_sees_its_neighbours_as_the_last_one_left_them(void **state) {
    (void)state;
    static const int cells[][KF_MAX_DIM] = {{41},       {29, 31},    {50, 7},     {13, 14, 17},
                                            {7, 6, 27}, {25, 12, 7}, {5, 30, 19}, {30, 4, 31}};
    int rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    uint64_t shared = 1, own = 2 + (uint64_t)rank;
    for (size_t n = 0; n < 2 * KF_COUNT(cells); n++) {
        kf_deck deck = {0};
        for (; deck.dim < KF_MAX_DIM && cells[n / 2][deck.dim] > 0; deck.dim++) {
            deck.space.cells[deck.dim] = cells[n / 2][deck.dim];
            deck.space.boundary[deck.dim] =
                n % 2 ? KF_PERIODIC : (kf_boundary)uniform(&shared, 0, 3);
        }
        check_sweeps(&deck, &own);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_sweep_sees_its_neighbours_as_the_last_one_left_them)};
    PetscCall(PetscInitializeNoArguments());
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    PetscCall(PetscFinalize());
    return failures;
}
