/* The environment variables that MPI and HDF5 start from. Nothing here is collective. */
#ifndef KF_RUN_ENVIRONMENT_H
#define KF_RUN_ENVIRONMENT_H

#include <stdbool.h>

/* Whether mpirun, srun or the like started this process. */
bool kf_environment_has_launcher(void);

/* Sets defaults for Open MPI and HDF5, before they start. Whatever the user has set stands. */
void kf_environment_tune(void);

#endif
