/* diagnostics.csv. Nothing here is collective. */
#ifndef KF_IO_HISTORY_H
#define KF_IO_HISTORY_H

#include "io/directory.h"
#include "io/journal.h"
#include "population/diagnostics.h"

/* Starts the history again from the `size` bytes that a checkpoint holds of it, if any. A file that
 * is neither a shorter nor a longer version of that history is set aside. */
kf_status kf_history_open(kf_journal *history, const kf_directory *directory, const char *bytes,
                          size_t size, kf_error *error);

/* Adds a row, after the header if it is the first. */
kf_status kf_history_append(kf_journal *history, const kf_row *row, kf_error *error);

#endif
