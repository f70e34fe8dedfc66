#include "input/initial/array/stored.h"

#include "base/memory.h"
#include "input/deck/tree.h"

#include <stdlib.h>
#include <string.h>

enum { LONGEST_NAME = 128, LARGEST_DECK = 64 << 20 };

/* Reads an attribute of one value. Returns whether it could. */
static bool read_attribute(hid_t file, const char *group, const char *name, double *value) {
    herr_t outcome = -1;
    H5E_BEGIN_TRY {
        hid_t attribute = H5Aopen_by_name(file, group, name, H5P_DEFAULT, H5P_DEFAULT),
              space = H5Aget_space(attribute);
        outcome = H5Sget_simple_extent_npoints(space) == 1
                      ? H5Aread(attribute, H5T_NATIVE_DOUBLE, value)
                      : -1;
        H5Sclose(space);
        H5Aclose(attribute);
    }
    H5E_END_TRY;
    return outcome >= 0;
}

static bool has_link(hid_t file, const char *name) {
    htri_t found = 0;
    H5E_BEGIN_TRY {
        found = H5Lexists(file, name, H5P_DEFAULT);
    }
    H5E_END_TRY;
    return found > 0;
}

bool kf_is_own_file(const kf_deck *deck) {
    hid_t file = kf_dataset_open_file(deck->initial.array);
    bool own = file > 0 && read_attribute(file, "/", "format_version", &(double){0}) &&
               !has_link(file, "f");
    if (file > 0) {
        H5Fclose(file);
    }
    return own;
}

static bool open_in(kf_dataset *set, const kf_stored *stored, const char *group, const char *name) {
    char path[2 * LONGEST_NAME];
    snprintf(path, sizeof path, "%s%s", group, name);
    return kf_dataset_open(set, stored->file, path, stored->deck->dim, NULL);
}

/* Sets axis k of a grid from a list of the centres of its intervals. Returns whether there is one.
 */
static bool read_axis(const kf_stored *stored, const char *group, const char *name,
                      kf_patch_grid *grid, int k) {
    kf_dataset set = {0};
    double first = 0, last = 0;
    bool sound = open_in(&set, stored, group, name) && set.rank == 1 && set.shape[0] > 1 &&
                 set.shape[0] <= INT32_MAX && kf_dataset_read(&set, 1, &(int){0}, &first) &&
                 kf_dataset_read(&set, 1, &(int){(int)set.shape[0] - 1}, &last);
    grid->count[k] = (int)set.shape[0];
    grid->step[k] = sound ? (last - first) / (grid->count[k] - 1) : 0;
    grid->lower[k] = first - grid->step[k] / 2;
    kf_dataset_close(&set);
    return grid->step[k] > 0 && grid->step[k] < INFINITY;
}

/* Along an axis of one cell nothing varies, so that cell serves for a box of any length. */
static kf_status read_space_axis(kf_stored *stored, int k, kf_error *error) {
    const kf_deck *deck = stored->deck;
    bool spaced = read_axis(stored, "", KF_SPACE_AXES[k], &stored->box, k);
    if (stored->box.count[k] == 1) {
        stored->box.lower[k] = deck->space.lower[k];
        stored->box.step[k] = deck->space.upper[k] - deck->space.lower[k];
        return KF_OK;
    }
    return !spaced ? KF_REFUSE_ARRAY(deck, "dataset %s is damaged", KF_SPACE_AXES[k])
           : deck->space.cells[k] == 1
               ? KF_REFUSE_ARRAY(deck, "this snapshot may vary along %s, where space.cells is 1",
                                 KF_SPACE_AXES[k])
               : KF_OK;
}

/* Whether one of a part's fields has the shape of the box, and then that of a cell's values. */
static bool has_shape(const kf_stored *stored, const kf_stored_part *part, int field) {
    const kf_dataset *set = &part->fields[field];
    int dim = stored->deck->dim, rank = dim;
    bool fits = true;
    for (int k = 0; k < dim; k++) {
        fits &= set->shape[dim - 1 - k] == (hsize_t)stored->box.count[k];
    }
    for (int k = dim - 1; k >= 0 && KF_STORED[field].blocks; k--) {
        fits &= set->shape[rank++] == (hsize_t)part->xi.count[k];
    }
    /* A vector in 1D may lack its axis. */
    if (KF_STORED[field].vector && (dim > 1 || set->rank > 1)) {
        fits &= set->shape[rank++] == (hsize_t)dim;
    }
    return fits && set->rank == rank;
}

