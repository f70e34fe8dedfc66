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

/* Below this share of the speeds, Vicsek's mean has no direction. */
static const double AIMLESS = 1e-10;

/* It takes no notice of who has come or gone, so that the choices last. */
static double places(const kf_deck *deck, const kf_state *state, int species) {
    const kf_individuals *all = kf_individuals_of(state, species);
    bool made = all && all->rows.total > 0 && deck->species[species].inflow_count == 0;
    double planned = ceil(kf_individuals_count(&deck->species[species]) / KF_COHORT);
    return !all ? 0 : KF_COHORT * (made ? (double)all->rows.total : planned);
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
    double doublings =
        floor(log2(kf_max(all_places(deck, state) / PER_MESH_VALUE, FEW_VALUES) / values) /
              kf_max(kf_grid_varying_axes(swarm->context->grid), 1));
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
        /* Only the mesh integrates the kernels over an axis of one cell. */
        bool few = pairs <= (unresolved ? MOST_PAIRS : FEW_PAIRS) &&
                   kf_grid_varying_axes(swarm->context->grid) == swarm->deck->dim;
        bool sight = kf_deck_has_sight(own->deck);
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
    bool closed = swarm->alone && deck->model != KF_MOTSCH_TADMOR && !swarm->steered &&
                  !kf_deck_has_inflow(deck);
    for (int a = 0; a < deck->species_count; a++) {
        const kf_deck *own = &deck->species[a];
        const kf_outer *outer = &swarm->species[a].outer;
        closed &= !outer->pushes && !kf_deck_has_sight(own) &&
                  !kf_outer_is_local(outer, KF_STRENGTH) &&
                  kf_same_text(own->strength.text, deck->species->strength.text);
        for (int which = 0; which < KF_FACTORS; which++) {
            closed &= which == KF_STRENGTH || which == KF_SPEED || !outer->factor[which].expression;
        }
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
    const kf_solids *solids = NULL;
    KF_TRY(kf_solids_create(deck, swarm->context->grid, pool, &solids, error));
    for (int a = 0; a < deck->species_count; a++) {
        kf_swarm_species *own = &swarm->species[a];
        own->deck = &deck->species[a];
        if (own->deck->method == KF_ON_GRID) {
            continue;
        }
        KF_TRY(kf_outer_open(&own->outer, swarm->context, solids, own->deck, pool, error));
        KF_TRY(kf_scales_find(deck, callbacks, a, &own->scales, error));
        own->placed = own->outer.push_uses_place;
        swarm->steered |= own->deck->motion == KF_CONSTANT_SPEED;
        if (own->outer.uses_density && !swarm->density) {
            KF_TRY(kf_density_create(swarm->context, solids, pool, &swarm->density, error));
        }
        for (int b = 0; b < deck->species_count; b++) {
            own->placed |= !kf_formula_is_zero(&own->deck->feels[b].pair_potential);
        }
    }
    swarm->forced |= swarm->steered;
    choose_sums(swarm, state);
    swarm->closed = is_closed(swarm);
    return create_sums(swarm, callbacks, state, pool, error);
}

kf_status kf_swarm_create(const kf_context *context, const kf_deck *deck,
                          const kf_callbacks *callbacks, const kf_state *state, kf_pool *pool,
                          kf_swarm **swarm, kf_error *error) {
    KF_POOL_NEW(pool, *swarm, 1);
    **swarm = (kf_swarm){context, deck, .alone = !kf_deck_uses(deck, KF_ON_GRID),
                         .forced = kf_terms_spread(deck) || kf_deck_has_inflow(deck)};
    kf_status status = create(*swarm, callbacks, state, pool, error);
    return pool->dry ? status : kf_error_agree(context->grid->comm, status, error);
}

kf_swarm_plan kf_swarm_plan_of(const kf_swarm *swarm, const kf_state *state) {
    kf_swarm_plan plan = {.refinement = swarm->refinement};
    for (int s = 0; s < swarm->deck->species_count; s++) {
        const kf_individuals *all = kf_individuals_of(state, s);
        plan.count[s] = all && all->rows.total > 0 && swarm->deck->species[s].inflow_count == 0
                            ? all->summary.count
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

void kf_swarm_find_densities(kf_swarm *swarm, const kf_state *state, double dt) {
    if (swarm->density) {
        kf_density_update(swarm->density, state);
    }
    for (int s = 0; s < swarm->deck->species_count; s++) {
        const kf_individuals *self = kf_individuals_of(state, s);
        if (swarm->species[s].outer.uses_density) {
            kf_sum grain = {0};
            for (size_t n = 0; n < self->rows.count; n++) {
                kf_sum_add(&grain, kf_density_gather(swarm->density, kf_cohort_at(self, n), dt));
            }
            kf_reduction_sums(swarm->context->reduction, 1, &grain,
                              &swarm->species[s].record.grain);
        }
    }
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
        kf_field_mesh_add(mesh, species, kf_cohort_at(self, cohort), felt);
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

/* Puts w / |w| in place of w. */
KF_VECTORISED static void take_direction(int dim, const kf_summary *summary,
                                         const kf_cohort *restrict cohort,
                                         kf_lanes *restrict sums) {
    double unit = kf_summary_unit(summary), per_unit = kf_summary_per_unit(summary);
    double least = kf_square(AIMLESS * unit * kf_summary_speed(summary));
    kf_lanes own[KF_MAX_DIM], factor = {0};
    for (int k = 0; k < dim; k++) {
        double drift = summary->drift[k];
        for (int i = 0; i < KF_COHORT; i++) {
            own[k][i] = drift + unit * cohort->v[k][i];
            sums[1 + k][i] = own[k][i] + unit * sums[1 + k][i];
            factor[i] += kf_square(sums[1 + k][i]);
        }
    }
    for (int i = 0; i < KF_COHORT; i++) {
        factor[i] = factor[i] > least ? 1 / sqrt(factor[i]) : 0;
    }
    for (int k = 0; k < dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            sums[1 + k][i] = sums[0][i] * per_unit * (factor[i] * sums[1 + k][i] - own[k][i]);
        }
    }
}

KF_VECTORISED static double strengthen(int dim, const double *restrict mass,
                                       const double *restrict strength, kf_lanes *restrict sums) {
    double company = kf_lanes_dot(mass, sums[0]);
    for (int n = 0; n <= dim; n++) {
        for (int i = 0; i < KF_COHORT; i++) {
            sums[n][i] *= strength[i];
        }
    }
    return company;
}

double kf_swarm_align(const kf_swarm *swarm, const kf_field_mesh *mesh, kf_instant *now,
                      const kf_individuals *self, size_t cohort, kf_felt *felt) {
    const kf_deck *deck = swarm->species[self->base.species].deck;
    const kf_cohort *own = kf_cohort_at(self, cohort);
    subtract_own(deck->dim, own, felt->aligning);
    if (deck->model == KF_MOTSCH_TADMOR || deck->model == KF_VICSEK) {
        double limit = deck->species_count == 1 ? 2 * self->summary.reach : INFINITY;
        normalise(deck->dim, mesh ? kf_field_mesh_faintest(mesh, (int)self->base.species) : 0,
                  limit, felt->aligning);
    }
    if (deck->model == KF_VICSEK) {
        take_direction(deck->dim, &self->summary, own, felt->aligning);
    }
    return deck->model != KF_NO_ALIGNMENT && (deck->strength.varies || deck->strength.constant != 1)
               ? strengthen(deck->dim, own->mass, kf_instant_lanes(now, KF_STRENGTH, own),
                            felt->aligning)
               : 0;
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
        kf_instant now = {outer, state, self ? &self->summary : NULL, .time = state->time};
        for (size_t n = 0; self && n < self->rows.count; n++) {
            const kf_cohort *cohort = kf_cohort_at(self, n);
            for (int i = 0; outer->potential.expression && i < KF_COHORT; i++) {
                kf_event at = kf_instant_event(&now, cohort, i);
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
