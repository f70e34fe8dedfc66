/* How a deck's species divide into populations. Given the fields, the equation is linear in f, so
 * each Maxwellian of the initial data may be a population of its own: a stream. The choice depends
 * on the deck alone. Nothing here is collective. */
#ifndef KF_POPULATION_STREAMS_H
#define KF_POPULATION_STREAMS_H

#include "input/deck/deck.h"

typedef struct {
    int populations;
    int withheld; /* how many there would be, if `auto` needs them but cannot afford them; else 0 */
} kf_division;

kf_status kf_streams_divide(const kf_deck *deck, kf_division *division, kf_error *error);

/* How many streams a species has under that division; 0 if it stays whole. */
kf_status kf_streams_count(const kf_deck *species, const kf_division *division, int *count,
                           kf_error *error);

#endif
