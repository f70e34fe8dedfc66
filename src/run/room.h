/* Whether the flock fits the memory. Most jobs would fit even if the flock filled the box, and need
 * no more thought. The others are looked at before each step. */
#ifndef KF_RUN_ROOM_H
#define KF_RUN_ROOM_H

#include "run/plan.h"

typedef struct {
    const kf_deck *deck;
    MPI_Comm comm, node;
    int ranks, neighbours; /* in the job, and on this node */
    double memory;         /* that they may use there */
    bool tight;            /* on some node, a flock that filled the box would not fit */
} kf_room;

/* Collective. Fails with KF_BAD_INPUT if a glance at the initial data shows that it cannot fit.
 * Destroy the room afterwards, whether or not this succeeds. */
kf_status kf_room_create(kf_room *room, MPI_Comm comm, const kf_deck *deck, kf_error *error);

/* Collective. Fails with KF_BAD_INPUT if a flock of this footprint would not fit. */
kf_status kf_room_admit(const kf_room *room, const kf_footprint *footprint, kf_error *error);

/* Collective. Fails on all ranks if what they hold now leaves no room for a step's growth. */
kf_status kf_room_check(const kf_room *room, double time, kf_error *error);

/* Collective. Accepts a room that is all zero. */
void kf_room_destroy(kf_room *room);

#endif
