#include "grid/halo.h"

#include "base/events.h"
#include "base/memory.h"

#include <stdlib.h>

/* A slice is the lines whose ghosts travel together: as many as fill this many values. */
enum { SLICE_VALUES = 1 << 16, BELOW = 0, ABOVE = 1, REQUESTS = 4 * KF_GHOSTS };

struct kf_halo {
    const kf_grid *grid;
    MPI_Comm comm;
    PetscMPIInt tag[2]; /* by the side on which a message arrives */
    MPI_Datatype cell;
    size_t width, slice;
    double *received; /* [slice parity][side][layer][line][width] */
    double *copies;   /* of this rank's own cells, where those serve as ghosts */
    MPI_Request requests[2][REQUESTS];
    int *sent; /* the numbers of the cells in one message */
    double **cells;
};

static size_t slice_lines(size_t width) {
    return 1 + SLICE_VALUES / (KF_GHOSTS * width);
}

double kf_halo_bytes(size_t width) {
    return (4.0 * (double)slice_lines(width) + 1) * KF_GHOSTS * (double)width * sizeof(double);
}

kf_status kf_halo_create(const kf_grid *grid, size_t width, kf_halo **halo, kf_error *error) {
    KF_NEW(*halo, 1);
    kf_halo *made = *halo;
    *made = (kf_halo){.grid = grid, .cell = MPI_DATATYPE_NULL, .width = width};
    /* The DMDA's inner communicator keeps these messages apart from the caller's. */
    KF_CALL(PetscObjectGetComm((PetscObject)grid->dm, &made->comm));
    KF_CALL(PetscObjectGetNewTag((PetscObject)grid->dm, &made->tag[BELOW]));
    KF_CALL(PetscObjectGetNewTag((PetscObject)grid->dm, &made->tag[ABOVE]));
    KF_CALL(MPI_Type_contiguous((int)width, MPI_DOUBLE, &made->cell));
    KF_CALL(MPI_Type_commit(&made->cell));
    made->slice = grid->ranks > 1 && grid->dim > 1 ? slice_lines(width) : 1;
    KF_NEW(made->received, made->slice * width * KF_GHOSTS * 4);
    KF_NEW(made->copies, KF_GHOSTS * width);
    KF_NEW(made->sent, made->slice);
    KF_NEW(made->cells, kf_grid_longest_line(grid));
    return KF_OK;
}

void kf_halo_destroy(kf_halo *halo) {
    if (!halo) {
        return;
    }
    if (halo->cell != MPI_DATATYPE_NULL) {
        MPI_Type_free(&halo->cell);
    }
    free(halo->received);
    free(halo->copies);
    free(halo->sent);
    free(halo->cells);
    free(halo);
}

static size_t lines_in_slice(const kf_halo *halo, int axis, size_t slice) {
    size_t left = kf_grid_lines(halo->grid, axis) - slice * halo->slice;
    return left < halo->slice ? left : halo->slice;
}

static double *arrivals(const kf_halo *halo, size_t slice, int side) {
    return halo->received + (slice % 2 * 2 + (size_t)side) * KF_GHOSTS * halo->slice * halo->width;
}

/* Each layer is a message. Along the last axis it is then contiguous, and MPI need not pack it. */
static kf_status post(kf_halo *halo, const double *data, int axis, size_t slice, kf_error *error) {
    const kf_grid *grid = halo->grid;
    int lines = (int)lines_in_slice(halo, axis, slice);
    size_t start = kf_grid_line_cell(grid, axis, slice * halo->slice, 0);
    for (int line = 0; line < lines; line++) {
        halo->sent[line] =
            (int)(kf_grid_line_cell(grid, axis, slice * halo->slice + line, 0) - start);
    }
    MPI_Datatype layer = MPI_DATATYPE_NULL;
    KF_CALL(MPI_Type_create_indexed_block(lines, 1, halo->sent, halo->cell, &layer));
    KF_CALL(MPI_Type_commit(&layer));
    MPI_Request *request = halo->requests[slice % 2];
    for (int side = BELOW; side <= ABOVE; side++) {
        int neighbour = grid->neighbour[axis][side];
        int first = side == BELOW ? 0 : grid->owned[axis] - KF_GHOSTS;
        for (int i = 0; i < KF_GHOSTS; i++) {
            size_t cell = kf_grid_line_cell(grid, axis, slice * halo->slice, first + i);
            KF_CALL(MPI_Irecv(arrivals(halo, slice, side) + (size_t)i * lines * halo->width, lines,
                              halo->cell, neighbour, halo->tag[side], halo->comm, request++));
            KF_CALL(MPI_Isend(data + cell * halo->width, 1, layer, neighbour, halo->tag[!side],
                              halo->comm, request++));
        }
    }
    KF_CALL(MPI_Type_free(&layer));
    return KF_OK;
}

/* Waits for a slice, having sent the next one on its way. */
static kf_status exchange(kf_halo *halo, const double *data, int axis, size_t slice,
                          kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfGhosts");
    if (slice == 0) {
        KF_TRY(post(halo, data, axis, 0, error));
    }
    if ((slice + 1) * halo->slice < kf_grid_lines(halo->grid, axis)) {
        KF_TRY(post(halo, data, axis, slice + 1, error));
    }
    KF_CALL(MPI_Waitall(REQUESTS, halo->requests[slice % 2], MPI_STATUSES_IGNORE));
    kf_event_end(event);
    return KF_OK;
}

static double *keep(kf_halo *halo, int place, const double *cell) {
    return memcpy(halo->copies + (size_t)place * halo->width, cell, halo->width * sizeof *cell);
}

kf_status kf_halo_line(kf_halo *halo, double *data, int axis, size_t line, double *const **cells,
                       kf_error *error) {
    const kf_grid *grid = halo->grid;
    size_t slice = line / halo->slice, lines = lines_in_slice(halo, axis, slice);
    if (grid->parts[axis] > 1 && line % halo->slice == 0) {
        KF_TRY(exchange(halo, data, axis, slice, error));
    }
    int count = grid->owned[axis];
    double **cell = halo->cells + KF_GHOSTS;
    for (int i = 0; i < count; i++) {
        cell[i] = data + kf_grid_line_cell(grid, axis, line, i) * halo->width;
    }
    for (int side = BELOW; side <= ABOVE; side++) {
        double **ghost = side == BELOW ? cell - KF_GHOSTS : cell + count;
        for (int layer = 0; layer < KF_GHOSTS; layer++) {
            if (grid->neighbour[axis][side] == MPI_PROC_NULL) {
                ghost[layer] = layer ? ghost[0] : keep(halo, side, cell[side ? count - 1 : 0]);
            } else if (grid->parts[axis] > 1) {
                size_t place = (size_t)layer * lines + line % halo->slice;
                ghost[layer] = arrivals(halo, slice, side) + place * halo->width;
            } else {
                ghost[layer] =
                    side == BELOW ? ghost[layer + count] : keep(halo, layer, cell[layer]);
            }
        }
    }
    *cells = cell;
    return KF_OK;
}
