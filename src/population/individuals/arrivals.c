/* Those who enter through the sides. Each inlet is cut into patches, and the step into slices if it
 * varies in time. What crosses each is laid along the interval (0, 1), where a point picks one.
 * Every rank does all of that, so the newcomers' ids and draws do not depend on the ranks.
 *
 * Quadrature spaces those points evenly, takes the other coordinates from Kronecker's sequence, and
 * shares out just the mass that enters. Random sampling is a Poisson process.
 *
 * A newcomer goes straight for the rest of its step, and correct.c then adds what it has felt. */
#include "population/individuals/kind.h"
#include "population/individuals/mover.h"
#include "population/individuals/random.h"
#include "population/individuals/repack.h"
#include "population/individuals/sample.h"

/* Patches in a cell along the side of a 2D box, and slices of a step. */
enum { PATCHES = 4, SLICES = 32 };

/* While the box is still nearly empty, quadrature has at least its count over this. */
static const double SPARSEST = 16;

/* Random newcomers become heavier if the box would hold this many times the count. */
static const double CROWDED = 4;

/* The coordinates of a newcomer, of which each dimension needs the first 2 d. */
enum { WHEN, ACROSS, ALONG, ASIDE, ABOVE, UPWARDS, COORDINATES };

typedef struct {
    const kf_swarm_species *species;
    const kf_inlet *inlet;
    double time, dt, phase; /* the last is the share of a slice at which it is surveyed */
    int slices, axes[KF_MAX_DIM], patches[KF_MAX_DIM]; /* the inlet's own axis comes first */
    const kf_density *inside; /* rho for the speed; if NULL, that beyond the side will do */
    /* The mass that the box would hold at the side's density; and how fast any of it moves. */
    double filled, fastest;
    double mass, *lengths; /* what enters, and that up to and with each piece; may be NULL */
} gate;

/* The integrals up to z of a standard normal density, and of that times z + u from -u. */
static double normal_below(double z) {
    return erfc(-z * M_SQRT1_2) / 2;
}

static double normal_at(double z) {
    return exp(-z * z / 2) / sqrt(2 * M_PI);
}

static double flux_above(double u, double z) {
    return u * normal_below(-z) + normal_at(z);
}

/* The mean of the positive part of a normal variable. */
static double mean_flux(double mean, double deviation) {
    return deviation > 0 ? kf_max(0, deviation * flux_above(mean / deviation, -mean / deviation))
                         : kf_max(mean, 0);
}

/* The quantile of a normal law, or of one that is `weighted` by its positive part. Newton's method
 * cannot overshoot, from the mode. */
static double quantile(double mean, double deviation, bool weighted, double share) {
    if (deviation == 0) {
        return mean;
    }
    double u = mean / deviation, z = weighted ? 2 / (u + hypot(u, 2)) : 0, change = 1;
    double above = (1 - share) * (weighted ? flux_above(u, -u) : 1);
    for (int n = 0; n < 64 && fabs(change) > 1e-6; n++) {
        change = weighted ? kf_ratio(flux_above(u, z) - above, (z + u) * normal_at(z))
                          : (normal_below(-z) - above) / normal_at(z);
        z += change;
    }
    return mean + deviation * z;
}

static gate open_gate(const kf_swarm_species *species, const kf_inlet *inlet, double time,
                      double dt, int slices) {
    const kf_deck *deck = species->deck;
    gate made = {
        species, inlet, time, dt, 0.5, inlet->uses_time ? slices : 1, .patches = {1, 1, 1}};
    for (int n = 0; n < deck->dim && n < KF_MAX_DIM; n++) {
        made.axes[n] = (inlet->axis + n) % deck->dim;
        made.patches[n] =
            n == 0 ? 1 : deck->space.cells[made.axes[n]] * (deck->dim > 2 ? 1 : PATCHES);
    }
    return made;
}

static size_t count_pieces(const gate *side) {
    return (size_t)side->slices * (size_t)side->patches[1] * (size_t)side->patches[2];
}

