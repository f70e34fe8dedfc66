/* The inventory of a whole checkpoint, in each format. Nothing here is collective. */
#ifndef KF_FILES_ITEMS_H
#define KF_FILES_ITEMS_H

#include "population/kind.h"

/* What a run has written so far. */
typedef struct {
    int64_t snapshots;
    double snapshot_time; /* of the last one */
    int64_t history_size;
    /* What the checkpoint says of itself. */
    int64_t populations, single;
    int64_t corner[KF_MAX_DIM], cells[KF_MAX_DIM]; /* of the window */
    int history; /* when writing: rank 0's descriptor of diagnostics.csv */
} kf_written;

/* The attribute that tells how many populations to make room for. Format 1 has one, and no such
 * attribute. */
#define KF_POPULATION_COUNT "population_count"

/* These are needed before the rest. */
#define KF_SINGLE_ATTRIBUTE "single"
#define KF_WINDOW_CORNER "window_corner"
#define KF_WINDOW_CELLS "window_cells"

/* In format 2, only a checkpoint in single precision has this attribute. */
#define KF_FIRST_UNIT "populations/0/unit"

/* Adds everything but the stamp, the checksum and the history's bytes to an inventory whose format
 * and precision are set. Free its items afterwards, whether or not this succeeds. */
kf_status kf_items_list(kf_inventory *all, int dim, kf_state *state, kf_written *written,
                        kf_error *error);

/* The same, in the present format, for a state on this grid. */
kf_status kf_items_list_present(kf_inventory *all, const kf_grid *grid, kf_state *state,
                                kf_written *written, kf_error *error);

#endif
