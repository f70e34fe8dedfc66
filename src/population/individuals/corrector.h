/* What the files behind kf_swarm_correct share. Nothing here is collective. */
#ifndef KF_POPULATION_INDIVIDUALS_CORRECTOR_H
#define KF_POPULATION_INDIVIDUALS_CORRECTOR_H

#include "population/individuals/work.h"

/* One cohort at the end of a step. */
typedef struct {
    kf_instant *now;
    kf_felt felt;         /* as kf_swarm_align leaves it, and with the outer pushes */
    const double *weight; /* the time for which the change in acceleration acts */
    /* What has come of it, in stored velocities; and at constant speed, |F|. */
    kf_lanes change[KF_MAX_DIM], acceleration[KF_MAX_DIM], rate;
} kf_correction;

/* Corrects a cohort at constant speed. */
void kf_correct_headings(kf_correction *step, int dim, kf_cohort *cohort);

#endif
