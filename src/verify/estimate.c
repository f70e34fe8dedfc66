/* If an error goes as h^p, then a repeat with the spacing h / s differs from the run by
 *
 *   difference = |s^-p - 1| error.
 *
 * The order p is not known, and is low near a jump or a fold. So each cause is varied in one
 * repeat, its error is taken as a safety factor times the difference, and the causes are added.
 * modes.c gives the differences. The advice takes p = 2: a cause with the error e, of which it is
 * allowed a, is refined by sqrt(e / a). A box that is too small is widened instead.
 *
 * Individuals are drawn again several times, fewer of them. Where they have noise, another step
 * draws other kicks, so that much of every other difference is put down to the sample. */
#include "verify/estimate.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/solid/solid.h"
#include "run/input.h"

#include <stdlib.h>

enum { FEWEST_NODES = 8, DRAWS = 3 };

/* The share of the individuals in each of those draws. */
static const double FEWER = 0.25;

/* Each cause's error over the difference that its repeat makes. A scheme of order p, on a share s
 * of the cells, differs by s^-p - 1 times the error. Near a jump or a fold p is 1 or a little less.
 */
static const double SAFETY[KF_CAUSES] = {[KF_BY_SPACE] = 2,
                                         [KF_BY_VELOCITY] = 2,
                                         [KF_BY_STEP] = 1,
                                         [KF_BY_BOX] = 1.5,
                                         [KF_BY_SAMPLE] = 1};

static kf_settings own_settings(const kf_deck *run) {
    kf_settings own = {.step = 1, .count = 1, .mesh = 1};
    memcpy(own.cells, run->space.cells, sizeof own.cells);
    memcpy(own.nodes, run->velocity.cells, sizeof own.nodes);
    return own;
}

static int most_cells(int dim, const int *cells) {
    int most = 0;
    for (int k = 0; k < dim; k++) {
        most = cells[k] > most ? cells[k] : most;
    }
    return most;
}

static bool is_sampled(const kf_deck *species) {
    return species->method == KF_AS_INDIVIDUALS && !species->initial.points &&
           !species->initial.particles;
}

/* Whether the seed matters; and more, whether some have noise. */
static bool is_random(const kf_deck *run, bool noisy) {
    bool random = false;
    for (const kf_deck *each = run->species; each < run->species + run->species_count; each++) {
        random |= (!noisy && is_sampled(each)) ||
                  (each->method == KF_AS_INDIVIDUALS && !kf_formula_is_zero(&each->noise));
    }
    return random;
}

/* By how much the cells have grown, along the axis on which they have grown least. */
static double widening(const kf_deck *run, const kf_settings *settings) {
    double least = INFINITY;
    for (int k = 0; k < run->dim; k++) {
        if (run->space.cells[k] > 1) {
            least = fmin(least, (double)run->space.cells[k] / settings->cells[k]);
        }
    }
    return isinf(least) ? 1 : least;
}

/* Adds KEY=[...], unless that is what the run has. */
static void add_list(kf_overrides *list, const char *key, int dim, const double *values,
                     const double *own) {
    if (memcmp(values, own, (size_t)dim * sizeof *values) != 0) {
        char *text = list->text[list->count++];
        size_t room = sizeof list->text[0];
        int used = snprintf(text, room, "%s=", key);
        for (int k = 0; k < dim; k++) {
            used += snprintf(text + used, room - (size_t)used, "%c%.15g%s", k ? ',' : '[',
                             values[k], k + 1 < dim ? "" : "]");
        }
    }
}

static void add_scaled(kf_overrides *list, const char *key, double own, double factor) {
    if (factor < 0.99) {
        snprintf(list->text[list->count++], sizeof list->text[0], "%s=%.3g", key, own * factor);
    }
}

