/* The mean velocities, m' = L m - gamma m + b, against the exponential of a dense matrix. */
#include "solver_fixture.h"
#include "step/stiff.h"

/* The influence is short beside the box, so the rates of the modes lie far apart. */
static const char DECK[] =
    "model: cucker-smale\n"
    "influence: exp(-r^2/8)\n"
    "transport: false\n"
    "space: {lower: [0], upper: [24], cells: [48], boundary: open}\n"
    "velocity: {cells: [16]}\n"
    "initial: {maxwellians: [{density: 1.05 + cos(x/2), velocity: [0.3 + sin(x) + x/20],\n"
    "                         temperature: 0.1}]}\n"
    "time: {end: 1}\n";

static const char *const MODELS[] = {"model=cucker-smale", "model=motsch-tadmor"};

/* Of A dt. */
enum { HIGHEST_POWER = 6 };

/* A last row and column carry the push. */
enum { CELLS = 48, SIZE = CELLS + 1 };
static const double WIDTH = 0.5;

/* It stands for exp(log_size) times its entries. */
typedef struct {
    double at[SIZE][SIZE], log_size;
} matrix;

static matrix product(const matrix *a, const matrix *b) {
    matrix c = {0};
    double largest = 0;
    for (int i = 0; i < SIZE; i++) {
        for (int j = 0; j < SIZE; j++) {
            for (int k = 0; k < SIZE; k++) {
                c.at[i][j] += a->at[i][k] * b->at[k][j];
            }
            largest = fmax(largest, fabs(c.at[i][j]));
        }
    }
    for (int n = 0; n < SIZE * SIZE; n++) {
        c.at[n / SIZE][n % SIZE] /= largest;
    }
    c.log_size = a->log_size + b->log_size + log(largest);
    return c;
}

/* exp(t M) by scaling and squaring, for an M whose rows sum to a few times `rate` at most. */
static matrix exponential(const matrix *generator, double rate, double t) {
    int squarings = (int)fmax(0, ceil(log2(16 * rate * t)));
    matrix sum = {0};
    for (int order = 12; order > 0; order--) {
        matrix next = order == 12 ? sum : product(generator, &sum);
        double factor = exp(next.log_size) * ldexp(t, -squarings) / order;
        for (int n = 0; n < SIZE * SIZE; n++) {
            sum.at[n / SIZE][n % SIZE] =
                (n / SIZE == n % SIZE) + factor * next.at[n / SIZE][n % SIZE];
        }
    }
    for (int n = 0; n < squarings; n++) {
        sum = product(&sum, &sum);
    }
    return sum;
}

