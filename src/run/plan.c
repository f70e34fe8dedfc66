#include "run/plan.h"

#include "fields/fields.h"
#include "files/hdf5/contents.h"
#include "grid/halo.h"
#include "monitor/quantiles.h"
#include "run/report.h"
#include "run/solver.h"

/* Resident memory of a rank that holds no grid: MPI, PETSc and HDF5. */
static const double LIBRARY_BYTES = 40e6;

/* For each cell of the box, while the first window is sought. */
static const double SURVEY_BYTES = 32;

static double count_snapshots(const kf_deck *deck) {
    double count = deck->output.every > 0 ? ceil(deck->time.end / deck->output.every - 1e-6) : 1;
    for (int i = 0; i < deck->output.time_count; i++) {
        count += deck->output.times[i] > 0 && deck->output.times[i] < deck->time.end;
    }
    return 1 + count;
}

kf_status kf_plan_make(const kf_deck *deck, int ranks, kf_plan *plan, kf_error *error) {
    return kf_plan_make_for(deck, ranks, NULL, plan, error);
}

kf_status kf_plan_make_for(const kf_deck *deck, int ranks, const kf_footprint *footprint,
                           kf_plan *plan, kf_error *error) {
    *plan = (kf_plan){0};
    KF_TRY(kf_grid_plan(&plan->grid, deck, ranks, error));
    if (footprint) {
        kf_grid_plan_window(&plan->grid, footprint->cells);
    }
    KF_TRY(kf_streams_divide(deck, &plan->division, error));
    int dim = deck->dim, populations = plan->division.populations;
    double cells = 1, owned = 1, block = 1;
    for (int k = 0; k < dim; k++) {
        cells *= deck->space.cells[k];
        owned *= plan->grid.owned[k];
        block *= kf_deck_nodes(deck, k);
        plan->ghosts += plan->grid.parts[k] > 1 ? 2.0 * KF_GHOSTS / plan->grid.owned[k] : 0;
    }
    plan->imbalance = owned * ranks / cells - 1;
    double block_bytes = block * plan->grid.value_bytes;
    if (block_bytes > INT_MAX) {
        return kf_deck_fail(deck, "velocity.cells", error,
                            "%.0f nodes in one cell take more than the 2 GB that MPI can move",
                            block);
    }
    bool on_grid = kf_deck_uses(deck, KF_ON_GRID);
    double g = on_grid ? owned * block_bytes : KF_PIECE_BYTES;
    /* A snapshot takes the moments, a piece of g, and the copies that are made on its way. */
    double snapshot = (2 + dim) * owned * sizeof(double) + 3 * fmin(g, KF_PIECE_BYTES);
    double output = fmax(snapshot, on_grid * populations * owned * kf_quantiles_bytes(&plan->grid));
    plan->phase_cells = cells * block;
    kf_solver_bytes bytes = {0}, with_another = {0};
    KF_TRY(kf_solver_size(deck, &plan->grid, 0, &bytes, error));
    KF_TRY(kf_solver_size(deck, &plan->grid, 1, &with_another, error));
    plan->population_bytes = with_another.rank - bytes.rank;
    plan->array_bytes = bytes.rank + output + on_grid * kf_fields_bytes(deck, &plan->grid);
    if (footprint) {
        plan->array_bytes -= fmax(0, bytes.blocks - footprint->blocks * block_bytes / ranks);
        plan->array_bytes = fmax(plan->array_bytes, SURVEY_BYTES * cells / ranks);
    }
    plan->rank_bytes = plan->array_bytes + LIBRARY_BYTES;
    plan->lookahead_bytes =
        ranks > 1 ? kf_halo_lookahead_bytes(&plan->grid, plan->grid.block * plan->grid.value_bytes)
                  : 0;
    plan->swarm = bytes.swarm;
    plan->checkpoint_bytes = bytes.checkpoint;
    plan->snapshot_bytes = bytes.snapshot;
    plan->snapshots = count_snapshots(deck);
    plan->disk_bytes = plan->snapshots * plan->snapshot_bytes +
                       (deck->checkpoint.keep + 1.0) * plan->checkpoint_bytes;
    return KF_OK;
}

kf_sentence kf_plan_describe(const kf_deck *deck, const kf_swarm_plan *swarm, int species) {
    const char *name = deck->species[species].name;
    kf_summation sums = swarm->sums[species];
    int cells[KF_MAX_DIM] = {0};
    for (int k = 0; k < deck->dim && k < KF_MAX_DIM; k++) {
        cells[k] = deck->space.cells[k] > 1 ? (int)(swarm->refinement * deck->space.cells[k]) : 1;
    }
    kf_sentence words;
    snprintf(words.text, sizeof words.text, "%.40s%s%.0f individual%s%s%s", name ? name : "",
             name ? ": " : "", swarm->count[species], swarm->count[species] == 1 ? "" : "s",
             sums == KF_BY_PAIRS  ? ", with sums over pairs"
             : sums == KF_BY_MESH ? ", on a mesh of "
                                  : "",
             sums == KF_BY_MESH ? kf_report_sizes(deck->dim, cells).text : "");
    return words;
}

int kf_plan_better_ranks(const kf_deck *deck, int ranks) {
    static const double GAIN = 1.2;
    enum { TRIED = 256 };
    int parts[KF_MAX_DIM], best = 0;
    double work = kf_grid_search(deck, ranks, parts), least = ranks * work / GAIN;
    for (int fewer = ranks - 1; fewer > 0 && fewer >= ranks - TRIED; fewer--) {
        double other = kf_grid_search(deck, fewer, parts);
        if (other <= work && fewer * other < least) {
            least = fewer * other;
            best = fewer;
        }
    }
    return best;
}