/* The Maxwellian at these shares of a piece, and where and when that is. */
static kf_gaussian look(const gate *side, size_t piece, const double shares[COORDINATES],
                        kf_event *at) {
    const kf_deck *deck = side->species->deck;
    const double within[] = {side->inlet->end, shares[ALONG], shares[ABOVE]};
    *at = (kf_event){0};
    for (int n = 0; n < deck->dim && n < KF_MAX_DIM; piece /= (size_t)side->patches[n++]) {
        int k = side->axes[n];
        double share = ((double)(piece % (size_t)side->patches[n]) + within[n]) / side->patches[n];
        at->x[k] = (1 - share) * deck->space.lower[k] + share * deck->space.upper[k];
    }
    at->time = side->time + side->dt * ((double)piece + shares[WHEN]) / side->slices;
    kf_gaussian found = kf_inlet_at(side->inlet, at->x, at->time, at->time,
                                    side->species->outer.context->reduction);
    at->density = side->inside ? kf_density_at(side->inside, at->x) : found.density;
    return found;
}

static kf_gaussian look_at_middle(const gate *side, size_t piece, kf_event *at) {
    return look(side, piece,
                (double[COORDINATES]){[WHEN] = side->phase, [ALONG] = 0.5, [ABOVE] = 0.5}, at);
}

/* What diffusion adds to the mean velocity over a step. */
static double jitter(const gate *side) {
    return sqrt(kf_ratio(2 * side->species->deck->diffusion, side->dt));
}

/* At constant speed it counts all as heading straight in, and they are thinned later. */
static void survey(gate *side) {
    const kf_deck *deck = side->species->deck;
    int axis = side->inlet->axis;
    double share = 1 / (double)count_pieces(side), inwards = side->inlet->end ? -1 : 1;
    for (int k = 0; k < deck->dim; k++) {
        share *= deck->space.upper[k] - deck->space.lower[k];
    }
    for (size_t piece = 0; piece < count_pieces(side); piece++) {
        kf_event at;
        kf_gaussian found = look_at_middle(side, piece, &at);
        double mean = inwards * found.mean[axis], deviation = sqrt(found.variance[axis]);
        double speed = kf_length(found.mean) + 2 * sqrt(kf_length(found.variance));
        if (deck->motion == KF_CONSTANT_SPEED && found.density > 0 &&
            !kf_solids_hold(side->species->outer.solids, at.x)) {
            speed = mean = fabs(kf_outer_factor(&side->species->outer, KF_SPEED, &at));
            deviation = jitter(side);
        }
        side->filled += share * found.density;
        side->fastest = kf_max(side->fastest, found.density > 0 ? speed : 0);
        side->mass += share * found.density * mean_flux(mean, deviation) * side->dt /
                      (deck->space.upper[axis] - deck->space.lower[axis]);
        if (side->lengths) {
            side->lengths[piece] = side->mass;
        }
    }
}

/* About what the slices miss of the mass that enters, by second differences in time. It also raises
 * the gate's speed to what it finds. */
static double find_doubt(gate *side, double gap) {
    int samples = 2 * (int)kf_max(SLICES, ceil(side->dt / (2 * gap)));
    double masses[3] = {0}, doubt = 0;
    for (int n = 0; n <= samples; n++) {
        double time = side->time + side->dt * n / samples;
        gate then = open_gate(side->species, side->inlet,
                              n > 0 ? kf_just_before(time) : kf_just_after(time), side->dt, 1);
        then.phase = 0;
        survey(&then);
        side->fastest = kf_max(side->fastest, then.fastest);
        masses[0] = masses[1], masses[1] = masses[2], masses[2] = then.mass;
        doubt += n > 1 ? fabs(masses[0] - 2 * masses[1] + masses[2]) : 0;
    }
    return doubt / (4 * SLICES);
}

