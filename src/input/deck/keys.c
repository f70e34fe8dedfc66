#include "input/deck/keys.h"

#include "base/memory.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static const char *default_frame(const kf_deck *deck) {
    return deck->scheme == KF_SCHEME_REY_TAN ? "local" : "auto";
}

static const char *default_moving(const kf_deck *deck) {
    bool walled = true;
    for (int k = 0; k < deck->dim; k++) {
        walled &= deck->space.boundary[k] == KF_WALL;
    }
    return walled || deck->scheme == KF_SCHEME_REY_TAN ? "false" : "true";
}

static const char *default_streams(const kf_deck *deck) {
    return deck->scheme == KF_SCHEME_REY_TAN ? "one" : "auto";
}

static const char *default_nodes(const kf_deck *deck) {
    return deck->dim == 1 ? "128" : deck->dim == 2 ? "32" : "16";
}

static const char *default_directory(const kf_deck *deck) {
    return deck->output.directory; /* the parser starts it from the deck's name */
}

static const char *default_distribution(const kf_deck *deck) {
    return deck->dim == 1 ? "true" : "false";
}

static const char *default_diagnostics(const kf_deck *deck) {
    return deck->dim == 1 && deck->method == KF_ON_GRID ? "1" : "5";
}

/* A key is named as its field in kf_deck. */
#define KEY(field, kind, words) \
    .name = #field, .type = KF_KEY_##kind, .offset = offsetof(kf_deck, field), .meaning = words
#define OF_SPECIES .deepest = KF_SPECIES_LEVEL
#define OF_RESPONSE .deepest = KF_RESPONSE_LEVEL
#define COEFFICIENT(usual) .variables = KF_OF_COEFFICIENT, .fallback = (usual), OF_SPECIES
#define POSITIVE .range = {0, INFINITY, true}
#define NOT_NEGATIVE .range = {0, INFINITY, false}

