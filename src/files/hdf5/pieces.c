#include "files/hdf5/pieces.h"

#include "base/memory.h"

static int pieces_along(const kf_pieces *pieces, int axis) {
    return (pieces->grid->cells[axis] - 1) / pieces->size[axis] + 1;
}

static kf_status allocate(kf_pieces *pieces, size_t cells, kf_error *error) {
    KF_NEW(pieces->owned, (size_t)pieces->grid->ranks);
    if (kf_file_aggregates(pieces->file)) {
        /* Not aligned: glibc seldom reuses such a block, and each array of a file would add one. */
        pieces->piece = calloc(cells, pieces->cell_bytes);
        KF_TRY(pieces->piece ? KF_OK : KF_FAIL(error, KF_FAILED, "out of memory"));
        pieces->requests = kf_allocate((size_t)pieces->grid->ranks, sizeof(MPI_Request), error);
        return pieces->requests ? KF_OK : KF_FAILED;
    }
    return KF_OK;
}

kf_status kf_pieces_create(kf_pieces *pieces, const kf_file *file, const kf_grid *grid,
                           size_t cell_bytes, kf_error *error) {
    *pieces = (kf_pieces){file, grid, cell_bytes, .count = 1};
    MPI_Type_contiguous((int)cell_bytes, MPI_BYTE, &pieces->cell);
    MPI_Type_commit(&pieces->cell);
    /* Part of a row, or whole rows of a plane, or whole planes. */
    size_t room = KF_PIECE_BYTES / cell_bytes, cells = 1;
    kf_cell_range own;
    for (int k = 0; k < KF_MAX_DIM; k++) {
        pieces->size[k] = (int)PetscMax(1, PetscMin(room, (size_t)grid->cells[k]));
        room /= (size_t)grid->cells[k];
        cells *= (size_t)pieces->size[k];
        pieces->count *= pieces_along(pieces, k);
        own.start[k] = grid->start[k];
        own.count[k] = grid->owned[k];
    }
    pieces->rounds = (pieces->count - 1) / file->aggregators + 1;
    KF_TRY(kf_error_agree(file->comm, allocate(pieces, cells, error), error));
    KF_CALL(MPI_Allgather(&own, (int)sizeof own, MPI_BYTE, pieces->owned, (int)sizeof own, MPI_BYTE,
                          file->exchange));
    return KF_OK;
}

void kf_pieces_destroy(kf_pieces *pieces) {
    MPI_Type_free(&pieces->cell);
    free(pieces->owned);
    free(pieces->piece);
    free(pieces->requests);
}

kf_cell_range kf_pieces_range(const kf_pieces *pieces, int aggregator, int64_t round) {
    kf_cell_range range = {{0}, {0}};
    int64_t number = aggregator * pieces->rounds + round;
    if (number >= pieces->count) {
        return range;
    }
    for (int k = 0; k < KF_MAX_DIM; k++) {
        range.start[k] = (int)(number % pieces_along(pieces, k)) * pieces->size[k];
        range.count[k] = PetscMin(pieces->size[k], pieces->grid->cells[k] - range.start[k]);
        number /= pieces_along(pieces, k);
    }
    return range;
}

bool kf_pieces_move_slab(hid_t dataset, hid_t type, int axes, const hsize_t *start,
                         const hsize_t *count, void *values, bool writing) {
    hid_t space = H5Dget_space(dataset);
    hsize_t corner[2 * KF_MAX_DIM] = {0}, extent[2 * KF_MAX_DIM] = {0};
    int all = H5Sget_simple_extent_dims(space, extent, NULL);
    memcpy(corner, start, (size_t)axes * sizeof *start);
    memcpy(extent, count, (size_t)axes * sizeof *count);
    H5Sselect_hyperslab(space, H5S_SELECT_SET, corner, NULL, extent, NULL);
    hid_t memory = H5Screate_simple(all, extent, NULL);
    herr_t result = writing ? H5Dwrite(dataset, type, memory, space, H5P_DEFAULT, values)
                            : H5Dread(dataset, type, memory, space, H5P_DEFAULT, values);
    H5Sclose(memory);
    H5Sclose(space);
    return result >= 0;
}

bool kf_pieces_move(const kf_pieces *pieces, int64_t round, hid_t dataset, hid_t type, void *values,
                    bool writing) {
    kf_cell_range range = kf_pieces_range(pieces, pieces->file->rank, round);
    hsize_t start[KF_MAX_DIM] = {0}, count[KF_MAX_DIM] = {0};
    int dim = pieces->grid->dim;
    for (int k = 0; k < dim; k++) {
        start[dim - 1 - k] = (hsize_t)range.start[k];
        count[dim - 1 - k] = (hsize_t)range.count[k];
    }
    return kf_cell_range_count(&range) == 0 ||
           kf_pieces_move_slab(dataset, type, dim, start, count, values, writing);
}

size_t kf_pieces_share(const kf_pieces *pieces, int aggregator, int64_t round, size_t *first) {
    const kf_cell_range *own = &pieces->owned[pieces->file->rank];
    kf_cell_range piece = kf_pieces_range(pieces, aggregator, round),
                  share = kf_cell_range_overlap(own, &piece);
    *first =
        ((size_t)share.start[2] * own->count[1] + share.start[1]) * own->count[0] + share.start[0];
    return kf_cell_range_count(&share);
}

void kf_pieces_begin(kf_pieces *pieces, int64_t round, bool receiving) {
    const kf_file *file = pieces->file;
    kf_cell_range piece = kf_pieces_range(pieces, file->rank, round);
    size_t unowned = kf_cell_range_count(&piece);
    for (int rank = 0; unowned > 0 && rank < pieces->grid->ranks; rank++) {
        kf_cell_range share = kf_cell_range_overlap(&piece, &pieces->owned[rank]);
        unowned -= kf_cell_range_count(&share);
    }
    if (receiving && unowned > 0 && !pieces->sparse) {
        memset(pieces->piece, 0, kf_cell_range_count(&piece) * pieces->cell_bytes);
    }
    for (int rank = 0; kf_cell_range_count(&piece) > 0 && rank < pieces->grid->ranks; rank++) {
        kf_cell_range share = kf_cell_range_overlap(&piece, &pieces->owned[rank]);
        if (kf_cell_range_count(&share) == 0) {
            continue;
        }
        MPI_Datatype type = MPI_DATATYPE_NULL;
        MPI_Type_create_subarray(KF_MAX_DIM, piece.count, share.count, share.start,
                                 MPI_ORDER_FORTRAN, pieces->cell, &type);
        MPI_Type_commit(&type);
        MPI_Request *request = &pieces->requests[pieces->pending++];
        if (receiving) {
            (void)MPI_Irecv(pieces->piece, 1, type, rank, 0, file->exchange, request);
        } else {
            (void)MPI_Isend(pieces->piece, 1, type, rank, 0, file->exchange, request);
        }
        MPI_Type_free(&type);
    }
}

void kf_pieces_wait(kf_pieces *pieces) {
    (void)MPI_Waitall(pieces->pending, pieces->requests, MPI_STATUSES_IGNORE);
    pieces->pending = 0;
}
