/* Uses the functions that other languages need. Usage: steer DECK_TEXT DIRECTORY [alone], for a
 * deck in 2D with the species sheep and dog. Prints what test_embedding.py checks. */
#include <kinflock/kinflock.h>
#include <unistd.h>

static kf_simulation *flock;
static kf_error error;
static int rank;

static void show(const char *what, kf_status status) {
    if (rank == 0) {
        printf("%s: %d %s\n", what, (int)status, status == KF_OK ? "" : error.message);
    }
}

static void show_array(const char *what, const char *species, const char *name) {
    kf_array array;
    if (kf_simulation_array(flock, species, name, &array, &error) != KF_OK) {
        show(what, error.status);
    } else if (rank == 0) {
        size_t size = 1;
        printf("%s: shape", what);
        for (int k = 0; k < array.axes; k++) {
            size *= array.shape[k];
            printf(" %zu", array.shape[k]);
        }
        for (size_t n = 0; n < size; n++) {
            printf("%s%.17g", n ? " " : "; ", array.values[n]);
        }
        puts("");
    }
}

static void show_text(const char *name) {
    const char *text = NULL;
    if (kf_simulation_text(flock, name, &text, &error) != KF_OK) {
        show(name, error.status);
    }
    for (; rank == 0 && text && *text; text += strcspn(text, "\n") + 1) {
        printf("%s %.*s\n", name, (int)strcspn(text, "\n"), text);
    }
}

static kf_status set(const char *override) {
    return kf_simulation_set(flock, (const char *[]){override, NULL}, &error);
}

static void step_to(double time) {
    while (kf_simulation_time(flock) < time) {
        if (kf_simulation_step(flock, time, &error) != KF_OK) {
            MPI_Abort(MPI_COMM_WORLD, 1);
        }
    }
}

static void steer(void) {
    const char *name = kf_simulation_species(flock, 1);
    step_to(0.2);
    show("set grid", set("space.cells=[9, 9]"));
    show("set unknown", set("nose=1"));
    show("set negative", set("species.sheep.noise=-x^2"));
    show("set", set("species.sheep.noise=0.02"));
    step_to(0.4);
    show_array("density", NULL, "density");
    show_array("velocity", "sheep", "velocity");
    show_array("y", NULL, "y");
    show_array("position", name, "individuals/position");
    show_array("z", NULL, "z");
    show_array("no individuals", "sheep", "individuals/id");
    show_text("diagnostics");
    show_text("poem");

    const double position[] = {0.5, 0.25}, velocity[] = {-1, 0.5}, far[] = {99, 0};
    show("place two", kf_simulation_place(flock, name, 2, position, NULL, &error));
    show("place far", kf_simulation_place(flock, name, 1, far, NULL, &error));
    show("place", kf_simulation_place(flock, name, 1, position, velocity, &error));
    show("snapshot", kf_simulation_snapshot(flock, "placed.h5", &error));
    show("save", kf_simulation_save(flock, "saved.h5", &error));
}

/* The noise turns negative within a step. */
static void fail_and_recover(void) {
    show("set long", set("time.step=100"));
    show("stall", kf_simulation_step(flock, 1, &error));
    show("save stalled", kf_simulation_save(flock, "stalled.h5", &error));
    show("set free", set("time.step=null"));
    show("set failing", set("species.sheep.noise=0.01*(0.5 - t)"));
    show("fail", kf_simulation_advance(flock, 1, &error));
    show_array("read spoilt", NULL, "density");
    show("set back", set("species.sheep.noise=0.02"));
    show("recover", kf_simulation_load(flock, "saved.h5", &error));
    step_to(0.6);
    show_array("recovered", "dog", "individuals/velocity");
    show_text("warnings");
}

int main(int argc, char **argv) {
    bool alone = argc > 3;
    MPI_Fint world = 0;
    if (argc < 3 || chdir(argv[2]) != 0) {
        return 2;
    }
    if (!alone) {
        MPI_Init(&argc, &argv);
        MPI_Comm_rank(MPI_COMM_WORLD, &rank);
        world = MPI_Comm_c2f(MPI_COMM_WORLD);
    }
    const MPI_Fint *comm = alone ? NULL : &world;
    show("misspelt", kf_simulation_open(comm, "mine", "\nmodle: none", NULL, &flock, &error));
    show("open", kf_simulation_open(comm, "mine", argv[1], NULL, &flock, &error));
    if (!flock) {
        return 1;
    }
    steer();
    fail_and_recover();
    kf_simulation_destroy(flock);
    return alone ? 0 : MPI_Finalize();
}