const kf_key kf_keys[] = {
    {.name = "parameters",
     .type = KF_KEY_PARAMETERS,
     .meaning = "Named constants, for any number, expression or later parameter.",
     .adjustable = true},
    {KEY(model, CHOICE, "The alignment law. vicsek is for constant speed."),
     .choices = {"cucker-smale", "motsch-tadmor", "none", "vicsek"}, .required = true},
    {KEY(influence, FORMULA,
         "phi(r), at least 0. On a torus r is the distance to the nearest image."),
     .variables = KF_OF_DISTANCE, .group = KF_INFLUENCE_GROUP, .scope = KF_WITH_ALIGNMENT,
     OF_RESPONSE},
    {KEY(influence_table, FILE,
         "phi as a CSV table with columns r and phi, in place of influence."),
     .group = KF_INFLUENCE_GROUP, .scope = KF_WITH_ALIGNMENT, OF_RESPONSE},
    {KEY(strength, FORMULA,
         "Multiplies the alignment; at least 0. rho is the density of all species."),
     COEFFICIENT("1"), NOT_NEGATIVE, .scope = KF_WITH_ALIGNMENT},
    {KEY(noise, FORMULA, "The diffusion D in velocity, at least 0. rate is the rate of alignment."),
     .variables = KF_OF_NOISE, NOT_NEGATIVE, OF_SPECIES},
    {KEY(motion, CHOICE,
         "At constant speed, v is forces.speed times a heading, which forces only turn."),
     .choices = {"free", "constant-speed"}, .fallback = "free", OF_SPECIES},
    {KEY(diffusion, NUMBER, "The diffusion kappa in position, at constant speed."), NOT_NEGATIVE,
     .fallback = "0", OF_SPECIES},
    {KEY(method, CHOICE, "Whether a species is held as f on a grid, or as individuals."),
     .choices = {"grid", "individuals"}, .fallback = "grid", OF_SPECIES},
    {KEY(scheme, CHOICE,
         "mcu is of first order. rey-tan is the paper's own, for periodic 1D decks."),
     .choices = {"high-order", "mcu", "rey-tan"}, .fallback = "high-order"},
    {KEY(frame, CHOICE, "What the nodes follow: each cell, the whole population, or nothing."),
     .choices = {"auto", "local", "global", "fixed"}, .fallback = "auto; local under rey-tan",
     .derive = default_frame},
    {KEY(precision, CHOICE, "Of g. single takes half the memory, and about half the time."),
     .choices = {"double", "single"}, .fallback = "double", .adjustable = true},
    {KEY(transport, FLAG, "With false, nothing moves in x."), .fallback = "true"},

    {KEY(forces.field, FORMULA, "An acceleration E."), .variables = KF_OF_PLACE_AND_TIME,
     .per_axis = true, OF_SPECIES},
    {KEY(forces.potential, FORMULA, "V, which adds the acceleration -grad V."),
     .variables = KF_OF_PLACE_AND_TIME, OF_SPECIES},
    {KEY(forces.pair_potential, FORMULA, "W(r), of either sign, which adds -grad W * rho."),
     .variables = KF_OF_DISTANCE, .group = KF_PAIR_GROUP, OF_RESPONSE},
    {KEY(forces.pair_potential_table, FILE,
         "W as a CSV table with columns r and W, in place of forces.pair_potential."),
     .group = KF_PAIR_GROUP, OF_RESPONSE},
    {KEY(forces.drag, FORMULA, "gamma, at least 0, which adds -gamma v."), COEFFICIENT("0"),
     NOT_NEGATIVE},
    {KEY(forces.propulsion, FORMULA,
         "alpha, at least 0, which adds alpha (1 - |v|^2 / speed^2) v."),
     COEFFICIENT("0"), NOT_NEGATIVE},
    {KEY(forces.speed, FORMULA,
         "The speed that propulsion tends to, above 0; or the constant speed itself."),
     COEFFICIENT("1"), POSITIVE},
    {KEY(forces.turning, FORMULA, "Omega, which adds Omega (-vy, vx) in 2D."), COEFFICIENT("0")},

    {KEY(space.lower, NUMBER, "The lower corner of the box at t = 0."), .per_axis = true,
     .required = true},
    {KEY(space.upper, NUMBER, "The upper corner of the box at t = 0."), .per_axis = true,
     .required = true},
    {KEY(space.cells, INTEGER,
         "The number of cells: at least 3, or 1 along a periodic axis where nothing varies."),
     .range = {1, 1e8}, .per_axis = true, .required = true},
    {.name = "space.boundary",
     .type = KF_KEY_SIDES,
     .offset = offsetof(kf_deck, space.side),
     .meaning =
         "An open side lets mass out, and a wall reflects it. Nothing is felt through either.\n"
         "An exit is an open side through which mass is meant to leave. An axis may have a\n"
         "pair, for its lower and its upper side, as in [[wall, exit], wall].",
     .choices = {"periodic", "open", "wall", "exit"},
     .per_axis = true,
     .fallback = "periodic"},
    {KEY(space.solid, FORMULA,
         "Positive inside solids, which reflect as a mirror does. max(a, b) joins two."),
     .variables = KF_OF_POSITION},
    {KEY(space.moving, FLAG,
         "Whether the box moves with the flock's mean velocity, along the axes without walls."),
     .fallback = "true; false under rey-tan, with headings, or if anything depends on position",
     .derive = default_moving},

    {KEY(velocity.cells, INTEGER,
         "The number of velocity nodes. At constant speed, that of the headings."),
     .range = {8, 1e5}, .per_axis = true, .fallback = "128 in 1D, 32 in 2D, 16 in 3D",
     .derive = default_nodes},
    {KEY(velocity.half_width, NUMBER, "Pins the xi box, which the solver otherwise sizes."),
     POSITIVE, .per_axis = true},
    {KEY(velocity.tail, NUMBER,
         "The xi box may cut off tails that hold this share of the typical density. Without it\n"
         "that is 3e-7, or more on under 41 nodes or with a solid. It also sets the floor of the "
         "fringe."),
     .range = {1e-20, 0.01}},
    {KEY(velocity.streams, CHOICE,
         "each gives every Maxwellian its own frame and nodes. auto does so if one frame would not "
         "do."),
     .choices = {"auto", "one", "each"}, .fallback = "auto; one under rey-tan",
     .derive = default_streams},

    {KEY(individuals.count, COUNTER,
         "How many stand for Maxwellians, a formula or an array. Without it that suits the deck."),
     .range = {1, 1e11}, .scope = KF_WITH_INDIVIDUALS, OF_SPECIES},
    {KEY(individuals.sampling, CHOICE,
         "quadrature has unequal masses and a small error. random has equal masses."),
     .choices = {"quadrature", "random"}, .fallback = "quadrature", .scope = KF_WITH_INDIVIDUALS,
     OF_SPECIES},
    {KEY(individuals.seed, COUNTER, "For the sampling and the noise."), .range = {0, 4294967295},
     .fallback = "0", .scope = KF_WITH_INDIVIDUALS, OF_SPECIES},
    {KEY(individuals.sums, CHOICE,
         "pairs is exact. mesh has space.cells. auto takes pairs for few, or a mesh that may be "
         "finer."),
     .choices = {"auto", "pairs", "mesh"}, .fallback = "auto", .scope = KF_WITH_INDIVIDUALS,
     OF_SPECIES},
    {KEY(sight.angle, NUMBER,
         "An individual heeds only those within this angle of its velocity, in radians."),
     .range = {0, M_PI, true}, OF_SPECIES},
    {KEY(sight.nearest, INTEGER, "An individual heeds only so many, the nearest that it sees."),
     .range = {1, 1e6}, OF_SPECIES},

    {KEY(initial.maxwellians, MAXWELLIANS,
         "f as a sum of Gaussians in v. Each entry is a number or an expression in x, y, z.\n"
         "velocity is per axis and defaults to 0. temperature is the variance, per axis."),
     .group = KF_INITIAL_GROUP, OF_SPECIES},
    {KEY(initial.f, FORMULA,
         "f itself, at least 0. At constant speed in 2D it is in x, y and theta, from -pi to pi."),
     .variables = KF_OF_PHASE, .group = KF_INITIAL_GROUP, OF_SPECIES},
    {KEY(initial.array, FILE, "f in an HDF5 or .npy file, or a snapshot with g."),
     .group = KF_INITIAL_GROUP, OF_SPECIES},
    {KEY(initial.points, POINTS,
         "Individuals, one by one. position and velocity are per axis; velocity defaults to 0, "
         "and\n"
         "mass to 1."),
     .group = KF_INITIAL_GROUP, OF_SPECIES},
    {KEY(initial.particles, FILE,
         "A CSV table of individuals, at one instant or along their tracks.\n"
         "A list, or a pattern such as fish_*.csv, joins several files."),
     .several = true, .group = KF_INITIAL_GROUP, OF_SPECIES},
    {KEY(initial.columns, WORDS,
         "Each a heading, a column's number from 1, or none. Usual headings need no entry."),
     .choices = {"x", "y", "z", "vx", "vy", "vz", "weight", "id", "frame", "time"},
     .scope = KF_WITH_PARTICLES, OF_SPECIES},
    {KEY(initial.select, WORDS,
         "Keeps the rows in which each column has this value, as in {type: 2}."),
     .scope = KF_WITH_PARTICLES, OF_SPECIES},
    {KEY(initial.instant, NUMBER,
         "The frame to start from, or else the time. Dates count in seconds from the first row."),
     .scope = KF_WITH_PARTICLES, OF_SPECIES},
    {KEY(initial.frame_rate, NUMBER, "Frames per unit of time, for velocities from tracks."),
     POSITIVE, .scope = KF_WITH_PARTICLES, OF_SPECIES},
    {KEY(initial.velocity_lower, NUMBER, "f is 0 below these velocities."), .per_axis = true,
     .scope = KF_WITH_BOX, .required = true, OF_SPECIES},
    {KEY(initial.velocity_upper, NUMBER, "f is 0 above these velocities."), .per_axis = true,
     .scope = KF_WITH_BOX, .required = true, OF_SPECIES},
    {KEY(initial.space_bandwidth, NUMBER, "The smoothing kernel's standard deviation in x."),
     POSITIVE, .per_axis = true, .scope = KF_WITH_PARTICLES, OF_SPECIES},
    {KEY(initial.velocity_bandwidth, NUMBER, "The smoothing kernel's standard deviation in v."),
     POSITIVE, .per_axis = true, .scope = KF_WITH_PARTICLES, OF_SPECIES},
    {KEY(initial.omega, FORMULA, "The scaling factor at t = 0, positive. It changes g but not f."),
     .variables = KF_OF_POSITION, .fallback = "1", OF_SPECIES},
    {KEY(initial.background, NUMBER,
         "Density added everywhere, as a fraction of the peak density."),
     .range = {0, 1}, .fallback = "0", OF_SPECIES},
    {KEY(initial.perturbation, NUMBER,
         "Multiplies f by 1 plus this times a smooth random function of x, between -1 and 1."),
     .range = {0, 1}, OF_SPECIES},
    {KEY(initial.perturbation_length, NUMBER,
         "The size of that function's features. Without it that is 1/16 of the longest side."),
     POSITIVE, OF_SPECIES},
    {KEY(initial.seed, COUNTER, "For that function. Without it that is 0."),
     .range = {0, 4294967295}, OF_SPECIES},

    {KEY(inflow, INFLOW,
         "Beyond an open side such as x-lower, f is this Maxwellian. Each entry is a number or an\n"
         "expression in x, y, z, t. With an inflow, initial may be left out."),
     OF_SPECIES},

    {KEY(species, SPECIES,
         "In place of initial. The deck's own influence, noise and forces are each species' "
         "defaults.\n"
         "feels.NAME holds the influence and pair_potential felt from NAME, or their tables."),
     .group = KF_INITIAL_GROUP},

    {KEY(time.end, NUMBER, "The time at which the run ends."), NOT_NEGATIVE, .required = true,
     .adjustable = true},
    {KEY(time.step, NUMBER, "A fixed step, in place of the solver's choice."), POSITIVE},
    {KEY(time.cfl, NUMBER, "The fraction of the longest stable step to take."),
     .range = {0, 1, true}, .fallback = "0.9"},
    {KEY(time.tolerance, NUMBER,
         "The distance, as a share of the box, by which one step may misplace the flock.\n"
         "It is for 24 cells along the longest axis, and scales as cells^-3. Its cube root\n"
         "also limits the angle by which an oscillation turns in a step."),
     .range = {0, 1, true}, .fallback = "1e-6"},
    {KEY(time.max_steps, COUNTER, "Stop with exit 75 after this many steps of this invocation."),
     .range = {1, 1e15}, .adjustable = true},
    {KEY(time.wall_limit, DURATION, "Stop with exit 75 before this much wall time has passed."),
     POSITIVE, .adjustable = true},

    {KEY(output.directory, DIRECTORY, "Where everything goes, relative to the current directory."),
     .fallback = "output/NAME for a deck NAME.yaml", .derive = default_directory,
     .adjustable = true},
    {KEY(output.times, TIMES, "Snapshot times, hit exactly. 0 and time.end are always written."),
     NOT_NEGATIVE, .group = KF_SNAPSHOT_GROUP, .adjustable = true},
    {KEY(output.every, NUMBER, "Model time between snapshots, in place of output.times."), POSITIVE,
     .group = KF_SNAPSHOT_GROUP, .adjustable = true},
    {KEY(output.distribution, FLAG,
         "Whether snapshots also hold g and its frame, or f of headings."),
     .fallback = "true in 1D, else false", .derive = default_distribution, .adjustable = true},
    {KEY(output.diagnostics_every, INTEGER, "Steps between rows of diagnostics.csv."),
     .range = {1, 1e9}, .fallback = "1 for a grid in 1D, else 5", .derive = default_diagnostics,
     .adjustable = true},

    {KEY(checkpoint.every, NUMBER, "Model time between checkpoints; 0 for never."), NOT_NEGATIVE,
     .fallback = "0", .adjustable = true},
    {KEY(checkpoint.wall_every, DURATION, "Wall time between checkpoints; 0 for never."),
     NOT_NEGATIVE, .fallback = "1800", .adjustable = true},
    {KEY(checkpoint.keep, INTEGER, "How many checkpoints to keep."), .range = {1, 1e9},
     .fallback = "2", .adjustable = true},

    {KEY(parallel.convolution, CHOICE, "auto distributes in large jobs. The results are the same."),
     .choices = {"auto", "allgather", "distributed"}, .fallback = "auto", .adjustable = true},

    {KEY(rey_tan.flux, CHOICE, "The flux of the anti-drift term."), .choices = {"mcu", "upwind"},
     .fallback = "mcu", .scope = KF_WITH_REY_TAN},
    {KEY(rey_tan.theta, NUMBER, "The member of the MCU(theta) family; its sign follows that of c."),
     .range = {-1, 1}, .fallback = "0", .scope = KF_WITH_REY_TAN},
    {KEY(rey_tan.f5, CHOICE, "The form of the flux F5."), .choices = {"one-sided", "centred"},
     .fallback = "centred", .scope = KF_WITH_REY_TAN},
    {KEY(rey_tan.stretch, FORMULA, "A stretched mesh: each cell's width is in proportion to this."),
     .variables = KF_OF_POSITION, .scope = KF_WITH_REY_TAN},
};

