/* What the files behind include/kinflock/kinflock.h share. */
#ifndef KF_API_SIMULATION_H
#define KF_API_SIMULATION_H

#include "run/solver.h"

#include <fenv.h>
#include <kinflock/kinflock.h>
#include <locale.h>

/* What kf_simulation_set replaces. It must not move. */
typedef struct {
    kf_deck deck;
    char *resolved;
    kf_solver solver;
} kf_problem;

struct kf_simulation {
    MPI_Comm comm; /* a duplicate, so that no message is mistaken for one of the caller's */
    kf_problem *problem;
    char species[KF_MOST_SPECIES + 1][64]; /* their names, which outlast a deck */
    kf_grid box; /* whose DMDA the caller's vectors keep, wherever the window goes */
    void *lent;  /* the last array or text that the caller was given */
    bool spoilt; /* a step or a load broke off, and left the state half changed */
};

/* The caller's settings, which results must not depend on. */
typedef struct {
    locale_t locale;
    fenv_t arithmetic;
} kf_host;

/* Between these two, PETSc prints no errors, numbers have decimal points, and arithmetic rounds to
 * nearest, keeps subnormals and traps nothing. The second returns `status`. */
kf_host kf_host_enter(void);
kf_status kf_host_leave(kf_host host, kf_status status);

/* Starts PETSc if need be, and MPI too if this process is to work `alone`. */
kf_status kf_host_start(bool alone, kf_error *error);

/* Not collective, but all ranks fail alike. */
kf_status kf_simulation_require_state(const kf_simulation *simulation, kf_error *error);
kf_status kf_simulation_find_species(const kf_simulation *simulation, const char *name,
                                     int *species, kf_error *error);

/* The same, for one that is made of individuals. Without a name it is a deck's only species. */
kf_status kf_simulation_find_individuals(const kf_simulation *simulation, const char *name,
                                         int *species, kf_error *error);

#endif
