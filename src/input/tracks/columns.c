#include "input/tracks/columns.h"

#include "base/memory.h"

#include <math.h>
#include <string.h>

/* Headings are compared in lower case, and without their unit, blanks, _, - and dots. */
#define BOTH(word, a) " " word a " " a word
#define POSITION(a)                                                    \
    a BOTH("position", a) BOTH("pos", a) " " a "u" BOTH("centroid", a) \
        BOTH("coord", a) " " a "s " a "su"
#define VELOCITY(a) "v" a BOTH("velocity", a) BOTH("vel", a)

static const kf_column ROLES[] = {
    {"x", false, POSITION("x"), .numbered = true},
    {"y", false, POSITION("y"), .numbered = true},
    {"z", false, POSITION("z"), .numbered = true},
    {"vx", true, VELOCITY("x"), .numbered = true},
    {"vy", true, VELOCITY("y"), .numbered = true},
    {"vz", true, VELOCITY("z"), .numbered = true},
    {"weight", .optional = true, .bare = true},
    /* Where there are tracks, a plain id numbers the detections. */
    {"id", true,
     .aliases =
         "trackfixed trackid track trajectory particle id persid pedid personid agentid animalid "
         "individual ind identity animal agent particleid fishid birdid"},
    {"frame", true,
     .aliases = "frame frames frameid frameidx frameindex framenumber frameno framenum framenr fr "
                "timestep step"},
    {"time", true, .aliases = "time t positiont seconds timestamp"},
    {"v", true, .numbered = true}};

_Static_assert(KF_COUNT(ROLES) == KF_ROLE_SELECT, "each role has a column");

static int want_columns(kf_track_file *file) {
    const kf_deck *deck = file->deck;
    kf_column *columns = file->columns;
    memcpy(columns, ROLES, sizeof ROLES);
    for (int i = 0; i < deck->initial.columns.count * KF_ROLE_SELECT; i++) {
        const struct kf_word_pair *entry = &deck->initial.columns.entries[i / KF_ROLE_SELECT];
        kf_column *column = &columns[i % KF_ROLE_SELECT];
        if (strcmp(entry->name, ROLES[i % KF_ROLE_SELECT].name) == 0) {
            column->given = entry->value;
            column->name =
                column->optional && strcmp(entry->value, "none") == 0 ? NULL : column->name;
        }
    }
    for (int k = deck->dim; k < KF_MAX_DIM; k++) {
        columns[KF_ROLE_X + k] = columns[KF_ROLE_V + k] = (kf_column){0};
    }
    if (deck->dim == 1) {
        columns[KF_ROLE_X + 1] = (kf_column){"y", true, .numbered = true}; /* tells what v is */
    }
    if (deck->dim > 1 || !columns[KF_ROLE_V].name) {
        columns[KF_ROLE_LONE_V].name = NULL;
    }
    for (int i = 0; i < deck->initial.select.count; i++) {
        const char *name = deck->initial.select.entries[i].name;
        columns[KF_ROLE_SELECT + i] = (kf_column){name, .given = name, .shared = true};
    }
    return KF_ROLE_SELECT + deck->initial.select.count;
}

static kf_status refuse(const kf_track_file *file, const char *cause, const char *mapping,
                        kf_error *error) {
    char found[600];
    const kf_header *header = &file->rows.header;
    return KF_FAIL(error, KF_BAD_INPUT,
                   "%s:%d: %s; %s. Write initial.columns: {%s}, with a heading or a number from 1 "
                   "for each COLUMN",
                   file->rows.lines.path, header->line + (header->named == 0), cause,
                   kf_header_list(header, found, sizeof found), mapping);
}

static kf_status choose_timer(kf_track_file *file, const char *velocities, kf_error *error) {
    const kf_deck *deck = file->deck;
    bool framed = kf_columns_has(file, KF_ROLE_FRAME),
         tracked = file->rows.header.groups || kf_columns_has(file, KF_ROLE_ID);
    char mapping[128];
    if (!tracked || file->clock < 0) {
        snprintf(mapping, sizeof mapping, "%s} or {%s%s%s", velocities, tracked ? "" : "id: COLUMN",
                 !tracked && file->clock < 0 ? ", " : "", file->clock < 0 ? "frame: COLUMN" : "");
        return refuse(file,
                      "no column 'vx', and no tracks to take velocities from, which need an id and "
                      "a frame or time",
                      mapping, error);
    }
    file->timer = framed && deck->initial.frame_rate > 0 ? KF_ROLE_FRAME : KF_ROLE_TIME;
    return kf_columns_has(file, file->timer)
               ? KF_OK
               : kf_deck_fail(deck, "initial.particles", error,
                              "%s has neither velocities nor times; give initial.frame_rate, in "
                              "frames per unit of time",
                              deck->initial.particles);
}

