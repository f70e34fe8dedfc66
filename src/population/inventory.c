#include "population/inventory.h"

#include "base/memory.h"

#include <stdio.h>

void kf_inventory_add(kf_inventory *inventory, const char *name, kf_item item) {
    kf_item *grown = kf_grow(inventory->items, &inventory->room, inventory->count + 1, sizeof item);
    inventory->exhausted |= !grown;
    if (grown) {
        snprintf(item.name, sizeof item.name, "%s%s", inventory->group, name);
        inventory->items = grown;
        inventory->items[inventory->count++] = item;
    }
}
