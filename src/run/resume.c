#include "run/resume.h"

#include "base/memory.h"
#include "files/hdf5/contents.h"
#include "files/history.h"
#include "files/snapshot.h"
#include "files/xdmf.h"
#include "run/schedule.h"

#include <errno.h>
#include <unistd.h>

static bool is_whole(kf_entry entry, kf_output_kind kind) {
    return entry.kind == kind && entry.condition == KF_WHOLE;
}

kf_status kf_resume_inspect(kf_output *output, kf_earlier_run choice, kf_error *error) {
    kf_directory *directory = &output->directory;
    KF_TRY(kf_directory_inspect(directory, error));
    for (int i = 0; choice == KF_REFUSE && i < directory->count; i++) {
        if (directory->entries[i].condition == KF_WHOLE &&
            directory->entries[i].kind != KF_ESTIMATES) {
            return KF_FAIL(error, KF_BAD_INPUT,
                           "%s already holds a run. Add --resume to go on with it or --overwrite "
                           "to replace it, or choose another output.directory",
                           directory->path);
        }
    }
    return KF_OK;
}

kf_status kf_resume_check_shared(MPI_Comm comm, const kf_deck *deck, kf_error *error) {
    int ranks = 1;
    KF_CALL(MPI_Comm_size(comm, &ranks));
    kf_path probe = {""};
    if (ranks > 1 && kf_rank(comm) == 0) {
        probe = kf_disk_make_probe(deck->output.directory);
    }
    KF_CALL(MPI_Bcast(&probe, (int)sizeof probe, MPI_BYTE, 0, comm));
    /* Without a probe, rank 0 will itself have something to say if it comes to write. */
    kf_status status = KF_OK;
    if (probe.text[0] && !kf_disk_appears(probe.text)) {
        status = kf_deck_fail(deck, "output.directory", error,
                              "the host %s cannot %s %s as rank 0 does. Choose a directory on a "
                              "file system that all hosts share",
                              kf_disk_host().text, errno == ENOENT ? "see" : "write in",
                              deck->output.directory);
    }
    status = kf_error_agree(comm, status, error);
    if (probe.text[0] && kf_rank(comm) == 0) {
        unlink(probe.text);
    }
    return status;
}

/* The number of the newest checkpoint below `bound`, or -1. */
static int64_t checkpoint_below(const kf_directory *directory, int64_t bound) {
    int64_t newest = -1;
    for (int i = 0; i < directory->count; i++) {
        kf_entry entry = directory->entries[i];
        newest = is_whole(entry, KF_CHECKPOINT) && entry.number < bound ? entry.number : newest;
    }
    return newest;
}

/* KF_FAILED means that the file is damaged, and so cannot tell. */
static kf_status check_owner(const kf_output *output, const kf_deck *deck, kf_entry entry,
                             kf_error *error) {
    const kf_written *written = &output->written;
    double time = 0;
    char *stored = NULL;
    kf_path path = kf_directory_path(&output->directory, entry);
    kf_status status = kf_snapshot_identify(path.text, &time, &stored, error);
    KF_THEN(status, (output->checkpoint < 0 ? kf_deck_check_resume
                                            : kf_deck_check_same_run)(deck, stored, error));
    free(stored);
    bool last = entry.kind == KF_SNAPSHOT && entry.number == written->snapshots - 1;
    if (status == KF_OK && last && time != written->snapshot_time) {
        status = KF_FAIL(error, KF_BAD_INPUT, "its time is %g, where the checkpoint expects %g",
                         time, written->snapshot_time);
    }
    if (status != KF_BAD_INPUT || output->checkpoint < 0) {
        return status;
    }
    kf_entry chosen = {.kind = KF_CHECKPOINT, .number = output->checkpoint};
    return KF_FAIL(error, KF_BAD_INPUT,
                   "%s is not of the same run as %s, and nothing was changed. Move the stray file "
                   "away. The difference: %s",
                   path.text, kf_directory_name(chosen).text, error->message);
}

/* The run takes over the older checkpoints and the snapshots, so they must be its own, even if it
 * died before its first checkpoint and starts again. There may be very many snapshots: the first
 * sound one stands for them, with the last that the checkpoint knew. */
static kf_status check_one_run(const kf_output *output, const kf_deck *deck, kf_error *error) {
    bool snapshot_seen = false;
    for (int i = 0; i < output->directory.count; i++) {
        kf_entry entry = output->directory.entries[i];
        bool snapshot = is_whole(entry, KF_SNAPSHOT);
        if (snapshot ? !snapshot_seen || entry.number == output->written.snapshots - 1
                     : is_whole(entry, KF_CHECKPOINT) && entry.number < output->checkpoint) {
            kf_status status = check_owner(output, deck, entry, error);
            if (status == KF_BAD_INPUT) {
                return status;
            }
            snapshot_seen |= snapshot && status == KF_OK;
        }
    }
    return KF_OK;
}

