#include "input/table/header.h"

#include "base/memory.h"
#include "input/table/dump.h"
#include "input/table/record.h"
#include "input/text/text.h"

#include <stdlib.h>
#include <string.h>

enum { LONGEST_TITLE = 100, LINES = LONGEST_TITLE + 10, MOST_COLUMNS = 100000 };

/* Commas come late, since they may be decimal. Blanks come last, since a title has them too. */
static const char SEPARATORS[] = ";\t|, ";

typedef struct {
    const kf_column *columns;
    int count;
    const char *lines[LINES];
    int line_count;
    kf_record row;
} search;

/* A line, read as if it were the header. */
typedef struct {
    kf_header header;
    int places[KF_MAX_TABLE_COLUMNS];
    int missing, matched; /* columns that are needed and absent; those found by their heading */
    int first_row;        /* the next line with numbers, from 0 */
    bool fits;            /* that line has as many cells */
    bool comment;
} candidate;

static kf_status split(search *in, int line, char separator, kf_error *error) {
    const char *text = in->lines[line];
    text += kf_dump_prefix(text);
    in->row.separator = separator;
    KF_TRY(kf_record_split(&in->row, text, strcspn(text, "\n"), error));
    kf_record_reset(&in->row);
    return KF_OK;
}

static kf_status take_headings(kf_header *header, const kf_record *row, bool row_names,
                               kf_error *error) {
    KF_NEW(header->headings, (size_t)row->count + 2);
    header->width = row_names;
    for (int place = 0; place < row->count + header->dump; place++) {
        kf_heading *heading = &header->headings[header->width];
        kf_heading_parse(heading, place < row->count ? kf_record_cell(row, place) : "timestep");
        /* Between blanks, a # or a unit stands apart but is no column. */
        if (row->separator != ' ' || heading->word[0]) {
            header->width++;
            header->named = heading->typed[0] ? header->width : header->named;
        } else if (header->width > 0 && heading->unit[0]) {
            memcpy(heading[-1].unit, heading->unit, sizeof heading->unit);
        }
    }
    return KF_OK;
}

/* The places of the individual whose first column is at `first`. They start as the last one's. */
static void find_partners(const search *in, const kf_header *header, int first, int *places) {
    for (int column = 0; column < in->count; column++) {
        const kf_column *wanted = &in->columns[column];
        if (wanted->name && wanted->numbered && (header->groups == 0 || places[column] >= 0)) {
            places[column] =
                kf_heading_find_partner(header->headings, header->width, &header->headings[first],
                                        in->columns[0].name, wanted->name, places[column] + 1);
        }
    }
}

static void find_columns(const search *in, candidate *line) {
    kf_header *header = &line->header;
    int claimed[KF_MAX_TABLE_COLUMNS];
    memset(claimed, -1, sizeof claimed);
    memset(line->places, -1, sizeof line->places);
    memset(header->twins, -1, sizeof header->twins);
    /* The user's choices come first, so that no usual name takes one of their columns. */
    for (int given = 1; given >= 0; given--) {
        for (int column = 0; column < in->count; column++) {
            const kf_column *wanted = &in->columns[column];
            if (wanted->name && (wanted->given != NULL) == given) {
                line->places[column] = kf_heading_find(header->headings, header->width, wanted,
                                                       claimed, &header->twins[column]);
                claimed[column] = wanted->shared ? -1 : line->places[column];
            }
        }
    }
    const kf_column *first = in->columns;
    for (int place = 0;
         place < header->width && first->numbered && !first->given && line->places[0] < 0;
         place++) {
        if (kf_heading_is_numbered(&header->headings[place], first->name)) {
            find_partners(in, header, place, line->places);
            header->groups = 1;
        }
    }
    for (int column = 0; column < in->count; column++) {
        const kf_column *wanted = &in->columns[column];
        line->missing +=
            wanted->name && line->places[column] < 0 && (!wanted->optional || wanted->given);
        line->matched += line->places[column] >= 0 && !kf_column_number(wanted);
    }
}

