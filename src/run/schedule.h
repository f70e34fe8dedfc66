/* When output falls due, in the model's time. Nothing here is collective. */
#ifndef KF_RUN_SCHEDULE_H
#define KF_RUN_SCHEDULE_H

#include "input/deck/deck.h"

/* The time of the next snapshot after `now`, given that of the last one. It is time.end at most. */
double kf_schedule_snapshot(const kf_deck *deck, double last, double now);

/* Whether a step from `before` to `after` has reached a multiple of checkpoint.every. */
bool kf_schedule_checkpoint(const kf_deck *deck, double before, double after);

#endif