static double dot(const double *a, const double *b) {
    double sum = 0;
    for (int i = 0; i < SIZE; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

/* The equation of a flock, from its densities and the deck's formulas. */
typedef struct {
    matrix generator;
    double start[SIZE], share[SIZE]; /* the velocities, and each cell's share of the mass */
    double rate;                     /* the largest A */
} equation;

static equation equation_of(const flock *self) {
    equation made = {.start[CELLS] = 1};
    const double *density = self->solver.state.populations[0]->density;
    double mass = 0;
    for (int i = 0; i < CELLS; i++) {
        double *row = made.generator.at[i], strength = 0;
        for (int j = 0; j < CELLS; j++) {
            row[j] = exp(-pow((i - j) * WIDTH, 2) / 8) * density[j] * WIDTH;
            strength += row[j];
        }
        double norm = self->deck.model == KF_MOTSCH_TADMOR ? strength : 1;
        for (int j = 0; j < CELLS; j++) {
            row[j] = (row[j] - (i == j) * strength) / norm;
        }
        kf_cell cell = describe_cell(self, 0, i);
        made.start[i] = kf_cell_velocity(&self->solver.state, &cell, 0);
        made.rate = fmax(made.rate, strength / norm);
        mass += density[i];
    }
    for (int i = 0; i < CELLS; i++) {
        made.share[i] = density[i] / mass;
    }
    return made;
}

static void advance(flock *self, double dt) {
    assert_ok(kf_means_advance(&self->means, &self->solver.state, dt, &self->error), &self->error);
}

static double velocity(const flock *self, int cell) {
    const kf_state *state = &self->solver.state;
    return state->drift[0] +
           kf_state_speed(state, exp(self->means.log_size) * self->means.mean->along[0][cell]);
}

/* As a share of the largest velocity. */
static double error_against(const flock *self, const equation *exact, double dt) {
    matrix flow = exponential(&exact->generator, exact->rate, dt);
    double error = 0, largest = 0;
    for (int i = 0; i < CELLS; i++) {
        double expected = exp(flow.log_size) * dot(flow.at[i], exact->start);
        assert_true(isfinite(velocity(self, i)) && isfinite(expected));
        error = fmax(error, fabs(velocity(self, i) - expected));
        largest = fmax(largest, fabs(expected));
    }
    return error / largest;
}

/* Short spans are exact. Long ones are of third order, in a tenth of the time or less. */
static double allowed(double rate_dt) {
    return rate_dt <= 100 ? 1e-11 : 1e-4;
}

static void alignment_follows_the_exponential(void **unused) {
    (void)unused;
    for (size_t model = 0; model < KF_COUNT(MODELS); model++) {
        for (int power = -2; power <= HIGHEST_POWER; power++) {
            flock self;
            start_flock(&self, DECK, OVERRIDES(MODELS[model]));
            equation exact = equation_of(&self);
            double dt = pow(10, power) / exact.rate;
            advance(&self, dt);
            assert_near(error_against(&self, &exact, dt), 0, allowed(pow(10, power)));
            stop_flock(&self);
        }
    }
}

/* With Q the removal of the mean, Q m obeys Q L. The mean itself and the last entry are made to
 * decay faster than any mode, or their round-off would hide the rest. */
static matrix about_the_mean(const equation *exact) {
    matrix made = {.at[CELLS][CELLS] = -2 * exact->rate};
    for (int j = 0; j < CELLS; j++) {
        double mean = 2 * exact->rate * exact->share[j];
        for (int i = 0; i < CELLS; i++) {
            mean += exact->share[i] * exact->generator.at[i][j];
        }
        for (int i = 0; i < CELLS; i++) {
            made.at[i][j] = exact->generator.at[i][j] - mean;
        }
    }
    return made;
}

static void what_is_left_is_followed_far_below_round_off(void **unused) {
    (void)unused;
    for (size_t model = 0; model < KF_COUNT(MODELS); model++) {
        flock self;
        start_flock(&self, DECK, OVERRIDES(MODELS[model]));
        equation exact = equation_of(&self);
        double dt = pow(10, HIGHEST_POWER) / exact.rate, mean = dot(exact.share, exact.start);
        for (int i = 0; i < CELLS; i++) {
            exact.start[i] -= mean;
        }
        matrix generator = about_the_mean(&exact), flow = exponential(&generator, exact.rate, dt);
        assert_true(flow.log_size < 2 * log(DBL_EPSILON));
        advance(&self, dt);
        double scale =
            exp(self.means.log_size + kf_state_log_unit(&self.solver.state) - flow.log_size);
        double size = fabs(dot(flow.at[0], exact.start));
        for (int i = 0; i < CELLS; i++) {
            assert_near(scale * self.means.mean->along[0][i], dot(flow.at[i], exact.start),
                        1e-2 * size);
        }
        stop_flock(&self);
    }
}

static void cucker_smale_conserves_momentum(void **unused) {
    (void)unused;
    for (int power = -2; power <= 6; power++) {
        flock self;
        start_flock(&self, DECK, NO_OVERRIDES);
        equation exact = equation_of(&self);
        advance(&self, pow(10, power) / exact.rate);
        double momentum = 0;
        for (int i = 0; i < CELLS; i++) {
            momentum += exact.share[i] * velocity(&self, i);
        }
        assert_near(momentum, dot(exact.share, exact.start), 1e-10);
        stop_flock(&self);
    }
}

/* A uniform push goes into the drift, and any other into the means. */
static void push_and_drag_follow_the_exponential(void **unused) {
    (void)unused;
    static const char *const FIELDS[] = {"forces.field=[0.02]", "forces.field=[0.02 - x/500]"};
    for (int n = 0; n < 4; n++) {
        for (int power = -2; power <= HIGHEST_POWER; power += 2) {
            flock self;
            start_flock(&self, DECK, OVERRIDES(MODELS[n % 2], FIELDS[n / 2], "forces.drag=0.001"));
            equation exact = equation_of(&self);
            for (int i = 0; i < CELLS; i++) {
                exact.generator.at[i][i] -= 0.001;
                exact.generator.at[i][CELLS] = 0.02 - (n >= 2) * (i + 0.5) * WIDTH / 500;
            }
            double dt = pow(10, power) / exact.rate;
            advance(&self, dt);
            assert_near(error_against(&self, &exact, dt), 0, allowed(pow(10, power)));
            stop_flock(&self);
        }
    }
}

static kf_status decay(void *rates, const double *in, double *out, kf_error *error) {
    (void)error;
    for (int i = 0; i < 2; i++) {
        out[i] = -((const double *)rates)[i] * in[i];
    }
    return KF_OK;
}

/* The error of one span of y' = 1 - y from 0, beside an entry that is to be left alone. */
static double stiff_error(flock *self, double span) {
    double rates[] = {1, 1}, y[] = {0, 7}, change[] = {1, 1};
    kf_stiff_system system = {2, decay, rates, (double[]){1, INFINITY},
                              self->solver.context.reduction};
    assert_ok(kf_stiff_advance(&system, span, y, change, &self->error), &self->error);
    assert_near(y[1], 7, 0);
    return y[0] + expm1(-span);
}

static void a_stiff_span_is_of_third_order_and_lands_on_the_balance(void **unused) {
    (void)unused;
    flock self;
    start_flock(&self, DECK, NO_OVERRIDES);
    assert_near(log2(stiff_error(&self, 0.02) / stiff_error(&self, 0.01)), 4, 0.05);
    assert_near(stiff_error(&self, 1e8), 0, 1e-7);
    stop_flock(&self);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(alignment_follows_the_exponential),
        cmocka_unit_test(what_is_left_is_followed_far_below_round_off),
        cmocka_unit_test(cucker_smale_conserves_momentum),
        cmocka_unit_test(push_and_drag_follow_the_exponential),
        cmocka_unit_test(a_stiff_span_is_of_third_order_and_lands_on_the_balance),
    };
    return RUN_WITH_PETSC(tests);
}
