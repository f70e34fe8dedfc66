/* One pass over the file keeps the rows of the instant. If they have no velocities, a second finds
 * each one's neighbours along its track. So the rows may be in any order, and memory follows the
 * instant alone. */
#include "input/tracks/tracks.h"

#include "base/memory.h"
#include "input/tracks/columns.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* An instant typed with fewer digits than the file has is this near to it, as a share of the
 * distance to any other. */
static const double ROUNDING = 1e-3;

#define AT_ONCE                                                                       \
    "at the same instant. If another column holds the frames or the ids, name it in " \
    "initial.columns; or keep some rows with initial.select"

typedef struct {
    uint64_t id;
    size_t index; /* in the list */
} track;

/* A sighting's own time, and its nearest neighbours before and after it. */
typedef struct {
    double time;
    struct {
        double clock, time, x[KF_MAX_DIM];
        bool found;
        int twin; /* the line of another sighting at that instant, or 0 */
    } side[2];
} neighbours;

typedef struct {
    kf_track_file file;
    double instant;              /* NaN until known */
    char label[KF_LONGEST_CELL]; /* the only instant, if it is no number but a date */
    double first, last;          /* of all instants */
    double nearest[2];           /* other instants, the nearest first */
    size_t selected, at_instant, missing, alone;
    kf_sighting *list;
    size_t count, room;
    track *tracks; /* sorted by id */
    neighbours *around;
    size_t around_room;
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

static uint64_t read_id(const reader *in, int group) {
    return in->file.rows.header.groups ? (uint64_t)group
                                       : hash_id(kf_rows_cell(&in->file.rows, 0, KF_ROLE_ID));
}

static bool is_selected(const reader *in) {
    const kf_words *select = &in->file.deck->initial.select;
    for (int i = 0; i < select->count; i++) {
        const char *cell = kf_rows_cell(&in->file.rows, 0, KF_ROLE_SELECT + i),
                   *wanted = select->entries[i].value;
        char copy[KF_LONGEST_CELL];
        if (hash_id(kf_cell_simplify(cell, copy)) != hash_id(wanted)) {
            return false;
        }
    }
    return true;
}

/* Reads `count` roles, and clears *whole if one is missing. */
static kf_status read_numbers(reader *in, int group, int role, int count, double *values,
                              bool *whole, kf_error *error) {
    for (int k = 0; k < count; k++) {
        KF_TRY(kf_rows_number(&in->file.rows, group, role + k, &values[k], error));
        *whole &= !isnan(values[k]);
    }
    return KF_OK;
}

static kf_status take_sighting(reader *in, int group, kf_error *error) {
    const kf_track_file *file = &in->file;
    int dim = file->deck->dim;
    kf_sighting one = {.weight = 1, .id = read_id(in, group), .line = file->rows.line};
    double time = 0;
    bool whole = file->timer < 0 || file->rows.header.groups ||
                 !kf_cell_is_missing(kf_rows_cell(&file->rows, 0, KF_ROLE_ID));
    KF_TRY(read_numbers(in, group, KF_ROLE_X, dim, one.x, &whole, error));
    KF_TRY(read_numbers(in, group, KF_ROLE_WEIGHT, kf_columns_has(file, KF_ROLE_WEIGHT),
                        &one.weight, &whole, error));
    KF_TRY(file->timer < 0 ? read_numbers(in, group, KF_ROLE_V, dim, one.v, &whole, error)
                           : read_numbers(in, group, file->timer, 1, &time, &whole, error));
    in->missing += !whole;
    if (whole && file->timer >= 0) {
        KF_GROW(in->around, &in->around_room, in->count + 1);
        in->around[in->count] = (neighbours){.time = time};
    }
    if (whole) {
        KF_GROW(in->list, &in->room, in->count + 1);
        in->list[in->count++] = one;
    }
    return KF_OK;
}

static kf_status read_clock(reader *in, double *clock, kf_error *error) {
    kf_track_file *file = &in->file;
    const char *cell = file->clock < 0 ? "" : kf_rows_cell(&file->rows, 0, file->clock);
    if (in->selected == 1 && isnan(in->instant) && !kf_cell_number(cell, clock) &&
        !kf_cell_is_missing(cell)) {
        snprintf(in->label, sizeof in->label, "%s", cell);
    }
    *clock = 0;
    if (file->clock < 0 || (in->label[0] && strcmp(cell, in->label) == 0)) {
        return KF_OK;
    }
    if (in->label[0] || (!kf_cell_is_missing(cell) && !kf_cell_number(cell, clock))) {
        return KF_REFUSE_ROW(
            &file->rows,
            "the instants must be numbers, but one is '%.40s'; if they are not instants, "
            "write initial.columns: {%s: none}",
            in->label[0] ? in->label : cell, file->columns[file->clock].name);
    }
    return kf_rows_number(&file->rows, 0, file->clock, clock, error);
}

static void note_other(reader *in, double clock) {
    double *nearest = in->nearest, gap = fabs(clock - in->instant);
    if (gap < fabs(nearest[0] - in->instant)) {
        nearest[1] = nearest[0];
        nearest[0] = clock;
    } else if (clock != nearest[0] && gap < fabs(nearest[1] - in->instant)) {
        nearest[1] = clock;
    }
}

static kf_status take_row(reader *in, kf_error *error) {
    double clock = 0;
    in->selected++;
    KF_TRY(read_clock(in, &clock, error));
    in->instant = isnan(in->instant) ? clock : in->instant;
    in->first = fmin(in->first, clock);
    in->last = fmax(in->last, clock);
    in->missing += isnan(clock) != 0;
    if (clock != in->instant) {
        note_other(in, clock);
        return KF_OK;
    }
    in->at_instant++;
    for (int group = 0; group == 0 || group < in->file.rows.header.groups; group++) {
        KF_TRY(take_sighting(in, group, error));
    }
    return KF_OK;
}

static kf_status pass(reader *in, kf_status (*take)(reader *, kf_error *), kf_error *error) {
    for (bool more = true; more;) {
        KF_TRY(kf_rows_next(&in->file.rows, &more, error));
        KF_TRY(more && is_selected(in) ? take(in, error) : KF_OK);
    }
    return KF_OK;
}

static kf_status find_instant(reader *in, kf_error *error) {
    const kf_deck *deck = in->file.deck;
    const char *path = deck->initial.particles;
    KF_TRY(pass(in, take_row, error));
    if (in->selected == 0) {
        return kf_deck_fail(deck, "initial.select", error,
                            "none of the %zu rows of %s has these values", in->file.rows.rows,
                            path);
    }
    double gap = fabs(in->nearest[0] - in->instant), next = fabs(in->nearest[1] - in->instant);
    if (in->at_instant == 0 &&
        gap <= ROUNDING * (isinf(next) ? ROUNDING * fabs(in->instant) : next)) {
        in->instant = in->nearest[0];
        in->missing = 0;
        KF_TRY(kf_rows_rewind(&in->file.rows, error));
        KF_TRY(pass(in, take_row, error));
    }
    const char *clock = in->file.clock == KF_ROLE_FRAME ? "frame" : "time";
    if (isnan(deck->initial.instant) && in->first < in->last) {
        return kf_deck_fail(
            deck, "initial.particles", error,
            "%s holds many instants: its %s runs from %.15g to %.15g. Choose one "
            "with initial.instant; if they are not instants, write initial.columns: {%s: none}",
            path, clock, in->first, in->last, clock);
    }
    if (in->at_instant == 0 && in->first <= in->last) {
        return kf_deck_fail(
            deck, "initial.instant", error,
            "no row of %s has %s %.15g. They run from %.15g to %.15g, and the nearest is %.15g",
            path, clock, in->instant, in->first, in->last, in->nearest[0]);
    }
    return KF_OK;
}

static int compare_tracks(const void *a, const void *b) {
    uint64_t first = ((const track *)a)->id, second = ((const track *)b)->id;
    return (first > second) - (first < second);
}

/* An id that comes twice may be the sign of a column of frames that was not recognised. */
static kf_status index_tracks(reader *in, kf_error *error) {
    const kf_track_file *file = &in->file;
    KF_NEW(in->tracks, in->count + 1);
    for (size_t i = 0; i < in->count; i++) {
        in->tracks[i] = (track){in->list[i].id, i};
    }
    qsort(in->tracks, in->count, sizeof *in->tracks, compare_tracks);
    for (size_t i = 1; i < in->count; i++) {
        if (in->tracks[i].id == in->tracks[i - 1].id && in->tracks[i].id != hash_id("")) {
            kf_error_set(error, KF_BAD_INPUT, "%s:%d: this individual is also on line %d, " AT_ONCE,
                         file->rows.lines.path, in->list[in->tracks[i].index].line,
                         in->list[in->tracks[i - 1].index].line);
            if (file->timer >= 0 || file->rows.header.groups) {
                return KF_BAD_INPUT;
            }
            kf_deck_remark(file->deck, KF_REMARK_WARNING, "%s", error->message);
            break;
        }
    }
    return KF_OK;
}

static kf_status take_neighbours(reader *in, kf_error *error) {
    kf_track_file *file = &in->file;
    double clock = 0;
    KF_TRY(read_clock(in, &clock, error));
    bool other = !isnan(clock) && clock != in->instant;
    for (int group = 0; other && (group == 0 || group < file->rows.header.groups); group++) {
        const track *own = bsearch(&(track){.id = read_id(in, group)}, in->tracks, in->count,
                                   sizeof *own, compare_tracks);
        neighbours *near = own ? &in->around[own->index] : NULL;
        int side = clock > in->instant;
        if (!near || (near->side[side].found &&
                      fabs(clock - in->instant) > fabs(near->side[side].clock - in->instant))) {
            continue;
        }
        neighbours closer = *near;
        closer.side[side].twin =
            near->side[side].found && clock == near->side[side].clock ? file->rows.line : 0;
        bool *whole = &closer.side[side].found;
        *whole = true;
        closer.side[side].clock = clock;
        KF_TRY(
            read_numbers(in, group, KF_ROLE_X, file->deck->dim, closer.side[side].x, whole, error));
        KF_TRY(read_numbers(in, group, file->timer, 1, &closer.side[side].time, whole, error));
        *near = *whole ? closer : *near;
    }
    return KF_OK;
}

/* Instants per unit of time. Trackers round their times, so the whole span gives it. */
static kf_status find_rate(const reader *in, const neighbours *near, int line, double *rate,
                           kf_error *error) {
    const kf_deck *deck = in->file.deck;
    double clock = 0, time = 0;
    for (int side = 0; side < 2; side++) {
        if (near->side[side].twin) {
            return KF_FAIL(error, KF_BAD_INPUT,
                           "%s:%d: this individual is also on an earlier line, " AT_ONCE,
                           deck->initial.particles, near->side[side].twin);
        }
        if (near->side[side].found) {
            clock += fabs(near->side[side].clock - in->instant);
            time += (near->side[side].time - near->time) * (side ? 1 : -1);
        }
    }
    *rate = in->file.timer == KF_ROLE_FRAME ? deck->initial.frame_rate : clock / time;
    return *rate > 0 && *rate < INFINITY
               ? KF_OK
               : KF_FAIL(error, KF_BAD_INPUT,
                         "%s:%d: along this track the time does not grow with the frame; give "
                         "initial.frame_rate",
                         deck->initial.particles, line);
}

/* The slope of the parabola through the sightings at times a < 0, 0 and b > 0, or of the line
 * through two: v = (b (x_a - x_0)/a - a (x_b - x_0)/b) / (b - a). */
static kf_status differentiate(const reader *in, const neighbours *near, kf_sighting *one,
                               kf_error *error) {
    const kf_deck *deck = in->file.deck;
    double rate = 0,
           step[2] = {near->side[0].clock - in->instant, near->side[1].clock - in->instant};
    KF_TRY(find_rate(in, near, one->line, &rate, error));
    for (int side = 0; side < 2; side++) {
        double share = near->side[!side].found ? step[!side] / (step[!side] - step[side]) : 1;
        for (int k = 0; near->side[side].found && k < deck->dim; k++) {
            double move = near->side[side].x[k] - one->x[k];
            if (deck->space.boundary[k] == KF_PERIODIC) {
                move = remainder(move, deck->space.upper[k] - deck->space.lower[k]);
            }
            one->v[k] += share * move / step[side] * rate;
        }
    }
    return isfinite(one->v[0] + one->v[1] + one->v[2])
               ? KF_OK
               : KF_FAIL(error, KF_BAD_INPUT, "%s:%d: the velocity along this track overflows",
                         deck->initial.particles, one->line);
}

static kf_status find_velocities(reader *in, kf_error *error) {
    KF_TRY(kf_rows_rewind(&in->file.rows, error));
    KF_TRY(pass(in, take_neighbours, error));
    size_t kept = 0;
    for (size_t i = 0; i < in->count; i++) {
        if (in->around[i].side[0].found || in->around[i].side[1].found) {
            KF_TRY(differentiate(in, &in->around[i], &in->list[i], error));
            in->list[kept++] = in->list[i];
        }
    }
    in->alone = in->count - kept;
    in->count = kept;
    return KF_OK;
}

static kf_status report(const reader *in, kf_error *error) {
    const kf_deck *deck = in->file.deck;
    char instant[64] = "", skipped[128], extent[256] = "";
    if (in->file.clock >= 0 && !in->label[0] && !isnan(in->instant)) {
        snprintf(instant, sizeof instant, " at %s %.15g", in->file.columns[in->file.clock].name,
                 in->instant);
    }
    snprintf(skipped, sizeof skipped,
             in->alone ? "%zu skipped (%zu of them seen only once)" : "%zu skipped as missing",
             in->missing + in->alone, in->alone);
    if (in->count == 0) {
        return kf_deck_fail(deck, "initial.particles", error, "%s has no individual%s: %s",
                            deck->initial.particles, instant, skipped);
    }
    double mass = 0;
    for (int k = 0; k < deck->dim; k++) {
        double least = INFINITY, most = -INFINITY;
        for (const kf_sighting *one = in->list; one < in->list + in->count; one++) {
            least = fmin(least, one->x[k]);
            most = fmax(most, one->x[k]);
            mass += k == 0 ? one->weight : 0;
        }
        snprintf(extent + strlen(extent), 64, "%c from %g to %g, ", "xyz"[k], least, most);
    }
    kf_columns_remark(&in->file);
    kf_deck_remark(deck, KF_REMARK_NOTE, "%s: %zu individual%s kept%s%s%s, %s; %smass %.10g",
                   deck->initial.particles, in->count, in->count > 1 ? "s" : "",
                   deck->name ? " for " : "", deck->name ? deck->name : "", instant, skipped,
                   extent, mass);
    return KF_OK;
}

static kf_status read_tracks(reader *in, const kf_deck *deck, kf_error *error) {
    KF_TRY(kf_columns_open(&in->file, deck, error));
    KF_TRY(find_instant(in, error));
    bool tracked = in->file.rows.header.groups || kf_columns_has(&in->file, KF_ROLE_ID);
    KF_TRY(tracked ? index_tracks(in, error) : KF_OK);
    KF_TRY(in->file.timer >= 0 ? find_velocities(in, error) : KF_OK);
    return report(in, error);
}

kf_status kf_tracks_read(const kf_deck *deck, kf_sighting **list, size_t *count, kf_error *error) {
    reader in = {.instant = deck->initial.instant,
                 .first = INFINITY,
                 .last = -INFINITY,
                 .nearest = {INFINITY, INFINITY}};
    kf_status status = read_tracks(&in, deck, error);
    kf_rows_close(&in.file.rows);
    free(in.tracks);
    free(in.around);
    *list = in.list;
    *count = in.count;
    return status;
}
