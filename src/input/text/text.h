/* Text as people save and type it. Nothing here depends on the locale. */
#ifndef KF_TEXT_TEXT_H
#define KF_TEXT_TEXT_H

#include "base/error.h"

#include <stddef.h>
#include <stdio.h>

#define KF_NUMBER_LENGTH 32
#define KF_LARGEST_TABLE (2000 << 20) /* bytes; its lines can then be counted in an int */

/* Reads a whole file of at most `limit` bytes. The caller frees *bytes. */
kf_status kf_text_read_file(const char *path, size_t limit, char **bytes, size_t *size,
                            kf_error *error);

/* Turns UTF-8, UTF-16, UTF-32 or Windows-1252 into a UTF-8 string with plain spaces and line
 * feeds. `name` is for messages. The caller frees *text. */
kf_status kf_text_decode(const char *name, const char *bytes, size_t size, char **text,
                         kf_error *error);

/* By the byte-order mark, or else by the zero bytes of an ASCII first character. */
const char *kf_text_encoding(const char *bytes, size_t size);

/* As kf_text_decode, for a part of a file that starts on *line. On KF_BAD_INPUT there is no
 * message, and *line is where the fault lies. */
kf_status kf_text_decode_part(const char *encoding, const char *bytes, size_t size, char **text,
                              int *line, kf_error *error);

/* Writes a YAML string that is valid UTF-8 and that kf_text_decode leaves alone. If `ascii`, a
 * string and what it reads back as are written alike, even where it is not UTF-8. */
void kf_text_write_quoted(FILE *file, const char *text, bool ascii);

/* Rewrites a word, number or expression in place: lower case, no blanks around it, and ASCII for
 * typeset signs. */
void kf_text_simplify(char *text);

/* Reads the decimal number that `text` starts with, whose exponent may be Fortran's d. Returns
 * its length, or 0 if there is none. The value is infinite if it overflows. */
size_t kf_text_scan_number(const char *text, double *value);

/* The shortest spelling that reads back as the same value. Returns `text`. */
const char *kf_text_format_number(double value, char text[KF_NUMBER_LENGTH]);

/* The search for what a misspelt word was meant to be. Start it as {.word = ...}. */
typedef struct {
    const char *word;
    int distance;
    char hint[128]; /* "; did you mean 'NAME'?", or empty if nothing came close */
} kf_guess;

/* Offers `name` as the answer, if the word is close to `spelling`. */
void kf_guess_offer(kf_guess *guess, const char *spelling, const char *name);

#endif
