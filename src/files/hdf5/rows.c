/* Of A aggregators, number a serves the ranks a, a + A, ... in turn, a piece at a time. */
#include "files/hdf5/rows.h"

#include "base/memory.h"
#include "files/hdf5/pieces.h"

#include <errno.h>

kf_status kf_rows_share(kf_rows *rows, MPI_Comm comm, size_t total, kf_error *error) {
    int ranks = 1;
    KF_CALL(MPI_Comm_size(comm, &ranks));
    size_t rank = (size_t)kf_rank(comm), larger = total % (size_t)ranks;
    rows->total = total;
    rows->count = kf_share_size(total, ranks, (int)rank);
    rows->first = total / (size_t)ranks * rank + PetscMin(rank, larger);
    free(rows->values);
    rows->values = kf_allocate(rows->count, rows->width * sizeof(double), error);
    return rows->values ? KF_OK : KF_FAILED;
}

typedef struct {
    const kf_file *file;
    const char *name;
    const kf_rows *rows;
    hid_t dataset, type;
    bool writing;
    void *piece;
    uint64_t checksum; /* of what this rank has read */
} transfer;

static uint64_t checksum_of(const char *name, const kf_rows *rows) {
    size_t bytes = rows->width * sizeof(double);
    uint64_t sum = 0;
    for (size_t n = 0; n < rows->count; n++) {
        sum += (2 * (rows->first + n) + 1) *
               kf_contents_checksum(name, (const char *)rows->values + n * bytes, bytes);
    }
    return sum;
}

/* Between the aggregator's piece and its holder's rows from `done` on. Both ranks call it. */
static void trade(const transfer *move, int other, bool serving, size_t done, size_t count) {
    size_t row = move->rows->width * sizeof(double);
    void *own = serving && other != move->file->rank ? move->piece
                                                     : (char *)move->rows->values + done * row;
    if (other == move->file->rank) {
        memcpy(move->writing ? move->piece : own, move->writing ? own : move->piece, count * row);
    } else if (serving == move->writing) {
        (void)MPI_Recv(own, (int)(count * row), MPI_BYTE, other, 0, move->file->exchange,
                       MPI_STATUS_IGNORE);
    } else {
        (void)MPI_Send(own, (int)(count * row), MPI_BYTE, other, 0, move->file->exchange);
    }
}

/* A rank that fails keeps in step with the others to the end. */
static bool serve(transfer *move, int rank, const uint64_t run[2], size_t most) {
    bool sound = true;
    for (size_t done = 0; done < run[1]; done += most) {
        kf_rows part = {move->rows->width, 0, run[0] + done, PetscMin(most, run[1] - done),
                        move->piece};
        if (move->writing) {
            trade(move, rank, true, done, part.count);
        }
        sound = sound && kf_pieces_move_slab(move->dataset, move->type, 1, &(hsize_t){part.first},
                                             &(hsize_t){part.count}, move->piece, move->writing);
        move->checksum += move->writing ? 0 : checksum_of(move->name, &part);
        if (!move->writing && move->rows->values) {
            trade(move, rank, true, done, part.count);
        }
    }
    return sound;
}

static kf_status move_all(transfer *move, kf_error *error) {
    const kf_file *file = move->file;
    const kf_rows *rows = move->rows;
    int ranks = 1, server = file->rank % file->aggregators;
    KF_CALL(MPI_Comm_size(file->exchange, &ranks));
    size_t most = KF_PIECE_BYTES / (rows->width * sizeof(double));
    uint64_t run[2] = {rows->first, rows->count};
    move->piece = malloc(PetscMin(most, rows->total + 1) * rows->width * sizeof(double));
    kf_status status = move->piece ? KF_OK : KF_FAIL(error, KF_FAILED, "out of memory");
    status = kf_error_agree(file->comm, status, error);
    bool sound = move->dataset >= 0, ready = status == KF_OK && move->piece;
    errno = 0;
    if (ready && server != file->rank) {
        (void)MPI_Send(run, 2, MPI_UINT64_T, server, 0, file->exchange);
        for (size_t done = 0; rows->values && done < rows->count; done += most) {
            trade(move, server, false, done, PetscMin(most, rows->count - done));
        }
    }
    for (int rank = server; ready && server == file->rank && rank < ranks;
         rank += file->aggregators) {
        if (rank != server) {
            (void)MPI_Recv(run, 2, MPI_UINT64_T, rank, 0, file->exchange, MPI_STATUS_IGNORE);
        }
        sound &= serve(move, rank, run, most);
    }
    free(move->piece);
    KF_THEN(status, kf_file_outcome(file, sound, move->name, error));
    return status;
}

kf_status kf_rows_write(const kf_file *file, const char *name, hid_t type, bool flat,
                        const kf_rows *rows, kf_error *error) {
    hsize_t shape[] = {rows->total, rows->width};
    transfer move = {file, name,
                     rows, kf_contents_create_dataset(file, name, type, 2 - flat, shape),
                     type, .writing = true};
    kf_status status = move_all(&move, error);
    H5Dclose(move.dataset);
    return status;
}

static bool has_width(hid_t dataset, size_t width, uint64_t *total) {
    hid_t space = H5Dget_space(dataset);
    hsize_t shape[H5S_MAX_RANK] = {0, 1};
    bool fits =
        H5Sget_simple_extent_dims(space, shape, NULL) > 0 && shape[1] == width && shape[2] == 0;
    H5Sclose(space);
    *total = shape[0];
    return fits;
}

void kf_rows_adopt_width(const kf_file *file, const char *name, size_t width, kf_rows *rows) {
    hid_t dataset = H5Dopen2(file->id, name, H5P_DEFAULT);
    bool fits = width > 0 && has_width(dataset, width, &(uint64_t){0});
    H5Dclose(dataset);
    (void)MPI_Bcast(&fits, 1, MPI_C_BOOL, 0, file->comm);
    rows->width = fits ? width : rows->width;
}

kf_status kf_rows_read(const kf_file *file, const char *name, bool wanted, kf_rows *rows,
                       uint64_t *checksum, kf_error *error) {
    transfer move = {file, name, rows, H5Dopen2(file->id, name, H5P_DEFAULT),
                     .type = H5T_NATIVE_DOUBLE};
    uint64_t total = 0;
    bool fits = has_width(move.dataset, rows->width, &total);
    kf_status status = kf_error_agree(file->comm, kf_file_outcome(file, fits, name, error), error);
    (void)MPI_Bcast(&total, 1, MPI_UINT64_T, 0, file->comm);
    kf_rows unwanted = {rows->width, total, 0, kf_rank(file->comm) == 0 ? total : 0, NULL};
    move.rows = wanted ? rows : &unwanted;
    KF_THEN(status, wanted ? kf_error_agree(file->comm,
                                            kf_rows_share(rows, file->comm, total, error), error)
                           : KF_OK);
    KF_THEN(status, kf_error_agree(file->comm, move_all(&move, error), error));
    *checksum += move.checksum;
    H5Dclose(move.dataset);
    return status;
}

kf_status kf_rows_check(const char *name, const kf_rows *rows, uint64_t *checksum,
                        kf_error *error) {
    *checksum += checksum_of(name, rows);
    for (size_t i = 0; i < rows->count * rows->width; i++) {
        if (!isfinite(((const double *)rows->values)[i])) {
            return KF_FAIL(error, KF_FAILED, "%s is not finite, so the state was not saved", name);
        }
    }
    return KF_OK;
}
