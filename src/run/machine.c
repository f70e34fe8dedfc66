#include "run/machine.h"

#include "files/disk/disk.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* The number that follows `skipped` others in a file, if there is such a file and such a number. */
static double read_number(const char *path, int skipped, double otherwise) {
    char text[128] = "", *start = text, *end = text;
    FILE *file = fopen(path, "r");
    if (!file) {
        return otherwise;
    }
    double number = fgets(text, sizeof text, file) ? strtod(text, &end) : 0;
    fclose(file);
    for (; skipped > 0; skipped--) {
        start = end;
        number = strtod(start, &end);
    }
    return end > start ? number : otherwise;
}

/* A control group is bound by its own limit and by those of the groups above it. */
static double least_limit(const char *mount, char *group, const char *name) {
    double least = INFINITY;
    for (char *cut = strchr(group, '\0'); cut; cut = strrchr(group, '/')) {
        *cut = '\0';
        least =
            fmin(least, read_number(kf_disk_path("%s%s/%s", mount, group, name).text, 0, INFINITY));
    }
    return least;
}

static double control_group_limit(void) {
    static const char version_1[] = ":memory:", version_2[] = "0::";
    FILE *groups = fopen("/proc/self/cgroup", "r");
    if (!groups) {
        return INFINITY;
    }
    double least = INFINITY;
    char line[PATH_MAX];
    while (fgets(line, sizeof line, groups)) {
        line[strcspn(line, "\n")] = '\0';
        char *memory = strstr(line, version_1);
        if (memory) {
            least = fmin(least, least_limit("/sys/fs/cgroup/memory", memory + strlen(version_1),
                                            "memory.limit_in_bytes"));
        } else if (strncmp(line, version_2, strlen(version_2)) == 0) {
            least =
                fmin(least, least_limit("/sys/fs/cgroup", line + strlen(version_2), "memory.max"));
        }
    }
    fclose(groups);
    return least;
}

double kf_machine_memory(void) {
    long pages = sysconf(_SC_PHYS_PAGES);
    return fmin(pages > 0 ? (double)pages * sysconf(_SC_PAGESIZE) : INFINITY,
                control_group_limit());
}

static double ulimit(int resource) {
    struct rlimit limit;
    bool set = getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
    return set ? (double)limit.rlim_cur : INFINITY;
}

double kf_machine_ulimit(void) {
    return fmin(ulimit(RLIMIT_AS), ulimit(RLIMIT_DATA));
}

typedef enum { MAPPED = 0, RESIDENT = 1, DATA = 5 } usage_column;

static double usage(usage_column column) {
    return read_number("/proc/self/statm", column, 0) * sysconf(_SC_PAGESIZE);
}

double kf_machine_address_space(void) {
    return fmax(0, fmin(ulimit(RLIMIT_AS) - usage(MAPPED), ulimit(RLIMIT_DATA) - usage(DATA)));
}

double kf_machine_resident(void) {
    return usage(RESIDENT);
}
