#include "files/hdf5/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

/* A few ranks fill a node's link to the disk, and each must have enough to do to be worth its
 * calls on the file system's metadata. */
enum { AGGREGATORS_ON_A_NODE = 8, PIECES_FOR_AN_AGGREGATOR = 2 };

/* `bytes` is that of rank 0. */
static void begin(kf_file *file, MPI_Comm comm, const char *path, double bytes) {
    *file = (kf_file){.comm = comm,
                      .writers = MPI_COMM_NULL,
                      .path = kf_disk_path("%s", path),
                      .id = -1,
                      .directory = -1};
    H5Eget_auto2(H5E_DEFAULT, &file->printer, &file->printer_data);
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    MPI_Comm node = MPI_COMM_NULL;
    MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    int place = kf_rank(node);
    MPI_Comm_free(&node);
    MPI_Comm_split(comm, 0, place, &file->exchange);
    file->rank = kf_rank(file->exchange);
    double sums[] = {place < AGGREGATORS_ON_A_NODE, file->rank == 0 ? bytes : 0};
    MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, comm);
    double wanted = sums[1] / PIECES_FOR_AN_AGGREGATOR / KF_PIECE_BYTES;
    file->aggregators = (int)fmax(1, fmin(sums[0], wanted));
}

/* PETSc expands ${NAME}, and MPI-IO takes what precedes a colon for the name of a file system.
 * Open MPI overruns a buffer on long paths. */
static const char SPECIAL[] = "$:";
enum { LONGEST_PATH = 200, LONGEST_NAME = 100 };

/* Beside the path, under a name that no library minds. The name is this process's own, since the
 * ranks of a killed run may still be writing, and Open MPI takes a semaphore, shared by the whole
 * machine, that is named after the file. */
static kf_path unfinished_path(const char *path, int process) {
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    int length = (int)PetscMin(strcspn(name, SPECIAL), LONGEST_NAME);
    return kf_disk_path("%.*s" KF_UNFINISHED "-%d", (int)(name - path) + length, path, process);
}

/* An awkward directory is reached through a descriptor. */
static kf_status name_for_libraries(kf_file *file, kf_path *name, kf_error *error) {
    const char *path = file->unfinished.text;
    *name = file->unfinished;
    if (!strpbrk(path, SPECIAL) && strlen(path) <= LONGEST_PATH) {
        return KF_OK;
    }
    if (access("/proc/self/fd", F_OK) != 0) {
        return KF_FAIL(error, KF_FAILED,
                       "cannot write %s: without /proc, a path must be short, with no $ and no :",
                       file->path.text);
    }
    file->directory = open(dirname(name->text), O_RDONLY | O_CLOEXEC);
    *name = kf_disk_path("/proc/self/fd/%d%s", file->directory, strrchr(path, '/'));
    return file->directory >= 0 ? KF_OK : kf_disk_fail("write", file->path.text, error);
}

kf_status kf_file_outcome(const kf_file *file, bool succeeded, const char *name, kf_error *error) {
    if (!kf_file_aggregates(file)) {
        return KF_OK;
    }
    if (!file->unfinished.text[0]) {
        return succeeded ? KF_OK : KF_FAIL(error, KF_FAILED, KF_UNREADABLE, name);
    }
    /* Open MPI can report success for a write that the disk refused. */
    if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG) {
        return kf_disk_fail("write", file->path.text, error);
    }
    if (!succeeded) {
        return KF_FAIL(error, KF_FAILED, "cannot write the %s of %s. Is the disk full?", name,
                       file->path.text);
    }
    return KF_OK;
}

hid_t kf_file_group_properties(hid_t class) {
    hid_t creation = H5Pcreate(class);
    H5Pset_attr_phase_change(creation, UINT8_MAX, 0);
    H5Pset_obj_track_times(creation, false);
    return creation;
}

/* PETSc would create the file in HDF5's oldest format, in which one damaged byte can crash the
 * library. From format 1.8 on, HDF5's own records carry checksums. */
static kf_status create_empty(const kf_file *file, const char *name, kf_error *error) {
    hid_t access = H5Pcreate(H5P_FILE_ACCESS), creation = kf_file_group_properties(H5P_FILE_CREATE);
    H5Pset_fapl_mpio(access, MPI_COMM_SELF, MPI_INFO_NULL);
    H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18);
    errno = 0;
    hid_t id = H5Fcreate(name, H5F_ACC_TRUNC, creation, access);
    bool created = id >= 0 && H5Fclose(id) >= 0;
    H5Pclose(access);
    H5Pclose(creation);
    return kf_file_outcome(file, created, "header", error);
}

