#include "reytan/flock.h"

#include "population/rescaled/kind.h"

static kf_status create(const kf_context *context, const kf_population *earlier, kf_pool *pool,
                        kf_population **self, kf_error *error) {
    (void)earlier;
    kf_reytan_flock *flock = NULL;
    KF_POOL_NEW(pool, flock, 1);
    *self = &flock->nodes.base;
    KF_POOL_BULK(pool, flock->density, context->grid->local_cells);
    return kf_rescaled_allocate(&flock->nodes, context, pool, error);
}

static void list(kf_population *self, kf_inventory *inventory) {
    kf_rescaled_kind().list(self, inventory);
    kf_inventory_add(inventory, "density", kf_field(((kf_reytan_flock *)self)->density));
}

kf_kind kf_reytan_kind(void) {
    kf_kind kind = kf_rescaled_kind();
    kind.create = create;
    kind.list = list;
    return kind;
}
