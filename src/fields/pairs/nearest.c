/* The radius of the search doubles until it holds enough. */
#include "fields/pairs/nearest.h"

#include "base/numbers.h"

/* The square of the distance to a source, or NaN if it is out of sight. */
static double look(const kf_pair_group *group, const kf_source *source) {
    double squared = 0, ahead = 0;
    for (int k = 0; k < group->dim; k++) {
        double apart = source->position[k] - group->position[k][0];
        if (fabs(apart) * group->per_period[k] > 0.5) {
            apart -= group->period[k] * rint(apart * group->per_period[k]);
        }
        squared += apart * apart;
        ahead += apart * group->heading[k][0];
    }
    return ahead * fabs(ahead) >= group->cone[0] * squared ? squared : NAN;
}

static bool is_nearer(const kf_neighbour *one, const kf_neighbour *other) {
    return one->squared != other->squared   ? one->squared < other->squared
           : one->species != other->species ? one->species < other->species
                                            : one->source->number < other->source->number;
}

static size_t find_within(const kf_search *search, const kf_pair_group *group,
                          const kf_targets *targets, size_t i, double radius) {
    kf_neighbour *best = search->found;
    size_t found = 0;
    double most = radius * radius;
    for (int b = 0; b < search->species; b++) {
        kf_cell_list *list = &search->lists[b];
        size_t runs = kf_cell_list_near(list, targets->position, &i, 1, radius);
        for (size_t n = 0; n < runs; n++) {
            for (const kf_source *each = list->runs[n].from; each < list->runs[n].to; each++) {
                double squared = look(group, each);
                if (!(squared <= most)) {
                    continue;
                }
                kf_neighbour other = {kf_is_itself(targets, i, b, each) ? -1 : squared, b, each};
                size_t at = found;
                for (; at > 0 && is_nearer(&other, &best[at - 1]); at--) {
                    best[at] = best[at - 1];
                }
                best[at] = other;
                found += found < search->wanted;
                most = found == search->wanted ? kf_max(0, best[found - 1].squared) : most;
            }
        }
    }
    return found;
}

size_t kf_find_nearest(kf_search *search, const kf_pair_group *group, const kf_targets *targets,
                       size_t i) {
    enum { DOUBLINGS = 6 }; /* after these, it looks as far as the range */
    size_t found = 0;
    double radius = search->radius;
    for (int tries = 0;; tries++) {
        radius = radius > 0 && tries < DOUBLINGS ? kf_min(radius, search->range) : search->range;
        found = find_within(search, group, targets, i, radius);
        if (found == search->wanted || radius == search->range) {
            break;
        }
        radius *= 2;
    }
    if (found == search->wanted && search->found[found - 1].squared > 0) {
        search->radius = 1.25 * sqrt(search->found[found - 1].squared);
    } else if (found < search->wanted && isfinite(search->range)) {
        search->radius = search->range;
    }
    return found;
}
