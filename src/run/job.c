#include "run/job.h"

#include "base/events.h"
#include "monitor/watch.h"
#include "run/plan.h"
#include "run/schedule.h"
#include "run/steer.h"

#include <inttypes.h>

/* "the local frame", or "the local frame for 1 of 2 populations". */
static kf_phrase describe_frames(const kf_state *state) {
    kf_phrase phrase;
    int local = kf_state_local_frames(state);
    if (local == 0 || local == state->count) {
        snprintf(phrase.text, sizeof phrase.text, "the %s frame", local ? "local" : "global");
    } else {
        snprintf(phrase.text, sizeof phrase.text, "the local frame for %hd of %hd populations",
                 (short)local, (short)state->count);
    }
    return phrase;
}

kf_status kf_job_prepare(kf_job *job, MPI_Comm comm, const kf_deck *deck, kf_earlier_run choice,
                         double launched, kf_error *error) {
    *job = (kf_job){.output = kf_output_make(deck),
                    .choice = choice,
                    .report = kf_report_make(kf_rank(comm)),
                    .watch.launched = launched};
    KF_TRY(KF_ON_RANK_0(comm, kf_resume_inspect(&job->output, choice, error)));
    KF_TRY(kf_resume_check_shared(comm, deck, error));
    KF_TRY(kf_deck_write_stored(deck, &job->output.deck, error));
    KF_TRY(kf_solver_create(&job->solver, comm, deck, NULL, error));
    if (choice == KF_RESUME) {
        PetscLogEvent event = kf_event_begin("KfLoad");
        kf_status status =
            kf_resume_load(&job->output, &job->solver, &job->report, &job->changes, error);
        kf_event_end(event);
        KF_TRY(status);
    }
    return job->output.checkpoint < 0 ? kf_solver_start(&job->solver, error)
           : job->changes             ? kf_steer_resume(&job->solver, error)
                                      : kf_solver_resume(&job->solver, error);
}

static void report_start(kf_job *job) {
    const kf_grid *grid = &job->solver.grid;
    const kf_state *state = &job->solver.state;
    kf_report_line(&job->report, "kinflock " KF_VERSION ": %s cells%s on %d rank%s, into %s",
                   kf_report_sizes(grid->dim, grid->box).text,
                   kf_report_nodes(job->solver.deck).text, grid->ranks, grid->ranks > 1 ? "s" : "",
                   job->output.directory.path);
    for (int s = 0; s < job->solver.deck->species_count; s++) {
        if (job->solver.deck->species[s].method == KF_AS_INDIVIDUALS) {
            kf_swarm_plan swarm = kf_swarm_plan_of(job->solver.context.swarm, state);
            kf_report_line(&job->report, "%s", kf_plan_describe(job->solver.deck, &swarm, s).text);
        }
    }
    if (state->count > job->solver.deck->species_count) {
        kf_report_line(&job->report, "%d populations, since streams have frames of their own",
                       state->count);
    }
    kf_plan plan;
    kf_error unused;
    bool planned = kf_plan_make(job->solver.deck, grid->ranks, &plan, &unused) == KF_OK;
    if (planned && plan.division.populations > state->count) {
        kf_report_line(&job->report, "note: the streams go on sharing a frame, as they began");
    } else if (planned && plan.division.withheld) {
        kf_report_line(
            &job->report, "note: " KF_STREAMS_WITHHELD, plan.division.withheld,
            kf_report_bytes(plan.division.withheld * grid->ranks * plan.population_bytes).text);
    }
    if (job->output.checkpoint >= 0) {
        kf_entry entry = {.kind = KF_CHECKPOINT, .number = job->output.checkpoint};
        kf_report_line(&job->report, "resuming at t = %g from %s", state->time,
                       kf_directory_name(entry).text);
        for (const char *line = job->changes; line && *line; line += strcspn(line, "\n") + 1) {
            line += strlen(KF_CHANGED);
            kf_report_line(&job->report, "changed %.*s", (int)strcspn(line, "\n"), line);
        }
    } else if (job->solver.context.fields && !job->solver.context.setup.only_headings &&
               job->solver.deck->frame == KF_FRAME_AUTO) {
        kf_report_line(&job->report, "t = 0: starting in %s", describe_frames(state).text);
    }
}

