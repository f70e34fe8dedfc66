/* The affine terms leave g as it is, and move only the frame. Nothing here is collective. */
#ifndef KF_RESCALED_FRAME_AFFINE_H
#define KF_RESCALED_FRAME_AFFINE_H

#include "population/rescaled/rescaled.h"

/* As kf_kind has them. */
void kf_affine_give_means(const kf_population *self, const kf_state *state,
                          const kf_vector_field *means);
void kf_affine_contract(kf_population *self, const kf_stage *stage, double dt, double *log_speed);
void kf_affine_take_means(kf_population *self, const kf_stage *stage, const kf_vector_field *means,
                          double size);

#endif
