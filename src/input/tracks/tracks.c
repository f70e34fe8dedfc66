/* Each individual's position and velocity at the instant, t = 0, from its nearest sightings at
 * times a < 0 and b > 0. If it was seen at the instant, its velocity is the slope of the parabola
 * through the three, or of the line through two:
 *
 *   v = (b (x_a - x_0)/a - a (x_b - x_0)/b) / (b - a).
 *
 * Otherwise it is on the line from x_a to x_b, and v = (x_b - x_a)/(b - a). Velocities that the
 * file gives are taken as they are, or linearly between a and b. */
#include "input/tracks/tracks.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    const kf_deck *deck;
    kf_sightings table; /* those used replace its first rows */
    size_t used, interpolated, missing, lost, alone;
    bool warned;
} census;

/* The shorter way round a periodic box, unless the file says that it went farther. */
static double displacement(const census *all, const kf_sighting *from, const kf_sighting *to,
                           int k) {
    double period = all->table.period[k], move = to->x[k] - from->x[k];
    double unwrapped = to->unwrapped[k] - from->unwrapped[k];
    move = period > 0 ? remainder(move, period) : move;
    return fabs(unwrapped - move) > period / 2 ? unwrapped : move;
}

/* An id that comes twice may be the sign of a column of frames that was not recognised. */
static kf_status refuse_twin(const kf_sighting *first, const kf_sighting *second, kf_error *error) {
    bool apart = first->path != second->path;
    return KF_FAIL(error, KF_BAD_INPUT,
                   "%s:%d: this individual is also on line %d%s%s, at the same instant. If another "
                   "column holds the frames or the ids, name it in initial.columns; or keep some "
                   "rows with initial.select",
                   second->path, second->line, first->line, apart ? " of " : "",
                   apart ? first->path : "");
}

/* The nearest sightings before and after the instant, or NULL. */
static kf_status find_neighbours(const kf_track *track, const kf_sighting *near[2],
                                 kf_error *error) {
    near[0] = track->at > track->start ? track->at - 1 : NULL;
    near[1] = track->after < track->end ? track->after : NULL;
    if (track->at - track->start > 1) {
        return refuse_twin(track->at - 2, track->at - 1, error);
    }
    return track->end - track->after > 1 ? refuse_twin(track->after, track->after + 1, error)
                                         : KF_OK;
}

static kf_status differentiate(const census *all, const kf_sighting *near[2], kf_sighting *one,
                               kf_error *error) {
    /* Trackers round their times, so the whole span gives the rate of frames. */
    double step[2] = {0}, time = 0;
    for (int side = 0; side < 2; side++) {
        step[side] = near[side] ? near[side]->clock - one->clock : 0;
        time += near[side] ? (near[side]->time - one->time) * (side ? 1 : -1) : 0;
    }
    double rate = all->table.frame_rate > 0 ? all->table.frame_rate : (step[1] - step[0]) / time;
    if (!(rate > 0 && rate < INFINITY)) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "%s:%d: along this track the time does not grow with the frame; give "
                       "initial.frame_rate",
                       one->path, one->line);
    }
    for (int side = 0; side < 2; side++) {
        double share = near[!side] ? step[!side] / (step[!side] - step[side]) : 1;
        for (int k = 0; near[side] && k < all->deck->dim; k++) {
            one->v[k] += share * displacement(all, one, near[side], k) / step[side] * rate;
        }
    }
    return KF_OK;
}

static kf_sighting interpolate(const census *all, const kf_sighting *near[2]) {
    kf_sighting one = *near[0];
    double span = near[1]->clock - one.clock, share = (all->table.instant - one.clock) / span;
    for (int k = 0; k < all->deck->dim; k++) {
        double move = displacement(all, near[0], near[1], k);
        one.x[k] += share * move;
        one.v[k] += all->table.has_velocities ? share * (near[1]->v[k] - one.v[k]) : move / span;
    }
    return one;
}

static kf_status use(census *all, kf_sighting one, kf_error *error) {
    all->table.rows[all->used] = one;
    all->used += !isnan(one.weight);
    all->missing += isnan(one.weight) != 0;
    return isfinite(one.x[0] + one.x[1] + one.x[2] + one.v[0] + one.v[1] + one.v[2])
               ? KF_OK
               : KF_FAIL(error, KF_BAD_INPUT, "%s:%d: the motion along this track overflows",
                         one.path, one.line);
}

