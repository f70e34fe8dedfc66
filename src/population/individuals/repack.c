#include "population/individuals/repack.h"

/* The places over the individuals, after it. */
static const double SPARE = 1.25;

/* The early tail of a pulse brings many with less than this share of the mass, which no sum sees.
 */
static const double WEIGHTLESS = 1e-24;

/* Individuals on their way between ranks, each as its values side by side. */
typedef struct {
    size_t values;
    double *sent, *received;
    int64_t *starts; /* of each rank's, in the order of id; and then their end */
    int *plan;       /* for each rank: how many it is sent and from where, and the same received */
    kf_rows rows;
} parcel;

static kf_status pack(const kf_individuals *self, parcel *all, int64_t *count, kf_error *error) {
    KF_NEW(all->starts, (size_t)self->grid->ranks + 1);
    KF_NEW(all->plan, 4 * (size_t)self->grid->ranks);
    KF_NEW(all->sent, self->rows.count * self->rows.width);
    for (size_t place = 0; place < self->rows.count * KF_COHORT; place++) {
        const double *lane =
            (const double *)kf_cohort_at(self, place / KF_COHORT) + place % KF_COHORT;
        for (size_t n = 0; n < all->values; n++) {
            all->sent[(size_t)*count * all->values + n] = lane[n * KF_COHORT];
        }
        *count += kf_cohort_at(self, place / KF_COHORT)->mass[place % KF_COHORT] >
                  WEIGHTLESS * self->summary.mass;
    }
    return KF_OK;
}

static kf_status allocate(const kf_grid *grid, double places, parcel *all, kf_error *error) {
    if (places / grid->ranks > INT_MAX / 2) {
        return KF_FAIL(error, KF_FAILED,
                       "the inflow has brought too many individuals for %d ranks; lower "
                       "individuals.count",
                       grid->ranks);
    }
    KF_TRY(kf_rows_share(&all->rows, grid->comm, (size_t)ceil(places / KF_COHORT), error));
    KF_NEW(all->received, all->rows.count * all->rows.width);
    return KF_OK;
}

/* How many of a run of places lie in another, and where in the first they begin. */
static void overlap(int64_t first, int64_t end, int64_t other_first, int64_t other_end, int *count,
                    int *start) {
    int64_t from = PetscClipInterval(other_first, first, end);
    *start = (int)(from - first);
    *count = (int)(PetscClipInterval(other_end, first, end) - from);
}

static kf_status exchange(const kf_grid *grid, parcel *all, kf_error *error) {
    int *sent = all->plan, *from = sent + grid->ranks, *got = from + grid->ranks,
        *to = got + grid->ranks;
    int64_t own = (int64_t)all->rows.first * KF_COHORT, first = 0, *starts = all->starts;
    size_t count = 0;
    for (int rank = 0; rank < grid->ranks; rank++) {
        int64_t end =
            first + (int64_t)kf_share_size(all->rows.total, grid->ranks, rank) * KF_COHORT;
        overlap(starts[grid->rank], starts[grid->rank + 1], first, end, sent + rank, from + rank);
        overlap(own, own + (int64_t)all->rows.count * KF_COHORT, starts[rank], starts[rank + 1],
                got + rank, to + rank);
        count += (size_t)got[rank];
        first = end;
    }
    MPI_Datatype one = MPI_DATATYPE_NULL;
    KF_CALL(MPI_Type_contiguous((int)all->values, MPI_DOUBLE, &one));
    KF_CALL(MPI_Type_commit(&one));
    KF_CALL(MPI_Alltoallv(all->sent, sent, from, one, all->received, got, to, one, grid->comm));
    KF_CALL(MPI_Type_free(&one));
    for (size_t place = 0; all->received && place < count; place++) {
        double *lane =
            (double *)all->rows.values + place / KF_COHORT * all->rows.width + place % KF_COHORT;
        for (size_t n = 0; n < all->values; n++) {
            lane[n * KF_COHORT] = all->received[place * all->values + n];
        }
    }
    return KF_OK;
}

static kf_status repack(kf_individuals *self, double wanted, parcel *all, kf_error *error) {
    const kf_grid *grid = self->grid;
    int64_t own = 0;
    KF_TRY(kf_error_agree(grid->comm, pack(self, all, &own, error), error));
    KF_CALL(MPI_Allgather(&own, 1, MPI_INT64_T, all->starts + 1, 1, MPI_INT64_T, grid->comm));
    for (int rank = 0; rank < grid->ranks; rank++) {
        all->starts[rank + 1] += all->starts[rank];
    }
    double count = (double)all->starts[grid->ranks];
    KF_TRY(kf_error_agree(grid->comm, allocate(grid, SPARE * (count + wanted), all, error), error));
    KF_TRY(exchange(grid, all, error));
    kf_rows old = self->rows;
    self->rows = all->rows;
    all->rows = old;
    self->summary.next_place = count;
    return KF_OK;
}

kf_status kf_individuals_make_room(kf_individuals *self, double wanted, kf_error *error) {
    if (self->summary.next_place + wanted <= (double)(self->rows.total * KF_COHORT)) {
        return KF_OK;
    }
    parcel all = {.values = self->rows.width / KF_COHORT, .rows.width = self->rows.width};
    kf_status status = repack(self, wanted, &all, error);
    free(all.sent);
    free(all.received);
    free(all.starts);
    free(all.plan);
    free(all.rows.values);
    return status;
}