/* Gives the warnings that the state has now and `before` did not. */
static void report_warnings(kf_job *job, const kf_state *before) {
    const double *warned_at = job->solver.state.warned_at;
    for (int w = 0; w < KF_WARNINGS; w++) {
        if (warned_at[w] >= 0 && !(before && before->warned_at[w] >= 0)) {
            (w == KF_NOTE_PEAK ? kf_report_note : kf_report_warning)(
                &job->report, "at t = %g, %s", warned_at[w],
                kf_watch_advice(job->solver.deck, &job->solver.state, w).text);
        }
    }
}

/* Takes a step and writes what falls due. Only snapshot times shorten a step, and whether a row is
 * written depends on the state alone: so a run goes the same way however it is broken up. */
static kf_status take_step(kf_job *job, kf_error *error) {
    kf_solver *solver = &job->solver;
    const kf_state *state = &solver->state, before = *state;
    double until =
        kf_schedule_snapshot(solver->deck, job->output.written.snapshot_time, state->time);
    int local = kf_state_local_frames(state);
    double began = kf_stop_clock();
    KF_TRY(kf_solver_step(solver, until, error));
    job->stepping += kf_stop_clock() - began;
    job->watch.steps++;

    bool switched = kf_state_local_frames(state) != local, arrived = state->time >= until;
    if (switched) {
        kf_report_line(&job->report, "t = %g: switched to %s", state->time,
                       describe_frames(state).text);
    }
    report_warnings(job, &before);
    if (switched || arrived || state->step % solver->deck->output.diagnostics_every == 0) {
        KF_TRY(kf_output_row(&job->output, solver, error));
    }
    if (arrived) {
        KF_TRY(kf_output_snapshot(&job->output, solver, error));
    }
    job->watch.longest_step = fmax(job->watch.longest_step, kf_stop_clock() - began);
    return KF_OK;
}

static kf_status save(kf_job *job, kf_error *error) {
    if (job->output.checkpoint == job->solver.state.step) {
        return KF_OK;
    }
    double began = kf_stop_clock();
    KF_TRY(kf_output_checkpoint(&job->output, &job->solver, error));
    job->watch.saved = kf_stop_clock();
    job->watch.longest_checkpoint = fmax(job->watch.longest_checkpoint, job->watch.saved - began);
    return KF_OK;
}

/* The checkpoint comes first, since the job may be killed at any moment now. */
static kf_status save_and_show(kf_job *job, kf_error *error) {
    KF_TRY(save(job, error));
    return kf_output_last_state(&job->output, &job->solver, error);
}

/* A stall leaves the state whole. `error` says why the run stalled. */
static kf_status save_stalled(kf_job *job, kf_error *error) {
    kf_error stall = *error;
    if (save_and_show(job, error) != KF_OK) {
        bool collective = error->collective;
        kf_error_set(error, KF_FAILED, "%s. Then: %s", stall.message, error->message);
        error->collective = collective;
        return KF_FAILED;
    }
    return KF_FAIL_ALL(error, KF_FAILED, "%s. The run is saved in %s", stall.message,
                       job->output.directory.path);
}

static kf_status loop(kf_job *job, kf_error *error) {
    const kf_deck *deck = job->solver.deck;
    const kf_state *state = &job->solver.state;
    job->watch.saved = kf_stop_clock();
    double previous = state->time;
    while (state->time < deck->time.end) {
        kf_report_progress(&job->report, kf_stop_clock(), state->step, state->time, deck->time.end);
        bool due = false;
        KF_TRY(
            kf_stop_decide(job->solver.grid.comm, deck, &job->watch, &job->stopped, &due, error));
        if (job->stopped != KF_GO_ON) {
            break;
        }
        if (due || kf_schedule_checkpoint(deck, previous, state->time)) {
            KF_TRY(save(job, error));
        }
        previous = state->time;
        kf_status status = take_step(job, error);
        if (status != KF_OK) {
            return job->solver.stalled ? save_stalled(job, error) : status;
        }
    }
    return save_and_show(job, error);
}

