#include "population/individuals/exact.h"

#include "base/memory.h"
#include "population/individuals/deposit.h"

/* Of the sources, and of the targets' work space: a column of values for each of these. */
enum { MASS, POSITION, VELOCITY = POSITION + KF_MAX_DIM, COLUMNS = VELOCITY + KF_MAX_DIM };
enum { SUMS = sizeof(kf_felt) / sizeof(kf_lanes), HEADING = SUMS, WORK = HEADING + KF_MAX_DIM };

typedef struct {
    double *columns, *work;
    size_t count, first, own; /* of all, and of this rank's */
    kf_felt *felt;            /* by each of its cohorts */
    size_t column_room, work_room, felt_room;
} exact_species;

struct kf_exact {
    const kf_deck *deck;
    kf_pairs *pairs;
    const bool *paired;
    exact_species *species;
    kf_points *sources;
    int *counts; /* of each rank's individuals, and then where they start */
};

static void release(void *object) {
    kf_exact *exact = object;
    for (int s = 0; s < exact->deck->species_count; s++) {
        free(exact->species[s].columns);
        free(exact->species[s].work);
        free(exact->species[s].felt);
    }
    free(exact->counts);
}

kf_status kf_exact_create(const kf_deck *deck, kf_pairs *pairs, const bool *paired, kf_pool *pool,
                          kf_exact **exact, kf_error *error) {
    KF_POOL_NEW(pool, *exact, 1);
    **exact = (kf_exact){.deck = deck, .pairs = pairs, .paired = paired};
    KF_POOL_NEW(pool, (*exact)->species, deck->species_count);
    KF_POOL_NEW(pool, (*exact)->sources, deck->species_count);
    return kf_pool_defer(pool, release, *exact, error);
}

/* The pairs keep a copy of the sources, and sort it. */
double kf_exact_bytes(double sources, double own_targets) {
    return sizeof(double) * (3 * COLUMNS * sources + (WORK + SUMS) * own_targets);
}

static bool heeds(const kf_exact *exact, int a, int b) {
    const kf_deck *species = exact->deck->species;
    return exact->paired[a] &&
           (species[b].method != KF_ON_GRID || kf_deck_has_sight(&species[a])) &&
           (a == b || species[a].sight.nearest > 0 || kf_pairs_range(exact->pairs, a, b) > 0);
}

static kf_status gather_cells(exact_species *own, const kf_grid *grid, const kf_state *state,
                              int species, kf_error *error) {
    kf_selection parts = kf_state_select(state, species);
    size_t count = own->count = kf_box_cells(grid);
    KF_GROW(own->columns, &own->column_room, COLUMNS * count);
    memset(own->columns, 0, COLUMNS * count * sizeof(double));
    for (size_t cell = 0; cell < grid->local_cells; cell++) {
        int at[KF_MAX_DIM];
        kf_grid_locate(grid, cell, at);
        double *point =
            own->columns + ((size_t)at[2] * grid->box[1] + at[1]) * grid->box[0] + at[0];
        for (int p = parts.first; p < parts.end; p++) {
            double v[KF_MAX_DIM], mass = kf_cell_flow(grid, state, state->populations[p], cell, v);
            point[MASS] += mass;
            for (int k = 0; k < grid->dim && k < KF_MAX_DIM; k++) {
                point[(POSITION + k) * count] = kf_grid_centre(grid, k, at[k]);
                point[(VELOCITY + k) * count] +=
                    kf_ratio(mass, point[MASS]) * (v[k] - point[(VELOCITY + k) * count]);
            }
        }
    }
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, own->columns, (int)(COLUMNS * count), MPI_DOUBLE, MPI_SUM,
                          grid->comm));
    return KF_OK;
}

static kf_status gather_individuals(kf_exact *exact, exact_species *own, const kf_individuals *all,
                                    kf_error *error) {
    const kf_grid *grid = all->grid;
    if (!exact->counts) {
        KF_NEW(exact->counts, 2 * (size_t)grid->ranks + 1);
    }
    int count = 0, *starts = exact->counts + grid->ranks;
    for (size_t n = 0; n < all->rows.count * KF_COHORT; n++) {
        count += kf_cohort_at(all, n / KF_COHORT)->mass[n % KF_COHORT] > 0;
    }
    KF_CALL(MPI_Allgather(&count, 1, MPI_INT, exact->counts, 1, MPI_INT, grid->comm));
    for (int rank = 0; rank < grid->ranks; rank++) {
        starts[rank + 1] = starts[rank] + exact->counts[rank];
    }
    own->own = (size_t)count;
    own->first = (size_t)starts[grid->rank];
    own->count = (size_t)starts[grid->ranks];
    KF_GROW(own->columns, &own->column_room, COLUMNS * own->count + 1);
    for (int c = 0; c < COLUMNS; c++) {
        if (c > MASS && (c - POSITION) % KF_MAX_DIM >= grid->dim) {
            continue;
        }
        double *column = own->columns + c * own->count, *next = column + own->first;
        for (size_t n = 0; n < all->rows.count; n++) {
            const kf_cohort *each = kf_cohort_at(all, n);
            const double *values = c == MASS      ? each->mass
                                   : c < VELOCITY ? each->x[c - POSITION]
                                                  : each->v[c - VELOCITY];
            for (int i = 0; i < KF_COHORT; i++) {
                if (each->mass[i] > 0) {
                    *next++ = values[i];
                }
            }
        }
        KF_CALL(MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DOUBLE, column, exact->counts, starts,
                               MPI_DOUBLE, grid->comm));
    }
    return KF_OK;
}

