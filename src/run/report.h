/* What a job tells its user. Only rank 0 prints, and nothing here is collective. */
#ifndef KF_RUN_REPORT_H
#define KF_RUN_REPORT_H

#include "base/error.h"
#include "input/deck/deck.h"
#include "run/forecast.h"

#include <stdint.h>

typedef struct {
    bool speaks;
    bool terminal;  /* progress is one line that is redrawn, not a line every so often */
    bool line_open; /* that line is on the screen */
    double began, shown, asked; /* wall clock */
    double time;                /* the model's, when last asked */
    kf_forecast forecast;
} kf_report;

/* A few words, such as "3 min 20 s" or "1.5 GB". */
typedef struct {
    char text[64];
} kf_phrase;

kf_phrase kf_report_duration(double seconds);
kf_phrase kf_report_bytes(double bytes);
kf_phrase kf_report_sizes(int count, const int *sizes);
/* What a cell holds, as in " of 32 headings"; nothing if there are only individuals. */
kf_phrase kf_report_nodes(const kf_deck *deck);

kf_report kf_report_make(int rank);

/* A line on standard output, or a marked one on standard error. */
void kf_report_line(kf_report *report, const char *format, ...) KF_PRINTF(2, 3);
void kf_report_warning(kf_report *report, const char *format, ...) KF_PRINTF(2, 3);
void kf_report_note(kf_report *report, const char *format, ...) KF_PRINTF(2, 3);

/* Shows how far the run is, unless that was done a moment ago. Call it before each step. */
void kf_report_progress(kf_report *report, double now, int64_t step, double time, double end);

/* Takes the progress line off a terminal. */
void kf_report_clear(kf_report *report);

#endif
