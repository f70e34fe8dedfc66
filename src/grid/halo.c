#include "grid/halo.h"

#include "base/events.h"
#include "base/memory.h"

#include <stdlib.h>

enum {
    SLICE_BYTES = 1 << 19, /* a slice is the lines whose ghosts travel together: about this many */
    LEAST_DEPTH = 2,       /* slices on their way at once, within a node */
    LOOKAHEAD = 12,        /* those between nodes may take 1 part in this of the array's memory */
    FIRST_AXIS_DEPTH = 8,  /* its ghosts cannot leave early, and MPI packs a second copy of them */
    TRIES = 4,             /* calls of MPI between two lines: one may move only one fragment */
    BELOW = 0,
    ABOVE = 1,
    REQUESTS = 4 * KF_GHOSTS
};

/* The slices of one axis. Each has been posted, has arrived or has been swept, in that order. */
typedef struct {
    size_t lines, early_lines; /* no slice has lines of both kinds */
    size_t slices, early_slices;
    size_t depth;          /* slices in the ring */
    char *received;        /* [slice in the ring][side][layer][line][width] */
    MPI_Request *requests; /* [slice in the ring][REQUESTS] */
    PetscMPIInt tag[2];    /* by the side on which a message arrives */
    size_t posted, arrived;
    size_t swept; /* in lines */
} ring;

struct kf_halo {
    const kf_grid *grid;
    MPI_Comm comm;
    MPI_Datatype cell;
    size_t width, slice;
    bool indirect;
    ring rings[KF_MAX_DIM];
    bool chained;   /* between kf_halo_begin_sweeps and the last line */
    char *copies;   /* of this rank's own cells, where those serve as ghosts */
    MPI_Aint *sent; /* the addresses of the cells in one message */
    void **cells;
};

static size_t slice_lines(size_t width) {
    return 1 + SLICE_BYTES / (KF_GHOSTS * width);
}

double kf_halo_lookahead_bytes(const kf_grid *grid, size_t width) {
    return (double)grid->local_cells * (double)width / LOOKAHEAD;
}

static size_t slice_bytes(const kf_halo *halo) {
    return halo->slice * halo->width * 2 * KF_GHOSTS;
}

static size_t slices_for(const kf_halo *halo, size_t lines) {
    return (lines + halo->slice - 1) / halo->slice;
}

static kf_status create_ring(kf_halo *halo, int axis, kf_pool *pool, kf_error *error) {
    const kf_grid *grid = halo->grid;
    ring *self = &halo->rings[axis];
    self->lines = kf_grid_lines(grid, axis);
    self->early_lines = kf_grid_early_lines(grid, axis);
    if (grid->parts[axis] == 1) {
        return KF_OK;
    }
    KF_CALL(PetscObjectGetNewTag((PetscObject)grid->dm, &self->tag[BELOW]));
    KF_CALL(PetscObjectGetNewTag((PetscObject)grid->dm, &self->tag[ABOVE]));
    self->early_slices = slices_for(halo, self->early_lines);
    self->slices = self->early_slices + slices_for(halo, self->lines - self->early_lines);
    if (grid->remote[axis]) {
        int sharing = grid->remote[0] + grid->remote[1] + grid->remote[2];
        self->depth =
            (size_t)(kf_halo_lookahead_bytes(grid, halo->width) / sharing) / slice_bytes(halo);
        self->depth = axis == 0 && self->depth > FIRST_AXIS_DEPTH ? FIRST_AXIS_DEPTH : self->depth;
    }
    self->depth = self->depth > LEAST_DEPTH ? self->depth : LEAST_DEPTH;
    self->depth = self->depth < self->slices ? self->depth : self->slices;
    KF_POOL_NEW(pool, self->received, self->depth * slice_bytes(halo));
    self->requests = kf_pool_allocate(pool, self->depth * REQUESTS * sizeof(MPI_Request), error);
    return self->requests ? KF_OK : KF_FAILED;
}

static void free_type(void *type) {
    MPI_Type_free(type);
}

