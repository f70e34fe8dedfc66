#include "verify/step_history.h"

#include "base/memory.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { STEP, TIME };

/* Keeps the rows that advance. That passes over the header, and a line that is still being
 * written. */
static void copy_rows(FILE *table, FILE *rows) {
    char *line = NULL;
    size_t room = 0;
    double last[2] = {-1, -1};
    while (getline(&line, &room, table) > 0) {
        char *end = NULL;
        double row[2] = {strtod(line, &end), -1};
        row[TIME] = end > line && *end == ',' ? strtod(end + 1, &end) : -1;
        if (*end == ',' && row[STEP] > last[STEP] && row[TIME] > last[TIME] &&
            isfinite(row[STEP] + row[TIME])) {
            fwrite(memcpy(last, row, sizeof row), sizeof row, 1, rows);
        }
    }
    free(line);
}

static kf_status read_table(kf_step_history *history, const char *path, kf_error *error) {
    FILE *table = fopen(path, "re");
    if (!table) {
        kf_disk_fail("read", path, error);
        return error->status = KF_BAD_INPUT;
    }
    char *bytes = NULL;
    size_t size = 0;
    FILE *rows = open_memstream(&bytes, &size);
    if (rows) {
        copy_rows(table, rows);
    }
    fclose(table);
    bool copied = rows && fclose(rows) == 0;
    history->rows = (void *)bytes;
    history->count = (int)(size / sizeof *history->rows);
    return !copied              ? KF_FAIL(error, KF_FAILED, "out of memory")
           : history->count < 2 ? KF_FAIL(error, KF_BAD_INPUT, "%s records no step", path)
                                : KF_OK;
}

kf_status kf_step_history_read(kf_step_history *history, MPI_Comm comm,
                               const kf_directory *directory, kf_error *error) {
    kf_path path = kf_directory_path(directory, (kf_entry){.kind = KF_HISTORY});
    KF_TRY(KF_ON_RANK_0(comm, read_table(history, path.text, error)));
    KF_CALL(MPI_Bcast(&history->count, 1, MPI_INT, 0, comm));
    if (kf_rank(comm) > 0) {
        KF_NEW(history->rows, (size_t)history->count);
    }
    KF_CALL(MPI_Bcast(history->rows, 2 * history->count, MPI_DOUBLE, 0, comm));
    return KF_OK;
}

/* The other column, at a value of this one. */
static double interpolate(const kf_step_history *history, int column, double value) {
    int low = 0, high = history->count - 1;
    while (high - low > 1) {
        int middle = low + (high - low) / 2;
        *(history->rows[middle][column] <= value ? &low : &high) = middle;
    }
    const double *a = history->rows[low], *b = history->rows[high];
    return a[!column] + (value - a[column]) / (b[column] - a[column]) * (b[!column] - a[!column]);
}

double kf_step_history_advance(const kf_step_history *history, double time, double steps) {
    return interpolate(history, STEP, interpolate(history, TIME, time) + steps);
}
