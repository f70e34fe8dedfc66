#include "io/history.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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

kf_status kf_history_open(kf_history *history, const kf_directory *directory, const char *bytes,
                          size_t size, kf_error *error) {
    static const char opening[] = "step,time,";
    kf_entry entry = {.kind = KF_HISTORY};
    kf_path path = kf_directory_path(directory, entry);
    if (contradicts(path.text, size ? bytes : opening, size ? size : strlen(opening))) {
        KF_TRY(kf_directory_set_aside(directory, entry, error));
    }
    const char *end = size ? memchr(bytes, '\n', size) : NULL;
    history->header = end ? strndup(bytes, (size_t)(end - bytes)) : NULL;
    if (end && !history->header) {
        return kf_disk_fail("write", path.text, error);
    }
    return kf_journal_open(&history->journal, path.text, bytes, size, "", error);
}

static void write_header(FILE *out, const kf_row *row) {
    for (const kf_column_value *column = row->columns; column < row->columns + row->count;
         column++) {
        fprintf(out, "%s%s%s%s", column > row->columns ? "," : "",
                column->species ? column->species : "", column->species ? "." : "", column->name);
    }
}

static bool is_named(const kf_column_value *column, const char *name, size_t length) {
    size_t skip = column->species ? strlen(column->species) + 1 : 0;
    return skip + strlen(column->name) == length &&
           strncmp(name + skip, column->name, length - skip) == 0 &&
           (!skip || (strncmp(name, column->species, skip - 1) == 0 && name[skip - 1] == '.'));
}

/* The search for each column starts after the last, where it mostly is. */
static void write_values(FILE *out, const char *header, const kf_row *row) {
    for (int next = 0; *header; header += *header == ',') {
        size_t length = strcspn(header, ",");
        double value = NAN;
        for (int tried = 0; tried < row->count; tried++) {
            const kf_column_value *column = &row->columns[next++ % row->count];
            if (is_named(column, header, length)) {
                value = column->value;
                break;
            }
        }
        header += length;
        fprintf(out, "%.17g%c", value, *header ? ',' : '\n');
    }
}

kf_status kf_history_append(kf_history *history, const kf_row *row, kf_error *error) {
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (out && !history->header) {
        write_header(out, row);
        history->header = fflush(out) == 0 ? strdup(text) : NULL;
        fputc('\n', out);
    }
    if (out && history->header) {
        write_values(out, history->header, row);
    }
    bool made = out && fclose(out) == 0 && history->header;
    kf_status status = made ? kf_journal_append(&history->journal, text, error)
                            : kf_disk_fail("write", history->journal.path.text, error);
    free(text);
    return status;
}

void kf_history_close(kf_history *history) {
    kf_journal_close(&history->journal);
    free(history->header);
    history->header = NULL;
}
