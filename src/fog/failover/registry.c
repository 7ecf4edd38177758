#include "edgefs/fog/failover/registry.h"

#include <errno.h>
#include <inttypes.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"
#include "edgefs/net/json.h"
#include "edgefs/net/node.h"

#define PATIENCE_MS 3000

static struct etcd_wait patience(const struct registry *registry)
{
    return (struct etcd_wait){clock_ms() + PATIENCE_MS, &registry->station->stopping};
}

static char *key_of(const struct registry *registry, const char *folder, const char *name)
{
    WITH_CIRCLE(circle, registry->station->members);

    return text_format("/edgefs/%s/%s/%s", ID_TEXT(circle->cluster), folder, name);
}

static char *key_of_realm(const struct registry *registry, uint64_t realm)
{
    AUTO_FREE char *name = text_format("%" PRIu64, realm);

    return key_of(registry, "realms", name);
}

static int malformed(struct etcd_entry *entry, struct error *error)
{
    return error_set(error, -EBADMSG, "etcd's record %s is not one of this version of edgefs",
                     SHOWN(buffer_bytes(&entry->key)));
}

static int store(const struct registry *registry, const char *key, const json_t *value, uint64_t *revision,
                 struct error *error)
{
    AUTO_BUFFER text = {0};

    json_add_text(&text, value);
    return etcd_put(registry->etcd, patience(registry),
                    &(struct etcd_change){key, buffer_bytes(&text), *revision}, revision, error);
}

static int read_charter(struct etcd_entry *entry, struct charter *charter, struct error *error)
{
    AUTO_JSON *value = json_loadb(buffer_text(&entry->value), entry->value.size, 0, NULL);
    const char *home;
    const char *owner;
    const char *former;
    json_int_t version;
    json_int_t realm;
    json_int_t term;
    json_t *in_sync;

    *charter = (struct charter){.revision = entry->revision};
    if (json_unpack(value, "{sI sI sI ss ss ss so}", "version", &version, "realm", &realm, "term", &term,
                    "home", &home, "owner", &owner, "former", &former, "in_sync", &in_sync) < 0 ||
        version != PROTOCOL_VERSION || term < 0 || term > TERM_MAX ||
        json_array_size(in_sync) > COUNT_OF(charter->in_sync.edges) ||
        heartbeat_set_name(charter->title.home, bytes_of(home), "name", error) < 0 ||
        !id_parse(bytes_of(owner), &charter->title.owner) || !id_parse(bytes_of(former), &charter->former))
        return malformed(entry, error);
    charter->title.realm = (uint64_t)realm;
    charter->title.term = (uint64_t)term;
    for (size_t i = 0; i < json_array_size(in_sync); i++) {
        const char *text = json_string_value(json_array_get(in_sync, i));
        struct id fog;

        if (!text || !id_parse(bytes_of(text), &fog))
            return malformed(entry, error);
        edge_set_add(&charter->in_sync, fog);
    }
    return 0;
}

int registry_get(const struct registry *registry, uint64_t realm, struct charter *charter,
                 struct error *error)
{
    AUTO_FREE char *key = key_of_realm(registry, realm);
    AUTO_ETCD_ENTRY entry = {0};

    *charter = (struct charter){0};
    TRY(etcd_get(registry->etcd, patience(registry), key, &entry, error));
    return entry.revision ? read_charter(&entry, charter, error) : 0;
}

int registry_put(const struct registry *registry, struct charter *charter, struct error *error)
{
    const struct title *title = &charter->title;
    AUTO_FREE char *key = key_of_realm(registry, title->realm);
    json_t *in_sync = json_array();

    for (uint32_t i = 0; i < charter->in_sync.count; i++)
        json_array_append_new(in_sync, json_string(ID_TEXT(charter->in_sync.edges[i])));
    AUTO_JSON *value =
        json_pack("{si sI sI ss ss ss so}", "version", PROTOCOL_VERSION, "realm", (json_int_t)title->realm,
                  "term", (json_int_t)title->term, "home", title->home, "owner", ID_TEXT(title->owner),
                  "former", ID_TEXT(charter->former), "in_sync", in_sync);

    return store(registry, key, value, &charter->revision, error);
}

