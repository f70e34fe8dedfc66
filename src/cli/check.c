#include "cli/commands.h"

#include "fields/fields.h"
#include "grid/solid/solid.h"
#include "input/initial/initial.h"
#include "population/individuals/kind.h"
#include "run/machine.h"
#include "run/plan.h"
#include "terms/terms.h"

static void warn_of_layout(const kf_deck *deck, int ranks, const kf_plan *plan) {
    static const double MOST_GHOSTS = 1.5, MOST_IMBALANCE = 0.2; /* cubes of 12 cells have 1.5 */
    int better = kf_plan_better_ranks(deck, ranks);
    if (better) {
        fprintf(stderr, "warning: %d ranks divide this grid poorly; %d would be at least as fast\n",
                ranks, better);
    } else if (plan->ghosts > MOST_GHOSTS) {
        fprintf(stderr,
                "warning: on %d ranks each receives %.2g ghost cells for every cell of its own; "
                "fewer ranks would be used better\n",
                ranks, plan->ghosts);
    } else if (plan->imbalance > MOST_IMBALANCE) {
        fprintf(stderr,
                "warning: on %d ranks the largest has %.0f%% more cells than the mean; choose "
                "space.cells that the layout divides\n",
                ranks, 100 * plan->imbalance);
    }
    kf_deck automatic = *deck;
    automatic.parallel.convolution = KF_CONVOLUTION_AUTO;
    if (kf_fields_are_distributed(&automatic, &plan->grid) &&
        !kf_fields_are_distributed(deck, &plan->grid)) {
        fputs("warning: the allgather will slow this job; set parallel.convolution=distributed or "
              "auto\n",
              stderr);
    }
}

static void print_populations(const kf_deck *deck, int ranks, const kf_plan *plan) {
    int count = plan->division.populations, withheld = plan->division.withheld;
    if (kf_deck_uses(deck, KF_AS_INDIVIDUALS)) {
        printf("#   populations  %d\n", count);
    } else {
        printf("#   populations  %d, of %s %s\n", count,
               kf_report_bytes(ranks * plan->population_bytes).text, count > 1 ? "each" : "in all");
    }
    for (int s = 0; s < deck->species_count; s++) {
        int streams = 0;
        kf_error unused;
        kf_streams_count(&deck->species[s], &plan->division, &streams, &unused);
        const char *name = deck->species[s].name;
        if (deck->species[s].method == KF_AS_INDIVIDUALS) {
            printf("#                %s\n", kf_plan_describe(deck, &plan->swarm, s).text);
        } else if (streams > 0) {
            printf("#                %s: %d streams, each with its own frame\n",
                   name ? name : "the flock", streams);
        } else if (name) {
            printf("#                %s: %s\n", name,
                   kf_deck_is_of_headings(&deck->species[s]) ? "headings" : "one frame");
        }
    }
    if (withheld) {
        printf("#                " KF_STREAMS_WITHHELD "\n", withheld,
               kf_report_bytes(withheld * ranks * plan->population_bytes).text);
    }
}

/* The plan is a YAML comment, so that all the output is still a deck. */
static void print_plan(const kf_deck *deck, int ranks, const kf_plan *plan, const kf_plan *first) {
    printf("\n# The deck is sound. On %d rank%s:\n", ranks, ranks > 1 ? "s" : "");
    bool nodes = kf_deck_uses(deck, KF_ON_GRID);
    if (!nodes) {
        printf("#   grid         %s cells\n", kf_report_sizes(deck->dim, deck->space.cells).text);
    } else {
        printf("#   grid         %s cells%s: %.4g phase-space cells\n",
               kf_report_sizes(deck->dim, deck->space.cells).text, kf_report_nodes(deck).text,
               plan->phase_cells);
    }
    print_populations(deck, ranks, plan);
    printf("#   layout       %s ranks, each with at most %s cells\n",
           kf_report_sizes(deck->dim, plan->grid.parts).text,
           kf_report_sizes(deck->dim, plan->grid.owned).text);
    if (ranks > 1 && nodes) {
        printf("#                %.2g ghost cells to each of its own; %.0f%% more cells than the "
               "mean\n",
               plan->ghosts, 100 * plan->imbalance);
    }
    printf("#   memory       %s per rank, %s in all (this machine has %s)\n",
           kf_report_bytes(plan->rank_bytes).text, kf_report_bytes(ranks * plan->rank_bytes).text,
           kf_report_bytes(kf_machine_memory()).text);
    fputs(nodes ? "#                that is the most, for a flock that fills the box\n" : "",
          stdout);
    if (first) {
        printf("#   at the start about %s per rank, %s in all\n",
               kf_report_bytes(first->rank_bytes).text,
               kf_report_bytes(ranks * first->rank_bytes).text);
    }
    if (ranks > 1 && nodes) {
        printf("#                up to %s more per rank on several nodes\n",
               kf_report_bytes(plan->lookahead_bytes).text);
    }
    printf("#   checkpoint   %s each, %d kept\n", kf_report_bytes(plan->checkpoint_bytes).text,
           deck->checkpoint.keep);
    printf("#   snapshots    %s each, %.0f written\n", kf_report_bytes(plan->snapshot_bytes).text,
           plan->snapshots);
    printf("#   disk         %s at the peak\n", kf_report_bytes(plan->disk_bytes).text);
    if (nodes) {
        printf("#   convolution  %s\n",
               kf_fields_are_distributed(deck, &plan->grid) ? "distributed" : "allgather");
    }
}

static kf_status check_deck(const kf_deck *deck, int ranks, kf_error *error) {
    kf_plan plan, first;
    kf_footprint footprint;
    char *resolved = NULL;
    KF_TRY(kf_individuals_count_rows(deck, error));
    KF_TRY(kf_plan_make(deck, ranks, &plan, error));
    KF_TRY(kf_deck_uses(deck, KF_ON_GRID) || plan.swarm.refinement > 0
               ? kf_fields_check(deck, error)
               : KF_OK);
    KF_TRY(kf_terms_check(deck, error));
    KF_TRY(deck->space.solid.text ? kf_solid_check(deck, error) : KF_OK);
    KF_TRY(kf_initial_glance(deck, &footprint, error));
    footprint.blocks *= (double)plan.division.populations / deck->species_count;
    KF_TRY(kf_plan_make_for(deck, ranks, &footprint, &first, error));
    KF_TRY(kf_command_try_start(deck, error));
    KF_TRY(kf_deck_write(deck, &resolved, error));
    fputs(resolved, stdout);
    free(resolved);
    kf_deck_print_remarks(deck, "# ");
    print_plan(deck, ranks, &plan, footprint.blocks > 0 ? &first : NULL);
    fflush(stdout); /* the warnings come last on a terminal */
    if (kf_deck_uses(deck, KF_ON_GRID)) {
        warn_of_layout(deck, ranks, &plan);
    }
    return KF_OK;
}

kf_status kf_command_check(const kf_arguments *arguments, int ranks, kf_error *error) {
    kf_deck_source source = kf_arguments_source(arguments);
    kf_deck deck = {0};
    char *bytes = NULL;
    kf_status status = kf_deck_read_file(source.path, &bytes, &source.size, error);
    source.bytes = bytes;
    KF_THEN(status, kf_deck_parse(&deck, &source, error));
    KF_THEN(status, check_deck(&deck, ranks, error));
    kf_deck_print_remarks(&deck, NULL);
    kf_deck_destroy(&deck);
    free(bytes);
    return status;
}
