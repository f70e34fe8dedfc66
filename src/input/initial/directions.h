/* Initial data and inflow at constant speed, of which only the direction of each velocity counts.
 * A list of `count` masses has the density that each heading carries. Nothing here is collective.
 */
#ifndef KF_INITIAL_DIRECTIONS_H
#define KF_INITIAL_DIRECTIONS_H

#include "input/initial/nodes.h"

static inline double kf_heading_angle(int count, int j) {
    return M_PI * (2.0 * j / count - 1);
}

/* A density over the angle. It is negligible further than `reach` from `middle`, and its features
 * are about as fine as `width`. */
typedef struct {
    double (*at)(const void *context, double angle);
    const void *context;
    double middle, reach, width;
} kf_fan;

/* Sets the masses, which are at least 0. Where the headings resolve the fan they are its values. */
void kf_directions_of_fan(const kf_fan *fan, int count, double *masses);

/* A velocity of 0 has all directions alike. `spare` is room for another list. */
void kf_directions_add_gaussian(const kf_gaussian *gaussian, int count, double *spare,
                                double *masses);

/* Sets masses with the sum `density`. */
void kf_directions_of_block(const kf_nodes *nodes, const kf_node_layout *layout,
                            const double *block, double density, int count, double *masses);

/* The density, and the mean and the variance of e. */
kf_gaussian kf_directions_moments(int count, const double *masses);

/* From a cubic, but at least 0. `place` counts in headings, from 1 on and round and round. */
double kf_directions_between(int count, const double *masses, double place);

/* Scales the masses to this sum. */
void kf_directions_scale(int count, double density, double *masses);

#endif
