/* The files are read once, with their rows in any order. Whenever the table has grown by half, each
 * track is cut back to the instant and its neighbours, so memory follows the number of individuals.
 */
#include "input/tracks/sightings.h"

#include "base/memory.h"
#include "input/text/date.h"
#include "input/tracks/columns.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* An instant typed with fewer digits than the file has is this near to it, as a share of the
 * distance to any other. */
static const double ROUNDING = 1e-3;

/* Ids from here on are given out, and are the bits of no finite number. */
static const uint64_t NUMBERED = UINT64_MAX << 48;

typedef struct {
    kf_sightings *table;
    size_t room, trimmed; /* the count after the last trimming */
    kf_track_file file;
    char layout[KF_LONGEST_LAYOUT]; /* of the first file */
    uint64_t numbered;              /* ids given out */
    size_t rows, selected;
    double first, last, nearest[2]; /* of all clocks; the nearest to the instant first */
    bool fractional;                /* some clock is no whole number */
    struct origin {
        char text[KF_LONGEST_HEADING];
        bool is_date;
    } origins[2]; /* the first frame, and the first time */
    struct {
        kf_error error;
        kf_sighting row;
    } garbled; /* of those with a cell that cannot be read, the nearest to the instant */
} reader;

/* Equal numbers are one id, however they are written. Otherwise it is FNV-1a. */
static uint64_t hash_id(const char *cell) {
    uint64_t hash = UINT64_C(14695981039346656037);
    double number = 0;
    if (kf_cell_number(cell, &number) && fabs(number) < 1e15) {
        memcpy(&hash, &number, sizeof hash);
        return hash;
    }
    for (cell = kf_cell_is_missing(cell) ? "" : cell; *cell; cell++) {
        hash = (hash ^ (unsigned char)*cell) * UINT64_C(1099511628211);
    }
    return hash;
}

static bool is_selected(const kf_track_file *file, int group) {
    const kf_words *select = &file->deck->initial.select;
    for (int i = 0; i < select->count; i++) {
        char copy[KF_LONGEST_CELL];
        kf_cell_simplify(kf_rows_cell(&file->rows, group, KF_ROLE_SELECT + i), copy);
        if (hash_id(copy) != hash_id(select->entries[i].value)) {
            return false;
        }
    }
    return true;
}

/* A frame or a time. Dates count in seconds from the first, and any text may name that one. */
static kf_status read_clock(reader *in, int role, double *value, kf_error *error) {
    kf_rows *rows = &in->file.rows;
    if (role < 0 || !kf_columns_has(&in->file, role)) {
        *value = role < 0 ? 0 : (double)(rows->rows + rows->empty);
        return KF_OK;
    }
    struct origin *origin = &in->origins[role == KF_ROLE_TIME];
    const char *cell = kf_rows_cell(rows, 0, role);
    if ((origin->text[0] && !origin->is_date) || kf_cell_is_missing(cell)) {
        return kf_rows_number(rows, 0, role, value, error);
    }
    char text[sizeof origin->text];
    const char *day = strpbrk(cell, "-/") ? "" : kf_rows_cell(rows, 0, KF_ROLE_DATE);
    snprintf(text, sizeof text, "%.30s%s%.48s", day, day[0] ? " " : "", cell);
    if (!origin->text[0]) {
        memcpy(origin->text, text, sizeof text);
        origin->is_date = !kf_cell_number(cell, value);
        return read_clock(in, role, value, error);
    }
    *value = 0;
    return strcmp(text, origin->text) == 0 || kf_date_difference(text, origin->text, value)
               ? KF_OK
               : KF_REFUSE_ROW(rows,
                               "the instants must be numbers, or all like 2020-05-31 12:00:00, or "
                               "all like 12:00:00, but two are '%s' and '%s'; if they are not "
                               "instants, write initial.columns: {%s: none}" KF_CONVERT,
                               origin->text, text, in->file.columns[role].name);
}

