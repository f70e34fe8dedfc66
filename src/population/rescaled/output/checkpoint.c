/* Here g is as rescaled.h stores it: the density that each node carries, in the group's `unit`. It
 * is float32 if the root's `single` is 1. Format 2 has `unit` only then, and a block for every cell
 * of the box. */
#include "population/rescaled/output/checkpoint.h"

/* Takes a block that the file has in the other precision. Its scales have been read by then. */
static void convert(void *context, size_t cell, double *values) {
    kf_rescaled *population = context;
    const kf_grid *grid = population->grid;
    for (size_t n = 0; n < grid->block; n++) {
        values[n] *= population->file_unit;
    }
    population->unit = kf_rescaled_best_unit(population, grid);
    kf_rescaled_set(population, grid, cell, values);
}

void kf_rescaled_list(kf_population *self, kf_inventory *inventory) {
    static const char *const u_names[] = {"u_x", "u_y", "u_z"};
    kf_rescaled *population = (kf_rescaled *)self;
    int dim = population->grid->dim;
    bool converted = population->g.blocks &&
                     inventory->single != (population->grid->value_bytes == sizeof(float));
    if (inventory->single || inventory->format > 2) {
        kf_inventory_add(inventory, "unit",
                         kf_reals(converted ? &population->file_unit : &population->unit, 1));
    }
    if (inventory->single) {
        kf_inventory_add(inventory, "whole_mass",
                         kf_optional(kf_reals(&population->whole_mass, 1)));
    }
    kf_cells g = {.store = population->g.blocks ? &population->g : NULL,
                  .compact = inventory->format > 2,
                  .blocks = true,
                  .floats = inventory->single,
                  .visit = converted ? convert : NULL,
                  .context = population};
    kf_inventory_add(inventory, "g", (kf_item){.cells = g});
    kf_inventory_add(inventory, "log_omega", kf_field(population->log_omega));
    for (int k = 0; k < dim && k < KF_MAX_DIM; k++) {
        kf_inventory_add(inventory, u_names[k], kf_field(population->u[k]));
    }
    kf_inventory_add(inventory, "xi_step", kf_reals(population->xi_step, dim));
    kf_inventory_add(inventory, inventory->format == 1 ? "retreats" : "reversions",
                     kf_integer(&population->reversions));
    kf_inventory_add(inventory, "anchor", kf_reals(population->anchor, dim));
}
