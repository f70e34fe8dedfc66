#include "input/tracks/columns.h"

#include "base/memory.h"

#include <math.h>
#include <string.h>

/* Headings are compared in lower case, and without their unit, blanks, _, - and dots. TRex's
 * X is the head, which is often not found, and X#wcentroid is the body. */
#define BOTH(word, a) " " word a " " a word
#define POSITION(a)                                                                   \
    a "wcentroid " a BOTH("position", a) BOTH("pos", a) " " a "u" BOTH("centroid", a) \
        BOTH("coord", a) " " a "s " a "su"
#define VELOCITY(a) "v" a "wcentroid v" a BOTH("velocity", a) BOTH("vel", a)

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
         "individual ind identity animal agent particleid fishid birdid pedestrianid"},
    {"frame", true,
     .aliases = "frame frames frameid frameidx frameindex framenumber frameno framenum framenr fr "
                "timestep step"},
    {"time", true, .aliases = "time t positiont seconds timestamp simtime"},
    {"v", true, .numbered = true},
    {"date", .optional = true},
    {"xu", true, .aliases = "xu xsu ix"},
    {"yu", true, .aliases = "yu ysu iy"},
    {"zu", true, .aliases = "zu zsu iz"}};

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

static const kf_heading *heading_of(const kf_track_file *file, int group, int role) {
    return &file->rows.header.headings[file->rows.header.places[group][role]];
}

static kf_status refuse(const kf_track_file *file, const char *cause, kf_error *error) {
    return kf_header_refuse(&file->rows.header, file->rows.lines.path, cause, file->advice, error);
}

/* DeepLabCut follows several parts of each body, which must not pass for individuals. */
static kf_status check_parts(const kf_track_file *file, kf_error *error) {
    const kf_header *header = &file->rows.header;
    for (int i = 0; i < file->deck->initial.select.count; i++) {
        if (header->places[0][KF_ROLE_SELECT + i] == header->width - 1) {
            return KF_OK;
        }
    }
    for (int group = 1; group < header->groups; group++) {
        const char *first = heading_of(file, 0, KF_ROLE_X)->part,
                   *other = heading_of(file, group, KF_ROLE_X)->part;
        if (strcmp(first, other) != 0) {
            return KF_FAIL(error, KF_BAD_INPUT,
                           "%s:%d: there are several body parts, such as %s and %s; choose one, as "
                           "in initial.select: {bodyparts: %s}",
                           file->rows.lines.path, header->line - 1, first, other, first);
        }
    }
    return KF_OK;
}

/* Returns how many axes have a column of velocity. */
static int find_velocities(kf_track_file *file) {
    kf_header *header = &file->rows.header;
    bool lone = !kf_columns_has(file, KF_ROLE_V) && !kf_columns_has(file, KF_ROLE_X + 1);
    for (int group = 0; lone && (group == 0 || group < header->groups); group++) {
        header->places[group][KF_ROLE_V] = header->places[group][KF_ROLE_LONE_V];
    }
    int count = 0;
    for (int k = 0; k < file->deck->dim; k++) {
        count += kf_columns_has(file, KF_ROLE_V + k);
    }
    /* TRex's VX is the head's too, so the body's own track is better. */
    bool of_head = kf_columns_has(file, KF_ROLE_V) && !file->columns[KF_ROLE_V].given &&
                   strcmp(heading_of(file, 0, KF_ROLE_X)->word, "xwcentroid") == 0 &&
                   strcmp(heading_of(file, 0, KF_ROLE_V)->word, "vx") == 0;
    if (of_head && file->tracked && kf_columns_has(file, file->timer)) {
        return 0;
    }
    if (of_head) {
        kf_deck_remark(file->deck, KF_REMARK_WARNING,
                       "%s: the velocities are the head's, VX. Those of the centroid need a time "
                       "or initial.frame_rate, and an id or a file for each individual",
                       file->deck->initial.particles);
    }
    return count;
}

/* LAMMPS's xu is unwrapped, and so is x + ix L. Outside a dump, ix may be anything. */
static void find_unwrapped(kf_track_file *file, int k) {
    const kf_header *header = &file->rows.header;
    const char *word = heading_of(file, 0, KF_ROLE_X + k)->stem;
    int place = header->dump ? header->places[0][KF_ROLE_UNWRAPPED + k] : -1;
    if (word[0] && (strcmp(word + 1, "u") == 0 || strcmp(word + 1, "su") == 0)) {
        place = header->places[0][KF_ROLE_X + k];
    }
    for (int group = 0; group == 0 || group < header->groups; group++) {
        header->places[group][KF_ROLE_UNWRAPPED + k] = file->needs_neighbours ? place : -1;
    }
    file->image_flags[k] = place >= 0 && header->headings[place].word[0] == 'i';
}

