/* What a checkpoint holds of g and its frame. */
#ifndef KF_RESCALED_OUTPUT_CHECKPOINT_H
#define KF_RESCALED_OUTPUT_CHECKPOINT_H

#include "population/rescaled/rescaled.h"

/* As kf_kind has `list`. */
void kf_rescaled_list(kf_population *self, kf_inventory *inventory);

#endif