static kf_overrides grid_overrides(const kf_deck *run, const kf_settings *settings) {
    double cells[2][KF_MAX_DIM] = {0}, nodes[2][KF_MAX_DIM] = {0};
    double lower[KF_MAX_DIM] = {0}, upper[KF_MAX_DIM] = {0};
    for (int k = 0; k < run->dim && k < KF_MAX_DIM; k++) {
        double spacing = (run->space.upper[k] - run->space.lower[k]) / settings->cells[k];
        lower[k] = run->space.lower[k] - settings->margin[k] * spacing;
        upper[k] = run->space.upper[k] + settings->margin[k] * spacing;
        cells[0][k] = settings->cells[k] + 2.0 * settings->margin[k];
        cells[1][k] = run->space.cells[k];
        nodes[0][k] = settings->nodes[k];
        nodes[1][k] = run->velocity.cells[k];
    }
    kf_overrides list = {0};
    add_list(&list, "space.cells", run->dim, cells[0], cells[1]);
    add_list(&list, "space.lower", run->dim, lower, run->space.lower);
    add_list(&list, "space.upper", run->dim, upper, run->space.upper);
    add_list(&list, "velocity.cells", run->dim, nodes[0], nodes[1]);
    return list;
}

kf_overrides kf_settings_overrides(const kf_series *series, const kf_settings *settings) {
    const kf_deck *run = series->deck;
    kf_overrides list = grid_overrides(run, settings);
    for (int s = 0; settings->count > 1 && s < run->species_count; s++) {
        const char *name = run->species[s].name;
        if (is_sampled(&run->species[s])) {
            snprintf(list.text[list.count++], sizeof list.text[0], "%s%s%sindividuals.count=%.0f",
                     name ? "species." : "", name ? name : "", name ? "." : "",
                     settings->count * series->swarm.count[s]);
        }
    }
    /* The step follows the cells' width, and goes as tolerance^(1/3). Within it, the error of the
     * mean velocities follows the tolerance alone. */
    double width = kf_deck_uses(run, KF_ON_GRID) ? widening(run, settings) : 1;
    if (run->time.step > 0) {
        add_scaled(&list, "time.step", run->time.step, fmin(settings->step, width));
    } else {
        add_scaled(&list, "time.cfl", run->time.cfl, settings->step / width);
        add_scaled(&list, "time.tolerance", run->time.tolerance,
                   fmin(pow(settings->step / width, 3), kf_square(settings->step)));
    }
    return list;
}

/* A solid may be too thin for half the cells. */
static bool may_coarsen(const kf_deck *run) {
    kf_deck coarse = *run;
    for (int k = 0; k < run->dim; k++) {
        coarse.space.cells[k] = PetscMax(run->space.cells[k] / 2, PetscMin(run->space.cells[k], 3));
    }
    return !run->space.solid.text || kf_solid_check(&coarse, &(kf_error){0}) == KF_OK;
}

/* The settings that test a cause. Where they cannot be coarser, they are finer. */
static kf_settings vary(const kf_deck *run, kf_settings from, kf_cause cause) {
    bool nodes = kf_deck_uses(run, KF_ON_GRID);
    int even = kf_deck_count_of_headings(run) > 0 ? 2 : 1;
    int fewest = PetscMax(kf_modes_fewest_cells(run->dim), KF_GHOSTS);
    for (int k = 0; k < run->dim; k++) {
        int cells = from.cells[k], fewer = 2 * from.nodes[k] / 3 / even * even;
        if (cause == KF_BY_SPACE && !nodes) {
            from.mesh = 0.5;
        } else if (cause == KF_BY_SPACE && cells > 1) {
            from.cells[k] = cells / 2 >= fewest && may_coarsen(run) ? cells / 2 : 2 * cells;
        } else if (cause == KF_BY_VELOCITY) {
            from.nodes[k] = fewer >= FEWEST_NODES ? fewer : 3 * from.nodes[k] / 2 / even * even;
        } else if (cause == KF_BY_BOX && run->space.boundary[k] == KF_OPEN) {
            from.margin[k] = cells / 2;
        }
    }
    /* Only wider cells leave room for a longer step. */
    from.step = cause != KF_BY_STEP ? from.step : !nodes || widening(run, &from) >= 2 ? 2 : 0.5;
    from.count = cause == KF_BY_SAMPLE ? FEWER : from.count;
    from.draw += cause == KF_BY_SAMPLE;
    return from;
}

/* The run's history sets the steps, but the tolerance also says how closely the means are followed.
 */
