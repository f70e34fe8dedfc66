#include "population/state.h"

#include "population/kind.h"

kf_status kf_state_create(kf_state *state, const kf_context *context, int count,
                          const int64_t *species, bool dry, kf_error *error) {
    kf_state_destroy(state);
    for (int w = 0; w < KF_WARNINGS; w++) {
        state->warned_at[w] = -1;
    }
    kf_pool *pool = &state->pool;
    pool->dry = dry;
    state->populations = kf_pool_allocate(pool, (size_t)count * sizeof(kf_population *), error);
    for (; state->populations && state->count < count; state->count++) {
        int64_t own = species ? species[state->count] : 0;
        const kf_kind *kind = context->kinds[own];
        const kf_population *earlier = NULL;
        for (int p = 0; p < state->count; p++) {
            earlier = state->populations[p]->kind == kind ? state->populations[p] : earlier;
        }
        kf_population **next = &state->populations[state->count];
        KF_TRY(kind->create(context, earlier, pool, next, error));
        **next = (kf_population){
            kind,
            state->count,
            .source = (*next)->source,
            .species = own,
            .stream = KF_WHOLE_SPECIES,
            .ledger = {.log_lost_energy = -DBL_MAX, .log_cut_energy = {-DBL_MAX, -DBL_MAX}}};
        KF_POOL_BULK(pool, (*next)->density, context->grid->local_cells);
        (*next)->source = kind->has_nodes ? (*next)->density : (*next)->source;
    }
    return state->populations ? KF_OK : KF_FAILED;
}

void kf_state_destroy(kf_state *state) {
    kf_pool_destroy(&state->pool);
    *state = (kf_state){0};
}

kf_selection kf_state_select(const kf_state *state, int species) {
    kf_selection selection = {0, 0};
    for (int p = 0; p < state->count; p++) {
        selection.first += state->populations[p]->species < species;
        selection.end += species == KF_ALL_SPECIES || state->populations[p]->species <= species;
    }
    return selection;
}

int kf_state_local_frames(const kf_state *state) {
    int count = 0;
    for (int p = 0; p < state->count; p++) {
        count += state->populations[p]->local != 0;
    }
    return count;
}

bool kf_state_has_nodes(const kf_state *state, kf_selection parts) {
    bool all = true;
    for (int p = parts.first; p < parts.end; p++) {
        all &= state->populations[p]->kind->has_nodes;
    }
    return all;
}

bool kf_state_has_values(const kf_state *state, kf_selection parts) {
    bool alike = true;
    for (int p = parts.first; p < parts.end; p++) {
        alike &= state->populations[p]->kind == state->populations[parts.first]->kind;
    }
    return alike && kf_state_has_nodes(state, parts);
}

void kf_state_deposit(const kf_state *state, const kf_context *context) {
    for (int p = 0; p < state->count; p++) {
        if (!state->populations[p]->kind->has_nodes) {
            state->populations[p]->kind->measure(state->populations[p], context);
        }
    }
}
