#include "files/disk/journal.h"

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

kf_status kf_journal_begin(kf_journal *journal, const char *path, const char *closing,
                           kf_error *error) {
    *journal = (kf_journal){.path = kf_disk_path("%s", path),
                            .unfinished = kf_disk_path("%s" KF_UNFINISHED, path),
                            .closing = closing};
    journal->descriptor =
        open(journal->unfinished.text, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    return journal->descriptor >= 0 ? KF_OK : kf_disk_fail("write", path, error);
}

kf_status kf_journal_publish(const kf_journal *journal, kf_status status, kf_error *error) {
    if (status == KF_OK && rename(journal->unfinished.text, journal->path.text) != 0) {
        status = kf_disk_fail("write", journal->path.text, error);
    }
    if (status != KF_OK) {
        unlink(journal->unfinished.text);
    }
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

kf_status kf_journal_flush(const kf_journal *journal, kf_error *error) {
    return kf_disk_flush(journal->descriptor) ? KF_OK
                                              : kf_disk_fail("write", journal->path.text, error);
}

void kf_journal_close(kf_journal *journal) {
    if (journal->descriptor >= 0) {
        close(journal->descriptor);
    }
    journal->descriptor = -1;
}
