/* A grid and an influence function, built without a deck file. */
#ifndef KF_TESTS_INFLUENCE_FIXTURE_H
#define KF_TESTS_INFLUENCE_FIXTURE_H

#include "deck_fixture.h"
#include "fields/weights/interaction.h"

typedef double (*phi_function)(double r, void *context);

#define TORUS \
    { KF_PERIODIC }
#define OPEN_BOX \
    { KF_OPEN, KF_OPEN, KF_OPEN }

typedef struct {
    int dim;
    int cells[KF_MAX_DIM];
    double length[KF_MAX_DIM];
    kf_boundary boundary[KF_MAX_DIM];
} box_case;

typedef struct {
    kf_deck deck;
    kf_grid grid;
    kf_callbacks callbacks;
    kf_interaction *influence;
    kf_error error;
} fixture;

/* phi's context points to `size`, which must outlive the fixture. */
static inline kf_status fixture_create(fixture *self, MPI_Comm comm, const box_case *box,
                                       phi_function phi, const double *size) {
    *self = (fixture){.deck = {.dim = box->dim}};
    for (int k = 0; k < box->dim; k++) {
        self->deck.space.cells[k] = box->cells[k];
        self->deck.space.boundary[k] = box->boundary[k];
        self->deck.space.upper[k] = box->length[k];
        self->deck.velocity.cells[k] = 1;
    }
    assert_int_equal(kf_grid_create(&self->grid, comm, &self->deck, &self->error), KF_OK);
    self->callbacks = (kf_callbacks){.influence = phi, .context = (void *)size};
    kf_radial_source source = {.callbacks = &self->callbacks};
    return kf_interaction_create(&self->deck, &source, &self->influence, &self->error);
}

static inline void fixture_destroy(fixture *self) {
    kf_interaction_destroy(self->influence);
    kf_grid_destroy(&self->grid);
}

static inline int total_cells(const kf_grid *grid) {
    return grid->cells[0] * grid->cells[1] * grid->cells[2];
}

/* The weight between the cell `index` and cell number `other` of the whole grid. */
static inline double weight_between(fixture *self, const int index[KF_MAX_DIM], int other,
                                    int apart[KF_MAX_DIM]) {
    for (int k = 0; k < KF_MAX_DIM; k++) {
        int cells = self->grid.cells[k] > 1 ? self->grid.cells[k] : 1;
        apart[k] = other % cells - index[k];
        if (kf_grid_is_periodic(&self->grid, k) && 2 * abs(apart[k]) > cells) {
            apart[k] += apart[k] > 0 ? -cells : cells;
        }
        other /= cells;
    }
    double weight = -1;
    assert_int_equal(kf_interaction_weight(self->influence, &self->grid, KF_VALUE,
                                           (int[]){abs(apart[0]), abs(apart[1]), abs(apart[2])},
                                           &weight, &self->error),
                     KF_OK);
    assert_true(weight >= 0);
    return weight;
}

static inline double ball(double r, void *radius) {
    return r <= *(double *)radius;
}

static inline double gaussian(double r, void *deviation) {
    return exp(-0.5 * pow(r / *(double *)deviation, 2));
}

#endif
