/* The mass at the angle theta is the integral of f(r e) r dr, with e = (cos theta, sin theta). For
 * a Gaussian with the mean u and the covariance C, it is in proportion to
 *
 *   (exp(-d^2 / 2) + sqrt(2 pi) d Phi(d)) exp(-(u x e)^2 / (2 a det C)) / a,
 *
 * where a = e . C^-1 e, d = e . C^-1 u / sqrt(a), and Phi is the normal distribution function.
 *
 * What is finer than the headings is sampled along many rays. Each is deposited by Lagrange's
 * weights on the three nearest headings, which keeps the mean and the variance of the angle. */
#include "input/initial/directions.h"

#include "base/numbers.h"

#include <string.h>

enum { FEWEST_RAYS = 16, RAYS_PER_HEADING = 32 };

/* Of a Gaussian, in standard deviations. */
static const double REACH = 7;

/* A fan without any width is given this one, in radians. */
static const double THINNEST = 1e-7;

static void deposit(int count, double angle, double mass, double *masses) {
    double place = (angle / M_PI + 1) * count / 2, s = place - round(place);
    int j = (int)round(place) + count;
    masses[(j - 1) % count] += mass * s * (s - 1) / 2;
    masses[j % count] += mass * (1 - s * s);
    masses[(j + 1) % count] += mass * s * (s + 1) / 2;
}

/* A negative lobe is filled from the next heading uphill, which gives as much again to the one
 * beyond. That keeps the mean. */
static void fill_lobes(int count, double *masses) {
    for (int j = 0; j < count; j++) {
        int uphill = masses[(j + 1) % count] > masses[(j + count - 1) % count] ? 1 : count - 1;
        double *next = &masses[(j + uphill) % count], lack = kf_max(-masses[j], 0);
        masses[j] += lack;
        *next -= 2 * lack;
        masses[(j + 2 * uphill) % count] += lack;
    }
    for (int j = 0; j < count; j++) {
        masses[j] = kf_max(masses[j], 0);
    }
}

void kf_directions_of_fan(const kf_fan *fan, int count, double *masses) {
    double spacing = 2 * M_PI / count;
    if (fan->width >= spacing) {
        for (int j = 0; j < count; j++) {
            masses[j] = spacing * fan->at(fan->context, kf_heading_angle(count, j));
        }
        return;
    }
    /* Round the whole circle, every heading must have the same rays. */
    double each = kf_min(2 * ceil(spacing / fan->width), RAYS_PER_HEADING);
    int rays = (int)kf_max(round(each * count * (fan->reach / M_PI)), FEWEST_RAYS);
    double gap = 2 * fan->reach / rays,
           first = fan->reach < M_PI ? fan->middle - fan->reach : -M_PI;
    memset(masses, 0, (size_t)count * sizeof *masses);
    for (int ray = 0; ray < rays; ray++) {
        double angle = first + (ray + 0.5) * gap;
        deposit(count, angle, gap * fan->at(fan->context, angle), masses);
    }
    fill_lobes(count, masses);
}

void kf_directions_scale(int count, double density, double *masses) {
    double sum = 0;
    for (int j = 0; j < count; j++) {
        sum += masses[j];
    }
    for (int j = 0; j < count; j++) {
        masses[j] = density * (sum > 0 ? masses[j] / sum : 1.0 / count);
    }
}

kf_gaussian kf_directions_moments(int count, const double *masses) {
    double e[] = {-1, 0}, cosine = cos(2 * M_PI / count), sine = sin(2 * M_PI / count);
    kf_gaussian sums = {0};
    for (int j = 0; j < count; j++) {
        sums.density += masses[j];
        for (int k = 0; k < 2; k++) {
            sums.mean[k] += masses[j] * e[k];
            sums.variance[k] += masses[j] * e[k] * e[k];
        }
        double x = e[0];
        e[0] = cosine * x - sine * e[1], e[1] = sine * x + cosine * e[1];
    }
    for (int k = 0; k < 2; k++) {
        sums.mean[k] = kf_ratio(sums.mean[k], sums.density);
        sums.variance[k] =
            kf_max(kf_ratio(sums.variance[k], sums.density) - kf_square(sums.mean[k]), 0);
    }
    return sums;
}

double kf_directions_between(int count, const double *masses, double place) {
    int below = (int)place;
    double s = place - below;
    double outer = (2 - s) * masses[(below - 1) % count] + (1 + s) * masses[(below + 2) % count];
    double inner = (1 - s) * masses[below % count] + s * masses[(below + 1) % count];
    return kf_max((2 + s - s * s) / 2 * inner - s * (1 - s) / 6 * outer, 0);
}

