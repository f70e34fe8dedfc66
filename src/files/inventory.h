/* What a checkpoint holds, by name, in each format. Nothing here is collective. */
#ifndef KF_FILES_INVENTORY_H
#define KF_FILES_INVENTORY_H

#include "files/hdf5/cells.h"
#include "population/state.h"

/* What a run has written so far. */
typedef struct {
    int64_t snapshots;
    double snapshot_time; /* of the last one */
    int64_t history_size;
    kf_precision precision; /* of g in the checkpoint */
    int history;            /* when writing: rank 0's descriptor of diagnostics.csv */
} kf_written;

/* One of the pointers is set, except in an array that is only to be checked. */
typedef struct {
    char name[64];
    double *reals;
    int64_t *integers;
    kf_population *owner; /* of a g */
    int count;     /* of an attribute's values; 0 for an array with an entry for each owned cell */
    bool blocks;   /* such an entry is a block of g, not one value */
    bool optional; /* an attribute that a file may lack; the state then keeps its first value */
} kf_item;

/* Everything but the stamp, the checksum and the history's bytes. */
typedef struct {
    kf_item *items;
    int count;
    int64_t populations;
} kf_inventory;

/* The attribute that tells how many populations to make room for. Format 1 has one, and no such
 * attribute. */
#define KF_POPULATION_COUNT "population_count"

/* Only a checkpoint in single precision has this attribute. */
#define KF_FIRST_UNIT "populations/0/unit"

/* The inventory points into itself, and must not move. Free its items afterwards, whether or not
 * this succeeds. */
kf_status kf_inventory_take(kf_inventory *all, int64_t format, const kf_deck *deck, kf_state *state,
                            kf_written *written, kf_error *error);

#endif
