#include "files/hdf5/contents.h"

#include "base/memory.h"

#include <errno.h>
#include <inttypes.h>
#include <zlib.h>

uint64_t kf_contents_checksum(const char *name, const void *bytes, size_t size) {
    uLong sum = crc32_z(0, (const Bytef *)name, strlen(name));
    return size > 0 ? crc32_z(sum, bytes, size) : sum;
}

/* The group in which a name lies, and the name's last part. */
static kf_path group_of(const char *name) {
    const char *slash = strrchr(name, '/');
    return slash ? kf_disk_path("%.*s", (int)(slash - name), name) : kf_disk_path(".");
}

static const char *last_part(const char *name) {
    const char *slash = strrchr(name, '/');
    return slash ? slash + 1 : name;
}

/* If this fails, so does the creation of `name`. HDF5's own way would put the time in them. */
static void make_groups(const kf_file *file, const char *name) {
    hid_t creation = kf_file_group_properties(H5P_GROUP_CREATE);
    for (const char *slash = strchr(name, '/'); slash; slash = strchr(slash + 1, '/')) {
        kf_path group = kf_disk_path("%.*s", (int)(slash - name), name);
        if (H5Lexists(file->id, group.text, H5P_DEFAULT) == 0) {
            H5Gclose(H5Gcreate2(file->id, group.text, H5P_DEFAULT, creation, H5P_DEFAULT));
        }
    }
    H5Pclose(creation);
}

/* Rank 0 alone looks at attributes: for the others, HDF5's calls fail at once. */
static hid_t root_of(const kf_file *file) {
    return file->rank == 0 ? file->id : -1;
}

static hid_t open_attribute(const kf_file *file, const char *name) {
    return H5Aopen_by_name(root_of(file), group_of(name).text, last_part(name), H5P_DEFAULT,
                           H5P_DEFAULT);
}

/* Gives all ranks what rank 0 has read, if it could. */
static bool share(const kf_file *file, bool read, void *values, size_t size) {
    (void)MPI_Bcast(&read, 1, MPI_C_BOOL, 0, file->comm);
    if (read && size > 0) {
        (void)MPI_Bcast(values, (int)size, MPI_BYTE, 0, file->comm);
    }
    return read;
}

static kf_status shared_outcome(bool read, const char *name, kf_error *error) {
    return read ? KF_OK : KF_FAIL_ALL(error, KF_FAILED, KF_UNREADABLE, name);
}

hid_t kf_contents_create_dataset(const kf_file *file, const char *name, hid_t type, int axes,
                                 const hsize_t *shape) {
    make_groups(file, name);
    hid_t space = H5Screate_simple(axes, shape, NULL), creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER);
    H5Pset_obj_track_times(creation, false);
    hid_t dataset = H5Dcreate2(file->id, name, type, space, H5P_DEFAULT, creation, H5P_DEFAULT);
    H5Pclose(creation);
    H5Sclose(space);
    return dataset;
}

hid_t kf_contents_open_dataset(const kf_file *file, const char *name, int axes,
                               const hsize_t *shape) {
    hid_t dataset = H5Dopen2(file->id, name, H5P_DEFAULT), space = H5Dget_space(dataset);
    hsize_t found[H5S_MAX_RANK];
    bool fits = H5Sget_simple_extent_dims(space, found, NULL) == axes &&
                memcmp(found, shape, (size_t)axes * sizeof *shape) == 0;
    H5Sclose(space);
    if (!fits) {
        H5Dclose(dataset);
    }
    return fits ? dataset : -1;
}

/* HDF5 needs the same records from all writers, and hangs if their sizes differ. Hosts need not
 * agree on their kernels, on a file's full path, or on the last bit of an exponential. */
static void follow_rank_0(const kf_file *file, void *values, size_t size) {
    if (file->writers != MPI_COMM_NULL) {
        (void)MPI_Bcast(values, (int)size, MPI_BYTE, 0, file->writers);
    }
}

