#include "input/table/headings.h"

#include "base/memory.h"
#include "input/table/record.h"
#include "input/text/text.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* The place of a word in a list with spaces between, or -1. */
static int rank_in(const char *list, const char *word, size_t length) {
    for (int rank = 0; *list; rank++) {
        size_t own = strcspn(list, " ");
        if (own == length && strncmp(list, word, length) == 0) {
            return rank;
        }
        list += own + (list[own] == ' ');
    }
    return -1;
}

const char *kf_unit_length(const char *unit) {
    static const char *const LENGTHS[][2] = {{"m", "m mps meter meters metre metres"},
                                             {"cm", "cm"},
                                             {"mm", "mm"},
                                             {"km", "km kmh kph"},
                                             {"um", "um \u00b5m \u03bcm micron microns"},
                                             {"nm", "nm"},
                                             {"px", "px pix pixel pixels"},
                                             {"ft", "ft feet"},
                                             {"in", "in inch inches"},
                                             {"mi", "mi mph"},
                                             {"bl", "bl"}};
    for (size_t i = 0; i < KF_COUNT(LENGTHS); i++) {
        if (rank_in(LENGTHS[i][1], unit, strcspn(unit, "/ *._")) >= 0) {
            return LENGTHS[i][0];
        }
    }
    return NULL;
}

void kf_heading_set_unit(kf_heading *heading, const char *text) {
    char copy[KF_LONGEST_CELL];
    const char *start = kf_cell_simplify(text, copy);
    start += strspn(start, "/([ _");
    snprintf(heading->unit, sizeof heading->unit, "%.*s", (int)strcspn(start, ")]"), start);
}

static void squeeze(char word[KF_LONGEST_HEADING], const char *text, size_t length) {
    size_t size = 0;
    for (size_t i = 0; i < length && size < KF_LONGEST_HEADING - 1; i++) {
        word[size] = text[i];
        size += !strchr("#%_ .-", text[i]);
    }
    word[size] = '\0';
}

void kf_heading_parse(kf_heading *heading, const char *cell) {
    char copy[KF_LONGEST_CELL];
    cell += strspn(cell, "#% ");
    snprintf(heading->typed, sizeof heading->typed, "%s", cell);
    const char *text = kf_cell_simplify(cell, copy), *unit = text + strcspn(text, "([/");
    for (const char *gap = text; !*unit && (gap = strpbrk(gap, "_ ")); gap++) {
        if (kf_unit_length(gap + 1) ||
            rank_in("s sec ms min g kg", gap + 1, strlen(gap + 1)) >= 0) {
            unit = gap;
        }
    }
    size_t stem = strcspn(text, "#");
    squeeze(heading->word, text, strcspn(text, "(["));
    squeeze(heading->stem, text, stem < (size_t)(unit - text) ? stem : (size_t)(unit - text));
    kf_heading_set_unit(heading, unit);
}

int kf_column_number(const kf_column *column) {
    const char *given = column->given ? column->given : "";
    return strlen(given) < 9 && !given[strspn(given, "0123456789")] ? (int)strtol(given, NULL, 10)
                                                                    : 0;
}

/* The lower, the better it fits; INT_MAX if not at all. */
static int rank_heading(const kf_heading *heading, const kf_column *column,
                        const kf_heading *given) {
    if (column->given) {
        char copy[KF_LONGEST_CELL];
        return strcmp(kf_cell_simplify(heading->typed, copy), given->typed) == 0 ? 0
               : !given->word[0]                                                 ? INT_MAX
               : strcmp(heading->word, given->word) == 0                         ? 1
               : strcmp(heading->stem, given->word) == 0                         ? 2
                                                                                 : INT_MAX;
    }
    const char *aliases = column->aliases ? column->aliases : column->name;
    int word = rank_in(aliases, heading->word, strlen(heading->word));
    int stem = rank_in(aliases, heading->stem, strlen(heading->stem));
    return word >= 0 ? 2 * word : stem >= 0 && !column->bare ? 2 * stem + 1 : INT_MAX;
}

int kf_heading_find(const kf_heading *headings, int width, const kf_column *column,
                    const int places[KF_MAX_TABLE_COLUMNS], int *twin) {
    int number = kf_column_number(column), found = *twin = -1, best = INT_MAX;
    if (number > 0) {
        return number <= width ? number - 1 : -1;
    }
    kf_heading given;
    kf_heading_parse(&given, column->given ? column->given : "");
    for (int place = 0; place < width; place++) {
        int rank = rank_heading(&headings[place], column, &given);
        for (int other = 0; other < KF_MAX_TABLE_COLUMNS && !column->given; other++) {
            rank = places[other] == place ? INT_MAX : rank;
        }
        if (rank < best) {
            best = rank, found = place, *twin = -1;
        } else if (rank == best && found >= 0) {
            *twin = place;
        }
    }
    return found;
}

bool kf_heading_is_numbered(const kf_heading *heading, const char *name) {
    const char *stem = heading->stem;
    size_t length = strlen(stem), own = strlen(name);
    return length > own &&
           ((strncmp(stem, name, own) == 0 && strspn(stem + length - 1, "0123456789")) ||
            (strcmp(stem + length - own, name) == 0 &&
             strspn(stem + length - own - 1, "0123456789")));
}

int kf_heading_find_partner(const kf_heading *headings, int width, const kf_heading *heading,
                            const char *name, const char *other, int from) {
    char wanted[2 * KF_LONGEST_HEADING];
    size_t length = strlen(heading->stem), own = strlen(name);
    if (strspn(heading->stem + length - 1, "0123456789")) {
        snprintf(wanted, sizeof wanted, "%s%s", other, heading->stem + own);
    } else {
        snprintf(wanted, sizeof wanted, "%.*s%s", (int)(length - own), heading->stem, other);
    }
    for (int i = 0; i < width; i++) {
        if (strcmp(headings[(from + i) % width].stem, wanted) == 0) {
            return (from + i) % width;
        }
    }
    return -1;
}
