/* The limits of the machine that this process runs on, in bytes. Nothing here is collective. */
#ifndef KF_RUN_MACHINE_H
#define KF_RUN_MACHINE_H

/* The node's memory, or the limit of this job's control group if that is less. */
double kf_machine_memory(void);

/* The tighter of this process's ulimits, and how much more it may allocate under them. */
double kf_machine_ulimit(void);
double kf_machine_address_space(void);

/* What this process holds now; 0 if the system does not tell. */
double kf_machine_resident(void);

#endif
