#include "input/initial/array/dataset.h"

#include "base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

hid_t kf_dataset_open_file(const char *path) {
    hid_t list = H5Pcreate(H5P_FILE_ACCESS), file = -1;
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
    H5Pset_file_locking(list, false, true);
#endif
    H5E_BEGIN_TRY {
        file = H5Fopen(path, H5F_ACC_RDONLY, list);
    }
    H5E_END_TRY;
    H5Pclose(list);
    return file;
}

/* A compressed chunk should be inflated once in a sweep. So the cache must hold all the chunks that
 * the sweep has entered and not yet left: one layer across the slowest axis that chunks span. */
static hid_t size_cache(const kf_dataset *set, int axes, const int *swept) {
    hsize_t chunk[H5S_MAX_RANK];
    hid_t layout = H5Dget_create_plist(set->id), access = H5Pcreate(H5P_DATASET_ACCESS);
    if (H5Pget_layout(layout) == H5D_CHUNKED &&
        H5Pget_chunk(layout, set->rank, chunk) == set->rank) {
        double count = 1, bytes = (double)H5Tget_size(set->type);
        bool revisited = false;
        for (int i = 0; i < set->rank; i++) {
            double across = ceil((double)set->shape[i] / (double)chunk[i]);
            if (i < axes && swept) {
                across = fmin(across, ceil(swept[axes - 1 - i] / (double)chunk[i]) + 1);
            }
            count *= revisited || i >= axes ? across : 1;
            revisited |= chunk[i] > 1;
            bytes *= (double)chunk[i];
        }
        /* A chunk is also dropped if another takes its slot, so the slots are many. */
        H5Pset_chunk_cache(access, (size_t)fmin(100 * count, 1e7) + 1,
                           (size_t)fmin((count + 1) * bytes, 1e15), 0);
    }
    H5Pclose(layout);
    return access;
}

bool kf_dataset_open(kf_dataset *set, hid_t file, const char *name, int axes, const int *swept) {
    H5E_BEGIN_TRY {
        set->id = H5Dopen2(file, name, H5P_DEFAULT);
        if (set->id > 0) {
            set->space = H5Dget_space(set->id);
            set->type = H5Dget_type(set->id);
            set->rank = H5Sget_simple_extent_dims(set->space, set->shape, NULL);
            hid_t access = size_cache(set, axes, swept);
            H5Dclose(set->id);
            set->id = H5Dopen2(file, name, access);
            H5Pclose(access);
        }
    }
    H5E_END_TRY;
    return set->id > 0;
}

/* NumPy writes a type as byte order, kind and size: <f8. Negative if it is not real. */
static hid_t npy_type(const char *name) {
    const struct {
        const char *name;
        hid_t type;
    } TYPES[] = {{"f8", H5T_IEEE_F64LE}, {"f4", H5T_IEEE_F32LE}, {"f2", H5T_IEEE_F32LE},
                 {"i8", H5T_STD_I64LE},  {"i4", H5T_STD_I32LE},  {"i2", H5T_STD_I16LE},
                 {"i1", H5T_STD_I8LE},   {"u8", H5T_STD_U64LE},  {"u4", H5T_STD_U32LE},
                 {"u2", H5T_STD_U16LE},  {"u1", H5T_STD_U8LE},   {"b1", H5T_STD_U8LE}};
    for (size_t i = 0; i < KF_COUNT(TYPES); i++) {
        if (name[0] && strcmp(name + 1, TYPES[i].name) == 0) {
            hid_t type = H5Tcopy(TYPES[i].type);
            if (strcmp(name + 1, "f2") == 0) {
                H5Tset_fields(type, 15, 10, 5, 0, 10);
                H5Tset_size(type, 2);
                H5Tset_ebias(type, 15);
            }
            H5Tset_order(type, name[0] == '>' ? H5T_ORDER_BE : H5T_ORDER_LE);
            return type;
        }
    }
    return -1;
}

/* The header is Python: {'descr': '<f8', 'fortran_order': False, 'shape': (3, 4), }. */
static kf_status read_npy_header(kf_dataset *set, const kf_deck *deck, kf_error *error) {
    const unsigned char *bytes = set->npy.map;
    size_t start = bytes[6] == 1 ? 10 : 12, length = bytes[8] | (size_t)bytes[9] << 8;
    char header[1024] = "", name[8] = "";
    set->npy.offset = start + length;
    if (set->npy.offset <= set->npy.size) {
        memcpy(header, bytes + start, length < sizeof header ? length : sizeof header - 1);
    }
    char *type = strstr(header, "'descr':"), *at = strstr(header, "'shape': (");
    if (!type || !at) {
        return KF_REFUSE_ARRAY(deck, "%s", "the .npy header is damaged; write it with numpy.save");
    }
    set->type = sscanf(type, "'descr': '%7[^']", name) == 1 ? npy_type(name) : -1;
    if (set->type < 0 && name[1] == 'f') {
        return KF_REFUSE_ARRAY(deck,
                               "its type %s is a long double, whose bits differ between machines; "
                               "save f.astype(float) instead",
                               name);
    }
    set->npy.transposed = strstr(header, "'fortran_order': True");
    double size = set->type > 0 ? (double)H5Tget_size(set->type) : 0;
    for (at += strlen("'shape': ("); strspn(at, "0123456789") && set->rank < H5S_MAX_RANK;
         at += strspn(at, "L, ")) {
        set->shape[set->rank] = strtoull(at, &at, 10);
        size *= (double)set->shape[set->rank++];
    }
    return size <= (double)(set->npy.size - set->npy.offset)
               ? KF_OK
               : KF_REFUSE_ARRAY(deck, "%s",
                                 "the file is shorter than its shape needs; it was cut off");
}

