#include "run/output.h"

#include "base/events.h"
#include "files/snapshot.h"
#include "files/xdmf.h"
#include "monitor/diagnostics.h"

kf_output kf_output_make(const kf_deck *deck) {
    return (kf_output){.directory = {.path = deck->output.directory, .lock = -1},
                       .history.journal.descriptor = -1,
                       .xdmf.descriptor = -1,
                       .checkpoint = -1};
}

kf_status kf_output_row(kf_output *output, const kf_solver *solver, kf_error *error) {
    const kf_grid *grid = &solver->grid;
    kf_row row;
    PetscLogEvent event = kf_event_begin("KfRow");
    kf_status status = kf_diagnostics_row(solver->deck, &solver->context, &solver->state,
                                          solver->totals, &row, error);
    KF_THEN(status, KF_ON_RANK_0(grid->comm, kf_history_append(&output->history, &row, error)));
    kf_row_destroy(&row);
    kf_event_end(event);
    return status;
}

static kf_status write_snapshot(kf_output *output, const kf_solver *solver, kf_entry entry,
                                kf_error *error) {
    const kf_grid *grid = &solver->grid;
    const kf_state *state = &solver->state;
    PetscLogEvent event = kf_event_begin("KfSnapshot");
    kf_status status =
        kf_snapshot_write(kf_directory_path(&output->directory, entry).text, solver->deck,
                          &solver->context, state, output->deck, error);
    kf_event_end(event);
    KF_TRY(status);
    return KF_ON_RANK_0(grid->comm, kf_xdmf_append(&output->xdmf, &output->directory, solver->deck,
                                                   grid, entry, state->time, error));
}

kf_status kf_output_snapshot(kf_output *output, const kf_solver *solver, kf_error *error) {
    kf_entry entry = {.kind = KF_SNAPSHOT, .number = output->written.snapshots++};
    output->written.snapshot_time = solver->state.time;
    return write_snapshot(output, solver, entry, error);
}

kf_status kf_output_last_state(kf_output *output, const kf_solver *solver, kf_error *error) {
    return solver->state.time > output->written.snapshot_time
               ? write_snapshot(output, solver, (kf_entry){.kind = KF_LAST_STATE}, error)
               : KF_OK;
}

kf_status kf_output_checkpoint(kf_output *output, kf_solver *solver, kf_error *error) {
    const kf_grid *grid = &solver->grid;
    kf_entry entry = {.kind = KF_CHECKPOINT, .number = solver->state.step};
    kf_written written = output->written;
    written.history_size = (int64_t)output->history.journal.size;
    written.history = output->history.journal.descriptor;
    KF_CALL(MPI_Bcast(&written.history_size, 1, MPI_INT64_T, 0, grid->comm));
    PetscLogEvent event = kf_event_begin("KfCheckpoint");
    kf_status status = KF_ON_RANK_0(grid->comm, kf_journal_flush(&output->history.journal, error));
    KF_THEN(status,
            kf_checkpoint_write(kf_directory_path(&output->directory, entry).text, &solver->context,
                                &solver->state, output->deck, &written, error));
    kf_event_end(event);
    KF_TRY(status);
    output->checkpoint = entry.number;
    int keep = solver->deck->checkpoint.keep;
    return KF_ON_RANK_0(grid->comm, kf_directory_prune(&output->directory, keep, error));
}

void kf_output_destroy(kf_output *output) {
    kf_history_close(&output->history);
    kf_journal_close(&output->xdmf);
    kf_directory_release(&output->directory);
    free(output->deck);
}
