/* The sums over the others, through a mesh on the box. Every rank holds all of it. */
#ifndef KF_POPULATION_INDIVIDUALS_MESH_H
#define KF_POPULATION_INDIVIDUALS_MESH_H

#include "population/individuals/felt.h"

typedef struct kf_mesh kf_mesh;

/* Not collective. It has `refinement` times the deck's cells along each axis. A species that is
 * `paired` feels only those on the grid through it. A dry pool only counts its bytes. */
kf_status kf_mesh_create(const kf_deck *deck, const kf_callbacks *callbacks, double refinement,
                         const bool *paired, kf_pool *pool, kf_mesh **mesh, kf_error *error);

/* Collective. Finds the sums on the mesh, for the state as it is. */
kf_status kf_mesh_update(kf_mesh *mesh, const kf_context *context, const kf_state *state, kf_error *error);

/* Not collective. Adds them to what a cohort feels. */
void kf_mesh_add(const kf_mesh *mesh, int species, const kf_cohort *cohort, kf_felt *felt);

/* Not collective. The strength of alignment below which there is only round-off. */
double kf_mesh_faintest(const kf_mesh *mesh, int species);

#endif
