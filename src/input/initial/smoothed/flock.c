/* Places the individuals on the grid, and hands each rank its own. */
#include "input/initial/smoothed/flock.h"

#include "base/memory.h"
#include "input/tracks/tracks.h"

#include <stdlib.h>
#include <string.h>

static int compare_homes(const void *a, const void *b) {
    const kf_individual *first = a, *second = b;
    for (int k = KF_MAX_DIM - 1; k >= 0; k--) {
        if (first->home[k] != second->home[k]) {
            return first->home[k] - second->home[k];
        }
    }
    return first->row - second->row;
}

static kf_status place(const kf_deck *deck, const kf_sighting *seen, int k, kf_individual *one,
                       kf_error *error) {
    double x = seen->x[k], lower = deck->space.lower[k], upper = deck->space.upper[k];
    double along = (x - lower) / (upper - lower);
    bool periodic = deck->space.boundary[k] == KF_PERIODIC;
    if (periodic ? !(fabs(along) < 1e9) : x < lower || x > upper) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "%s:%d: %c = %.10g lies outside the box, which runs from "
                       "%.10g to %.10g; change space.lower and space.upper",
                       seen->path, seen->line, "xyz"[k], x, lower, upper);
    }
    int cells = deck->space.cells[k];
    double index = (periodic ? along - floor(along) : along) * cells - 0.5;
    one->part[k] = index - floor(index);
    one->home[k] = periodic && index < 0 ? cells - 1 : (int)floor(index);
    return KF_OK;
}

/* A simulation's unwrapped positions are meant to be wrapped, but pixels taken for metres are not.
 */
static void warn_of_wrapping(const kf_deck *deck, const kf_sighting *list, size_t count) {
    for (const kf_sighting *one = list; one < list + count; one++) {
        for (int k = 0; k < deck->dim; k++) {
            double lower = deck->space.lower[k], upper = deck->space.upper[k];
            if (fabs(one->x[k] - (lower + upper) / 2) > upper - lower) {
                kf_deck_remark(
                    deck, KF_REMARK_WARNING,
                    "%s:%d: %c = %g lies far outside the periodic box, which runs from %g to %g, "
                    "and is wrapped into it. Check the units and the box",
                    one->path, one->line, "xyz"[k], one -> x[k], lower, upper);
                return;
            }
        }
    }
}

static kf_status take_sightings(kf_flock *flock, const kf_deck *deck, const kf_sighting *list,
                                size_t count, kf_error *error) {
    double *origin = flock->whole.origin;
    KF_NEW(flock->individuals, count);
    for (const kf_sighting *seen = list; seen < list + count; seen++) {
        kf_individual *one = &flock->individuals[flock->count];
        *one = (kf_individual){.row = (int)(seen - list),
                               .weight = seen->weight / flock->grid->volume};
        if (seen->weight < 0) {
            return KF_FAIL(error, KF_BAD_INPUT, "%s:%d: the weight %g is negative", seen->path,
                           seen->line, seen->weight);
        }
        for (int k = 0; k < deck->dim; k++) {
            KF_TRY(place(deck, seen, k, one, error));
            /* Equal velocities then have no variance at all, not even of round-off. */
            origin[k] = flock->count == 0 ? seen->v[k] : origin[k];
            one->v[k] = seen->v[k] - origin[k];
        }
        flock->count += one->weight > 0;
    }
    if (flock->count == 0) {
        return kf_deck_fail(deck, "initial.particles", error,
                            "the total mass is zero: every weight in %s is 0",
                            deck->initial.particles);
    }
    warn_of_wrapping(deck, list, count);
    return KF_OK;
}

static kf_status read_whole(kf_flock *flock, const kf_deck *deck, kf_error *error) {
    kf_sighting *list = NULL;
    size_t count = 0;
    kf_status status = kf_tracks_read(deck, &list, &count, error);
    status = status == KF_OK ? take_sightings(flock, deck, list, count, error) : status;
    free(list);
    if (status != KF_OK || flock->grid->comm == MPI_COMM_NULL) {
        return status;
    }
    qsort(flock->individuals, flock->count, sizeof *flock->individuals, compare_homes);
    for (size_t i = 0; i < flock->count; i++) {
        kf_flock_tally(&flock->whole.moments, flock->individuals[i].v,
                       flock->individuals[i].weight);
    }
    double squares = 0;
    for (size_t i = 0; i < flock->count; i++) {
        double share = flock->individuals[i].weight / flock->whole.moments.density;
        squares += share * share;
    }
    flock->whole.effective_count = 1 / squares;
    return kf_flock_choose_bandwidths(flock, deck, error);
}

