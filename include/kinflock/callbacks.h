/* Functions that a program may supply in place of a deck's expressions. */
#ifndef KINFLOCK_CALLBACKS_H
#define KINFLOCK_CALLBACKS_H

/* Either function may be NULL. Each must give the same values on every rank. */
typedef struct {
    /* f at t = 0, within the deck's initial.velocity_lower and initial.velocity_upper. */
    double (*initial)(const double *x, const double *v, void *context);
    /* phi(r). */
    double (*influence)(double r, void *context);
    void *context;
} kf_callbacks;

#endif
