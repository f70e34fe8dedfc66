#include "input/deck/paths.h"

#include "input/text/text.h"

#include <dirent.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum { LONGEST_PATH = 4000, PIECE = 1 << 16, SAMPLED_PIECES = 1024 };

static size_t name_length(const char *text) {
    static const char LETTERS[] = "0123456789_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    return strspn(text, "0123456789") ? 0 : strspn(text, LETTERS);
}

static const char *look_up(const kf_reading *reading, const char *name, size_t length) {
    const char *block = reading->environment;
    for (char **own = environ; block ? *block != '\0' : own && *own; own += !block) {
        const char *entry = block ? block : *own;
        if (strncmp(entry, name, length) == 0 && entry[length] == '=') {
            return entry + length + 1;
        }
        block = block ? block + strlen(block) + 1 : NULL;
    }
    return NULL;
}

static kf_status expand(const kf_deck *deck, const kf_key *key, const kf_tree *node,
                        char path[LONGEST_PATH + 1], kf_error *error) {
    const kf_reading *reading = deck->origins->reading;
    /* A default is no one's writing, and a stored deck has been expanded already. */
    bool expands = node->key && !reading->stored;
    const char *home = look_up(reading, "HOME", 4);
    size_t size = 0;
    for (const char *at = node->text; *at;) {
        const char *piece = at;
        size_t taken = 1, length = 1;
        if (node->key && strncmp(at, "$${", 3) == 0) {
            piece = "${", taken = 3, length = 2;
        } else if (expands && home && at == node->text && strncmp(at, "~/", 2) == 0) {
            piece = home, length = strlen(home);
        } else if (expands && strncmp(at, "${", 2) == 0) {
            size_t letters = name_length(at + 2);
            if (letters == 0 || at[2 + letters] != '}') {
                return KF_REFUSE(
                    node, key->name, "in '%.200s': %s; write ${NAME}, or $${ for a literal ${",
                    node->text,
                    strchr(at, '}') ? "the braces hold no plain name" : "a brace is never closed");
            }
            piece = look_up(reading, at + 2, letters);
            if (!piece) {
                return KF_REFUSE(node, key->name, "the environment variable %.*s is not set",
                                 (int)letters, at + 2);
            }
            taken = letters + 3, length = strlen(piece);
        } else if (expands && *at == '$' && name_length(at + 1) > 0) {
            char place[sizeof error->message];
            int letters = (int)name_length(at + 1);
            kf_deck_remark(deck, KF_REMARK_WARNING,
                           "%s: $%.*s is taken literally; to expand it, write ${%.*s}",
                           kf_tree_place(node, key->name, place, sizeof place), letters, at + 1,
                           letters, at + 1);
        }
        if (size + length > LONGEST_PATH) {
            return KF_REFUSE(node, key->name, "the path is longer than %d bytes", LONGEST_PATH);
        }
        memcpy(path + size, piece, length);
        size += length;
        at += taken;
    }
    path[size] = '\0';
    return size > 0 ? KF_OK : KF_REFUSE(node, key->name, "'%.200s' expands to nothing", node->text);
}

/* Only the last part of a path can be a pattern, and only if no file has that very name. */
static bool is_pattern(const char *path) {
    return strpbrk(basename(path), "*?[") && access(path, F_OK) != 0;
}

static kf_status append(kf_pool *pool, kf_path_list ***end, const char *folder, const char *name,
                        kf_error *error) {
    kf_path_list *one = NULL;
    KF_POOL_NEW(pool, one, 1);
    **end = one;
    *end = &one->next;
    return kf_pool_print(pool, &one->path, error, "%s%s", folder, name);
}

/* Appends the files that match, with fish_2 before fish_10 in any locale; or else the path. */
static kf_status append_matches(kf_pool *pool, kf_path_list ***end, const char *path,
                                kf_error *error) {
    const char *pattern = basename(path);
    char *folder = NULL;
    KF_TRY(kf_pool_print(pool, &folder, error, "%.*s", (int)(pattern - path), path));
    kf_path_list **start = *end;
    struct dirent **entries = NULL;
    int count =
        is_pattern(path) ? scandir(folder[0] ? folder : ".", &entries, NULL, versionsort) : 0;
    kf_status status = KF_OK;
    for (int i = 0; i < count; i++) {
        if (fnmatch(pattern, entries[i]->d_name, FNM_PERIOD) == 0) {
            KF_THEN(status, append(pool, end, folder, entries[i]->d_name, error));
        }
        free(entries[i]);
    }
    free(entries);
    return status == KF_OK && *end == start ? append(pool, end, folder, pattern, error) : status;
}