kf_status kf_columns_open(kf_track_file *file, const kf_deck *deck, kf_error *error) {
    static const char *const POSITIONS[] = {"x: COLUMN", "x: COLUMN, y: COLUMN",
                                            "x: COLUMN, y: COLUMN, z: COLUMN"};
    static const char *const VELOCITIES[] = {"vx: COLUMN", "vx: COLUMN, vy: COLUMN",
                                             "vx: COLUMN, vy: COLUMN, vz: COLUMN"};
    *file = (kf_track_file){.deck = deck, .timer = -1};
    snprintf(file->advice, sizeof file->advice,
             ". Write initial.columns: {%s, id: COLUMN, frame: COLUMN}, with a heading or a number "
             "from 1 for each COLUMN; it may also map %s, time and weight",
             POSITIONS[deck->dim - 1],
             deck->dim == 1   ? "vx"
             : deck->dim == 2 ? "vx, vy"
                              : "vx, vy, vz");
    KF_TRY(kf_rows_open(&file->rows, deck->initial.particles, file->columns, want_columns(file),
                        file->advice, error));
    kf_header *header = &file->rows.header;
    if (header->groups && kf_columns_has(file, KF_ROLE_ID)) {
        return refuse(file,
                      "no column 'x', and beside an id the numbered ones may be corners of a box",
                      POSITIONS[deck->dim - 1], error);
    }
    bool lone = !kf_columns_has(file, KF_ROLE_V) && !kf_columns_has(file, KF_ROLE_X + 1);
    for (int group = 0; lone && (group == 0 || group < header->groups); group++) {
        header->places[group][KF_ROLE_V] = header->places[group][KF_ROLE_LONE_V];
    }
    file->clock = kf_columns_has(file, KF_ROLE_FRAME)  ? KF_ROLE_FRAME
                  : kf_columns_has(file, KF_ROLE_TIME) ? KF_ROLE_TIME
                                                       : -1;
    int velocities = 0;
    for (int k = 0; k < deck->dim; k++) {
        velocities += kf_columns_has(file, KF_ROLE_V + k);
    }
    if (velocities > 0 && velocities < deck->dim) {
        return refuse(file, "some axes have no column of velocity", VELOCITIES[deck->dim - 1],
                      error);
    }
    if (file->clock < 0 && !isnan(deck->initial.instant)) {
        return refuse(file, "initial.instant needs a column of frames or times", "frame: COLUMN",
                      error);
    }
    return velocities > 0 ? KF_OK : choose_timer(file, VELOCITIES[deck->dim - 1], error);
}

static const kf_heading *heading_of(const kf_track_file *file, int role) {
    return &file->rows.header.headings[file->rows.header.places[0][role]];
}

static bool is_used(const kf_track_file *file, int role) {
    return kf_columns_has(file, role) &&
           (role >= KF_ROLE_WEIGHT || role % KF_MAX_DIM < file->deck->dim) &&
           (role != KF_ROLE_TIME || role == file->clock || role == file->timer);
}

static void warn_of_units(const kf_track_file *file) {
    const char *path = file->rows.lines.path;
    const kf_heading *first = NULL;
    for (int role = 0; role < KF_ROLE_WEIGHT; role++) {
        const kf_heading *one = is_used(file, role) ? heading_of(file, role) : NULL;
        const char *length = one ? kf_unit_length(one->unit) : NULL;
        if (length && first && strcmp(length, kf_unit_length(first->unit)) != 0) {
            kf_deck_remark(
                file->deck, KF_REMARK_WARNING,
                "%s: the units differ: '%s' is in %s, but '%s' is in %s. Nothing is converted",
                path, first->typed, first->unit, one->typed, one->unit);
            break;
        }
        first = length && !first ? one : first;
    }
    if (is_used(file, KF_ROLE_WEIGHT) && heading_of(file, KF_ROLE_WEIGHT)->unit[0] &&
        !file->columns[KF_ROLE_WEIGHT].given) {
        kf_deck_remark(file->deck, KF_REMARK_WARNING,
                       "%s: column '%s' has a unit, like a body weight, but is taken as the "
                       "statistical weight: "
                       "how many individuals a row counts for. To count each once, write "
                       "initial.columns: {weight: none}",
                       path, heading_of(file, KF_ROLE_WEIGHT)->typed);
    }
}

void kf_columns_remark(const kf_track_file *file) {
    char text[1500] = "";
    size_t at = 0;
    for (int role = 0; role < KF_ROLE_LONE_V; role++) {
        if (is_used(file, role)) {
            const char *typed = heading_of(file, role)->typed;
            at += (size_t)snprintf(text + at, sizeof text - at, "%s%s from column %d%s%s%s",
                                   at ? ", " : "", ROLES[role].name,
                                   file->rows.header.places[0][role] + 1, typed[0] ? " '" : "",
                                   typed, typed[0] ? "'" : "");
        }
    }
    if (file->rows.header.groups > 1) {
        at += (size_t)snprintf(text + at, sizeof text - at, ", and likewise for %d more",
                               file->rows.header.groups - 1);
    }
    if (file->timer == KF_ROLE_FRAME) {
        snprintf(text + at, sizeof text - at, "; velocities by differences, at a frame rate of %g",
                 file->deck->initial.frame_rate);
    } else if (file->timer == KF_ROLE_TIME) {
        snprintf(text + at, sizeof text - at, "; velocities by differences in time");
    }
    kf_deck_remark(file->deck, KF_REMARK_NOTE, "%s: %s", file->rows.lines.path, text);
    warn_of_units(file);
}
