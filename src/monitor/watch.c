#include "monitor/watch.h"

#include "base/memory.h"
#include "monitor/errors.h"

#include <stdio.h>

typedef enum { ALWAYS, AT_SNAPSHOTS, IF_FORCED_LOCAL, UNLESS_REY_TAN } occasion;

/* The limits mark errors of about a percent. A width is too small, and all else too large. */
typedef struct {
    kf_warning warning;
    kf_sign sign;
    double limit;
    occasion when;
} rule;

static const rule RULES[] = {
    {KF_WARN_ENERGY, KF_SIGN_ENERGY, 0.006, ALWAYS},
    {KF_WARN_ENERGY, KF_SIGN_FOLD, 1e-3, IF_FORCED_LOCAL},
    {KF_WARN_EDGE, KF_SIGN_EDGE, 2e-3, ALWAYS},
    {KF_WARN_OUTFLOW, KF_SIGN_LOST_MASS, 1e-3, ALWAYS},
    {KF_WARN_OUTFLOW, KF_SIGN_LOST_ENERGY, 0.004, ALWAYS},
    {KF_WARN_WIDTH, KF_SIGN_WIDTH, 0.45, UNLESS_REY_TAN},
    {KF_WARN_WIDTH, KF_SIGN_RIPPLE, 0.2, UNLESS_REY_TAN},
    /* A jump in warm data is soon smoothed and harmless, so only snapshots have the lower limit. */
    {KF_WARN_SPACE, KF_SIGN_ROUGHNESS, 0.015, AT_SNAPSHOTS},
    {KF_WARN_SPACE, KF_SIGN_ROUGHNESS, 0.1, ALWAYS},
    {KF_WARN_TAIL, KF_SIGN_TAIL, 0.15, ALWAYS},
    {KF_WARN_TAIL, KF_SIGN_CUT, 0.007, ALWAYS},
    {KF_WARN_WORK, KF_SIGN_WORK, 0.015, ALWAYS},
    {KF_WARN_STEEP, KF_SIGN_STEEP, 0.005, ALWAYS},
    {KF_WARN_HEADING, KF_SIGN_HEADING, 0.003, ALWAYS},
    {KF_WARN_STEP, KF_SIGN_STEP, 2, ALWAYS},
    {KF_WARN_SAMPLE, KF_SIGN_SAMPLE, 0.004, ALWAYS},
    {KF_WARN_MESH, KF_SIGN_MESH, 0.01, ALWAYS},
    {KF_WARN_NARROW, KF_SIGN_NARROW, 1, ALWAYS},
    {KF_NOTE_PEAK, KF_SIGN_WIDTH, 0.65, UNLESS_REY_TAN},
    {KF_NOTE_PEAK, KF_SIGN_F2, 0.3, UNLESS_REY_TAN}};

/* How a message gives each sign: "`name` has reached `factor` times the size, `unit`". */
static const struct {
    const char *name, *unit;
    double factor;
} WORDS[KF_SIGNS] = {[KF_SIGN_ENERGY] = {"the change in energy", "%", 100},
                     [KF_SIGN_FOLD] = {"the mass at folds", "%", 100},
                     [KF_SIGN_EDGE] = {"the mass at the edge", "%", 100},
                     [KF_SIGN_LOST_MASS] = {"the mass lost", "%", 100},
                     [KF_SIGN_LOST_ENERGY] = {"the variance lost", "%", 100},
                     [KF_SIGN_WIDTH] = {"the width of f", " nodes", 1},
                     [KF_SIGN_RIPPLE] = {"the mass in ripples", "%", 100},
                     [KF_SIGN_ROUGHNESS] = {"the roughness", "%", 100},
                     [KF_SIGN_TAIL] = {"the variance in the tails", "%", 100},
                     [KF_SIGN_CUT] = {"the variance cut off", "%", 100},
                     [KF_SIGN_WORK] = {"the error in the energy", "%", 100},
                     [KF_SIGN_STEEP] = {"the energy in what the cells miss", "%", 100},
                     [KF_SIGN_HEADING] = {"the turn", " degrees", 180 / M_PI},
                     [KF_SIGN_STEP] = {"the step", " times the solver's own", 1},
                     [KF_SIGN_F2] = {"the error in log_f2", "", 1},
                     [KF_SIGN_SAMPLE] = {"the standard error", "%", 100},
                     [KF_SIGN_MESH] = {"the error of the mesh", "%", 100},
                     [KF_SIGN_NARROW] = {"the number of headings that f needs", "", 1}};

/* How many times a size is worse than another. */
static double severity(kf_sign sign, double size, double other) {
    return sign == KF_SIGN_WIDTH ? other / size : fabs(size / other);
}

