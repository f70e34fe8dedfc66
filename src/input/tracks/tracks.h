/* The individuals of initial.particles at one instant. No MPI here. */
#ifndef KF_TRACKS_TRACKS_H
#define KF_TRACKS_TRACKS_H

#include "input/tracks/sightings.h"

/* In the order of the files. Leaves what it read as remarks on the deck. The caller frees *list,
 * even after a failure. */
kf_status kf_tracks_read(const kf_deck *deck, kf_sighting **list, size_t *count, kf_error *error);

#endif
