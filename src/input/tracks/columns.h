/* What each column of a file of individuals is for. */
#ifndef KF_TRACKS_COLUMNS_H
#define KF_TRACKS_COLUMNS_H

#include "input/deck/deck.h"
#include "input/table/table.h"

#define KF_LONGEST_LAYOUT 400

/* Ends the refusal of a layout. */
#define KF_CONVERT                                                                           \
    ". For any other layout, convert the file with Python (pandas) to a CSV table with the " \
    "columns id, time, x, y and a row for each sighting"

/* Positions and velocities have a role for each axis, and initial.select one for each entry. */
enum {
    KF_ROLE_X = 0,
    KF_ROLE_V = KF_MAX_DIM,
    KF_ROLE_WEIGHT = 2 * KF_MAX_DIM,
    KF_ROLE_ID,
    KF_ROLE_FRAME,
    KF_ROLE_TIME,
    KF_ROLE_LONE_V, /* headed v: the velocity on a line, but the speed in a plane */
    KF_ROLE_DATE,   /* of a time of day */
    KF_ROLE_UNWRAPPED,
    KF_ROLE_SELECT = KF_ROLE_UNWRAPPED + KF_MAX_DIM
};

typedef struct {
    const kf_deck *deck;
    kf_column columns[KF_MAX_TABLE_COLUMNS];
    char advice[400];
    kf_rows rows;
    int clock;    /* the role that initial.instant is a value of, or -1 */
    int timer;    /* the role that times the tracks; -1 if the file has velocities */
    bool tracked; /* by ids, by the columns of a wide table, or as a file for each individual */
    bool needs_neighbours, time_has_unit;
    bool image_flags[KF_MAX_DIM]; /* the unwrapped role is then to be added to the position */
} kf_track_file;

/* Opens a file of initial.particles, which may be one of `several`, and finds all the columns that
 * it needs. Close the rows afterwards, whether or not this succeeds. */
kf_status kf_columns_open(kf_track_file *file, const kf_deck *deck, const char *path, bool several,
                          kf_error *error);

static inline bool kf_columns_has(const kf_track_file *file, int role) {
    return file->rows.header.places[0][role] >= 0;
}

/* Once rows have been read. If `layout` is empty, fills it in, says which columns were used, and
 * warns of their units. Otherwise the file must have that layout. */
kf_status kf_columns_remark(kf_track_file *file, char layout[KF_LONGEST_LAYOUT], kf_error *error);

#endif