static kf_status try_header(search *in, int number, candidate *line, kf_error *error) {
    kf_header *header = &line->header;
    const kf_record *row = &in->row;
    for (line->first_row = number + 1; line->first_row < in->line_count; line->first_row++) {
        KF_TRY(split(in, line->first_row, header->separator, error));
        if (!kf_line_is_comment(in->lines[line->first_row]) && kf_record_count_numbers(row) > 0) {
            break;
        }
    }
    bool rows = line->first_row < in->line_count;
    int cells = rows ? row->count + header->dump : 0, filled = row->filled;
    KF_TRY(split(in, number, header->separator, error));
    /* R's write.table quotes the name that starts each row, and gives it no heading. */
    bool row_names = rows && cells == row->count + 1 && filled == cells &&
                     in->lines[number][0] == '"' && in->lines[line->first_row][0] == '"';
    KF_TRY(take_headings(header, row, row_names, error));
    line->fits = rows && filled <= header->width && cells >= header->named;
    find_columns(in, line);
    return KF_OK;
}

static bool is_better(const candidate *line, const candidate *best) {
    bool delimited = line->header.separator != ' ', was = best->header.separator != ' ';
    /* Of equals the first wins, as more rows of names may follow it; but comments come before it.
     */
    const int gains[] = {best->missing - line->missing, line->fits - best->fits, delimited - was,
                         line->matched - best->matched,
                         best->comment && line->header.line > best->header.line};
    for (size_t i = 0; i < KF_COUNT(gains); i++) {
        if (gains[i] != 0) {
            return gains[i] > 0;
        }
    }
    return false;
}

static kf_status find_best(search *in, candidate *best, kf_error *error) {
    for (int number = 0; number < in->line_count && number < LONGEST_TITLE; number++) {
        if (best->missing == 0 && best->fits && number >= best->first_row) {
            break;
        }
        for (const char *separator = SEPARATORS; *separator; separator++) {
            KF_TRY(split(in, number, *separator, error));
            if (in->row.filled < 2 || in->row.count > MOST_COLUMNS ||
                2 * kf_record_count_numbers(&in->row) > in->row.filled) {
                continue;
            }
            candidate line = {
                {*separator, number + 1, .dump = kf_dump_prefix(in->lines[number]) > 0},
                .comment = in->lines[number][0] == '#'};
            kf_status status = try_header(in, number, &line, error);
            bool better =
                status == KF_OK && (line.matched > 0 || line.fits) && is_better(&line, best);
            free(better ? best->header.headings : line.header.headings);
            *best = better ? line : *best;
            KF_TRY(status);
        }
    }
    return KF_OK;
}

/* Without a header, the table starts at the first line that has numbers where they are needed. */
static kf_status find_bare(search *in, candidate *bare, kf_error *error) {
    for (int i = 0; i < in->line_count * (int)strlen(SEPARATORS) && !bare->fits; i++) {
        int number = i / (int)strlen(SEPARATORS);
        char separator = SEPARATORS[i % (int)strlen(SEPARATORS)];
        KF_TRY(split(in, number, separator, error));
        bare->fits = in->lines[number][0] != '#' && kf_record_count_numbers(&in->row) > 1;
        for (const kf_column *wanted = in->columns; wanted < in->columns + in->count; wanted++) {
            const char *cell = kf_record_cell(&in->row, kf_column_number(wanted) - 1);
            bare->fits &= wanted->optional || wanted->shared || kf_cell_is_missing(cell) ||
                          kf_cell_number(cell, &(double){0});
        }
        bare->header = (kf_header){separator, number, .width = bare->fits ? in->row.count : 0};
    }
    bare->header.line = bare->fits ? bare->header.line : 0;
    KF_NEW(bare->header.headings, (size_t)bare->header.width + 1);
    find_columns(in, bare);
    return KF_OK;
}

const char *kf_header_list(const kf_header *header, char *text, size_t size) {
    size_t at =
        (size_t)(header->named > 0
                     ? snprintf(text, size, "the columns are")
                     : snprintf(text, size, "it has %d columns without headings", header->width));
    for (int place = 0; place < header->named && at < size; place++) {
        bool last = at + KF_LONGEST_HEADING + 16 > size;
        at += (size_t)snprintf(text + at, size - at, "%s %s", place ? "," : "",
                               last ? "..." : header->headings[place].typed);
        at = last ? size : at;
    }
    return text;
}

