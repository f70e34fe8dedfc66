#include "input/table/header.h"

#include "base/memory.h"
#include "input/table/dump.h"
#include "input/table/record.h"
#include "input/text/text.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { LONGEST_TITLE = 100, LINES = LONGEST_TITLE + 10, MOST_COLUMNS = 2000000 };

/* Commas come late, since they may be decimal. Blanks come last, since a title has them too. */
static const char SEPARATORS[] = ";\t|, ";

typedef struct {
    const char *path, *advice;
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
    KF_TRY(kf_record_split(&in->row, text, error));
    kf_record_reset(&in->row);
    return KF_OK;
}

static kf_status take_headings(kf_header *header, const kf_record *row, bool row_names,
                               kf_error *error) {
    KF_NEW(header->headings, (size_t)row->count + 2);
    header->width = row_names;
    for (int place = 0; place < row->count + header->added; place++) {
        kf_heading *heading = &header->headings[header->width];
        kf_heading_parse(heading, place < row->count ? kf_record_cell(row, place)
                                  : header->dump     ? "timestep"
                                                     : "bodyparts");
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

/* Makes a heading read as one such as x2 does. */
static void number_heading(kf_heading *heading, char axis, int individual) {
    snprintf(heading->stem, sizeof heading->stem, "%c%d", axis, individual);
    memcpy(heading->word, heading->stem, sizeof heading->word);
}

/* DeepLabCut heads its frames coords, and each x and y has its body part in the line above. */
static void number_parts(kf_header *header, const kf_record *above) {
    kf_heading_parse(&header->headings[0], "frame");
    for (int place = 1, point = 0; place < header->width; place++) {
        kf_heading *heading = &header->headings[place];
        if (strlen(heading->word) == 1 && strchr("xyz", heading->word[0])) {
            point += heading->word[0] == 'x';
            number_heading(heading, heading->word[0], point);
            snprintf(heading->part, sizeof heading->part, "%s", kf_record_cell(above, place));
        }
    }
}

/* Metrica has a heading such as Player7 over x, and none over y. The ball has no number. */
static void number_pairs(kf_header *header) {
    for (int place = 0, pairs = 0; place < header->named; place++) {
        kf_heading *heading = &header->headings[place];
        size_t length = heading->typed[0] ? strlen(heading->stem) : 0;
        bool paired = place + 1 < header->width && !heading[1].typed[0];
        /* A lone blank at the end is only a separator too many. */
        if (length > 0 && strchr("0123456789", heading->stem[length - 1]) &&
            (pairs > 0 || (paired && place + 1 < header->named))) {
            number_heading(heading, 'x', ++pairs);
            if (paired) {
                number_heading(heading + 1, 'y', pairs);
            }
        }
    }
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

static void find_first_group(const search *in, candidate *line) {
    for (int place = 0; place < line->header.width && line->places[0] < 0; place++) {
        if (kf_heading_is_numbered(&line->header.headings[place], in->columns[0].name)) {
            find_partners(in, &line->header, place, line->places);
            line->header.groups = 1;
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
    if (in->columns[0].numbered && !in->columns[0].given) {
        find_first_group(in, line);
        if (line->places[0] < 0) {
            number_pairs(header);
            find_first_group(in, line);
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
    int cells = rows ? row->count : 0, filled = row->filled;
    KF_TRY(split(in, number, header->separator, error));
    /* R's write.table quotes the name that starts each row, and gives it no heading. */
    bool row_names = rows && cells == row->count + 1 && filled == cells &&
                     in->lines[number][0] == '"' && in->lines[line->first_row][0] == '"';
    bool parts = number > 0 && strcasecmp(kf_record_cell(row, 0), "coords") == 0;
    header->added = header->dump || parts;
    KF_TRY(take_headings(header, row, row_names, error));
    line->fits = rows && filled <= header->width && cells + header->added >= header->named;
    for (int above = number - 1; parts && above >= 0; above--) {
        KF_TRY(split(in, above, header->separator, error));
        if (strcasecmp(kf_record_cell(row, 0), "bodyparts") == 0) {
            number_parts(header, row);
        }
    }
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
            if (in->row.count > MOST_COLUMNS) {
                return KF_FAIL(error, KF_BAD_INPUT,
                               "%s:%d: the row has more cells than the limit of %d", in->path,
                               number + 1, MOST_COLUMNS);
            }
            if (in->row.filled < 2 || 2 * kf_record_count_numbers(&in->row) > in->row.filled) {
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
        /* XYZ starts with a count, and then a line such as Lattice="5 0 0 0 5 0 0 0 5". */
        bool lattice = number == 1 && in->lines[0][strspn(in->lines[0], " 0123456789")] == '\n' &&
                       in->lines[1][strcspn(in->lines[1], "=\n")] == '=';
        bare->fits =
            in->lines[number][0] != '#' && !lattice && kf_record_count_numbers(&in->row) > 1;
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

kf_status kf_header_refuse(const kf_header *header, const char *path, const char *cause,
                           const char *advice, kf_error *error) {
    char list[300];
    snprintf(list, sizeof list,
             header->named ? "the columns are" : "it has %d columns without headings",
             header->width);
    for (int place = 0, last = 0; place < header->named - header->added && !last; place++) {
        size_t at = strlen(list);
        last = at + KF_LONGEST_HEADING + 16 > sizeof list;
        snprintf(list + at, sizeof list - at, "%s %s", place ? "," : "",
                 last ? "..." : header->headings[place].typed);
    }
    return KF_FAIL(error, KF_BAD_INPUT, "%s:%d: %s; %s%s", path,
                   header->line + (header->named == 0), cause, list, advice);
}

static kf_status refuse_missing(const search *in, const candidate *best, kf_error *error) {
    char names[128] = "", cause[300];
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
    snprintf(cause, sizeof cause, "no column '%.80s'; the table needs a header row that names %s",
             absent ? absent : "", names);
    return kf_header_refuse(&best->header, in->path, cause, in->advice, error);
}

/* A long name that is one letter off was surely meant, and must not be passed over. */
static kf_status check_spelling(const search *in, const candidate *best, kf_error *error) {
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
                    "%s:%d: a column would be ignored; did you mean '%s'? If not, rename it",
                    in->path, best->header.line, name);
            }
        }
    }
    return KF_OK;
}

static kf_status find_groups(const search *in, candidate *best, kf_error *error) {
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
                    return KF_FAIL(
                        error, KF_BAD_INPUT, "%s:%d: column '%s' has no %s to go with it", in->path,
                        header->line, header->headings[place].typed, in->columns[column].name);
                }
            }
        }
    }
    return KF_OK;
}

static kf_status choose(search *in, candidate *best, kf_error *error) {
    KF_TRY(find_best(in, best, error));
    if (best->missing > 0 || !best->fits) {
        candidate bare = {0};
        KF_TRY(find_bare(in, &bare, error));
        bool better = bare.missing == 0 || !best->header.headings;
        free(better ? best->header.headings : bare.header.headings);
        *best = better ? bare : *best;
    }
    KF_TRY(best->missing > 0 ? refuse_missing(in, best, error) : KF_OK);
    KF_TRY(check_spelling(in, best, error));
    return find_groups(in, best, error);
}

kf_status kf_header_find(kf_header *header, const char *path, const char *text,
                         const kf_column *columns, int count, const char *advice, kf_error *error) {
    search in = {.path = path, .advice = advice, .columns = columns, .count = count};
    for (; *text && in.line_count < LINES; text += *text == '\n') {
        in.lines[in.line_count++] = text;
        text += strcspn(text, "\n");
    }
    candidate best = {.missing = count + 1};
    kf_status status = choose(&in, &best, error);
    *header = best.header;
    kf_record_destroy(&in.row);
    return status;
}

void kf_header_destroy(kf_header *header) {
    free(header->headings);
    free(header->places);
}
