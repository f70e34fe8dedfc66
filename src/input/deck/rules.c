/* The checks that involve more than one key. */
#include "base/memory.h"
#include "input/deck/keys.h"
#include "input/deck/origins.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double MOST_PHASE_CELLS = 1e15, MOST_NODES = 1 << 27, MOST_SNAPSHOTS = 1e5;

/* Beyond these, squares and cubes of a length or a speed leave the range of a double. */
static const double SMALLEST = 1e-45, LARGEST = 1e45;

static kf_status check_box(const kf_deck *deck, const char *key, const double *lower,
                           const double *upper, const int *cells, kf_error *error) {
    for (int k = 0; k < deck->dim; k++) {
        double width = upper[k] - lower[k], reach = fmax(fabs(lower[k]), fabs(upper[k]));
        if (width <= 0) {
            return kf_deck_fail(deck, key, error, "%g is not above the lower bound %g, along %c",
                                upper[k], lower[k], "xyz"[k]);
        }
        if (width < SMALLEST || reach > LARGEST || width / cells[k] < 1e3 * DBL_EPSILON * reach) {
            return kf_deck_fail(deck, key, error,
                                "double precision cannot resolve %d cells from "
                                "%.17g to %.17g; shift or rescale",
                                cells[k], lower[k], upper[k]);
        }
    }
    return KF_OK;
}

static kf_status check_sizes(const kf_deck *deck, kf_error *error) {
    double cells = 1, nodes = 1;
    for (int k = 0; k < deck->dim; k++) {
        if (deck->space.cells[k] < 3 &&
            (deck->space.cells[k] > 1 || deck->space.boundary[k] != KF_PERIODIC)) {
            return kf_deck_fail(deck, "space.cells", error,
                                "%c needs at least 3, or else 1 and a periodic boundary", "xyz"[k]);
        }
        cells *= deck->space.cells[k];
        nodes *= k > 0 && kf_deck_is_of_headings(deck) ? 1 : deck->velocity.cells[k];
    }
    if (nodes > MOST_NODES) {
        return kf_deck_fail(deck, "velocity.cells", error,
                            "%.3g nodes in each cell are more than the limit of %.3g", nodes,
                            MOST_NODES);
    }
    if (cells * nodes > MOST_PHASE_CELLS) {
        return kf_deck_fail(
            deck, "space.cells", error,
            "%.3g phase-space cells are more than any memory holds; the limit is %g", cells * nodes,
            MOST_PHASE_CELLS);
    }
    double snapshots =
        deck->output.every > 0 ? deck->time.end / deck->output.every : deck->output.time_count;
    if (snapshots > MOST_SNAPSHOTS) {
        return kf_deck_fail(deck, deck->output.every > 0 ? "output.every" : "output.times", error,
                            "%.3g snapshots are more than the limit of %.0f", snapshots,
                            MOST_SNAPSHOTS);
    }
    if (deck->time.step > 0 && deck->time.step < 1e3 * DBL_EPSILON * deck->time.end) {
        return kf_deck_fail(deck, "time.step", error, "%g is too short ever to reach time.end",
                            deck->time.step);
    }
    return KF_OK;
}

static bool is_active_force(const kf_deck *deck, const kf_key *key) {
    const void *value = (const char *)deck + key->offset;
    double usual = key->fallback ? strtod(key->fallback, NULL) : 0;
    if (strncmp(key->name, "forces.", strlen("forces.")) != 0 &&
        key->variables != KF_OF_COEFFICIENT) {
        return false;
    }
    const kf_formula *formula = value;
    return key->type == KF_KEY_FORMULA ? formula->text && formula->constant != usual
           : key->type == KF_KEY_FILE  ? *(char *const *)value != NULL
                                       : *(const double *)value != usual;
}

/* The first key that asks for more than one population under alignment, or NULL. */
static const char *beyond_alignment(const kf_deck *deck) {
    const char *name = deck->model == KF_NO_ALIGNMENT              ? "model"
                       : deck->method == KF_AS_INDIVIDUALS         ? "method"
                       : deck->motion == KF_CONSTANT_SPEED         ? "motion"
                       : deck->origins->child_count > 0            ? "species"
                       : deck->velocity.streams == KF_STREAMS_EACH ? "velocity.streams"
                       : deck->velocity.tail > 0                   ? "velocity.tail"
                       : !kf_formula_is_zero(&deck->noise)         ? "noise"
                                                                   : NULL;
    for (const kf_key *key = kf_keys; !name && key < kf_keys + kf_key_count; key++) {
        name = is_active_force(deck, key) ? key->name : NULL;
    }
    return name;
}