double kf_inflow_limit(const kf_swarm_species *species, const kf_individuals *self,
                       const kf_step_control *control, double dt) {
    const kf_inflow *inflow = &species->outer.context->inflows[self->base.species];
    double reach = species->outer.context->setup.cfl * species->scales.length;
    for (const kf_inlet *inlet = inflow->inlets; inlet < inflow->inlets + inflow->count; inlet++) {
        for (bool settled = false; !settled;) {
            gate side = open_gate(species, inlet, control->time, dt, SLICES);
            survey(&side);
            double doubt = inlet->uses_time ? find_doubt(&side, control->gap) : 0;
            double longest = reach / side.fastest;
            settled =
                dt <= longest &&
                (doubt <= control->share * (self->summary.mass + side.mass) || dt < control->least);
            dt = settled ? dt : dt > longest ? 0.99 * longest : dt / 2;
        }
    }
    return dt;
}

/* Gives a newcomer its velocity, or its heading and its share of the mass, and finds its pace. */
static double set_out(const kf_mover *step, const gate *side, const kf_gaussian *found,
                      const kf_event *at, const double *shares, uint64_t id, kf_body *body,
                      double pace[KF_MAX_DIM]) {
    const kf_deck *deck = step->species->deck;
    static const int OF_VELOCITY[] = {ACROSS, ASIDE, UPWARDS};
    bool steered = deck->motion == KF_CONSTANT_SPEED;
    double inwards = side->inlet->end ? -1 : 1;
    for (int n = 0; n < deck->dim && n < KF_MAX_DIM; n++) {
        int k = side->axes[n];
        pace[k] = body->velocity[k] =
            inwards * quantile(inwards * found->mean[k], sqrt(found->variance[k]),
                               n == 0 && !steered, shares[OF_VELOCITY[n]]);
    }
    if (!steered) {
        return 0;
    }
    double speed = kf_outer_factor(&step->species->outer, KF_SPEED, at);
    kf_heading_of(deck, id, body->velocity);
    for (int k = 0; k < deck->dim; k++) {
        pace[k] = speed * body->velocity[k];
    }
    kf_draw draw = kf_draw_for(deck, id, KF_FOR_ENTRY);
    double *across = &pace[side->inlet->axis], mean = inwards * *across;
    double kept = kf_ratio(mean_flux(mean, jitter(side)), mean_flux(fabs(speed), jitter(side)));
    body->mass *= deck->individuals.sampling == KF_RANDOM ? draw.uniform[0] < kept : kept;
    *across = inwards * quantile(mean, jitter(side), true, draw.uniform[1]);
    return speed;
}

/* `u` is a share of the mass that enters. */
static void enter(kf_mover *step, const gate *side, size_t place, uint64_t id, double u,
                  double mass) {
    const kf_deck *deck = step->species->deck;
    double shares[COORDINATES] = {0}, pace[KF_MAX_DIM] = {0}, within = 0;
    size_t piece = kf_pick(side->lengths, count_pieces(side), u, &within);
    for (int n = 0, drawn = 0; n < 2 * deck->dim && n < COORDINATES; n++) {
        shares[n] = n == (deck->dim > 1 ? ALONG : WHEN)
                        ? within
                        : kf_coordinate(deck, id, drawn++, 2 * deck->dim - 1);
    }
    kf_event at, middle;
    kf_gaussian found = look(side, piece, shares, &at);
    int axis = side->inlet->axis;
    double inwards = side->inlet->end ? -1 : 1;
    if (found.density == 0 ||
        mean_flux(inwards * found.mean[axis], sqrt(found.variance[axis])) == 0) {
        found = look_at_middle(side, piece, &middle);
    }
    kf_cohort *cohort = kf_cohort_at(step->self, place / KF_COHORT - step->self->rows.first);
    int i = (int)(place % KF_COHORT);
    if (kf_solids_hold(step->species->outer.solids, at.x)) {
        return;
    }
    kf_body body = {.mass = mass};
    double speed = set_out(step, side, &found, &at, shares, id, &body, pace);
    cohort->mass[i] = body.mass;
    cohort->id[i] = (double)id;
    cohort->rate[i] = cohort->drag[i] = cohort->crowding[i] = 0;
    cohort->density[i] = at.density;
    cohort->trend[i] = kf_max(0, side->time + side->dt - at.time);
    for (int k = 0; k < deck->dim; k++) {
        bool steered = deck->motion == KF_CONSTANT_SPEED;
        cohort->x[k][i] = at.x[k] + (body.mass > 0 ? cohort->trend[i] * pace[k] : 0);
        cohort->heading[k][i] = steered ? body.velocity[k] : 0;
        cohort->v[k][i] =
            ((steered ? speed : 1) * body.velocity[k] - step->self->summary.drift[k]) *
            step->per_unit;
        cohort->a[k][i] = 0;
    }
    kf_sum_add(&step->sums[KF_MOVED_IN], body.mass);
    kf_sum_add(&step->sums[KF_MOVED_ACROSS + side->inlet->given->side], -body.mass);
    kf_mover_follow(step, cohort, i, at.x);
}

