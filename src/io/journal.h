/* A text file that grows while others read it. Nothing here is collective. */
#ifndef KF_IO_JOURNAL_H
#define KF_IO_JOURNAL_H

#include "io/disk.h"

/* Starts as {.descriptor = -1}. */
typedef struct {
    kf_path path;
    int descriptor;
    size_t size;         /* without the closing */
    const char *closing; /* static text that stays at the end */
} kf_journal;

/* Replaces the file, in one step, by `size` bytes of text and the closing. */
kf_status kf_journal_open(kf_journal *journal, const char *path, const char *text, size_t size,
                          const char *closing, kf_error *error);

/* Adds text, all of it or none. */
kf_status kf_journal_append(kf_journal *journal, const char *text, kf_error *error);

/* Flushes the file and reads it back. The caller frees *text in any case. */
kf_status kf_journal_copy(const kf_journal *journal, char **text, kf_error *error);

void kf_journal_close(kf_journal *journal);

#endif
