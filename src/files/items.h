/* The inventory of a whole checkpoint, in each format. Nothing here is collective. */
#ifndef KF_FILES_ITEMS_H
#define KF_FILES_ITEMS_H

#include "population/kind.h"

/* What a run has written so far. */
typedef struct {
    int64_t snapshots;
    double snapshot_time; /* of the last one */
    int64_t history_size;
    int64_t populations;
    bool single; /* when reading: the file holds floats */
    int history; /* when writing: rank 0's descriptor of diagnostics.csv */
} kf_written;

/* The attribute that tells how many populations to make room for. Format 1 has one, and no such
 * attribute. */
#define KF_POPULATION_COUNT "population_count"

/* Only a checkpoint in single precision has this attribute. */
#define KF_FIRST_UNIT "populations/0/unit"

/* Adds everything but the stamp, the checksum and the history's bytes to an inventory whose format
 * and precision are set. Free its items afterwards, whether or not this succeeds. */
kf_status kf_items_list(kf_inventory *all, int dim, kf_state *state, kf_written *written,
                        kf_error *error);

#endif
