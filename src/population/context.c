#include "population/context.h"

#include "population/kind.h"

static kf_setup setup_of(const kf_deck *deck) {
    kf_setup setup = {.species_count = deck->species_count,
                      .transport = deck->transport,
                      .moving = deck->space.moving,
                      .has_inflow = kf_deck_has_inflow(deck),
                      .headings = kf_deck_count_of_headings(deck) > 0 ? kf_deck_headings(deck) : 0,
                      .only_headings = kf_deck_count_of_headings(deck) == deck->species_count,
                      .frame = deck->frame,
                      .floor = kf_fringe_floor(deck),
                      .cfl = deck->time.cfl,
                      .varied = kf_deck_is_varied(deck),
                      .tolerance = deck->time.tolerance,
                      .fixed_step = deck->time.step,
                      .imposed = deck->time.imposed,
                      .angle = 10 * cbrt(deck->time.tolerance)};
    for (int k = 0; k < deck->dim; k++) {
        setup.half_width[k] = deck->velocity.half_width[k];
    }
    return setup;
}

kf_status kf_context_create(kf_context *context, const kf_deck *deck, const kf_grid *grid,
                            const kf_kind *kind, kf_pool *pool, kf_error *error) {
    kf_block_kernels *kernels = NULL;
    KF_POOL_NEW(pool, kernels, 2);
    kf_kind *copy = NULL;
    KF_POOL_NEW(pool, copy, 1);
    *copy = *kind;
    const kf_kind **kinds =
        kf_pool_allocate(pool, (size_t)deck->species_count * sizeof(kf_kind *), error);
    if (!kinds) {
        return KF_FAILED;
    }
    for (int s = 0; s < deck->species_count; s++) {
        kinds[s] = copy;
    }
    *context = (kf_context){setup_of(deck), kinds, grid, .work = kernels, .doubles = kernels + 1};
    kf_inflow *inflows = NULL;
    KF_POOL_NEW(pool, inflows, deck->species_count);
    context->inflows = inflows;
    kf_gait *gaits = NULL;
    KF_POOL_NEW(pool, gaits, deck->species_count);
    context->gaits = gaits;
    for (int s = 0; s < deck->species_count; s++) {
        if (deck->species[s].motion == KF_CONSTANT_SPEED) {
            gaits[s] = (kf_gait){deck->species[s].forces.speed, deck->species[s].diffusion};
        }
        KF_TRY(kf_inflow_create(&inflows[s], &deck->species[s], pool, error));
    }
    kf_error place;
    char *where = NULL;
    kf_deck_fail(deck, "time.step", &place, "%s", "");
    KF_TRY(kf_pool_print(pool, &where, error, "%s", place.message));
    context->setup.fixed_step_where = where;
    KF_TRY(kf_heap_create(grid->block * grid->value_bytes, pool, &context->heap, error));
    context->heading_heap = context->heap;
    if (context->setup.headings > 0 && (size_t)context->setup.headings != grid->block) {
        KF_TRY(kf_heap_create((size_t)context->setup.headings * sizeof(double), pool,
                              &context->heading_heap, error));
    }
    KF_TRY(kf_block_kernels_create(kernels, deck, grid, grid->value_bytes, pool, error));
    return kf_block_kernels_create(kernels + 1, deck, grid, sizeof(double), pool, error);
}