static kf_status open_part(kf_stored *stored, const char *group, kf_error *error) {
    int dim = stored->deck->dim;
    KF_GROW(stored->parts, &stored->room, (size_t)stored->count + 1);
    kf_stored_part *part = &stored->parts[stored->count++];
    *part = (kf_stored_part){.xi = {dim, .count = {1, 1, 1}}};
    kf_dataset drift = {0};
    bool sound = open_in(&drift, stored, group, KF_DRIFT) && drift.rank == 1 &&
                 drift.shape[0] == (hsize_t)dim && kf_dataset_read_line(&drift, 0, part->drift);
    kf_dataset_close(&drift);
    double nodes = 1;
    for (int k = 0; k < dim && k < KF_MAX_DIM; k++) {
        sound &= read_axis(stored, group, KF_XI_AXES[k], &part->xi, k) &&
                 part->xi.count[k] <= KF_LONGEST_PATCH;
        nodes *= part->xi.count[k];
    }
    for (int i = 0; i < KF_STORED_FIELDS; i++) {
        sound &= open_in(&part->fields[i], stored, group, KF_STORED[i].name) &&
                 has_shape(stored, part, i);
    }
    if (part->fields[KF_STORED_G].id <= 0) {
        return KF_REFUSE_ARRAY(stored->deck, "%s",
                               "this snapshot holds no g; write it with output.distribution=true");
    }
    return sound && nodes <= 1 << 27
               ? KF_OK
               : KF_REFUSE_ARRAY(stored->deck,
                                 "the frame of %sg is missing, or does not have its shape", group);
}

/* The snapshot's resolved deck, or NULL. */
static kf_tree *read_deck(const kf_stored *stored, kf_pool *pool) {
    char *text = NULL;
    kf_error unused;
    H5E_BEGIN_TRY {
        hid_t attribute = H5Aopen(stored->file, "deck", H5P_DEFAULT), type = H5Aget_type(attribute);
        size_t size = H5Aget_storage_size(attribute);
        text = H5Tis_variable_str(type) == 0 && size < LARGEST_DECK
                   ? kf_pool_allocate(pool, size + 1, &unused)
                   : NULL;
        H5Aread(attribute, type, text);
        H5Tclose(type);
        H5Aclose(attribute);
    }
    H5E_END_TRY;
    kf_tree *root = NULL;
    return text && kf_tree_parse(pool, text, "", false, &root, &unused) == KF_OK ? root : NULL;
}

/* The place of the deck's species in the snapshot's own deck. */
static kf_status find_species(const kf_stored *stored, int *number, kf_error *error) {
    kf_pool pool = {0};
    const kf_tree *deck = read_deck(stored, &pool),
                  *list = deck ? kf_tree_find(deck, "species") : NULL;
    const kf_tree *entry = list ? list->first : NULL;
    char names[512] = "";
    for (*number = 0; entry; entry = entry->next, ++*number) {
        const kf_tree *name = kf_tree_find(entry, "name");
        if (name && strcasecmp(name->text, stored->deck->name) == 0) {
            break;
        }
        snprintf(names + strlen(names), sizeof names - strlen(names), "%s%s", *number ? ", " : "",
                 name ? name->text : "");
    }
    bool found = entry != NULL;
    kf_pool_destroy(&pool);
    return found ? KF_OK
                 : KF_REFUSE_ARRAY(stored->deck, "it has no species '%s', only %s",
                                   stored->deck->name, names);
}

