/* Each species deposits its mass and momentum, the convolutions of fields.h turn them into what
 * each species feels, and individuals gather that. The cells of a species on the grid are deposited
 * as if they were individuals. */
#include "population/individuals/mesh.h"

#include "base/memory.h"
#include "population/individuals/deposit.h"

/* The rounding of the deposit and of the FFT is below this share of the largest possible sum. */
static const double ROUND_OFF = 1e-11;

enum { PARTS = 1 + KF_MAX_DIM };

/* Four values at each centre, side by side; and as the convolution has them, one after another. */
typedef struct {
    double (*box)[PARTS];
    double *fields;
} mesh_field;

typedef struct {
    mesh_field flow, aligning, pushing; /* each is NULL if nobody needs it */
    double mass, faintest;
} mesh_species;

struct kf_field_mesh {
    kf_deck deck;
    kf_grid grid;
    kf_fields *fields;
    const bool *paired;
    mesh_species *species;
    kf_product *products;
    int count;
};

static void release(void *mesh) {
    kf_fields_destroy(((kf_field_mesh *)mesh)->fields);
    kf_grid_destroy(&((kf_field_mesh *)mesh)->grid);
}

static bool serves(const kf_field_mesh *mesh, int a, int b) {
    const kf_deck *species = mesh->deck.species;
    return species[a].method != KF_ON_GRID && !kf_deck_has_sight(&species[a]) &&
           (!mesh->paired[a] || species[b].method == KF_ON_GRID);
}

static kf_status allocate_field(const kf_field_mesh *mesh, kf_pool *pool, mesh_field *field,
                                kf_error *error) {
    if (!field->box) {
        KF_POOL_BULK(pool, field->box, kf_box_cells(&mesh->grid));
        KF_POOL_BULK(pool, field->fields, PARTS * kf_box_cells(&mesh->grid));
    }
    return KF_OK;
}

static kf_status link(kf_field_mesh *mesh, int a, int b, kf_pool *pool, kf_error *error) {
    const kf_coupling *coupling = kf_fields_coupling(mesh->fields, a, b);
    mesh_species *target = &mesh->species[a], *source = &mesh->species[b];
    size_t cells = kf_box_cells(&mesh->grid);
    KF_TRY(coupling->influence || coupling->potential
               ? allocate_field(mesh, pool, &source->flow, error)
               : KF_OK);
    KF_TRY(coupling->influence ? allocate_field(mesh, pool, &target->aligning, error) : KF_OK);
    KF_TRY(coupling->potential ? allocate_field(mesh, pool, &target->pushing, error) : KF_OK);
    for (int n = 0; n <= mesh->grid.dim; n++) {
        if (coupling->influence) {
            mesh->products[mesh->count++] =
                (kf_product){target->aligning.fields + n * cells, source->flow.fields + n * cells,
                             coupling->influence};
        }
        if (coupling->potential) {
            mesh->products[mesh->count++] =
                (kf_product){target->pushing.fields + n * cells, source->flow.fields,
                             n > 0 ? coupling->force[n - 1] : coupling->potential};
        }
    }
    return KF_OK;
}

kf_status kf_field_mesh_create(const kf_deck *deck, const kf_callbacks *callbacks,
                               double refinement, const bool *paired, kf_pool *pool,
                               kf_field_mesh **mesh, kf_error *error) {
    int count = deck->species_count;
    KF_POOL_NEW(pool, *mesh, 1);
    kf_field_mesh *made = *mesh;
    *made = (kf_field_mesh){.deck = *deck, .paired = paired};
    for (int k = 0; k < deck->dim; k++) {
        int cells = deck->space.cells[k];
        made->deck.space.cells[k] = cells > 1 ? (int)kf_max(refinement * cells, KF_CUBIC) : 1;
    }
    if (pool->dry) {
        KF_TRY(kf_grid_plan(&made->grid, &made->deck, 1, error));
        pool->bytes += kf_fields_bytes(&made->deck, &made->grid) +
                       6.0 * PARTS * sizeof(double) * count * (double)kf_box_cells(&made->grid);
        return KF_OK;
    }
    KF_TRY(kf_pool_defer(pool, release, made, error));
    KF_TRY(kf_grid_create(&made->grid, MPI_COMM_SELF, &made->deck, error));
    KF_TRY(kf_fields_create(&made->deck, &made->grid, callbacks, &made->fields, error));
    KF_POOL_NEW(pool, made->species, count);
    KF_POOL_NEW(pool, made->products, 2 * PARTS * count * count);
    for (int pair = 0; pair < count * count; pair++) {
        KF_TRY(serves(made, pair / count, pair % count)
                   ? link(made, pair / count, pair % count, pool, error)
                   : KF_OK);
    }
    return KF_OK;
}

KF_VECTORISED static void deposit_cohort(const kf_field_mesh *mesh,
                                         const kf_cohort *restrict cohort, double mass,
                                         double fastest, double (*box)[PARTS]) {
    kf_stencils at;
    kf_lanes values[PARTS];
    memcpy(values[0], cohort->mass, sizeof cohort->mass);
    memset(values + 1 + mesh->grid.dim, 0, (size_t)(KF_MAX_DIM - mesh->grid.dim) * sizeof *values);
    for (int k = 0; k < mesh->grid.dim; k++) {
        for (int i = 0; i < KF_COHORT; i++) {
            values[1 + k][i] = cohort->mass[i] * cohort->v[k][i];
        }
    }
    kf_stencils_find(&mesh->grid, cohort, KF_CUBIC, &at);
    kf_deposit_add(&at, values, (double[]){mass, mass * fastest, mass * fastest, mass * fastest},
                   box);
}