/* What rank 0 needs to hand out the individuals. */
typedef struct {
    kf_cell_range *ranges;
    int *counts;
    kf_individual *parcel; /* with room for any rank's */
} shares;

static kf_status count_shares(const kf_flock *flock, shares *all, kf_error *error) {
    int most = 1;
    for (int rank = 0; rank < flock->grid->ranks; rank++) {
        all->counts[rank] = (int)kf_flock_select(flock, &all->ranges[rank], NULL);
        most = all->counts[rank] > most ? all->counts[rank] : most;
    }
    KF_NEW(all->parcel, (size_t)most);
    return KF_OK;
}

/* Collective. The parcel ends as this rank's own. */
static kf_status hand_out(kf_flock *flock, shares *all, MPI_Datatype individual, kf_error *error) {
    const kf_grid *grid = flock->grid;
    bool sender = grid->rank == 0;
    all->ranges = kf_allocate(sender ? (size_t)grid->ranks : 1, sizeof *all->ranges, error);
    all->counts = kf_allocate(sender ? (size_t)grid->ranks : 1, sizeof *all->counts, error);
    KF_TRY(kf_agree(all->ranges && all->counts ? KF_OK : KF_FAILED, grid, error));
    kf_cell_range own;
    memcpy(own.start, grid->start, sizeof own.start);
    memcpy(own.count, grid->owned, sizeof own.count);
    KF_CALL(
        MPI_Gather(&own, sizeof own, MPI_BYTE, all->ranges, sizeof own, MPI_BYTE, 0, grid->comm));
    kf_status status = sender && all->counts ? count_shares(flock, all, error) : KF_OK;
    int count = 0;
    KF_CALL(MPI_Scatter(all->counts, 1, MPI_INT, &count, 1, MPI_INT, 0, grid->comm));
    if (!sender) {
        all->parcel = kf_allocate((size_t)count + 1, sizeof *all->parcel, error);
        status = all->parcel ? KF_OK : KF_FAILED;
    }
    KF_TRY(kf_agree(status, grid, error));
    for (int rank = grid->ranks - 1; sender && rank >= 0; rank--) {
        int size = (int)kf_flock_select(flock, &all->ranges[rank], all->parcel);
        KF_CALL(rank > 0 ? MPI_Send(all->parcel, size, individual, rank, 0, grid->comm) : 0);
    }
    KF_CALL(sender ? 0
                   : MPI_Recv(all->parcel, count, individual, 0, 0, grid->comm, MPI_STATUS_IGNORE));
    free(flock->individuals);
    flock->individuals = all->parcel;
    flock->count = (size_t)count;
    all->parcel = NULL;
    return KF_OK;
}

/* Collective. A program that embeds the solver must find the same warnings on every rank. */
static kf_status share_warnings(const kf_deck *deck, MPI_Comm comm, kf_error *error) {
    for (int number = 0;; number++) {
        char text[KF_LONGEST_REMARK] = "";
        const char *own = kf_deck_warning(deck, number);
        snprintf(text, sizeof text, "%s", own ? own : "");
        KF_CALL(MPI_Bcast(text, sizeof text, MPI_CHAR, 0, comm));
        if (!text[0]) {
            return KF_OK;
        }
        kf_deck_remark(deck, KF_REMARK_WARNING, "%s", text);
    }
}

kf_status kf_flock_read(kf_flock *flock, const kf_input *input, kf_error *error) {
    const kf_grid *grid = flock->grid = input->grid;
    KF_TRY(kf_agree(grid->rank == 0 ? read_whole(flock, input->deck, error) : KF_OK, grid, error));
    if (grid->comm == MPI_COMM_NULL) {
        return KF_OK;
    }
    KF_CALL(MPI_Bcast(&flock->whole, sizeof flock->whole, MPI_BYTE, 0, grid->comm));
    KF_TRY(kf_agree(kf_flock_make_kernels(flock, error), grid, error));
    if (grid->ranks == 1) {
        return KF_OK;
    }
    KF_TRY(share_warnings(input->deck, grid->comm, error));
    MPI_Datatype individual;
    KF_CALL(MPI_Type_contiguous((int)sizeof(kf_individual), MPI_BYTE, &individual));
    KF_CALL(MPI_Type_commit(&individual));
    shares all = {0};
    kf_status status = hand_out(flock, &all, individual, error);
    free(all.ranges);
    free(all.counts);
    free(all.parcel);
    KF_CALL(MPI_Type_free(&individual));
    return status;
}

void kf_flock_destroy(kf_flock *flock) {
    free(flock->individuals);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        free(flock->kernel[k]);
    }
}
