/* Tabulates a function of velocity: finds where it lives in the deck's box, resolves its peaks
 * and averages it across its jumps. Faults are left in the input. */
#ifndef KF_INITIAL_FORMULA_SHAPE_H
#define KF_INITIAL_FORMULA_SHAPE_H

#include "input/initial/formula/patch.h"
#include "input/initial/probe.h"

typedef struct {
    int scan;           /* points per axis in the search of the whole box */
    int points;         /* per axis in the table, at least */
    kf_lattice lattice; /* for an entry that holds a jump */
} kf_effort;

typedef struct {
    kf_input *input;
    double (*function)(void *context, const double *v); /* finite and at least 0 */
    void *context;
    kf_effort effort;
    kf_patch patch;
    kf_sample *samples; /* work space */
} kf_shaper;

typedef struct {
    kf_patch_summary summary;
    bool jumps;
    bool narrow; /* it is so narrow that the scan might have stepped over it */
} kf_shape;

/* Completes a shaper whose first four fields are set. Close it whether or not this succeeds. */
kf_status kf_shaper_open(kf_shaper *shaper, kf_error *error);

void kf_shaper_close(kf_shaper *shaper);

/* Leaves the table in shaper->patch. */
void kf_shape_find(kf_shaper *shaper, kf_shape *shape);

/* Replaces the patch's values beside a jump by averages. Returns whether there were any. */
bool kf_shape_average_jumps(kf_shaper *shaper);

/* Fills a block with the shape, scaled to this density. `tabulated` says that shaper->patch still
 * holds its table. */
void kf_shape_fill(kf_shaper *shaper, const kf_shape *shape, bool tabulated, double density,
                   const kf_node_layout *layout, double *block);

#endif
