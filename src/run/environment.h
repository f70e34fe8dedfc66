/* The environment variables that MPI and HDF5 start from. Nothing here is collective. */
#ifndef KF_RUN_ENVIRONMENT_H
#define KF_RUN_ENVIRONMENT_H

#include "base/error.h"

/* Whether mpirun, srun or the like started this process. */
bool kf_environment_has_launcher(void);

/* Sets defaults for Open MPI and HDF5, before they start. Whatever the user has set stands. */
void kf_environment_tune(void);

/* Not collective. Refuses a rank that is alone although its launcher started several, as happens
 * under the launcher of another MPI. */
kf_status kf_environment_check(kf_error *error);

#endif
