#include "input/table/dump.h"

#include <string.h>
#include <zlib.h>

static size_t prefix(const char *line, const char *start) {
    return strncmp(line, start, strlen(start)) == 0 ? strlen(start) : 0;
}

size_t kf_dump_prefix(const char *line) {
    return prefix(line, "ITEM: ATOMS ");
}

/* A tilted box has a third number on each line. */
static void read_bounds(kf_dump *dump, const char *line) {
    bool sound = true;
    for (int side = 0; side < 2; side++) {
        line += strspn(line, " \t");
        size_t length = kf_text_scan_number(line, &dump->bounds[dump->axes][side]);
        sound &= length > 0;
        line += length;
    }
    sound &= !line[strspn(line, " \t")];
    dump->axes += sound;
    dump->item = sound && dump->axes < 3 ? KF_DUMP_BOX : KF_DUMP_OTHER;
}

bool kf_dump_follow(kf_dump *dump, const char *line, bool *is_atom) {
    *is_atom = false;
    if (kf_dump_prefix(line)) {
        unsigned long header = crc32_z(0, (const Bytef *)line, strlen(line));
        dump->item = KF_DUMP_ATOMS;
        if (!dump->step[0]) { /* a frame cut out of a dump, without its TIMESTEP */
            strcpy(dump->step, "0");
        }
        dump->header = dump->header ? dump->header : header;
        return dump->header == header;
    }
    if (prefix(line, "ITEM: BOX")) {
        dump->item = KF_DUMP_BOX;
        dump->axes = 0;
        char kinds[3][3] = {""};
        int count = sscanf(line, "ITEM: BOX BOUNDS %2s %2s %2s", kinds[0], kinds[1], kinds[2]);
        for (int axis = 0; axis < 3; axis++) {
            dump->periodic[axis] = axis < count && strcmp(kinds[axis], "pp") == 0;
        }
    } else if (prefix(line, "ITEM:")) {
        dump->item = prefix(line, "ITEM: TIMESTEP") ? KF_DUMP_STEP : KF_DUMP_OTHER;
    } else if (dump->item == KF_DUMP_STEP && line[0]) {
        snprintf(dump->step, sizeof dump->step, "%s", line);
    } else if (dump->item == KF_DUMP_BOX && line[0]) {
        read_bounds(dump, line);
    } else {
        *is_atom = dump->item == KF_DUMP_ATOMS;
    }
    return true;
}

double kf_dump_period(const kf_dump *dump, int axis) {
    return axis < dump->axes && dump->periodic[axis] ? dump->bounds[axis][1] - dump->bounds[axis][0]
                                                     : 0;
}

bool kf_dump_unscale(const kf_dump *dump, const char *heading, double *value) {
    bool image = heading[0] == 'i';
    int axis = heading[image] - 'x';
    if (axis < 0 || axis > 2 ||
        (image ? heading[2] || *value == 0
               : strcmp(heading + 1, "s") != 0 && strcmp(heading + 1, "su") != 0)) {
        return true;
    }
    const double *bounds = dump->bounds[axis];
    *value = (image ? 0 : bounds[0]) + *value * (bounds[1] - bounds[0]);
    return axis < dump->axes;
}
