/* Plain files, written so that a crash or a full disk leaves nothing half done. Not collective. */
#ifndef KF_FILES_DISK_DISK_H
#define KF_FILES_DISK_DISK_H

#include "base/ranks.h"

#include <limits.h>
#include <sys/types.h>

/* Follows the name of a file that is still being written; a hyphen and a number may come next. */
#define KF_UNFINISHED ".tmp"

typedef struct {
    char text[PATH_MAX + 1];
} kf_path;

/* A path that does not fit stays too long for the system, so using it fails. */
kf_path kf_disk_path(const char *format, ...) KF_PRINTF(1, 2);

/* Raises KF_FAILED as "cannot VERB PATH: what errno says". */
kf_status kf_disk_fail(const char *verb, const char *path, kf_error *error);

/* These two move all `size` bytes, or return false with errno set. */
bool kf_disk_write(int descriptor, const char *bytes, size_t size, off_t offset);
bool kf_disk_read(int descriptor, char *bytes, size_t size, off_t offset);

/* Waits until the file is on the disk. Returns false with errno set if it cannot be. */
bool kf_disk_flush(int descriptor);

/* Whether a new file of this size could be written now, as far as the file system will say.
 * If not, errno tells why. */
bool kf_disk_has_room(const char *path, double bytes);

/* Makes an empty file with a new name in a directory or, if that does not exist yet, in the nearest
 * one above it. Yields its path, which is empty on failure. */
kf_path kf_disk_make_probe(const char *directory);

/* Whether a file that another host has just made can be written from this one. It allows a network
 * file system a moment. If not, errno tells why. */
bool kf_disk_appears(const char *path);

/* This host's name. It leaves errno alone. */
kf_path kf_disk_host(void);

/* Flushes `from`, renames it and flushes its directory. */
kf_status kf_disk_publish(const char *from, const char *to, kf_error *error);

/* Creates a directory and any that are missing above it. */
kf_status kf_disk_make_directory(const char *path, kf_error *error);

#endif
