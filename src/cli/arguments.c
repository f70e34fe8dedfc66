#include "cli/arguments.h"

#include "base/memory.h"

#include <ctype.h>
#include <sys/stat.h>
#include <unistd.h>

#define SEE_HELP "; see `kinflock --help`"

static kf_status refuse_option(const char *word, const char *command, kf_error *error) {
    static const char *const ours[] = {"--resume", "--overwrite", "--change-physics", "--ranks",
                                       "--tolerance"};
    for (size_t i = 0; i < KF_COUNT(ours); i++) {
        if (strcmp(word, ours[i]) != 0 &&
            strncasecmp(word + strspn(word, "-"), ours[i] + 2, 3) == 0) {
            return KF_FAIL(error, KF_BAD_INPUT, "unknown option %s; did you mean %s?", word,
                           ours[i]);
        }
    }
    return KF_FAIL(error, KF_BAD_INPUT, "`kinflock %s` has no option %s" SEE_HELP, command, word);
}

static kf_status read_ranks(kf_arguments *arguments, const char *value, kf_error *error) {
    char *end = NULL;
    long long ranks = strtoll(value, &end, 10);
    if (*end != '\0' || ranks < 1 || ranks > INT_MAX) {
        return KF_FAIL(error, KF_BAD_INPUT, "--ranks needs a whole number above 0, not \"%s\"",
                       value);
    }
    arguments->ranks = (int)ranks;
    return KF_OK;
}

static kf_status read_tolerance(kf_arguments *arguments, const char *value, kf_error *error) {
    char *end = NULL;
    arguments->tolerance = strtod(value, &end);
    return *end == '\0' && arguments->tolerance > 0 && arguments->tolerance < 1
               ? KF_OK
               : KF_FAIL(error, KF_BAD_INPUT,
                         "--tolerance needs a number between 0 and 1, not \"%s\"", value);
}

/* The value of the option at argv[*i], if it is `name VALUE` or `name=VALUE`; else NULL. */
static const char *value_of(const char *name, int argc, char **argv, int *i) {
    size_t length = strlen(name);
    const char *word = argv[*i];
    if (strncmp(word, name, length) != 0 || (word[length] && word[length] != '=')) {
        return NULL;
    }
    return word[length] ? word + length + 1 : *i + 1 < argc ? argv[++*i] : "";
}

static kf_status check_verifiable(const kf_arguments *arguments, kf_error *error) {
    struct stat about;
    int chosen = 0, allowed = 0;
    for (int i = 0; i < arguments->override_count; i++) {
        chosen += strcmp(arguments->overrides[i], "method=individuals") == 0;
        allowed += strncmp(arguments->overrides[i], "individuals.", strlen("individuals.")) == 0;
    }
    if (!arguments->deck || arguments->override_count > (chosen ? chosen + allowed : 0)) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "`kinflock verify` takes a run's directory, and no overrides but "
                       "method=individuals, with any individuals.KEY=value" SEE_HELP);
    }
    return stat(arguments->deck, &about) == 0 && S_ISDIR(about.st_mode)
               ? KF_OK
               : KF_FAIL(error, KF_BAD_INPUT,
                         "%s is no directory: `kinflock verify` takes a run's output.directory",
                         arguments->deck);
}

static kf_status choose(kf_arguments *arguments, kf_earlier_run choice, kf_error *error) {
    if (arguments->earlier_run != KF_REFUSE && arguments->earlier_run != choice) {
        return KF_FAIL(error, KF_BAD_INPUT, "give either --resume or --overwrite, not both");
    }
    arguments->earlier_run = choice;
    return KF_OK;
}

static bool is_override(const char *word) {
    size_t key = strcspn(word, "=/:");
    return key > 0 && word[key] == '=';
}

/* Whether the word after one of PETSc's options is its value, as in `-log_view :times.txt`. */
static bool is_value(const kf_arguments *arguments, const char *word) {
    return word && (word[0] == ':' || (arguments->deck && word[0] != '-' && !is_override(word)));
}