static void mark_repeat(kf_deck *deck, const kf_deck *run, const kf_settings *settings) {
    memcpy(deck->initial.margin, settings->margin, sizeof settings->margin);
    memcpy(deck->initial.array_cells, run->space.cells, sizeof run->space.cells);
    deck->time.step = 0;
    deck->time.imposed = true;
    deck->time.tolerance *= pow(settings->step, 3);
}

/* It sums as the run did, however many it has. */
static void mark_individuals(kf_deck *deck, const kf_swarm_plan *run, const kf_settings *settings) {
    deck->individuals.refinement = run->refinement * settings->mesh;
    for (int s = 0; s < deck->species_count; s++) {
        deck->species[s].individuals.count = (int64_t)ceil(run->count[s] * settings->count);
        deck->species[s].individuals.seed += settings->draw;
        deck->species[s].individuals.sums = run->sums[s];
    }
}

static void announce(FILE *progress, const kf_overrides *list, const kf_settings *settings) {
    const char *changes[] = {settings->step > 1   ? "twice the step"
                             : settings->step < 1 ? "half the step"
                                                  : NULL,
                             settings->mesh < 1 ? "half the mesh" : NULL,
                             settings->draw > 0 ? "another sample" : NULL};
    fputs("repeating with", progress);
    for (int i = 0; i < list->count; i++) {
        fprintf(progress, " %s", list->text[i]);
    }
    for (int i = 0, said = list->count; i < (int)KF_COUNT(changes); i++) {
        fprintf(progress, "%s%s",
                !changes[i] ? ""
                : said++    ? " and "
                            : " ",
                changes[i] ? changes[i] : "");
    }
    fputc('\n', progress);
    fflush(progress);
}

/* Collective. */
static kf_status repeat(const kf_series *series, const kf_settings *settings, FILE *progress,
                        kf_modes *modes, kf_error *error) {
    kf_overrides list = grid_overrides(series->deck, settings);
    const char *words[KF_MOST_OVERRIDES];
    for (int i = 0; i < list.count; i++) {
        words[i] = list.text[i];
    }
    if (kf_rank(series->comm) == 0) {
        announce(progress, &list, settings);
    }
    kf_deck deck;
    kf_deck_source source = {
        .path = series->directory.path, .overrides = words, .override_count = list.count};
    kf_status status = kf_input_read(series->comm, source, &deck, error);
    mark_repeat(&deck, series->deck, settings);
    for (int s = 0; status == KF_OK && s < deck.species_count; s++) {
        mark_repeat(&deck.species[s], series->deck, settings);
    }
    if (status == KF_OK) {
        mark_individuals(&deck, &series->swarm, settings);
    }
    KF_THEN(status, kf_series_repeat(series, &deck, settings->step, modes, error));
    kf_deck_destroy(&deck);
    return status;
}

static double safety(const kf_deck *run, const kf_settings *base, const kf_settings *varied,
                     kf_cause cause) {
    /* A finer repeat differs by less than the error, and a first-order scheme converges late. */
    bool finer = varied->step < base->step;
    for (int k = 0; k < run->dim; k++) {
        finer |= varied->cells[k] > base->cells[k] || varied->nodes[k] > base->nodes[k];
    }
    return SAFETY[cause] * (finer ? 2 : 1) * (run->scheme == KF_SCHEME_HIGH_ORDER ? 1 : 2);
}

static void compare(const kf_series *series, const kf_modes *one, const kf_modes *other,
                    kf_cause cause, double factor, kf_estimate *estimates) {
    const kf_modes *first = one;
    for (int s = 0; s < series->count; s++) {
        double gaps[KF_MEASURES] = {NAN, NAN, NAN, NAN};
        for (int part = 0; part < series->parts; part++) {
            kf_modes_compare(series->deck, &first[part], one++, other++, gaps);
        }
        /* Two grids may agree on one moment by chance, but the density weights them all. The
         * mean is exempt, since many decks conserve it. */
        for (int m = 0; m < KF_MEASURES; m++) {
            double least = m == KF_MEAN_ERROR ? 0 : gaps[KF_DENSITY_ERROR] / 2;
            double *error = &estimates[s].by[cause][m];
            *error = kf_max(factor * (gaps[m] < least ? least : gaps[m]), *error);
        }
    }
}

