/* The errors of a run, estimated from repeats of it that each change one thing. */
#ifndef KF_VERIFY_ESTIMATE_H
#define KF_VERIFY_ESTIMATE_H

#include "verify/repeat.h"

typedef enum {
    KF_BY_SPACE,
    KF_BY_VELOCITY,
    KF_BY_STEP,
    KF_BY_BOX,
    KF_BY_SAMPLE,
    KF_CAUSES
} kf_cause;

/* The error that each cause leaves in one snapshot; NaN where that cannot be told. */
typedef struct {
    double by[KF_CAUSES][KF_MEASURES];
} kf_estimate;

/* The keys that set a run's accuracy. */
typedef struct {
    int cells[KF_MAX_DIM], nodes[KF_MAX_DIM];
    int margin[KF_MAX_DIM]; /* further cells at each end of an open axis */
    double step;            /* over the run's own */
    double count, mesh;     /* of sampled individuals, and of their mesh's cells, likewise */
    int draw;               /* is added to their seed */
} kf_settings;

/* Collective. Fills an estimate for each snapshot, on rank 0, which also tells `progress` of each
 * repeat. */
kf_status kf_estimate_errors(const kf_series *series, FILE *progress, kf_estimate *estimates,
                             kf_error *error);

/* How far a run is from its deck solved by individuals, and the doubt in that. */
typedef struct {
    double gap[KF_MEASURES], doubt[KF_MEASURES];
} kf_comparison;

/* Collective. Fills one for each snapshot, on rank 0. `source` is the run's directory with the
 * overrides that choose individuals. */
kf_status kf_estimate_compare(const kf_series *series, kf_deck_source source, FILE *progress,
                              kf_comparison *comparisons, kf_error *error);

/* The rest is not collective. The sum over the causes. */
double kf_estimate_total(const kf_estimate *estimate, kf_measure measure);

/* What should bring errors of this size, by cause, within the tolerance in all. */
kf_settings kf_estimate_advise(const kf_series *series, const double worst[KF_CAUSES],
                               double tolerance);

enum { KF_MOST_OVERRIDES = 6 + KF_MOST_SPECIES };

typedef struct {
    char text[KF_MOST_OVERRIDES][128];
    int count;
} kf_overrides;

/* What turns the run's deck into one with those settings. */
kf_overrides kf_settings_overrides(const kf_series *series, const kf_settings *settings);

#endif
