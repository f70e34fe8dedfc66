#include "io/history.h"

#include <stdio.h>

/* Whether the file differs from the text, as far as both go. */
static bool contradicts(const char *path, const char *text, size_t size) {
    FILE *file = fopen(path, "rb");
    if (!file) {
        return false;
    }
    bool differs = false;
    int found = 0;
    for (size_t i = 0; i < size && !differs && (found = getc(file)) != EOF; i++) {
        differs = (char)found != text[i];
    }
    fclose(file);
    return differs;
}

kf_status kf_history_open(kf_journal *history, const kf_directory *directory, const char *bytes,
                          size_t size, kf_error *error) {
    static const char opening[] = "step,time,";
    kf_entry entry = {.kind = KF_HISTORY};
    kf_path path = kf_directory_path(directory, entry);
    if (contradicts(path.text, size ? bytes : opening, size ? size : strlen(opening))) {
        KF_TRY(kf_directory_set_aside(directory, entry, error));
    }
    return kf_journal_open(history, path.text, bytes, size, "", error);
}

kf_status kf_history_append(kf_journal *history, const kf_row *row, kf_error *error) {
    enum { WIDTH = 32 }; /* more than any name or number takes */
    char text[2 * KF_MAX_COLUMNS * (WIDTH + 1)] = "", *end = text;
    for (int i = 0; history->size == 0 && i < row->count; i++) {
        end += sprintf(end, "%.*s%c", WIDTH, row->name[i], i + 1 < row->count ? ',' : '\n');
    }
    for (int i = 0; i < row->count; i++) {
        end += sprintf(end, "%.17g%c", row->value[i], i + 1 < row->count ? ',' : '\n');
    }
    return kf_journal_append(history, text, error);
}
