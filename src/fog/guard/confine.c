#include "edgefs/fog/guard/confine.h"

#include <errno.h>

#include "edgefs/fog/asks/browse.h"
#include "edgefs/fog/catalog/changes.h"
#include "edgefs/net/json.h"

typedef int answerer(struct exchange *exchange);

/* Where the ask's node lies. */
struct subject {
    bool exists;
    enum reach reach;
    struct buffer path;
};

#define AUTO_SUBJECT AUTO(subject_free) struct subject

static void subject_free(struct subject *subject)
{
    buffer_free(&subject->path);
}

static int locate(struct exchange *exchange, struct subject *subject)
{
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_OBJECT object = {0};

    exchange->head.tick = txn.tick;
    subject->exists = object_find(&txn, exchange->ask.node, &object);
    if (subject->exists)
        subject->reach = confine_locate(&txn, exchange->ask.subtree, &object, &subject->path);
    return txn_status(&txn, &exchange->error);
}

/* It was told nothing of a directory while that was outside, and may remember it from before. */
static bool has_moved_in(const struct exchange *exchange, struct txn *txn)
{
    const struct ask *ask = &exchange->ask;

    DB_EACH (rows, txn->db, "SELECT path, old_path FROM changes WHERE tick > ? AND tick <= ? AND kind = ?",
             ask->offset, exchange->head.through, CHANGE_RENAME) {
        enum reach now = subtree_reach(ask->subtree, db_take_bytes(&rows));

        if (now != REACH_OUTSIDE && subtree_reach(ask->subtree, db_take_bytes(&rows)) == REACH_OUTSIDE)
            return true;
    }
    return false;
}

static int answer_sifted(struct exchange *exchange, answerer *answer)
{
    int result = answer(exchange);
    WITH_SNAPSHOT(txn, exchange->station->catalog);

    confine_news(exchange, &txn);
    if (exchange->ask.kind == ASK_POLL && result == 0 && !(exchange->head.flags & NEWS_RESET) &&
        has_moved_in(exchange, &txn))
        exchange->head.flags |= NEWS_RESET;
    TRY(txn_status(&txn, &exchange->error));
    return result;
}

/* The listing of a directory above the subtree is the lookup of one name. */
static int browse_above(struct exchange *exchange, struct bytes path, answerer *look_up)
{
    const struct ask original = exchange->ask;
    struct bytes name = subtree_next_name(original.subtree, path);

    if (original.kind == ASK_LOOKUP && !bytes_equal(original.name, name))
        return error_set(&exchange->error, -ENOENT, "there is no such name");
    exchange->ask.kind = ASK_LOOKUP;
    exchange->ask.name = name;
    int result = look_up(exchange);

    exchange->ask = original;
    return original.kind == ASK_LIST && result == -ENOENT ? 0 : result;
}

/* The owner may know a file by a name outside. */
static int inspect_by_id(struct exchange *exchange, struct bytes path, answerer *answer)
{
    const struct ask original = exchange->ask;

    exchange->ask.node = NO_ID;
    exchange->ask.name = path;
    int result = answer(exchange);

    exchange->ask = original;
    return result;
}

static int answer_above(struct exchange *exchange, struct bytes path, answerer *answer)
{
    const struct ask *ask = &exchange->ask;
    bool leads_on = bytes_equal(ask->name, subtree_next_name(ask->subtree, path));

    if (ask->kind == ASK_LOOKUP || ask->kind == ASK_LIST)
        return browse_above(exchange, path, browse_lookup);
    if (ask->kind == ASK_STAT || (ask->kind == ASK_CLAIM && leads_on))
        return answer_sifted(exchange, answer);
    if (ask->kind != ASK_SEARCH)
        return confine_refuse(ask->subtree, &exchange->error);
    exchange->way = bytes_after(ask->subtree, path.size ? path.size + 1 : 0);
    return answer(exchange);
}

