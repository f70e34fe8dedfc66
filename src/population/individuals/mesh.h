/* The sums over the others, through a mesh on the box. Every rank holds all of it. */
#ifndef KF_POPULATION_INDIVIDUALS_MESH_H
#define KF_POPULATION_INDIVIDUALS_MESH_H

#include "population/individuals/felt.h"

typedef struct kf_field_mesh kf_field_mesh;

/* Not collective. It has `refinement` times the deck's cells along each axis. A species that is
 * `paired` feels only those on the grid through it. A dry pool only counts its bytes. */
kf_status kf_field_mesh_create(const kf_deck *deck, const kf_callbacks *callbacks,
                               double refinement, const bool *paired, kf_pool *pool,
                               kf_field_mesh **mesh, kf_error *error);

/* Collective. Finds the sums on the mesh, for the state as it is. */
kf_status kf_field_mesh_update(kf_field_mesh *mesh, const kf_context *context,
                               const kf_state *state, kf_error *error);

/* Not collective. Adds them to what a cohort feels. */
void kf_field_mesh_add(const kf_field_mesh *mesh, int species, const kf_cohort *cohort,
                       kf_felt *felt);

/* Not collective. The strength of alignment below which there is only round-off. */
double kf_field_mesh_faintest(const kf_field_mesh *mesh, int species);

#endif
