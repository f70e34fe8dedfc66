#include "fields/convolution_shape.h"

static bool has_small_factors(int number) {
    for (int factor = 2; factor <= 7; factor++) {
        while (number % factor == 0) {
            number /= factor;
        }
    }
    return number == 1;
}

kf_fft_shape kf_fft_shape_make(int dim, const int cells[KF_MAX_DIM],
                               const kf_boundary boundary[KF_MAX_DIM]) {
    kf_fft_shape shape = {.size = {1, 1, 1}, .distinct = {1, 1, 1}, .points = 1};
    for (int k = 0; k < dim; k++) {
        bool periodic = boundary[k] == KF_PERIODIC;
        int half = cells[k];
        while (!has_small_factors(half)) {
            half++;
        }
        shape.size[k] = periodic ? cells[k] : 2 * half;
        shape.distinct[k] = periodic ? cells[k] / 2 + 1 : cells[k];
        shape.points *= shape.size[k];
    }
    shape.pitch = 2 * (size_t)(shape.size[0] / 2 + 1);
    return shape;
}

void kf_fft_multiply(double *modes, const kf_weights *weights, size_t count) {
    for (size_t n = 0; n < count; n++) {
        double real = modes[2 * n] * weights->spectrum[n];
        double imaginary = modes[2 * n + 1] * weights->spectrum[n];
        modes[2 * n] = weights->odd ? -imaginary : real;
        modes[2 * n + 1] = weights->odd ? real : imaginary;
    }
}