/* Collective. The first pass finds the bounds that the second needs. */
static kf_status deposit_cells(kf_field_mesh *mesh, const kf_context *context,
                               const kf_state *state, int species, kf_error *error) {
    const kf_grid *grid = context->grid;
    kf_selection parts = kf_state_select(state, species);
    mesh_species *own = &mesh->species[species];
    kf_sum mass = {0};
    double fastest = 0;
    for (int pass = 0; pass < 2; pass++) {
        kf_cohort cohort = {0};
        size_t count = (size_t)(parts.end - parts.first) * grid->local_cells;
        for (size_t n = 0; n < count; n++) {
            size_t i = n % KF_COHORT, cell = n % grid->local_cells;
            double x[KF_MAX_DIM], v[KF_MAX_DIM];
            kf_grid_position(grid, cell, x);
            cohort.mass[i] = kf_cell_flow(
                grid, state, state->populations[parts.first + n / grid->local_cells], cell, v);
            kf_sum_add(&mass, cohort.mass[i]);
            for (int k = 0; k < KF_MAX_DIM; k++) {
                cohort.x[k][i] = x[k];
                cohort.v[k][i] = v[k];
                fastest = kf_max(fastest, fabs(v[k]));
            }
            if (pass > 0 && (i + 1 == KF_COHORT || n + 1 == count)) {
                deposit_cohort(mesh, &cohort, own->mass, fastest, own->flow.box);
                memset(cohort.mass, 0, sizeof cohort.mass);
            }
        }
        if (pass == 0) {
            kf_reduction_sums(context->reduction, 1, &mass, &own->mass);
            kf_reduction_maxima(context->reduction, 1, &fastest);
            KF_TRY(kf_reduce(context->reduction, error));
        }
    }
    return KF_OK;
}

static kf_status deposit(kf_field_mesh *mesh, const kf_context *context, const kf_state *state,
                         int species, kf_error *error) {
    const kf_individuals *all = kf_individuals_of(state, species);
    mesh_species *own = &mesh->species[species];
    size_t cells = kf_box_cells(&mesh->grid);
    memset(own->flow.box, 0, cells * sizeof *own->flow.box);
    KF_TRY(all ? KF_OK : deposit_cells(mesh, context, state, species, error));
    own->mass = all ? all->summary.mass : own->mass;
    for (size_t n = 0; all && n < all->rows.count; n++) {
        kf_cohorts_fetch_next(all, n, false);
        deposit_cohort(mesh, kf_cohort_at(all, n), own->mass, kf_summary_fastest(&all->summary),
                       own->flow.box);
    }
    kf_deposit_total(context->grid->comm, cells, own->flow.box);
    for (size_t cell = 0; cell < cells; cell++) {
        for (int n = 0; n <= mesh->grid.dim; n++) {
            own->flow.fields[n * cells + cell] = own->flow.box[cell][n] / mesh->grid.volume;
        }
    }
    return KF_OK;
}

static void interleave(const kf_grid *grid, const mesh_field *field) {
    for (size_t cell = 0, cells = kf_box_cells(grid); field->box && cell < cells; cell++) {
        for (int n = 0; n <= grid->dim; n++) {
            field->box[cell][n] = field->fields[n * cells + cell];
        }
    }
}

kf_status kf_field_mesh_update(kf_field_mesh *mesh, const kf_context *context,
                               const kf_state *state, kf_error *error) {
    int count = mesh->deck.species_count;
    for (int s = 0; s < count; s++) {
        KF_TRY(mesh->species[s].flow.box ? deposit(mesh, context, state, s, error) : KF_OK);
    }
    KF_TRY(kf_fields_convolve(mesh->fields, mesh->count, mesh->products, error));
    for (int a = 0; a < count; a++) {
        mesh_species *own = &mesh->species[a];
        interleave(&mesh->grid, &own->aligning);
        interleave(&mesh->grid, &own->pushing);
        own->faintest = 0;
        for (int b = 0; b < count; b++) {
            double peak = serves(mesh, a, b) ? kf_fields_coupling(mesh->fields, a, b)->peak : 0;
            own->faintest += ROUND_OFF * mesh->species[b].mass * peak / mesh->grid.volume;
        }
    }
    return KF_OK;
}

void kf_field_mesh_add(const kf_field_mesh *mesh, int species, const kf_cohort *cohort,
                       kf_felt *felt) {
    const mesh_species *own = &mesh->species[species];
    kf_stencils at;
    if (own->aligning.box || own->pushing.box) {
        kf_stencils_find(&mesh->grid, cohort, KF_CUBIC, &at);
    }
    if (own->aligning.box) {
        kf_deposit_gather(&at, own->aligning.box, felt->aligning);
    }
    if (own->pushing.box) {
        kf_deposit_gather(&at, own->pushing.box, felt->pushing);
    }
}

double kf_field_mesh_faintest(const kf_field_mesh *mesh, int species) {
    return mesh->species[species].faintest;
}
