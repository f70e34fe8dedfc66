/* Chooses how each species sums over the others, and puts those sums together. */
#include "population/individuals/kind.h"
#include "population/individuals/work.h"
#include "terms/terms.h"

/* `auto` sums over so many pairs in any case. It takes up to the second if no mesh would do, and
 * the individuals are meant one by one. */
static const double FEW_PAIRS = 0x1p22, MOST_PAIRS = 0x1p28;

/* It refines the mesh while there are so many individuals to each value of its transforms, or those
 * are so few. */
static const double PER_MESH_VALUE = 4, FEW_VALUES = 1 << 14;

/* It counts those who have left, so that the choices last. */
static double places(const kf_deck *deck, const kf_state *state, int species) {
    const kf_individuals *all = kf_individuals_of(state, species);
    double planned = ceil(kf_individuals_count(&deck->species[species]) / KF_COHORT);
    return !all ? 0 : KF_COHORT * (all->rows.total > 0 ? (double)all->rows.total : planned);
}

static double all_places(const kf_deck *deck, const kf_state *state) {
    double count = 0;
    for (int s = 0; s < deck->species_count; s++) {
        count += places(deck, state, s);
    }
    return count;
}

static double affordable_refinement(const kf_swarm *swarm, const kf_state *state) {
    const kf_deck *deck = swarm->deck;
    double values = 1;
    for (int k = 0; k < deck->dim; k++) {
        values *= deck->space.cells[k] * (deck->space.boundary[k] == KF_PERIODIC ? 1.0 : 2.0);
    }
    double doublings = floor(
        log2(kf_max(all_places(deck, state) / PER_MESH_VALUE, FEW_VALUES) / values) / deck->dim);
    return swarm->alone ? exp2(kf_max(doublings, 0)) : 1;
}

static void choose_sums(kf_swarm *swarm, const kf_state *state) {
    double most = affordable_refinement(swarm, state);
    for (int a = 0; a < swarm->deck->species_count; a++) {
        kf_swarm_species *own = &swarm->species[a];
        if (!own->scales.felt) {
            continue;
        }
        kf_summation given = own->deck->individuals.sums;
        double pairs = places(swarm->deck, state, a) * all_places(swarm->deck, state);
        bool unresolved = own->scales.refinement > most && !kf_is_quadrature(own->deck);
        bool few = pairs <= (unresolved ? MOST_PAIRS : FEW_PAIRS),
             sight = kf_deck_has_sight(own->deck);
        swarm->paired[a] = given == KF_BY_PAIRS || sight || (given == KF_SUMS_AUTO && few);
        /* On a mesh, what many add up to is smooth. */
        own->scales.length = swarm->paired[a] ? own->scales.length : own->scales.cell;
        if (!swarm->paired[a] || (!swarm->alone && !sight)) {
            swarm->refinement = kf_max(
                swarm->refinement, given == KF_BY_MESH ? 1 : kf_min(own->scales.refinement, most));
        }
    }
    double imposed = swarm->deck->individuals.refinement;
    swarm->refinement = swarm->refinement > 0 && imposed > 0 ? imposed : swarm->refinement;
}

static bool is_closed(const kf_swarm *swarm) {
    const kf_deck *deck = swarm->deck;
    bool closed = swarm->alone && deck->model != KF_MOTSCH_TADMOR;
    for (int a = 0; a < deck->species_count; a++) {
        const kf_deck *own = &deck->species[a];
        closed &= !swarm->species[a].outer.pushes && kf_formula_is_zero(&own->noise) &&
                  own->forces.drag.constant == 0 && own->forces.propulsion.constant == 0 &&
                  !kf_deck_has_sight(own);
        for (int b = 0; b < a; b++) {
            const kf_response *one = &own->feels[b], *other = &deck->species[b].feels[a];
            closed &= kf_same_text(one->influence.text, other->influence.text) &&
                      kf_same_text(one->pair_potential.text, other->pair_potential.text);
        }
    }
    return closed;
}

static void destroy_pairs(void *pairs) {
    kf_pairs_destroy(*(kf_pairs **)pairs);
}