static kf_status refuse_missing(const search *in, const candidate *best, const char *path,
                                const char *advice, kf_error *error) {
    char names[128] = "", found[600];
    const char *absent = NULL;
    for (int column = 0; column < in->count; column++) {
        const kf_column *wanted = &in->columns[column];
        if (wanted->name && (!wanted->optional || wanted->given)) {
            const char *name = wanted->given ? wanted->given : wanted->name;
            snprintf(names + strlen(names), sizeof names - strlen(names), "%s%s",
                     names[0] ? ", " : "", name);
            absent = !absent && best->places[column] < 0 ? name : absent;
        }
    }
    return KF_FAIL(error, KF_BAD_INPUT,
                   "%s:%d: no column '%.80s'; the table needs a header row that names %s, but %s%s",
                   path, best->header.line + (best->header.named == 0), absent ? absent : "", names,
                   kf_header_list(&best->header, found, sizeof found), advice);
}

/* A long name that is one letter off was surely meant, and must not be passed over. */
static kf_status check_spelling(const search *in, const candidate *best, const char *path,
                                kf_error *error) {
    for (int column = 0; column < in->count; column++) {
        const char *name = in->columns[column].name;
        for (int place = 0;
             name && strlen(name) > 5 && best->places[column] < 0 && place < best->header.width;
             place++) {
            kf_guess guess = {.word = best->header.headings[place].word};
            kf_guess_offer(&guess, name, name);
            if (guess.word[0] == name[0] && guess.hint[0] && guess.distance == 1) {
                return KF_FAIL(
                    error, KF_BAD_INPUT,
                    "%s:%d: a column would be ignored; did you mean '%s'? If not, rename it", path,
                    best->header.line, name);
            }
        }
    }
    return KF_OK;
}

static kf_status find_groups(const search *in, candidate *best, const char *path, kf_error *error) {
    kf_header *header = &best->header;
    KF_NEW(header->places, header->groups ? (size_t)header->width : 1);
    memcpy(header->places[0], best->places, sizeof best->places);
    for (int place = best->places[0] + 1; header->groups && place < header->width; place++) {
        if (kf_heading_is_numbered(&header->headings[place], in->columns[0].name)) {
            int *places = header->places[header->groups++];
            memcpy(places, header->places[header->groups - 2], sizeof best->places);
            find_partners(in, header, place, places);
            for (int column = 0; column < in->count; column++) {
                if (places[column] < 0 && best->places[column] >= 0) {
                    return KF_FAIL(error, KF_BAD_INPUT,
                                   "%s:%d: column '%s' has no %s to go with it", path, header->line,
                                   header->headings[place].typed, in->columns[column].name);
                }
            }
        }
    }
    return KF_OK;
}

static kf_status choose(search *in, candidate *best, const char *path, const char *advice,
                        kf_error *error) {
    KF_TRY(find_best(in, best, error));
    if (best->missing > 0 || !best->fits) {
        candidate bare = {0};
        KF_TRY(find_bare(in, &bare, error));
        bool better = bare.missing == 0 || !best->header.headings;
        free(better ? best->header.headings : bare.header.headings);
        *best = better ? bare : *best;
    }
    KF_TRY(best->missing > 0 ? refuse_missing(in, best, path, advice, error) : KF_OK);
    KF_TRY(check_spelling(in, best, path, error));
    return find_groups(in, best, path, error);
}

kf_status kf_header_find(kf_header *header, const char *path, const char *text,
                         const kf_column *columns, int count, const char *advice, kf_error *error) {
    search in = {.columns = columns, .count = count};
    for (; *text && in.line_count < LINES; text += *text == '\n') {
        in.lines[in.line_count++] = text;
        text += strcspn(text, "\n");
    }
    candidate best = {.missing = count + 1};
    kf_status status = choose(&in, &best, path, advice, error);
    *header = best.header;
    kf_record_destroy(&in.row);
    return status;
}

void kf_header_destroy(kf_header *header) {
    free(header->headings);
    free(header->places);
}