static kf_status read_word(kf_arguments *arguments, char *word, kf_error *error) {
    /* A deck's own name may hold an equals sign. */
    if (!arguments->deck && (!is_override(word) || access(word, F_OK) == 0)) {
        arguments->deck = word;
    } else if (strchr(word, '=')) {
        arguments->overrides[arguments->override_count++] = word;
    } else {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "unexpected \"%s\" after the deck %s. Write key=value without spaces, or "
                       "put it in quotes",
                       word, arguments->deck);
    }
    return KF_OK;
}

kf_status kf_arguments_parse(kf_arguments *arguments, int argc, char **argv, kf_error *error) {
    *arguments = (kf_arguments){.verifying = strcmp(argv[1], "verify") == 0, .tolerance = 0.01};
    KF_NEW(arguments->overrides, (size_t)argc);
    KF_NEW(arguments->petsc, (size_t)argc);
    arguments->petsc[arguments->petsc_count++] = argv[0];
    bool running = strcmp(argv[1], "run") == 0;
    for (int i = 2; i < argc; i++) {
        char *word = argv[i];
        const char *value =
            running ? NULL
                    : value_of(arguments->verifying ? "--tolerance" : "--ranks", argc, argv, &i);
        if (value) {
            KF_TRY((arguments->verifying ? read_tolerance : read_ranks)(arguments, value, error));
        } else if (word[0] != '-') {
            KF_TRY(read_word(arguments, word, error));
        } else if (running && strcmp(word, "--resume") == 0) {
            KF_TRY(choose(arguments, KF_RESUME, error));
        } else if (running && strcmp(word, "--overwrite") == 0) {
            KF_TRY(choose(arguments, KF_OVERWRITE, error));
        } else if (running && strcmp(word, "--change-physics") == 0) {
            arguments->changing = true;
        } else if (running && isalpha((unsigned char)word[1]) && !strchr(word, '=')) {
            arguments->petsc[arguments->petsc_count++] = word;
            if (is_value(arguments, argv[i + 1])) {
                arguments->petsc[arguments->petsc_count++] = argv[++i];
            }
        } else {
            return refuse_option(word, argv[1], error);
        }
    }
    KF_TRY(arguments->verifying ? check_verifiable(arguments, error) : KF_OK);
    if (arguments->changing && arguments->earlier_run != KF_RESUME) {
        return KF_FAIL(error, KF_BAD_INPUT, "--change-physics goes with --resume");
    }
    if (!arguments->deck) {
        return KF_FAIL(error, KF_BAD_INPUT, "`kinflock %s` needs a deck" SEE_HELP, argv[1]);
    }
    return KF_OK;
}

kf_deck_source kf_arguments_source(const kf_arguments *arguments) {
    return (kf_deck_source){.path = arguments->deck,
                            .overrides = arguments->overrides,
                            .override_count = arguments->override_count};
}

/* PETSc reads these only as it ends. The first has no effect, but old scripts pass it. */
static bool is_read_later(const char *option) {
    static const char *const later[] = {"-viewer_hdf5_collective",
                                        "-options_left",
                                        "-options_view",
                                        "-log_view",
                                        "-memory_view",
                                        "-malloc_view",
                                        "-malloc_dump",
                                        "-objects_dump",
                                        "-citations",
                                        "-mpidump",
                                        "-get_total_flops"};
    for (size_t i = 0; i < KF_COUNT(later); i++) {
        if (strcmp(option, later[i]) == 0) {
            return true;
        }
    }
    return false;
}

kf_status kf_arguments_check_used(const kf_arguments *arguments, kf_error *error) {
    PetscInt count = 0;
    char **names = NULL, **values = NULL;
    KF_CALL(PetscOptionsLeftGet(NULL, &count, &names, &values));
    kf_status status = KF_OK;
    for (int i = 1; i < arguments->petsc_count; i++) {
        const char *word = arguments->petsc[i];
        for (PetscInt left = 0; left < count; left++) {
            if (word[0] == '-' && strcasecmp(word + 1, names[left]) == 0 && !is_read_later(word)) {
                KF_THEN(status, refuse_option(word, "run", error));
            }
        }
    }
    KF_CALL(PetscOptionsLeftRestore(NULL, &count, &names, &values));
    return status;
}

void kf_arguments_destroy(kf_arguments *arguments) {
    free(arguments->overrides);
    free(arguments->petsc);
}
