#include "files/disk/directory.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static const struct {
    const char *stem, *extension;
    int digits;
} NAMES[KF_OUTPUT_KINDS] = {
    [KF_ESTIMATES] = {"errors", ".csv", 0},    [KF_CHECKPOINT] = {"checkpoint_", ".h5", 12},
    [KF_HISTORY] = {"diagnostics", ".csv", 0}, [KF_XDMF] = {"snapshots", ".xmf", 0},
    [KF_LAST_STATE] = {"stopped", ".h5", 0},   [KF_SNAPSHOT] = {"snapshot_", ".h5", 4}};

kf_path kf_directory_name(kf_entry entry) {
    static const char *const endings[KF_CONDITIONS] = {"", KF_UNFINISHED, KF_SET_ASIDE};
    return kf_disk_path("%s%.*" PRId64 "%s%s%s", NAMES[entry.kind].stem, NAMES[entry.kind].digits,
                        entry.number, NAMES[entry.kind].extension, endings[entry.condition],
                        entry.tail);
}

kf_path kf_directory_path(const kf_directory *directory, kf_entry entry) {
    return kf_disk_path("%s/%s", directory->path, kf_directory_name(entry).text);
}

/* A file is ours only if we could have given it exactly this name. */
static bool recognise(const char *name, kf_entry *entry) {
    int64_t number = strtoll(name + strcspn(name, "0123456789"), NULL, 10);
    const char *tail = name + strcspn(name, "-");
    bool numbered = tail[0] && isdigit((unsigned char)tail[1]);
    for (int kind = 0; kind < KF_OUTPUT_KINDS; kind++) {
        for (int condition = 0; condition < KF_CONDITIONS; condition++) {
            *entry = (kf_entry){kind, NAMES[kind].digits ? number : 0, condition, ""};
            if (condition == KF_IN_PROGRESS && numbered) {
                snprintf(entry->tail, sizeof entry->tail, "%s", tail);
            }
            if (strcmp(name, kf_directory_name(*entry).text) == 0) {
                return true;
            }
        }
    }
    return false;
}

static int compare(const void *first, const void *second) {
    const kf_entry *a = first, *b = second;
    return a->kind != b->kind ? (int)a->kind - (int)b->kind
                              : (a->number > b->number) - (a->number < b->number);
}

kf_status kf_directory_list(kf_directory *directory, kf_error *error) {
    struct dirent **found = NULL;
    int count = scandir(directory->path, &found, NULL, NULL);
    directory->count = 0;
    if (count < 0) {
        return errno == ENOENT ? KF_OK : kf_disk_fail("use the directory", directory->path, error);
    }
    free(directory->entries);
    kf_entry *entries = directory->entries = calloc((size_t)count + 1, sizeof *entries);
    for (int i = 0; i < count; i++) {
        directory->count += entries && recognise(found[i]->d_name, &entries[directory->count]);
        free(found[i]);
    }
    free(found);
    if (!entries) {
        return kf_disk_fail("list", directory->path, error);
    }
    qsort(entries, (size_t)directory->count, sizeof *entries, compare);
    return KF_OK;
}

static kf_status refuse_shared(const kf_directory *directory, kf_error *error) {
    return KF_FAIL(error, KF_BAD_INPUT,
                   "%s is in use by another run. Wait for it, or choose another output.directory",
                   directory->path);
}

/* The system drops a lock when its process dies, however it dies. */
static kf_status take_lock(kf_directory *directory, kf_error *error) {
    /* A rank outlives a killed mpirun by about a second. */
    enum { TRIES = 40, PAUSE_NS = 50000000 };
    for (int tried = 0; tried < TRIES; tried++) {
        if (fcntl(directory->lock, F_SETLK, &(struct flock){.l_type = F_WRLCK}) == 0) {
            return KF_OK;
        }
        if (errno != EAGAIN && errno != EACCES) {
            directory->unprotected = true;
            return KF_OK;
        }
        nanosleep(&(struct timespec){.tv_nsec = PAUSE_NS}, NULL);
    }
    return refuse_shared(directory, error);
}

static bool open_lock(kf_directory *directory, int flags) {
    kf_path path = kf_disk_path("%s/.kinflock.lock", directory->path);
    directory->lock = open(path.text, O_RDWR | O_CLOEXEC | flags, 0666);
    return directory->lock >= 0;
}

kf_status kf_directory_inspect(kf_directory *directory, kf_error *error) {
    if (open_lock(directory, 0)) {
        KF_TRY(take_lock(directory, error));
    }
    return kf_directory_list(directory, error);
}

kf_status kf_directory_claim(kf_directory *directory, kf_error *error) {
    if (directory->lock < 0) {
        KF_TRY(kf_disk_make_directory(directory->path, error));
        if (open_lock(directory, O_CREAT | O_EXCL)) {
            return take_lock(directory, error);
        }
        /* If the lock can be opened now, a run has made it since the inspection. */
        if (errno == EEXIST && open_lock(directory, 0)) {
            return refuse_shared(directory, error);
        }
    }
    if (directory->lock < 0 || access(directory->path, W_OK) != 0) {
        return kf_disk_fail("write in", directory->path, error);
    }
    return KF_OK;
}

kf_status kf_directory_remove(const kf_directory *directory, kf_entry entry, kf_error *error) {
    kf_path path = kf_directory_path(directory, entry);
    bool gone = unlink(path.text) == 0 || errno == ENOENT;
    return gone ? KF_OK : kf_disk_fail("remove", path.text, error);
}

kf_status kf_directory_set_aside(const kf_directory *directory, kf_entry entry, kf_error *error) {
    kf_path from = kf_directory_path(directory, entry);
    entry.condition = KF_DISCARDED;
    bool moved = rename(from.text, kf_directory_path(directory, entry).text) == 0;
    return moved ? KF_OK : kf_disk_fail("rename", from.text, error);
}

kf_status kf_directory_prune(kf_directory *directory, int keep, kf_error *error) {
    KF_TRY(kf_directory_list(directory, error));
    for (int i = directory->count - 1; i >= 0; i--) {
        kf_entry entry = directory->entries[i];
        if (entry.kind == KF_CHECKPOINT && entry.condition == KF_WHOLE && keep-- <= 0) {
            KF_TRY(kf_directory_remove(directory, entry, error));
        }
    }
    return KF_OK;
}

void kf_directory_release(kf_directory *directory) {
    if (directory->lock >= 0) {
        close(directory->lock);
    }
    free(directory->entries);
    *directory = (kf_directory){.path = directory->path, .lock = -1};
}
