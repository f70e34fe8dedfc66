#include "files/disk/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

kf_path kf_disk_path(const char *format, ...) {
    kf_path path;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(path.text, sizeof path.text, format, arguments);
    va_end(arguments);
    return path;
}

kf_status kf_disk_fail(const char *verb, const char *path, kf_error *error) {
    return KF_FAIL(error, KF_FAILED, "cannot %s %.1500s: %s", verb, path, strerror(errno));
}

/* Counts what one read or write moved, and says whether to go on. */
static bool progressed(ssize_t moved, size_t *done) {
    if (moved == 0) {
        errno = EIO;
    }
    *done += moved > 0 ? (size_t)moved : 0;
    return moved > 0 || errno == EINTR;
}

bool kf_disk_write(int descriptor, const char *bytes, size_t size, off_t offset) {
    for (size_t done = 0; done < size;) {
        if (!progressed(pwrite(descriptor, bytes + done, size - done, offset + done), &done)) {
            return false;
        }
    }
    return true;
}

bool kf_disk_read(int descriptor, char *bytes, size_t size, off_t offset) {
    for (size_t done = 0; done < size;) {
        if (!progressed(pread(descriptor, bytes + done, size - done, offset + done), &done)) {
            return false;
        }
    }
    return true;
}

bool kf_disk_flush(int descriptor) {
    return fsync(descriptor) == 0 || errno == EINVAL; /* some file systems have nothing to flush */
}

bool kf_disk_has_room(const char *path, double bytes) {
    int descriptor = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
    if (descriptor < 0) {
        return false;
    }
    int cause = 0;
#ifdef __linux__
    cause = fallocate(descriptor, 0, 0, (off_t)bytes) == 0 ? 0 : errno;
#endif
    close(descriptor);
    unlink(path);
    errno = cause;
    return cause != ENOSPC && cause != EDQUOT && cause != EFBIG;
}

kf_path kf_disk_make_probe(const char *directory) {
    kf_path place = kf_disk_path("%s", directory);
    while (access(place.text, F_OK) != 0 && errno == ENOENT && strcmp(place.text, ".") != 0) {
        place = kf_disk_path("%s", dirname(place.text));
    }
    kf_path probe = kf_disk_path("%s/.kinflock.probe-XXXXXX", place.text);
    int descriptor = mkstemp(probe.text);
    return descriptor >= 0 && close(descriptor) == 0 ? probe : (kf_path){""};
}

bool kf_disk_appears(const char *path) {
    enum { TRIES = 40, PAUSE_US = 50000 };
    for (int tried = 0; access(path, W_OK) != 0; tried++) {
        if (errno != ENOENT || tried == TRIES) {
            return false;
        }
        usleep(PAUSE_US);
        /* Opening a directory makes NFS look at it afresh. */
        kf_path parent = kf_disk_path("%s", path);
        int directory = open(dirname(parent.text), O_RDONLY | O_CLOEXEC);
        if (directory >= 0) {
            close(directory);
        }
    }
    return true;
}

kf_path kf_disk_host(void) {
    int cause = errno;
    kf_path host = {""};
    gethostname(host.text, sizeof host.text - 1);
    errno = cause;
    return host;
}

static bool flush_path(const char *path) {
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) {
        return false;
    }
    bool flushed = kf_disk_flush(descriptor);
    close(descriptor);
    return flushed;
}

kf_status kf_disk_publish(const char *from, const char *to, kf_error *error) {
    kf_path parent = kf_disk_path("%s", to);
    if (!flush_path(from) || rename(from, to) != 0 || !flush_path(dirname(parent.text))) {
        return kf_disk_fail("write", to, error);
    }
    return KF_OK;
}

kf_status kf_disk_make_directory(const char *path, kf_error *error) {
    size_t length = strlen(path);
    for (size_t end = 1; end <= length; end++) {
        if (end < length && path[end] != '/') {
            continue;
        }
        kf_path part = kf_disk_path("%.*s", (int)end, path);
        if (access(part.text, F_OK) != 0 && mkdir(part.text, 0777) != 0 && errno != EEXIST) {
            return kf_disk_fail("create the directory", part.text, error);
        }
    }
    return KF_OK;
}
