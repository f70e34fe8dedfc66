/* The settings of the box, the choice of frame and its transport. None carries a unit. */
#ifndef KF_RESCALED_TUNING_H
#define KF_RESCALED_TUNING_H

/* The xi box; see box.c. */
static const struct {
    /* Per step. A deposit that spreads its nodes much further apart leaves ripples between them. */
    double most_shrinking;
    /* The box shrinks once the live nodes use less of it. Each change costs an interpolation. */
    double loose;
    /* In nodes: data that reaches no further lies on one or two, and has no width to follow. */
    double least_reach;
    /* The share of the mass that may lie on the edge of a local box. */
    double slight_edge;
    /* A local box is at least this many times as wide as the bulk needs. */
    double least_spare;
    /* An axis that goes on collapsing while another does not must still stay in range. */
    double most_log_aspect;
    /* Live nodes whose two ends differ by fewer nodes than this are symmetric. */
    double symmetric;
    /* In each step, a cell of a local frame makes up this share of the difference between its width
     * and the mean. So all cells fill the box alike, as the flow heats some and cools others. */
    double evening;
    /* Wide cells are evened in full once ln of the mean width is this far short of its aim. */
    double onset;
    /* A cell whose live nodes reach this many standard deviations is widened to this share of the
     * box at most. */
    double long_tail, full;
    /* In nodes: a width below this is that of the deposit, not of the data. */
    double least_width;
    /* The ripples that run ahead of a jump hold about this share of the typical density. */
    double fringe;
    /* The peakedness of a Gaussian that is eight nodes wide. A wider deposit gains it nothing. */
    double smooth;
    /* In nodes: between snapshots, a local frame may lie this far from the mean of its cell. That
     * spares a pass over the nodes. */
    double off_centre;
} KF_BOX = {.most_shrinking = 0.03,
            .loose = 0.9,
            .least_reach = 0.75,
            .slight_edge = 3e-4,
            .least_spare = 1.25,
            .most_log_aspect = 200,
            .symmetric = 2.5,
            .evening = 0.2,
            .onset = 0.2,
            .long_tail = 6.5,
            .full = 0.8,
            .least_width = 0.5,
            .fringe = 1e-2,
            .smooth = 0.035,
            .off_centre = 1e-2};

/* The choice of frame; see policy.c. */
static const struct {
    /* Where streams overlap, a global frame is kept down to this share of it. */
    double overlapped_fitness;
    /* A propelled flock leaves a local frame that would give it this share of the nodes of a global
     * one, and comes back above the second share. */
    double lopsided, kept_lopsided;
    /* A flock has settled once its bulk and its thermal motion have these shares of its size yet
     * to cover. It stays so up to `kept_settled` times that. */
    double bulk_travel, thermal_travel, kept_settled;
    /* A fold is a jump in the mean velocity that alignment needs over this many cells to undo,
     * that is over this share of the thermal speed, and whose third difference is over this share
     * of its first. */
    double fold_cells, fold_thermal, fold_roughness;
    /* The error of a global frame at the wanted width, which grows as width^-3, and at worst. A
     * local frame's error is about the share of the mass at folds. */
    double least_global_error, most_global_error;
    /* A frame turns local only at this share of that error, and at `distrust` times less after each
     * time that it has had to turn back. So it does not flicker. */
    double caution, distrust;
} KF_POLICY = {.overlapped_fitness = 0.4,
               .lopsided = 0.85,
               .kept_lopsided = 0.93,
               .bulk_travel = 0.004,
               .thermal_travel = 0.04,
               .kept_settled = 3,
               .fold_cells = 2,
               .fold_thermal = 0.02,
               .fold_roughness = 0.3,
               .least_global_error = 1e-4,
               .most_global_error = 1e-2,
               .caution = 0.3,
               .distrust = 2};

/* The local frame, as it is carried along. */
static const struct {
    /* Differences lean away from a neighbour that is this many times emptier. */
    double emptier;
    /* A cell that takes in this many times what it holds is flooded. One that is left with this
     * many times less than it handled has drained. */
    double flooded;
    /* ln sigma is wholly rough where its fourth difference, squared, is 1 over this. */
    double roughness;
    /* The expansions in dt fail where the frame changes by more within a step, or from one sweep
     * to the next. */
    double most_change, most_skew;
    /* No live node streams further than a cell, so neighbouring nodes part by under this many
     * cells over the number of nodes. */
    double most_spread;
} KF_CARRIED = {.emptier = 8,
                .flooded = 4,
                .roughness = 10,
                .most_change = 0.5,
                .most_skew = 0.2,
                .most_spread = 4};

#endif
