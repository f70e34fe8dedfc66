/* The kinflock program: picks the command, and turns its outcome into a message and an exit code.
 */
#include "cli/commands.h"
#include "reytan/anti_drift.h"
#include "run/stop.h"

#include <errno.h>
#include <signal.h>

enum { EXIT_STOPPED_EARLY = 75 };

static const char HELP[] =
    "kinflock " KF_VERSION " solves kinetic flocking models in one, two and three dimensions.\n"
    "\n"
    "Usage, alone or under mpirun or srun:\n"
    "  kinflock run DECK [key=value ...] [--resume | --overwrite] [PETSc options]\n"
    "  kinflock run DIRECTORY --resume [--change-physics] [key=value ...]\n"
    "  kinflock check DECK [key=value ...] [--ranks N]\n"
    "  kinflock verify DIRECTORY [method=individuals] [--tolerance X]\n"
    "  kinflock keys\n"
    "  kinflock anti-drift [key=value ...]\n"
    "  kinflock --help | --version\n"
    "\n"
    "Commands:\n"
    "  run          solve the problem in a YAML deck, and write into its output.directory\n"
    "               given a run's directory, it takes the deck that is stored there\n"
    "  check        check a deck; print it resolved, with the layout, memory and disk it needs\n"
    "  verify       estimate a run's errors by repeating it more cheaply; write errors.csv\n"
    "               with method=individuals, compare a run on the grid with that method\n"
    "  keys         list every key of a deck, with its type, default and meaning\n"
    "  anti-drift   solve Rey and Tan's test equation, and print CSV; it has its own --help\n"
    "\n"
    "Options:\n"
    "  key=value    override the deck, as in time.end=2 or 'space.cells=[64,64]'\n"
    "  --resume     go on from the newest sound checkpoint, or start if there is no run yet\n"
    "  --change-physics  let a resumed run go on under other forces, noise or alignment\n"
    "  --overwrite  replace the run in the output directory; other files stay\n"
    "  --ranks N    plan for N ranks\n"
    "  --tolerance X  the error for which verify gives overrides; 0.01 by default\n"
    "  -log_view    show where the time went; PETSc's other options are passed on too\n"
    "\n"
    "Exit codes:\n"
    "  0   reached time.end\n"
    "  1   failed while running\n"
    "  2   bad input; nothing was written\n"
    "  75  stopped early by USR1, TERM, INT, time.wall_limit or time.max_steps; use --resume\n";

static bool is(const char *word, const char *name) {
    return strcmp(word, name) == 0;
}

static bool asks_for_help(int argc, char **argv) {
    bool asks = argc > 1 && is(argv[1], "help");
    for (int i = 1; i < argc; i++) {
        asks = asks || is(argv[i], "--help") || is(argv[i], "-help") || is(argv[i], "-h");
    }
    return asks;
}

static kf_status list_keys(kf_error *error) {
    char *text = NULL;
    KF_TRY(kf_deck_describe_keys(&text, error));
    fputs(text, stdout);
    free(text);
    return KF_OK;
}

static kf_status check(const kf_launch *launch, int argc, char **argv, kf_error *error) {
    kf_arguments arguments;
    kf_status status = kf_arguments_parse(&arguments, argc, argv, error);
    KF_THEN(status,
            kf_command_check(&arguments, arguments.ranks ? arguments.ranks : launch->ranks, error));
    kf_arguments_destroy(&arguments);
    return status;
}

/* Every command but `run` and `verify` is the work of one process. */
static kf_status serve_alone(const kf_launch *launch, int argc, char **argv, kf_error *error) {
    if (argc < 2) {
        return KF_FAIL(error, KF_BAD_INPUT,
                       "give a command, as in `kinflock run DECK`; see `kinflock --help`");
    }
    const char *command = argv[1];
    if (is(command, "anti-drift")) {
        return kf_anti_drift_command(argc - 2, (const char *const *)argv + 2, stdout, error);
    }
    if (asks_for_help(argc, argv)) {
        fputs(HELP, stdout);
        return KF_OK;
    }
    if (is(command, "check")) {
        return check(launch, argc, argv, error);
    }
    if (!is(command, "keys") && !is(command, "--version")) {
        return KF_FAIL(
            error, KF_BAD_INPUT,
            "unknown command \"%s\": the commands are run, check, verify, keys and anti-drift; "
            "see `kinflock --help`",
            command);
    }
    if (argc > 2) {
        return KF_FAIL(error, KF_BAD_INPUT, "`kinflock %s` takes no arguments", command);
    }
    if (is(command, "keys")) {
        return list_keys(error);
    }
    puts("kinflock " KF_VERSION);
    return KF_OK;
}

/* A reader that has seen enough, as in `kinflock keys | head`, is no failure. */
static kf_status finish_printing(kf_error *error) {
    bool lost = (fflush(stdout) != 0 || ferror(stdout)) && errno != EPIPE;
    return lost ? kf_disk_fail("write", "standard output", error) : KF_OK;
}

int main(int argc, char **argv) {
    double launched = kf_stop_clock();
    bool running =
        argc > 1 && (is(argv[1], "run") || is(argv[1], "verify")) && !asks_for_help(argc, argv);
    if (running && is(argv[1], "run")) {
        kf_stop_catch_signals();
    }
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    /* Whole lines, which a launcher cannot mix with others. */
    setvbuf(stderr, NULL, _IOLBF, BUFSIZ);

    kf_launch launch = kf_launch_begin(running);
    kf_error error = {0};
    kf_status status = KF_OK;
    bool stopped_early = false;
    if (running) {
        kf_arguments arguments;
        status = kf_arguments_parse(&arguments, argc, argv, &error);
        KF_THEN(status, kf_environment_check(&error));
        KF_THEN(status, kf_command_run(&launch, &arguments, launched, &stopped_early, &error));
        kf_arguments_destroy(&arguments);
    } else if (launch.rank == 0) {
        status = serve_alone(&launch, argc, argv, &error);
        KF_THEN(status, finish_printing(&error));
    }
    fflush(stdout);
    if (status != KF_OK && launch.rank == 0) {
        fprintf(stderr, "error: %s\n", error.message);
    }
    if (launch.ranks > 1) {
        status = kf_error_agree(MPI_COMM_WORLD, status, &error);
    }
    kf_launch_end(&launch);
    return status == KF_OK && stopped_early ? EXIT_STOPPED_EARLY : (int)status;
}
