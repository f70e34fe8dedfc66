#include "fields/fft/pencils.h"

#include "base/events.h"

static size_t width_of(const kf_pencils *pencils, kf_stretch stretch, int rank) {
    return (size_t)stretch.unit *
           kf_cut_size(stretch.cuts, (size_t)stretch.count, pencils->ranks, rank);
}

size_t kf_pencils_room(const kf_pencils *pencils, kf_stretch stretch) {
    size_t in_bricks = pencils->lines * width_of(pencils, stretch, pencils->place);
    size_t in_pencils = kf_pencils_share(pencils) * stretch.unit * stretch.count;
    return (size_t)stretch.fields * (in_bricks > in_pencils ? in_bricks : in_pencils);
}

kf_status kf_pencils_exchange(const kf_pencils *pencils, kf_stretch stretch, bool back,
                              const double *from, double *to, kf_error *error) {
    if (kf_pencils_room(pencils, stretch) > INT_MAX) {
        return KF_FAIL(error, KF_FAILED,
                       "a rank's part of the convolution is too large for MPI; use more ranks");
    }
    PetscLogEvent event = kf_event_begin("KfExchange");
    size_t ranks = (size_t)pencils->ranks;
    int *sizes[] = {pencils->counts, pencils->counts + ranks}; /* in bricks, in pencils */
    int *starts[] = {pencils->counts + 2 * ranks, pencils->counts + 3 * ranks};
    for (int rank = 0; rank < pencils->ranks; rank++) {
        sizes[0][rank] = (int)(kf_share_size(pencils->lines, pencils->ranks, rank) *
                               stretch.fields * width_of(pencils, stretch, pencils->place));
        sizes[1][rank] =
            (int)(kf_pencils_share(pencils) * stretch.fields * width_of(pencils, stretch, rank));
        for (int side = 0; side < 2; side++) {
            starts[side][rank] = rank > 0 ? starts[side][rank - 1] + sizes[side][rank - 1] : 0;
        }
    }
    KF_CALL(MPI_Alltoallv(from, sizes[back], starts[back], MPI_DOUBLE, to, sizes[!back],
                          starts[!back], MPI_DOUBLE, pencils->comm));
    kf_event_end(event);
    return KF_OK;
}

static inline void copy_line(const kf_pencils *pencils, kf_stretch stretch, size_t line, int field,
                             bool into_pencils, const double *from, double *to) {
    size_t row = line * stretch.fields + field, along = (size_t)stretch.first * stretch.unit;
    if (pencils->ranks == 1) { /* spares the divisions */
        size_t width = (size_t)stretch.count * stretch.unit;
        memcpy(to + (into_pencils ? row * width : along),
               from + (into_pencils ? along : row * width), width * sizeof *to);
        return;
    }
    size_t rows = kf_pencils_share(pencils) * stretch.fields, start = 0;
    for (int rank = 0; rank < pencils->ranks; rank++) {
        size_t width = width_of(pencils, stretch, rank), place = start + row * width;
        memcpy(to + (into_pencils ? place : along), from + (into_pencils ? along : place),
               width * sizeof *to);
        start += rows * width;
        along += width;
    }
}

void kf_pencils_read(const kf_pencils *pencils, kf_stretch stretch, const double *values,
                     size_t line, int field, double *whole) {
    copy_line(pencils, stretch, line, field, false, values, whole);
}

void kf_pencils_write(const kf_pencils *pencils, kf_stretch stretch, double *values, size_t line,
                      int field, const double *whole) {
    copy_line(pencils, stretch, line, field, true, whole, values);
}
