/* Each phi and each W has a pass of its own, over the cells within its range. A target that heeds
 * only its nearest finds them first, and then sums over them from the nearest outwards. */
#include "fields/pairs/pairs.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "fields/pairs/nearest.h"
#include "fields/pairs/tabulated.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    kf_tabulated *influence, *potential; /* either may be NULL */
} response;

/* One table of one response, and where its sums go. */
typedef struct {
    kf_pair_group group; /* first, so that the loop's group leads back to the pass */
    const kf_targets *targets;
    size_t target[KF_GROUP];
    int species; /* of the sources */
    kf_tabulated *kernel;
    const kf_radial_table *table;
    double *scalar, *const *vector;
    const kf_source *together; /* with a target, under a singular kernel */
} pass;

enum { MOST_PASSES = 3 };

struct kf_pairs {
    const kf_deck *deck;
    int species, kernel_count;
    kf_tabulated *kernels;
    response *responses; /* [a][b] */
    kf_cell_list *lists;
    kf_pair_loop *loop;
    kf_pair_group blank;         /* with the dimension and the periods */
    pass (*passes)[MOST_PASSES]; /* over each species, for the present targets */
    int *pass_counts;
    kf_neighbour *nearest;
    kf_source_run *runs; /* those of one species, one by one */
    size_t nearest_room, run_room;
};

static kf_status find_kernel(kf_pairs *pairs, const kf_radial_source *source, kf_tabulated **found,
                             kf_error *error) {
    if (!source->formula->text && !source->callbacks) {
        return KF_OK;
    }
    kf_tabulated *added = &pairs->kernels[pairs->kernel_count++];
    KF_TRY(kf_radial_function_create(&added->function, pairs->deck, source, error));
    for (*found = pairs->kernels; *found < added; ++*found) {
        if (kf_radial_function_equal(&(*found)->function, &added->function)) {
            kf_tabulated_destroy(added);
            pairs->kernel_count--;
            return KF_OK;
        }
    }
    return kf_tabulate(added, error);
}

kf_status kf_pairs_create(const kf_deck *deck, const kf_callbacks *callbacks, kf_pairs **pairs,
                          kf_error *error) {
    KF_NEW(*pairs, 1);
    kf_pairs *made = *pairs;
    int species = deck->species_count;
    KF_NEW(made->kernels, 2 * (size_t)species * species);
    KF_NEW(made->responses, (size_t)species * species);
    KF_NEW(made->lists, species);
    KF_NEW(made->passes, species);
    KF_NEW(made->pass_counts, species);
    made->deck = deck;
    made->species = species;
    made->loop = kf_pair_loop_baseline;
#ifdef __x86_64__
    if (kf_kernels_choose(sizeof(double), KF_GROUP)->lanes == KF_GROUP) {
        made->loop = kf_pair_loop_avx2;
    }
#endif
    made->blank.dim = deck->dim;
    for (int k = 0; k < deck->dim; k++) {
        bool periodic = deck->space.boundary[k] == KF_PERIODIC;
        made->blank.periodic |= periodic;
        made->blank.period[k] = periodic ? deck->space.upper[k] - deck->space.lower[k] : 0;
        made->blank.per_period[k] = kf_ratio(1, made->blank.period[k]);
        for (kf_cell_list *list = made->lists; list < made->lists + species; list++) {
            list->dim = deck->dim;
            list->origin[k] = deck->space.lower[k];
            list->period[k] = made->blank.period[k];
        }
    }
    for (int n = 0; n < species * species; n++) {
        const kf_response *feels = &deck->species[n / species].feels[n % species];
        kf_radial_source phi = {.formula = &feels->influence};
        kf_radial_source w = {.formula = &feels->pair_potential, .potential = true};
        if (!phi.formula->text && callbacks && callbacks->influence) {
            phi.callbacks = callbacks;
        }
        if (deck->model != KF_NO_ALIGNMENT) {
            KF_TRY(find_kernel(made, &phi, &made->responses[n].influence, error));
        }
        KF_TRY(find_kernel(made, &w, &made->responses[n].potential, error));
    }
    return KF_OK;
}

kf_status kf_pairs_set_sources(kf_pairs *pairs, const kf_points *sources, kf_error *error) {
    for (int b = 0; b < pairs->species; b++) {
        KF_TRY(kf_cell_list_fill(&pairs->lists[b], &sources[b], error));
    }
    return KF_OK;
}