/* The angles of a disc of velocities. */
static kf_fan fan_around(const double centre[2], double radius) {
    double speed = hypot(centre[0], centre[1]);
    return (kf_fan){.middle = atan2(centre[1], centre[0]),
                    .reach = radius < speed ? asin(radius / speed) : M_PI};
}

static double gaussian_at(const void *context, double angle) {
    const double *u = ((const kf_gaussian *)context)->mean;
    const double *variance = ((const kf_gaussian *)context)->variance;
    double x = cos(angle), y = sin(angle), a = x * x / variance[0] + y * y / variance[1];
    double d = (x * u[0] / variance[0] + y * u[1] / variance[1]) / sqrt(a);
    double ray = exp(-d * d / 2) + sqrt(M_PI / 2) * d * erfc(-d * M_SQRT1_2);
    return kf_max(ray, 0) / a *
           exp(-kf_square(u[0] * y - u[1] * x) / (2 * a * variance[0] * variance[1]));
}

void kf_directions_add_gaussian(const kf_gaussian *gaussian, int count, double *spare,
                                double *masses) {
    double speed = hypot(gaussian->mean[0], gaussian->mean[1]);
    double most = sqrt(kf_max(gaussian->variance[0], gaussian->variance[1])), unit = speed + most;
    double widest = kf_max(kf_ratio(most, unit), THINNEST), narrowest = widest;
    kf_gaussian scaled = {0};
    for (int k = 0; k < 2; k++) {
        /* The rays must not miss a Gaussian that is flat along one axis. */
        double deviation = kf_max(kf_ratio(sqrt(gaussian->variance[k]), unit),
                                  kf_max(widest * M_PI / RAYS_PER_HEADING / count, THINNEST));
        scaled.mean[k] = kf_ratio(gaussian->mean[k], unit);
        scaled.variance[k] = deviation * deviation;
        narrowest = kf_min(narrowest, deviation);
    }
    kf_fan fan = fan_around(scaled.mean, REACH * widest);
    fan.at = gaussian_at, fan.context = &scaled;
    fan.width =
        narrowest / (kf_ratio(speed, unit) + 2 * (widest - narrowest) + THINNEST * THINNEST);
    kf_directions_of_fan(&fan, count, spare);
    kf_directions_scale(count, gaussian->density, spare);
    for (int j = 0; j < count; j++) {
        masses[j] += spare[j];
    }
}

typedef struct {
    const kf_nodes *nodes;
    const kf_node_layout *layout;
    const double *block;
} tabulated;

/* Linearly, and from a place at least one node inside. */
static double interpolate(const tabulated *table, const double place[2]) {
    int x = (int)place[0], y = (int)place[1], row = table->nodes->count[0];
    const double *at = table->block + (ptrdiff_t)y * row + x, s = place[0] - x, t = place[1] - y;
    return (1 - t) * ((1 - s) * at[0] + s * at[1]) + t * ((1 - s) * at[row] + s * at[row + 1]);
}

/* By the midpoint rule, over the part of the ray that lies among the nodes. */
static double block_at(const void *context, double angle) {
    const tabulated *table = context;
    const kf_node_layout *layout = table->layout;
    double e[] = {cos(angle), sin(angle)}, near = 0, far = INFINITY, sum = 0;
    for (int k = 0; k < 2; k++) {
        double half = copysign(0.4999 * (table->nodes->count[k] - 1) * layout->step[k], e[k]);
        near = kf_max(near, (layout->centre[k] - half) / e[k]);
        far = kf_min(far, (layout->centre[k] + half) / e[k]);
    }
    int points = table->nodes->count[0];
    for (int i = 0; near < far && i < points; i++) {
        double r = near + (i + 0.5) / points * (far - near);
        sum += r * (far - near) *
               interpolate(table, (double[]){kf_nodes_index(table->nodes, layout, 0, r * e[0]),
                                             kf_nodes_index(table->nodes, layout, 1, r * e[1])});
    }
    return sum;
}

void kf_directions_of_block(const kf_nodes *nodes, const kf_node_layout *layout,
                            const double *block, double density, int count, double *masses) {
    double radius = hypot(nodes->count[0] * layout->step[0], nodes->count[1] * layout->step[1]) / 2;
    kf_fan fan = fan_around(layout->centre, radius);
    fan.at = block_at, fan.context = &(tabulated){nodes, layout, block};
    fan.width = kf_min(2 * kf_min(layout->step[0], layout->step[1]) /
                           (hypot(layout->centre[0], layout->centre[1]) + radius / 2),
                       M_PI / count);
    kf_directions_of_fan(&fan, count, masses);
    kf_directions_scale(count, density, masses);
}