kf_status kf_halo_create(const kf_grid *grid, size_t width, bool indirect, kf_pool *pool,
                         kf_halo **halo, kf_error *error) {
    KF_POOL_NEW(pool, *halo, 1);
    kf_halo *made = *halo;
    *made =
        (kf_halo){.grid = grid, .cell = MPI_DATATYPE_NULL, .width = width, .indirect = indirect};
    if (pool->dry) { /* a planned grid has no neighbours yet */
        pool->bytes += (2.0 * KF_MAX_DIM * LEAST_DEPTH * (double)slice_lines(width) + 1) *
                       KF_GHOSTS * (double)width;
        return KF_OK;
    }
    if (grid->local_cells == 0) {
        return KF_OK;
    }
    /* The DMDA's inner communicator keeps these messages apart from the caller's. */
    KF_CALL(PetscObjectGetComm((PetscObject)grid->dm, &made->comm));
    KF_CALL(MPI_Type_contiguous((int)width, MPI_BYTE, &made->cell));
    KF_TRY(kf_pool_defer(pool, free_type, &made->cell, error));
    KF_CALL(MPI_Type_commit(&made->cell));
    /* No slice needs more than all the lines along an axis. */
    made->slice = 1;
    for (int k = 0; k < grid->dim; k++) {
        size_t lines = grid->parts[k] > 1 ? kf_grid_lines(grid, k) : 1;
        made->slice = lines > made->slice ? lines : made->slice;
    }
    made->slice = made->slice < slice_lines(width) ? made->slice : slice_lines(width);
    for (int k = 0; k < grid->dim; k++) {
        KF_TRY(create_ring(made, k, pool, error));
    }
    KF_POOL_NEW(pool, made->copies, KF_GHOSTS * width);
    KF_POOL_NEW(pool, made->sent, made->slice);
    KF_POOL_NEW(pool, made->cells, kf_grid_longest_line(grid));
    return KF_OK;
}

/* Then y follows x layer by layer, and the ghosts of x travel during both sweeps. If y were cut,
 * each layer would have to wait for ghosts of its own. */
static bool alternates(const kf_grid *grid) {
    return grid->dim == 3 && grid->parts[0] > 1 && grid->parts[1] == 1;
}

/* Of layers. Otherwise there are the early ones and the rest, which may be none. */
static int groups(const kf_grid *grid) {
    return alternates(grid) ? grid->owned[2] : 2;
}

int kf_halo_begin_sweeps(kf_halo *halo) {
    for (ring *self = halo->rings; self < halo->rings + halo->grid->dim; self++) {
        self->posted = self->arrived = self->swept = 0;
    }
    halo->chained = true;
    return (halo->grid->dim - 1) * groups(halo->grid) + 1;
}

kf_pass kf_halo_pass(const kf_halo *halo, int number) {
    int last = halo->grid->dim - 1;
    if (last == 0 || number == last * groups(halo->grid)) {
        return (kf_pass){last, 0, halo->rings[last].lines};
    }
    int axis = number % last;
    const ring *self = &halo->rings[axis];
    size_t group = (size_t)(number / last);
    if (alternates(halo->grid)) {
        size_t lines = (size_t)halo->grid->owned[1 - axis];
        return (kf_pass){axis, group * lines, (group + 1) * lines};
    }
    return group == 0 ? (kf_pass){axis, 0, self->early_lines}
                      : (kf_pass){axis, self->early_lines, self->lines};
}

/* The slice after the last begins at the end of the lines. */
static size_t first_line(const kf_halo *halo, const ring *self, size_t slice) {
    if (slice < self->early_slices) {
        return slice * halo->slice;
    }
    return slice < self->slices ? self->early_lines + (slice - self->early_slices) * halo->slice
                                : self->lines;
}

static size_t slice_of(const kf_halo *halo, const ring *self, size_t line) {
    return line < self->early_lines ? line / halo->slice
                                    : self->early_slices + (line - self->early_lines) / halo->slice;
}

static char *arrivals(const kf_halo *halo, const ring *self, size_t slice, int side, int layer) {
    size_t layers = (slice % self->depth * 2 + (size_t)side) * KF_GHOSTS + (size_t)layer;
    return self->received + layers * halo->slice * halo->width;
}

static MPI_Request *requests_of(const ring *self, size_t slice) {
    return self->requests + slice % self->depth * REQUESTS;
}

static void *cell_in(const kf_halo *halo, void *data, size_t cell) {
    return halo->indirect ? ((void **)data)[cell] : (char *)data + cell * halo->width;
}

/* Each layer is a message. Along the last axis it is then often contiguous, and MPI need not pack
 * it. */
static kf_status post(kf_halo *halo, void *data, int axis, kf_error *error) {
    const kf_grid *grid = halo->grid;
    ring *self = &halo->rings[axis];
    size_t slice = self->posted++, first = first_line(halo, self, slice);
    int lines = (int)(first_line(halo, self, slice + 1) - first);
    MPI_Request *request = requests_of(self, slice);
    for (int side = BELOW; side <= ABOVE; side++) {
        int neighbour = grid->neighbour[axis][side];
        int lowest = side == BELOW ? 0 : grid->owned[axis] - KF_GHOSTS;
        for (int layer = 0; layer < KF_GHOSTS; layer++) {
            for (int line = 0; line < lines; line++) {
                size_t cell = kf_grid_line_cell(grid, axis, first + line, lowest + layer);
                halo->sent[line] = (MPI_Aint)cell_in(halo, data, cell);
            }
            MPI_Datatype cells = MPI_DATATYPE_NULL;
            KF_CALL(MPI_Type_create_hindexed_block(lines, 1, halo->sent, halo->cell, &cells));
            KF_CALL(MPI_Type_commit(&cells));
            KF_CALL(MPI_Irecv(arrivals(halo, self, slice, side, layer), lines, halo->cell,
                              neighbour, self->tag[side], halo->comm, request++));
            KF_CALL(MPI_Isend(MPI_BOTTOM, 1, cells, neighbour, self->tag[!side], halo->comm,
                              request++));
            KF_CALL(MPI_Type_free(&cells));
        }
    }
    return KF_OK;
}