static double evaluate(kf_pair_group *group, int target, const kf_source *source, double squared) {
    pass *self = (pass *)group;
    if (squared == 0 && self->kernel->unbounded &&
        !kf_is_itself(self->targets, self->target[target], self->species, source)) {
        self->together = source;
    }
    return squared > 0 ? kf_tabulated_at(self->kernel, self->table, squared) : 0;
}

/* The passes that the sums need over species b. Returns how many. */
static int plan(const kf_pairs *pairs, const kf_targets *targets, const kf_target_sums *sums, int b,
                pass passes[MOST_PASSES]) {
    const response *feels = &pairs->responses[targets->species * pairs->species + b];
    const pass possible[MOST_PASSES] = {
        {.kernel = feels->influence,
         .scalar = sums->strength,
         .vector = sums->pull[0] ? sums->pull : NULL},
        {.kernel = feels->potential, .vector = sums->force[0] ? sums->force : NULL},
        {.kernel = feels->potential, .scalar = sums->potential}};
    int count = 0;
    for (const pass *each = possible; each < possible + MOST_PASSES; each++) {
        if (!each->kernel || (!each->scalar && !each->vector) || pairs->lists[b].count == 0) {
            continue;
        }
        pass *made = &passes[count];
        *made = *each;
        made->targets = targets;
        made->species = b;
        made->table = each->scalar ? &each->kernel->value : &each->kernel->push;
        made->group = pairs->blank;
        made->group.summand = !each->scalar  ? KF_SUM_FORCE
                              : each->vector ? KF_SUM_PULL
                                             : KF_SUM_VALUE;
        made->group.pieces = &made->table->pieces;
        made->group.exact = evaluate;
        count += made->table->range > 0;
    }
    return count;
}

static void load_target(kf_pair_group *group, int lane, const kf_targets *targets, size_t i) {
    group->sighted = targets->angle > 0 && targets->angle < M_PI;
    double speed = 0;
    for (int k = 0; k < group->dim; k++) {
        group->position[k][lane] = targets->position[k][i];
        speed = group->sighted ? hypot(speed, targets->heading[k][i]) : 0;
    }
    if (group->sighted) {
        for (int k = 0; k < group->dim; k++) {
            group->heading[k][lane] = kf_ratio(targets->heading[k][i], speed);
        }
        double cosine = cos(targets->angle);
        group->cone[lane] = speed > 0 ? cosine * fabs(cosine) : -1;
    }
}

static void add_sums(const pass *self, int lane) {
    size_t i = self->target[lane];
    if (self->scalar) {
        self->scalar[i] += self->group.scalar[lane];
    }
    for (int k = 0; self->vector && k < self->group.dim; k++) {
        self->vector[k][i] += self->group.vector[k][lane];
    }
}

static kf_status verdict(const pass *self, kf_error *error) {
    if (!self->together) {
        return KF_OK;
    }
    char place[96] = "";
    for (int k = 0; k < self->group.dim; k++) {
        size_t used = strlen(place);
        snprintf(place + used, sizeof place - used, "%s%g", k ? ", " : "",
                 self->together->position[k]);
    }
    return kf_radial_function_fail(&self->kernel->function, error,
                                   "is infinite at r = 0, and two individuals are together at "
                                   "(%s). Part them, or soften it, as by writing sqrt(r^2 + a^2) "
                                   "for r",
                                   place);
}

static kf_status sum_in_range(kf_pairs *pairs, pass *self, kf_error *error) {
    kf_cell_list *list = &pairs->lists[self->species];
    const kf_targets *targets = self->targets;
    for (size_t first = 0; first < targets->count; first += KF_GROUP) {
        int lanes = (int)kf_min(KF_GROUP, targets->count - first);
        for (int lane = 0; lane < KF_GROUP; lane++) {
            self->target[lane] = list->order[first + (lane < lanes ? lane : 0)];
            load_target(&self->group, lane, targets, self->target[lane]);
        }
        size_t runs =
            kf_cell_list_near(list, targets->position, self->target, lanes, self->table->range);
        pairs->loop(&self->group, list->runs, runs);
        for (int lane = 0; lane < lanes; lane++) {
            add_sums(self, lane);
        }
    }
    return verdict(self, error);
}

