/* `kinflock verify`: what it prints, and errors.csv. */
#include "base/memory.h"
#include "cli/commands.h"
#include "verify/estimate.h"

#include <stdlib.h>

static const char *const MEASURES[KF_MEASURES] = {"density", "momentum", "variance", "mean"};
static const struct {
    const char *column, *words;
} CAUSES[KF_CAUSES] = {[KF_BY_SPACE] = {"space", "space cells"},
                       [KF_BY_VELOCITY] = {"velocity", "velocity cells"},
                       [KF_BY_STEP] = {"step", "time step"},
                       [KF_BY_BOX] = {"box", "box size"},
                       [KF_BY_SAMPLE] = {"sample", "sampling"}};

static int cause_count(const kf_series *series) {
    return kf_deck_uses(series->deck, KF_AS_INDIVIDUALS) ? KF_CAUSES : KF_BY_SAMPLE;
}

static void print_advice(const kf_series *series, const double worst[KF_CAUSES], double tolerance) {
    const kf_deck *run = series->deck;
    kf_settings advice = kf_estimate_advise(series, worst, tolerance);
    kf_overrides list = kf_settings_overrides(series, &advice);
    if (list.count == 0) {
        puts("no setting lessens the noise of given individuals; average over individuals.seed");
        return;
    }
    printf("these overrides should reach the tolerance of %g; verify that run too:\n ", tolerance);
    for (int i = 0; i < list.count; i++) {
        printf(" '%s'", list.text[i]);
    }
    puts("");
    for (int s = 0; s < run->species_count; s++) {
        if (run->species[s].initial.array) {
            puts("note: initial.array must then fit the new space grid");
            break;
        }
    }
}

static void print_report(const kf_series *series, const kf_estimate *estimates, double tolerance) {
    double worst[KF_CAUSES] = {0}, total = 0;
    bool unknown = false;
    printf("estimated errors:\n%12s", "time");
    for (int m = 0; m < KF_MEASURES; m++) {
        printf(" %9s", MEASURES[m]);
    }
    puts("");
    for (int s = 0; s < series->count; s++) {
        printf("%12g", series->times[s]);
        for (int m = 0; m < KF_MEASURES; m++) {
            printf(" %9.1e", kf_estimate_total(&estimates[s], m));
            total = fmax(total, kf_estimate_total(&estimates[s], m));
            unknown |= isnan(kf_estimate_total(&estimates[s], m));
            for (int cause = 0; cause < KF_CAUSES; cause++) {
                worst[cause] = fmax(worst[cause], estimates[s].by[cause][m]);
            }
        }
        puts("");
    }
    if (unknown) {
        puts("note: nan is where the flock is so cold that a snapshot has too few digits to tell");
    }
    int limit = 0;
    for (int cause = 0; cause < cause_count(series); cause++) {
        limit = worst[cause] > worst[limit] ? cause : limit;
        printf("%s %s %.1e", cause ? "," : "at worst, from", CAUSES[cause].words, worst[cause]);
    }
    printf("\nlimited by: %s\n", CAUSES[limit].words);
    if (total <= tolerance) {
        printf("the run is within the tolerance of %g\n", tolerance);
    } else {
        print_advice(series, worst, tolerance);
    }
}

/* The totals of some measures, and then each cause's part; or the sample's alone. Without an
 * estimate, their headings. */
static void print_columns(FILE *file, const kf_estimate *estimate, int first, int end,
                          bool sample) {
    for (int cause = sample ? KF_BY_SAMPLE : -1; cause < KF_BY_SAMPLE + sample; cause++) {
        for (int m = first; m < end; m++) {
            if (estimate) {
                fprintf(file, ",%.3e",
                        cause < 0 ? kf_estimate_total(estimate, m) : estimate->by[cause][m]);
            } else if (cause < 0) {
                fprintf(file, ",%s", MEASURES[m]);
            } else {
                fprintf(file, ",%s_%s", MEASURES[m], CAUSES[cause].column);
            }
        }
    }
}

