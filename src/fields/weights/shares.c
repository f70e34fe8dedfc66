/* A field q_j at the centres j has the interpolant q(y) = sum over j of q_j K_j(y), where K_j is
 * Lagrange's polynomial for j among the centres that are used at y. A radial function is even, so
 * the pieces here are those of K_j(y) + K_j(-y) for y >= 0, or the same sum of K_j's slope. */
#include "fields/weights/shares.h"

kf_share kf_share_flat(int cell, bool far_side) {
    double j = cell;
    if (cell == 0 || far_side) {
        double from = far_side ? j - 0.5 : 0;
        return (kf_share){1, {{from, from + 0.5, {2}}}};
    }
    return (kf_share){2, {{j - 0.5, j, {1}}, {j, j + 0.5, {1}}}};
}

/* Adds a multiple of Lagrange's polynomial that is 1 at t = `centre`, among t = -2 to `last`. */
static void add_lagrange(double power[KF_POWERS], int centre, int last, double multiple) {
    double product[KF_POWERS] = {multiple};
    for (int root = -2; root <= last; root++) {
        for (int p = KF_POWERS - 1; root != centre && p >= 0; p--) {
            product[p] = ((p > 0 ? product[p - 1] : 0) - root * product[p]) / (centre - root);
        }
    }
    for (int p = 0; centre >= -2 && p < KF_POWERS; p++) {
        power[p] += product[p];
    }
}

/* The first interval has the even parabola, 1 - t^2 and t^2, in place of a cubic. With that every
 * cell's total is 1, so that a flat phi has flat weights. */
kf_share kf_share_cubic(int cell) {
    kf_share share = {0};
    if (cell <= 1) {
        share.piece[share.pieces++] =
            cell == 0 ? (kf_share_piece){0, 1, {2, 0, -2}} : (kf_share_piece){0, 1, {0, 0, 1}};
    }
    for (int from = cell > 1 ? cell - 1 : 1; from <= cell + 2; from++) {
        kf_share_piece *piece = &share.piece[share.pieces++];
        *piece = (kf_share_piece){.from = from, .to = from + 1};
        add_lagrange(piece->power, cell - from, 1, 1);
        add_lagrange(piece->power, -cell - from, 1, 1);
    }
    return share;
}

kf_share kf_share_quintic(int cell, bool slope) {
    kf_share share = {0};
    for (int from = cell > KF_QUINTIC_REACH ? cell - KF_QUINTIC_REACH : 0;
         from < cell + KF_QUINTIC_REACH; from++) {
        kf_share_piece *piece = &share.piece[share.pieces++];
        *piece = (kf_share_piece){.from = from, .to = from + 1};
        add_lagrange(piece->power, cell - from, 3, 1);
        add_lagrange(piece->power, -cell - from, 3, slope ? -1 : 1);
        for (int p = 1; slope && p <= KF_POWERS; p++) {
            piece->power[p - 1] = p < KF_POWERS ? p * piece->power[p] : 0;
        }
    }
    return share;
}
