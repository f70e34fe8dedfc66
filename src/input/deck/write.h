/* What write.c lends to compare.c. */
#ifndef KF_DECK_WRITE_H
#define KF_DECK_WRITE_H

#include "input/deck/origins.h"

typedef struct {
    const kf_deck *deck;
    bool comparing;   /* write only what makes two runs differ, not how or where it was given */
    bool by_contents; /* compare files by their checksums, and not by their names */
    bool stored;      /* add the lines of KF_AS_GIVEN */
    int indent;
    FILE *file;
    char *text;
    size_t size;
} kf_writer;

/* The file writes to memory. Closing it gives the text, which the caller frees. */
kf_status kf_writer_open(kf_writer *out, kf_error *error);
kf_status kf_writer_close(kf_writer *out, char **text, kf_error *error);

/* A key's value, in a form that two decks share if they mean the same by it. */
kf_status kf_deck_spell_value(const kf_deck *deck, int index, bool by_contents, char **text,
                              kf_error *error);

/* The comment that holds a checksum, up to its digits. Returns `text`. */
const char *kf_checksum_comment(const kf_origins *origins, int index,
                                char text[2 * KF_LONGEST_KEY]);

static inline uint64_t kf_deck_checksum(const kf_deck *deck, int index) {
    return kf_origins_owner(deck->origins, index)->checksums[index];
}

static inline bool kf_origins_is_own(const kf_origins *origins, int index) {
    return origins->values[index] && kf_origins_owner(origins, index) == origins;
}

#endif
