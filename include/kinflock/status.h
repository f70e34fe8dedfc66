/* How kinflock's functions report failure. */
#ifndef KINFLOCK_STATUS_H
#define KINFLOCK_STATUS_H

#include <stdbool.h>

/* The values are also the program's exit codes. */
typedef enum { KF_OK = 0, KF_FAILED = 1, KF_BAD_INPUT = 2 } kf_status;

/* Filled in by any call that does not return KF_OK. */
typedef struct {
    kf_status status;
    /* True when every rank holds this same error. If false, other ranks may be waiting for this
     * one, and the only safe course is MPI_Abort. */
    bool collective;
    char message[2048];
} kf_error;

#endif