/* Over those of the neighbours that are of the pass's species. They are all in sight. */
static kf_status sum_neighbours(kf_pairs *pairs, pass *self, size_t i, size_t found,
                                kf_error *error) {
    size_t runs = 0;
    for (const kf_neighbour *other = pairs->nearest; other < pairs->nearest + found; other++) {
        pairs->runs[runs] = (kf_source_run){other->source, other->source + 1};
        runs += other->species == self->species;
    }
    for (int lane = 0; lane < KF_GROUP; lane++) {
        self->target[lane] = i;
        for (int k = 0; k < self->group.dim; k++) {
            self->group.position[k][lane] = self->targets->position[k][i];
        }
    }
    pairs->loop(&self->group, pairs->runs, runs);
    add_sums(self, 0);
    return verdict(self, error);
}

static kf_status sum_nearest(kf_pairs *pairs, const kf_targets *targets, kf_error *error) {
    kf_search search = {pairs->lists, pairs->species,
                        .wanted = (size_t)targets->nearest + (targets->first != KF_NOT_SOURCES)};
    kf_cell_list *largest = pairs->lists;
    for (int b = 0; b < pairs->species; b++) {
        largest = pairs->lists[b].count > largest->count ? &pairs->lists[b] : largest;
        for (int n = 0; n < pairs->pass_counts[b]; n++) {
            search.range = kf_max(search.range, pairs->passes[b][n].table->range);
        }
    }
    if (search.range == 0) {
        return KF_OK;
    }
    KF_GROW(pairs->nearest, &pairs->nearest_room, search.wanted + 1);
    KF_GROW(pairs->runs, &pairs->run_room, search.wanted);
    KF_TRY(kf_cell_list_sort(largest, targets->position, targets->count, error));
    search.found = pairs->nearest;
    kf_pair_group group = pairs->blank;
    for (size_t n = 0; n < targets->count; n++) {
        size_t i = largest->order[n];
        load_target(&group, 0, targets, i);
        size_t found = kf_find_nearest(&search, &group, targets, i);
        for (int b = 0; b < pairs->species; b++) {
            for (int p = 0; p < pairs->pass_counts[b]; p++) {
                KF_TRY(sum_neighbours(pairs, &pairs->passes[b][p], i, found, error));
            }
        }
    }
    return KF_OK;
}

static void clear(double *values, size_t count) {
    if (values) {
        memset(values, 0, count * sizeof *values);
    }
}

kf_status kf_pairs_sum(kf_pairs *pairs, const kf_targets *targets, const kf_target_sums *sums,
                       kf_error *error) {
    clear(sums->strength, targets->count);
    clear(sums->potential, targets->count);
    for (int k = 0; k < pairs->deck->dim; k++) {
        clear(sums->pull[k], targets->count);
        clear(sums->force[k], targets->count);
    }
    for (int b = 0; b < pairs->species; b++) {
        pairs->pass_counts[b] = plan(pairs, targets, sums, b, pairs->passes[b]);
    }
    if (targets->nearest > 0) {
        return sum_nearest(pairs, targets, error);
    }
    for (int b = 0; b < pairs->species; b++) {
        if (pairs->pass_counts[b] > 0) {
            KF_TRY(kf_cell_list_sort(&pairs->lists[b], targets->position, targets->count, error));
        }
        for (int n = 0; n < pairs->pass_counts[b]; n++) {
            KF_TRY(sum_in_range(pairs, &pairs->passes[b][n], error));
        }
    }
    return KF_OK;
}

double kf_pairs_range(const kf_pairs *pairs, int a, int b) {
    const response *feels = &pairs->responses[a * pairs->species + b];
    return kf_max(feels->influence ? feels->influence->value.range : 0,
                  feels->potential ? feels->potential->value.range : 0);
}

void kf_pairs_destroy(kf_pairs *pairs) {
    if (!pairs) {
        return;
    }
    for (int n = 0; n < pairs->kernel_count; n++) {
        kf_tabulated_destroy(&pairs->kernels[n]);
    }
    for (int b = 0; b < pairs->species; b++) {
        kf_cell_list_destroy(&pairs->lists[b]);
    }
    free(pairs->kernels);
    free(pairs->responses);
    free(pairs->lists);
    free(pairs->passes);
    free(pairs->pass_counts);
    free(pairs->nearest);
    free(pairs->runs);
    free(pairs);
}