static kf_status create_sums(kf_swarm *swarm, const kf_callbacks *callbacks, const kf_state *state,
                             kf_pool *pool, kf_error *error) {
    const kf_deck *deck = swarm->deck;
    double targets = 0;
    bool resolved = true;
    for (int a = 0; a < deck->species_count; a++) {
        targets += swarm->paired[a] ? places(deck, state, a) : 0;
        resolved &= (swarm->paired[a] && swarm->alone) ||
                    swarm->species[a].scales.refinement <= swarm->refinement;
    }
    if (targets > 0 && pool->dry) {
        pool->bytes +=
            kf_exact_bytes(all_places(deck, state), targets / swarm->context->grid->ranks);
    } else if (targets > 0) {
        kf_pairs **pairs = kf_pool_allocate(pool, sizeof(kf_pairs *), error);
        KF_TRY(pairs ? kf_pool_defer(pool, destroy_pairs, pairs, error) : KF_FAILED);
        KF_TRY(kf_pairs_create(deck, callbacks, pairs, error));
        KF_TRY(kf_exact_create(deck, *pairs, swarm->paired, pool, &swarm->exact, error));
    }
    if (swarm->refinement == 0) {
        return KF_OK;
    }
    KF_TRY(kf_field_mesh_create(deck, callbacks, swarm->refinement, swarm->paired, pool,
                                &swarm->mesh, error));
    return resolved ? KF_OK
                    : kf_field_mesh_create(deck, callbacks, swarm->refinement / 2, swarm->paired,
                                           pool, &swarm->coarse, error);
}

static kf_status create(kf_swarm *swarm, const kf_callbacks *callbacks, const kf_state *state,
                        kf_pool *pool, kf_error *error) {
    const kf_deck *deck = swarm->deck;
    KF_POOL_NEW(pool, swarm->species, deck->species_count);
    KF_POOL_NEW(pool, swarm->paired, deck->species_count);
    for (int a = 0; a < deck->species_count; a++) {
        kf_swarm_species *own = &swarm->species[a];
        own->deck = &deck->species[a];
        if (own->deck->method == KF_ON_GRID) {
            continue;
        }
        KF_TRY(kf_outer_open(&own->outer, swarm->context, own->deck, pool, error));
        KF_TRY(kf_scales_find(deck, callbacks, a, &own->scales, error));
        own->placed = own->outer.pushes && own->outer.uses_place;
        for (int b = 0; b < deck->species_count; b++) {
            own->placed |= !kf_formula_is_zero(&own->deck->feels[b].pair_potential);
        }
    }
    choose_sums(swarm, state);
    swarm->closed = is_closed(swarm);
    return create_sums(swarm, callbacks, state, pool, error);
}

kf_status kf_swarm_create(const kf_context *context, const kf_deck *deck,
                          const kf_callbacks *callbacks, const kf_state *state, kf_pool *pool,
                          kf_swarm **swarm, kf_error *error) {
    KF_POOL_NEW(pool, *swarm, 1);
    **swarm = (kf_swarm){context, deck, .alone = !kf_deck_uses(deck, KF_ON_GRID),
                         .forced = kf_terms_spread(deck)};
    kf_status status = create(*swarm, callbacks, state, pool, error);
    return pool->dry ? status : kf_error_agree(context->grid->comm, status, error);
}

kf_swarm_plan kf_swarm_plan_of(const kf_swarm *swarm, const kf_state *state) {
    kf_swarm_plan plan = {.refinement = swarm->refinement};
    for (int s = 0; s < swarm->deck->species_count; s++) {
        const kf_individuals *all = kf_individuals_of(state, s);
        plan.count[s] = all && all->rows.total > 0 ? all->summary.count
                                                   : kf_individuals_count(&swarm->deck->species[s]);
        plan.sums[s] = swarm->paired[s]                ? KF_BY_PAIRS
                       : swarm->species[s].scales.felt ? KF_BY_MESH
                                                       : KF_SUMS_AUTO;
    }
    return plan;
}

