#include "run/input.h"

#include "base/memory.h"
#include "files/disk/directory.h"
#include "files/hdf5/contents.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* Stands for the directory while a stored deck is parsed, since a path may hold any bytes. */
#define HERE "(wherever this deck was found)"

static kf_status read_stamp(const char *path, char **text, kf_error *error) {
    kf_file file;
    kf_status status = kf_file_open(&file, MPI_COMM_SELF, path, error);
    KF_THEN(status, kf_contents_get_stamp(&file, &(int64_t){0}, text, error));
    status = kf_file_close(&file, status, error);
    error->collective = false;
    return status;
}

/* KF_FAILED means that no file of this kind will do. */
static kf_status read_last(const kf_directory *directory, kf_output_kind kind, char **text,
                           kf_path *holder, kf_error *error) {
    kf_status status = KF_FAILED;
    for (int i = directory->count - 1; i >= 0 && status == KF_FAILED; i--) {
        if (directory->entries[i].kind == kind && directory->entries[i].condition == KF_WHOLE) {
            free(*text);
            *text = NULL;
            *holder = kf_directory_path(directory, directory->entries[i]);
            status = read_stamp(holder->text, text, error);
        }
    }
    return status;
}

kf_status kf_input_stored_deck(const char *directory, char **text, kf_path *holder,
                               kf_error *error) {
    kf_directory run = {.path = directory, .lock = -1};
    *text = NULL;
    if (kf_directory_list(&run, error) != KF_OK) {
        error->status = KF_BAD_INPUT;
        return KF_BAD_INPUT;
    }
    kf_status status = read_last(&run, KF_CHECKPOINT, text, holder, error);
    if (status == KF_FAILED) {
        status = read_last(&run, KF_SNAPSHOT, text, holder, error);
    }
    kf_directory_release(&run);
    return status != KF_FAILED
               ? status
               : KF_FAIL(error, KF_BAD_INPUT,
                         "%s is a directory, and holds no sound checkpoint or snapshot to take a "
                         "deck from. Give a deck, or the output.directory of a run",
                         directory);
}

/* A stored deck has a line for each key. Three were about the job that wrote it, and those that
 * used parameters use them again. Lines keep their numbers. */
kf_status kf_input_revive(const char *stored, char **bytes, size_t *size, kf_error *error) {
    static const char *const changes[][2] = {
        {"  directory:", "  directory: " HERE}, {"  max_steps:", ""}, {"  wall_limit:", ""}};
    FILE *out = open_memstream(bytes, size);
    for (const char *line = stored; out && line && *line; line += *line == '\n') {
        const char *end = line + strcspn(line, "\n");
        bool given = strncmp(end, "\n" KF_AS_GIVEN, sizeof KF_AS_GIVEN) == 0;
        line = given ? end + sizeof KF_AS_GIVEN : line;
        size_t length = strcspn(line, "\n");
        const char *changed = NULL;
        for (size_t i = 0; i < KF_COUNT(changes); i++) {
            changed = strncmp(line, changes[i][0], strlen(changes[i][0])) ? changed : changes[i][1];
        }
        fprintf(out, "%.*s\n%s", changed ? INT_MAX : (int)length, changed ? changed : line,
                given ? "\n" : "");
        line += length;
    }
    return out && fclose(out) == 0 ? KF_OK : KF_FAIL(error, KF_FAILED, "out of memory");
}

/* `holder` stays empty for a plain deck. */
static kf_status read_bytes(const char *path, char **bytes, size_t *size, kf_path *holder,
                            kf_error *error) {
    struct stat about;
    if (stat(path, &about) != 0 || !S_ISDIR(about.st_mode)) {
        return kf_deck_read_file(path, bytes, size, error);
    }
    char *stored = NULL;
    kf_status status = kf_input_stored_deck(path, &stored, holder, error);
    KF_THEN(status, kf_input_revive(stored, bytes, size, error));
    free(stored);
    return status;
}

static kf_status share(MPI_Comm comm, char **bytes, size_t *size, kf_error *error) {
    KF_CALL(MPI_Bcast(size, (int)sizeof *size, MPI_BYTE, 0, comm));
    if (kf_rank(comm) != 0) {
        KF_NEW(*bytes, *size + 1);
    }
    KF_CALL(MPI_Bcast(*bytes, (int)*size, MPI_BYTE, 0, comm));
    return KF_OK;
}

/* A launcher need not pass the environment to other hosts, so all ranks use that of rank 0. */
static kf_status copy_environment(char **bytes, size_t *size, kf_error *error) {
    FILE *out = open_memstream(bytes, size);
    for (char **entry = environ; out && entry && *entry; entry++) {
        fwrite(*entry, 1, strlen(*entry) + (**entry != '\0'), out);
    }
    return out && fclose(out) == 0 ? KF_OK : KF_FAIL(error, KF_FAILED, "out of memory");
}

static kf_status sum_data(MPI_Comm comm, const kf_deck *deck, kf_error *error) {
    for (int a = 0; a < deck->species_count; a++) {
        uint64_t sum = kf_rank(comm) == 0 ? kf_deck_sum_data(&deck->species[a]) : 0;
        KF_CALL(MPI_Bcast(&sum, 1, MPI_UINT64_T, 0, comm));
        kf_deck_note_sum(&deck->species[a], sum);
    }
    return KF_OK;
}

/* Collective. Rank 0 has the bytes. */
static kf_status parse(MPI_Comm comm, kf_deck_source source, kf_deck *deck, kf_error *error) {
    const char *given = kf_rank(comm) == 0 ? source.bytes : NULL;
    char *bytes = (char *)given, *environment = NULL;
    size_t size = 0;
    kf_status status = share(comm, &bytes, &source.size, error);
    KF_THEN(status, KF_ON_RANK_0(comm, copy_environment(&environment, &size, error)));
    KF_THEN(status, share(comm, &environment, &size, error));
    source.bytes = bytes;
    source.environment = environment;
    KF_THEN(status, kf_error_agree(comm, kf_deck_parse(deck, &source, error), error));
    free(environment);
    free(bytes == given ? NULL : bytes);
    KF_TRY(status);
    return sum_data(comm, deck, error);
}

kf_status kf_input_read(MPI_Comm comm, kf_deck_source source, kf_deck *deck, kf_error *error) {
    *deck = (kf_deck){0};
    if (source.bytes) {
        return parse(comm, source, deck, error);
    }
    char *bytes = NULL;
    const char *given = source.path;
    kf_path holder = {""};
    kf_status status = KF_ON_RANK_0(comm, read_bytes(given, &bytes, &source.size, &holder, error));
    (void)MPI_Bcast(&holder, (int)sizeof holder, MPI_BYTE, 0, comm);
    source.path = holder.text[0] ? holder.text : given;
    source.bytes = bytes;
    KF_THEN(status, parse(comm, source, deck, error));
    if (status == KF_OK && holder.text[0] && strcmp(deck->output.directory, HERE) == 0) {
        deck->output.directory = (char *)given;
    }
    free(bytes);
    return status;
}
