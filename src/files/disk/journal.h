/* A text file that grows while others read it. Nothing here is collective. */
#ifndef KF_FILES_DISK_JOURNAL_H
#define KF_FILES_DISK_JOURNAL_H

#include "files/disk/disk.h"

/* Starts as {.descriptor = -1}. */
typedef struct {
    kf_path path, unfinished;
    int descriptor;
    size_t size;         /* without the closing */
    const char *closing; /* static text that stays at the end */
} kf_journal;

/* Starts an empty journal under a temporary name. */
kf_status kf_journal_begin(kf_journal *journal, const char *path, const char *closing,
                           kf_error *error);

/* Given the status of the work so far, puts the journal in the place of whatever had its name, or
 * else removes it. */
kf_status kf_journal_publish(const kf_journal *journal, kf_status status, kf_error *error);

/* Adds text, all of it or none. */
kf_status kf_journal_append(kf_journal *journal, const char *text, kf_error *error);

kf_status kf_journal_flush(const kf_journal *journal, kf_error *error);

void kf_journal_close(kf_journal *journal);

#endif
