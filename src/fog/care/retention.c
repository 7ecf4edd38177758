#include "edgefs/fog/care/retention.h"

#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/catalog/effects.h"
#include "edgefs/fog/catalog/tree.h"

#define NEVER UINT64_MAX

/* A stream, and its first block in the index of ages. */
struct head {
    int64_t stream;
    int64_t block; /* 0 if it has none */
    uint64_t filed_ms;
};

/* One setting of one stream, and the streams that follow it. */
struct domain {
    bool is_quota;
    uint64_t limit; /* in bytes or milliseconds */
    uint64_t bytes; /* of a quota's blocks */
    struct head *heads;
    size_t count;
};

static void domain_free(struct domain *domain)
{
    free(domain->heads);
}

static void find_head(struct txn *txn, struct head *head)
{
    DB_QUERY(row, txn->db,
             "SELECT key, filed FROM nodes INDEXED BY blocks_by_age WHERE stream = ? AND seq > 0"
             " ORDER BY filed, key LIMIT 1",
             head->stream);

    head->block = db_next(&row) ? db_take_int(&row) : 0;
    head->filed_ms = head->block ? db_take_uint(&row) : NEVER;
}

/* It visits directories, never their blocks: those have places above 0. */
static void survey(struct txn *txn, int64_t top, struct domain *domain)
{
    *PUSH(domain->heads, domain->count) = (struct head){.stream = top};
    for (size_t i = 0; i < domain->count; i++) {
        int64_t stream = domain->heads[i].stream;

        find_head(txn, &domain->heads[i]);
        if (domain->is_quota)
            domain->bytes +=
                (uint64_t)DB_INT(txn->db, "SELECT sum(bytes) FROM tallies WHERE stream = ?", stream);
        DB_EACH (rows, txn->db,
                 "SELECT key FROM nodes n WHERE stream = ? AND seq = 0 AND mode & ? = ? AND NOT EXISTS"
                 " (SELECT 1 FROM limits l WHERE l.stream = +n.key AND is_quota = ?)",
                 stream, S_IFMT, S_IFDIR, domain->is_quota)
            *PUSH(domain->heads, domain->count) = (struct head){.stream = db_take_int(&rows)};
    }
}

static void take_domain(struct txn *txn, struct db_rows *row, struct domain *domain)
{
    int64_t top = db_take_int(row);

    domain->is_quota = db_take_int(row);
    domain->limit = db_take_uint(row);
    survey(txn, top, domain);
}

static struct head *find_oldest(const struct domain *domain)
{
    struct head *oldest = domain->heads;

    for (struct head *head = domain->heads; head < domain->heads + domain->count; head++)
        if (head->filed_ms < oldest->filed_ms ||
            (head->filed_ms == oldest->filed_ms && head->block < oldest->block))
            oldest = head;
    return oldest;
}

/* T3. */
static uint64_t due_of(struct txn *txn, const struct domain *domain, const struct head *oldest)
{
    if (!oldest->block)
        return NEVER;
    if (!domain->is_quota)
        return oldest->filed_ms + min_u64(domain->limit, NEVER - oldest->filed_ms);
    if (domain->bytes <= domain->limit ||
        domain->bytes <= (uint64_t)DB_INT(txn->db, "SELECT stored FROM nodes WHERE key = ?", oldest->block))
        return NEVER;
    return oldest->filed_ms + RETENTION_QUIET_MS;
}

uint64_t retention_next_due(struct txn *txn)
{
    uint64_t due_ms = NEVER;

    DB_EACH (row, txn->db, "SELECT stream, is_quota, amount FROM limits") {
        AUTO(domain_free) struct domain domain = {0};

        take_domain(txn, &row, &domain);
        due_ms = min_u64(due_ms, due_of(txn, &domain, find_oldest(&domain)));
    }
    return due_ms;
}

/* Takes away one of its names in its stream. With the last of them it moves on to another stream, if any. */
static void unlink_block(struct txn *txn, struct object *block)
{
    struct act act = {.txn = txn, .record = &(struct record){.time_ns = clock_wall_ns()}};
    AUTO_OBJECT dir = {0};
    AUTO_BUFFER name = {0};

    DB_EACH (row, txn->db,
             "SELECT name FROM entries INDEXED BY entries_by_node WHERE node = ? AND dir = ? LIMIT 1",
             block->key, block->stream)
        buffer_set(&name, db_take_bytes(&row));
    effects_note_expiry(txn, block);
    if (object_load(txn, block->stream, &dir))
        tree_unlink(&act, block, &dir, buffer_bytes(&name), CHANGE_DELETE);
}

static void remove_block(struct txn *txn, struct domain *domain, struct object *block, struct toll *toll)
{
    unlink_block(txn, block);
    if (block->state.nlink == 0) {
        *(domain->is_quota ? &toll->evicted : &toll->expired) += 1;
        toll->bytes += block->state.stored;
    }
    for (size_t i = 0; block->stream && i < domain->count; i++) {
        if (domain->heads[i].stream == block->stream) {
            find_head(txn, &domain->heads[i]);
            return;
        }
    }
    domain->bytes -= min_u64(domain->bytes, block->state.stored);
}

/* Returns whether there was anything to do. */
static bool step(struct txn *txn, struct domain *domain, struct toll *toll)
{
    struct head *oldest = find_oldest(domain);
    AUTO_OBJECT block = {0};

    if (due_of(txn, domain, oldest) > txn->age_ms || !object_load(txn, oldest->block, &block))
        return false;
    if (block.changed_ms > oldest->filed_ms) /* T2 */
        DB_RUN(txn->db, "UPDATE nodes SET filed = changed WHERE key = ?", block.key);
    else
        remove_block(txn, domain, &block, toll);
    find_head(txn, oldest);
    return true;
}

bool retention_enforce(struct txn *txn, struct toll *toll)
{
    uint32_t steps = 0;

    /* What has expired goes first, as that may be enough for a quota. */
    DB_EACH (row, txn->db, "SELECT stream, is_quota, amount FROM limits ORDER BY is_quota") {
        AUTO(domain_free) struct domain domain = {0};

        take_domain(txn, &row, &domain);
        while (step(txn, &domain, toll))
            if (++steps == RETENTION_STEPS_PER_COMMIT)
                return true;
    }
    return false;
}