/* Whether the cells that an axis's next slice sends have the values that its sweep will find. */
static bool is_ready(const kf_halo *halo, int axis, int sweeping) {
    const ring *self = &halo->rings[axis];
    if (!halo->chained) {
        return axis == sweeping &&
               (self->posted < self->early_slices || self->swept >= self->early_lines);
    }
    if (axis == 0) {
        return true;
    }
    const ring *before = self - 1;
    if (axis == halo->grid->dim - 1) {
        return before->swept >= before->early_lines;
    }
    /* The middle axis follows the first, layer by layer. */
    size_t last_line = first_line(halo, self, self->posted + 1) - 1;
    return last_line / (size_t)halo->grid->owned[0] < before->swept / (size_t)halo->grid->owned[1];
}

/* Sends what it may. Most MPI libraries move a large message only while they are being called. */
static kf_status advance(kf_halo *halo, void *data, int axis, int sweeping, kf_error *error) {
    ring *self = &halo->rings[axis];
    bool remote = halo->grid->remote[axis];
    /* Within a node, early ghosts would only drop out of the cache. */
    while ((remote || axis == sweeping) && self->posted < self->slices &&
           self->posted < slice_of(halo, self, self->swept) + self->depth &&
           is_ready(halo, axis, sweeping)) {
        KF_TRY(post(halo, data, axis, error));
    }
    for (int tries = 0; remote && tries < TRIES && self->arrived < self->posted; tries++) {
        int done = 0;
        KF_CALL(
            MPI_Testall(REQUESTS, requests_of(self, self->arrived), &done, MPI_STATUSES_IGNORE));
        self->arrived += done;
    }
    return KF_OK;
}

static kf_status exchange(kf_halo *halo, void *data, int axis, size_t line, kf_error *error) {
    ring *self = &halo->rings[axis];
    if (line == 0 && !halo->chained) {
        self->posted = self->arrived = self->swept = 0;
    }
    size_t slice = slice_of(halo, self, line);
    const bool *remote = halo->grid->remote;
    if (remote[0] || remote[1] || remote[2] || (self->slices > 0 && self->arrived == slice)) {
        PetscLogEvent event = kf_event_begin("KfGhosts");
        for (int k = 0; k < halo->grid->dim; k++) {
            KF_TRY(advance(halo, data, k, axis, error));
        }
        if (self->slices > 0 && self->arrived == slice) {
            KF_CALL(MPI_Waitall(REQUESTS, requests_of(self, self->arrived++), MPI_STATUSES_IGNORE));
        }
        kf_event_end(event);
    }
    self->swept = line + 1; /* by the time of the next call */
    halo->chained &= axis < halo->grid->dim - 1 || self->swept < self->lines;
    return KF_OK;
}

static void *keep(kf_halo *halo, int place, const void *cell) {
    return memcpy(halo->copies + (size_t)place * halo->width, cell, halo->width);
}

kf_status kf_halo_line(kf_halo *halo, void *data, int axis, size_t line, void ***cells,
                       kf_error *error) {
    const kf_grid *grid = halo->grid;
    const ring *self = &halo->rings[axis];
    KF_TRY(grid->ranks > 1 ? exchange(halo, data, axis, line, error) : KF_OK);
    if (!cells) {
        return KF_OK;
    }
    int count = grid->owned[axis];
    void **cell = halo->cells + KF_GHOSTS;
    size_t first = kf_grid_line_cell(grid, axis, line, 0);
    size_t stride = kf_grid_line_cell(grid, axis, line, 1) - first;
    for (int i = 0; i < count; i++) {
        cell[i] = cell_in(halo, data, first + i * stride);
    }
    for (int side = BELOW; side <= ABOVE; side++) {
        void **ghost = side == BELOW ? cell - KF_GHOSTS : cell + count;
        for (int layer = 0; layer < KF_GHOSTS; layer++) {
            if (grid->neighbour[axis][side] == MPI_PROC_NULL) {
                ghost[layer] = layer ? ghost[0] : keep(halo, side, cell[side ? count - 1 : 0]);
            } else if (grid->parts[axis] > 1) {
                size_t slice = slice_of(halo, self, line);
                ghost[layer] = arrivals(halo, self, slice, side, layer) +
                               (line - first_line(halo, self, slice)) * halo->width;
            } else {
                ghost[layer] = side == BELOW ? cell[(KF_GHOSTS * (count - 1) + layer) % count]
                                             : keep(halo, layer, cell[layer % count]);
            }
        }
    }
    *cells = cell;
    return KF_OK;
}
