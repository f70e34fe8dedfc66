/* An array of real numbers in an HDF5 or a NumPy file, read a block at a time. No MPI here. */
#ifndef KF_INITIAL_ARRAY_DATASET_H
#define KF_INITIAL_ARRAY_DATASET_H

#include "input/deck/deck.h"

#include <hdf5.h>

/* It starts as {0}. */
typedef struct {
    int rank;
    hsize_t shape[H5S_MAX_RANK];
    hid_t id, space, type; /* not positive until opened */
    struct {
        unsigned char *map; /* the whole file; NULL under HDF5 */
        size_t size, offset;
        bool transposed; /* its first axis is the fastest */
    } npy;
} kf_dataset;

/* Fails, with the deck's line and the path of initial.array. The calling function must have a
 * `kf_error *error`. */
#define KF_REFUSE_ARRAY(deck, format, ...)                                            \
    (kf_deck_fail(deck, "initial.array", error, "%s: " format, (deck)->initial.array, \
                  __VA_ARGS__),                                                       \
     KF_BAD_INPUT)

/* For reading, and without a lock. Negative if it is no HDF5 file. */
hid_t kf_dataset_open_file(const char *path);

/* Returns whether there is such a dataset. Its first `axes` axes are those of space, slowest first,
 * and will be swept over `swept` cells, x first; or over all if that is NULL. */
bool kf_dataset_open(kf_dataset *set, hid_t file, const char *name, int axes, const int *swept);

/* Opens initial.array if it is a .npy file, and otherwise leaves set->npy.map NULL. Refuses an
 * HDF5 file that the library cannot read. */
kf_status kf_dataset_open_npy(kf_dataset *set, const kf_deck *deck, kf_error *error);

bool kf_dataset_is_real(const kf_dataset *set);

/* Reads the entries whose first `axes` indices are those of `cell`, which is x first. Returns
 * whether it could. */
bool kf_dataset_read(const kf_dataset *set, int axes, const int *cell, double *values);

/* The same for the entries along one axis, at index 0 of the others. */
bool kf_dataset_read_line(const kf_dataset *set, int axis, double *values);

/* Leaves it as {0}. */
void kf_dataset_close(kf_dataset *set);

#endif
