/* The words after `kinflock run`, `check` or `verify`. Nothing here is collective. */
#ifndef KF_CLI_ARGUMENTS_H
#define KF_CLI_ARGUMENTS_H

#include "run/resume.h"

typedef struct {
    const char *deck;
    const char **overrides;
    int override_count;
    char **petsc; /* the program's name, then PETSc's options and their values, then NULL */
    int petsc_count;
    kf_earlier_run earlier_run;
    bool changing; /* the physics, on a resume */
    int ranks;     /* 0 if not given */
    bool verifying;
    double tolerance;
} kf_arguments;

/* argv[1] is the command. Destroy the result afterwards, whether or not this succeeds. */
kf_status kf_arguments_parse(kf_arguments *arguments, int argc, char **argv, kf_error *error);

/* The deck and its overrides, still without the deck's bytes. */
kf_deck_source kf_arguments_source(const kf_arguments *arguments);

/* Once PETSc and the solver are set up, fails on any option that nothing has asked for. */
kf_status kf_arguments_check_used(const kf_arguments *arguments, kf_error *error);

void kf_arguments_destroy(kf_arguments *arguments);

#endif
