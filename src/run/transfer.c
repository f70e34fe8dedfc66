/* All that a checkpoint would hold is carried over, item by item. */
#include "run/transfer.h"

#include "base/memory.h"
#include "files/items.h"
#include "grid/handover.h"

static void copy_attributes(const kf_inventory *from, const kf_inventory *to) {
    for (const kf_item *was = from->items, *is = to->items; was < from->items + from->count;
         was++, is++) {
        for (int i = 0; i < was->count && was->reals; i++) {
            is->reals[i] = was->reals[i];
        }
        for (int i = 0; i < was->count && was->integers; i++) {
            is->integers[i] = was->integers[i];
        }
    }
}

static kf_status hand_over(const kf_handover *handover, const kf_inventory *from,
                           const kf_inventory *to, kf_error *error) {
    for (const kf_item *was = from->items, *is = to->items; is && was < from->items + from->count;
         was++, is++) {
        if (was->count == 0) {
            KF_TRY(was->cells.store
                       ? kf_handover_store(handover, was->cells.store, is->cells.store, error)
                       : kf_handover_array(handover, sizeof(double), was->cells.values,
                                           is->cells.values, error));
        }
    }
    return KF_OK;
}

kf_status kf_state_transfer(kf_state *from, const kf_grid *before, kf_state *to,
                            const kf_context *context, kf_error *error) {
    kf_inventory old = {0}, next = {0};
    kf_written unused[2] = {0};
    kf_pool pool = {0};
    kf_handover handover;
    int64_t *species = NULL;
    KF_NEW(species, (size_t)from->count);
    for (int p = 0; p < from->count; p++) {
        species[p] = from->populations[p]->species;
    }
    kf_status status = kf_state_create(to, context, from->count, species, false, error);
    free(species);
    KF_THEN(status, kf_items_list_present(&old, before, from, &unused[0], error));
    KF_THEN(status, kf_items_list_present(&next, context->grid, to, &unused[1], error));
    if (status == KF_OK) {
        copy_attributes(&old, &next);
        for (int p = 0; p < to->count; p++) {
            if (to->populations[p]->kind->rescaled) {
                to->populations[p]->kind->blank(to->populations[p], to);
            }
        }
    }
    status = kf_error_agree(before->comm, status, error);
    KF_THEN(status, kf_handover_create(&handover, before, context->grid, &pool, error));
    KF_THEN(status, next.items ? hand_over(&handover, &old, &next, error) : KF_FAILED);
    kf_pool_destroy(&pool);
    free(old.items);
    free(next.items);
    return status;
}
