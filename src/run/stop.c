#include "run/stop.h"

#include <math.h>
#include <signal.h>
#include <time.h>

static volatile sig_atomic_t signalled, set_up;

static void note_signal(int number) {
    if (number == SIGINT && !set_up) {
        signal(SIGINT, SIG_DFL);
        raise(SIGINT);
    }
    signalled = number;
}

double kf_stop_clock(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void kf_stop_catch_signals(void) {
    struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    sigemptyset(&action.sa_mask);
    sigaction(SIGUSR1, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGINT, &action, NULL);
}

void kf_stop_end_set_up(void) {
    set_up = 1;
}

static kf_stop_reason own_reason(const kf_deck *deck, const kf_stopwatch *watch, double now) {
    if (signalled) {
        return KF_STOP_SIGNAL;
    }
    /* Room for another step and a checkpoint, were both twice as slow as ever, and for MPI's own
     * start and end. The last state, if it holds g, counts as a second checkpoint. Every job takes
     * one step, so that a chain of them cannot stand still. */
    double limit = deck->time.wall_limit;
    double saving = (deck->output.distribution ? 2 : 1) * watch->longest_checkpoint;
    double room = 2 * (watch->longest_step + saving) + fmin(0.15 * limit, 5);
    if (watch->steps > 0 && now - watch->launched + room > limit) {
        return KF_STOP_WALL;
    }
    return watch->steps >= deck->time.max_steps ? KF_STOP_STEPS : KF_GO_ON;
}

static bool checkpoint_due(const kf_deck *deck, const kf_stopwatch *watch, double now) {
    /* The cost of a checkpoint must be known well before the limit. */
    bool unmeasured = watch->longest_checkpoint == 0;
    double every = deck->checkpoint.wall_every;
    return (unmeasured && now - watch->launched > deck->time.wall_limit / 3) ||
           (every > 0 && now - watch->saved >= every);
}

kf_status kf_stop_decide(MPI_Comm comm, const kf_deck *deck, const kf_stopwatch *watch,
                         kf_stop_reason *reason, bool *save, kf_error *error) {
    double now = kf_stop_clock();
    int votes[] = {(int)own_reason(deck, watch, now), checkpoint_due(deck, watch, now)};
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, votes, 2, MPI_INT, MPI_MAX, comm));
    *reason = (kf_stop_reason)votes[0];
    *save = votes[1];
    return KF_OK;
}
