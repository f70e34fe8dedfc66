/* The limits of the machine that this process runs on, in bytes. Nothing here is collective. */
#ifndef KF_RUN_MACHINE_H
#define KF_RUN_MACHINE_H

/* The node's memory, or the limit of this job's control group if that is less. */
double kf_machine_memory(void);

/* How much more this process may allocate under its ulimits. */
double kf_machine_address_space(void);

#endif
