#include "initial/stored.h"

#include "base/memory.h"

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

/* A list of the centres of equal intervals. Returns whether there is one. */
static bool read_axis(const kf_stored *stored, const char *group, const char *name, int *count,
                      double *lower, double *step) {
    kf_dataset set = {0};
    double first = 0, last = 0;
    bool sound = open_in(&set, stored, group, name) && set.rank == 1 && set.shape[0] > 1 &&
                 set.shape[0] <= INT32_MAX && kf_dataset_read(&set, 1, &(int){0}, &first) &&
                 kf_dataset_read(&set, 1, &(int){(int)set.shape[0] - 1}, &last);
    *count = (int)set.shape[0];
    *step = sound ? (last - first) / (*count - 1) : 0;
    *lower = first - *step / 2;
    kf_dataset_close(&set);
    return *step > 0 && *step < INFINITY;
}

/* Whether a dataset has the box's shape, followed by `extra` axes that hold `size` values. */
static bool has_shape(const kf_dataset *set, const kf_stored *stored, int extra, double size) {
    int dim = stored->deck->dim;
    bool fits = set->rank == dim + extra;
    for (int i = 0; i < set->rank; i++) {
        fits &= i >= dim || set->shape[i] == (hsize_t)stored->box.count[dim - 1 - i];
        size /= i < dim ? 1 : (double)set->shape[i];
    }
    return fits && fabs(size - 1) < 1e-12;
}

static kf_status open_part(kf_stored *stored, const char *group, kf_error *error) {
    static const char *const XI[] = {"xi_x", "xi_y", "xi_z"};
    int dim = stored->deck->dim;
    KF_GROW(stored->parts, &stored->room, (size_t)stored->count + 1);
    kf_stored_part *part = &stored->parts[stored->count++];
    *part = (kf_stored_part){.xi = {dim, .count = {1, 1, 1}}};
    if (!open_in(&part->g, stored, group, "g")) {
        return KF_REFUSE_ARRAY(stored->deck, "%s",
                               "this snapshot holds no g; write it with output.distribution=true");
    }
    kf_dataset drift = {0};
    bool sound = open_in(&drift, stored, group, "drift") && drift.rank == 1 &&
                 drift.shape[0] == (hsize_t)dim && kf_dataset_read_line(&drift, 0, part->drift);
    kf_dataset_close(&drift);
    double nodes = 1;
    for (int k = 0; k < dim && k < KF_MAX_DIM; k++) {
        sound &= read_axis(stored, group, XI[k], &part->xi.count[k], &part->xi.lower[k],
                           &part->xi.step[k]) &&
                 part->xi.count[k] <= KF_LONGEST_PATCH;
        nodes *= part->xi.count[k];
    }
    sound = sound && nodes <= 1 << 27 && has_shape(&part->g, stored, dim, nodes) &&
            open_in(&part->log_omega, stored, group, "log_omega") &&
            has_shape(&part->log_omega, stored, 0, 1) &&
            open_in(&part->frame_velocity, stored, group, "frame_velocity") &&
            (has_shape(&part->frame_velocity, stored, 1, dim) ||
             (dim == 1 && has_shape(&part->frame_velocity, stored, 0, 1)));
    return sound
               ? KF_OK
               : KF_REFUSE_ARRAY(stored->deck,
                                 "the frame of %sg is missing, or does not have its shape", group);
}

