/* snapshots.xmf, which shows ParaView the snapshots as a time series. Nothing is collective. */
#ifndef KF_FILES_XDMF_H
#define KF_FILES_XDMF_H

#include "files/disk/directory.h"
#include "files/disk/journal.h"
#include "grid/grid.h"

/* The times of the first `count` snapshots, as the series in the directory has them, or NaN. */
void kf_xdmf_read_times(const kf_directory *directory, int64_t count, double *times);

/* Starts an empty series. */
kf_status kf_xdmf_open(kf_journal *xdmf, const kf_directory *directory, kf_error *error);

/* The snapshot must be in the directory. */
kf_status kf_xdmf_append(kf_journal *xdmf, const kf_directory *directory, const kf_deck *deck,
                         const kf_grid *grid, kf_entry snapshot, double time, kf_error *error);

#endif