static kf_status choose_roles(kf_track_file *file, bool several, kf_error *error) {
    const kf_deck *deck = file->deck;
    bool wide = file->rows.header.groups > 0, timed = kf_columns_has(file, KF_ROLE_TIME);
    /* A wide table has a row for each frame, whether or not it numbers them. */
    bool framed = kf_columns_has(file, KF_ROLE_FRAME) || (wide && !timed);
    file->clock = framed ? KF_ROLE_FRAME : timed ? KF_ROLE_TIME : -1;
    file->timer = framed && deck->initial.frame_rate > 0 ? KF_ROLE_FRAME : KF_ROLE_TIME;
    file->tracked = wide || kf_columns_has(file, KF_ROLE_ID) || (several && file->clock >= 0);
    int velocities = find_velocities(file);
    file->timer = velocities > 0 ? -1 : file->timer;
    file->needs_neighbours = file->tracked && (velocities == 0 || file->clock == KF_ROLE_TIME);
    for (int k = 0; k < deck->dim; k++) {
        find_unwrapped(file, k);
    }
    if (wide && kf_columns_has(file, KF_ROLE_ID)) {
        return refuse(file,
                      "no column 'x', and beside an id the numbered ones may be corners of a box",
                      error);
    }
    if (velocities > 0 && velocities < deck->dim) {
        return refuse(file, "some axes have no column of velocity", error);
    }
    if (file->clock < 0 && !isnan(deck->initial.instant)) {
        return refuse(file, "initial.instant needs a column of frames or times", error);
    }
    if (velocities == 0 && (!file->tracked || file->clock < 0)) {
        return refuse(file,
                      "no column 'vx', and no tracks to take velocities from, which need an id and "
                      "a frame or time",
                      error);
    }
    return file->timer != KF_ROLE_TIME || timed
               ? check_parts(file, error)
               : kf_deck_fail(deck, "initial.particles", error,
                              "%s has neither velocities nor times; give initial.frame_rate, in "
                              "frames per unit of time",
                              file->rows.lines.path);
}

kf_status kf_columns_open(kf_track_file *file, const kf_deck *deck, const char *path, bool several,
                          kf_error *error) {
    static const char *const AXES[][2] = {{"x: COLUMN", "vx"},
                                          {"x: COLUMN, y: COLUMN", "vx, vy"},
                                          {"x: COLUMN, y: COLUMN, z: COLUMN", "vx, vy, vz"}};
    *file = (kf_track_file){.deck = deck};
    snprintf(file->advice, sizeof file->advice,
             ". Write initial.columns: {%s, id: COLUMN, frame: COLUMN}, with a heading or a number "
             "from 1 for each COLUMN; it may also map %s, time and weight" KF_CONVERT,
             AXES[deck->dim - 1][0], AXES[deck->dim - 1][1]);
    KF_TRY(kf_rows_open(&file->rows, path, file->columns, want_columns(file), file->advice, error));
    file->rows.last_resort = KF_CONVERT;
    return choose_roles(file, several, error);
}

static bool is_used(const kf_track_file *file, int role) {
    return kf_columns_has(file, role) &&
           (role >= KF_ROLE_WEIGHT ||
            (role % KF_MAX_DIM < file->deck->dim && (role < KF_ROLE_V || file->timer < 0))) &&
           (role != KF_ROLE_TIME || role == file->clock || role == file->timer);
}

static void warn_of_units(const kf_track_file *file) {
    const char *path = file->rows.lines.path;
    const kf_heading *first = NULL;
    for (int role = 0; role < KF_ROLE_WEIGHT; role++) {
        const kf_heading *one = is_used(file, role) ? heading_of(file, 0, role) : NULL;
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
    if (is_used(file, KF_ROLE_WEIGHT) && heading_of(file, 0, KF_ROLE_WEIGHT)->unit[0] &&
        !file->columns[KF_ROLE_WEIGHT].given) {
        kf_deck_remark(file->deck, KF_REMARK_WARNING,
                       "%s: column '%s' has a unit, like a body weight, but is taken as the "
                       "statistical weight: "
                       "how many individuals a row counts for. To count each once, write "
                       "initial.columns: {weight: none}",
                       path, heading_of(file, 0, KF_ROLE_WEIGHT)->typed);
    }
}

kf_status kf_columns_remark(kf_track_file *file, char layout[KF_LONGEST_LAYOUT], kf_error *error) {
    char text[1500] = "", own[KF_LONGEST_LAYOUT] = "";
    for (int role = 0; role < KF_ROLE_LONE_V; role++) {
        if (is_used(file, role)) {
            const kf_heading *one = heading_of(file, 0, role);
            const char *comma = text[0] ? ", " : "";
            snprintf(text + strlen(text), sizeof text - strlen(text),
                     one->typed[0] ? "%s%s from column %d '%s'" : "%s%s from column %d", comma,
                     ROLES[role].name, file->rows.header.places[0][role] + 1, one->typed);
            snprintf(own + strlen(own), sizeof own - strlen(own),
                     one->unit[0] ? "%s%s (%s)" : "%s%s", comma, ROLES[role].name, one->unit);
            file->time_has_unit =
                role == KF_ROLE_TIME && (one->unit[0] || strcmp(one->word, "seconds") == 0);
        }
    }
    if (layout[0]) {
        return strcmp(layout, own) == 0
                   ? KF_OK
                   : KF_FAIL(error, KF_BAD_INPUT,
                             "%s:%d: this file gives %s, but the first one gave %s",
                             file->rows.lines.path, file->rows.header.line, own, layout);
    }
    memcpy(layout, own, sizeof own);
    bool counted = file->clock >= 0 && !kf_columns_has(file, file->clock);
    int others = file->rows.header.groups - 1;
    kf_deck_remark(
        file->deck, KF_REMARK_NOTE, others > 0 ? "%s: %s%s, and likewise for %d more" : "%s: %s%s",
        file->rows.lines.path, counted ? "frame from the row's number, " : "", text, others);
    warn_of_units(file);
    return KF_OK;
}
