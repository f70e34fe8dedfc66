/* Whole lines along one axis, for the ranks that each own a stretch of them.
 *
 * A rank's bricks are an array [line][field][stretch]. The ranks along the axis share out the
 * lines, and each then has its pencils: [rank][line of its share][field][that rank's stretch]. */
#ifndef KF_FIELDS_FFT_PENCILS_H
#define KF_FIELDS_FFT_PENCILS_H

#include "grid/grid.h"

typedef struct {
    MPI_Comm comm; /* of the ranks along the axis; unused if there is one */
    int ranks, place;
    size_t lines;
    int *counts; /* work space: 4 for each rank */
} kf_pencils;

/* Entries `first` to `first + count - 1` of each field of a line, split over the ranks. */
typedef struct {
    int first, count;
    int unit; /* doubles in an entry */
    int fields;
    const int *cuts; /* as a grid has them */
} kf_stretch;

/* Not collective. The lines in this rank's share. */
static inline size_t kf_pencils_share(const kf_pencils *pencils) {
    return kf_share_size(pencils->lines, pencils->ranks, pencils->place);
}

/* Not collective. The doubles in this rank's bricks or pencils, whichever are more. */
size_t kf_pencils_room(const kf_pencils *pencils, kf_stretch stretch);

/* Collective along the axis. Turns bricks into pencils or, if `back`, pencils into bricks. */
kf_status kf_pencils_exchange(const kf_pencils *pencils, kf_stretch stretch, bool back,
                              const double *from, double *to, kf_error *error);

/* Not collective. Copy one field of one line of the share out of the pencils, or into them. */
void kf_pencils_read(const kf_pencils *pencils, kf_stretch stretch, const double *values,
                     size_t line, int field, double *whole);
void kf_pencils_write(const kf_pencils *pencils, kf_stretch stretch, double *values, size_t line,
                      int field, const double *whole);

#endif