kf_status kf_deck_find_data(const kf_deck *species, kf_path_list **files, kf_error *error) {
    kf_pool *pool = &species->origins->reading->pool;
    *files = NULL;
    if (species->initial.array) {
        return append(pool, &files, "", species->initial.array, error);
    }
    for (const kf_path_list *one = species->initial.particle_paths; one; one = one->next) {
        KF_TRY(append_matches(pool, &files, one->path, error));
    }
    return KF_OK;
}

/* As stat, but of the first match of a pattern. */
static bool find(kf_pool *pool, const kf_key *key, const char *path, struct stat *about) {
    kf_path_list *first = NULL, **end = &first;
    bool matched =
        key->several && append_matches(pool, &end, path, &(kf_error){0}) == KF_OK && first;
    return stat(matched ? first->path : path, about) == 0;
}

/* A file is relative to the deck. One named in an argument may be relative to the shell too. */
kf_status kf_path_read(const kf_deck *deck, const kf_key *key, const kf_tree *node, char **path,
                       kf_error *error) {
    kf_reading *reading = deck->origins->reading;
    char name[LONGEST_PATH + 1];
    KF_TRY(expand(deck, key, node, name, error));
    const char *anchor = reading->root.whole.origin, *slash = strrchr(anchor, '/');
    int length =
        slash && name[0] != '/' && key->type == KF_KEY_FILE ? (int)(slash - anchor) + 1 : 0;
    KF_TRY(kf_pool_print(&reading->pool, path, error, "%.*s%s", length, anchor, name));
    struct stat here, beside;
    if (node->line == 0 && find(&reading->pool, key, name, &here)) {
        if (find(&reading->pool, key, *path, &beside) &&
            (here.st_dev != beside.st_dev || here.st_ino != beside.st_ino)) {
            return KF_REFUSE(node, key->name,
                             "is ambiguous: both ./%s and %s exist; give the full path", name,
                             *path);
        }
        *path += length;
    }
    return KF_OK;
}

void kf_path_write(FILE *file, const char *path) {
    char escaped[4 * LONGEST_PATH], *to = stpcpy(escaped, strncmp(path, "~/", 2) ? "" : "./");
    for (; *path && to < escaped + sizeof escaped - 2; *to++ = *path++) {
        if (strncmp(path, "${", 2) == 0) {
            *to++ = '$';
        }
    }
    *to = '\0';
    kf_text_write_quoted(file, escaped, false);
}

void kf_path_write_full(FILE *file, const char *path) {
    char joined[2 * LONGEST_PATH];
    bool pattern = is_pattern(path) && path[0] != '/';
    char *full = realpath(pattern ? "." : path, NULL);
    snprintf(joined, sizeof joined, pattern && full ? "%s/%s" : "%s", full ? full : path, path);
    kf_path_write(file, joined);
    free(full);
}

uint64_t kf_deck_sum_data(const kf_deck *species) {
    kf_path_list *files = NULL;
    if (kf_deck_find_data(species, &files, &(kf_error){0}) != KF_OK || !files) {
        return 0;
    }
    uint64_t total = 0;
    uLong sum = 0;
    for (; files; files = files->next) {
        struct stat about;
        /* A pipe can be read only once. */
        int file = stat(files->path, &about) == 0 && S_ISREG(about.st_mode)
                       ? open(files->path, O_RDONLY)
                       : -1;
        if (file < 0) {
            return 0;
        }
        Bytef piece[PIECE];
        sum = crc32_z(sum, (const Bytef *)"file", 4);
        off_t stride = about.st_size > KF_LARGEST_TABLE ? about.st_size / SAMPLED_PIECES : PIECE;
        for (off_t at = 0; at < about.st_size; at += stride) {
            ssize_t size = pread(file, piece, sizeof piece, at);
            sum = crc32_z(sum, piece, size > 0 ? (size_t)size : 0);
        }
        close(file);
        total += (uint64_t)about.st_size;
    }
    return total << 32 | sum;
}

void kf_deck_note_sum(const kf_deck *species, uint64_t sum) {
    int index = kf_key_find(species->initial.particles ? "initial.particles" : "initial.array");
    species->origins->checksums[index] = sum;
}
