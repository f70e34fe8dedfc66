#include "input/expression/spelling.h"

#include "base/memory.h"
#include "input/text/text.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_EXPRESSION = 4000, DEEPEST = 64 };

static const char DIGITS[] = "0123456789", LETTERS[] = "abcdefghijklmnopqrstuvwxyz_0123456789";

typedef struct {
    const kf_formula *formula;
    const kf_vocabulary *vocabulary;
    const char *start, *at;
    char *to;
    unsigned used;
    bool after_value, list_follows;
    int depth;
    bool compared[DEEPEST + 1]; /* whether a comparison is open, at each depth of brackets */
    bool listed[DEEPEST + 1];   /* whether that bracket takes several arguments */
} scanner;

#define REFUSE(scan, format, ...)                                                    \
    KF_FAIL(error, KF_BAD_INPUT, "%s: in '%.200s': " format, (scan)->formula->where, \
            (scan)->formula->text, __VA_ARGS__)

static kf_status refuse_name(const scanner *scan, const char *name, kf_error *error) {
    const kf_vocabulary *known = scan->vocabulary;
    kf_guess guess = {.word = name};
    kf_guess_offer(&guess, "pi", "pi");
    char list[64] = "";
    for (int i = 0; i < known->variable_count; i++) {
        kf_guess_offer(&guess, known->variables[i], known->variables[i]);
        snprintf(list + strlen(list), 8, "%s%s", i ? ", " : "", known->variables[i]);
    }
    for (int i = 0; i < known->function_count; i++) {
        kf_guess_offer(&guess, known->functions[i], known->functions[i]);
    }
    for (int i = 0; known->parameters && i < known->parameters->count; i++) {
        kf_guess_offer(&guess, known->parameters->list[i].name, known->parameters->list[i].name);
    }
    if (known->variable_count == 0) {
        return REFUSE(scan, "expected a number, but found '%s'%s", name, guess.hint);
    }
    bool coordinate = strlen(name) <= 2 && name[strspn(name, "vxyz")] == '\0';
    return REFUSE(scan, "unknown name '%s' (the variables here are: %s)%s", name, list,
                  coordinate ? "" : guess.hint);
}

static bool scan_parameter(scanner *scan, const char *name) {
    kf_parameters *parameters = scan->vocabulary->parameters;
    for (int i = 0; parameters && i < parameters->count; i++) {
        kf_parameter *one = &parameters->list[i];
        if (strcmp(name, one->name) == 0) {
            char number[KF_NUMBER_LENGTH];
            scan->to += sprintf(scan->to, one->value < 0 ? "(%s)" : "%s",
                                kf_text_format_number(one->value, number));
            scan->after_value = one->used = true;
            parameters->uses++;
            return true;
        }
    }
    return false;
}

static kf_status scan_name(scanner *scan, kf_error *error) {
    const kf_vocabulary *known = scan->vocabulary;
    size_t length = strspn(scan->at, LETTERS);
    char name[KF_LONGEST_NAME + 2];
    snprintf(name, sizeof name, "%.*s", (int)length, scan->at);
    scan->at += length;
    if (strcmp(name, "v") == 0 && known->variable_count == 2 &&
        strcmp(known->variables[1], "vx") == 0) {
        name[1] = 'x';
        name[2] = '\0';
    }
    if (scan_parameter(scan, name)) {
        return KF_OK;
    }
    scan->to = stpcpy(scan->to, name);
    for (int i = 0; i < known->function_count; i++) {
        if (strcmp(name, known->functions[i]) == 0) {
            scan->list_follows = i >= known->unary_count;
            bool called = scan->at[strspn(scan->at, " ")] == '(';
            return called ? KF_OK : REFUSE(scan, "%s needs brackets, as in %s(...)", name, name);
        }
    }
    scan->after_value = true;
    for (int i = 0; i < known->variable_count; i++) {
        if (strcmp(name, known->variables[i]) == 0) {
            scan->used |= 1U << i;
            return KF_OK;
        }
    }
    return strcmp(name, "pi") == 0 ? KF_OK : refuse_name(scan, name, error);
}

static kf_status scan_number(scanner *scan, kf_error *error) {
    double value = 0;
    size_t length = kf_text_scan_number(scan->at, &value);
    if (length == 0 || !isfinite(value)) {
        return REFUSE(scan, "'%.20s' is not a finite number", scan->at);
    }
    char number[KF_NUMBER_LENGTH];
    scan->to = stpcpy(scan->to, kf_text_format_number(value, number));
    scan->at += length;
    scan->after_value = true;
    return KF_OK;
}

