/* The files of initial.particles, whatever their layout, as one table of sightings. */
#ifndef KF_TRACKS_SIGHTINGS_H
#define KF_TRACKS_SIGHTINGS_H

#include "input/deck/deck.h"

typedef struct {
    uint64_t id;  /* a hash of it */
    size_t order; /* in the files */
    double clock; /* the frame, or else the time: what initial.instant is a value of */
    double time, x[KF_MAX_DIM], v[KF_MAX_DIM], weight;
    double unwrapped[KF_MAX_DIM]; /* x without its jumps across a periodic box; NaN if unknown */
    const char *path;
    int line;
    bool missing; /* its position, or what its velocity needs */
    bool garbled; /* a cell cannot be read; no row that is needed is so */
} kf_sighting;

typedef struct {
    kf_sighting *rows; /* by id and then clock: the instant, and the nearest clock on each side */
    size_t count;
    double instant, slack;     /* a clock within the slack is at the instant */
    double period[KF_MAX_DIM]; /* across which positions may jump, or 0 */
    double frame_rate;         /* 0 if the times give the rate */
    bool has_velocities;
    bool in_frames; /* the clock is common to all, so whoever is not seen at the instant was lost */
    size_t undated; /* rows that have no clock */
    char name[600], when[200]; /* for messages: "a.csv (with 2 more)", " at frame 12" */
} kf_sightings;

/* One individual's rows: [start, at) are before the instant, and [after, end) are after it. */
typedef struct {
    kf_sighting *start, *at, *after, *end;
} kf_track;

/* The caller frees the rows, even after a failure. */
kf_status kf_sightings_read(kf_sightings *table, const kf_deck *deck, kf_error *error);

/* Moves on to the next track, if there is one. The track starts as {0}. */
bool kf_sightings_next_track(const kf_sightings *table, kf_track *track);

#endif
