/* The program's commands that take a deck. */
#ifndef KF_CLI_COMMANDS_H
#define KF_CLI_COMMANDS_H

#include "cli/arguments.h"
#include "cli/launch.h"

/* Collective, and so are the errors that it returns; any other ends the program.
 * It serves `verify` too. `launched` is kf_stop_clock when the program began. */
kf_status kf_command_run(const kf_launch *launch, const kf_arguments *arguments, double launched,
                         bool *stopped_early, kf_error *error);

/* Collective, once PETSc is running. Estimates the errors of the run in the deck's directory, or
 * with overrides compares it with individuals. */
kf_status kf_command_verify(const kf_deck *deck, const kf_arguments *arguments, kf_error *error);

/* Not collective. Checks a deck and prints what a job on `ranks` ranks would need. */
kf_status kf_command_check(const kf_arguments *arguments, int ranks, kf_error *error);

/* Not collective. Fails as `run` would, if the deck's scheme refuses its initial state. */
kf_status kf_command_try_start(const kf_deck *deck, kf_error *error);

#endif