static kf_status take_between(census *all, const kf_track *track, kf_error *error) {
    const kf_sighting *near[2];
    if (all->table.in_frames) {
        all->lost++;
        return KF_OK;
    }
    KF_TRY(find_neighbours(track, near, error));
    all->interpolated++;
    return use(all, interpolate(all, near), error);
}

static kf_status take_seen(census *all, const kf_track *track, kf_sighting one, kf_error *error) {
    const kf_sighting *near[2];
    if (!all->table.has_velocities) {
        KF_TRY(find_neighbours(track, near, error));
        if (!near[0] && !near[1]) {
            all->alone++;
            return KF_OK;
        }
        KF_TRY(differentiate(all, near, &one, error));
    }
    return use(all, one, error);
}

static kf_status take_track(census *all, const kf_track *track, kf_error *error) {
    if (track->at == track->after) {
        return track->start < track->at && track->after < track->end
                   ? take_between(all, track, error)
                   : KF_OK;
    }
    kf_sighting first = {0};
    for (const kf_sighting *one = track->at; one < track->after; one++) {
        if (one->missing) {
            all->missing++;
            continue;
        }
        if (first.path && !all->warned) {
            kf_status status = refuse_twin(&first, one, error);
            KF_TRY(all->table.has_velocities ? KF_OK : status);
            kf_deck_remark(all->deck, KF_REMARK_WARNING, "%s", error->message);
            all->warned = true;
        }
        first = *one;
        KF_TRY(take_seen(all, track, first, error));
    }
    return KF_OK;
}

static kf_status report(const census *all, kf_error *error) {
    const kf_deck *deck = all->deck;
    const kf_sightings *table = &all->table;
    size_t missing = all->missing + all->lost + table->undated,
           present = all->used + missing + all->alone;
    char counts[256], extent[256] = "", rate[64] = "";
    snprintf(counts, sizeof counts, "%zu used (%zu interpolated), %zu missing, %zu seen only once",
             all->used, all->interpolated, missing, all->alone);
    if (all->used == 0) {
        return kf_deck_fail(deck, "initial.particles", error, "%s has no individual%s: %s",
                            table->name, table->when, counts);
    }
    double mass = 0;
    for (int k = 0; k < deck->dim; k++) {
        double least = INFINITY, most = -INFINITY;
        for (const kf_sighting *one = table->rows; one < table->rows + all->used; one++) {
            least = fmin(least, one->x[k]);
            most = fmax(most, one->x[k]);
            mass += k == 0 ? one->weight : 0;
        }
        snprintf(extent + strlen(extent), 64, "%c from %g to %g, ", "xyz"[k], least, most);
    }
    if (!table->has_velocities) {
        snprintf(rate, sizeof rate,
                 table->frame_rate > 0 ? "; velocities by differences, at a frame rate of %g"
                                       : "; velocities by differences in time",
                 table->frame_rate);
    }
    kf_deck_remark(deck, KF_REMARK_NOTE, "%s: %zu individual%s present%s%s%s, %s; %smass %.10g%s",
                   table->name, present, present > 1 ? "s" : "", deck->name ? " for " : "",
                   deck->name ? deck->name : "", table->when, counts, extent, mass, rate);
    if (all->lost > all->used) {
        kf_deck_remark(deck, KF_REMARK_WARNING,
                       "%s: %zu individuals are left out, as they are seen before and after but "
                       "not%s. Choose another instant, or fill the gaps in their tracks",
                       table->name, all->lost, table->when);
    }
    return KF_OK;
}

static int compare_order(const void *a, const void *b) {
    return ((const kf_sighting *)a)->order > ((const kf_sighting *)b)->order ? 1 : -1;
}

kf_status kf_tracks_read(const kf_deck *deck, kf_sighting **list, size_t *count, kf_error *error) {
    census all = {.deck = deck};
    kf_status status = kf_sightings_read(&all.table, deck, error);
    for (kf_track track = {0}; status == KF_OK && kf_sightings_next_track(&all.table, &track);) {
        status = take_track(&all, &track, error);
    }
    *list = all.table.rows;
    *count = all.used;
    if (all.used > 0) {
        qsort(*list, *count, sizeof **list, compare_order);
    }
    return status == KF_OK ? report(&all, error) : status;
}
