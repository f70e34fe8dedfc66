/* The nearest sources that a target sees, of all species. Nothing here is collective. */
#ifndef KF_FIELDS_PAIRS_NEAREST_H
#define KF_FIELDS_PAIRS_NEAREST_H

#include "fields/pairs/cell_list.h"

typedef struct {
    double squared; /* -1 for the target itself, so that no tie can displace it */
    int species;
    const kf_source *source;
} kf_neighbour;

typedef struct {
    kf_cell_list *lists; /* of each species */
    int species;
    size_t wanted;       /* with the target itself */
    double range;        /* beyond which none is wanted; may be infinite */
    double radius;       /* the last target's: a good guess, on which no result depends */
    kf_neighbour *found; /* out, nearest first; it needs room for one more than are wanted */
} kf_search;

/* For target i, which is in the group's first lane. Returns how many it finds. */
size_t kf_find_nearest(kf_search *search, const kf_pair_group *group, const kf_targets *targets,
                       size_t i);

static inline bool kf_is_itself(const kf_targets *targets, size_t i, int species,
                                const kf_source *source) {
    return species == targets->species && targets->first != KF_NOT_SOURCES &&
           source->number == targets->first + i;
}

#endif