kf_status kf_swarm_update(const kf_swarm *swarm, const kf_state *state, bool potential,
                          kf_error *error) {
    KF_TRY(swarm->exact ? kf_exact_update(swarm->exact, swarm->context, state, potential, error)
                        : KF_OK);
    return swarm->mesh ? kf_field_mesh_update(swarm->mesh, swarm->context, state, error) : KF_OK;
}

void kf_swarm_feel(const kf_swarm *swarm, const kf_field_mesh *mesh, const kf_individuals *self,
                   size_t cohort, kf_felt *felt) {
    int species = (int)self->base.species;
    if (swarm->paired[species]) {
        *felt = *kf_exact_felt(swarm->exact, species, cohort);
    } else {
        memset(felt, 0, sizeof *felt);
    }
    if (mesh) {
        kf_field_mesh_add(mesh, species, kf_cohorts(self) + cohort, felt);
    }
}

/* Where the strength is all but round-off, or the weights' negative lobes have cancelled most of
 * it, the mean that is felt could be anything. */
KF_VECTORISED static void normalise(int dim, double faintest, double limit,
                                    kf_lanes *restrict sums) {
    kf_lanes share;
    for (int i = 0; i < KF_COHORT; i++) {
        double inverse = 1 / kf_max(sums[0][i], DBL_MIN);
        share[i] = sums[0][i] > faintest ? inverse : 0;
        sums[0][i] = sums[0][i] > faintest ? 1 : 0;
    }
    for (int k = 0; k < dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            sums[1 + k][i] = kf_clamp(sums[1 + k][i] * share[i], -limit, limit);
        }
    }
}

KF_VECTORISED static void subtract_own(int dim, const kf_cohort *restrict cohort,
                                       kf_lanes *restrict sums) {
    for (int k = 0; k < dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            sums[1 + k][i] -= sums[0][i] * cohort->v[k][i];
        }
    }
    for (int i = 0; i < KF_COHORT; i++) {
        sums[0][i] = kf_max(sums[0][i], 0);
    }
}

void kf_swarm_align(const kf_swarm *swarm, const kf_field_mesh *mesh, const kf_individuals *self,
                    size_t cohort, kf_felt *felt) {
    const kf_deck *deck = swarm->deck;
    subtract_own(deck->dim, kf_cohorts(self) + cohort, felt->aligning);
    if (deck->model == KF_MOTSCH_TADMOR) {
        double limit = deck->species_count == 1 ? 2 * self->summary.reach : INFINITY;
        normalise(deck->dim, mesh ? kf_field_mesh_faintest(mesh, (int)self->base.species) : 0,
                  limit, felt->aligning);
    }
}

kf_status kf_swarm_add_energies(kf_swarm *swarm, const kf_state *state, kf_sum energies[2],
                                kf_error *error) {
    bool attracted = false;
    for (int pair = 0, count = swarm->deck->species_count; pair < count * count; pair++) {
        attracted |= !kf_formula_is_zero(
            &swarm->deck->species[pair / count].feels[pair % count].pair_potential);
    }
    KF_TRY(attracted ? kf_swarm_update(swarm, state, true, error) : KF_OK);
    for (int s = 0; s < swarm->deck->species_count; s++) {
        const kf_individuals *self = kf_individuals_of(state, s);
        const kf_outer *outer = &swarm->species[s].outer;
        for (size_t n = 0; self && n < self->rows.count; n++) {
            const kf_cohort *cohort = kf_cohorts(self) + n;
            for (int i = 0; outer->potential.expression && i < KF_COHORT; i++) {
                kf_event at =
                    kf_outer_event(outer, state, &self->summary, cohort, i, state->time, 0);
                double value =
                    cohort->mass[i] > 0 ? kf_term_formula_value(&outer->potential, &at) : 0;
                kf_sum_add(&energies[0], cohort->mass[i] * value / self->grid->volume);
            }
            if (attracted) {
                kf_felt felt;
                kf_swarm_feel(swarm, swarm->mesh, self, n, &felt);
                kf_sum_add(&energies[1],
                           kf_lanes_dot(cohort->mass, felt.pushing[0]) / (2 * self->grid->volume));
            }
        }
    }
    return KF_OK;
}
