/* Adds news items that say how things stand in the catalog. */
#pragma once

#include "edgefs/fog/catalog/object.h"
#include "edgefs/net/news.h"

/* An answer takes no more items once it is this large. */
#define TELL_ENOUGH_BYTES (2 * MIB)

void tell_object(struct buffer *items, const struct object *object);

/* The node, or that it is gone. */
void tell_node(struct txn *txn, struct buffer *items, struct id id);

/* What has the name, or that it is free. Returns its id, or NO_ID. */
struct id tell_entry(struct txn *txn, struct buffer *items, struct id dir, struct bytes name);

/* Ids that are to be told once each, however often they come up. */
struct tell_list {
    struct told *all;
    size_t count;
};

/* `done` says that it has been told already, as part of an entry. */
void tell_list_add(struct tell_list *list, struct id id, bool done);

/* Tells the rest, and frees the list. */
void tell_list_finish(struct txn *txn, struct buffer *items, struct tell_list *list);

/* The size of a node's properties, which are all that can make the news of it large. */
uint64_t tell_weigh(struct txn *txn, struct id id);
