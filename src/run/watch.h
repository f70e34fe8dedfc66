/* The run's watch on itself. */
#ifndef KF_RUN_WATCH_H
#define KF_RUN_WATCH_H

#include "model/state.h"

/* What a warning means for this deck and which key to change: one static line of text. */
const char *kf_watch_advice(const kf_deck *deck, kf_warning warning);

#endif
