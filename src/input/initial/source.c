#include "input/initial/source.h"

#include <stdio.h>
#include <string.h>

double kf_input_refuse(kf_input *input, const char *where, double value, const double *x,
                       const double *v) {
    if (input->status != KF_OK) {
        return 0;
    }
    char place[256] = "", cause[64];
    int dim = input->deck->dim;
    for (int i = 0; i < (v ? 2 : 1) * dim; i++) {
        size_t length = strlen(place);
        snprintf(place + length, sizeof place - length, "%s%s%c = %.6g", i ? ", " : "",
                 i < dim ? "" : "v", "xyz"[i % dim], i < dim ? x[i] : v[i - dim]);
    }
    snprintf(cause, sizeof cause, "%s (%g)",
             !isfinite(value) ? "not finite"
             : value < 0      ? "negative"
                              : "not positive",
             isnan(value) ? NAN : value);
    input->status = KF_FAIL(&input->error, KF_BAD_INPUT, "%s: is %s at %s", where, cause, place);
    return 0;
}

bool kf_input_note(kf_input *input, kf_status status, const kf_error *error) {
    if (status != KF_OK && input->status == KF_OK) {
        input->status = status;
        input->error = *error;
    }
    return input->status == KF_OK;
}

double kf_total(const kf_sum *sum, const kf_grid *grid) {
    if (grid->comm == MPI_COMM_NULL) {
        kf_packed_sum packed = kf_sum_pack(sum);
        return kf_sum_value(&packed);
    }
    double total = 0;
    kf_error error;
    return kf_sum_reduce(grid->comm, 1, sum, &total, &error) == KF_OK ? total : NAN;
}

double kf_greatest(double value, const kf_grid *grid) {
    if (grid->comm != MPI_COMM_NULL &&
        MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_MAX, grid->comm) != MPI_SUCCESS) {
        return NAN;
    }
    return value;
}

kf_status kf_agree(kf_status status, const kf_grid *grid, kf_error *error) {
    return grid->comm == MPI_COMM_NULL ? status : kf_error_agree(grid->comm, status, error);
}

kf_cell_outline kf_outline_empty(void) {
    return (kf_cell_outline){.lower = {INFINITY, INFINITY, INFINITY},
                             .upper = {-INFINITY, -INFINITY, -INFINITY}};
}

/* With shares p and q of the mass, the variance is p var_1 + q var_2 + p q (mean_2 - mean_1)^2. */
void kf_outline_add(kf_cell_outline *outline, const kf_cell_outline *part, int dim) {
    if (part->density == 0) {
        return;
    }
    double total = outline->density + part->density;
    double old = outline->density / total, share = part->density / total;
    outline->density = total;
    for (int k = 0; k < dim; k++) {
        double gap = part->mean[k] - outline->mean[k];
        outline->mean[k] += share * gap;
        outline->variance[k] =
            old * outline->variance[k] + share * (part->variance[k] + old * gap * gap);
        outline->stream_variance[k] =
            old * outline->stream_variance[k] + share * part->stream_variance[k];
        outline->lower[k] = fmin(outline->lower[k], part->lower[k]);
        outline->upper[k] = fmax(outline->upper[k], part->upper[k]);
    }
}

double kf_gaussian_reach(double density, double log_floor) {
    double depth = density > 0 ? log(density) - log_floor : -1;
    return depth >= 0 ? sqrt(2 * depth) : -1;
}

void kf_outline_add_gaussian(kf_cell_outline *outline, const kf_gaussian *gaussian, int dim,
                             double log_floor) {
    kf_cell_outline part = kf_outline_empty();
    part.density = gaussian->density;
    double reach = kf_gaussian_reach(gaussian->density, log_floor);
    for (int k = 0; k < dim; k++) {
        part.mean[k] = gaussian->mean[k];
        part.variance[k] = part.stream_variance[k] = gaussian->variance[k];
        if (reach >= 0) {
            part.lower[k] = part.mean[k] - reach * sqrt(part.variance[k]);
            part.upper[k] = part.mean[k] + reach * sqrt(part.variance[k]);
        }
    }
    kf_outline_add(outline, &part, dim);
}
