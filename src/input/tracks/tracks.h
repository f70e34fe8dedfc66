/* The individuals of initial.particles at one instant. No MPI here. */
#ifndef KF_TRACKS_TRACKS_H
#define KF_TRACKS_TRACKS_H

#include "input/deck/deck.h"

typedef struct {
    double x[KF_MAX_DIM], v[KF_MAX_DIM], weight;
    uint64_t id; /* a hash of it */
    int line;
} kf_sighting;

/* In the order of the file. Leaves what it read as remarks on the deck. The caller frees *list,
 * even after a failure. */
kf_status kf_tracks_read(const kf_deck *deck, kf_sighting **list, size_t *count, kf_error *error);

#endif
