#include "run/input.h"

#include "base/memory.h"
#include "io/steps.h"

#include <stdlib.h>

static kf_status share(MPI_Comm comm, char **bytes, size_t *size, kf_error *error) {
    KF_CALL(MPI_Bcast(size, (int)sizeof *size, MPI_BYTE, 0, comm));
    if (kf_rank(comm) != 0) {
        KF_NEW(*bytes, *size + 1);
    }
    KF_CALL(MPI_Bcast(*bytes, (int)*size, MPI_BYTE, 0, comm));
    return KF_OK;
}

kf_status kf_input_read(MPI_Comm comm, kf_deck_source source, kf_deck *deck, kf_error *error) {
    *deck = (kf_deck){0};
    char *bytes = NULL;
    kf_status status =
        KF_ON_RANK_0(comm, kf_deck_read_file(source.path, &bytes, &source.size, error));
    KF_THEN(status, share(comm, &bytes, &source.size, error));
    source.bytes = bytes;
    KF_THEN(status, kf_error_agree(comm, kf_deck_parse(deck, &source, error), error));
    free(bytes);
    return status;
}
