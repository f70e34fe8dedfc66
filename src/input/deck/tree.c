#include "input/deck/tree.h"

#include "input/text/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <yaml.h>

enum {
    DEEPEST = 16,
    MOST_NODES = 200000,
    MOST_ANCHORS = 1000,
    MOST_ALIASES = 1000,
    MOST_ENTRIES = 1000
};

typedef struct {
    kf_pool *pool;
    const char *text, *origin;
    bool numbered;
    yaml_parser_t parser;
    yaml_event_t event;
    size_t previous_end; /* of the event before this one */
    int nodes, aliases, anchor_count;
    struct {
        char *name;
        const kf_tree *node;
    } anchors[MOST_ANCHORS];
} builder;

static kf_tree spot(const builder *build, size_t line) {
    return (kf_tree){
        .origin = build->origin, .line = build->numbered ? (int)line + 1 : 0, .text = ""};
}

/* What follows a line's leading spaces. */
static const char *line_start(const char *text, size_t line) {
    for (; line > 0 && strchr(text, '\n'); line--) {
        text = strchr(text, '\n') + 1;
    }
    return text + strspn(text, " ");
}

static kf_status refuse_syntax(const builder *build, kf_error *error) {
    const yaml_parser_t *parser = &build->parser;
    size_t line = parser->problem_mark.line;
    for (size_t i = 0; parser->error == YAML_READER_ERROR && i < parser->problem_offset; i++) {
        line += build->text[i] == '\n';
    }
    kf_tree here = spot(build, line);
    const char *problem = parser->problem ? parser->problem : "out of memory";
    if (*line_start(build->text, line) == '`') {
        return KF_REFUSE(&here, NULL, "``` is Markdown, not YAML; remove that line");
    }
    if (*line_start(build->text, line) == '\t') {
        return KF_REFUSE(&here, NULL, "a tab cannot indent a line in YAML; use spaces");
    }
    if (parser->context && parser->context_mark.line != line) {
        return KF_REFUSE(&here, NULL, "bad YAML: %s, %s that starts on line %zu", problem,
                         parser->context, parser->context_mark.line + 1);
    }
    return KF_REFUSE(&here, NULL, "bad YAML: %s%s", problem,
                     strstr(problem, "mapping values")
                         ? "; check the indentation, and quote any value that holds a colon"
                         : "");
}

static kf_status advance(builder *build, kf_error *error) {
    build->previous_end = build->event.end_mark.index;
    yaml_event_delete(&build->event);
    return yaml_parser_parse(&build->parser, &build->event) ? KF_OK : refuse_syntax(build, error);
}

static kf_status new_node(builder *build, int depth, kf_tree **node, kf_error *error) {
    kf_tree here = spot(build, build->event.start_mark.line);
    if (depth > DEEPEST) {
        return KF_REFUSE(&here, NULL, "the nesting is deeper than the limit of %d", DEEPEST);
    }
    if (++build->nodes > MOST_NODES) {
        return KF_REFUSE(&here, NULL,
                         "there are more values than the limit of %d, aliases included",
                         MOST_NODES);
    }
    KF_POOL_NEW(build->pool, *node, 1);
    **node = here;
    return KF_OK;
}

/* Gives a copied node children of its own, so that an override changes one place only. */
static kf_status copy_children(builder *build, kf_tree *node, int depth, kf_error *error) {
    for (kf_tree **link = &node->first; *link; link = &(*link)->next) {
        const kf_tree *original = *link;
        KF_TRY(new_node(build, depth + 1, link, error));
        **link = *original;
        KF_TRY(copy_children(build, *link, depth + 1, error));
    }
    return KF_OK;
}

static kf_status read_alias(builder *build, kf_tree *node, int depth, kf_error *error) {
    const char *name = (const char *)build->event.data.alias.anchor;
    if (++build->aliases > MOST_ALIASES) {
        return KF_REFUSE(node, NULL, "there are more aliases than the limit of %d", MOST_ALIASES);
    }
    for (int i = build->anchor_count - 1; i >= 0; i--) {
        const kf_tree *original = build->anchors[i].node;
        if (strcmp(name, build->anchors[i].name) == 0) {
            node->kind = original->kind;
            node->text = original->text;
            node->quoted = original->quoted;
            node->count = original->count;
            node->first = original->first;
            return copy_children(build, node, depth, error);
        }
    }
    return KF_REFUSE(node, NULL, "the alias *%.80s has no anchor before it", name);
}