static kf_status check_comma(const scanner *scan, kf_error *error) {
    const char *at = scan->at;
    bool in_number = at > scan->start && strspn(at - 1, DIGITS) && strspn(at + 1, DIGITS);
    bool zero_led = in_number && at[1] == '0' && strspn(at + 2, DIGITS);
    if (in_number && (zero_led || !scan->listed[scan->depth])) {
        return REFUSE(scan, "%s", "a comma inside a number is ambiguous; write a decimal point");
    }
    if (!scan->listed[scan->depth]) {
        return REFUSE(scan, "%s",
                      "a comma may only separate the arguments of min, max and the like");
    }
    return KF_OK;
}

static kf_status open_bracket(scanner *scan, kf_error *error) {
    if (scan->depth == DEEPEST) {
        return REFUSE(scan, "brackets are nested deeper than the limit of %d", DEEPEST);
    }
    scan->depth++;
    scan->compared[scan->depth] = false;
    scan->listed[scan->depth] = scan->list_follows;
    scan->list_follows = false;
    return KF_OK;
}

static kf_status scan_sign(scanner *scan, kf_error *error) {
    /* Longer signs come before those that they start with. */
    static const char *const SIGNS[] = {"**", "<=", ">=", "==", "!=", "&&", "||", "<", ">", "?",
                                        ":",  ",",  "(",  ")",  "+",  "-",  "*",  "/", "^"};
    size_t i = 0;
    while (i < KF_COUNT(SIGNS) && strncmp(scan->at, SIGNS[i], strlen(SIGNS[i])) != 0) {
        i++;
    }
    char first = *scan->at;
    if (i == KF_COUNT(SIGNS)) {
        return REFUSE(scan, "cannot read '%.20s'%s", scan->at,
                      first == '='   ? "; a test for equality is written =="
                      : first == '|' ? "; an absolute value is written abs(...)"
                                     : "");
    }
    bool comparison = strchr("<>=!", first);
    if (comparison && scan->compared[scan->depth]) {
        return REFUSE(scan, "%s", "comparisons cannot be chained; write (a < b) * (b < c)");
    }
    if (comparison || strchr("&|?:,", first)) {
        scan->compared[scan->depth] = comparison;
    }
    KF_TRY(first == ',' ? check_comma(scan, error) : KF_OK);
    KF_TRY(first == '(' ? open_bracket(scan, error) : KF_OK);
    if (first == ')' && scan->depth-- == 0) {
        return REFUSE(scan, "%s", "a ')' has no '(' before it");
    }
    scan->to = stpcpy(scan->to, i == 0 ? "^" : SIGNS[i]);
    scan->at += strlen(SIGNS[i]);
    scan->after_value = first == ')';
    return KF_OK;
}

static kf_status scan_all(scanner *scan, kf_error *error) {
    while (*(scan->at += strspn(scan->at, " "))) {
        bool number = strchr(DIGITS, *scan->at) || *scan->at == '.';
        bool name = !number && strchr(LETTERS, *scan->at);
        if (scan->after_value && (number || name || *scan->at == '(')) {
            return REFUSE(scan, "an operator such as * is missing before '%.20s'", scan->at);
        }
        KF_TRY(number ? scan_number(scan, error)
               : name ? scan_name(scan, error)
                      : scan_sign(scan, error));
    }
    return scan->depth == 0 ? KF_OK : REFUSE(scan, "%s", "a '(' is never closed");
}

kf_status kf_respell(const kf_formula *formula, const kf_vocabulary *vocabulary, char **spelling,
                     unsigned *used, kf_error *error) {
    char text[LONGEST_EXPRESSION + 1];
    size_t length = strlen(formula->text);
    if (length > LONGEST_EXPRESSION) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "%s: the expression is longer than the limit of %d characters",
                       formula->where, LONGEST_EXPRESSION);
    }
    memcpy(text, formula->text, length + 1);
    kf_text_simplify(text);
    KF_NEW(*spelling, (length + 1) * KF_NUMBER_LENGTH);
    scanner scan = {formula, vocabulary, .start = text, .at = text, .to = *spelling};
    KF_TRY(scan_all(&scan, error));
    *used = scan.used;
    return KF_OK;
}
