/* phi or W between points, as tables in r^2. Nothing here is collective. */
#ifndef KF_FIELDS_PAIRS_TABULATED_H
#define KF_FIELDS_PAIRS_TABULATED_H

#include "fields/weights/radial_function.h"
#include "kernel/pairs.h"

typedef struct {
    kf_pieces pieces;
    double range; /* beyond which it is 0; may be infinite */
} kf_radial_table;

typedef struct {
    kf_radial_function function;
    kf_radial_table value, push; /* the second is -W'(r) / r */
    bool unbounded;              /* at r = 0 */
    double core;                 /* within which the value is taken to be constant */
    double size;                 /* of the terms in W, for their round-off */
    /* Within `inner`, round-off hides W', and the push goes on as a power of r. */
    double inner, inner_push, inner_power;
} kf_tabulated;

/* Makes the tables, once `function` is created. Fails with KF_BAD_INPUT if it is unfit, or is a W
 * that jumps. */
kf_status kf_tabulate(kf_tabulated *kernel, kf_error *error);

/* What one of the kernel's tables stands for, from the function itself. */
double kf_tabulated_at(kf_tabulated *kernel, const kf_radial_table *table, double squared);

void kf_tabulated_destroy(kf_tabulated *kernel);

#endif
