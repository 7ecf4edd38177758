#include "edgefs/fog/guard/ledger.h"

#include <errno.h>
#include <uthash.h>

#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/thread.h"

#define LEDGER_FILE "tokens"
#define LEDGER_FORMAT 1
#define FILE_MAX_BYTES (LEDGER_MAX_BYTES + KIB)

struct line {
    uint64_t id;
    bool revoked;
    struct buffer encoded;
    UT_hash_handle hh;
};

struct ledger {
    const struct home *home;
    struct pin cluster;

    pthread_mutex_t saving; /* guards the file and the next two; taken before `lock` */
    uint64_t saved_digest;
    bool on_disk;

    pthread_mutex_t lock; /* guards the rest */
    struct line *lines;
    uint64_t bytes;
    uint64_t digest; /* the sum of the lines' checksums */
};

void ledger_entry_put(struct buffer *list, const struct ledger_entry *entry)
{
    grant_put(list, &entry->grant);
    put_uint(list, entry->revoked);
}

bool ledger_entry_next(struct reader *list, struct ledger_entry *entry)
{
    if (!reader_more(list))
        return false;
    grant_get(list, &entry->grant);
    entry->revoked = get_uint_upto(list, 1);
    return !list->failed;
}

static struct line *find(const struct ledger *ledger, uint64_t id)
{
    struct line *line;

    HASH_FIND(hh, ledger->lines, &id, sizeof(id), line);
    return line;
}

static int take(struct ledger *ledger, const struct ledger_entry *entry)
{
    struct line *line = find(ledger, entry->grant.id);

    if (line && (line->revoked || !entry->revoked))
        return 0;
    if (line) {
        ledger->digest -= checksum_short(buffer_bytes(&line->encoded));
        ledger->bytes -= line->encoded.size;
        line->encoded.size = 0;
    } else if (ledger->bytes + sizeof(*entry) > LEDGER_MAX_BYTES) {
        return -ENOSPC;
    } else {
        line = NEW(struct line);
        line->id = entry->grant.id;
        HASH_ADD(hh, ledger->lines, id, sizeof(line->id), line);
    }
    line->revoked = entry->revoked;
    ledger_entry_put(&line->encoded, entry);
    ledger->digest += checksum_short(buffer_bytes(&line->encoded));
    ledger->bytes += line->encoded.size;
    return 1;
}

int ledger_merge(struct ledger *ledger, struct bytes list)
{
    struct reader in = {list};
    struct ledger_entry entry;
    int result = 0;
    WITH_LOCK(&ledger->lock);

    /* One entry that finds no room must not keep the revocations after it out. */
    while (ledger_entry_next(&in, &entry)) {
        int taken = take(ledger, &entry);
        result = result < 0 || taken == 0 ? result : taken;
    }
    TRY(reader_finish(&in));
    return result;
}

static int load(struct ledger *ledger, struct error *error)
{
    const char *folder = ledger->home->path;
    AUTO_BUFFER content = {0};
    int result = file_load(ledger->home->fd, LEDGER_FILE, FILE_MAX_BYTES, &content);

    if (result == -ENOENT)
        return 0;
    if (result < 0)
        return error_system(error, result, "cannot read %s/" LEDGER_FILE, folder);
    struct reader in = {buffer_bytes(&content)};
    uint64_t format = get_uint(&in);

    if (!in.failed && format != LEDGER_FORMAT)
        return error_set(error, -EPROTO, "%s/" LEDGER_FILE " has format %ju, and this edgefs knows format %d",
                         folder, (uintmax_t)format, LEDGER_FORMAT);
    struct bytes cluster = get_raw(&in, PIN_BYTES);
    uint64_t digest = get_fixed64(&in);

    if (!in.failed && !bytes_equal(cluster, bytes_at(&ledger->cluster, PIN_BYTES))) {
        log_info("the cluster's key is a new one, so the list of tokens starts afresh");
        return 0;
    }
    if (in.failed || ledger_merge(ledger, in.rest) < 0 || ledger->digest != digest)
        return error_set(error, -EUCLEAN,
                         "%s/" LEDGER_FILE
                         " is damaged; remove it, and the other fogs will say which tokens are "
                         "revoked",
                         folder);
    ledger->saved_digest = digest;
    ledger->on_disk = true;
    return 0;
}

int ledger_open(const struct home *home, const struct pin *cluster, struct ledger **opened,
                struct error *error)
{
    struct ledger *ledger = NEW(struct ledger);

    *ledger = (struct ledger){home, *cluster};
    mutex_init(&ledger->saving);
    mutex_init(&ledger->lock);
    int result = load(ledger, error);

    if (result < 0)
        ledger_close(ledger);
    else
        *opened = ledger;
    return result;
}

void ledger_close(struct ledger *ledger)
{
    if (!ledger)
        return;
    struct line *line = ledger->lines;

    HASH_CLEAR(hh, ledger->lines);
    while (line) {
        struct line *next = line->hh.next;
        buffer_free(&line->encoded);
        free(line);
        line = next;
    }
    free(ledger);
}

static int by_id(const struct line *a, const struct line *b)
{
    return (a->id > b->id) - (a->id < b->id);
}

static void add_lines(struct ledger *ledger, struct buffer *list)
{
    HASH_SORT(ledger->lines, by_id);
    for (const struct line *line = ledger->lines; line; line = line->hh.next)
        buffer_add(list, buffer_bytes(&line->encoded));
}

/* Returns the digest of what it added. */
static uint64_t add_file(struct ledger *ledger, struct buffer *content)
{
    WITH_LOCK(&ledger->lock);

    put_uint(content, LEDGER_FORMAT);
    buffer_add(content, bytes_at(&ledger->cluster, PIN_BYTES));
    put_fixed64(content, ledger->digest);
    add_lines(ledger, content);
    return ledger->digest;
}

int ledger_save(struct ledger *ledger, struct error *error)
{
    AUTO_BUFFER content = {0};
    WITH_LOCK(&ledger->saving);

    if (ledger->on_disk && ledger->saved_digest == ledger_digest(ledger))
        return 0;
    uint64_t digest = add_file(ledger, &content);
    int result = file_store(ledger->home->fd, LEDGER_FILE, buffer_bytes(&content));

    if (result < 0)
        return error_system(error, result, "cannot write %s/" LEDGER_FILE, ledger->home->path);
    ledger->saved_digest = digest;
    ledger->on_disk = true;
    return 0;
}

bool ledger_is_on_disk(struct ledger *ledger)
{
    WITH_LOCK(&ledger->saving);

    return ledger->on_disk;
}

bool ledger_has(struct ledger *ledger, uint64_t id)
{
    WITH_LOCK(&ledger->lock);

    return find(ledger, id) != NULL;
}

bool ledger_is_revoked(struct ledger *ledger, uint64_t id)
{
    WITH_LOCK(&ledger->lock);
    const struct line *line = find(ledger, id);

    return line && line->revoked;
}

uint64_t ledger_digest(struct ledger *ledger)
{
    WITH_LOCK(&ledger->lock);

    return ledger->digest;
}

void ledger_add_list(struct ledger *ledger, struct buffer *list)
{
    WITH_LOCK(&ledger->lock);

    add_lines(ledger, list);
}
