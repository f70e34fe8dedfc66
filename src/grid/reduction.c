#include "grid/reduction.h"

#include "base/events.h"
#include "base/memory.h"

#include <stdlib.h>
#include <string.h>

/* A message is a row of 64-bit words: runs of one kind, each after its kind and its length. */
typedef enum { SUM, COUNTS, MAXIMA } run_kind;
enum { KIND, LENGTH, HEADER, SUM_WORDS = sizeof(kf_packed_sum) / sizeof(int64_t) };

struct kf_reduction {
    MPI_Comm comm;
    int ranks;
    MPI_Op combine;
    int64_t *words;
    void **targets; /* of each run, at the place of its header */
    size_t used, room;
    bool exhausted; /* memory */
    kf_error fault;
};

static double as_real(int64_t word) {
    double value = 0;
    memcpy(&value, &word, sizeof value);
    return value;
}

/* The whole message is one element, so that MPI cannot cut a run in two. */
// NOLINTNEXTLINE(readability-non-const-parameter): the signature is MPI's
static void combine(void *theirs, void *ours, int *elements, MPI_Datatype *type) {
    int bytes = 0;
    MPI_Type_size(*type, &bytes);
    const int64_t *from = theirs, *end = from + (size_t)*elements * bytes / sizeof *from;
    for (int64_t *to = ours; from < end;) {
        int64_t kind = from[KIND], length = from[LENGTH];
        for (from += HEADER, to += HEADER; length > 0; length--, from++, to++) {
            *to = kind != MAXIMA ? *to + *from : as_real(*from) > as_real(*to) ? *from : *to;
        }
    }
}

kf_status kf_reduction_create(MPI_Comm comm, kf_reduction **reduction, kf_error *error) {
    KF_NEW(*reduction, 1);
    **reduction = (kf_reduction){.comm = comm, .combine = MPI_OP_NULL};
    KF_CALL(MPI_Comm_size(comm, &(*reduction)->ranks));
    KF_CALL(MPI_Op_create(combine, true, &(*reduction)->combine));
    return KF_OK;
}

void kf_reduction_destroy(kf_reduction *reduction) {
    if (!reduction) {
        return;
    }
    if (reduction->combine != MPI_OP_NULL) {
        MPI_Op_free(&reduction->combine);
    }
    free(reduction->words);
    free(reduction->targets);
    free(reduction);
}

static bool make_room(kf_reduction *self, size_t words) {
    if (self->used + words > self->room && !self->exhausted) {
        size_t room = 2 * (self->used + words);
        int64_t *more_words = realloc(self->words, room * sizeof *more_words);
        self->words = more_words ? more_words : self->words;
        void **more_targets = realloc(self->targets, room * sizeof *more_targets);
        self->targets = more_targets ? more_targets : self->targets;
        self->exhausted = !more_words || !more_targets;
        self->room = room;
    }
    return !self->exhausted;
}

static void queue(kf_reduction *self, run_kind kind, size_t length, const void *words,
                  void *target) {
    if (make_room(self, HEADER + length)) {
        int64_t *run = self->words + self->used;
        run[KIND] = kind;
        run[LENGTH] = (int64_t)length;
        memcpy(run + HEADER, words, length * sizeof *run);
        self->targets[self->used] = target;
        self->used += HEADER + length;
    }
}

void kf_reduction_sums(kf_reduction *reduction, int count, const kf_sum *sums, double *totals) {
    for (int i = 0; i < count; i++) {
        kf_packed_sum packed = kf_sum_pack(&sums[i]);
        queue(reduction, SUM, SUM_WORDS, &packed, &totals[i]);
    }
}

void kf_reduction_maxima(kf_reduction *reduction, int count, double *values) {
    for (int i = 0; i < count; i++) {
        values[i] += 0.0; /* -0 and 0 tie, and the winner would depend on the rank count */
    }
    queue(reduction, MAXIMA, (size_t)count, values, values);
}

void kf_reduction_counts(kf_reduction *reduction, size_t count, int64_t *counts) {
    queue(reduction, COUNTS, count, counts, counts);
}

void kf_reduction_fail(kf_reduction *reduction, const kf_error *fault) {
    if (reduction->fault.status == KF_OK) {
        reduction->fault = *fault;
    }
}

static kf_status exchange(kf_reduction *self, kf_error *error) {
    PetscLogEvent event = kf_event_begin("KfReduce");
    MPI_Datatype message = MPI_DATATYPE_NULL;
    KF_CALL(MPI_Type_contiguous((int)self->used, MPI_INT64_T, &message));
    KF_CALL(MPI_Type_commit(&message));
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, self->words, 1, message, self->combine, self->comm));
    KF_CALL(MPI_Type_free(&message));
    kf_event_end(event);
    return KF_OK;
}

static void deliver(int64_t *run, void *target) {
    if (run[KIND] == SUM) {
        *(double *)target = kf_sum_value((kf_packed_sum *)(run + HEADER));
    } else {
        memcpy(target, run + HEADER, (size_t)run[LENGTH] * sizeof *run);
    }
}

kf_status kf_reduce(kf_reduction *reduction, kf_error *error) {
    int64_t faults = reduction->fault.status != KF_OK;
    kf_reduction_counts(reduction, 1, &faults);
    if (reduction->exhausted) {
        return KF_FAIL(error, KF_FAILED, "out of memory");
    }
    KF_TRY(reduction->ranks > 1 ? exchange(reduction, error) : KF_OK);
    for (size_t at = 0; at < reduction->used; at += HEADER + reduction->words[at + LENGTH]) {
        deliver(reduction->words + at, reduction->targets[at]);
    }
    reduction->used = 0;
    if (faults == 0) {
        return KF_OK;
    }
    *error = reduction->fault;
    reduction->fault.status = KF_OK;
    return kf_error_agree(reduction->comm, error->status, error);
}
