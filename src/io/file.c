#include "io/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <unistd.h>

static void begin(kf_file *file, MPI_Comm comm, const char *path) {
    *file = (kf_file){.comm = comm, .path = kf_disk_path("%s", path), .id = -1, .directory = -1};
    MPI_Comm_rank(comm, &file->rank);
    H5Eget_auto2(H5E_DEFAULT, &file->printer, &file->printer_data);
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
}

/* MPI-IO takes what precedes a colon for the name of a file system, and Open MPI overruns a buffer
 * on long paths. Such a file is reached through a descriptor of its directory. */
static kf_path name_for_mpi(kf_file *file, kf_path path) {
    const char *slash = strrchr(path.text, '/');
    bool awkward = strchr(path.text, ':') || strlen(path.text) > 200;
    if (!awkward || !slash || access("/proc/self/fd", F_OK) != 0) {
        return path;
    }
    kf_path parent = path;
    file->directory = open(dirname(parent.text), O_RDONLY | O_CLOEXEC);
    return kf_disk_path("/proc/self/fd/%d%s", file->directory, slash);
}

kf_status kf_file_outcome(const kf_file *file, bool succeeded, const char *name, kf_error *error) {
    if (!file->unfinished.text[0]) {
        return succeeded ? KF_OK : KF_FAIL(error, KF_FAILED, "its %s cannot be read", name);
    }
    /* Open MPI can report success for a collective write that the disk refused. */
    if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG) {
        return kf_disk_fail("write", file->path.text, error);
    }
    if (!succeeded) {
        return KF_FAIL(error, KF_FAILED,
                       "cannot write the %s of %s. Is the disk full, or not shared by all nodes?",
                       name, file->path.text);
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
    KF_CALL(PetscViewerCreate(file->comm, &file->viewer));
    KF_CALL(PetscViewerSetType(file->viewer, PETSCVIEWERHDF5));
    KF_CALL(PetscViewerSetFromOptions(file->viewer));
    KF_CALL(PetscViewerHDF5SetSPOutput(file->viewer, PETSC_FALSE));
    KF_CALL(PetscViewerFileSetMode(file->viewer, FILE_MODE_APPEND));
    errno = 0;
    bool opened = PetscViewerFileSetName(file->viewer, name) == 0;
    KF_TRY(kf_file_outcome(file, opened, "header", error));
    KF_CALL(PetscViewerHDF5GetFileId(file->viewer, &file->id));
    return KF_OK;
}

kf_status kf_file_create(kf_file *file, MPI_Comm comm, const char *path, double bytes,
                         kf_error *error) {
    begin(file, comm, path);
    /* A name of its own: the ranks of a killed run may still be writing, and Open MPI takes a
     * semaphore, shared by the whole machine, that is named after the file. */
    int process = (int)getpid();
    KF_CALL(MPI_Bcast(&process, 1, MPI_INT, 0, comm));
    file->unfinished = kf_disk_path("%s" KF_UNFINISHED "-%d", path, process);
    kf_path name = name_for_mpi(file, file->unfinished);
    kf_status status = KF_OK;
    if (file->rank == 0) {
        /* HDF5 cannot close a file on a full disk, so it is far better to know beforehand. */
        bool room = kf_disk_has_room(file->unfinished.text, bytes + KF_METADATA_BYTES);
        status = room ? create_empty(file, name.text, error) : kf_disk_fail("write", path, error);
    }
    KF_TRY(kf_error_agree(comm, status, error));
    return open_viewer(file, name.text, error);
}

kf_status kf_file_open(kf_file *file, MPI_Comm comm, const char *path, kf_error *error) {
    begin(file, comm, path);
    bool there = access(path, R_OK) == 0;
    kf_status status = there ? KF_OK : KF_FAIL(error, KF_FAILED, "%s", strerror(errno));
    KF_TRY(kf_error_agree(comm, status, error));
    hid_t properties = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_fapl_mpio(properties, comm, MPI_INFO_NULL);
    file->id = H5Fopen(name_for_mpi(file, file->path).text, H5F_ACC_RDONLY, properties);
    H5Pclose(properties);
    return file->id >= 0 ? KF_OK : KF_FAIL(error, KF_FAILED, "it is truncated, or not HDF5");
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
        if (status != KF_OK) {
            unlink(file->unfinished.text);
        }
    } else {
        status = kf_error_agree(file->comm, status, error);
        if (file->id >= 0) {
            H5Fclose(file->id);
        }
    }
    if (file->directory >= 0) {
        close(file->directory);
    }
    H5Eset_auto2(H5E_DEFAULT, file->printer, file->printer_data);
    return status;
}

kf_status kf_file_publish(const kf_file *file, kf_error *error) {
    return KF_ON_RANK_0(file->comm, kf_disk_publish(file->unfinished.text, file->path.text, error));
}
