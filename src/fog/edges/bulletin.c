#include "edgefs/fog/edges/bulletin.h"

#include <errno.h>
#include <string.h>

#define BULLETIN_VERSION 1
#define COUNT_MAX_EDGES (UINT32_C(1) << 20)
#define LUMP_MAX_BYTES (UINT64_C(1) << 62)

static int by_domain(const void *a, const void *b)
{
    uint64_t left = ((const struct candidate *)a)->domain;
    uint64_t right = ((const struct candidate *)b)->domain;

    return (left > right) - (left < right);
}

struct bulletin bulletin_of(uint64_t edition, struct candidate *edges, size_t count)
{
    struct bulletin bulletin = {edition, summary_of(edges, count)};
    size_t domain_count = 0;

    qsort(edges, count, sizeof(*edges), by_domain);
    for (size_t i = 0; i < count; i++) {
        domain_count += i == 0 || edges[i].domain != edges[i - 1].domain;
        struct candidate *lump = &bulletin.lumps[(domain_count - 1) % BULLETIN_LUMPS_MAX];

        if (lump->reliability == 0 || edges[i].reliability < lump->reliability)
            lump->reliability = edges[i].reliability;
        lump->used_bytes += edges[i].used_bytes;
        lump->free_bytes += edges[i].free_bytes;
    }
    bulletin.lump_count = (size_t)min_u64(domain_count, BULLETIN_LUMPS_MAX);
    return bulletin;
}

static void put_chance(struct buffer *out, double chance)
{
    uint64_t bits;

    memcpy(&bits, &chance, sizeof(bits));
    put_fixed64(out, bits);
}

static double get_chance(struct reader *in)
{
    uint64_t bits = get_fixed64(in);
    double chance;

    memcpy(&chance, &bits, sizeof(chance));
    in->failed |= !(chance >= 0 && chance < 1);
    return chance;
}

void bulletin_put(struct buffer *out, const struct bulletin *bulletin)
{
    const struct summary *summary = &bulletin->summary;

    put_uint(out, BULLETIN_VERSION);
    put_fixed64(out, bulletin->edition);
    put_chance(out, summary->reliability.min);
    put_chance(out, summary->reliability.median);
    put_chance(out, summary->reliability.max);
    put_uint(out, (uint64_t)summary->storage.min);
    put_uint(out, (uint64_t)summary->storage.median);
    put_uint(out, (uint64_t)summary->storage.max);
    for (size_t i = 0; i < QUADRANTS; i++)
        put_uint(out, summary->counts[i]);
    put_uint(out, bulletin->lump_count);
    for (size_t i = 0; i < bulletin->lump_count; i++) {
        put_chance(out, bulletin->lumps[i].reliability);
        put_uint(out, bulletin->lumps[i].used_bytes);
        put_uint(out, bulletin->lumps[i].free_bytes);
    }
}

int bulletin_get(struct bytes whole, struct bulletin *bulletin)
{
    struct reader in = {whole};
    struct summary *summary = &bulletin->summary;

    if (get_uint(&in) != BULLETIN_VERSION)
        return -EPROTO;
    *bulletin = (struct bulletin){get_fixed64(&in)};
    summary->reliability.min = get_chance(&in);
    summary->reliability.median = get_chance(&in);
    summary->reliability.max = get_chance(&in);
    summary->storage.min = (double)get_uint_upto(&in, USAGE_MAX_BYTES);
    summary->storage.median = (double)get_uint_upto(&in, USAGE_MAX_BYTES);
    summary->storage.max = (double)get_uint_upto(&in, USAGE_MAX_BYTES);
    for (size_t i = 0; i < QUADRANTS; i++)
        summary->counts[i] = (uint32_t)get_uint_upto(&in, COUNT_MAX_EDGES);
    bulletin->lump_count = (size_t)get_uint_upto(&in, BULLETIN_LUMPS_MAX);
    for (size_t i = 0; i < bulletin->lump_count; i++) {
        bulletin->lumps[i].reliability = get_chance(&in);
        bulletin->lumps[i].used_bytes = get_uint_upto(&in, LUMP_MAX_BYTES);
        bulletin->lumps[i].free_bytes = get_uint_upto(&in, LUMP_MAX_BYTES);
    }
    return reader_finish(&in);
}

void roll_put_head(struct buffer *out, struct id fog, uint64_t edition)
{
    put_uint(out, BULLETIN_VERSION);
    put_id(out, fog);
    put_fixed64(out, edition);
}

int roll_get_head(struct reader *in, struct id *fog, uint64_t *edition)
{
    if (get_uint(in) != BULLETIN_VERSION)
        return -EPROTO;
    *fog = get_id(in);
    *edition = get_fixed64(in);
    return in->failed ? -EBADMSG : 0;
}

void roll_put(struct buffer *out, const struct heartbeat *edge, const struct usage *usage,
              struct roll_mark mark)
{
    put_id(out, edge->id);
    put_uint(out, mark.flags);
    put_uint(out, mark.seniority);
    put_bytes(out, bytes_of(edge->name));
    put_bytes(out, bytes_of(edge->domain));
    put_bytes(out, bytes_of(edge->address.text));
    put_chance(out, edge->reliability);
    put_uint(out, usage->capacity_bytes);
    put_uint(out, usage->used_bytes);
    put_uint(out, usage->free_bytes);
}

/* They go into status, metrics and URLs, so they are held to the rules of a heartbeat. */
static void get_names(struct reader *in, struct heartbeat *edge)
{
    struct bytes name = get_bytes(in);
    struct bytes domain = get_bytes(in);
    AUTO_FREE char *address = bytes_to_text(get_bytes(in));
    struct error error;

    in->failed |= heartbeat_set_name(edge->name, name, "name", &error) < 0 ||
                  (domain.size && heartbeat_set_name(edge->domain, domain, "domain", &error) < 0) ||
                  address_parse(address, &edge->address, &error) < 0;
}

bool roll_next(struct reader *in, struct heartbeat *edge, struct roll_mark *mark)
{
    if (!reader_more(in))
        return false;
    *edge = (struct heartbeat){get_id(in)};
    mark->flags = get_uint32(in);
    mark->seniority = get_uint_upto(in, SENIORITY_MAX);
    get_names(in, edge);
    edge->reliability = get_chance(in);
    edge->usage.capacity_bytes = get_uint_upto(in, USAGE_MAX_BYTES);
    edge->usage.used_bytes = get_uint_upto(in, USAGE_MAX_BYTES);
    edge->usage.free_bytes = get_uint_upto(in, USAGE_MAX_BYTES);
    return !in->failed;
}