/* The changes of physics that a stored deck ends with. */
static const char *past_changes(const char *stored) {
    const char *first = strstr(stored, "\n" KF_CHANGED);
    return first ? first + 1 : "";
}

static kf_status record_changes(kf_output *output, const char *stored, const char *changes,
                                kf_error *error) {
    char *longer = NULL;
    if (asprintf(&longer, "%s%s%s", output->deck, past_changes(stored), changes) < 0) {
        return KF_FAIL(error, KF_FAILED, "out of memory");
    }
    free(output->deck);
    output->deck = longer;
    return KF_OK;
}

/* For rank 0, given how the loading went. It frees *changes unless there are any. */
static kf_status review(kf_output *output, const kf_solver *solver, kf_status loaded,
                        char **changes, kf_error *error) {
    kf_entry entry = {.kind = KF_CHECKPOINT, .number = output->checkpoint};
    kf_deck deck = *solver->deck;
    kf_error refusal = *error;
    char *stored = NULL;
    double time = 0;
    kf_status status = kf_snapshot_identify(kf_directory_path(&output->directory, entry).text,
                                            &time, &stored, error);
    KF_THEN(status, kf_deck_list_changes(&deck, stored, time, changes, error));
    if (status != KF_OK || !**changes) {
        free(*changes);
        *changes = NULL;
    }
    if (loaded != KF_OK) {
        status =
            KF_FAIL(error, loaded, "%s%s", refusal.message,
                    *changes && !deck.changing ? ". If that is meant, add --change-physics" : "");
    } else if (*changes && time >= deck.time.end) {
        status = kf_deck_fail(&deck, "time.end", error,
                              "the run has reached t = %g, so raise it for the new physics to act",
                              time);
    }
    KF_THEN(status, record_changes(output, stored, *changes ? *changes : "", error));
    deck.changing = status == KF_OK && *past_changes(output->deck);
    KF_THEN(status, check_one_run(output, &deck, error));
    free(stored);
    return status;
}

static kf_status review_for_all(kf_output *output, const kf_solver *solver, kf_status loaded,
                                char **changes, kf_error *error) {
    KF_TRY(KF_ON_RANK_0(solver->comm, review(output, solver, loaded, changes, error)));
    bool changed = *changes;
    KF_CALL(MPI_Bcast(&changed, 1, MPI_C_BOOL, 0, solver->comm));
    if (changed && !*changes) {
        KF_NEW(*changes, 1);
    }
    return KF_OK;
}

static kf_status go_without(const kf_output *output, const kf_deck *deck, bool damage_seen,
                            kf_error *error) {
    if (damage_seen) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "%s has no sound checkpoint to resume from, and nothing was changed. "
                       "Restore one, or start again with --overwrite",
                       output->directory.path);
    }
    return deck->changing ? KF_FAIL(error, KF_BAD_INPUT,
                                    "%s has no checkpoint, so there is no run whose physics "
                                    "could change; leave out --change-physics to start one",
                                    output->directory.path)
                          : check_one_run(output, deck, error);
}

kf_status kf_resume_load(kf_output *output, kf_solver *solver, kf_report *report, char **changes,
                         kf_error *error) {
    const kf_grid *grid = &solver->grid;
    const kf_directory *directory = &output->directory;
    kf_entry entry = {.kind = KF_CHECKPOINT, .number = INT64_MAX};
    for (bool damage_seen = false;; damage_seen = true) {
        entry.number = checkpoint_below(directory, entry.number);
        KF_CALL(MPI_Bcast(&entry.number, 1, MPI_INT64_T, 0, grid->comm));
        if (entry.number < 0) {
            return KF_ON_RANK_0(grid->comm, go_without(output, solver->deck, damage_seen, error));
        }
        kf_status status = kf_solver_load(solver, kf_directory_path(directory, entry).text,
                                          &output->written, error);
        if (status != KF_FAILED) {
            output->checkpoint = entry.number;
            return status == KF_OK || error->collective
                       ? review_for_all(output, solver, status, changes, error)
                       : status;
        }
        kf_report_warning(report, "%s; skipping it", error->message);
    }
}

/* Files of the first release do not name their kernels. */
static void compare_kernels(const kf_output *output, const char *own, kf_report *report) {
    kf_entry entry = {.kind = KF_CHECKPOINT, .number = output->checkpoint};
    kf_path path = kf_directory_path(&output->directory, entry);
    kf_file file;
    kf_error unused;
    char *earlier = NULL;
    kf_status status = kf_file_open(&file, MPI_COMM_SELF, path.text, &unused);
    KF_THEN(status, kf_contents_get_text(&file, "kernels", &earlier, &unused));
    if (kf_file_close(&file, status, &unused) == KF_OK && earlier && strcmp(earlier, own) != 0) {
        kf_report_warning(report,
                          "the run has used the %s kernels and goes on with %s, so it will differ "
                          "from an unbroken run by round-off",
                          earlier, own);
    }
    free(earlier);
}

