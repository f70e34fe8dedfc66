/* Carries the cells' values from one grid to another on the same box. A cell that only the second
 * has keeps what it had. All of this is collective. */
#ifndef KF_GRID_HANDOVER_H
#define KF_GRID_HANDOVER_H

#include "grid/grid.h"
#include "grid/store.h"

typedef struct {
    const kf_grid *from, *to;
    kf_cell_range (*owned)[2]; /* by each rank of from->comm: in the box, before and after */
    MPI_Request *requests;
    MPI_Aint *addresses;
    void **places[2]; /* of each owned cell's values, before and after; NULL to leave it out */
} kf_handover;

kf_status kf_handover_create(kf_handover *handover, const kf_grid *from, const kf_grid *to,
                             kf_pool *pool, kf_error *error);

/* Arrays with so many bytes for each cell. */
kf_status kf_handover_array(const kf_handover *handover, size_t bytes, void *from, void *to,
                            kf_error *error);

/* `to` must be empty, and on the same heap. A block that stays on its rank is moved, and not
 * copied. */
kf_status kf_handover_store(const kf_handover *handover, kf_store *from, kf_store *to,
                            kf_error *error);

#endif