static kf_status read_node(builder *build, int depth, const char *key, kf_tree **node,
                           kf_error *error);

static kf_status read_entry(builder *build, int depth, kf_tree **node, kf_error *error) {
    kf_tree *key = NULL;
    KF_TRY(read_node(build, depth, NULL, &key, error));
    if (key->kind != KF_SCALAR) {
        return KF_REFUSE(key, NULL, "a key must be a plain word");
    }
    char *name = NULL;
    KF_TRY(kf_pool_print(build->pool, &name, error, "%.200s", key->text));
    kf_tree_simplify_key(name);
    KF_TRY(advance(build, error));
    KF_TRY(read_node(build, depth, name, node, error));
    (*node)->typed = key->text;
    (*node)->line = key->line;
    return KF_OK;
}

/* Keys are found by a search from the first, so a map must stay short. */
static kf_status check_room(const kf_tree *map, const kf_tree *entry, kf_error *error) {
    return map->count < MOST_ENTRIES
               ? KF_OK
               : KF_REFUSE(entry, map->key, "there are more entries than the limit of %d",
                           MOST_ENTRIES);
}

/* YAML's merge key, <<, lends the entries of another map. */
static kf_status merge(kf_tree *map, kf_error *error) {
    kf_tree **link = &map->first;
    while (*link && (strcmp((*link)->key, "<<") != 0 || (*link)->kind != KF_MAP)) {
        link = &(*link)->next;
    }
    kf_tree *lender = *link;
    if (lender) {
        *link = lender->next;
        map->count--;
    }
    for (kf_tree *entry = lender ? lender->first : NULL, *next = NULL; entry; entry = next) {
        next = entry->next;
        KF_TRY(kf_tree_find(map, entry->key) ? KF_OK : kf_tree_put(map, entry, error));
    }
    return KF_OK;
}

static kf_status read_children(builder *build, kf_tree *node, int depth, kf_error *error) {
    for (kf_tree **link = &node->first;; link = &(*link)->next, node->count++) {
        KF_TRY(advance(build, error));
        yaml_event_type_t type = build->event.type;
        if (type == YAML_SEQUENCE_END_EVENT || type == YAML_MAPPING_END_EVENT) {
            return KF_OK;
        }
        bool crowded = node->count > 0 && build->event.start_mark.index == build->previous_end + 1;
        if (node->kind == KF_MAP) {
            KF_TRY(read_entry(build, depth + 1, link, error));
            KF_TRY(check_room(node, *link, error));
        } else {
            KF_TRY(read_node(build, depth + 1, NULL, link, error));
        }
        (*link)->crowded = crowded;
    }
}

static kf_status read_scalar(builder *build, kf_tree *node, kf_error *error) {
    const char *value = (const char *)build->event.data.scalar.value;
    if (strlen(value) != build->event.data.scalar.length) {
        return KF_REFUSE(node, NULL, "a value holds a zero byte");
    }
    char *text = NULL;
    KF_TRY(kf_pool_print(build->pool, &text, error, "%s", value));
    node->text = text;
    node->quoted = build->event.data.scalar.style != YAML_PLAIN_SCALAR_STYLE;
    return KF_OK;
}

