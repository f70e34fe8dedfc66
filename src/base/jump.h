/* A jump is a change that does not shrink with the interval over which it is taken. */
#ifndef KF_BASE_JUMP_H
#define KF_BASE_JUMP_H

#include <math.h>
#include <stdbool.h>

/* How much a function changes between two arguments. */
typedef double kf_change(void *context, double from, double to);

/* Halves the interval towards the greater change, and returns whether a jump is left in it. */
static inline bool kf_find_jump(kf_change *change, void *context, double *from, double *to) {
    double whole = change(context, *from, *to), left = whole;
    for (int halvings = 0; halvings < 64 && whole > 0 && left >= whole / 4; halvings++) {
        double middle = *from + (*to - *from) / 2;
        if (middle == *from || middle == *to) {
            break;
        }
        double lower = change(context, *from, middle), upper = change(context, middle, *to);
        *(lower >= upper ? to : from) = middle;
        left = fmax(lower, upper);
    }
    return whole > 0 && left >= whole / 4;
}

#endif
