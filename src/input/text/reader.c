#include "input/text/reader.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { BLOCK = 1 << 20, LONGEST_LINE = 64 << 20 };

static kf_status refuse_size(const kf_reader *lines, kf_error *error) {
    return KF_FAIL(
        error, KF_BAD_INPUT,
        "%s: the file is larger than the limit of %d MiB; cut out the frames around the instant",
        lines->path, KF_LARGEST_TABLE >> 20);
}

/* How many of the bytes held are whole lines. A carriage return may yet have a line feed to come.
 */
static size_t whole_lines(const kf_reader *lines) {
    size_t width = strstr(lines->encoding, "32") ? 4 : strstr(lines->encoding, "16") ? 2 : 1;
    bool big = strstr(lines->encoding, "BE");
    unsigned next = '\r';
    for (size_t end = lines->held / width * width; end > 0; end -= width) {
        unsigned unit = 0;
        for (size_t i = 0; i < width; i++) {
            unit = unit << 8 | (unsigned char)lines->bytes[big ? end - width + i : end - 1 - i];
        }
        if (unit == '\n' || (unit == '\r' && next != '\r')) {
            return end;
        }
        next = unit;
    }
    return 0;
}

/* Reads until it holds whole lines, of *size bytes, or the rest of the file. */
static kf_status fill(kf_reader *lines, size_t *size, kf_error *error) {
    for (*size = 0; *size == 0 && !feof(lines->file) && lines->held < LONGEST_LINE;) {
        if (lines->held == lines->room) {
            lines->room = lines->room ? 2 * lines->room : BLOCK;
            char *grown = realloc(lines->bytes, lines->room);
            if (!grown) {
                return KF_FAIL(error, KF_FAILED, "%s: out of memory", lines->path);
            }
            lines->bytes = grown;
        }
        size_t count = fread(lines->bytes + lines->held, 1, lines->room - lines->held, lines->file);
        if (ferror(lines->file)) {
            return KF_FAIL(error, KF_BAD_INPUT, "%s: cannot read: %s", lines->path,
                           strerror(errno));
        }
        lines->held += count;
        lines->total += count;
        KF_TRY(lines->total > KF_LARGEST_TABLE ? refuse_size(lines, error) : KF_OK);
        lines->encoding =
            lines->encoding ? lines->encoding : kf_text_encoding(lines->bytes, lines->held);
        *size = whole_lines(lines);
    }
    *size = feof(lines->file) ? lines->held : *size;
    return KF_OK;
}

static kf_status read_block(kf_reader *lines, kf_error *error) {
    size_t size = 0;
    KF_TRY(fill(lines, &size, error));
    int line = lines->number + 1;
    if (size == 0 && lines->held > 0) {
        return KF_FAIL(error, KF_BAD_INPUT, "%s:%d: the line is longer than the limit of %d MiB",
                       lines->path, line, LONGEST_LINE >> 20);
    }
    free(lines->text);
    kf_status status =
        kf_text_decode_part(lines->encoding, lines->bytes, size, &lines->text, &line, error);
    lines->at = lines->text;
    if (status == KF_BAD_INPUT) {
        return KF_FAIL(
            error, KF_BAD_INPUT,
            "%s:%d: this is not a text file, or it is damaged. If a tracker or a "
            "spreadsheet wrote it, export CSV instead, or convert it with Python (pandas)",
            lines->path, line);
    }
    lines->held -= size;
    memmove(lines->bytes, lines->bytes + size, lines->held);
    return status;
}

kf_status kf_reader_open(kf_reader *lines, const char *path, kf_error *error) {
    *lines = (kf_reader){.path = path, .file = fopen(path, "rb")};
    struct stat about;
    if (!lines->file || fstat(fileno(lines->file), &about) != 0) {
        return KF_FAIL(error, KF_BAD_INPUT, "%s: cannot open: %s", path, strerror(errno));
    }
    return about.st_size > KF_LARGEST_TABLE ? refuse_size(lines, error) : read_block(lines, error);
}

kf_status kf_reader_next(kf_reader *lines, char **line, kf_error *error) {
    while (!*lines->at && !feof(lines->file)) {
        KF_TRY(read_block(lines, error));
    }
    *line = *lines->at ? lines->at : NULL;
    lines->number += *line != NULL;
    lines->at += strcspn(lines->at, "\n");
    if (*lines->at) {
        *lines->at++ = '\0';
    }
    return KF_OK;
}

void kf_reader_close(kf_reader *lines) {
    if (lines->file) {
        fclose(lines->file);
    }
    free(lines->bytes);
    free(lines->text);
}