static void judge(const kf_deck *deck, const kf_error_signs *signs, int species, bool shown,
                  kf_state *state) {
    const bool applies[] = {[ALWAYS] = true,
                            [AT_SNAPSHOTS] = shown,
                            [IF_FORCED_LOCAL] = deck->frame == KF_FRAME_LOCAL,
                            [UNLESS_REY_TAN] = deck->scheme != KF_SCHEME_REY_TAN};
    for (const rule *each = RULES; each < RULES + KF_COUNT(RULES); each++) {
        double size = fabs(signs->watched[each->sign]), *given = &state->warned_at[each->warning];
        kf_worst *worst = &state->worst[each->sign];
        if (applies[each->when] && severity(each->sign, size, each->limit) > 1) {
            *given = *given < 0 ? state->time : *given;
            if (worst->size == 0 || severity(each->sign, size, worst->size) > 1) {
                *worst = (kf_worst){size, species};
            }
        }
    }
}

kf_status kf_watch(const kf_deck *deck, const kf_grid *grid, const kf_totals *totals, bool shown,
                   kf_state *state, kf_error *error) {
    kf_totals all = kf_totals_combine(totals, kf_state_select(state, KF_ALL_SPECIES));
    kf_error_signs signs = kf_error_signs_of(deck, grid, state, totals, KF_ALL_SPECIES);
    double mass = all.motion.mass * grid->volume;
    if (mass <= 1e-100 * signs.mass_lost && signs.watched[KF_SIGN_LOST_MASS] > 0.5) {
        return KF_FAIL_ALL(
            error, KF_FAILED,
            "all the mass has left the box by t = %g; widen space.lower and space.upper",
            state->time);
    }
    if (!isfinite(mass + all.motion.energy + all.use.log_omega + signs.watched[KF_SIGN_ENERGY])) {
        return KF_FAIL_ALL(error, KF_FAILED, "the solution is no longer finite at t = %g",
                           state->time);
    }
    for (int s = 0; s < deck->species_count; s++) {
        signs = deck->species_count > 1 ? kf_error_signs_of(deck, grid, state, totals, s) : signs;
        judge(deck, &signs, s, shown, state);
    }
    return KF_OK;
}

#define ENERGY "transport has changed the kinetic energy, and the variance is off by as much; "
#define WIDTH                                                                                      \
    "f has become finer than the velocity nodes, so the density, the temperature and the peak of " \
    "f are off; "
#define PEAK                                                                                  \
    "the peak of f is finer than the grid, so log_f2, log_max_f and the entropy are off; by " \
    "itself that spares the moments. To mend it, "
#define EDGE "mass has piled up at the edge of the velocity box, so the variance is off; "

/* A solid or an inflow leaves no choice. */
static bool has_best_frame(const kf_deck *deck) {
    return deck->frame == KF_FRAME_AUTO ||
           (deck->frame == KF_FRAME_GLOBAL && kf_deck_has_geometry(deck));
}

/* What would give a stream more nodes. */
#define WIDENING(deck, text)                                                                  \
    ((deck)->scheme == KF_SCHEME_MCU      ? text "set scheme=high-order"                      \
     : (deck)->velocity.half_width[0] > 0 ? text "lower velocity.half_width, or leave it out" \
     : has_best_frame(deck)               ? text "raise velocity.cells, and space.cells too"  \
                                          : text "set frame=auto, or raise velocity.cells")

static const char *energy_advice(const kf_deck *deck) {
    if (deck->scheme != KF_SCHEME_HIGH_ORDER) {
        return ENERGY "this scheme is of first order, so set scheme=high-order";
    }
    if (!deck->transport) {
        return "moving f from node to node has changed the kinetic energy, so the variance is off; "
               "raise velocity.cells";
    }
    switch (has_best_frame(deck) ? KF_FRAME_AUTO : deck->frame) {
    case KF_FRAME_LOCAL:
        return "streams cross, and the local frame gets their paths wrong, and so the density and "
               "the variance; set frame=auto";
    case KF_FRAME_AUTO:
        return ENERGY "raise velocity.cells and space.cells";
    default:
        return ENERGY "a global frame does that to a narrow flock, so set frame=auto";
    }
}

