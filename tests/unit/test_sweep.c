/* Transport along a line of cells, against interpolation, the upwind formula and conservation. */
#include "line_fixture.h"

/* Of the old value `offset` cells away, in the polynomial through six cells at the foot -c. */
static double lagrange_weight(int offset, double c) {
    int lowest = c > 0 ? -3 : -2;
    double weight = offset >= lowest && offset < lowest + 6;
    for (int other = lowest; other < lowest + 6; other++) {
        weight *= other == offset ? 1 : (-c - other) / (offset - other);
    }
    return weight;
}

static void a_uniform_speed_interpolates_on_six_cells(line *self) {
    for (size_t i = 0; i < line_size(self); i++) {
        self->old[i] = 1 + 0.2 * self->old[i]; /* too gentle for the limiter */
    }
    draw_speeds(self, 1, true);
    self->sweep.global = toss(self);
    advance(self);
    for (size_t node = 0; node < self->bench->size; node++) {
        double weight[GHOSTS + 1];
        for (int tap = 0; tap <= GHOSTS; tap++) {
            weight[tap] = lagrange_weight(tap - KF_REACH, courant_of(self, 0, node));
        }
        for (int cell = 0; cell < self->sweep.count; cell++) {
            double expected = 0;
            for (int tap = 0; tap <= GHOSTS; tap++) {
                expected += weight[tap] * old_block(self, cell + tap - KF_REACH)[node];
            }
            assert_near(new_block(self, cell)[node], expected, 40 * EPSILON);
        }
    }
}

static void a_whole_courant_number_is_a_shift(line *self) {
    for (int shift = -1; shift <= 1; shift++) {
        for (int i = 0; i < self->sweep.count + GHOSTS; i++) {
            self->courant[i] = shift;
            self->spread[i] = 0;
        }
        self->sweep.global = toss(self);
        advance(self);
        for (size_t i = 0; i < self->sweep.count * self->bench->size; i++) {
            assert_near(new_block(self, 0)[i], old_block(self, -shift)[i], 8 * EPSILON);
        }
    }
}

static double upwind_flux(const line *self, int face, size_t node) {
    double below = courant_of(self, face - 1, node), above = courant_of(self, face, node);
    return (below > 0 ? below * old_block(self, face - 1)[node] : 0) +
           (above < 0 ? above * old_block(self, face)[node] : 0);
}

static void first_order_is_the_upwind_scheme(line *self) {
    self->sweep.first_order = true;
    advance(self);
    for (int cell = 0; cell < self->sweep.count; cell++) {
        double net = 0, gross = 0;
        for (size_t node = 0; node < self->bench->size; node++) {
            double in = upwind_flux(self, cell, node), out = upwind_flux(self, cell + 1, node);
            assert_near(new_block(self, cell)[node], old_block(self, cell)[node] + in - out,
                        4 * EPSILON);
            net += in;
            gross += fabs(in);
        }
        assert_near(self->flux[cell].net, net, 400 * EPSILON * (1 + gross));
        assert_near(self->flux[cell].gross, gross, 400 * EPSILON * (1 + gross));
    }
}

/* What the line gained at one node. Also makes sure that nothing is negative. */
static double gain(const line *self, size_t node) {
    long double sum = 0;
    for (int cell = 0; cell < self->sweep.count; cell++) {
        if (!(new_block(self, cell)[node] >= 0)) {
            fail_msg("cell %d holds %g at node %zu", cell, new_block(self, cell)[node], node);
        }
        sum += new_block(self, cell)[node] - old_block(self, cell)[node];
    }
    return (double)sum;
}

/* As on one rank, the ghosts below are the line's own last cells, and those above are copies. */
static void a_ring_keeps_its_mass_and_sign(line *self) {
    int count = self->sweep.count;
    if (count < KF_REACH) {
        return;
    }
    draw_options(self);
    memcpy(old_block(self, count), old_block(self, 0), KF_REACH * self->bench->size * sizeof(real));
    for (int i = 0; i < GHOSTS; i++) {
        self->courant[count + i] = self->courant[i];
        self->spread[count + i] = self->spread[i];
    }
    memcpy(self->block, self->block + count, KF_REACH * sizeof *self->block);
    advance(self);
    for (size_t node = 0; node < self->bench->size; node++) {
        assert_near(gain(self, node), 0, 40 * EPSILON);
    }
}