static void spread_sums(exact_species *own, const kf_individuals *all) {
    const double *next = own->work;
    memset(own->felt, 0, all->rows.count * sizeof *own->felt);
    for (size_t n = 0; n < all->rows.count * KF_COHORT; n++) {
        kf_felt *felt = &own->felt[n / KF_COHORT];
        if (kf_cohort_at(all, n / KF_COHORT)->mass[n % KF_COHORT] > 0) {
            for (int c = 0; c <= all->grid->dim && c <= KF_MAX_DIM; c++) {
                felt->aligning[c][n % KF_COHORT] = next[c * own->own];
                felt->pushing[c][n % KF_COHORT] = next[(SUMS / 2 + c) * own->own];
            }
            next++;
        }
    }
}

/* One at constant speed looks ahead even while it stands. */
static double *list_headings(const kf_deck *deck, const kf_individuals *all, int axis,
                             double *headings) {
    double drift = all->summary.drift[axis], unit = kf_summary_unit(&all->summary),
           *next = headings;
    for (size_t n = 0; deck->sight.angle > 0 && n < all->rows.count * KF_COHORT; n++) {
        const kf_cohort *cohort = kf_cohort_at(all, n / KF_COHORT);
        size_t i = n % KF_COHORT;
        if (cohort->mass[i] > 0) {
            *next++ = deck->motion == KF_CONSTANT_SPEED ? cohort->heading[axis][i]
                                                        : drift + unit * cohort->v[axis][i];
        }
    }
    return headings;
}

static kf_status sum_for(kf_exact *exact, const kf_individuals *all, bool potential,
                         kf_error *error) {
    int a = (int)all->base.species;
    const kf_deck *deck = &exact->deck->species[a];
    exact_species *own = &exact->species[a];
    for (int b = 0; b < deck->species_count; b++) {
        const exact_species *other = &exact->species[b];
        exact->sources[b] = (kf_points){0};
        for (int k = 0; heeds(exact, a, b) && k < deck->dim; k++) {
            exact->sources[b].count = other->count;
            exact->sources[b].mass = other->columns;
            exact->sources[b].position[k] = other->columns + (POSITION + k) * other->count;
            exact->sources[b].velocity[k] = other->columns + (VELOCITY + k) * other->count;
        }
    }
    size_t count = own->own;
    KF_GROW(own->work, &own->work_room, WORK * count + 1);
    KF_GROW(own->felt, &own->felt_room, all->rows.count + 1);
    memset(own->work, 0, WORK * count * sizeof(double));
    kf_targets targets = {a, count, own->first, .angle = deck->sight.angle,
                          .nearest = deck->sight.nearest};
    double *pushing = own->work + SUMS / 2 * count;
    bool aligning = !potential && deck->model != KF_NO_ALIGNMENT;
    kf_target_sums sums = {.strength = aligning ? own->work : NULL,
                           .potential = potential ? pushing : NULL};
    for (int k = 0; k < deck->dim; k++) {
        targets.heading[k] = list_headings(deck, all, k, own->work + (HEADING + k) * count);
        targets.position[k] = exact->sources[a].position[k] + own->first;
        sums.pull[k] = aligning ? own->work + (1 + k) * count : NULL;
        sums.force[k] = potential ? NULL : pushing + (1 + k) * count;
    }
    KF_TRY(count > 0 ? kf_pairs_set_sources(exact->pairs, exact->sources, error) : KF_OK);
    KF_TRY(count > 0 ? kf_pairs_sum(exact->pairs, &targets, &sums, error) : KF_OK);
    spread_sums(own, all);
    return KF_OK;
}

kf_status kf_exact_update(kf_exact *exact, const kf_context *context, const kf_state *state,
                          bool potential, kf_error *error) {
    int count = exact->deck->species_count;
    for (int b = 0; b < count; b++) {
        const kf_individuals *all = kf_individuals_of(state, b);
        bool heeded = false;
        for (int a = 0; a < count; a++) {
            heeded |= heeds(exact, a, b);
        }
        KF_TRY(!heeded ? KF_OK
               : all   ? gather_individuals(exact, &exact->species[b], all, error)
                       : gather_cells(&exact->species[b], context->grid, state, b, error));
    }
    kf_status status = KF_OK;
    for (int a = 0; a < count; a++) {
        KF_THEN(status, exact->paired[a]
                            ? sum_for(exact, kf_individuals_of(state, a), potential, error)
                            : KF_OK);
    }
    return kf_error_agree(context->grid->comm, status, error);
}

const kf_felt *kf_exact_felt(const kf_exact *exact, int species, size_t cohort) {
    return &exact->species[species].felt[cohort];
}
