#include "edgefs/fog/catalog/tell.h"

#include <string.h>

struct told {
    struct id id;
    bool done;
};

uint64_t tell_weigh(struct txn *txn, struct id id)
{
    return id_is_set(id) ? (uint64_t)DB_INT(txn->db, "SELECT length(props) FROM nodes WHERE id = ?", id) : 0;
}

void tell_object(struct buffer *items, const struct object *object)
{
    news_put(items, &(struct news_item){.kind = NEWS_NODE, .state = object->state});
}

void tell_node(struct txn *txn, struct buffer *items, struct id id)
{
    AUTO_OBJECT object = {0};

    if (!object_find(txn, id, &object)) {
        news_put(items, &(struct news_item){.kind = NEWS_GONE, .id = id});
        return;
    }
    if (!id_equal(id, object.state.id))
        news_put(items, &(struct news_item){.kind = NEWS_BECAME, .id = id, .other = object.state.id});
    tell_object(items, &object);
}

struct id tell_entry(struct txn *txn, struct buffer *items, struct id dir, struct bytes name)
{
    AUTO_OBJECT object = {0};
    bool found =
        object_find_entry(txn, DB_INT(txn->db, "SELECT key FROM nodes WHERE id = ?", dir), name, &object);

    news_put(items,
             &(struct news_item){
                 .kind = found ? NEWS_ENTRY : NEWS_NO_ENTRY, .id = dir, .name = name, .state = object.state});
    return object.state.id;
}

void tell_list_add(struct tell_list *list, struct id id, bool done)
{
    if (id_is_set(id))
        *PUSH(list->all, list->count) = (struct told){id, done};
}

/* Within one id, those that are done come first. */
static int by_id(const void *left, const void *right)
{
    const struct told *a = left;
    const struct told *b = right;
    int order = memcmp(&a->id, &b->id, sizeof(a->id));

    return order ? order : b->done - a->done;
}

void tell_list_finish(struct txn *txn, struct buffer *items, struct tell_list *list)
{
    if (list->count)
        qsort(list->all, list->count, sizeof(*list->all), by_id);
    for (size_t i = 0; i < list->count; i++)
        if (!list->all[i].done && (i == 0 || !id_equal(list->all[i].id, list->all[i - 1].id)))
            tell_node(txn, items, list->all[i].id);
    free(TAKE(list->all));
    list->count = 0;
}