static const char *advice_for(const kf_deck *deck, kf_warning warning) {
    switch (warning) {
    case KF_WARN_ENERGY:
        return energy_advice(deck);
    case KF_WARN_EDGE:
        return deck->velocity.half_width[0] > 0 || deck->scheme == KF_SCHEME_REY_TAN
                   ? EDGE "raise velocity.half_width"
                   : EDGE "raise velocity.cells";
    case KF_WARN_OUTFLOW:
        return "the results lack what has left the box; widen space.lower and space.upper, or if "
               "it is meant to leave, make that side an exit in space.boundary";
    case KF_WARN_SPACE:
        return "the density, or the part of it that holds the variance, has changed within a cell "
               "or two, so the density and the variance may be off by over 1%; raise space.cells";
    case KF_WARN_TAIL:
        return "what variance is left lies in tails so faint that the grid cuts some off, "
               "so from now on the variance may be too low; lower velocity.tail";
    case KF_WARN_WORK:
        return "the flock's energy has changed by more than the forces' work, so the variance and "
               "the density are off; raise space.cells";
    case KF_WARN_STEEP:
        return "the flock has met a part of forces.potential that changes within a cell, and may "
               "cross where it should rebound; raise space.cells, or make the potential smoother";
    case KF_WARN_HEADING:
        return "the velocity nodes prefer some directions, and have turned the flock's heading; "
               "raise velocity.cells and lower time.tolerance, or start the flock along an axis";
    case KF_WARN_SAMPLE:
        return "the individuals are too few to stand for f, so the moments may be off by over 1%; "
               "raise individuals.count, or for a finite flock set individuals.sampling=random";
    case KF_WARN_MESH:
        return "the mesh is too coarse for the influence or the pair potential at the distances "
               "within the flock, so the moments may be off by over 1%; raise individuals.count or "
               "space.cells, which refine it, or set individuals.sums=pairs";
    case KF_WARN_NARROW:
        return "f is narrower than the headings, so the order and the variance may be off by over "
               "1%; raise velocity.cells to the number that it needs, or raise the noise";
    case KF_WARN_STEP:
        return deck->time.step == 0
                   ? "the individuals' accelerations have changed abruptly within a step, so their "
                     "velocities may be off by over 1%; lower time.tolerance and time.cfl"
                   : "the fixed step is too long for the forces or the noise, so the velocities "
                     "may be "
                     "off "
                     "by over 1%; lower time.step, or leave it out";
    case KF_NOTE_PEAK:
        return WIDENING(deck, PEAK);
    default:
        return deck->scheme == KF_SCHEME_REY_TAN
                   ? "the spread of velocities has fallen to the round-off of u, so the variance "
                     "and diameters no longer decay; set scheme=high-order"
                   : WIDENING(deck, WIDTH);
    }
}

/* No grid follows a fold for long, unless noise smooths it. */
static bool suits_individuals(const kf_deck *deck, const kf_state *state, kf_warning warning,
                              kf_sign sign) {
    int64_t species = sign < KF_SIGNS ? state->worst[sign].species : 0;
    bool known = species >= 0 && species < deck->species_count;
    bool folds = warning == KF_WARN_ENERGY || warning == KF_WARN_WIDTH ||
                 warning == KF_WARN_SPACE || warning == KF_WARN_WORK || warning == KF_WARN_NARROW;
    return folds && known && deck->transport && deck->scheme == KF_SCHEME_HIGH_ORDER &&
           kf_formula_is_zero(&deck->species[species].noise);
}

kf_advice kf_watch_advice(const kf_deck *deck, const kf_state *state, kf_warning warning) {
    kf_sign sign = KF_SIGNS;
    double most = 1;
    for (const rule *each = RULES; each < RULES + KF_COUNT(RULES); each++) {
        double size = state->worst[each->sign].size;
        if (each->warning == warning && size > 0 &&
            severity(each->sign, size, each->limit) > most) {
            most = severity(sign = each->sign, size, each->limit);
        }
    }
    kf_advice advice;
    size_t used = (size_t)snprintf(
        advice.text, sizeof advice.text, "%s%s", advice_for(deck, warning),
        suits_individuals(deck, state, warning, sign)
            ? ". If a cold flock folds, rebounds or collapses, set method=individuals"
            : "");
    /* A checkpoint of an earlier release has no sizes. */
    if (sign < KF_SIGNS) {
        const kf_worst *worst = &state->worst[sign];
        bool known = worst->species >= 0 && worst->species < deck->species_count;
        const char *name =
            known && sign != KF_SIGN_STEP ? deck->species[worst->species].name : NULL;
        snprintf(advice.text + used, sizeof advice.text - used, ". %s%s%s%s has reached %.*g%s",
                 name ? "In species " : "In the flock, ", name ? name : "", name ? ", " : "",
                 WORDS[sign].name, sign == KF_SIGN_NARROW ? 7 : 3, WORDS[sign].factor * worst->size,
                 WORDS[sign].unit);
    }
    return advice;
}
