#include "input/text/text.h"

#include "base/memory.h"

#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_NUMBER = 400, LONGEST_WORD = 64 };

/* No replacement is longer than what it replaces, even with a ^ before it. */
static const struct {
    const char *typeset, *plain;
    bool raised;
} SIGNS[] = {{"\u2212", "-", false},  {"\u2013", "-", false},  {"\u2010", "-", false},
             {"\u2011", "-", false},  {"\u00d7", "*", false},  {"\u00b7", "*", false},
             {"\u22c5", "*", false},  {"\u2264", "<=", false}, {"\u2265", ">=", false},
             {"\u03c0", "pi", false}, {"\u201c", "", false},   {"\u201d", "", false},
             {"\u2018", "", false},   {"\u2019", "", false},   {"\u2070", "0", true},
             {"\u00b9", "1", true},   {"\u00b2", "2", true},   {"\u00b3", "3", true},
             {"\u2074", "4", true},   {"\u2075", "5", true},   {"\u2076", "6", true},
             {"\u2077", "7", true},   {"\u2078", "8", true},   {"\u2079", "9", true},
             {"\u207b", "-", true},   {"\u207a", "+", true}};

void kf_text_simplify(char *text) {
    char *to = text;
    bool raised = false;
    for (const char *from = text + strspn(text, " \t\n"); *from;) {
        size_t sign = (unsigned char)*from < 0x80 ? KF_COUNT(SIGNS) : 0;
        while (sign < KF_COUNT(SIGNS) &&
               strncmp(from, SIGNS[sign].typeset, strlen(SIGNS[sign].typeset)) != 0) {
            sign++;
        }
        if (sign < KF_COUNT(SIGNS)) {
            from += strlen(SIGNS[sign].typeset);
            /* A run of superscripts is one exponent, and x²5 must not become x^25. */
            bool runs_on = SIGNS[sign].raised && *from && strchr("0123456789.", *from);
            if (SIGNS[sign].raised && !raised) {
                *to++ = '^';
            }
            raised = SIGNS[sign].raised;
            to = mempcpy(to, runs_on ? "#" : SIGNS[sign].plain, strlen(SIGNS[sign].plain));
        } else {
            char letter = *from++;
            bool blank = letter == '\t' || letter == '\n', upper = letter >= 'A' && letter <= 'Z';
            *to++ = (char)(blank ? ' ' : upper ? letter - 'A' + 'a' : letter);
            raised = false;
        }
    }
    while (to > text && to[-1] == ' ') {
        to--;
    }
    *to = '\0';
}

static size_t count_digits(const char *text) {
    size_t count = 0;
    while (text[count] >= '0' && text[count] <= '9') {
        count++;
    }
    return count;
}

size_t kf_text_scan_number(const char *text, double *value) {
    size_t length = *text == '-' || *text == '+', digits = count_digits(text + length);
    length += digits;
    if (text[length] == '.') {
        size_t decimals = count_digits(text + length + 1);
        digits += decimals;
        length += 1 + decimals;
    }
    size_t mantissa = length;
    if (text[length] == 'e' || text[length] == 'd') {
        size_t start = length + 1 + (text[length + 1] == '-' || text[length + 1] == '+');
        length = count_digits(text + start) ? start + count_digits(text + start) : length;
    }
    if (digits == 0 || length >= LONGEST_NUMBER) {
        return 0;
    }
    char copy[LONGEST_NUMBER];
    memcpy(copy, text, length);
    copy[mantissa] = 'e';
    copy[length] = '\0';
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    *value = strtod_l(copy, NULL, plain);
    freelocale(plain);
    return length;
}

const char *kf_text_format_number(double value, char text[KF_NUMBER_LENGTH]) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0), before = uselocale(plain);
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(text, KF_NUMBER_LENGTH, "%.*g", digits, value + 0.0); /* the sum drops -0's sign */
        if (strtod(text, NULL) == value) {
            break;
        }
    }
    uselocale(before);
    freelocale(plain);
    return text;
}

/* How many letters must be added, dropped, changed or swapped. */
static int edit_distance(const char *a, int rows, const char *b, int columns) {
    int cost[LONGEST_WORD + 1][LONGEST_WORD + 1] = {{0}};
    for (int i = 0; i <= rows; i++) {
        for (int j = 0; j <= columns; j++) {
            double least = i + j;
            if (i > 0 && j > 0) {
                least = fmin(cost[i - 1][j], cost[i][j - 1]) + 1;
                least = fmin(least, cost[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
            }
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
                least = fmin(least, cost[i - 2][j - 2] + 1);
            }
            cost[i][j] = (int)least;
        }
    }
    return cost[rows][columns];
}

void kf_guess_offer(kf_guess *guess, const char *spelling, const char *name) {
    int typed = (int)strnlen(guess->word, LONGEST_WORD);
    int meant = (int)strnlen(spelling, LONGEST_WORD);
    int distance = edit_distance(guess->word, typed, spelling, meant);
    bool shortened = typed >= 3 && strncmp(guess->word, spelling, (size_t)typed) == 0;
    bool close = distance < typed && distance < meant && distance <= 1 + (meant > 4) + (meant > 11);
    if ((close || shortened) && (!guess->hint[0] || distance < guess->distance)) {
        guess->distance = distance;
        snprintf(guess->hint, sizeof guess->hint, "; did you mean '%s'?", name);
    }
}