/* Reads the node that starts at the current event, and stops at its last event. */
static kf_status read_node(builder *build, int depth, const char *key, kf_tree **node,
                           kf_error *error) {
    const yaml_event_t *event = &build->event;
    KF_TRY(new_node(build, depth, node, error));
    (*node)->key = key;
    if (event->type == YAML_ALIAS_EVENT) {
        return read_alias(build, *node, depth, error);
    }
    bool scalar = event->type == YAML_SCALAR_EVENT, map = event->type == YAML_MAPPING_START_EVENT;
    const yaml_char_t *anchor = scalar ? event->data.scalar.anchor
                                : map  ? event->data.mapping_start.anchor
                                       : event->data.sequence_start.anchor;
    char *name = NULL;
    KF_TRY(anchor ? kf_pool_print(build->pool, &name, error, "%s", (const char *)anchor) : KF_OK);
    (*node)->kind = scalar ? KF_SCALAR : map ? KF_MAP : KF_LIST;
    KF_TRY(scalar ? read_scalar(build, *node, error) : read_children(build, *node, depth, error));
    KF_TRY(map ? merge(*node, error) : KF_OK);
    /* An anchor counts only once its node is whole, so no node can contain itself. */
    if (name && build->anchor_count == MOST_ANCHORS) {
        return KF_REFUSE(*node, NULL, "there are more anchors than the limit of %d", MOST_ANCHORS);
    }
    if (name) {
        build->anchors[build->anchor_count].name = name;
        build->anchors[build->anchor_count++].node = *node;
    }
    return KF_OK;
}

static kf_status read_stream(builder *build, kf_tree **root, kf_error *error) {
    do {
        KF_TRY(advance(build, error));
        if (build->event.type == YAML_DOCUMENT_START_EVENT) {
            kf_tree *node = NULL;
            KF_TRY(advance(build, error));
            KF_TRY(read_node(build, 0, NULL, &node, error));
            bool empty = node->kind == KF_SCALAR && !node->quoted && !node->text[0];
            if (*root && !empty) {
                return KF_REFUSE(node, NULL, "a second YAML document starts here; remove the ---");
            }
            *root = empty ? *root : node;
        }
    } while (build->event.type != YAML_STREAM_END_EVENT);
    return KF_OK;
}

kf_status kf_tree_parse(kf_pool *pool, const char *text, const char *origin, bool numbered,
                        kf_tree **root, kf_error *error) {
    builder build = {.pool = pool, .text = text, .origin = origin, .numbered = numbered};
    *root = NULL;
    if (!yaml_parser_initialize(&build.parser)) {
        return KF_FAIL(error, KF_FAILED, "out of memory");
    }
    yaml_parser_set_input_string(&build.parser, (const unsigned char *)text, strlen(text));
    kf_status status = read_stream(&build, root, error);
    yaml_event_delete(&build.event);
    yaml_parser_delete(&build.parser);
    return status;
}

void kf_tree_simplify_key(char *key) {
    kf_text_simplify(key);
    while ((key = strchr(key, '-'))) {
        *key = '_';
    }
}

kf_tree *kf_tree_find(const kf_tree *map, const char *key) {
    kf_tree *child = map->kind == KF_MAP ? map->first : NULL;
    while (child && strcmp(child->key, key) != 0) {
        child = child->next;
    }
    return child;
}

kf_status kf_tree_put(kf_tree *map, kf_tree *entry, kf_error *error) {
    kf_tree **link = &map->first;
    while (*link && strcmp((*link)->key, entry->key) != 0) {
        link = &(*link)->next;
    }
    KF_TRY(*link ? KF_OK : check_room(map, entry, error));
    entry->next = *link ? (*link)->next : NULL;
    map->count += !*link;
    *link = entry;
    return KF_OK;
}

bool kf_tree_is_null(const kf_tree *node) {
    return !node->quoted && (strcasecmp(node->text, "null") == 0 || strcmp(node->text, "~") == 0);
}

const char *kf_tree_place(const kf_tree *node, const char *key, char *place, size_t size) {
    char line[16] = "";
    if (node->line > 0) {
        snprintf(line, sizeof line, ":%d", node->line);
    }
    snprintf(place, size, "%s%s%s%s", node->origin, line, key ? ": " : "", key ? key : "");
    return place;
}

void kf_tree_error(const kf_tree *node, const char *key, kf_error *error, const char *format, ...) {
    char place[sizeof error->message], cause[sizeof error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    kf_error_set(error, KF_BAD_INPUT, "%s: %s", kf_tree_place(node, key, place, sizeof place),
                 cause);
}