/* The cells from `first` up to `end` changed by what passed the faces at their ends. */
static void assert_balance(const line *self, int first, int end) {
    size_t size = self->bench->size;
    real *change = new_values(size);
    double tolerance = 4 * EPSILON * size * (end - first);
    for (int cell = first; cell < end; cell++) {
        for (size_t node = 0; node < size; node++) {
            change[node] += new_block(self, cell)[node] - old_block(self, cell)[node];
        }
    }
    naive_moments sums = moments_of(self->bench, change);
    free(change);
    const kf_face_flux *in = &self->flux[first], *out = &self->flux[end];
    assert_near(in->net - out->net, sums.mass, tolerance);
    for (int m = 0; m < KF_AXES; m++) {
        assert_near(in->first[m] - out->first[m], sums.first[m], 10 * tolerance);
        assert_near(in->second[m] - out->second[m], sums.second[m][self->sweep.axis],
                    100 * tolerance);
    }
}

static void the_tallies_balance_each_cell(line *self) {
    self->sweep.edge[0] = self->sweep.open[0] = toss(self);
    self->sweep.edge[1] = self->sweep.open[1] = toss(self);
    advance(self);
    for (int cell = 0; cell < self->sweep.count; cell++) {
        assert_balance(self, cell, cell + 1);
    }
}

static void open_ends_let_nothing_in(line *self) {
    int count = self->sweep.count;
    self->sweep.open[0] = self->sweep.open[1] = self->sweep.edge[0] = self->sweep.edge[1] = true;
    draw_options(self);
    advance(self);
    assert_balance(self, 0, count);
    assert_near(self->flux[0].net, -self->flux[0].gross, 0);
    assert_near(self->flux[count].net, self->flux[count].gross, 0);

    memset(old_block(self, 0), 0, count * self->bench->size * sizeof(real));
    advance(self);
    for (size_t node = 0; node < self->bench->size; node++) {
        assert_near(gain(self, node), 0, 0);
    }
}

/* Sweeps the cells from `first` up to `end` as a rank would that owned only those. */
static void assert_part_agrees(line *self, int first, int end, const real *whole) {
    kf_face_flux flux[LONGEST + 1];
    kf_sweep part = self->sweep;
    part.count = end - first;
    part.block += first;
    part.courant += first;
    part.spread += first;
    part.edge[0] = part.open[0] &= first == 0;
    part.edge[1] = part.open[1] &= end == self->sweep.count;
    part.flux = flux;
    memcpy(self->g, self->old, line_size(self) * sizeof(real));
    run(self, &part);
    assert_memory_equal(part.block[0], whole + (new_block(self, first) - self->g),
                        part.count * self->bench->size * sizeof(real));
    for (int face = 0; face <= part.count; face++) {
        if (!part.global || (face == 0 && part.open[0]) || (face == part.count && part.open[1])) {
            assert_memory_equal(&flux[face], &self->flux[first + face], sizeof *flux);
        }
    }
}

static void a_split_line_gives_the_same_bits(line *self) {
    int count = self->sweep.count;
    if (count < 2) {
        return;
    }
    self->sweep.edge[0] = self->sweep.edge[1] = self->sweep.open[0] = self->sweep.open[1] =
        toss(self);
    draw_options(self);
    advance(self);
    real *whole = memcpy(new_values(line_size(self)), self->g, line_size(self) * sizeof(real));
    int cut = (int)uniform(&self->bench->seed, 1, count);
    assert_part_agrees(self, 0, cut, whole);
    assert_part_agrees(self, cut, count, whole);
    free(whole);
}

/* Fluxes in a unit that no float could hold. */
static void the_unit_scales_the_tallies_alone(line *self) {
    kf_face_flux plain[LONGEST + 1];
    advance(self);
    memcpy(plain, self->flux, sizeof plain);
    real *values = memcpy(new_values(line_size(self)), self->g, line_size(self) * sizeof(real));
    double unit = self->sweep.unit = toss(self) ? 0x1p200 : 0x1p-200;
    advance(self);
    assert_memory_equal(self->g, values, line_size(self) * sizeof(real));
    for (int face = 0; face <= self->sweep.count; face++) {
        assert_near(self->flux[face].net, unit * plain[face].net, 0);
        assert_near(self->flux[face].gross, unit * plain[face].gross, 0);
        for (int m = 0; m < KF_AXES; m++) {
            assert_near(self->flux[face].first[m], unit * plain[face].first[m], 0);
            assert_near(self->flux[face].second[m], unit * plain[face].second[m], 0);
        }
    }
    free(values);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        ON_EVERY_LINE(a_uniform_speed_interpolates_on_six_cells),
        ON_EVERY_LINE(a_whole_courant_number_is_a_shift),
        ON_EVERY_LINE(first_order_is_the_upwind_scheme),
        ON_EVERY_LINE(a_ring_keeps_its_mass_and_sign),
        ON_EVERY_LINE(the_tallies_balance_each_cell),
        ON_EVERY_LINE(the_unit_scales_the_tallies_alone),
        ON_EVERY_LINE(open_ends_let_nothing_in),
        ON_EVERY_LINE(a_split_line_gives_the_same_bits),
    };
    return run_with_all_kernels(tests, KF_COUNT(tests));
}