static int answer_by_node(struct exchange *exchange, answerer *answer)
{
    const struct ask *ask = &exchange->ask;
    AUTO_SUBJECT subject = {0};

    TRY(locate(exchange, &subject));
    /* These two may come before the record that makes their node. */
    if (!subject.exists && (ask->kind == ASK_CLAIM || ask->kind == ASK_LOCK))
        return answer_sifted(exchange, answer);
    if (subject.reach == REACH_OUTSIDE || (ask->kind == ASK_INSPECT && subject.path.size == 0)) {
        news_put(&exchange->items, &(struct news_item){.kind = NEWS_GONE, .id = ask->node});
        return error_set(&exchange->error, -ENOENT, "no block has the id %s", ID_TEXT(ask->node));
    }
    if (subject.reach == REACH_ABOVE)
        return answer_above(exchange, buffer_bytes(&subject.path), answer);
    return ask->kind == ASK_INSPECT ? inspect_by_id(exchange, buffer_bytes(&subject.path), answer)
                                    : answer(exchange);
}

/* A move across the subtree's edge is a file that comes, or goes. */
static int watch(struct exchange *exchange, answerer *answer)
{
    struct bytes subtree = exchange->ask.subtree;
    AUTO_BUFFER path = {0};
    AUTO_BUFFER from = {0};

    TRY(answer(exchange));
    AUTO_JSON *changes = json_loads(buffer_text(&exchange->text), 0, NULL);

    for (size_t i = 0; i < json_array_size(changes); i++) {
        const json_t *change = json_array_get(changes, i);

        if (json_get_bytes(change, "path", &path) < 0 || json_get_bytes(change, "from", &from) < 0)
            continue;
        bool is_here = subtree_reach(subtree, buffer_bytes(&path)) >= REACH_TOP;

        if (is_here && subtree_reach(subtree, buffer_bytes(&from)) >= REACH_TOP)
            continue;
        json_t *plain = json_pack("{s:s}", "kind", is_here ? "create" : "delete");

        json_set_bytes(plain, "path", buffer_bytes(is_here ? &path : &from));
        json_array_set_new(changes, i, plain);
    }
    exchange->text.size = 0;
    json_add_text(&exchange->text, changes);
    return 0;
}

static int answer_by_path(struct exchange *exchange, answerer *answer)
{
    TRY(confine_path(exchange->ask.subtree, exchange->ask.name, &exchange->error));
    return exchange->ask.kind == ASK_WATCH ? watch(exchange, answer) : answer(exchange);
}

int confine_answer(struct exchange *exchange, answerer *answer)
{
    const struct ask *ask = &exchange->ask;

    if (ask->subtree.size == 0)
        return answer(exchange);
    switch (ask->kind) {
    case ASK_SPACE:
    case ASK_READ:   /* by way of ASK_MAP */
    case ASK_SEQUEL: /* by way of ASK_SEQUEL_MAP */
    case ASK_FIND:   /* by way of ASK_SEARCH */
    case ASK_PLAN:   /* only the fog sees the answer */
        return answer(exchange);
    case ASK_POLL:
    case ASK_APPLY: /* confine_record() */
        return answer_sifted(exchange, answer);
    case ASK_FOUND:
        return bytes_equal(ask->name, subtree_next_name(ask->subtree, NO_BYTES))
                   ? answer(exchange)
                   : confine_refuse(ask->subtree, &exchange->error);
    case ASK_LOOKUP:
    case ASK_STAT:
    case ASK_LIST:
    case ASK_MAP:
    case ASK_SEQUEL_MAP:
    case ASK_DESCRIBE:
    case ASK_SEARCH:
    case ASK_CLAIM:
    case ASK_LOCK:
        return answer_by_node(exchange, answer);
    case ASK_INSPECT:
    case ASK_LEASE:
        return id_is_set(ask->node) ? answer_by_node(exchange, answer) : answer_by_path(exchange, answer);
    case ASK_ENTRIES:
    case ASK_TRIAL:
    case ASK_DEED:
    case ASK_WATCH:
        return answer_by_path(exchange, answer);
    default:
        return confine_refuse(ask->subtree, &exchange->error);
    }
}

int confine_stand_in(struct exchange *exchange, answerer *answer)
{
    const struct ask *ask = &exchange->ask;

    return ask->subtree.size && id_equal(ask->node, ROOT_ID) &&
                   (ask->kind == ASK_LOOKUP || ask->kind == ASK_LIST)
               ? browse_above(exchange, NO_BYTES, answer)
               : answer(exchange);
}