static herr_t try_link(hid_t group, const char *name, const H5L_info_t *link, void *unused) {
    (void)unused;
    hid_t object = !link || link->type == H5L_TYPE_HARD ? H5Oopen(group, name, H5P_DEFAULT) : 0;
    return object > 0 ? H5Oclose(object) : (herr_t)object;
}

/* A later HDF5 may write a file that this one opens, with a dataset that it cannot. */
static kf_status check_hdf5(const kf_deck *deck, kf_error *error) {
    hid_t file = kf_dataset_open_file(deck->initial.array);
    herr_t outcome = -1;
    H5E_BEGIN_TRY {
        if (file > 0) {
            outcome = H5Lexists(file, "f", H5P_DEFAULT) > 0
                          ? try_link(file, "f", NULL, NULL)
                          : H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, try_link, NULL);
            H5Fclose(file);
        }
    }
    H5E_END_TRY;
    return outcome >= 0 ? KF_OK
                        : KF_REFUSE_ARRAY(
                              deck,
                              "this HDF5 file is damaged, or too new for the library here, HDF5 "
                              "%d.%d; write it with h5py's libver=\"earliest\", or with numpy.save",
                              H5_VERS_MAJOR, H5_VERS_MINOR);
}

kf_status kf_dataset_open_npy(kf_dataset *set, const kf_deck *deck, kf_error *error) {
    char magic[12] = "";
    int file = open(deck->initial.array, O_RDONLY | O_NONBLOCK);
    if (file < 0) {
        return KF_REFUSE_ARRAY(deck, "cannot open: %s", strerror(errno));
    }
    bool npy =
        pread(file, magic, sizeof magic, 0) == sizeof magic && memcmp(magic, "\x93NUMPY", 6) == 0;
    set->npy.size = npy ? (size_t)lseek(file, 0, SEEK_END) : 0;
    void *map = npy ? mmap(NULL, set->npy.size, PROT_READ, MAP_PRIVATE, file, 0) : NULL;
    close(file);
    if (map == MAP_FAILED) {
        return KF_REFUSE_ARRAY(deck, "cannot read: %s", strerror(errno));
    }
    set->npy.map = map;
    if (memcmp(magic, "\x89HDF", 4) == 0) {
        return check_hdf5(deck, error);
    }
    return map ? read_npy_header(set, deck, error) : KF_OK;
}

bool kf_dataset_is_real(const kf_dataset *set) {
    H5T_class_t kind = set->type > 0 ? H5Tget_class(set->type) : H5T_NO_CLASS;
    /* h5py stores a Boolean as an enumeration. */
    return kind == H5T_FLOAT || kind == H5T_INTEGER ||
           (kind == H5T_ENUM && H5Tget_nmembers(set->type) == 2);
}

static bool read_npy(const kf_dataset *set, const hsize_t *start, const hsize_t *count,
                     double *values) {
    size_t item = H5Tget_size(set->type), stride[H5S_MAX_RANK] = {0}, size = item, entries = 1,
           at = set->npy.offset;
    for (int i = 0; i < set->rank; i++) {
        int axis = set->npy.transposed ? i : set->rank - 1 - i;
        stride[axis] = size;
        at += start[axis] * size;
        size *= set->shape[axis];
        entries *= count[axis];
    }
    hsize_t index[H5S_MAX_RANK] = {0};
    for (size_t entry = 0; entry < entries; entry++) {
        memcpy((char *)values + entry * item, set->npy.map + at, item);
        for (int axis = set->rank - 1; axis >= 0; axis--) {
            at += stride[axis];
            if (++index[axis] < count[axis]) {
                break;
            }
            at -= count[axis] * stride[axis];
            index[axis] = 0;
        }
    }
    return H5Tconvert(set->type, H5T_NATIVE_DOUBLE, entries, values, NULL, H5P_DEFAULT) >= 0;
}

static bool read_block(const kf_dataset *set, const hsize_t *start, const hsize_t *count,
                       double *values) {
    if (set->npy.map) {
        return read_npy(set, start, count, values);
    }
    herr_t outcome = 0;
    H5E_BEGIN_TRY {
        hid_t memory = H5Screate_simple(set->rank, count, NULL);
        H5Sselect_hyperslab(set->space, H5S_SELECT_SET, start, NULL, count, NULL);
        outcome = H5Dread(set->id, H5T_NATIVE_DOUBLE, memory, set->space, H5P_DEFAULT, values);
        H5Sclose(memory);
    }
    H5E_END_TRY;
    return outcome >= 0;
}

bool kf_dataset_read(const kf_dataset *set, int axes, const int *cell, double *values) {
    hsize_t start[H5S_MAX_RANK] = {0}, count[H5S_MAX_RANK] = {0};
    for (int i = 0; i < set->rank; i++) {
        start[i] = i < axes ? (hsize_t)cell[axes - 1 - i] : 0;
        count[i] = i < axes ? 1 : set->shape[i];
    }
    return read_block(set, start, count, values);
}

bool kf_dataset_read_line(const kf_dataset *set, int axis, double *values) {
    hsize_t start[H5S_MAX_RANK] = {0}, count[H5S_MAX_RANK] = {0};
    for (int i = 0; i < set->rank; i++) {
        count[i] = i == axis ? set->shape[i] : 1;
    }
    return read_block(set, start, count, values);
}

void kf_dataset_close(kf_dataset *set) {
    hid_t handles[] = {set->space, set->type, set->id};
    for (size_t i = 0; i < KF_COUNT(handles); i++) {
        if (handles[i] > 0) {
            H5Idec_ref(handles[i]);
        }
    }
    if (set->npy.map) {
        munmap(set->npy.map, set->npy.size);
    }
    *set = (kf_dataset){0};
}