/* The mean and the sample come last, so that the other columns keep their places. */
static void print_row(FILE *file, const kf_series *series, const kf_estimate *estimate) {
    print_columns(file, estimate, 0, KF_MEAN_ERROR, false);
    print_columns(file, estimate, KF_MEAN_ERROR, KF_MEASURES, false);
    print_columns(file, estimate, 0, cause_count(series) > KF_BY_SAMPLE ? KF_MEASURES : 0, true);
    fputc('\n', file);
}

static void print_table(FILE *file, const kf_series *series, const kf_estimate *estimates) {
    fputs("time", file);
    print_row(file, series, NULL);
    for (int s = 0; s < series->count; s++) {
        fprintf(file, "%.17g", series->times[s]);
        print_row(file, series, &estimates[s]);
    }
}

/* Prints first, so that a directory which cannot be written loses no result. */
static kf_status report(const kf_series *series, const kf_estimate *estimates, double tolerance,
                        kf_error *error) {
    print_report(series, estimates, tolerance);
    kf_path path = kf_directory_path(&series->directory, (kf_entry){.kind = KF_ESTIMATES});
    kf_path unfinished = kf_disk_path("%s" KF_UNFINISHED, path.text);
    FILE *file = fopen(unfinished.text, "we");
    if (!file) {
        return kf_disk_fail("write", path.text, error);
    }
    print_table(file, series, estimates);
    bool lost = ferror(file);
    kf_status status = fclose(file) != 0 || lost
                           ? kf_disk_fail("write", path.text, error)
                           : kf_disk_publish(unfinished.text, path.text, error);
    remove(unfinished.text);
    return status;
}

static kf_status estimate(const kf_series *series, double tolerance, kf_error *error) {
    kf_estimate *estimates = NULL;
    KF_NEW(estimates, (size_t)series->count);
    kf_status status = kf_estimate_errors(series, stdout, estimates, error);
    KF_THEN(status, KF_ON_RANK_0(series->comm, report(series, estimates, tolerance, error)));
    free(estimates);
    return status;
}

static void print_comparison(const kf_series *series, const kf_comparison *comparisons,
                             double tolerance) {
    double least = 0, most = 0;
    printf("differences from individuals, and the doubt in each:\n%12s", "time");
    for (int m = 0; m < KF_MEASURES; m++) {
        printf(" %18s", MEASURES[m]);
    }
    for (const kf_comparison *each = comparisons; each < comparisons + series->count; each++) {
        printf("\n%12g", series->times[each - comparisons]);
        for (int m = 0; m < KF_MEASURES; m++) {
            printf(" %9.1e +- %5.0e", each->gap[m], each->doubt[m]);
            least = fmax(least, each->gap[m] - 2 * each->doubt[m]);
            most = fmax(most, each->gap[m] + each->doubt[m]);
        }
    }
    printf(most <= tolerance   ? "\nthe two methods agree within the tolerance of %g\n"
           : least > tolerance ? "\nthe two methods differ by more than the tolerance of %g\n"
                               : "\nthe individuals are too few to tell at the tolerance of %g; "
                                 "add individuals.count=N\n",
           tolerance);
    for (int s = 0; s < series->deck->species_count; s++) {
        if (series->deck->species[s].initial.particles &&
            series->deck->species[s].method == KF_ON_GRID) {
            puts("note: the grid has smoothed initial.particles, and individuals do not");
            break;
        }
    }
}

static kf_status compare(const kf_series *series, const kf_arguments *arguments, kf_error *error) {
    kf_comparison *comparisons = NULL;
    KF_NEW(comparisons, (size_t)series->count);
    kf_status status =
        kf_estimate_compare(series, kf_arguments_source(arguments), stdout, comparisons, error);
    if (status == KF_OK && kf_rank(series->comm) == 0) {
        print_comparison(series, comparisons, arguments->tolerance);
    }
    free(comparisons);
    return status;
}

kf_status kf_command_verify(const kf_deck *deck, const kf_arguments *arguments, kf_error *error) {
    kf_series series;
    kf_status status = kf_series_create(&series, MPI_COMM_WORLD, deck, error);
    KF_THEN(status, arguments->override_count > 0 ? compare(&series, arguments, error)
                                                  : estimate(&series, arguments->tolerance, error));
    kf_series_destroy(&series);
    return status;
}