kf_status kf_job_run(kf_job *job, kf_error *error) {
    kf_solver *solver = &job->solver;
    bool resumed = job->output.checkpoint >= 0;
    if (resumed && solver->state.time >= solver->deck->time.end) {
        kf_report_line(&job->report, "nothing to do: the run in %s has already reached time.end",
                       job->output.directory.path);
        return KF_OK;
    }
    KF_TRY(KF_ON_RANK_0(solver->grid.comm, kf_resume_take_over(&job->output, solver, job->choice,
                                                               job->changes, &job->report, error)));
    KF_TRY(kf_resume_check_kernels(&job->output, solver, &job->report, error));
    report_start(job);
    if (!resumed) {
        report_warnings(job, NULL);
        KF_TRY(kf_output_row(&job->output, solver, error));
        KF_TRY(kf_output_snapshot(&job->output, solver, error));
    }
    /* From now on every resume goes on under the new physics, however this job ends. */
    KF_TRY(job->changes ? kf_output_checkpoint(&job->output, solver, error) : KF_OK);
    PetscLogStage stage = 0;
    KF_CALL(PetscLogStageRegister("Time loop", &stage));
    KF_CALL(PetscLogStagePush(stage));
    kf_status status = loop(job, error);
    (void)PetscLogStagePop();
    kf_report_clear(&job->report);
    return status;
}

char *kf_job_summary(const kf_job *job) {
    static const char *const causes[] = {[KF_STOP_STEPS] = "time.max_steps",
                                         [KF_STOP_WALL] = "time.wall_limit",
                                         [KF_STOP_SIGNAL] = "a signal"};
    const kf_solver *solver = &job->solver;
    const kf_state *state = &solver->state;
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (!out) {
        return NULL;
    }
    if (job->stopped == KF_GO_ON) {
        fprintf(out, "finished at t = %g, step %" PRId64 ", with %" PRId64 " snapshot%s in %s\n",
                state->time, state->step, job->output.written.snapshots,
                job->output.written.snapshots == 1 ? "" : "s", job->output.directory.path);
    } else {
        fprintf(out, "stopped by %s at t = %g of %g, step %" PRId64 "; add --resume to go on\n",
                causes[job->stopped], state->time, solver->deck->time.end, state->step);
    }
    for (int w = 0; w < KF_WARNINGS; w++) {
        if (state->warned_at[w] >= 0 && w != KF_NOTE_PEAK) {
            fprintf(out, "note the warning at t = %g: %s\n", state->warned_at[w],
                    kf_watch_advice(solver->deck, state, w).text);
        }
    }
    bool nodes = kf_deck_uses(solver->deck, KF_ON_GRID);
    double cell_steps = 0;
    for (int p = 0; p < state->count; p++) {
        double cells = (double)solver->grid.box[0] * solver->grid.box[1] * solver->grid.box[2] *
                       solver->grid.block;
        cell_steps += job->watch.steps * (nodes ? state->populations[p]->kind->has_nodes * cells
                                                : solver->totals[p].count);
    }
    double cost = cell_steps > 0 ? 1e9 * job->stepping / cell_steps : 0;
    /* Four digits and never an exponent, for scripts that read it. */
    int decimals = cost > 0 ? (int)fmax(0, 3 - floor(log10(cost))) : 0;
    fprintf(out, "%" PRId64 " step%s in %s, %.*f ns per %s-step\n", job->watch.steps,
            job->watch.steps == 1 ? "" : "s", kf_report_duration(job->stepping).text, decimals,
            cost, nodes ? "cell" : "individual");
    fclose(out);
    return text;
}

void kf_job_destroy(kf_job *job) {
    kf_solver_destroy(&job->solver);
    kf_output_destroy(&job->output);
    free(job->changes);
}
