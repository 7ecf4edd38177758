#include "edgefs/fs/fetch.h"

#include <errno.h>

#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fs/haul.h"
#include "edgefs/fs/learn.h"
#include "edgefs/fs/upkeep.h"

static int ask_fog(struct fs *fs, const struct caller *caller, const struct node *node,
                   const struct fetch *fetch, uint32_t flags, struct answer *answer)
{
    const struct ask ask = {.kind = ASK_READ,
                            .flags = flags,
                            .realm = node->realm,
                            .node = node->state.id,
                            .offset = fetch->offset,
                            .length = fetch->window};
    int result = link_ask(fs, caller, &ask, answer);

    if (result == -ENOTCONN)
        return -EIO;
    if (result < 0 && result != -EINTR && result != -ECONNRESET) {
        log_error("cannot read %s: %s", SHOWN(buffer_bytes(&node->name)), SHOWN(answer->head.text));
        learn_news(fs, answer, false);
        return -EIO;
    }
    return result;
}

/* Returns 1 if what came is damaged, or broken off. */
static int get_haul(struct fs *fs, const struct caller *caller, const struct node *node,
                    const struct fetch *fetch, uint32_t flags, struct answer *answer, struct hauls *hauls)
{
    hauls_free(hauls);
    int result = ask_fog(fs, caller, node, fetch, flags, answer);

    if (result < 0)
        return result == -ECONNRESET ? 1 : result;
    if (fetch->answered && flags & ASK_HASTY)
        fetch->answered(fetch->context, answer->head.through);
    return hauls_unpack(fs, answer, hauls) < 0 || hauls->count != 1;
}

int fetch_range(struct fs *fs, const struct caller *caller, struct node *node, struct fetch *fetch)
{
    AUTO_ANSWER answer = {0};
    AUTO_HAULS hauls = {0};
    struct id id = node->state.id;
    uint64_t era = fs->content_era;
    int damaged = get_haul(fs, caller, node, fetch, ASK_HASTY, &answer, &hauls);

    if (damaged > 0)
        damaged = get_haul(fs, caller, node, fetch, 0, &answer, &hauls);
    TRY(damaged);
    if (damaged) {
        log_error("a piece of %s was damaged on its way from the fog", SHOWN(buffer_bytes(&node->name)));
        return -EAGAIN;
    }
    struct haul *haul = hauls.all;

    haul_store(fs, node->key, haul);
    bool undisturbed = era == fs->content_era;

    era = fs->content_era;
    learn_news(fs, &answer, false);
    bool rebased = era != fs->content_era;
    TRY(view_load(fs, node->key, node));
    if (!id_equal(id, node->state.id))
        return -EAGAIN;

    /* The range had no span when we asked, so the answer is right for this read, even if it is old by now. */
    uint64_t through = min_u64(answer.head.through, haul->size);
    if (undisturbed || haul->version >= node->state.rewritten) {
        haul_keep(fs, node->key, haul, fetch->offset, min_u64(through, node->state.size));
        upkeep_note_news(fs, true);
    }
    /* Past the fog's end of a stand-in lies the hole that unsent records have made. */
    bool is_hole = haul->size <= fetch->offset && node->state.tick == 0 && node->last_seq;

    if (through > fetch->offset)
        fetch->size = min_u64(fetch->size, through - fetch->offset);
    else if (!is_hole)
        return -EAGAIN;
    if (fetch->out)
        haul_copy(haul, fetch->offset, fetch->size, fetch->out);
    return rebased;
}

void fetch_sequel_free(struct sequel *sequel)
{
    buffer_free(&sequel->first);
    buffer_free(&sequel->last);
}

/* The node that has just the content that a haul is from, and none of it cached; else 0. */
static node_key find_taker(struct fs *fs, const struct haul *haul)
{
    /* The plus takes the column's affinity away, with which SQLite would use no index. */
    return (node_key)DB_INT(
        fs->db,
        "SELECT key FROM nodes WHERE id = ? AND version = ? AND size = ? AND tick > 0 AND NOT suspect"
        " AND NOT EXISTS (SELECT 1 FROM backlog WHERE node = +key)"
        " AND NOT EXISTS (SELECT 1 FROM spans WHERE node = +key)",
        haul->id, haul->version, haul->size);
}

static void note_names(struct sequel *sequel, const struct answer *answer)
{
    AUTO_ITEM item = {0};

    for (struct reader in = answer->items; news_next(&in, &item);) {
        if (item.kind == NEWS_ENTRY && sequel->first.size == 0)
            buffer_set(&sequel->first, item.name);
        if (item.kind == NEWS_ENTRY)
            buffer_set(&sequel->last, item.name);
    }
}

/*
 * Data can take long, so a sequel does not hold the feed back as a lookup does. If the feed has overtaken it,
 * its names are asked for again by themselves.
 */
static int learn_names(struct fs *fs, const struct ask *ask, const struct answer *answer)
{
    AUTO_ANSWER listing = {0};
    struct ask list = *ask;

    if (answer->realm->cursor <= answer->head.tick) {
        learn_news(fs, answer, true);
        return 0;
    }
    list.kind = ASK_LIST;
    list.length = ask->offset;
    return learn_by_asking(fs, NULL, &list, &listing);
}

/* It rises whenever ticks and versions that were heard before may have lost their meaning. */
static uint64_t upsets_of(struct fs *fs, uint64_t realm)
{
    return fs->link.generation + realms_get(fs, realm)->doubts;
}

int fetch_sequel(struct fs *fs, struct sequel *sequel)
{
    AUTO_ANSWER answer = {0};
    AUTO_HAULS hauls = {0};
    AUTO_NODE dir = {0};

    TRY(view_load(fs, sequel->dir, &dir));
    if (realms_is_token(dir.realm))
        return -ENOTCONN;
    uint64_t upsets = upsets_of(fs, dir.realm);
    const struct ask ask = {.kind = ASK_SEQUEL,
                            .realm = dir.realm,
                            .node = dir.state.id,
                            .name = sequel->after,
                            .offset = sequel->entries,
                            .length = sequel->bytes};

    TRY(link_ask(fs, NULL, &ask, &answer));
    TRY(upsets == upsets_of(fs, dir.realm) ? learn_names(fs, &ask, &answer) : -EAGAIN);
    note_names(sequel, &answer);
    TRY(hauls_unpack(fs, &answer, &hauls));
    for (struct haul *haul = hauls.all; haul < hauls.all + hauls.count; haul++) {
        if (haul->extent_count == 0 || !find_taker(fs, haul))
            continue;
        haul_store(fs, 0, haul);
        node_key key = upsets == upsets_of(fs, dir.realm) ? find_taker(fs, haul) : 0;

        if (key)
            haul_keep(fs, key, haul, 0, haul->size);
    }
    upkeep_note_news(fs, true);
    return fs_result(fs, 0);
}