static void note_clock(reader *in, double clock) {
    kf_sightings *table = in->table;
    table->instant = isnan(table->instant) ? clock : table->instant;
    double *nearest = in->nearest, gap = fabs(clock - table->instant);
    if (gap < fabs(nearest[0] - table->instant)) {
        nearest[1] = nearest[0];
        nearest[0] = clock;
    } else if (clock != nearest[0] && gap < fabs(nearest[1] - table->instant)) {
        nearest[1] = clock;
    }
    table->slack = ROUNDING * fabs(nearest[1] - table->instant);
    in->first = fmin(in->first, clock);
    in->last = fmax(in->last, clock);
    in->fractional |= clock != floor(clock);
}

static bool is_at_instant(const kf_sightings *table, double clock) {
    return fabs(clock - table->instant) <= table->slack;
}

bool kf_sightings_next_track(const kf_sightings *table, kf_track *track) {
    kf_sighting *start = track->end ? track->end : table->rows;
    *track = (kf_track){start, start, start, start};
    for (; start && track->end < table->rows + table->count && track->end->id == start->id;
         track->end++) {
        bool at = is_at_instant(table, track->end->clock);
        track->at += !at && track->end->clock < table->instant;
        track->after += at || track->end->clock < table->instant;
    }
    return track->end != start;
}

static int compare_rows(const void *a, const void *b) {
    const kf_sighting *first = a, *second = b;
    if (first->id != second->id) {
        return first->id > second->id ? 1 : -1;
    }
    return first->clock != second->clock ? (first->clock > second->clock ? 1 : -1)
                                         : (first->order > second->order ? 1 : -1);
}

static void trim(reader *in) {
    kf_sightings *table = in->table;
    size_t kept = 0;
    for (size_t i = 0; i < table->count; i++) {
        table->rows[kept] = table->rows[i];
        kept += !table->rows[i].missing || is_at_instant(table, table->rows[i].clock);
    }
    table->count = kept;
    qsort(table->rows, kept, sizeof *table->rows, compare_rows);
    kept = 0;
    for (kf_track track = {0}; kf_sightings_next_track(table, &track);) {
        kf_sighting *from = track.at - (track.at > track.start),
                    *to = track.after + (track.after < track.end);
        /* A neighbour that comes twice stays twice, and is refused if it is needed. */
        from -= from > track.start && from[-1].clock == from->clock;
        to += to < track.end && to->clock == to[-1].clock;
        size_t length = (size_t)(to - from);
        memmove(table->rows + kept, from, length * sizeof *from);
        kept += length;
    }
    table->count = in->trimmed = kept;
}

static kf_status read_motion(reader *in, int group, kf_sighting *one, kf_error *error) {
    kf_track_file *file = &in->file;
    /* Of a neighbour, only an interpolation in time needs the weight. */
    bool weighed = is_at_instant(in->table, one->clock) || file->clock == KF_ROLE_TIME;
    if (weighed && kf_columns_has(file, KF_ROLE_WEIGHT)) {
        KF_TRY(kf_rows_number(&file->rows, group, KF_ROLE_WEIGHT, &one->weight, error));
    }
    if (file->timer >= 0 && file->timer != file->clock) {
        KF_TRY(read_clock(in, file->timer, &one->time, error));
    }
    for (int k = 0; k < file->deck->dim; k++) {
        KF_TRY(kf_rows_number(&file->rows, group, KF_ROLE_X + k, &one->x[k], error));
        KF_TRY(
            kf_rows_number(&file->rows, group, KF_ROLE_UNWRAPPED + k, &one->unwrapped[k], error));
        one->unwrapped[k] += file->image_flags[k] ? one->x[k] : 0;
        KF_TRY(file->timer < 0
                   ? kf_rows_number(&file->rows, group, KF_ROLE_V + k, &one->v[k], error)
                   : KF_OK);
        one->missing |= isnan(one->x[k]) || isnan(one->v[k]) || isnan(one->time);
    }
    return KF_OK;
}