/* The number of the deck's species in the snapshot, whose resolved deck has a line for each. */
static kf_status find_species(const kf_stored *stored, int *number, kf_error *error) {
    static const char LINE[] = "\n  - name: \"";
    char *text = NULL, names[512] = "";
    H5E_BEGIN_TRY {
        hid_t attribute = H5Aopen(stored->file, "deck", H5P_DEFAULT), type = H5Aget_type(attribute);
        size_t size = H5Aget_storage_size(attribute);
        text = H5Tis_variable_str(type) == 0 && size < LARGEST_DECK
                   ? kf_allocate(size + 1, 1, error)
                   : NULL;
        H5Aread(attribute, type, text);
        H5Tclose(type);
        H5Aclose(attribute);
    }
    H5E_END_TRY;
    const char *at = text ? text : "", *name = stored->deck->name;
    for (*number = 0; (at = strstr(at, LINE)); ++*number) {
        at += strlen(LINE);
        size_t length = strcspn(at, "\"");
        if (length == strlen(name) && strncasecmp(at, name, length) == 0) {
            break;
        }
        snprintf(names + strlen(names), sizeof names - strlen(names), "%s%.*s", *number ? ", " : "",
                 (int)length, at);
    }
    bool found = at != NULL;
    free(text);
    return found ? KF_OK
                 : KF_REFUSE_ARRAY(stored->deck, "it has no species '%s', only %s", name, names);
}

static kf_status open_parts(kf_stored *stored, kf_error *error) {
    int wanted = -1;
    KF_TRY(stored->deck->name && has_link(stored->file, "species")
               ? find_species(stored, &wanted, error)
               : KF_OK);
    if (!has_link(stored->file, "populations")) {
        return open_part(stored, "", error);
    }
    for (int number = 0;; number++) {
        char group[LONGEST_NAME];
        double species = 0;
        snprintf(group, sizeof group, "populations/%d/", number);
        if (!read_attribute(stored->file, group, "species", &species)) {
            return stored->count > 0
                       ? KF_OK
                       : KF_REFUSE_ARRAY(stored->deck, "%s", "its populations are damaged");
        }
        KF_TRY(wanted < 0 || species == wanted ? open_part(stored, group, error) : KF_OK);
    }
}

kf_status kf_stored_open(kf_stored *stored, const kf_deck *species, kf_error *error) {
    static const char *const AXES[] = {"x", "y", "z"};
    *stored =
        (kf_stored){species, kf_dataset_open_file(species->initial.array), .box.count = {1, 1, 1}};
    if (!has_link(stored->file, "density") ||
        !read_attribute(stored->file, "/", "time", &stored->time)) {
        return KF_REFUSE_ARRAY(species, "%s",
                               "this is no snapshot. A checkpoint serves only --resume");
    }
    if (has_link(stored->file, "dx")) {
        return KF_REFUSE_ARRAY(species, "%s",
                               "a snapshot on a stretched mesh cannot be initial data");
    }
    int dim = 0;
    while (dim < KF_MAX_DIM && has_link(stored->file, AXES[dim])) {
        dim++;
    }
    if (dim != species->dim) {
        return KF_REFUSE_ARRAY(species, "this snapshot is %dD, but the deck is %dD", dim,
                               species->dim);
    }
    kf_stored_box *box = &stored->box;
    for (int k = 0; k < dim; k++) {
        if (!read_axis(stored, "", AXES[k], &box->count[k], &box->lower[k], &box->step[k])) {
            return KF_REFUSE_ARRAY(species, "dataset %s is damaged", AXES[k]);
        }
    }
    return open_parts(stored, error);
}

kf_status kf_stored_read(const kf_stored *stored, int part, const int cell[KF_MAX_DIM],
                         kf_patch *patch, kf_patch_summary *summary, kf_error *error) {
    const kf_stored_part *from = &stored->parts[part];
    int dim = stored->deck->dim;
    double log_omega = 0, u[KF_MAX_DIM] = {0};
    KF_TRY(kf_patch_resize(patch, &from->xi, error));
    bool sound = kf_dataset_read(&from->g, dim, cell, patch->values) &&
                 kf_dataset_read(&from->log_omega, dim, cell, &log_omega) &&
                 kf_dataset_read(&from->frame_velocity, dim, cell, u) &&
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
        kf_dataset_close(&stored->parts[part].g);
        kf_dataset_close(&stored->parts[part].log_omega);
        kf_dataset_close(&stored->parts[part].frame_velocity);
    }
    free(stored->parts);
    if (stored->file > 0) {
        H5Fclose(stored->file);
    }
}
