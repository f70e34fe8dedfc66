/* How far the nodes have turned a self-propelled flock. */
#ifndef KF_STEP_HEADING_H
#define KF_STEP_HEADING_H

#include "population/kind.h"

/* Not collective. Before each step. */
void kf_heading_follow(kf_population *population, const kf_stage *stage);

#endif
