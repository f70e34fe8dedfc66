/* The public functions that tell of a simulation: its clock, its vectors, its text and its
 * snapshots. */
#include "api/simulation.h"
#include "files/snapshot.h"
#include "files/warnings.h"
#include "monitor/diagnostics.h"
#include "monitor/watch.h"

#include <search.h>

double kf_simulation_time(const kf_simulation *simulation) {
    return simulation->problem->solver.state.time;
}

double kf_simulation_centre(const kf_simulation *simulation, int axis, int index) {
    const kf_solver *solver = &simulation->problem->solver;
    if (axis < 0 || axis >= solver->grid.dim) {
        return NAN;
    }
    kf_host host = kf_host_enter();
    kf_grid box = kf_grid_in_box(&solver->grid);
    /* Volatile, or the compiler might add after the caller's rounding is back. */
    volatile double centre = kf_grid_centre(&box, axis, index) + solver->state.offset[axis];
    kf_host_leave(host, KF_OK);
    return centre;
}

const char *kf_simulation_species(const kf_simulation *simulation, int number) {
    bool named = number >= 0 && number < KF_MOST_SPECIES && simulation->species[number][0];
    return named ? simulation->species[number] : NULL;
}

kf_status kf_simulation_find_species(const kf_simulation *simulation, const char *name,
                                     int *species, kf_error *error) {
    for (*species = 0; name && kf_simulation_species(simulation, *species); ++*species) {
        if (strcmp(name, simulation->species[*species]) == 0) {
            return KF_OK;
        }
    }
    return KF_FAIL_ALL(error, KF_BAD_INPUT, "the deck has no species '%.200s'", name ? name : "");
}

kf_status kf_simulation_find_individuals(const kf_simulation *simulation, const char *name,
                                         int *species, kf_error *error) {
    const kf_deck *deck = &simulation->problem->deck;
    *species = 0;
    if (!name && deck->species->name) {
        return KF_FAIL_ALL(error, KF_BAD_INPUT, "individuals belong to a species, so name one");
    }
    KF_TRY(name ? kf_simulation_find_species(simulation, name, species, error) : KF_OK);
    return deck->species[*species].method == KF_AS_INDIVIDUALS
               ? KF_OK
               : KF_FAIL_ALL(error, KF_BAD_INPUT, "%s%s is on the grid, and has no individuals",
                             name ? "species " : "the flock", name ? name : "");
}

static void hand_over(Vec *from, Vec *to) {
    if (to) {
        *to = *from;
        *from = NULL;
    }
}

static kf_status give_moments(const kf_simulation *simulation, int species, Vec *density,
                              Vec *velocity, Vec *temperature, kf_error *error) {
    KF_TRY(kf_simulation_require_state(simulation, error));
    const kf_solver *solver = &simulation->problem->solver;
    kf_host host = kf_host_enter();
    kf_snapshot_moments moments;
    kf_state_deposit(&solver->state, &solver->context);
    kf_status status = kf_snapshot_create_moments(&solver->context, &simulation->box,
                                                  &solver->state, species, &moments, error);
    if (status == KF_OK) {
        hand_over(&moments.density, density);
        hand_over(&moments.velocity, velocity);
        hand_over(&moments.temperature, temperature);
    }
    kf_snapshot_destroy_moments(&moments);
    return kf_host_leave(host, status);
}

kf_status kf_simulation_moments(const kf_simulation *simulation, Vec *density, Vec *velocity,
                                Vec *temperature, kf_error *error) {
    return give_moments(simulation, KF_ALL_SPECIES, density, velocity, temperature, error);
}

kf_status kf_simulation_species_moments(const kf_simulation *simulation, const char *name,
                                        Vec *density, Vec *velocity, Vec *temperature,
                                        kf_error *error) {
    int species = 0;
    KF_TRY(kf_simulation_find_species(simulation, name, &species, error));
    return give_moments(simulation, species, density, velocity, temperature, error);
}

static int compare_texts(const void *one, const void *other) {
    return strcmp(one, other);
}

/* A caller may keep a warning after its simulation has gone, so each text is kept once for all. */
static const char *make_static(const char *text) {
    static void *texts;
    char *copy = strdup(text), **kept = copy ? tsearch(copy, &texts, compare_texts) : NULL;
    if (!kept || *kept != copy) {
        free(copy);
    }
    return kept ? *kept : "the result cannot be trusted, and there is no memory to say why";
}

const char *kf_simulation_warning(const kf_simulation *simulation, int number) {
    const kf_problem *problem = simulation->problem;
    for (int w = 0; w < KF_WARNINGS; w++) {
        if (problem->solver.state.warned_at[w] >= 0 && number-- == 0) {
            return make_static(kf_watch_advice(&problem->deck, &problem->solver.state, w).text);
        }
    }
    const char *remark = kf_deck_warning(&problem->deck, number);
    return remark ? make_static(remark) : NULL;
}

static kf_status print_row(const kf_row *row, char **text, kf_error *error) {
    FILE *out = open_memstream(text, &(size_t){0});
    for (const kf_column_value *each = row->columns; out && each < row->columns + row->count;
         each++) {
        fprintf(out, "%s%s%s %.17g\n", each->species ? each->species : "", each->species ? "." : "",
                each->name, each->value);
    }
    return out && fclose(out) == 0 ? KF_OK : KF_FAIL(error, KF_FAILED, "out of memory");
}

static kf_status make_text(const kf_simulation *simulation, const char *name, char **text,
                           kf_error *error) {
    const kf_solver *solver = &simulation->problem->solver;
    if (strcmp(name, "warnings") == 0) {
        return kf_warnings_list(solver->deck, &solver->state, text, error);
    }
    if (strcmp(name, "deck") == 0) {
        return kf_deck_write(solver->deck, text, error);
    }
    if (strcmp(name, "diagnostics") != 0) {
        return KF_FAIL_ALL(error, KF_BAD_INPUT, "a simulation has no text '%.200s'", name);
    }
    KF_TRY(kf_simulation_require_state(simulation, error));
    kf_row row;
    kf_status status = kf_diagnostics_row(solver->deck, &solver->context, &solver->state,
                                          solver->totals, &row, error);
    KF_THEN(status, print_row(&row, text, error));
    kf_row_destroy(&row);
    return status;
}

kf_status kf_simulation_text(kf_simulation *simulation, const char *name, const char **text,
                             kf_error *error) {
    kf_host host = kf_host_enter();
    char *made = NULL;
    kf_status status = make_text(simulation, name, &made, error);
    free(simulation->lent);
    *text = simulation->lent = made;
    return kf_host_leave(host, status);
}

kf_status kf_simulation_snapshot(kf_simulation *simulation, const char *path, kf_error *error) {
    KF_TRY(kf_simulation_require_state(simulation, error));
    const kf_problem *problem = simulation->problem;
    kf_deck deck = problem->deck;
    deck.output.distribution = true;
    kf_host host = kf_host_enter();
    return kf_host_leave(host, kf_snapshot_write(path, &deck, &problem->solver.context,
                                                 &problem->solver.state, problem->resolved, error));
}