static double all_cells(const kf_deck *run, const kf_settings *settings) {
    double count = 1;
    for (int k = 0; k < run->dim; k++) {
        count *= settings->cells[k];
    }
    return count;
}

static void discount_sample(kf_estimate *estimate) {
    for (int cause = 0; cause < KF_BY_SAMPLE; cause++) {
        for (int m = 0; m < KF_MEASURES; m++) {
            estimate->by[cause][m] =
                kf_max(estimate->by[cause][m] - estimate->by[KF_BY_SAMPLE][m], 0);
        }
    }
}

/* Each repeat differs in one thing from an earlier one, which makes the later ones cheap. */
static kf_status repeat_all(const kf_series *series, FILE *progress, kf_modes *modes,
                            kf_estimate *estimates, kf_error *error) {
    enum { RUN = KF_CAUSES };
    const kf_deck *run = series->deck;
    kf_settings own = own_settings(run), respaced = vary(run, own, KF_BY_SPACE);
    bool nodes = kf_deck_uses(run, KF_ON_GRID);
    int cheaper = all_cells(run, &respaced) < all_cells(run, &own) ? KF_BY_SPACE : RUN;
    bool few_nodes = 2 * most_cells(run->dim, run->velocity.cells) / 3 < FEWEST_NODES;
    /* On a line, the velocity nodes can be tried at the run's own space cells. */
    int bases[KF_CAUSES] = {[KF_BY_SPACE] = RUN,
                            [KF_BY_VELOCITY] = run->dim == 1 ? RUN : cheaper,
                            [KF_BY_STEP] =
                                run->dim == 1 || few_nodes || !nodes ? cheaper : KF_BY_VELOCITY,
                            [KF_BY_BOX] = KF_BY_STEP,
                            [KF_BY_SAMPLE] = cheaper};
    int repeats[KF_CAUSES] = {[KF_BY_SPACE] = all_cells(run, &own) > 1 &&
                                              (nodes || series->swarm.refinement > 0),
                              [KF_BY_VELOCITY] = nodes,
                              [KF_BY_STEP] = 1,
                              [KF_BY_SAMPLE] = is_random(run, false) ? DRAWS : 0};
    size_t each = (size_t)series->count * (size_t)series->parts;
    kf_settings tried[RUN + 1] = {[RUN] = own};
    KF_TRY(kf_series_read(series, modes + RUN * each, error));
    for (int cause = 0; cause < KF_CAUSES; cause++) {
        tried[cause] = vary(run, tried[bases[cause]], cause);
        repeats[cause] += cause == KF_BY_BOX && most_cells(run->dim, tried[cause].margin) > 0;
        for (int n = 0; n < repeats[cause]; n++) {
            tried[cause].draw += n > 0;
            KF_TRY(repeat(series, &tried[cause], progress, modes + cause * each, error));
            compare(series, modes + bases[cause] * each, modes + cause * each, cause,
                    safety(run, &tried[bases[cause]], &tried[cause], cause), estimates);
        }
    }
    for (int s = 0; is_random(run, true) && s < series->count; s++) {
        discount_sample(&estimates[s]);
    }
    return KF_OK;
}

kf_status kf_estimate_errors(const kf_series *series, FILE *progress, kf_estimate *estimates,
                             kf_error *error) {
    kf_modes *modes = NULL;
    KF_NEW(modes, (KF_CAUSES + 1) * (size_t)series->count * (size_t)series->parts);
    kf_status status = repeat_all(series, progress, modes, estimates, error);
    free(modes);
    return status;
}

