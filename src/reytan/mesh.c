/* With w the stretch, every cell holds the same share of the integral of 1/w. */
#include "reytan/mesh.h"

#include "base/memory.h"
#include "input/expression/expression.h"

#include <math.h>
#include <stdlib.h>

#define KEY "rey_tan.stretch"

/* Intervals of the midpoint rule, to a cell. */
enum { SAMPLES = 64 };
/* The direct quadrature keeps a weight for every two cells: 800 MB at this many. */
enum { MOST_CELLS = 10000 };
/* The narrowest cell sets the step, and the samples must still resolve it. */
static const double GREATEST_RATIO = 1000;

/* below[n] is the integral over the first n of `count` intervals, up to a factor. */
static kf_status integrate(const kf_deck *deck, kf_expression *stretch, int count, double *below,
                           kf_error *error) {
    double lower = deck->space.lower[0], step = (deck->space.upper[0] - lower) / count;
    double first = 0, least = INFINITY, most = 0;
    for (int n = 0; n < count; n++) {
        double x[KF_MAX_DIM] = {lower + (n + 0.5) * step};
        double width = kf_expression_evaluate(stretch, x);
        if (!(width > 0 && isfinite(width))) {
            return kf_deck_fail(deck, KEY, error,
                                "is %g at x = %g, but must be positive and finite", width, x[0]);
        }
        first = n == 0 ? width : first;
        least = fmin(least, width);
        most = fmax(most, width);
        below[n + 1] = below[n] + first / width;
    }
    if (most / least > GREATEST_RATIO) {
        return kf_deck_fail(deck, KEY, error,
                            "runs from %g to %g, but widths may differ by a factor of %g at most",
                            least, most, GREATEST_RATIO);
    }
    return KF_OK;
}

static void place_faces(const kf_deck *deck, int count, const double *below, double *faces) {
    int cells = deck->space.cells[0];
    double lower = deck->space.lower[0], step = (deck->space.upper[0] - lower) / count;
    for (int i = 0, n = 0; i < cells; i++) {
        double share = below[count] * i / cells;
        while (below[n + 1] <= share) {
            n++;
        }
        faces[i] = lower + (n + (share - below[n]) / (below[n + 1] - below[n])) * step;
    }
    faces[cells] = deck->space.upper[0];
}

kf_status kf_mesh_create(const kf_deck *deck, double **faces, kf_error *error) {
    *faces = NULL;
    if (!deck->rey_tan.stretch.text) {
        return KF_OK;
    }
    if (deck->space.cells[0] > MOST_CELLS) {
        return kf_deck_fail(deck, "space.cells", error,
                            "a stretched mesh may have %d cells at most, as its sums over pairs "
                            "are direct",
                            MOST_CELLS);
    }
    int count = SAMPLES * deck->space.cells[0];
    double *below = NULL;
    KF_NEW(*faces, (size_t)deck->space.cells[0] + 1);
    KF_NEW(below, (size_t)count + 1);
    kf_expression *stretch = NULL;
    kf_status status =
        kf_expression_create(&deck->rey_tan.stretch, KF_OF_POSITION, 1, &stretch, error);
    status = status == KF_OK ? integrate(deck, stretch, count, below, error) : status;
    if (status == KF_OK) {
        place_faces(deck, count, below, *faces);
    }
    kf_expression_destroy(stretch);
    free(below);
    return status;
}
