/*
 * Watches a call that is under way.
 *
 * 1. A call loses patience only while the next move is the peer's: to accept the connection, to acknowledge
 *    what was sent, or to answer a whole request. So neither a slow source nor our own pace ends it.
 * 2. A byte has moved when the peer acknowledges it. The kernel takes megabytes at once, and on a slow link
 *    they drain long after libcurl has fallen silent.
 */
#include <errno.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>

#include "edgefs/base/clock.h"
#include "edgefs/net/transfer.h"

#define LOOK_GAP_MIN_MS 10
#define LOOK_GAP_MAX_MS 40
#define LOOKUP_POLL_MS 1

static bool can_resume(const struct transfer_state *now)
{
    return now->paused && now->given_bytes < now->ready_bytes;
}

void transfer_resume(struct transfer *transfer, uint64_t now_ms)
{
    if (!can_resume(&transfer->now) || now_ms < transfer->now.resume_ms)
        return;
    transfer->now.paused = false;
    CURLcode code = curl_easy_pause(transfer->handle, CURLPAUSE_CONT);
    if (code != CURLE_OK)
        transfer->now.failure = transfer_result(transfer, code);
}

static void note_progress(struct transfer *transfer, uint64_t now_ms)
{
    struct transfer_state *now = &transfer->now;
    curl_off_t sent = 0;
    int queued = 0;

    if (now->connected)
        transfer_must(curl_easy_getinfo(transfer->handle, CURLINFO_SIZE_UPLOAD_T, &sent));
    if (sent > 0 && ioctl(now->socket, SIOCOUTQ, &queued) < 0)
        queued = 0; /* between two connections */
    uint64_t position =
        (uint64_t)(sent > queued ? sent - queued : 0) + now->call->reply.size + now->taken_bytes;

    if (position > now->position_bytes)
        now->moved_bytes += position - now->position_bytes;
    if (position > now->position_bytes || !now->peer_owes)
        now->quiet_since_ms = now_ms;
    now->position_bytes = position;
    now->peer_owes = !now->paused || queued > 0;
}

int transfer_look(struct transfer *transfer, uint64_t now_ms)
{
    struct transfer_state *now = &transfer->now;
    const struct call *call = now->call;

    if (now->failure || now_ms < now->looked_ms + LOOK_GAP_MIN_MS)
        return now->failure;
    now->looked_ms = now_ms;
    note_progress(transfer, now_ms);
    if (call->go_on && !call->go_on(call->context, now->moved_bytes))
        return -EINTR;
    return now_ms - now->quiet_since_ms > call->patience_ms ? -ETIMEDOUT : 0;
}

uint64_t transfer_due_ms(const struct transfer *transfer)
{
    const struct transfer_state *now = &transfer->now;
    uint64_t due_ms = now->started ? now->looked_ms + LOOK_GAP_MAX_MS : clock_ms() + LOOKUP_POLL_MS;

    return can_resume(now) ? min_u64(due_ms, now->resume_ms) : due_ms;
}