/* Collective. The second solution has another sample, and half the step. */
static kf_status solve_twice(const kf_series *series, kf_deck_source source, FILE *progress,
                             kf_modes *modes, kf_error *error) {
    kf_deck deck;
    kf_status status = kf_input_read(series->comm, source, &deck, error);
    if (status == KF_OK &&
        kf_deck_uses(&deck, KF_ON_GRID) == kf_deck_uses(series->deck, KF_ON_GRID) &&
        kf_deck_uses(&deck, KF_AS_INDIVIDUALS) == kf_deck_uses(series->deck, KF_AS_INDIVIDUALS)) {
        status = KF_FAIL_ALL(error, KF_BAD_INPUT,
                             "the run in %s has that method already; verify it without overrides",
                             source.path);
    }
    deck.time.step = 0;
    for (int n = 0; n < 2 && status == KF_OK;
         n++, modes += (size_t)series->count * (size_t)series->parts) {
        if (kf_rank(series->comm) == 0) {
            fputs(n == 0 ? "solving with individuals\n"
                         : "solving with another sample and half the step\n",
                  progress);
            fflush(progress);
        }
        status = kf_series_repeat(series, &deck, INFINITY, modes, error);
        deck.time.tolerance /= 8;
        deck.time.cfl /= 2;
        for (int s = 0; s < deck.species_count; s++) {
            deck.species[s].individuals.seed++;
        }
    }
    kf_deck_destroy(&deck);
    return status;
}

kf_status kf_estimate_compare(const kf_series *series, kf_deck_source source, FILE *progress,
                              kf_comparison *comparisons, kf_error *error) {
    size_t each = (size_t)series->count * (size_t)series->parts;
    kf_modes *modes = NULL;
    KF_NEW(modes, 3 * each);
    kf_status status = kf_series_read(series, modes + 2 * each, error);
    KF_THEN(status, solve_twice(series, source, progress, modes, error));
    for (size_t n = 0; status == KF_OK && n < each; n++) {
        const kf_modes *first = &modes[2 * each + n % (size_t)series->parts];
        kf_comparison *own = &comparisons[n / (size_t)series->parts];
        kf_modes_compare(series->deck, first, &modes[2 * each + n], &modes[each + n], own->gap);
        kf_modes_compare(series->deck, first, &modes[n], &modes[each + n], own->doubt);
    }
    free(modes);
    return status;
}

double kf_estimate_total(const kf_estimate *estimate, kf_measure measure) {
    double total = 0;
    for (int cause = 0; cause < KF_CAUSES; cause++) {
        total += estimate->by[cause][measure];
    }
    return total;
}

/* A count that is quick to transform, and to split over ranks. */
static int round_up(double count) {
    double unit = exp2(fmax(0, floor(log2(count)) - 2));
    return (int)(unit * ceil(count / unit));
}

kf_settings kf_estimate_advise(const kf_series *series, const double worst[KF_CAUSES],
                               double tolerance) {
    const kf_deck *run = series->deck;
    /* Small causes keep their share of the tolerance, and the others split the rest. */
    double allowed = tolerance / KF_CAUSES, finer[KF_CAUSES];
    for (int pass = 1; pass < KF_CAUSES; pass++) {
        double left = tolerance, large = 0;
        for (int cause = 0; cause < KF_CAUSES; cause++) {
            left -= worst[cause] <= allowed ? worst[cause] : 0;
            large += worst[cause] > allowed;
        }
        allowed = left / fmax(large, 1);
    }
    /* Errors are taken to fall at second order. That says little beyond a factor of 16. */
    for (int cause = 0; cause < KF_CAUSES; cause++) {
        finer[cause] = fmin(fmax(sqrt(worst[cause] / allowed), 1), 16);
    }
    kf_settings advice = own_settings(run);
    for (int k = 0; k < run->dim; k++) {
        int *cells = &advice.cells[k], *nodes = &advice.nodes[k];
        *cells = finer[KF_BY_SPACE] > 1 && *cells > 1
                     ? round_up(*cells * finer[KF_BY_SPACE] * fmax(series->swarm.refinement, 1))
                     : *cells;
        *nodes = finer[KF_BY_VELOCITY] > 1 ? round_up(*nodes * finer[KF_BY_VELOCITY]) : *nodes;
        bool cramped = finer[KF_BY_BOX] > 1 && run->space.boundary[k] == KF_OPEN;
        advice.margin[k] = cramped ? *cells / 2 : 0;
    }
    /* The error of a sample falls as the root of the count, and that of quadrature a little faster.
     */
    advice.count = finer[KF_BY_SAMPLE] > 1 ? round_up(fmin(pow(finer[KF_BY_SAMPLE], 4), 256)) : 1;
    advice.step = 1.0 / (finer[KF_BY_STEP] > 1 ? round_up(finer[KF_BY_STEP]) : 1);
    return advice;
}