const int kf_key_count = (int)KF_COUNT(kf_keys);

_Static_assert(KF_COUNT(kf_keys) <= KF_MAX_KEYS, "raise KF_MAX_KEYS");
_Static_assert(sizeof(kf_model) == sizeof(int), "choices are stored as int");

int kf_key_find(const char *name) {
    int index = kf_key_count - 1;
    while (index >= 0 && strcmp(kf_keys[index].name, name) != 0) {
        index--;
    }
    return index;
}

kf_key kf_key_in(const kf_deck *deck, const kf_key *key) {
    kf_key own = *key;
    if (key->variables == KF_OF_PHASE && kf_deck_has_theta(deck)) {
        own.variables = KF_OF_HEADING;
    }
    if (key->offset == offsetof(kf_deck, forces.speed) && deck->motion == KF_CONSTANT_SPEED) {
        own.range.open = false;
    }
    return own;
}

const char *kf_key_name(const kf_key *key, kf_level level) {
    const char *dot = strchr(key->name, '.');
    return dot && level == KF_RESPONSE_LEVEL ? dot + 1 : key->name;
}

const char *kf_key_describe_type(const kf_key *key, char *text, size_t size) {
    static const char *const TYPES[] = {
        [KF_KEY_CHOICE] = "one of ",
        [KF_KEY_FLAG] = "true or false",
        [KF_KEY_INTEGER] = "a whole number",
        [KF_KEY_COUNTER] = "a whole number",
        [KF_KEY_NUMBER] = "a number",
        [KF_KEY_DURATION] = "seconds or HH:MM:SS",
        [KF_KEY_FORMULA] = "an expression in ",
        [KF_KEY_FILE] = "a file's path",
        [KF_KEY_DIRECTORY] = "a directory's path",
        [KF_KEY_TIMES] = "a list of numbers",
        [KF_KEY_MAXWELLIANS] = "a list of {density, velocity, temperature}",
        [KF_KEY_POINTS] = "a list of {position, velocity, mass}",
        [KF_KEY_INFLOW] = "a list of {side, density, velocity, temperature}",
        [KF_KEY_SIDES] = "one of ",
        [KF_KEY_WORDS] = "entries for ",
        [KF_KEY_PARAMETERS] = "entries NAME: number",
        [KF_KEY_SPECIES] = "a list of {name, initial, feels, ...}"};
    static const char *const VARIABLES[] = {[KF_OF_DISTANCE] = "r",
                                            [KF_OF_POSITION] = "x, y, z",
                                            [KF_OF_PHASE] = "x, y, z, vx, vy, vz",
                                            [KF_OF_HEADING] = "x, y, theta",
                                            [KF_OF_PLACE_AND_TIME] = "x, y, z, t",
                                            [KF_OF_COEFFICIENT] = "x, y, z, t, rho",
                                            [KF_OF_NOISE] = "x, y, z, t, rho, rate"};
    size_t at = (size_t)snprintf(text, size, "%s%s", TYPES[key->type],
                                 key->type == KF_KEY_FORMULA ? VARIABLES[key->variables]
                                 : key->type == KF_KEY_WORDS && !key->choices[0] ? "columns"
                                                                                 : "");
    for (int i = 0; key->choices[i]; i++) {
        at += (size_t)snprintf(text + at, size - at, "%s%s", i ? ", " : "", key->choices[i]);
    }
    kf_bounds range = key->type == KF_KEY_FORMULA ? (kf_bounds){0} : key->range;
    if (isinf(range.most)) {
        snprintf(text + at, size - at, range.open ? " > %g" : " >= %g", range.least);
    } else if (range.least < range.most) {
        snprintf(text + at, size - at, " in %c%g, %g]", range.open ? '(' : '[', range.least,
                 range.most);
    }
    return text;
}
