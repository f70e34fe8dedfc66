#include "population/state.h"

#include "base/memory.h"

#include <stdlib.h>

kf_status kf_state_create(kf_state *state, const kf_deck *deck, const kf_grid *grid, int count,
                          kf_error *error) {
    kf_state_destroy(state);
    for (int w = 0; w < KF_WARNINGS; w++) {
        state->warned_at[w] = -1;
    }
    KF_NEW(state->populations, (size_t)count);
    state->count = count;
    for (int p = 0; p < count; p++) {
        KF_TRY(kf_population_create(&state->populations[p], deck, grid, error));
    }
    return KF_OK;
}

void kf_state_destroy(kf_state *state) {
    for (int p = 0; p < state->count; p++) {
        kf_population_destroy(&state->populations[p]);
    }
    free(state->populations);
    *state = (kf_state){0};
}

kf_selection kf_state_select(const kf_state *state, int species) {
    kf_selection selection = {0, 0};
    for (int p = 0; p < state->count; p++) {
        selection.first += state->populations[p].species < species;
        selection.end += species == KF_ALL_SPECIES || state->populations[p].species <= species;
    }
    return selection;
}

int kf_state_local_frames(const kf_state *state) {
    int count = 0;
    for (int p = 0; p < state->count; p++) {
        count += state->populations[p].local != 0;
    }
    return count;
}
