/* An HDF5 file that all ranks of a communicator share.
 *
 * Only its aggregators open it: rank 0, and more as the file is larger, spread over the nodes.
 *
 * Whatever writes is collective, and takes the same values on every rank. Its errors need not be
 * collective, since a rank that failed inside MPI-IO cannot tell where the others are waiting.
 */
#ifndef KF_FILES_HDF5_FILE_H
#define KF_FILES_HDF5_FILE_H

#include "files/disk/disk.h"

#include <petscviewerhdf5.h>

/* More than HDF5's own records take for 500 groups, each with 20 attributes and 5 arrays. */
#define KF_METADATA_BYTES (4 << 20)

/* The most that a rank moves in one call. MPI-IO fails at 2 GB, and buffers what it is given. */
#define KF_PIECE_BYTES ((size_t)4 << 20)

#define KF_UNREADABLE "its %s cannot be read"

typedef struct {
    MPI_Comm comm;
    MPI_Comm exchange;        /* the same ranks, with the aggregators first; rank 0 stays */
    MPI_Comm writers;         /* the aggregators of a new file */
    int rank, aggregators;    /* in `exchange` */
    kf_path path, unfinished; /* a new file has the second name until it is published */
    hid_t id;                 /* -1 except on an aggregator */
    PetscViewer viewer;       /* NULL when reading */
    int directory;            /* a descriptor, if the file is reached through one; else -1 */
    H5E_auto2_t printer;      /* HDF5's error printer, which is silenced while the file is open */
    void *printer_data;
} kf_file;

static inline bool kf_file_aggregates(const kf_file *file) {
    return file->rank < file->aggregators;
}

/* Collective. Starts a file that will hold about `bytes` of data. Call kf_file_close afterwards,
 * whether or not this succeeds. */
kf_status kf_file_create(kf_file *file, MPI_Comm comm, const char *path, double bytes,
                         kf_error *error);

/* Collective, and so are its errors. Opens a file for reading. Call kf_file_close afterwards in any
 * case. */
kf_status kf_file_open(kf_file *file, MPI_Comm comm, const char *path, kf_error *error);

/* Collective. Closes a file, given the status of the work on it, and returns the status of the
 * whole. A new file is flushed if all went well, and removed if not. */
kf_status kf_file_close(kf_file *file, kf_status status, kf_error *error);

/* Collective. Gives a new file, once closed, its proper name. */
kf_status kf_file_publish(const kf_file *file, kf_error *error);

/* New creation properties of this class, for a file or a group: no times, and no index of
 * attributes. The caller closes them. */
hid_t kf_file_group_properties(hid_t class);

/* Turns the outcome of library calls on the part `name` into a status. Clear errno before them.
 * Where the file is not open they fail harmlessly, and that is no error. */
kf_status kf_file_outcome(const kf_file *file, bool succeeded, const char *name, kf_error *error);

#endif
