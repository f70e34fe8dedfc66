/* The rules of constant speed. */
#include "input/deck/origins.h"

static kf_status check_free(const kf_deck *species, kf_error *error) {
    const char *key = species->model == KF_VICSEK ? "model"
                      : species->diffusion > 0    ? "diffusion"
                                                  : NULL;
    return key ? kf_deck_fail(species, key, error,
                              "%sis for constant speed only; add motion: constant-speed%s%s, or %s",
                              species->model == KF_VICSEK ? "vicsek " : "",
                              species->name ? " to species " : "",
                              species->name ? species->name : "",
                              species->model == KF_VICSEK ? "use motsch-tadmor" : "make it 0")
               : KF_OK;
}

static bool has_parameter(const kf_deck *deck, const char *name) {
    const kf_parameters *all = &deck->origins->reading->parameters;
    bool has = false;
    for (int i = 0; i < all->count; i++) {
        has |= strcmp(all->list[i].name, name) == 0;
    }
    return has;
}

static kf_status check_constant(const kf_deck *species, kf_error *error) {
    if (species->dim == 1) {
        return kf_deck_fail(species, "motion", error,
                            "a heading needs 2 or 3 dimensions. For a flock that varies along x "
                            "alone, give the deck a periodic y with one cell");
    }
    const char *key = !kf_formula_is_zero(&species->forces.drag)         ? "forces.drag"
                      : !kf_formula_is_zero(&species->forces.propulsion) ? "forces.propulsion"
                                                                         : NULL;
    if (key) {
        return kf_deck_fail(species, key, error,
                            "would change the speed, which is constant%s%s; make it 0, and set "
                            "forces.speed",
                            species->name ? " in species " : "",
                            species->name ? species->name : "");
    }
    return species->initial.f.text && kf_deck_has_theta(species) && has_parameter(species, "theta")
               ? kf_deck_fail(species, "initial.f", error,
                              "theta is the heading here, and also a parameter; rename that")
               : KF_OK;
}

static kf_status check_headings(const kf_deck *species, kf_error *error) {
    if (species->dim == 3) {
        return kf_deck_fail(species, "motion", error,
                            "the grid holds headings in 2D only; in 3D set method: individuals");
    }
    if (kf_deck_headings(species) % 2) {
        return kf_deck_fail(
            species, "velocity.cells", error,
            "each heading needs its mirror images, so take an even number, such as %d",
            kf_deck_headings(species) + 1);
    }
    if (species->space.moving && kf_origins_find(species->origins, "space.moving")->key) {
        return kf_deck_fail(species, "space.moving", error,
                            "a box with headings stays still; leave this key out. An open box may "
                            "be as roomy as the flock needs, at little cost");
    }
    return species->initial.omega.varies || species->initial.omega.constant != 1
               ? kf_deck_fail(species, "initial.omega", error,
                              "headings are not rescaled; leave this key out")
               : KF_OK;
}

/* The first key that asks something of rescaled nodes, or NULL. */
static const char *for_nodes(const kf_deck *deck) {
    return deck->scheme != KF_SCHEME_HIGH_ORDER        ? "scheme"
           : deck->frame != KF_FRAME_AUTO              ? "frame"
           : deck->precision != KF_DOUBLE              ? "precision"
           : deck->velocity.half_width[0] > 0          ? "velocity.half_width"
           : deck->velocity.tail > 0                   ? "velocity.tail"
           : deck->velocity.streams == KF_STREAMS_EACH ? "velocity.streams"
                                                       : NULL;
}

static kf_status check_headings_alone(const kf_deck *deck, kf_error *error) {
    if (deck->velocity.cells[0] != deck->velocity.cells[1]) {
        return kf_deck_fail(deck, "velocity.cells", error,
                            "is the number of headings, so give one number, such as %d",
                            deck->velocity.cells[0]);
    }
    return for_nodes(deck) ? kf_deck_fail(deck, for_nodes(deck), error,
                                          "is for rescaled nodes, and at constant speed the grid "
                                          "has headings instead; leave this key out")
                           : KF_OK;
}

kf_status kf_deck_settle_motion(kf_deck *deck, kf_error *error) {
    int headings = kf_deck_count_of_headings(deck);
    for (kf_deck *each = deck->species; each < deck->species + deck->species_count; each++) {
        KF_TRY(each->motion == KF_FREE_SPEED ? check_free(each, error)
                                             : check_constant(each, error));
        KF_TRY(kf_deck_is_of_headings(each) ? check_headings(each, error) : KF_OK);
    }
    KF_TRY(headings == deck->species_count ? check_headings_alone(deck, error) : KF_OK);
    deck->space.moving &= headings == 0;
    for (kf_deck *each = deck->species; each < deck->species + deck->species_count; each++) {
        each->space.moving = deck->space.moving;
        each->velocity.streams =
            kf_deck_is_of_headings(each) ? KF_STREAMS_ONE : each->velocity.streams;
        /* 1 - rho may dip below 0 in a jam, which then backs away. */
        each->forces.speed.sign =
            each->motion == KF_CONSTANT_SPEED ? KF_ANY_SIGN : each->forces.speed.sign;
    }
    return KF_OK;
}