/* The next point of a Poisson process, in its mean gaps. */
static double next_gap(const gate *side, const kf_state *state, uint64_t number) {
    const kf_deck *deck = side->species->deck;
    uint64_t inlet = (uint64_t)(side->inlet->given - deck->inflow);
    return -log(kf_draw_for(deck, inlet << 40 | number, KF_FOR_GAPS + state->step).uniform[0]);
}

static kf_status admit(kf_mover *step, const gate *side, double grain, double *count,
                       kf_error *error) {
    const kf_state *state = step->end.state;
    kf_summary *summary = &step->self->summary;
    bool random = step->species->deck->individuals.sampling == KF_RANDOM;
    double expected = kf_ratio(side->mass, grain), sum = 0;
    uint64_t many = random ? 0 : (uint64_t)ceil(expected);
    while (random && (sum += next_gap(side, state, many)) < expected) {
        many++;
    }
    KF_TRY(kf_individuals_make_room(step->self, (double)many, error));
    const kf_rows *rows = &step->self->rows;
    double shift = fmod(0.5 + (double)state->step * (M_SQRT2 - 1), 1), point = 0;
    for (uint64_t n = 0; n < many; n++) {
        size_t place = (size_t)summary->next_place + n;
        point = random ? point + next_gap(side, state, n) / expected
                       : ((double)n + shift) / (double)many;
        if (place / KF_COHORT - rows->first < rows->count) {
            enter(step, side, place, (uint64_t)summary->next_id + n, point,
                  random ? grain : side->mass / (double)many);
        }
    }
    summary->next_place += (double)many;
    summary->next_id += (double)many;
    *count += (double)many;
    return KF_OK;
}

/* The mass of a newcomer, for about individuals.count in a box that the inflow has filled. Random
 * ones keep theirs for as long as they can. */
static double find_grain(const kf_mover *step, const gate *side) {
    const kf_deck *deck = step->species->deck;
    kf_summary *summary = &step->self->summary;
    double count = kf_individuals_wanted(deck) / deck->inflow_count;
    if (deck->individuals.sampling == KF_QUADRATURE) {
        return kf_min(side->filled, SPARSEST * (summary->mass + side->mass)) / count;
    }
    if (side->filled > CROWDED * count * summary->grain) {
        summary->grain = side->filled / count;
    }
    return summary->grain;
}

kf_status kf_mover_admit(kf_mover *step, double *count, kf_error *error) {
    const kf_context *context = step->species->outer.context;
    const kf_inflow *inflow = &context->inflows[step->self->base.species];
    kf_status status = KF_OK;
    for (int n = 0; status == KF_OK && step->span > 0 && n < inflow->count; n++) {
        gate side =
            open_gate(step->species, &inflow->inlets[n], step->end.state->time, step->dt, SLICES);
        side.inside = step->density;
        side.lengths = kf_allocate(count_pieces(&side), sizeof *side.lengths, error);
        status = kf_error_agree(context->grid->comm, side.lengths ? KF_OK : KF_FAILED, error);
        if (status == KF_OK && side.lengths) {
            survey(&side);
            status = admit(step, &side, find_grain(step, &side), count, error);
        }
        free(side.lengths);
    }
    return status;
}
