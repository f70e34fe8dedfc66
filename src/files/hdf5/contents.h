/* The small things in an HDF5 file. All that takes a file is collective, unless it says not.
 * A name may be a path, such as populations/0/g. Writing makes the groups that it needs. */
#ifndef KF_FILES_HDF5_CONTENTS_H
#define KF_FILES_HDF5_CONTENTS_H

#include "files/hdf5/file.h"

#define KF_FORMAT_VERSION 3

/* The CRC-32 of a name followed by some bytes. */
uint64_t kf_contents_checksum(const char *name, const void *bytes, size_t size);

/* Creates a contiguous dataset. The value is negative on failure, and without an open file. */
hid_t kf_contents_create_dataset(const kf_file *file, const char *name, hid_t type, int axes,
                                 const hsize_t *shape);

/* Not collective. Opens a dataset if it has this shape, or yields a negative value. */
hid_t kf_contents_open_dataset(const kf_file *file, const char *name, int axes,
                               const hsize_t *shape);

/* Attributes of `count` values; a single value is stored as a scalar. Rank 0 reads for all, and
 * its values are the ones written. */
kf_status kf_contents_put(const kf_file *file, const char *name, hid_t type, int count,
                          const void *values, kf_error *error);
kf_status kf_contents_get(const kf_file *file, const char *name, hid_t type, int count,
                          void *values, kf_error *error);

/* An attribute that is text. The caller frees *text in any case. */
kf_status kf_contents_put_text(const kf_file *file, const char *name, const char *text,
                               kf_error *error);
kf_status kf_contents_get_text(const kf_file *file, const char *name, char **text, kf_error *error);

/* Whether there is such an attribute. It fails if damage hides the answer. */
kf_status kf_contents_find(const kf_file *file, const char *name, bool *found, kf_error *error);

/* Gives a dataset or a group a further name, by a hard link. */
kf_status kf_contents_link(const kf_file *file, const char *name, const char *target,
                           kf_error *error);

/* A dataset of one axis, whose values come from rank 0 alone. */
kf_status kf_contents_put_list(const kf_file *file, const char *name, hid_t type, size_t count,
                               const void *values, kf_error *error);

/* A copy of the first `size` bytes of a file that rank 0 has open. It passes through a small
 * buffer, and rank 0 adds its kf_contents_checksum to *checksum. */
kf_status kf_contents_put_copy(const kf_file *file, const char *name, size_t size, int descriptor,
                               uint64_t *checksum, kf_error *error);

/* Not collective: for rank 0. The way back; with a negative descriptor, for the checksum alone. */
kf_status kf_contents_get_copy(const kf_file *file, const char *name, size_t size, int descriptor,
                               uint64_t *checksum, kf_error *error);

/* Stamps a file with the format, the program's version, the run's kernels and the resolved deck. */
kf_status kf_contents_put_stamp(const kf_file *file, int64_t format, const char *kernels,
                                const char *deck, kf_error *error);

/* Reads and checks the stamp. It fails with KF_BAD_INPUT if the format is newer than this
 * program's, and with KF_FAILED if the stamp is damaged. The caller frees *deck in any case. */
kf_status kf_contents_get_stamp(const kf_file *file, int64_t *format, char **deck, kf_error *error);

#endif