kf_status kf_resume_check_kernels(const kf_output *output, const kf_solver *solver,
                                  kf_report *report, kf_error *error) {
    MPI_Comm comm = solver->grid.comm;
    const char *own = solver->context.work->kernels->name;
    kf_precision precision = solver->deck->precision;
    bool resumed = output->checkpoint >= 0;
    bool converted = resumed && output->written.single != (precision == KF_SINGLE);
    if (converted) {
        kf_report_line(report, "the precision changes from %s",
                       precision == KF_SINGLE ? "double to single" : "single to double");
    }
    int64_t mark = (int64_t)kf_contents_checksum(own, NULL, 0), most[] = {mark, -mark};
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPI_INT64_T, MPI_MAX, comm));
    if (most[0] != -most[1]) {
        kf_report_warning(report,
                          "the ranks' processors run different kernels, so round-off will "
                          "depend on the layout; for equal bits, use processors of one kind");
    } else if (kf_rank(comm) == 0 && resumed && !converted) {
        compare_kernels(output, own, report);
    }
    return KF_OK;
}

/* Snapshots from before the checkpoint go back into the series, unopened if it knew their `times`.
 * Later ones stay, to be replaced in turn, while they are those that this job would write; the rest
 * are set aside. */
static kf_status sort_snapshots(kf_output *output, const kf_solver *solver, const double *times,
                                bool changed, kf_report *report, kf_error *error) {
    const kf_directory *directory = &output->directory;
    int64_t number = output->written.snapshots, strays = 0;
    double last = output->written.snapshot_time, now = solver->state.time;
    for (int i = 0; i < directory->count; i++) {
        kf_entry entry = directory->entries[i];
        if (!is_whole(entry, KF_SNAPSHOT)) {
            continue;
        }
        double time = entry.number < output->written.snapshots ? times[entry.number] : NAN;
        char *deck = NULL;
        kf_path path = kf_directory_path(directory, entry);
        bool sound =
            isfinite(time) || kf_snapshot_identify(path.text, &time, &deck, error) == KF_OK;
        free(deck);
        double due = number > 0 ? kf_schedule_snapshot(solver->deck, last, now) : 0;
        if (entry.number < output->written.snapshots && sound) {
            KF_TRY(kf_xdmf_append(&output->xdmf, directory, solver->deck, &solver->grid, entry,
                                  time, error));
        } else if (entry.number < output->written.snapshots) {
            kf_report_warning(report, "cannot use %s: %s", path.text, error->message);
        } else if (sound && !changed && entry.number == number && time == due) {
            number++;
            last = now = time;
        } else {
            KF_TRY(kf_directory_set_aside(directory, entry, error));
            strays++;
        }
    }
    if (strays > 0) {
        kf_report_line(report, "snapshots that this run will not repeat now end in " KF_SET_ASIDE);
    }
    return KF_OK;
}

static kf_status tidy(const kf_output *output, kf_earlier_run choice, kf_error *error) {
    const kf_directory *directory = &output->directory;
    for (int i = 0; i < directory->count; i++) {
        kf_entry entry = directory->entries[i];
        if (choice == KF_OVERWRITE || entry.condition == KF_IN_PROGRESS ||
            is_whole(entry, KF_LAST_STATE)) {
            KF_TRY(kf_directory_remove(directory, entry, error));
        } else if (is_whole(entry, KF_CHECKPOINT) && entry.number > output->checkpoint) {
            /* A damaged checkpoint must not count as one of those that are kept. */
            KF_TRY(kf_directory_set_aside(directory, entry, error));
        }
    }
    return KF_OK;
}

kf_status kf_resume_take_over(kf_output *output, const kf_solver *solver, kf_earlier_run choice,
                              bool changed, kf_report *report, kf_error *error) {
    kf_directory *directory = &output->directory;
    kf_written *written = &output->written;
    KF_TRY(kf_directory_claim(directory, error));
    if (directory->unprotected) {
        kf_report_warning(report,
                          "the file system of %s has no locks: do not start a second run there",
                          directory->path);
    }
    KF_TRY(tidy(output, choice, error));
    KF_TRY(kf_history_open(&output->history, directory, output->checkpoint,
                           (size_t)written->history_size, error));
    if (output->history.displaced && output->checkpoint >= 0) {
        kf_report_warning(
            report, "diagnostics.csv is not the table that the checkpoint recorded, so it has been "
                    "edited or is another run's; it now ends in " KF_SET_ASIDE);
    }
    double *times = NULL;
    KF_NEW(times, (size_t)written->snapshots);
    kf_xdmf_read_times(directory, written->snapshots, times);
    kf_status status = kf_xdmf_open(&output->xdmf, directory, error);
    if (choice == KF_RESUME) {
        KF_THEN(status, sort_snapshots(output, solver, times, changed, report, error));
    }
    free(times);
    return status;
}
