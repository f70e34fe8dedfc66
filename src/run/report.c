#include "run/report.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

kf_phrase kf_report_duration(double seconds) {
    kf_phrase phrase;
    double whole = round(seconds), minutes = floor(whole / 60);
    if (seconds < 1) {
        snprintf(phrase.text, sizeof phrase.text, "%.3f s", seconds);
    } else if (whole < 60) {
        snprintf(phrase.text, sizeof phrase.text, "%.2g s", seconds);
    } else if (minutes < 60) {
        snprintf(phrase.text, sizeof phrase.text, "%.0f min %.0f s", minutes, fmod(whole, 60));
    } else {
        snprintf(phrase.text, sizeof phrase.text, "%.6g h %.0f min", floor(minutes / 60),
                 fmod(minutes, 60));
    }
    return phrase;
}

kf_phrase kf_report_bytes(double bytes) {
    static const char prefixes[] = "kMGTPE";
    int power = 0;
    for (bytes /= 1000; bytes >= 999.5 && prefixes[power + 1]; power++) {
        bytes /= 1000;
    }
    kf_phrase phrase;
    snprintf(phrase.text, sizeof phrase.text, "%.3g %cB", bytes, prefixes[power]);
    return phrase;
}

kf_phrase kf_report_sizes(int count, const int *sizes) {
    kf_phrase phrase = {""};
    for (int k = 0, used = 0; k < count; k++) {
        used += snprintf(phrase.text + used, sizeof phrase.text - (size_t)used, "%s%d",
                         k > 0 ? " x " : "", sizes[k]);
    }
    return phrase;
}

kf_phrase kf_report_nodes(const kf_deck *deck) {
    kf_phrase phrase = {""};
    int headings = kf_deck_count_of_headings(deck), used = 0;
    bool nodes = false;
    for (const kf_deck *each = deck->species; each < deck->species + deck->species_count; each++) {
        nodes |= each->method == KF_ON_GRID && !kf_deck_is_of_headings(each);
    }
    if (nodes) {
        used = snprintf(phrase.text, sizeof phrase.text, " of %.22s nodes",
                        kf_report_sizes(deck->dim, deck->velocity.cells).text);
    }
    if (headings > 0) {
        snprintf(phrase.text + used, sizeof phrase.text - (size_t)used, " %s %d headings",
                 nodes ? "and" : "of", kf_deck_headings(deck));
    }
    return phrase;
}

kf_report kf_report_make(int rank) {
    /* mpirun gives its ranks a terminal for standard output even in a batch job, but not for
     * standard error. */
    return (kf_report){.speaks = rank == 0,
                       .terminal = isatty(STDOUT_FILENO) && isatty(STDERR_FILENO)};
}

void kf_report_clear(kf_report *report) {
    if (report->line_open) {
        fputs("\r\033[K", stdout);
        fflush(stdout);
    }
    report->line_open = false;
}

static void print(kf_report *report, FILE *stream, const char *mark, const char *format,
                  va_list arguments) {
    if (report->speaks) {
        kf_report_clear(report);
        fputs(mark, stream);
        vfprintf(stream, format, arguments);
        fputc('\n', stream);
        fflush(stream);
    }
}

void kf_report_line(kf_report *report, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    print(report, stdout, "", format, arguments);
    va_end(arguments);
}

void kf_report_warning(kf_report *report, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    print(report, stderr, "warning: ", format, arguments);
    va_end(arguments);
}

void kf_report_note(kf_report *report, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    print(report, stderr, "note: ", format, arguments);
    va_end(arguments);
}

void kf_report_progress(kf_report *report, double now, int64_t step, double time, double end) {
    if (report->began == 0) {
        report->began = report->shown = now;
    } else {
        kf_forecast_add(&report->forecast, report->time, time, now - report->asked);
    }
    report->asked = now;
    report->time = time;
    /* In a log the lines thin out, from one a second to one every five minutes. */
    double elapsed = now - report->began, gap = now - report->shown;
    double wait = report->terminal ? 0.25 : fmin(fmax(elapsed / 4, 1), 300);
    if (!report->speaks || gap < wait) {
        return;
    }
    report->shown = now;
    kf_report_clear(report);
    printf("t = %-9.4g %3.0f%%  step %-7" PRId64 " %s so far, about %s left%s", time,
           floor(100 * time / end), step, kf_report_duration(elapsed).text,
           kf_report_duration(kf_forecast_seconds(&report->forecast, time, end)).text,
           report->terminal ? "" : "\n");
    fflush(stdout);
    report->line_open = report->terminal;
}
