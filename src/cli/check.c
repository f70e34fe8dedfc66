#include "cli/commands.h"

#include "fields/fields.h"
#include "initial/initial.h"
#include "run/machine.h"
#include "run/plan.h"
#include "terms/terms.h"

static const char *convolution(const kf_deck *deck, const kf_grid *grid) {
    kf_deck automatic = *deck;
    automatic.parallel.convolution = KF_CONVOLUTION_AUTO;
    if (kf_fields_are_distributed(deck, grid)) {
        return "distributed";
    }
    return kf_fields_are_distributed(&automatic, grid)
               ? "allgather, which will slow this job: set parallel.convolution=distributed or auto"
               : "allgather suits this job";
}

static void print_populations(const kf_deck *deck, int ranks, const kf_plan *plan) {
    int count = plan->division.populations, withheld = plan->division.withheld;
    printf("#   populations  %d, of %s %s\n", count,
           kf_report_bytes(ranks * plan->population_bytes).text, count > 1 ? "each" : "in all");
    for (int s = 0; s < deck->species_count; s++) {
        int streams = 0;
        kf_error unused;
        kf_streams_count(&deck->species[s], &plan->division, &streams, &unused);
        const char *name = deck->species[s].name;
        if (streams > 0) {
            printf("#                %s: %d streams, each with its own frame\n",
                   name ? name : "the flock", streams);
        } else if (name) {
            printf("#                %s: one frame\n", name);
        }
    }
    if (withheld) {
        printf("#                " KF_STREAMS_WITHHELD "\n", withheld,
               kf_report_bytes(withheld * ranks * plan->population_bytes).text);
    }
}

/* The plan is a YAML comment, so that all the output is still a deck. */
static void print_plan(const kf_deck *deck, int ranks, const kf_plan *plan) {
    printf("\n# The deck is sound. On %d rank%s:\n", ranks, ranks > 1 ? "s" : "");
    printf("#   grid         %s cells of %s nodes: %.4g phase-space cells\n",
           kf_report_sizes(deck->dim, deck->space.cells).text,
           kf_report_sizes(deck->dim, deck->velocity.cells).text, plan->phase_cells);
    print_populations(deck, ranks, plan);
    printf("#   layout       %s ranks, each with at most %s cells\n",
           kf_report_sizes(deck->dim, plan->grid.parts).text,
           kf_report_sizes(deck->dim, plan->grid.owned).text);
    printf("#   memory       %s per rank, %s in all (this machine has %s)\n",
           kf_report_bytes(plan->rank_bytes).text, kf_report_bytes(ranks * plan->rank_bytes).text,
           kf_report_bytes(kf_machine_memory()).text);
    printf("#   checkpoint   %s each, %d kept\n", kf_report_bytes(plan->checkpoint_bytes).text,
           deck->checkpoint.keep);
    printf("#   snapshots    %s each, %.0f written\n", kf_report_bytes(plan->snapshot_bytes).text,
           plan->snapshots);
    printf("#   disk         %s at the peak\n", kf_report_bytes(plan->disk_bytes).text);
    printf("#   convolution  %s\n", convolution(deck, &plan->grid));
}

static kf_status check_deck(const kf_deck *deck, int ranks, kf_error *error) {
    kf_plan plan;
    char *resolved = NULL;
    KF_TRY(kf_plan_make(deck, ranks, &plan, error));
    KF_TRY(kf_fields_check(deck, error));
    KF_TRY(kf_terms_check(deck, error));
    KF_TRY(kf_initial_check(deck, error));
    KF_TRY(kf_command_try_start(deck, error));
    KF_TRY(kf_deck_write(deck, &resolved, error));
    fputs(resolved, stdout);
    free(resolved);
    kf_deck_print_remarks(deck, "# ");
    print_plan(deck, ranks, &plan);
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
