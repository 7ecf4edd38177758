#include "edgefs/fog/cluster/root.h"

#include <errno.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/asks/claims.h"
#include "edgefs/fog/catalog/tell.h"
#include "edgefs/fog/catalog/tree.h"

#define PAGE_MAX_NAMES 2048

static void found(struct txn *txn, void *context)
{
    struct exchange *exchange = context;
    const struct ask *ask = &exchange->ask;
    uint64_t realm = (uint64_t)DB_INT(txn->db, "SELECT realm FROM foundings WHERE token = ?", ask->token);
    AUTO_OBJECT there = {0};

    if (realm == 0) {
        bool exists = object_find_entry(txn, ROOT_KEY, ask->name, &there) && S_ISDIR(there.state.mode);

        if (exists)
            realm = there.state.rdev ? there.state.rdev : ROOT_REALM;
        else
            realm = (uint64_t)DB_INT(txn->db, "SELECT realm FROM foundings WHERE name = ?", ask->name);
        realm = realm ? realm : ask->offset;
        DB_RUN(txn->db, "INSERT INTO foundings VALUES (?, ?, ?)", ask->token, realm,
               exists ? NO_BYTES : ask->name);
    }
    exchange->head.through = realm;
}

int root_found(struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;

    if (ask->realm != ROOT_REALM || !name_is_valid(ask->name) || ask->offset == 0)
        return error_set(&exchange->error, -EINVAL, "that is no founding");
    return catalog_write(exchange->station->catalog, found, exchange, &exchange->error);
}

static void close_portal(struct act *act, struct object *root, int64_t key)
{
    AUTO_OBJECT portal = {0};
    AUTO_BUFFER name = {0};

    object_add_path(act->txn, key, &name);
    if (object_load(act->txn, key, &portal))
        tree_unlink(act, &portal, root, buffer_bytes(&name), CHANGE_SILENT);
}

/* The realm's portal that has this name, or was meant to. */
static int64_t portal_for(struct txn *txn, uint64_t realm, struct bytes name)
{
    int64_t key = DB_INT(txn->db, "SELECT key FROM nodes WHERE key = ? AND rdev = ?",
                         object_key_at(txn, ROOT_KEY, name), realm);

    return key ? key
               : DB_INT(txn->db,
                        "SELECT key FROM entries JOIN nodes ON key = node WHERE dir = ? AND meant = ? AND "
                        "length(meant) > 0 AND rdev = ?",
                        ROOT_KEY, name, realm);
}

static void publish_name(struct act *act, struct object *root, uint64_t realm, const struct news_item *item)
{
    const struct node_state *state = &item->state;
    int64_t there = portal_for(act->txn, realm, item->name);
    AUTO_OBJECT portal = {0};

    if (item->kind == NEWS_ENTRY && object_find(act->txn, state->id, &portal) && portal.state.rdev != realm)
        return; /* its id is that of something else here, which only a broken client could bring about */
    if (there && there != portal.key)
        close_portal(act, root, there);
    if (item->kind != NEWS_ENTRY || (there && there == portal.key))
        return;
    if (portal.key)
        close_portal(act, root, portal.key);
    object_load(act->txn, 0, &portal);
    node_state_init(
        &portal.state,
        &(struct step){.id = state->id, .mode = state->mode, .uid = state->uid, .gid = state->gid},
        state->mtime_ns);
    portal.state.rdev = realm;
    tree_link(act, &portal, root, item->name);
}

static void publish(struct txn *txn, void *context)
{
    struct exchange *exchange = context;
    const struct ask *ask = &exchange->ask;
    AUTO_OBJECT root = {0};
    AUTO_ITEM item = {0};
    uint64_t latest = (uint64_t)DB_INT(txn->db, "SELECT tick FROM publishers WHERE realm = ?", ask->token);

    /* One that was held up on its way must not undo a later one. */
    if (ask->offset < latest) {
        exchange->head.through = latest - ask->offset;
        return;
    }
    DB_RUN(txn->db, "REPLACE INTO publishers VALUES (?, ?)", ask->token, ask->offset);
    object_load(txn, ROOT_KEY, &root);
    for (struct reader in = {ask->body}; news_next(&in, &item);) {
        AUTO_BUFFER trail = {0};
        AUTO_BUFFER given = {0};

        trail_add(&trail, &(struct step){.id = item.state.id, .name = item.name});
        const struct record record = {.time_ns = (int64_t)ask->node.serial, .trail = buffer_bytes(&trail)};
        publish_name(&(struct act){.txn = txn, .record = &record, .client = ask->client}, &root, ask->token,
                     &item);

        object_add_path(txn, portal_for(txn, ask->token, item.name), &given);
        if (given.size && !bytes_equal(buffer_bytes(&given), item.name))
            tell_entry(txn, &exchange->items, ROOT_ID, buffer_bytes(&given));
    }
}

static bool is_publication(const struct ask *ask)
{
    struct reader in = {ask->body};
    AUTO_ITEM item = {0};

    while (news_next(&in, &item))
        if (item.kind != NEWS_NO_ENTRY && (item.kind != NEWS_ENTRY || !S_ISDIR(item.state.mode)))
            return false;
    return reader_finish(&in) == 0 && ask->realm == ROOT_REALM && ask->token > ROOT_REALM;
}

int root_publish(struct exchange *exchange)
{
    AUTO_ITEM item = {0};

    if (!is_publication(&exchange->ask))
        return error_set(&exchange->error, -EINVAL, "that is no list of top-level names");
    TRY(catalog_write(exchange->station->catalog, publish, exchange, &exchange->error));
    for (struct reader in = {exchange->ask.body}; news_next(&in, &item);)
        claims_void(exchange->station->claims, ROOT_ID, item.name);
    return 0;
}

static void tell_changed_names(struct txn *txn, struct exchange *exchange)
{
    size_t count = 0;

    DB_EACH (
        rows, txn->db,
        "SELECT tick, name FROM changes INDEXED BY changes_of_root WHERE of_root AND tick > ? ORDER BY tick",
        exchange->ask.offset) {
        uint64_t tick = db_take_uint(&rows);
        struct bytes name = db_take_bytes(&rows);

        if (++count > PAGE_MAX_NAMES || exchange->items.size > TELL_ENOUGH_BYTES) {
            exchange->head.through = tick - 1;
            break;
        }
        if (name.size)
            tell_entry(txn, &exchange->items, ROOT_ID, name);
    }
}

int root_tell(struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;
    struct catalog *catalog = exchange->station->catalog;

    catalog_await_root(catalog, ask->offset, clock_ms() + ask->wait_ms);
    WITH_SNAPSHOT(txn, catalog);

    exchange->head.tick = exchange->head.through = txn.tick;
    tell_node(&txn, &exchange->items, ROOT_ID);
    if (changes_reach_back_to(&txn, ask->offset))
        tell_changed_names(&txn, exchange);
    else
        exchange->head.flags |= NEWS_RESET;
    return txn_status(&txn, &exchange->error);
}