kf_status kf_contents_put(const kf_file *file, const char *name, hid_t type, int count,
                          const void *values, kf_error *error) {
    size_t size = count * H5Tget_size(type);
    char *agreed = NULL;
    KF_NEW(agreed, size);
    memcpy(agreed, values, file->rank == 0 ? size : 0);
    follow_rank_0(file, agreed, size);
    errno = 0;
    hid_t space = H5Screate_simple(count > 1, &(hsize_t){(hsize_t)count}, NULL);
    make_groups(file, name);
    hid_t group = H5Gopen2(file->id, group_of(name).text, H5P_DEFAULT);
    hid_t attribute = H5Acreate2(group, last_part(name), type, space, H5P_DEFAULT, H5P_DEFAULT);
    bool written = H5Awrite(attribute, type, agreed) >= 0;
    free(agreed);
    H5Aclose(attribute);
    H5Gclose(group);
    H5Sclose(space);
    return kf_file_outcome(file, written, name, error);
}

kf_status kf_contents_get(const kf_file *file, const char *name, hid_t type, int count,
                          void *values, kf_error *error) {
    hid_t attribute = open_attribute(file, name), space = H5Aget_space(attribute);
    bool read =
        H5Sget_simple_extent_npoints(space) == count && H5Aread(attribute, type, values) >= 0;
    H5Sclose(space);
    H5Aclose(attribute);
    return shared_outcome(share(file, read, values, count * H5Tget_size(type)), name, error);
}

/* HDF5 reports a damaged group only once, and then acts as if the lost attributes had never been.
 */
kf_status kf_contents_find(const kf_file *file, const char *name, bool *found, kf_error *error) {
    kf_path group = group_of(name);
    htri_t has = H5Aexists_by_name(root_of(file), group.text, last_part(name), H5P_DEFAULT);
    bool known = has >= 0 || H5Lexists(root_of(file), group.text, H5P_DEFAULT) == 0;
    *found = has > 0;
    return shared_outcome(share(file, known, found, sizeof *found), name, error);
}

kf_status kf_contents_link(const kf_file *file, const char *name, const char *target,
                           kf_error *error) {
    errno = 0;
    make_groups(file, name);
    herr_t result = H5Lcreate_hard(file->id, target, file->id, name, H5P_DEFAULT, H5P_DEFAULT);
    return kf_file_outcome(file, result >= 0, name, error);
}

/* Moves part of a list: out of `source` if there is one, and otherwise into `target`. */
static bool move_part(hid_t dataset, hid_t type, hsize_t first, hsize_t count, const void *source,
                      void *target) {
    hid_t space = H5Dget_space(dataset), memory = H5Screate_simple(1, &count, NULL);
    H5Sselect_hyperslab(space, H5S_SELECT_SET, &first, NULL, &count, NULL);
    herr_t result = source ? H5Dwrite(dataset, type, memory, space, H5P_DEFAULT, source)
                           : H5Dread(dataset, type, memory, space, H5P_DEFAULT, target);
    H5Sclose(memory);
    H5Sclose(space);
    return result >= 0;
}

kf_status kf_contents_put_list(const kf_file *file, const char *name, hid_t type, size_t count,
                               const void *values, kf_error *error) {
    errno = 0;
    hid_t dataset = kf_contents_create_dataset(file, name, type, 1, &(hsize_t){count});
    size_t size = H5Tget_size(type), most = KF_PIECE_BYTES / size;
    bool written = dataset >= 0;
    for (size_t first = 0; file->rank == 0 && written && first < count; first += most) {
        written = move_part(dataset, type, first, PetscMin(most, count - first),
                            (const char *)values + first * size, NULL);
    }
    H5Dclose(dataset);
    return kf_file_outcome(file, written, name, error);
}

/* Copies between a dataset of bytes, which it closes, and a plain file. */
static kf_status copy(const kf_file *file, const char *name, hid_t dataset, bool writing,
                      size_t size, int descriptor, uint64_t *checksum, kf_error *error) {
    char *piece = kf_allocate(PetscMin(size, KF_PIECE_BYTES), 1, error);
    kf_status status = piece ? kf_file_outcome(file, dataset >= 0, name, error) : KF_FAILED;
    uLong sum = (uLong)kf_contents_checksum(name, NULL, 0);
    for (size_t first = 0; status == KF_OK && first < size; first += KF_PIECE_BYTES) {
        size_t count = PetscMin(KF_PIECE_BYTES, size - first);
        bool copied = !writing || kf_disk_read(descriptor, piece, count, (off_t)first);
        bool moved = copied && move_part(dataset, H5T_NATIVE_UCHAR, first, count,
                                         writing ? piece : NULL, piece);
        if (moved && !writing && descriptor >= 0) {
            copied = kf_disk_write(descriptor, piece, count, (off_t)first);
        }
        status = copied ? kf_file_outcome(file, moved, name, error)
                        : KF_FAIL(error, KF_FAILED, "cannot copy the %s of %s: %s", name,
                                  file->path.text, strerror(errno));
        sum = crc32_z(sum, (const Bytef *)piece, count);
    }
    H5Dclose(dataset);
    free(piece);
    *checksum += file->rank == 0 ? sum : 0;
    return status;
}

