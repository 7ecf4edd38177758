#include "edgefs/placement/edge_set.h"

#include <errno.h>
#include <string.h>

int edge_id_compare(const void *a, const void *b)
{
    const struct id *left = a;
    const struct id *right = b;

    if (left->run != right->run)
        return left->run < right->run ? -1 : 1;
    return (left->serial > right->serial) - (left->serial < right->serial);
}

/* Where the edge is, or would go. */
static uint32_t place_of(const struct edge_set *set, struct id edge)
{
    uint32_t at = 0;

    while (at < set->count && edge_id_compare(&set->edges[at], &edge) < 0)
        at++;
    return at;
}

bool edge_set_has(const struct edge_set *set, struct id edge)
{
    for (uint32_t i = 0; i < set->count; i++)
        if (id_equal(set->edges[i], edge))
            return true;
    return false;
}

bool edge_set_covers(const struct edge_set *set, const struct edge_set *part)
{
    for (uint32_t i = 0; i < part->count; i++)
        if (!edge_set_has(set, part->edges[i]))
            return false;
    return true;
}

bool edge_set_equal(const struct edge_set *a, const struct edge_set *b)
{
    return a->count == b->count && edge_set_covers(a, b);
}

bool edge_set_add(struct edge_set *set, struct id edge)
{
    if (edge_set_has(set, edge))
        return true;
    if (set->count == POLICY_REPLICAS_MAX)
        return false;
    uint32_t at = place_of(set, edge);

    memmove(set->edges + at + 1, set->edges + at, (set->count - at) * sizeof(edge));
    set->edges[at] = edge;
    set->count++;
    return true;
}

void edge_set_remove(struct edge_set *set, struct id edge)
{
    if (!edge_set_has(set, edge))
        return;
    uint32_t at = place_of(set, edge);

    set->count--;
    memmove(set->edges + at, set->edges + at + 1, (set->count - at) * sizeof(edge));
    set->edges[set->count] = NO_ID;
}

void edge_set_pack(struct buffer *out, const struct edge_set *set)
{
    for (uint32_t i = 0; i < set->count; i++)
        id_pack(set->edges[i], buffer_extend(out, ID_BYTES));
}

int edge_set_unpack(struct bytes packed, struct edge_set *set)
{
    *set = (struct edge_set){0};
    if (packed.size % ID_BYTES != 0 || packed.size / ID_BYTES > POLICY_REPLICAS_MAX)
        return -EBADMSG;
    for (size_t at = 0; at < packed.size; at += ID_BYTES) {
        struct id edge = id_unpack(packed.data + at);
        if (place_of(set, edge) != set->count)
            return -EBADMSG;
        set->edges[set->count++] = edge;
    }
    return 0;
}

void edge_set_put(struct buffer *out, const struct edge_set *set)
{
    put_uint(out, (uint64_t)set->count * ID_BYTES);
    edge_set_pack(out, set);
}

void edge_set_get(struct reader *in, struct edge_set *set)
{
    if (edge_set_unpack(get_bytes(in), set) < 0)
        in->failed = true;
}
