/* A run's output directory: the names of its files, and its lock. Nothing here is collective. */
#ifndef KF_FILES_DISK_DIRECTORY_H
#define KF_FILES_DISK_DIRECTORY_H

#include "files/disk/disk.h"

#include <stdint.h>

/* Ends the name of a file that a resumed run has no use for, but that its user might. */
#define KF_SET_ASIDE ".set-aside"

/* In the order of removal, so that whatever an interrupted removal leaves is still consistent. */
typedef enum {
    KF_ESTIMATES,
    KF_CHECKPOINT,
    KF_HISTORY,
    KF_XDMF,
    KF_LAST_STATE, /* a snapshot of where a run stopped early, outside the series */
    KF_SNAPSHOT,
    KF_OUTPUT_KINDS
} kf_output_kind;
typedef enum { KF_WHOLE, KF_IN_PROGRESS, KF_DISCARDED, KF_CONDITIONS } kf_condition;

/* One of kinflock's own files. */
typedef struct {
    kf_output_kind kind;
    int64_t number; /* a snapshot's place in the series, or a checkpoint's step */
    kf_condition condition;
    char tail[48]; /* the rest of the name of a file in progress, or of MPI-IO's lock on it */
} kf_entry;

/* Starts as {.path = ..., .lock = -1}. */
typedef struct {
    const char *path;
    int lock;
    bool unprotected;  /* the file system has no locks */
    kf_entry *entries; /* as last listed: by kind, then by number */
    int count;
} kf_directory;

/* The name of a file within its directory, and its whole path. */
kf_path kf_directory_name(kf_entry entry);
kf_path kf_directory_path(const kf_directory *directory, kf_entry entry);

/* Lists the directory, if it exists. */
kf_status kf_directory_list(kf_directory *directory, kf_error *error);

/* Lists it, and takes its lock, if it has one, changing nothing.
 * Fails with KF_BAD_INPUT if a live run holds the lock. */
kf_status kf_directory_inspect(kf_directory *directory, kf_error *error);

/* Creates the directory and its lock, where the inspection found none. */
kf_status kf_directory_claim(kf_directory *directory, kf_error *error);

kf_status kf_directory_remove(const kf_directory *directory, kf_entry entry, kf_error *error);
kf_status kf_directory_set_aside(const kf_directory *directory, kf_entry entry, kf_error *error);

/* Removes all but the newest `keep` checkpoints. */
kf_status kf_directory_prune(kf_directory *directory, int keep, kf_error *error);

/* Gives up the lock. */
void kf_directory_release(kf_directory *directory);

#endif