kf_status kf_contents_put_copy(const kf_file *file, const char *name, size_t size, int descriptor,
                               uint64_t *checksum, kf_error *error) {
    errno = 0;
    hid_t dataset = kf_contents_create_dataset(file, name, H5T_NATIVE_UCHAR, 1, &(hsize_t){size});
    return copy(file, name, dataset, true, file->rank == 0 ? size : 0, descriptor, checksum, error);
}

kf_status kf_contents_get_copy(const kf_file *file, const char *name, size_t size, int descriptor,
                               uint64_t *checksum, kf_error *error) {
    hid_t dataset = kf_contents_open_dataset(file, name, 1, &(hsize_t){size});
    return copy(file, name, dataset, false, size, descriptor, checksum, error);
}

/* Text has a fixed length, since parallel HDF5 cannot write any other kind. */
kf_status kf_contents_put_text(const kf_file *file, const char *name, const char *text,
                               kf_error *error) {
    size_t size = strlen(text) + 1;
    follow_rank_0(file, &size, sizeof size);
    hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, size);
    H5Tset_cset(type, H5T_CSET_UTF8);
    kf_status status = kf_contents_put(file, name, type, 1, text, error);
    H5Tclose(type);
    return status;
}

kf_status kf_contents_get_text(const kf_file *file, const char *name, char **text,
                               kf_error *error) {
    hid_t attribute = open_attribute(file, name), type = H5Aget_type(attribute);
    hid_t space = H5Aget_space(attribute);
    size_t size = H5Tget_size(type);
    bool read = H5Tget_class(type) == H5T_STRING && H5Tis_variable_str(type) == 0 &&
                H5Sget_simple_extent_npoints(space) == 1;
    kf_status status = shared_outcome(share(file, read, &size, sizeof size), name, error);
    if (status == KF_OK) {
        *text = kf_allocate(size + 1, 1, error);
        status = *text ? KF_OK : KF_FAILED;
    }
    if (status == KF_OK) {
        read = H5Aread(attribute, type, *text) >= 0;
        status = shared_outcome(share(file, read, *text, size), name, error);
    }
    H5Sclose(space);
    H5Tclose(type);
    H5Aclose(attribute);
    return status;
}

kf_status kf_contents_put_stamp(const kf_file *file, int64_t format, const char *kernels,
                                const char *deck, kf_error *error) {
    uint64_t checksum = kf_contents_checksum("deck", deck, strlen(deck));
    KF_TRY(kf_contents_put(file, "format_version", H5T_NATIVE_INT64, 1, &format, error));
    KF_TRY(kf_contents_put_text(file, "version", KF_VERSION, error));
    KF_TRY(kf_contents_put_text(file, "kernels", kernels, error));
    KF_TRY(kf_contents_put_text(file, "deck", deck, error));
    return kf_contents_put(file, "deck_checksum", H5T_NATIVE_UINT64, 1, &checksum, error);
}

kf_status kf_contents_get_stamp(const kf_file *file, int64_t *format, char **deck,
                                kf_error *error) {
    uint64_t checksum = 0;
    KF_TRY(kf_contents_get(file, "format_version", H5T_NATIVE_INT64, 1, format, error));
    if (*format > KF_FORMAT_VERSION) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "%s has format version %" PRId64 ", which is newer than the version %d "
                       "that kinflock " KF_VERSION " reads. Use a newer kinflock",
                       file->path.text, *format, KF_FORMAT_VERSION);
    }
    KF_TRY(kf_contents_get_text(file, "deck", deck, error));
    KF_TRY(kf_contents_get(file, "deck_checksum", H5T_NATIVE_UINT64, 1, &checksum, error));
    bool sound = *format > 0 && checksum == kf_contents_checksum("deck", *deck, strlen(*deck));
    return shared_outcome(sound, "deck", error);
}
