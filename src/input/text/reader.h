/* A text file of any size and encoding, line by line. */
#ifndef KF_TEXT_READER_H
#define KF_TEXT_READER_H

#include "input/text/text.h"

typedef struct {
    const char *path, *encoding;
    FILE *file;
    char *bytes; /* read, but not yet decoded */
    size_t held, room, total;
    char *text, *at; /* a block of whole lines, and the first that has not been taken */
    int number;      /* of the line taken last */
} kf_reader;

/* Leaves the first block in `text`. Close the file afterwards, whether or not this succeeds. */
kf_status kf_reader_open(kf_reader *lines, const char *path, kf_error *error);

/* *line has no line feed, and lasts until the next call. It is NULL at the end. */
kf_status kf_reader_next(kf_reader *lines, char **line, kf_error *error);

void kf_reader_close(kf_reader *lines);

#endif