static kf_status check_rey_tan(kf_deck *deck, kf_error *error) {
    if (beyond_alignment(deck)) {
        return kf_deck_fail(deck, beyond_alignment(deck), error,
                            "scheme rey-tan solves for one population under alignment alone; "
                            "use scheme high-order");
    }
    if (deck->precision != KF_DOUBLE) {
        return kf_deck_fail(deck, "precision", error,
                            "scheme rey-tan has only double precision; use that, or scheme "
                            "high-order");
    }
    if (deck->dim > 1) {
        return kf_deck_fail(deck, "scheme", error, "rey-tan is for 1D only, and this deck is %dD",
                            deck->dim);
    }
    if (deck->space.boundary[0] != KF_PERIODIC) {
        return kf_deck_fail(deck, "space.boundary", error, "scheme rey-tan needs a periodic box");
    }
    if (deck->frame != KF_FRAME_LOCAL && deck->frame != KF_FRAME_AUTO) {
        return kf_deck_fail(deck, "frame", error, "scheme rey-tan has only the local frame");
    }
    if (deck->space.moving) {
        return kf_deck_fail(deck, "space.moving", error, "scheme rey-tan needs a grid at rest");
    }
    deck->frame = KF_FRAME_LOCAL;
    deck->velocity.streams = KF_STREAMS_ONE;
    return KF_OK;
}

kf_status kf_deck_check_rules(kf_deck *deck, kf_error *error) {
    KF_TRY(check_box(deck, "space.upper", deck->space.lower, deck->space.upper, deck->space.cells,
                     error));
    bool lower = kf_origins_find(deck->origins, "initial.velocity_lower");
    if (lower != (kf_origins_find(deck->origins, "initial.velocity_upper") != NULL)) {
        return kf_deck_fail(deck, lower ? "initial.velocity_upper" : "initial.velocity_lower",
                            error, "is missing; give both bounds, or neither");
    }
    if (lower) {
        KF_TRY(check_box(deck, "initial.velocity_upper", deck->initial.velocity_lower,
                         deck->initial.velocity_upper, deck->velocity.cells, error));
    }
    KF_TRY(check_sizes(deck, error));
    if (deck->dim != 2 && !kf_formula_is_zero(&deck->forces.turning)) {
        return kf_deck_fail(deck, "forces.turning", error, "is for 2D only, and this deck is %dD",
                            deck->dim);
    }
    return deck->scheme == KF_SCHEME_REY_TAN ? check_rey_tan(deck, error) : KF_OK;
}

static kf_status note_position(const kf_formula *formula, int dim, bool *uses, kf_error *error) {
    kf_expression *expression = NULL;
    KF_TRY(formula->text ? kf_expression_create(formula, KF_OF_NOISE, dim, &expression, error)
                         : KF_OK);
    for (int k = 0; expression && k < dim; k++) {
        *uses |= kf_expression_uses(expression, k);
    }
    kf_expression_destroy(expression);
    return KF_OK;
}

/* A term that is tied to a place keeps the box at rest, unless the deck says otherwise. */
static kf_status settle_moving(kf_deck *deck, kf_error *error) {
    bool tied = false;
    for (const kf_deck *one = deck->species; one < deck->species + deck->species_count; one++) {
        for (const kf_key *key = kf_keys; key < kf_keys + kf_key_count; key++) {
            const kf_formula *formulas = (const void *)((const char *)one + key->offset);
            bool term = key->type == KF_KEY_FORMULA && key->variables >= KF_OF_PLACE_AND_TIME;
            for (int k = 0; term && k < (key->per_axis ? deck->dim : 1); k++) {
                KF_TRY(note_position(&formulas[k], deck->dim, &tied, error));
            }
        }
    }
    bool given = kf_origins_find(deck->origins, "space.moving")->key;
    for (int a = 0; a < deck->species_count && tied && !given; a++) {
        deck->space.moving = deck->species[a].space.moving = false;
    }
    return KF_OK;
}

/* A sweep over a misspelt parameter would give the same run every time. */
static kf_status check_parameters(const kf_origins *root, kf_error *error) {
    const kf_tree *map = kf_origins_find(root, "parameters");
    const kf_parameter *one = root->reading->parameters.list;
    for (const kf_tree *entry = map ? map->first : NULL; entry; entry = entry->next, one++) {
        if (entry->line == 0 && !one->used) {
            return KF_REFUSE(entry, NULL, "no number or expression uses the parameter '%s'",
                             entry->typed);
        }
    }
    return KF_OK;
}

static const char *sight_key(const kf_deck *species) {
    return species->sight.angle > 0 ? "sight.angle" : "sight.nearest";
}

