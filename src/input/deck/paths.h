/* The paths in a deck, and the files that they name. */
#ifndef KF_DECK_PATHS_H
#define KF_DECK_PATHS_H

#include "input/deck/origins.h"

/* Expands ${NAME} and ~/, and anchors the path of an input file. `key` names it in messages. */
kf_status kf_path_read(const kf_deck *deck, const kf_key *key, const kf_tree *node, char **path,
                       kf_error *error);

/* Writes a YAML string that kf_path_read leaves as it is. */
void kf_path_write(FILE *file, const char *path);

/* The same for a file or a pattern, from the root. */
void kf_path_write_full(FILE *file, const char *path);

#endif