static int read_card(struct etcd_entry *entry, struct card *card, struct error *error)
{
    AUTO_JSON *value = json_loadb(buffer_text(&entry->value), entry->value.size, 0, NULL);
    const char *id;
    const char *name;
    const char *address;
    json_int_t numbers[5];
    int removed;

    if (json_unpack(value, "{sI sI sI sI sI ss ss ss sb}", "version", &numbers[0], "incarnation", &numbers[1],
                    "joined", &numbers[2], "realm", &numbers[3], "buddies", &numbers[4], "id", &id, "name",
                    &name, "address", &address, "removed", &removed) < 0 ||
        numbers[0] != PROTOCOL_VERSION || numbers[2] < 0 || (uint64_t)numbers[4] > BUDDIES_MAX)
        return malformed(entry, error);
    *card = (struct card){.incarnation = (uint64_t)numbers[1],
                          .joined = (uint64_t)numbers[2],
                          .realm = (uint64_t)numbers[3],
                          .buddies = (uint32_t)numbers[4],
                          .removed = removed};
    if (!id_parse(bytes_of(id), &card->id) ||
        heartbeat_set_name(card->name, bytes_of(name), "name", error) < 0 ||
        address_parse(address, &card->address, error) < 0)
        return malformed(entry, error);
    return 0;
}

static int record_card(const struct registry *registry, const struct card *card,
                       const struct etcd_entries *recorded, struct error *error)
{
    AUTO_FREE char *key = key_of(registry, "fogs", ID_TEXT(card->id));
    uint64_t revision = 0;
    struct card old;

    for (size_t i = 0; i < recorded->count; i++) {
        if (!bytes_are(buffer_bytes(&recorded->items[i].key), key))
            continue;
        TRY(read_card(&recorded->items[i], &old, error));
        if (!card_supersedes(card, &old))
            return 0;
        revision = recorded->items[i].revision;
    }
    AUTO_JSON *value =
        json_pack("{si sI sI sI si ss ss ss sb}", "version", PROTOCOL_VERSION, "incarnation",
                  (json_int_t)card->incarnation, "joined", (json_int_t)card->joined, "realm",
                  (json_int_t)card->realm, "buddies", (int)card->buddies, "id", ID_TEXT(card->id), "name",
                  card->name, "address", card->address.text, "removed", (int)card->removed);
    int result = store(registry, key, value, &revision, error);

    return result == -ESTALE ? 0 : result; /* another fog was first */
}

static int list(const struct registry *registry, const char *folder, struct etcd_entries *entries,
                struct error *error)
{
    AUTO_FREE char *prefix = key_of(registry, folder, "");

    return etcd_list(registry->etcd, patience(registry), prefix, entries, error);
}

int registry_trade_members(const struct registry *registry, struct error *error)
{
    struct members *members = registry->station->members;
    AUTO_ETCD_ENTRIES entries = {0};
    struct charter charter;
    struct card card;

    TRY(list(registry, "realms", &entries, error));
    for (size_t i = 0; i < entries.count; i++) {
        TRY(read_charter(&entries.items[i], &charter, error));
        TRY(members_entitle(members, &charter.title, error));
    }
    TRY(list(registry, "fogs", &entries, error));
    for (size_t i = 0; i < entries.count; i++) {
        TRY(read_card(&entries.items[i], &card, error));
        TRY(members_learn(members, &card, error));
    }
    AUTO_BUFFER cards = {0};

    members_add_cards(members, &cards);
    for (struct reader in = {buffer_bytes(&cards)}; card_next(&in, &card);)
        TRY(record_card(registry, &card, &entries, error));
    return 0;
}
