/* What a checkpoint holds, by name. The names are its format. New state is a new optional item, and
 * needs no new format. Nothing here is collective. */
#ifndef KF_POPULATION_INVENTORY_H
#define KF_POPULATION_INVENTORY_H

#include "files/hdf5/cells.h"
#include "files/hdf5/rows.h"

/* An attribute, of which one pointer is set, or else an array with an entry for each owned cell. */
typedef struct {
    char name[64];
    double *reals;
    int64_t *integers;
    int count;      /* of an attribute's values; 0 for an array */
    bool optional;  /* an attribute that a file may lack; the state then keeps its first value */
    kf_cells cells; /* but for the name. With nowhere to put it, an array is only checked */
    kf_rows *rows;  /* in place of the cells */
    size_t other_width; /* that those may have in a file of other physics; or 0 */
} kf_item;

typedef struct {
    int64_t format;
    bool dry;       /* rows are only checked */
    bool single;    /* the file holds blocks of floats */
    char group[32]; /* that items are being added to */
    kf_item *items;
    size_t count, room;
    bool exhausted; /* memory, so that an item is missing */
} kf_inventory;

void kf_inventory_add(kf_inventory *inventory, const char *name, kf_item item);

static inline kf_item kf_reals(double *values, int count) {
    return (kf_item){.reals = values, .count = count};
}

static inline kf_item kf_integer(int64_t *value) {
    return (kf_item){.integers = value, .count = 1};
}

static inline kf_item kf_field(double *values) {
    return (kf_item){.cells.values = values};
}

static inline kf_item kf_optional(kf_item item) {
    item.optional = true;
    return item;
}

#endif
