/* Individuals as a kind of population. They move by swarm.h, and not by the kind's own steps. */
#ifndef KF_POPULATION_INDIVIDUALS_KIND_H
#define KF_POPULATION_INDIVIDUALS_KIND_H

#include "population/kind.h"

extern const kf_kind kf_individuals_kind;

/* Not collective. individuals.count, or its default. */
double kf_individuals_wanted(const kf_deck *species);

/* Not collective. About how many a species has. Those in files count once their rows have been
 * counted into the deck. */
double kf_individuals_count(const kf_deck *species);
kf_status kf_individuals_count_rows(const kf_deck *deck, kf_error *error);

/* What they take, at most: on the largest of so many ranks, and in the files. */
typedef struct {
    double rank, checkpoint, snapshot;
} kf_individuals_bytes;

kf_individuals_bytes kf_individuals_size(const kf_deck *deck, int ranks);

/* Collective. Makes the individuals of every species that has them, in a new state. */
kf_status kf_individuals_start(const kf_deck *deck, const kf_context *context,
                               const kf_callbacks *callbacks, kf_state *state, kf_error *error);

/* Not collective. This rank's, in the laboratory. The caller frees the mass alone, in any case. */
typedef struct {
    size_t count;
    double *mass, *position, *velocity; /* the last two have `dim` values for each */
    int64_t *id;
} kf_members;

kf_status kf_individuals_list(const kf_population *population, const kf_state *state,
                              kf_members *members, kf_error *error);

#endif