static kf_status check_method(const kf_deck *species, kf_error *error) {
    if (species->method == KF_ON_GRID) {
        return species->initial.points || kf_deck_has_sight(species)
                   ? kf_deck_fail(species,
                                  species->initial.points ? "initial.points" : sight_key(species),
                                  error,
                                  "is for individuals only, and %s%s is on the grid; add method: "
                                  "individuals",
                                  species->name ? "species " : "the flock",
                                  species->name ? species->name : "")
                   : KF_OK;
    }
    if (kf_deck_has_sight(species) && species->individuals.sums == KF_BY_MESH) {
        return kf_deck_fail(species, sight_key(species), error,
                            "a mesh cannot tell who is seen; set individuals.sums to pairs");
    }
    for (int b = 0; species->sight.nearest > 0 && b < species->species_count; b++) {
        if (species->species[b].method == KF_ON_GRID) {
            return kf_deck_fail(
                species, "sight.nearest", error,
                "species %s is on the grid, and so has no nearest; make it individuals too",
                species->species[b].name);
        }
    }
    for (int k = 0; k < species->dim; k++) {
        if (species->space.cells[k] == 3) {
            return kf_deck_fail(species, "space.cells", error,
                                "individuals need at least 4 along each axis");
        }
    }
    bool given = species->initial.points || species->initial.particles;
    if (given && species->initial.perturbation > 0) {
        return kf_deck_fail(species, "initial.perturbation", error,
                            "given individuals have no density to perturb");
    }
    return given && species->initial.background > 0
               ? kf_deck_fail(
                     species, "initial.background", error,
                     "given individuals have no density to add it to; make it a species of its own")
               : KF_OK;
}

/* Solids and inlets stand still in the laboratory, and need nodes that are the same in all cells.
 */
static kf_status settle_geometry(kf_deck *deck, kf_error *error) {
    const char *cause = deck->space.solid.text     ? "a solid"
                        : kf_deck_has_inflow(deck) ? "an inflow"
                                                   : NULL;
    if (!cause) {
        return KF_OK;
    }
    if (deck->space.moving && kf_origins_find(deck->origins, "space.moving")->key) {
        return kf_deck_fail(deck, "space.moving", error, "a box with %s stays still", cause);
    }
    if (deck->frame == KF_FRAME_LOCAL) {
        return kf_deck_fail(deck, deck->scheme == KF_SCHEME_REY_TAN ? "scheme" : "frame", error,
                            "%s needs a global frame; leave this key out", cause);
    }
    for (int a = -1; a < deck->species_count; a++) {
        kf_deck *each = a < 0 ? deck : &deck->species[a];
        each->space.moving = false;
        bool framed = kf_deck_count_of_headings(deck) < deck->species_count;
        each->frame = framed && each->frame == KF_FRAME_AUTO ? KF_FRAME_GLOBAL : each->frame;
        for (int k = 0; k < deck->dim; k++) {
            each->space.boundary[k] =
                each->space.boundary[k] == KF_OPEN ? KF_EXIT : each->space.boundary[k];
        }
    }
    return KF_OK;
}

/* Nothing varies along an axis of one cell, and only a convolution integrates a kernel over it. */
static kf_status check_single_cell(const kf_deck *deck, int axis, kf_error *error) {
    const char *naming = deck->origins->reading->naming[axis];
    char name = "xyz"[axis];
    if (naming) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "%s: depends on %c, but space.cells is 1 along %c, so nothing may vary "
                       "along it. Leave %c out, or use more cells",
                       naming, name, name, name);
    }
    if (deck->scheme == KF_SCHEME_REY_TAN) {
        return kf_deck_fail(deck, "space.cells", error, "scheme rey-tan needs at least 3");
    }
    for (const kf_deck *one = deck->species; one < deck->species + deck->species_count; one++) {
        bool sight = kf_deck_has_sight(one);
        if (one->method == KF_AS_INDIVIDUALS && (sight || one->individuals.sums == KF_BY_PAIRS)) {
            return kf_deck_fail(one, sight ? sight_key(one) : "individuals.sums", error,
                                "sums over pairs cannot integrate along %c, where space.cells is "
                                "1; use at least 4, which cost individuals little",
                                name);
        }
    }
    return KF_OK;
}

kf_status kf_deck_finish(kf_deck *deck, kf_error *error) {
    for (int a = 0; a < deck->species_count; a++) {
        KF_TRY(check_method(&deck->species[a], error));
    }
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        KF_TRY(deck->space.cells[k] == 1 ? check_single_cell(deck, k, error) : KF_OK);
    }
    KF_TRY(kf_deck_settle_motion(deck, error));
    KF_TRY(check_parameters(deck->origins, error));
    KF_TRY(settle_geometry(deck, error));
    return settle_moving(deck, error);
}
