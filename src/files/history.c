#include "files/history.h"

#include "files/checkpoint.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Whether the file differs from the text, as far as both go. */
static bool contradicts(const char *path, FILE *text) {
    FILE *file = fopen(path, "rb");
    if (!file) {
        return false;
    }
    int found = 0, expected = 0;
    while (found == expected && found != EOF) {
        found = getc(file);
        expected = getc(text);
    }
    fclose(file);
    return found != EOF && expected != EOF;
}

/* Takes the header from the restored table, and sets aside a file that is not a version of it. */
static kf_status compare(kf_history *history, const kf_directory *directory, kf_error *error) {
    char opening[] = "step,time,";
    const kf_journal *journal = &history->journal;
    FILE *text = journal->size > 0 ? fopen(journal->unfinished.text, "rb")
                                   : fmemopen(opening, strlen(opening), "rb");
    if (!text) {
        return kf_disk_fail("write", journal->path.text, error);
    }
    history->displaced = contradicts(journal->path.text, text);
    bool headed = journal->size == 0 || (fseek(text, 0, SEEK_SET) == 0 &&
                                         getline(&history->header, &(size_t){0}, text) > 0);
    fclose(text);
    if (!headed) {
        return kf_disk_fail("write", journal->path.text, error);
    }
    if (history->header) {
        history->header[strcspn(history->header, "\n")] = '\0';
    }
    return history->displaced
               ? kf_directory_set_aside(directory, (kf_entry){.kind = KF_HISTORY}, error)
               : KF_OK;
}

kf_status kf_history_open(kf_history *history, const kf_directory *directory, int64_t checkpoint,
                          size_t size, kf_error *error) {
    kf_journal *journal = &history->journal;
    kf_path path = kf_directory_path(directory, (kf_entry){.kind = KF_HISTORY});
    kf_status status = kf_journal_begin(journal, path.text, "", error);
    if (size > 0) {
        path =
            kf_directory_path(directory, (kf_entry){.kind = KF_CHECKPOINT, .number = checkpoint});
        KF_THEN(status, kf_checkpoint_copy_history(path.text, size, journal->descriptor, error));
        journal->size = size;
    }
    KF_THEN(status, compare(history, directory, error));
    return kf_journal_publish(journal, status, error);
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
