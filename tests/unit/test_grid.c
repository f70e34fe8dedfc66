/* How the cells are split over ranks, against a search through every split. */
#include "deck_fixture.h"
#include "grid/placement.h"

static kf_status partition(int dim, const int cells[KF_MAX_DIM], int ranks, int parts[KF_MAX_DIM],
                           kf_error *error) {
    kf_deck deck = {.dim = dim};
    memcpy(deck.space.cells, cells, dim * sizeof *cells);
    return kf_grid_partition(&deck, ranks, parts, error);
}

static bool can_split(int dim, const int *cells, int ranks) {
    if (dim == 0) {
        return ranks == 1;
    }
    if (cells[0] == 1) {
        return can_split(dim - 1, cells + 1, ranks);
    }
    for (int parts = 1; parts * KF_GHOSTS <= cells[0]; parts++) {
        if (ranks % parts == 0 && can_split(dim - 1, cells + 1, ranks / parts)) {
            return true;
        }
    }
    return false;
}

static void a_grid_is_split_if_every_rank_can_have_three_cells(void **state) {
    (void)state;
    uint64_t seed = 1;
    int accepted = 0, refused = 0;
    for (int round = 0; round < 3000; round++) {
        int dim = 1 + round % 3, cells[KF_MAX_DIM], parts[KF_MAX_DIM] = {0};
        int ranks = (int)exp(uniform(&seed, 0, 2.0 * dim + 1));
        for (int k = 0; k < KF_MAX_DIM; k++) {
            cells[k] = (int)uniform(&seed, 1, 50);
        }
        kf_error error;
        kf_status status = partition(dim, cells, ranks, parts, &error);
        if (!can_split(dim, cells, ranks)) {
            assert_refused(status, &error, "space.cells: the grid is too thin");
            refused++;
            continue;
        }
        assert_ok(status, &error);
        assert_int_equal(parts[0] * parts[1] * parts[2], ranks);
        for (int k = 0; k < KF_MAX_DIM; k++) {
            assert_in_range(parts[k], 1, k < dim && cells[k] > 1 ? cells[k] / KF_GHOSTS : 1);
        }
        accepted++;
    }
    assert_true(accepted > 500 && refused > 500);
}

static void the_split_has_the_fewest_ghosts(void **state) {
    (void)state;
    const struct {
        int dim, cells[KF_MAX_DIM], ranks, parts[KF_MAX_DIM];
    } cases[] = {{2, {64, 64}, 16, {4, 4, 1}},
                 {2, {256, 16}, 8, {8, 1, 1}},
                 {3, {48, 48, 48}, 512, {8, 8, 8}},
                 {3, {12, 96, 12}, 4, {1, 4, 1}},
                 {3, {32, 32, 32}, 2, {1, 1, 2}}};
    for (size_t c = 0; c < KF_COUNT(cases); c++) {
        int parts[KF_MAX_DIM];
        kf_error error;
        assert_ok(partition(cases[c].dim, cases[c].cells, cases[c].ranks, parts, &error), &error);
        assert_memory_equal(parts, cases[c].parts, sizeof parts);
    }
}

static void a_refusal_names_the_most_ranks(void **state) {
    (void)state;
    int cells[KF_MAX_DIM] = {16, 10}, parts[KF_MAX_DIM];
    kf_error error;
    assert_refused(partition(2, cells, 16, parts, &error), &error, "(15 at most)");
    assert_ok(partition(2, cells, 15, parts, &error), &error);
}

static void the_lines_along_an_axis_cover_every_cell_once(void **state) {
    (void)state;
    enum { CELLS = 5 * 3 * 7 };
    const kf_grid grid = {.start = {10, 20, 30}, .owned = {5, 3, 7}, .local_cells = CELLS};
    for (int axis = 0; axis < KF_MAX_DIM; axis++) {
        int visits[CELLS] = {0};
        for (size_t line = 0; line < kf_grid_lines(&grid, axis); line++) {
            int expected[KF_MAX_DIM], index[KF_MAX_DIM];
            kf_grid_locate(&grid, kf_grid_line_cell(&grid, axis, line, 0), expected);
            for (int place = 0; place < grid.owned[axis]; place++) {
                size_t cell = kf_grid_line_cell(&grid, axis, line, place);
                assert_in_range(cell, 0, CELLS - 1);
                assert_int_equal(++visits[cell], 1);
                kf_grid_locate(&grid, cell, index);
                expected[axis] = grid.start[axis] + place;
                assert_memory_equal(index, expected, sizeof index);
            }
        }
        assert_int_equal(kf_grid_lines(&grid, axis) * grid.owned[axis], CELLS);
    }
}

static kf_grid cubes(const int parts[KF_MAX_DIM]) {
    kf_grid grid = {.ranks = parts[0] * parts[1] * parts[2]};
    for (int k = 0; k < KF_MAX_DIM; k++) {
        grid.parts[k] = parts[k];
        grid.cells[k] = 24 * parts[k];
    }
    return grid;
}

static void a_node_has_the_brick_with_the_least_surface(void **state) {
    (void)state;
    const struct {
        int parts[KF_MAX_DIM], per_node, brick[KF_MAX_DIM];
    } cases[] = {{{16, 16, 16}, 64, {4, 4, 4}},
                 {{16, 16, 16}, 128, {8, 4, 4}},
                 {{4, 4, 16}, 32, {4, 4, 2}}, /* an axis within a node has no faces */
                 {{18, 18, 1}, 40, {6, 6, 1}},
                 {{2, 2, 2}, 128, {2, 2, 2}}};
    for (size_t c = 0; c < KF_COUNT(cases); c++) {
        kf_grid grid = cubes(cases[c].parts);
        int brick[KF_MAX_DIM];
        kf_placement_brick(&grid, cases[c].per_node, brick);
        assert_memory_equal(brick, cases[c].brick, sizeof brick);
    }
}

static void the_ranks_fill_one_brick_after_another(void **state) {
    (void)state;
    uint64_t seed = 2;
    for (int round = 0; round < 200; round++) {
        int parts[KF_MAX_DIM], brick[KF_MAX_DIM], taken[512] = {0};
        for (int k = 0; k < KF_MAX_DIM; k++) {
            parts[k] = (int)uniform(&seed, 1, 9);
        }
        kf_grid grid = cubes(parts);
        kf_placement_brick(&grid, (int)uniform(&seed, 1, 70), brick);
        int size = brick[0] * brick[1] * brick[2];
        assert_int_equal(kf_placement_rank(&grid, brick, 0), 0);
        for (int order = 0; order < grid.ranks; order++) {
            int rank = kf_placement_rank(&grid, brick, order), start[2][KF_MAX_DIM],
                owned[KF_MAX_DIM];
            assert_in_range(rank, 0, grid.ranks - 1);
            assert_int_equal(++taken[rank], 1);
            kf_grid_box_of(&grid, kf_placement_rank(&grid, brick, order - order % size), start[0],
                           owned);
            kf_grid_box_of(&grid, rank, start[1], owned);
            for (int k = 0; k < KF_MAX_DIM; k++) {
                assert_in_range((start[1][k] - start[0][k]) / owned[k], 0, brick[k] - 1);
            }
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_grid_is_split_if_every_rank_can_have_three_cells),
        cmocka_unit_test(the_split_has_the_fewest_ghosts),
        cmocka_unit_test(a_refusal_names_the_most_ranks),
        cmocka_unit_test(the_lines_along_an_axis_cover_every_cell_once),
        cmocka_unit_test(a_node_has_the_brick_with_the_least_surface),
        cmocka_unit_test(the_ranks_fill_one_brick_after_another),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
