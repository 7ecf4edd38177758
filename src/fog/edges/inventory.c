#include "edgefs/fog/edges/inventory.h"

#include <errno.h>

#include "edgefs/fog/edges/errand.h"

#define LIST_PATIENCE_MS 8000

static int read_page(struct inventory *inventory, struct error *error)
{
    struct reader in = {buffer_bytes(&inventory->answer)};
    struct id cursor = get_id(&in);
    struct listing listing;

    while (listing_next(&in, &listing))
        *PUSH(inventory->listings, inventory->count) = listing;
    if (reader_finish(&in) < 0 || (id_is_set(cursor) && edge_id_compare(&cursor, &inventory->cursor) <= 0))
        return error_set(error, -EIO, "its answer is malformed");
    inventory->cursor = cursor;
    inventory->done = !id_is_set(cursor);
    return 0;
}

int inventory_turn(const struct relay *relay, struct inventory *inventory, struct error *error)
{
    AUTO_BUFFER prefix = {0};
    struct errand errand;

    inventory_free(inventory);
    if (id_is_set(inventory->catalog))
        label_put_prefix(&prefix, inventory->catalog);
    errand_begin(&errand, relay, inventory->edge, CARGO_LIST_ROUTE, LIST_PATIENCE_MS, 0);
    put_uint(&errand.body, inventory->flags);
    put_id(&errand.body, inventory->cursor);
    put_bytes(&errand.body, buffer_bytes(&prefix));
    int result = errand_run(&errand, relay);

    if (result == 0) {
        buffer_set(&inventory->answer, buffer_bytes(&errand.call.reply));
        result = read_page(inventory, &errand.call.error);
    }
    if (result < 0)
        error_set(error, result, "cannot list the pieces of edge %s: %s", errand.contact.name.text,
                  errand.call.error.text);
    errand_end(&errand, relay, NULL, NULL);
    return result;
}

void inventory_free(struct inventory *inventory)
{
    free(TAKE(inventory->listings));
    inventory->count = 0;
    buffer_free(&inventory->answer);
}
