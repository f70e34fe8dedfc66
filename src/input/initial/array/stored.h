/* The populations in one of kinflock's own snapshots, read a cell at a time. No MPI here. */
#ifndef KF_INITIAL_ARRAY_STORED_H
#define KF_INITIAL_ARRAY_STORED_H

#include "input/initial/array/dataset.h"
#include "input/initial/array/snapshot_format.h"
#include "input/initial/formula/patch.h"

typedef struct {
    kf_dataset fields[KF_STORED_FIELDS];
    double drift[KF_MAX_DIM];
    kf_patch_grid xi;
} kf_stored_part;

/* It starts as {0}. */
typedef struct {
    const kf_deck *deck;
    hid_t file;
    double time;
    bool has_solid;
    kf_patch_grid box; /* in the laboratory */
    kf_stored_part *parts;
    int count;
    size_t room;
} kf_stored;

/* Opens those of initial.array that are this species'. Close it afterwards, whether or not this
 * succeeds. */
kf_status kf_stored_open(kf_stored *stored, const kf_deck *species, kf_error *error);

/* Reads one cell's g into the patch, in xi, and summarises it as f, in the laboratory. */
kf_status kf_stored_read(const kf_stored *stored, int part, const int cell[KF_MAX_DIM],
                         kf_patch *patch, kf_patch_summary *summary, kf_error *error);

void kf_stored_close(kf_stored *stored);

#endif
