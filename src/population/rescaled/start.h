/* From the initial data to a frame, a xi box and g. */
#ifndef KF_RESCALED_START_H
#define KF_RESCALED_START_H

#include "population/rescaled/rescaled.h"

/* As kf_kind has them. */
kf_status kf_start_outline(kf_population *self, const kf_stage *stage, const kf_initial *initial,
                           const kf_formula *omega, kf_error *error);
void kf_start_size_up(kf_population *self, const kf_stage *stage, const kf_initial *initial,
                      double least);
kf_status kf_start_fill(kf_population *self, const kf_stage *stage, kf_initial *initial,
                        kf_error *error);

#endif
