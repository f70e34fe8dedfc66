/* The scheme's work space. */
#include "base/memory.h"
#include "scheme/parts.h"

#include <stdlib.h>

enum { POINT_WIDTH = sizeof(kf_point) / sizeof(double) };

static size_t copy_size(const kf_block_layout *padded) {
    return padded->stride[2] * ((size_t)padded->nodes[2] + 2);
}

static kf_status allocate(kf_scheme *scheme, kf_error *error) {
    size_t cells = scheme->grid->local_cells, line = kf_grid_longest_line(scheme->grid);
    KF_NEW(scheme->strength, cells);
    KF_NEW(scheme->rate, cells);
    for (int k = 0; k < scheme->grid->dim; k++) {
        KF_NEW(scheme->mean[k], cells);
        KF_NEW(scheme->change[k], cells);
        KF_NEW(scheme->product[k], cells);
    }
    KF_NEW(scheme->points, cells);
    KF_NEW(scheme->budgets, cells);
    KF_NEW(scheme->input, cells);
    KF_NEW(scheme->line, line);
    KF_NEW(scheme->courant, line);
    KF_NEW(scheme->spread, line);
    KF_NEW(scheme->skew, line);
    KF_NEW(scheme->flux, line);
    KF_NEW(scheme->copy, copy_size(&scheme->padded));
    return KF_OK;
}

kf_status kf_scheme_create(const kf_deck *deck, const kf_grid *grid, const kf_block_kernels *work,
                           kf_fields *fields, kf_scheme **scheme, kf_error *error) {
    KF_NEW(*scheme, 1);
    kf_scheme *made = *scheme;
    *made = (kf_scheme){.deck = deck,
                        .grid = grid,
                        .work = work,
                        .fields = fields,
                        .padded = kf_block_layout_padded(grid->nodes)};
    KF_TRY(kf_halo_create(grid, grid->block, &made->block_halo, error));
    KF_TRY(kf_halo_create(grid, POINT_WIDTH, &made->point_halo, error));
    return allocate(made, error);
}

void kf_scheme_destroy(kf_scheme *scheme) {
    if (!scheme) {
        return;
    }
    kf_halo_destroy(scheme->block_halo);
    kf_halo_destroy(scheme->point_halo);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        free(scheme->mean[k]);
        free(scheme->change[k]);
        free(scheme->product[k]);
    }
    void *arrays[] = {scheme->strength, scheme->rate, scheme->points,  scheme->budgets,
                      scheme->input,    scheme->line, scheme->courant, scheme->spread,
                      scheme->flux,     scheme->skew, scheme->copy,    scheme};
    for (size_t i = 0; i < KF_COUNT(arrays); i++) {
        free(arrays[i]);
    }
}

double kf_scheme_bytes(const kf_deck *deck, const int owned[KF_MAX_DIM]) {
    int nodes[KF_MAX_DIM] = {1, 1, 1};
    double cells = 1;
    size_t block = 1;
    for (int k = 0; k < deck->dim; k++) {
        nodes[k] = deck->velocity.cells[k];
        block *= (size_t)nodes[k];
        cells *= owned[k];
    }
    kf_block_layout padded = kf_block_layout_padded(nodes);
    size_t per_cell = (4 + 4 * (size_t)deck->dim) * sizeof(double) + sizeof(kf_cell_moments) +
                      sizeof(kf_point) + sizeof(kf_stream_budget) + sizeof(kf_remap_input);
    size_t scratch = (kf_kernels_scratch(nodes) + copy_size(&padded)) * sizeof(double);
    return cells * (double)per_cell + (double)scratch + kf_halo_bytes(block) +
           kf_halo_bytes(POINT_WIDTH);
}
