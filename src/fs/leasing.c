#include "edgefs/fs/leasing.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"
#include "edgefs/fs/backlog.h"
#include "edgefs/fs/feed.h"
#include "edgefs/fs/journal.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/link.h"
#include "edgefs/fs/sender.h"

/* Short, so that the reader can renew its lease, or give up, between two waits. */
#define SENT_WAIT_MS 250
#define TURN_WAIT_MS 2000
#define CATCH_UP_MS 1000

void leasing_resume(struct fs *fs)
{
    for (struct lane *lane = fs->backlog.lanes; lane; lane = lane->hh.next) {
        if (lane->status == -EBUSY) {
            lane->retry_ms = 0;
            sender_hurry(fs);
        }
    }
}

static int ask_owner(struct fs *fs, const struct caller *caller, const struct node *stream, struct ask ask,
                     struct answer *answer)
{
    ask.kind = ASK_LEASE;
    ask.realm = stream->realm;
    ask.node = stream->state.id;
    ask.body = bytes_of(fs->client);
    int result = link_ask(fs, caller, &ask, answer);

    return result == -ENOTCONN ? -EHOSTUNREACH : result;
}

/* So that the next holder sees what the last one wrote. */
static int catch_up(struct fs *fs, const struct caller *caller, struct realm *realm, uint64_t through)
{
    uint64_t deadline_ms = clock_ms() + CATCH_UP_MS;

    feed_is_current(fs, realm->number);
    while (realm->cursor < through)
        TRY(fs_wait(fs, caller, deadline_ms));
    return kernel_await_notices(fs, caller, deadline_ms);
}

static int await_turn(struct fs *fs, const struct caller *caller, const struct node *stream, uint64_t token)
{
    AUTO_ANSWER answer = {0};

    TRY(ask_owner(fs, caller, stream,
                  (struct ask){.other.serial = LEASE_AWAIT, .token = token, .wait_ms = TURN_WAIT_MS},
                  &answer));
    return catch_up(fs, caller, answer.realm, answer.head.through);
}

static int await_sent(struct fs *fs, const struct caller *caller, const struct node *stream, uint64_t mark)
{
    uint64_t deadline_ms = clock_ms() + SENT_WAIT_MS;
    AUTO_BUFFER trail = {0};

    view_trail(fs, stream->key, &trail);
    uint64_t lane = journal_lane_of(buffer_bytes(&trail));

    while (backlog_lane(fs, lane) && backlog_next_in_lane(fs, lane, 0) <= mark) {
        sender_hurry(fs);
        TRY(fs_wait(fs, caller, deadline_ms));
    }
    return 0;
}

int leasing_get(struct fs *fs, const struct caller *caller, const struct node *stream, struct bytes name,
                struct buffer *out)
{
    bool is_turn = bytes_skip(&name, "turn.");
    uint64_t number;

    if (!is_turn && bytes_are(name, "mark")) {
        buffer_printf(out, "%" PRIu64, fs->backlog.next_seq - 1);
        return 0;
    }
    if (!(is_turn || bytes_skip(&name, "sent.")) || text_to_uint(name, &number) < 0)
        return -ENODATA;
    int result = is_turn ? await_turn(fs, caller, stream, number) : await_sent(fs, caller, stream, number);

    return result == -ETIMEDOUT ? -EBUSY : result;
}

int leasing_set(struct fs *fs, const struct caller *caller, const struct node *stream, struct bytes value)
{
    static const char *const verbs[] = {
        [LEASE_OPEN] = "open ", [LEASE_RENEW] = "renew ", [LEASE_RELEASE] = "release "};
    AUTO_ANSWER answer = {0};
    struct ask ask = {0};
    struct bytes token;
    size_t verb = 0;

    while (verb < COUNT_OF(verbs) && !bytes_skip(&value, verbs[verb]))
        verb++;
    bytes_cut(&value, ' ', &token);
    if (!S_ISDIR(stream->state.mode) || verb == COUNT_OF(verbs) || text_to_uint(token, &ask.token) < 0 ||
        (verb != LEASE_RELEASE && text_to_uint(value, &ask.offset) < 0) || ask.offset > LEASE_MAX_MS)
        return -EINVAL;
    ask.other.serial = verb;
    TRY(ask_owner(fs, caller, stream, ask, &answer));
    if (verb == LEASE_OPEN)
        leasing_resume(fs);
    return 0;
}
