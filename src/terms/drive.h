/* A drive is what the user's formulas give: a field, the force of a potential, the noise, or
 * another coefficient. Nothing here is collective. */
#ifndef KF_TERMS_DRIVE_H
#define KF_TERMS_DRIVE_H

#include "terms/formula.h"

typedef enum {
    KF_DRIVE_FIELD,
    KF_DRIVE_POTENTIAL,
    KF_DRIVE_NOISE,
    KF_DRIVE_COEFFICIENT
} kf_drive_kind;

/* At one event: an acceleration along each axis, or a coefficient alone. */
typedef struct {
    double value[KF_MAX_DIM];
    double tilt[KF_MAX_DIM][KF_MAX_DIM]; /* of each value; see kf_term_formula_mean */
    double round_off;                    /* a smaller change means nothing */
    /* A formula whose value is not allowed there, or else NULL. */
    const kf_term_formula *faulty;
    double fault;
} kf_drive_sample;

struct kf_drive {
    const kf_context *context;
    const kf_coefficients *own; /* of its species */
    kf_drive_kind kind;
    kf_term_formula formulas[KF_MAX_DIM];
    bool uses_place, uses_time;
    bool uses_flock; /* its density, or its rate */
    bool varies; /* in time, as a cell sees it: also where the box moves over a steady formula */
    bool known;
    double (*values)[KF_MAX_DIM]; /* see kf_drive_value */
    bool *tilted;                 /* for each of those: whether the cell holds a jump */
    kf_sample *samples;           /* room to average a cell */
    double *slopes;               /* see kf_drive_slope */
    double gain;                  /* of a coefficient: the rate at which 1 more changes ln |v| */
    kf_drive *next;               /* that varies */
};

/* `given` has a formula for each axis of a field. */
kf_status kf_drive_open(kf_drive *drive, const kf_instance *term, kf_drive_kind kind,
                        const kf_formula *given, kf_pool *pool, kf_error *error);

/* The event of a cell, at the time that the state's box belongs to. */
kf_event kf_drive_event(const kf_drive *drive, const kf_state *state, size_t cell, double time);

/* The same cell at another time, by when the box may have moved. */
kf_event kf_drive_follow(const kf_drive *drive, const kf_state *state, kf_event at, double time);

/* What acts on the cell of an event. Unless `averaged`, a cheaper value from the fewest points. */
kf_drive_sample kf_drive_at(const kf_drive *drive, const kf_event *at, bool averaged);

/* Has the next kf_reduce fail if the sample is faulty. Returns whether it is sound. */
bool kf_drive_admit(const kf_drive *drive, const kf_event *at, const kf_drive_sample *sample);

/* Finds the values for a kick. Returns false if they are still those of the last one. */
bool kf_drive_update(kf_drive *drive, const kf_state *state, kf_times times);

static inline const double *kf_drive_value(const kf_drive *drive, size_t cell) {
    return drive->values[drive->uses_place || drive->uses_flock ? cell : 0];
}

/* Of a field or a coefficient, before a step: about the size of its gradient. */
static inline double kf_drive_slope(const kf_drive *drive, size_t cell) {
    return drive->slopes ? drive->slopes[cell] : 0;
}

/* A coefficient needs its drive only if the formula is no constant. */
kf_status kf_coefficient_open(kf_coefficient *coefficient, kf_drive *drive, const kf_instance *term,
                              const kf_formula *given, kf_pool *pool, kf_error *error);

/* Finds it for a kick. It may queue a maximum. */
void kf_coefficient_update(kf_coefficient *coefficient, kf_drive *drive, const kf_state *state,
                           kf_times times);

#endif
