/* A kernel is sampled at a spacing h that halves from a cell's width, and is even in r. Its n-th
 * differences tell what a polynomial of degree n - 1 misses. A cubic misses 3/128 of the fourth
 * difference of phi, or of the slope of W. */
#include "population/individuals/scales.h"

#include "base/numbers.h"
#include "fields/weights/radial_function.h"

enum { MOST_HALVINGS = 8, MOST_SAMPLES = 1 << 20, ORDERS = 6 };

/* Of a kernel's size: the error of a mesh that resolves it, and the bend over its length. */
static const double MESH_ERROR = 1e-4, BEND = 0.25;

/* A kernel that jumps has this length, in cells. */
static const double JUMP_LENGTH = 1.0 / 8;

/* The largest difference of each order. That of order 0 is the size of phi, or the range of W. */
static void find_differences(kf_radial_function *kernel, double h, double most[ORDERS]) {
    double last[ORDERS] = {0}, low = kernel->source.potential ? INFINITY : 0, high = -INFINITY;
    for (int n = 1 - ORDERS; n * h <= kernel->reach; n++) {
        double difference = kf_radial_function_at(kernel, fabs(n * h));
        low = kf_min(low, difference);
        high = kf_max(high, difference);
        for (int order = 0; order < ORDERS; order++) {
            double next = difference - last[order];
            most[order] = kf_max(n > 0 ? most[order] : 0, fabs(difference));
            last[order] = difference;
            difference = next;
        }
    }
    most[0] = high - low;
}

static void add_kernel(kf_radial_function *kernel, kf_scales *scales) {
    double refinement = INFINITY, length = 0;
    int slope = kernel->source.potential;
    for (int n = 0; !kernel->singular && n <= MOST_HALVINGS && (isinf(refinement) || length == 0);
         n++) {
        double h = ldexp(kernel->width, -n), most[ORDERS] = {0};
        if (n > 0 && kernel->reach > MOST_SAMPLES * h) {
            break;
        }
        find_differences(kernel, h, most);
        refinement = 3.0 / 128 * most[4 + slope] <= MESH_ERROR * most[slope]
                         ? kf_min(refinement, 1 << n)
                         : refinement;
        length = most[2] <= BEND * most[0] ? kf_max(length, h) : length;
    }
    /* The error of a step sees a singularity coming. */
    length = length > 0 ? length : kernel->singular ? kernel->width : JUMP_LENGTH * kernel->width;
    *scales = (kf_scales){true, kf_max(scales->refinement, refinement), scales->cell,
                          kf_min(scales->length, length)};
}

static kf_status add_source(const kf_deck *deck, kf_radial_source source, kf_scales *scales,
                            kf_error *error) {
    if (kf_formula_is_zero(source.formula) && !source.callbacks) {
        return KF_OK;
    }
    kf_radial_function kernel;
    kf_status status = kf_radial_function_create(&kernel, deck, &source, error);
    if (status == KF_OK) {
        add_kernel(&kernel, scales);
    }
    kf_radial_function_destroy(&kernel);
    return status;
}

kf_status kf_scales_find(const kf_deck *deck, const kf_callbacks *callbacks, int species,
                         kf_scales *scales, kf_error *error) {
    *scales = (kf_scales){.refinement = 1, .length = INFINITY};
    double widest = 0;
    for (int k = 0; k < deck->dim; k++) {
        double width = (deck->space.upper[k] - deck->space.lower[k]) / deck->space.cells[k];
        widest = kf_max(widest, width);
        scales->length = kf_min(scales->length, deck->space.cells[k] > 1 ? width : INFINITY);
    }
    scales->cell = scales->length = kf_min(scales->length, widest);
    for (int b = 0; b < deck->species_count; b++) {
        const kf_response *feels = &deck->species[species].feels[b];
        bool supplied = !feels->influence.text && callbacks && callbacks->influence;
        kf_radial_source phi = {&feels->influence, supplied ? callbacks : NULL, false};
        KF_TRY(deck->model == KF_NO_ALIGNMENT ? KF_OK : add_source(deck, phi, scales, error));
        KF_TRY(add_source(deck, (kf_radial_source){&feels->pair_potential, .potential = true},
                          scales, error));
    }
    return KF_OK;
}
