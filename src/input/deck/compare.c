/* Compares a deck with that of an earlier run, and lists the changes of physics. */
#include "input/deck/write.h"

#include "input/text/text.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    bool by_name, changing;
    FILE *changes; /* NULL if they are not to be listed */
    double time;
} comparison;

/* The keys, by their beginnings, on which the layout and the meaning of a state do not depend. */
static bool is_physics(const kf_deck *deck, const kf_deck *earlier, const kf_key *key) {
    static const char *const PHYSICS[] = {"model", "influence", "strength",
                                          "noise", "diffusion", "forces",
                                          "sight", "time",      "space.moving"};
    for (size_t i = 0; i < sizeof PHYSICS / sizeof *PHYSICS; i++) {
        if (strncmp(key->name, PHYSICS[i], strlen(PHYSICS[i])) == 0) {
            return true;
        }
    }
    return key->type == KF_KEY_INFLOW && deck->inflow_count > 0 && earlier->inflow_count > 0;
}

static kf_status note_difference(const kf_deck *deck, const kf_deck *earlier, int index,
                                 const char *const values[2], const comparison *how,
                                 kf_error *error) {
    if (!how->changing || !is_physics(deck, earlier, &kf_keys[index])) {
        return kf_deck_fail(deck, kf_keys[index].name, error,
                            "cannot change %s: the run had %.600s, and this deck has %.600s",
                            how->changing ? "during a run, as only the physics can" : "on --resume",
                            values[0], values[1]);
    }
    if (how->changes &&
        (kf_origins_is_own(deck->origins, index) || kf_origins_is_own(earlier->origins, index))) {
        char label[KF_LONGEST_KEY], time[KF_NUMBER_LENGTH];
        fprintf(how->changes, KF_CHANGED "at t = %s: %s from %s to %s\n",
                kf_text_format_number(how->time, time),
                kf_origins_label(deck->origins, index, label), values[0], values[1]);
    }
    return KF_OK;
}

static kf_status compare_key(const kf_deck *deck, const kf_deck *earlier, int index,
                             const comparison *how, kf_error *error) {
    char *now = NULL, *before = NULL;
    bool by_contents = kf_deck_checksum(deck, index) && kf_deck_checksum(earlier, index);
    if (!by_contents && !how->by_name && deck->origins->values[index] &&
        earlier->origins->values[index] && kf_keys[index].type == KF_KEY_FILE) {
        return KF_OK;
    }
    kf_status status = kf_deck_spell_value(deck, index, by_contents, &now, error);
    if (status == KF_OK) {
        status = kf_deck_spell_value(earlier, index, by_contents, &before, error);
    }
    if (status == KF_OK && strcmp(now, before) != 0) {
        status = note_difference(deck, earlier, index, (const char *[]){before, now}, how, error);
    }
    free(now);
    free(before);
    return status;
}

static void read_checksums(kf_origins *origins, const char *text) {
    for (int i = 0; i < kf_key_count; i++) {
        char comment[2 * KF_LONGEST_KEY];
        const char *found = kf_keys[i].type == KF_KEY_FILE
                                ? strstr(text, kf_checksum_comment(origins, i, comment))
                                : NULL;
        origins->checksums[i] = found ? strtoull(found + strlen(comment), NULL, 16) : 0;
    }
    for (int i = 0; i < origins->child_count; i++) {
        read_checksums(&origins->children[i], text);
    }
}

static kf_status compare_keys(const kf_deck *deck, const kf_deck *earlier, const comparison *how,
                              kf_error *error) {
    const kf_origins *now = deck->origins, *before = earlier->origins;
    /* A deck stored without velocity.streams is from before it, and had one population. */
    int streams = kf_key_find("velocity.streams"),
        exempt = before->values[streams]->key ? -1 : streams;
    /* Keys that the user gave come first, since a change in one may have changed defaults. */
    for (int pass = 0; pass < 2; pass++) {
        for (int i = 0; i < kf_key_count; i++) {
            bool given = now->values[i] && now->values[i]->key;
            if (!kf_keys[i].adjustable && kf_keys[i].deepest >= now->level && i != exempt &&
                given == (pass == 0)) {
                KF_TRY(compare_key(deck, earlier, i, how, error));
            }
        }
    }
    for (int i = 0; i < now->child_count; i++) {
        KF_TRY(compare_keys(now->children[i].deck, before->children[i].deck, how, error));
    }
    return KF_OK;
}

static kf_status compare_decks(const kf_deck *deck, const char *earlier, comparison how,
                               kf_error *error) {
    kf_deck_source source = {
        .path = "the checkpoint's deck", .bytes = earlier, .size = strlen(earlier)};
    kf_deck old;
    kf_status status = kf_deck_parse_text(&old, &source, true, error);
    if (status == KF_OK) {
        read_checksums(old.origins, earlier);
        status = compare_keys(deck, &old, &how, error);
    }
    kf_deck_destroy(&old);
    return status;
}

kf_status kf_deck_check_resume(const kf_deck *deck, const char *earlier, kf_error *error) {
    return compare_decks(deck, earlier, (comparison){.by_name = true, .changing = deck->changing},
                         error);
}

kf_status kf_deck_check_same_run(const kf_deck *deck, const char *earlier, kf_error *error) {
    return compare_decks(deck, earlier, (comparison){.changing = deck->changing}, error);
}

kf_status kf_deck_list_changes(const kf_deck *deck, const char *earlier, double time, char **lines,
                               kf_error *error) {
    kf_writer out = {0};
    KF_TRY(kf_writer_open(&out, error));
    kf_status status =
        compare_decks(deck, earlier, (comparison){true, true, out.file, time}, error);
    KF_TRY(kf_writer_close(&out, lines, error));
    return status;
}