/* Such a row is refused only if it turns out to be needed. */
static void note_garbled(reader *in, kf_sighting *one, const kf_error *error) {
    double instant = in->table->instant;
    one->garbled = true, one->missing = false;
    if (!in->garbled.row.garbled ||
        fabs(one->clock - instant) < fabs(in->garbled.row.clock - instant)) {
        in->garbled.error = *error, in->garbled.row = *one;
    }
}

static kf_status refuse_garbled(const reader *in, kf_error *error) {
    for (kf_track track = {0}; kf_sightings_next_track(in->table, &track);) {
        bool neighbours =
            in->file.needs_neighbours && (track.at < track.after || !in->table->in_frames);
        const kf_sighting *end = neighbours ? track.end : track.after;
        for (const kf_sighting *one = neighbours ? track.start : track.at; one < end; one++) {
            if (one->garbled && one->order == in->garbled.row.order) {
                *error = in->garbled.error;
                return error->status;
            }
            if (one->garbled) {
                return KF_FAIL(error, KF_BAD_INPUT, "%s:%d: a cell is not a finite number",
                               one->path, one->line);
            }
        }
    }
    return KF_OK;
}

static kf_status take_sighting(reader *in, int group, kf_error *error) {
    kf_sightings *table = in->table;
    const kf_track_file *file = &in->file;
    double clock = 0;
    KF_TRY(read_clock(in, file->clock, &clock, error));
    kf_sighting one = {.order = in->selected++,
                       .clock = clock,
                       .time = clock,
                       .weight = 1,
                       .path = file->rows.lines.path,
                       .line = file->rows.line};
    if (isnan(clock)) {
        table->undated++;
        return KF_OK;
    }
    note_clock(in, clock);
    const char *id = kf_rows_cell(&file->rows, 0, KF_ROLE_ID);
    bool named = kf_columns_has(file, KF_ROLE_ID),
         tracked = named ? !kf_cell_is_missing(id) : file->tracked;
    if (!is_at_instant(table, clock) && !(tracked && file->needs_neighbours)) {
        return KF_OK;
    }
    /* Numbers for tracks count up, and numbers for lone sightings count down. */
    one.id = !tracked ? UINT64_MAX - one.order
             : named  ? hash_id(id)
                      : NUMBERED + in->numbered + (uint64_t)group;
    one.missing = !tracked && file->timer >= 0;
    if (read_motion(in, group, &one, error) != KF_OK) {
        note_garbled(in, &one, error);
    }
    KF_GROW(table->rows, &in->room, table->count + 1);
    table->rows[table->count++] = one;
    if (file->needs_neighbours && table->count > in->trimmed + in->trimmed / 2) {
        trim(in);
    }
    return KF_OK;
}

static kf_status read_file(reader *in, kf_error *error) {
    kf_track_file *file = &in->file;
    int groups = file->rows.header.groups ? file->rows.header.groups : 1;
    bool more = true;
    KF_TRY(kf_rows_next(&file->rows, &more, error));
    /* The origin of dates must not depend on what a species selects. */
    KF_TRY(read_clock(in, file->clock, &(double){0}, error));
    while (more) {
        for (int group = 0; group < groups; group++) {
            KF_TRY(is_selected(file, group) ? take_sighting(in, group, error) : KF_OK);
        }
        KF_TRY(kf_rows_next(&file->rows, &more, error));
    }
    in->rows += file->rows.rows;
    in->numbered += (uint64_t)groups;
    for (int k = 0; k < file->deck->dim; k++) {
        in->table->period[k] = file->deck->space.boundary[k] == KF_PERIODIC
                                   ? file->deck->space.upper[k] - file->deck->space.lower[k]
                                   : kf_dump_period(&file->rows.dump, k);
    }
    return kf_columns_remark(file, in->layout, error);
}

