/* What the layers above have to say about a deck and its files. */
#include "input/deck/origins.h"

#include <stdarg.h>
#include <string.h>

kf_status kf_deck_fail(const kf_deck *deck, const char *key, kf_error *error, const char *format,
                       ...) {
    char cause[sizeof error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    if (!deck->origins) {
        return KF_FAIL(error, KF_BAD_INPUT, "%s: %s", key, cause);
    }
    int index = kf_key_find(key);
    if (index < 0) {
        return KF_REFUSE(&deck->origins->whole, key, "%s", cause);
    }
    const kf_origins *owner = kf_origins_owner(deck->origins, index);
    char label[KF_LONGEST_KEY];
    return KF_REFUSE(owner->values[index] ? owner->values[index] : &owner->whole,
                     kf_origins_label(owner, index, label), "%s", cause);
}

struct kf_remark {
    struct kf_remark *next;
    kf_remark_kind kind;
    bool printed;
    char text[KF_LONGEST_REMARK];
};

void kf_deck_remark(const kf_deck *deck, kf_remark_kind kind, const char *format, ...) {
    struct kf_remark remark = {.kind = kind};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(remark.text, sizeof remark.text, format, arguments);
    va_end(arguments);
    /* It must stay one line, which `check` prints as a comment of YAML. */
    for (char *at = remark.text; *at; at++) {
        *at = (char)((unsigned char)*at < ' ' ? '?' : *at);
    }
    kf_reading *reading = deck->origins->reading;
    struct kf_remark **link = &reading->remarks;
    while (*link && strcmp((*link)->text, remark.text) != 0) {
        link = &(*link)->next;
    }
    if (!*link && (*link = kf_pool_allocate(&reading->pool, sizeof remark, &(kf_error){0}))) {
        **link = remark;
    }
}

const char *kf_deck_warning(const kf_deck *deck, int number) {
    for (struct kf_remark *one = deck->origins->reading->remarks; one; one = one->next) {
        if (one->kind == KF_REMARK_WARNING && number-- == 0) {
            return one->text;
        }
    }
    return NULL;
}

void kf_deck_print_remarks(const kf_deck *deck, const char *margin) {
    for (struct kf_remark *one = deck->origins ? deck->origins->reading->remarks : NULL; one;
         one = one->next) {
        if (!one->printed && one->kind == KF_REMARK_WARNING) {
            fprintf(stderr, "warning: %s\n", one->text);
        } else if (!one->printed && margin) {
            printf("%s%s\n", margin, one->text);
        }
        one->printed |= margin || one->kind == KF_REMARK_WARNING;
    }
}
