/* What each column of a file of individuals is for. */
#ifndef KF_TRACKS_COLUMNS_H
#define KF_TRACKS_COLUMNS_H

#include "input/deck/deck.h"
#include "input/table/table.h"

/* Positions and velocities have a role for each axis, and initial.select one for each entry. */
enum {
    KF_ROLE_X = 0,
    KF_ROLE_V = KF_MAX_DIM,
    KF_ROLE_WEIGHT = 2 * KF_MAX_DIM,
    KF_ROLE_ID,
    KF_ROLE_FRAME,
    KF_ROLE_TIME,
    KF_ROLE_LONE_V, /* headed v: the velocity on a line, but the speed in a plane */
    KF_ROLE_SELECT
};

typedef struct {
    const kf_deck *deck;
    kf_column columns[KF_MAX_TABLE_COLUMNS];
    char advice[256];
    kf_rows rows;
    int clock; /* the role that initial.instant is a value of, or -1 */
    int timer; /* the role that times the tracks; -1 if the file has velocities */
} kf_track_file;

/* Opens initial.particles, and finds all the columns that it needs. Close the rows afterwards,
 * whether or not this succeeds. */
kf_status kf_columns_open(kf_track_file *file, const kf_deck *deck, kf_error *error);

static inline bool kf_columns_has(const kf_track_file *file, int role) {
    return file->rows.header.places[0][role] >= 0;
}

/* Once rows have been read: says which columns were used, and warns of their units. */
void kf_columns_remark(const kf_track_file *file);

#endif
