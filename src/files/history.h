/* diagnostics.csv. Nothing here is collective. */
#ifndef KF_FILES_HISTORY_H
#define KF_FILES_HISTORY_H

#include "files/disk/directory.h"
#include "files/disk/journal.h"
#include "monitor/row.h"

/* Starts as {.journal.descriptor = -1}. */
typedef struct {
    kf_journal journal;
    char *header;   /* without its line end; NULL until there is one */
    bool displaced; /* a table that differed from the checkpoint's has been set aside */
} kf_history;

/* Starts the history again from the `size` bytes that the checkpoint of this number holds of it, if
 * any. A file that is neither a shorter nor a longer version of that history is set aside. */
kf_status kf_history_open(kf_history *history, const kf_directory *directory, int64_t checkpoint,
                          size_t size, kf_error *error);

/* Adds a row, after the header if it is the first. A table keeps the columns that it began with,
 * even under a later version that has more. */
kf_status kf_history_append(kf_history *history, const kf_row *row, kf_error *error);

void kf_history_close(kf_history *history);

#endif
