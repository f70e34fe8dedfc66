#include "run/room.h"

#include "files/hdf5/file.h"
#include "run/machine.h"
#include "run/report.h"

/* A step may take this share more memory, for new cells or for a new window. */
static const double GROWTH = 0.25;

/* A glance at the initial data may find this many times too many cells. */
static const double GLANCE_ERROR = 2;

static double rank_need(const kf_room *room, const kf_plan *plan) {
    return plan->array_bytes + (room->neighbours < room->ranks ? plan->lookahead_bytes : 0);
}

static kf_status admit(const kf_room *room, const kf_footprint *footprint, kf_error *error) {
    const kf_deck *deck = room->deck;
    kf_plan plan;
    KF_TRY(kf_plan_make_for(deck, room->ranks, footprint, &plan, error));
    const char *remedy =
        plan.division.populations > deck->species_count
            ? "Use more nodes or fewer cells, or set velocity.streams=one; `kinflock check --ranks "
              "N` sizes a job"
            : "Use more nodes or fewer cells; `kinflock check --ranks N` sizes a job";
    remedy = kf_deck_uses(deck, KF_ON_GRID) ? remedy
                                            : "Use more nodes, or fewer individuals or cells; "
                                              "`kinflock check --ranks N` sizes a job";
    double need = rank_need(room, &plan), addresses = kf_machine_address_space();
    if (room->neighbours * need > room->memory) {
        return kf_deck_fail(
            deck, "space.cells", error,
            "the grid needs at least %s of memory on a node where this job may use %s. %s",
            kf_report_bytes(room->neighbours * need).text, kf_report_bytes(room->memory).text,
            remedy);
    }
    if (need > addresses) {
        return kf_deck_fail(
            deck, "space.cells", error,
            "the grid needs at least %s of memory on each rank, and ulimit leaves %s. %s",
            kf_report_bytes(need).text, kf_report_bytes(addresses).text, remedy);
    }
    return KF_OK;
}

kf_status kf_room_admit(const kf_room *room, const kf_footprint *footprint, kf_error *error) {
    return room->tight ? kf_error_agree(room->comm, admit(room, footprint, error), error) : KF_OK;
}

kf_status kf_room_create(kf_room *room, MPI_Comm comm, const kf_deck *deck, kf_error *error) {
    *room =
        (kf_room){.deck = deck, .comm = comm, .node = MPI_COMM_NULL, .memory = kf_machine_memory()};
    KF_CALL(MPI_Comm_size(comm, &room->ranks));
    KF_CALL(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &room->node));
    KF_CALL(MPI_Comm_size(room->node, &room->neighbours));
    room->tight = admit(room, NULL, &(kf_error){0}) != KF_OK;
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, &room->tight, 1, MPI_C_BOOL, MPI_LOR, comm));
    kf_footprint footprint = {0};
    if (room->tight && kf_rank(comm) == 0) {
        /* Bad data is reported when it is opened, and a resumed run needs none. */
        (void)kf_initial_glance(deck, &footprint, &(kf_error){0});
        footprint.blocks /= GLANCE_ERROR;
    }
    KF_CALL(MPI_Bcast(&footprint, (int)sizeof footprint, MPI_BYTE, 0, comm));
    return kf_room_admit(room, &footprint, error);
}

static kf_status refuse_growth(const kf_room *room, double time, double need, double limit,
                               bool on_node, kf_error *error) {
    kf_plan full;
    KF_TRY(kf_plan_make(room->deck, room->ranks, &full, error));
    return KF_FAIL(error, KF_FAILED,
                   "the flock has outgrown the memory at t = %g: to go on it needs %s %s %s. If it "
                   "fills the box, it will need %s in all. Resume with more memory or more nodes",
                   time, kf_report_bytes(need).text,
                   on_node ? "on a node where this job may use" : "on a rank whose ulimit is",
                   kf_report_bytes(limit).text,
                   kf_report_bytes(room->ranks * full.rank_bytes).text);
}

kf_status kf_room_check(const kf_room *room, double time, kf_error *error) {
    if (!room->tight) {
        return KF_OK;
    }
    /* Writing a checkpoint takes three pieces of a file. */
    double held = kf_machine_resident(), more = GROWTH * held + 3.0 * KF_PIECE_BYTES;
    double need = held + more, addresses = kf_machine_address_space();
    KF_CALL(MPI_Allreduce(MPI_IN_PLACE, &need, 1, MPI_DOUBLE, MPI_SUM, room->node));
    kf_status status = KF_OK;
    if (need > room->memory) {
        status = refuse_growth(room, time, need, room->memory, true, error);
    } else if (more > addresses) {
        double limit = kf_machine_ulimit();
        status = refuse_growth(room, time, limit - addresses + more, limit, false, error);
    }
    return kf_error_agree(room->comm, status, error);
}

void kf_room_destroy(kf_room *room) {
    if (room->deck && room->node != MPI_COMM_NULL) {
        MPI_Comm_free(&room->node);
    }
}
