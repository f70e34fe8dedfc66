/* Tables of which each rank holds a run of rows, to and from a file. */
#ifndef KF_FILES_HDF5_ROWS_H
#define KF_FILES_HDF5_ROWS_H

#include "files/hdf5/contents.h"

typedef struct {
    size_t width;        /* values of 8 bytes in a row */
    size_t total;        /* rows on all ranks */
    size_t first, count; /* of this rank's */
    void *values;        /* the holder frees them */
} kf_rows;

/* Not collective. Gives this rank an even share of so many rows of zeros. */
kf_status kf_rows_share(kf_rows *rows, MPI_Comm comm, size_t total, kf_error *error);

/* Collective. The dataset has a second axis unless it is `flat`. */
kf_status kf_rows_write(const kf_file *file, const char *name, hid_t type, bool flat,
                        const kf_rows *rows, kf_error *error);

/* Collective. Before they are read, gives the rows this width if the dataset has it. */
void kf_rows_adopt_width(const kf_file *file, const char *name, size_t width, kf_rows *rows);

/* Collective, and so are its errors. Reads rows of doubles of a given width, and shares them out if
 * they are `wanted`. Adds to *checksum a share of theirs, as kf_rows_check does. */
kf_status kf_rows_read(const kf_file *file, const char *name, bool wanted, kf_rows *rows,
                       uint64_t *checksum, kf_error *error);

/* Not collective. Adds the checksum of this rank's rows, and fails if a value is not finite. */
kf_status kf_rows_check(const char *name, const kf_rows *rows, uint64_t *checksum, kf_error *error);

#endif
