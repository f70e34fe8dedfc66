#include "base/error.h"

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void kf_error_set(kf_error *error, kf_status status, const char *format, ...) {
    /* The arguments may quote the previous message. */
    kf_error raised = {.status = status, .collective = false};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raised.message, sizeof raised.message, format, arguments);
    va_end(arguments);
    *error = raised;
}

kf_status kf_error_agree(MPI_Comm comm, kf_status status, kf_error *error) {
    int rank = 0;
    MPI_Comm_rank(comm, &rank);
    int first = status == KF_OK ? INT_MAX : rank;
    MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm);
    if (first == INT_MAX) {
        return status;
    }
    MPI_Bcast(error, (int)sizeof *error, MPI_BYTE, first, comm);
    error->collective = true;
    return status == KF_OK || error->status != KF_OK ? error->status : status;
}

void kf_error_from_library(kf_error *error, int code, const char *call) {
    kf_error_set(error, KF_FAILED, "%.*s failed with code %d", (int)strcspn(call, "("), call, code);
}