/* Imaris heads its frames Time. Only initial.frame_rate tells them from whole seconds. */
static void choose_rate(const reader *in, const kf_deck *deck) {
    kf_sightings *table = in->table;
    const kf_track_file *file = &in->file;
    bool given = deck->initial.frame_rate > 0 && file->timer >= 0;
    table->has_velocities = file->timer < 0;
    table->in_frames = file->clock != KF_ROLE_TIME ||
                       (given && !file->time_has_unit && !in->origins[1].is_date &&
                        !in->fractional && fabs(in->nearest[1] - in->nearest[0]) == 1);
    table->frame_rate = given && table->in_frames ? deck->initial.frame_rate : 0;
    if (given && !table->in_frames) {
        kf_deck_remark(deck, KF_REMARK_WARNING,
                       "%s: initial.frame_rate is not used, since there are times and no frames. "
                       "If the times count frames, write initial.columns: {frame: COLUMN}",
                       table->name);
    }
}

static kf_status settle_instant(reader *in, const kf_deck *deck, kf_error *error) {
    kf_sightings *table = in->table;
    const char *clock = in->file.clock == KF_ROLE_FRAME ? "frame" : "time";
    if (in->selected == 0) {
        return kf_deck_fail(deck, "initial.select", error,
                            "none of the %zu rows of %s has these values", in->rows, table->name);
    }
    if (isnan(deck->initial.instant) && in->first < in->last) {
        return kf_deck_fail(
            deck, "initial.particles", error,
            "%s holds many instants: its %s runs from %.15g to %.15g. Choose one "
            "with initial.instant; if they are not instants, write initial.columns: {%s: none}",
            table->name, clock, in->first, in->last, clock);
    }
    table->slack = isinf(table->slack) ? ROUNDING * ROUNDING * fabs(table->instant) : table->slack;
    if (is_at_instant(table, in->nearest[0])) {
        table->instant = in->nearest[0];
    } else if (in->first <= in->last && (table->in_frames || !in->file.needs_neighbours ||
                                         table->instant < in->first || table->instant > in->last)) {
        return kf_deck_fail(
            deck, "initial.instant", error,
            "no row of %s has %s %.15g. They run from %.15g to %.15g, and the nearest is %.15g",
            table->name, clock, table->instant, in->first, in->last, in->nearest[0]);
    }
    table->slack = 0;
    const struct origin *origin = &in->origins[in->file.clock == KF_ROLE_TIME];
    if (in->file.clock >= 0 && !isnan(table->instant)) {
        snprintf(table->when, sizeof table->when,
                 origin->is_date ? " at %s %.15g, counted from %s" : " at %s %.15g", clock,
                 table->instant, origin->text);
    }
    if (table->count > 0) {
        trim(in);
    }
    return refuse_garbled(in, error);
}

kf_status kf_sightings_read(kf_sightings *table, const kf_deck *deck, kf_error *error) {
    *table = (kf_sightings){.instant = deck->initial.instant};
    reader in = {table, .first = INFINITY, .last = -INFINITY, .nearest = {INFINITY, INFINITY}};
    kf_path_list *files = NULL;
    KF_TRY(kf_deck_find_data(deck, &files, error));
    const char *first = files->path;
    int others = -1;
    for (const kf_path_list *one = files; one; one = one->next, others++) {
        for (const kf_path_list *earlier = files; earlier != one; earlier = earlier->next) {
            if (strcmp(earlier->path, one->path) == 0) {
                return kf_deck_fail(deck, "initial.particles", error, "names %s twice", one->path);
            }
        }
        kf_status status = kf_columns_open(&in.file, deck, one->path, files->next, error);
        KF_THEN(status, read_file(&in, error));
        kf_rows_close(&in.file.rows);
        KF_TRY(status);
    }
    snprintf(table->name, sizeof table->name, others ? "%.550s (with %d more)" : "%.550s", first,
             others);
    choose_rate(&in, deck);
    return settle_instant(&in, deck, error);
}
