#include "grid/handover.h"

#include "base/memory.h"

#include <stdlib.h>

enum { BEFORE, AFTER };

kf_status kf_handover_create(kf_handover *handover, const kf_grid *from, const kf_grid *to,
                             kf_pool *pool, kf_error *error) {
    *handover = (kf_handover){.from = from, .to = to};
    KF_POOL_NEW(pool, handover->owned, from->ranks);
    handover->requests =
        kf_pool_allocate(pool, 2 * (size_t)from->ranks * sizeof(MPI_Request), error);
    KF_TRY(handover->requests ? KF_OK : KF_FAILED);
    KF_POOL_NEW(pool, handover->addresses, from->local_cells + to->local_cells);
    kf_cell_range own[2];
    for (int side = BEFORE; side <= AFTER; side++) {
        kf_grid view = kf_grid_in_box(side == BEFORE ? from : to);
        memcpy(own[side].start, view.start, sizeof view.start);
        memcpy(own[side].count, view.owned, sizeof view.owned);
        KF_POOL_NEW(pool, handover->places[side], view.local_cells);
    }
    KF_CALL(MPI_Allgather(own, (int)sizeof own, MPI_BYTE, handover->owned, (int)sizeof own,
                          MPI_BYTE, from->comm));
    return KF_OK;
}

/* This rank's cells on one side that a rank has on the other. */
static kf_cell_range shared_with(const kf_handover *self, int side, int rank) {
    return kf_cell_range_overlap(&self->owned[self->from->rank][side], &self->owned[rank][!side]);
}

/* The number on this rank of the n-th of them. */
static size_t cell_of(const kf_handover *self, int side, const kf_cell_range *shared, size_t n) {
    const int *owned = self->owned[self->from->rank][side].count;
    size_t cell = 0, stride = 1;
    for (int k = 0; k < KF_MAX_DIM; n /= (size_t)shared->count[k], stride *= (size_t)owned[k++]) {
        cell += stride * ((size_t)shared->start[k] + n % (size_t)shared->count[k]);
    }
    return cell;
}

static kf_status post(const kf_handover *self, int side, int rank, MPI_Datatype cell, int *posted,
                      kf_error *error) {
    kf_cell_range shared = shared_with(self, side, rank);
    int count = 0;
    for (size_t n = 0; n < kf_cell_range_count(&shared); n++) {
        void *place = self->places[side][cell_of(self, side, &shared, n)];
        self->addresses[count] = (MPI_Aint)place;
        count += place != NULL;
    }
    if (count == 0) {
        return KF_OK;
    }
    MPI_Datatype cells = MPI_DATATYPE_NULL;
    MPI_Request *request = &self->requests[(*posted)++];
    KF_CALL(MPI_Type_create_hindexed_block(count, 1, self->addresses, cell, &cells));
    KF_CALL(MPI_Type_commit(&cells));
    KF_CALL(side == BEFORE ? MPI_Isend(MPI_BOTTOM, 1, cells, rank, 0, self->from->comm, request)
                           : MPI_Irecv(MPI_BOTTOM, 1, cells, rank, 0, self->from->comm, request));
    KF_CALL(MPI_Type_free(&cells));
    return KF_OK;
}

static kf_status exchange(const kf_handover *self, size_t bytes, kf_error *error) {
    MPI_Datatype cell = MPI_DATATYPE_NULL;
    int posted = 0;
    KF_CALL(MPI_Type_contiguous((int)bytes, MPI_BYTE, &cell));
    for (int rank = 0; rank < self->from->ranks; rank++) {
        KF_TRY(post(self, AFTER, rank, cell, &posted, error));
        KF_TRY(post(self, BEFORE, rank, cell, &posted, error));
    }
    KF_CALL(MPI_Waitall(posted, self->requests, MPI_STATUSES_IGNORE));
    KF_CALL(MPI_Type_free(&cell));
    return KF_OK;
}

kf_status kf_handover_array(const kf_handover *handover, size_t bytes, void *from, void *to,
                            kf_error *error) {
    for (size_t cell = 0; cell < handover->from->local_cells; cell++) {
        handover->places[BEFORE][cell] = (char *)from + cell * bytes;
    }
    for (size_t cell = 0; cell < handover->to->local_cells; cell++) {
        handover->places[AFTER][cell] = (char *)to + cell * bytes;
    }
    return exchange(handover, bytes, error);
}

static void move_own_blocks(const kf_handover *self, kf_store *from, kf_store *to) {
    kf_cell_range before = shared_with(self, BEFORE, self->from->rank),
                  after = shared_with(self, AFTER, self->from->rank);
    for (size_t n = 0; n < kf_cell_range_count(&before); n++) {
        void **block = &from->blocks[cell_of(self, BEFORE, &before, n)];
        to->blocks[cell_of(self, AFTER, &after, n)] = *block;
        *block = from->zeros;
    }
}

/* The ranks first tell each other which cells have blocks. */
kf_status kf_handover_store(const kf_handover *handover, kf_store *from, kf_store *to,
                            kf_error *error) {
    bool *held = NULL;
    KF_NEW(held, from->cells + to->cells);
    move_own_blocks(handover, from, to);
    for (size_t cell = 0; cell < from->cells; cell++) {
        held[cell] = kf_store_holds(from, cell);
    }
    kf_status status = kf_handover_array(handover, sizeof *held, held, held + from->cells, error);
    for (size_t cell = 0; cell < from->cells; cell++) {
        handover->places[BEFORE][cell] = held[cell] ? from->blocks[cell] : NULL;
    }
    for (size_t cell = 0; cell < to->cells; cell++) {
        handover->places[AFTER][cell] = held[from->cells + cell] ? kf_store_claim(to, cell) : NULL;
    }
    free(held);
    KF_TRY(status);
    KF_TRY(kf_error_agree(handover->from->comm, kf_store_outcome(to, error), error));
    return exchange(handover, from->block_bytes, error);
}
