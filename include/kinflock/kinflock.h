/* kinflock as a library: one simulation, on a communicator of the caller's.
 *
 * MPI must be initialised, but see kf_simulation_open. A program that uses PETSc itself initialises
 * it first; for any other, kinflock does so. No function exits, prints or handles signals. One that
 * fails returns the status and fills in `error`, which must not be NULL. Collective functions take
 * the same arguments on every rank.
 */
#ifndef KINFLOCK_H
#define KINFLOCK_H

#include <kinflock/callbacks.h>
#include <kinflock/status.h>
#include <petscvec.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct kf_simulation kf_simulation;

/* Collective. Reads the deck at `path` and sets the state to its initial data. `overrides` is a
 * list of "key=value" that ends with NULL; it and `callbacks` may themselves be NULL. On failure
 * *simulation is NULL. */
kf_status kf_simulation_create(MPI_Comm comm, const char *path, const char *const *overrides,
                               const kf_callbacks *callbacks, kf_simulation **simulation,
                               kf_error *error);

/* Collective. The same for other languages, and for a deck in a string. `comm` points to a Fortran
 * handle. If it is NULL, this process works alone; MPI is then started if need be, and ended at
 * exit. Unless `text` is NULL it is the deck, and `path` only names it and anchors its files. */
kf_status kf_simulation_open(const MPI_Fint *comm, const char *path, const char *text,
                             const char *const *overrides, kf_simulation **simulation,
                             kf_error *error);

/* Collective. Steps to exactly this time, which must not be in the past. A step that fails part way
 * spoils the state: advancing, saving and the moments then fail until a checkpoint is loaded. */
kf_status kf_simulation_advance(kf_simulation *simulation, double time, kf_error *error);

/* Collective. Takes the first of those steps, if there is any to take. If it fails before it
 * has begun, as when a fixed step is too long, the state stays whole. */
kf_status kf_simulation_step(kf_simulation *simulation, double time, kf_error *error);

/* Collective. Applies overrides to the present deck, and goes on under its physics. It holds two
 * copies of the state meanwhile, and a refusal changes nothing. */
kf_status kf_simulation_set(kf_simulation *simulation, const char *const *overrides,
                            kf_error *error);

/* Collective. Gives all `count` individuals of a species new positions and velocities, laid out as
 * kf_simulation_array has them. Either may be NULL. A refusal changes nothing. */
kf_status kf_simulation_place(kf_simulation *simulation, const char *species, size_t count,
                              const double *position, const double *velocity, kf_error *error);

/* Not collective. The time that the state is at. */
double kf_simulation_time(const kf_simulation *simulation);

/* Not collective. Where the centres of the cells with this index along an axis (0 for x) are now:
 * the grid moves with the flock. NaN if there is no such axis. */
double kf_simulation_centre(const kf_simulation *simulation, int axis, int index);

/* Collective. New DMDA vectors of the density, the mean velocity (one component for each
 * dimension) and the temperature. The caller destroys them. Pass NULL for any that is not wanted.
 */
kf_status kf_simulation_moments(const kf_simulation *simulation, Vec *density, Vec *velocity,
                                Vec *temperature, kf_error *error);

/* Not collective. The names of the deck's species, numbered from 0; NULL after the last, and for a
 * deck without `species`. They last as long as the simulation. */
const char *kf_simulation_species(const kf_simulation *simulation, int number);

/* Collective. As kf_simulation_moments, for the species of this name. */
kf_status kf_simulation_species_moments(const kf_simulation *simulation, const char *name,
                                        Vec *density, Vec *velocity, Vec *temperature,
                                        kf_error *error);

/* Collective. Gives every rank the whole of a snapshot's dataset: "x", "y", "z", "density",
 * "velocity", "temperature", or "individuals/" and "id", "mass", "position" or "velocity".
 * `species` is a name, or NULL for the whole flock. The values are in C order, and last until the
 * next call of this function or the next. */
typedef struct {
    int axes;
    size_t shape[4];
    const double *values;
} kf_array;

kf_status kf_simulation_array(kf_simulation *simulation, const char *species, const char *name,
                              kf_array *array, kf_error *error);

/* Lines of text, which last as long. The "diagnostics" are a row of diagnostics.csv as lines of
 * "name value", and are collective. The resolved "deck" and the "warnings" are not. */
kf_status kf_simulation_text(kf_simulation *simulation, const char *name, const char **text,
                             kf_error *error);

/* Not collective. The warnings so far that the result cannot be trusted, numbered from 0, as
 * static text; NULL after the last. */
const char *kf_simulation_warning(const kf_simulation *simulation, int number);

/* Collective. Writes a snapshot, which holds f whatever output.distribution says. */
kf_status kf_simulation_snapshot(kf_simulation *simulation, const char *path, kf_error *error);

/* Collective. Writes a checkpoint. A file already at `path` is replaced only by a sound one. */
kf_status kf_simulation_save(kf_simulation *simulation, const char *path, kf_error *error);

/* Collective. Takes the state from a checkpoint of the same physics and grid, written on any
 * number of ranks. A file that is refused leaves the state as it was. */
kf_status kf_simulation_load(kf_simulation *simulation, const char *path, kf_error *error);

/* Collective. Accepts NULL. */
void kf_simulation_destroy(kf_simulation *simulation);

#ifdef __cplusplus
}
#endif

#endif