static kf_status open_parts(kf_stored *stored, kf_error *error) {
    int wanted = -1;
    KF_TRY(stored->deck->name && has_link(stored->file, KF_SPECIES)
               ? find_species(stored, &wanted, error)
               : KF_OK);
    if (!has_link(stored->file, KF_POPULATIONS)) {
        return open_part(stored, "", error);
    }
    for (int number = 0;; number++) {
        char group[LONGEST_NAME];
        double species = 0;
        snprintf(group, sizeof group, KF_POPULATION_GROUP, number);
        if (!read_attribute(stored->file, group, KF_SPECIES, &species)) {
            return stored->count > 0
                       ? KF_OK
                       : KF_REFUSE_ARRAY(stored->deck, "%s", "its populations are damaged");
        }
        KF_TRY(wanted < 0 || species == wanted ? open_part(stored, group, error) : KF_OK);
    }
}

kf_status kf_stored_open(kf_stored *stored, const kf_deck *species, kf_error *error) {
    *stored = (kf_stored){species, kf_dataset_open_file(species->initial.array),
                          .box = {species->dim, .count = {1, 1, 1}}};
    double format = 0;
    if (read_attribute(stored->file, "/", "format_version", &format) &&
        format > KF_SNAPSHOT_FORMAT) {
        return KF_REFUSE_ARRAY(
            species,
            "it has format version %g, which is newer than the version %d that kinflock " KF_VERSION
            " reads. Use a newer kinflock",
            format, KF_SNAPSHOT_FORMAT);
    }
    if (!has_link(stored->file, "density") ||
        !read_attribute(stored->file, "/", "time", &stored->time)) {
        return KF_REFUSE_ARRAY(species, "%s",
                               "this is no snapshot. A checkpoint serves only --resume");
    }
    if (has_link(stored->file, KF_CELL_WIDTHS)) {
        return KF_REFUSE_ARRAY(species, "%s",
                               "a snapshot on a stretched mesh cannot be initial data");
    }
    stored->has_solid = has_link(stored->file, "solid");
    int dim = 0;
    while (dim < KF_MAX_DIM && has_link(stored->file, KF_SPACE_AXES[dim])) {
        dim++;
    }
    if (dim != species->dim) {
        return KF_REFUSE_ARRAY(species, "this snapshot is %dD, but the deck is %dD", dim,
                               species->dim);
    }
    for (int k = 0; k < dim; k++) {
        KF_TRY(read_space_axis(stored, k, error));
    }
    return open_parts(stored, error);
}

kf_status kf_stored_read(const kf_stored *stored, int part, const int cell[KF_MAX_DIM],
                         kf_patch *patch, kf_patch_summary *summary, kf_error *error) {
    const kf_stored_part *from = &stored->parts[part];
    int dim = stored->deck->dim;
    double log_omega = 0, u[KF_MAX_DIM] = {0};
    KF_TRY(kf_patch_resize(patch, &from->xi, error));
    bool sound = kf_dataset_read(&from->fields[KF_STORED_G], dim, cell, patch->values) &&
                 kf_dataset_read(&from->fields[KF_STORED_LOG_OMEGA], dim, cell, &log_omega) &&
                 kf_dataset_read(&from->fields[KF_STORED_U], dim, cell, u) &&
                 isfinite(log_omega + u[0] + u[1] + u[2]);
    for (size_t entry = 0; entry < patch->size; entry++) {
        sound &= isfinite(patch->values[entry]) != 0;
        patch->values[entry] = fmax(patch->values[entry], 0); /* rey-tan's g may dip below it */
    }
    if (!sound) {
        return KF_REFUSE_ARRAY(stored->deck, "%s", "g or its frame is damaged");
    }
    kf_patch_summarise(patch, summary);
    /* v = drift + u + xi / omega */
    double width = exp(-log_omega);
    for (int k = 0; k < dim; k++) {
        summary->moments.mean[k] = from->drift[k] + u[k] + summary->moments.mean[k] * width;
        summary->moments.variance[k] *= width * width;
        summary->grid.lower[k] = from->drift[k] + u[k] + summary->grid.lower[k] * width;
        summary->grid.step[k] *= width;
    }
    return KF_OK;
}

void kf_stored_close(kf_stored *stored) {
    for (int part = 0; part < stored->count; part++) {
        for (int i = 0; i < KF_STORED_FIELDS; i++) {
            kf_dataset_close(&stored->parts[part].fields[i]);
        }
    }
    free(stored->parts);
    if (stored->file > 0) {
        H5Fclose(stored->file);
    }
}
