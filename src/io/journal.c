#include "io/journal.h"

#include "base/memory.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool end_at(const kf_journal *journal, size_t size) {
    size_t length = strlen(journal->closing);
    return ftruncate(journal->descriptor, (off_t)(size + length)) == 0 &&
           kf_disk_write(journal->descriptor, journal->closing, length, (off_t)size);
}

kf_status kf_journal_open(kf_journal *journal, const char *path, const char *text, size_t size,
                          const char *closing, kf_error *error) {
    kf_path unfinished = kf_disk_path("%s" KF_UNFINISHED, path);
    *journal = (kf_journal){.path = kf_disk_path("%s", path), .size = size, .closing = closing};
    journal->descriptor = open(unfinished.text, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (journal->descriptor >= 0 && kf_disk_write(journal->descriptor, text, size, 0) &&
        end_at(journal, size) && rename(unfinished.text, path) == 0) {
        return KF_OK;
    }
    kf_status status = kf_disk_fail("write", path, error);
    unlink(unfinished.text);
    return status;
}

kf_status kf_journal_append(kf_journal *journal, const char *text, kf_error *error) {
    /* One write, so that a reader never finds the text without the closing. */
    char *whole = NULL;
    int length = asprintf(&whole, "%s%s", text, journal->closing);
    if (length < 0) {
        return kf_disk_fail("write", journal->path.text, error);
    }
    kf_status status = KF_OK;
    if (kf_disk_write(journal->descriptor, whole, (size_t)length, (off_t)journal->size)) {
        journal->size += strlen(text);
    } else {
        status = kf_disk_fail("write", journal->path.text, error);
        end_at(journal, journal->size);
    }
    free(whole);
    return status;
}

kf_status kf_journal_copy(const kf_journal *journal, char **text, kf_error *error) {
    KF_NEW(*text, journal->size);
    bool copied = kf_disk_flush(journal->descriptor) &&
                  kf_disk_read(journal->descriptor, *text, journal->size, 0);
    return copied ? KF_OK : kf_disk_fail("flush and read back", journal->path.text, error);
}

void kf_journal_close(kf_journal *journal) {
    if (journal->descriptor >= 0) {
        close(journal->descriptor);
    }
    journal->descriptor = -1;
}