static kf_status open_viewer(kf_file *file, const char *name, kf_error *error) {
    KF_CALL(PetscViewerCreate(file->writers, &file->viewer));
    KF_CALL(PetscViewerSetType(file->viewer, PETSCVIEWERHDF5));
    KF_CALL(PetscViewerFileSetMode(file->viewer, FILE_MODE_APPEND));
    errno = 0;
    bool opened = PetscViewerFileSetName(file->viewer, name) == 0;
    KF_TRY(kf_file_outcome(file, opened, "header", error));
    KF_CALL(PetscViewerHDF5GetFileId(file->viewer, &file->id));
    return KF_OK;
}

static kf_status make_on_rank_0(kf_file *file, double bytes, kf_path *name, kf_error *error) {
    /* HDF5 cannot close a file on a full disk, so it is far better to know beforehand. */
    if (!kf_disk_has_room(file->unfinished.text, bytes + KF_METADATA_BYTES)) {
        return kf_disk_fail("write", file->path.text, error);
    }
    KF_TRY(name_for_libraries(file, name, error));
    return create_empty(file, name->text, error);
}

/* PETSc would have a rank that misses the file create it, while the others wait to open it. */
static kf_status find_on_others(kf_file *file, kf_path *name, kf_error *error) {
    if (!kf_disk_appears(file->unfinished.text)) {
        return KF_FAIL(error, KF_FAILED, "cannot write %s from the host %s: %s", file->path.text,
                       kf_disk_host().text, strerror(errno));
    }
    return name_for_libraries(file, name, error);
}

kf_status kf_file_create(kf_file *file, MPI_Comm comm, const char *path, double bytes,
                         kf_error *error) {
    begin(file, comm, path, bytes);
    int process = (int)getpid();
    KF_CALL(MPI_Bcast(&process, 1, MPI_INT, 0, comm));
    file->unfinished = unfinished_path(path, process);
    bool writes = kf_file_aggregates(file);
    KF_CALL(MPI_Comm_split(file->exchange, writes ? 0 : MPI_UNDEFINED, 0, &file->writers));
    kf_path name = {""};
    KF_TRY(KF_ON_RANK_0(comm, make_on_rank_0(file, bytes, &name, error)));
    kf_status status = writes && file->rank > 0 ? find_on_others(file, &name, error) : KF_OK;
    KF_TRY(kf_error_agree(comm, status, error));
    return writes ? open_viewer(file, name.text, error) : KF_OK;
}

/* Readers have nothing to agree on, so they do without MPI-IO and its ways with a path. */
static kf_status open_alone(kf_file *file, kf_error *error) {
    if (access(file->path.text, R_OK) != 0) {
        return file->rank == 0 ? KF_FAIL(error, KF_FAILED, "%s", strerror(errno))
                               : KF_FAIL(error, KF_FAILED, "%s on the host %s", strerror(errno),
                                         kf_disk_host().text);
    }
    hid_t properties = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_fapl_sec2(properties);
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
    H5Pset_file_locking(properties, false, true); /* parallel file systems often have no locks */
#endif
    file->id = H5Fopen(file->path.text, H5F_ACC_RDONLY, properties);
    H5Pclose(properties);
    return file->id >= 0 ? KF_OK : KF_FAIL(error, KF_FAILED, "it is truncated, or not HDF5");
}

kf_status kf_file_open(kf_file *file, MPI_Comm comm, const char *path, kf_error *error) {
    struct stat about;
    begin(file, comm, path, kf_rank(comm) == 0 && stat(path, &about) == 0 ? about.st_size : 0);
    return kf_error_agree(comm, kf_file_aggregates(file) ? open_alone(file, error) : KF_OK, error);
}

static kf_status flush_and_close(kf_file *file, kf_error *error) {
    errno = 0;
    KF_TRY(kf_file_outcome(file, H5Fflush(file->id, H5F_SCOPE_GLOBAL) >= 0, "end", error));
    KF_TRY(kf_file_outcome(file, PetscViewerDestroy(&file->viewer) == 0, "end", error));
    return kf_error_agree(file->comm, KF_OK, error);
}

kf_status kf_file_close(kf_file *file, kf_status status, kf_error *error) {
    if (file->unfinished.text[0]) {
        /* After a failure the file stays open, because closing it would wait for every rank. */
        status = status == KF_OK ? flush_and_close(file, error) : status;
        if (status != KF_OK && kf_file_aggregates(file)) {
            unlink(file->unfinished.text);
        }
    } else {
        status = kf_error_agree(file->comm, status, error);
        if (file->id >= 0) {
            H5Fclose(file->id);
        }
    }
    if (file->writers != MPI_COMM_NULL) {
        MPI_Comm_free(&file->writers);
    }
    MPI_Comm_free(&file->exchange);
    if (file->directory >= 0) {
        close(file->directory);
    }
    H5Eset_auto2(H5E_DEFAULT, file->printer, file->printer_data);
    return status;
}

kf_status kf_file_publish(const kf_file *file, kf_error *error) {
    return KF_ON_RANK_0(file->comm, kf_disk_publish(file->unfinished.text, file->path.text, error));
}
