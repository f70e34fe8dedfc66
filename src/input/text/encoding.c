/* From a file's bytes to UTF-8 text, and back. A file may be in UTF-8, UTF-16, UTF-32 or
 * Windows-1252, with any line ends. */
#include "base/memory.h"
#include "input/text/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Grows as it reads, since a pipe has no size to ask for. */
static kf_status read_stream(FILE *file, const char *path, size_t limit, char **bytes, size_t *size,
                             kf_error *error) {
    for (size_t room = 1 << 16; !feof(file); room *= 2) {
        room = room > limit ? limit + 1 : room;
        char *grown = realloc(*bytes, room);
        if (!grown) {
            return KF_FAIL(error, KF_FAILED, "%s: out of memory", path);
        }
        *bytes = grown;
        *size += fread(grown + *size, 1, room - *size, file);
        if (ferror(file)) {
            return KF_FAIL(error, KF_BAD_INPUT, "%s: cannot read: %s", path, strerror(errno));
        }
        if (*size > limit) {
            return KF_FAIL(error, KF_BAD_INPUT, "%s: the file is larger than the limit of %zu MiB",
                           path, limit >> 20);
        }
    }
    return KF_OK;
}

kf_status kf_text_read_file(const char *path, size_t limit, char **bytes, size_t *size,
                            kf_error *error) {
    *bytes = NULL;
    *size = 0;
    FILE *file = fopen(path, "rb");
    if (!file) {
        return KF_FAIL(error, KF_BAD_INPUT, "%s: cannot open: %s", path, strerror(errno));
    }
    kf_status status = read_stream(file, path, limit, bytes, size, error);
    fclose(file);
    if (status != KF_OK) {
        free(*bytes);
        *bytes = NULL;
    }
    return status;
}

const char *kf_text_encoding(const char *bytes, size_t size) {
    if (size >= 4 && !bytes[2] && !bytes[3] && bytes[0]) {
        return "UTF-32LE";
    }
    if (size >= 4 && !bytes[0] && !bytes[1]) {
        return "UTF-32BE";
    }
    if (size >= 2 && (memcmp(bytes, "\xff\xfe", 2) == 0 || !bytes[1])) {
        return "UTF-16LE";
    }
    if (size >= 2 && (memcmp(bytes, "\xfe\xff", 2) == 0 || !bytes[0])) {
        return "UTF-16BE";
    }
    return "UTF-8";
}

/* Converts as much as is valid, and advances both pointers past it. */
static void convert(const char *encoding, const char **from, size_t size, char **to) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter != -1) {
        size_t room = 3 * size;
        iconv(converter, (char **)from, &size, to, &room);
        iconv_close(converter);
    }
}

/* Returns whether all of it could be read. Among UTF-8, any stray byte is Windows-1252. */
static bool convert_all(const char *encoding, const char *bytes, size_t size, char **to) {
    const char *end = bytes + size;
    convert(encoding, &bytes, size, to);
    while (bytes < end && strcmp(encoding, "UTF-8") == 0) {
        const char *stray = bytes++;
        convert("CP1252", &stray, 1, to);
        if (stray < bytes) {
            *(*to)++ = '?';
        }
        convert(encoding, &bytes, (size_t)(end - bytes), to);
    }
    return bytes == end;
}

/* Characters that look like a blank, a line end or nothing. */
static const struct {
    const char *typed;
    char plain;
} BLANKS[] = {{"\r\r\n", '\n'}, {"\r\n", '\n'},   {"\r", '\n'},    {"\f", ' '},     {"\x1a", 0},
              {"\u00a0", ' '},  {"\u2002", ' '},  {"\u2003", ' '}, {"\u2007", ' '}, {"\u2009", ' '},
              {"\u202f", ' '},  {"\u3000", ' '},  {"\u200b", 0},   {"\u200e", 0},   {"\u2060", 0},
              {"\ufeff", 0},    {"\xc2\x85", ' '}};

/* Works in place. Stops at a control character, and returns whether it reached the end. */
static bool tidy_blanks(char *text, const char *end, int *line) {
    char *to = text;
    while (text < end) {
        char plain = *text;
        size_t length = 1;
        bool usual = (plain >= ' ' && plain <= '~') || plain == '\n' || plain == '\t';
        for (size_t i = 0; !usual && i < KF_COUNT(BLANKS); i++) {
            usual = strncmp(text, BLANKS[i].typed, strlen(BLANKS[i].typed)) == 0;
            if (usual) {
                length = strlen(BLANKS[i].typed);
                plain = BLANKS[i].plain;
            }
        }
        if (!usual && (unsigned char)plain < ' ') {
            return false;
        }
        *line += plain == '\n';
        *to = plain;
        to += plain != 0;
        text += length;
    }
    *to = '\0';
    return true;
}

kf_status kf_text_decode_part(const char *encoding, const char *bytes, size_t size, char **text,
                              int *line, kf_error *error) {
    /* Not kf_allocate, which would touch pages that are seldom needed. */
    char *end = *text = malloc(3 * size + 1);
    if (!end) {
        return KF_FAIL(error, KF_FAILED, "out of memory");
    }
    bool whole = size == 0 || convert_all(encoding, bytes, size, &end);
    *end = '\0';
    if (tidy_blanks(*text, end, line) && whole) {
        return KF_OK;
    }
    free(*text);
    *text = NULL;
    return KF_BAD_INPUT;
}

kf_status kf_text_decode(const char *name, const char *bytes, size_t size, char **text,
                         kf_error *error) {
    int line = 1;
    kf_status status =
        kf_text_decode_part(kf_text_encoding(bytes, size), bytes, size, text, &line, error);
    return status != KF_BAD_INPUT ? status
                                  : KF_FAIL(error, KF_BAD_INPUT,
                                            "%s:%d: this is not a text file, or it is damaged; "
                                            "save it as plain UTF-8 text",
                                            name, line);
}

/* Reads one character of UTF-8, or else one byte. Returns how many bytes it took. */
static int read_character(const unsigned char *text, unsigned *code) {
    static const unsigned LEAST[] = {[2] = 0x80, 0x800, 0x10000};
    int length = text[0] >= 0xf0 ? 4 : text[0] >= 0xe0 ? 3 : 2, taken = 1;
    *code = text[0] & 0x7fU >> length;
    for (; taken < length && (text[taken] & 0xc0) == 0x80; taken++) {
        *code = *code << 6 | (text[taken] & 0x3f);
    }
    bool valid = text[0] >= 0xc0 && text[0] < 0xf8 && taken == length && *code >= LEAST[length] &&
                 *code <= 0x10ffff && (*code < 0xd800 || *code > 0xdfff);
    *code = valid ? *code : text[0];
    return valid ? length : 1;
}

void kf_text_write_quoted(FILE *file, const char *text, bool ascii) {
    fputc('"', file);
    for (int length = 0; *text; text += length) {
        unsigned code = 0;
        length = read_character((const unsigned char *)text, &code);
        bool letter =
            length > 1 && code >= 0xc0 && code < 0xfe00 && (code < 0x2000 || code > 0x3000);
        if ((code >= ' ' && code <= '~') || (letter && !ascii)) {
            fprintf(file, "%s%.*s", code == '"' || code == '\\' ? "\\" : "", length, text);
        } else {
            fprintf(file, code > 0xffff ? "\\U%08x" : "\\u%04x", code);
        }
    }
    fputc('"', file);
}
