/* The side of the heartbeat that polls: one thread, with a call open to each neighbour and buddy. */
#include <errno.h>
#include <string.h>
#include <utlist.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/cluster/members_parts.h"
#include "edgefs/net/ask.h"

/* Lets news gather between two answers of one fog. */
#define POLL_PAUSE_MS 100
#define RETRY_MS 250
#define LOOK_EVERY_MS 50
#define PATIENCE_LEAST_MS 1000

struct line {
    struct id fog; /* unset for an address of --join */
    struct address address;
    bool as_buddy;
    bool wanted, busy, answered_once;
    uint64_t started_ms, next_ms;
    uint64_t incarnation, cursor;
    uint64_t their_digest;
    struct error complaint; /* the last that was logged */
    struct buffer body;
    struct bytes whole_body;
    struct call call;
    struct line *next;
};

static void want_line(struct line **lines, struct id fog, const struct address *address, bool as_buddy)
{
    struct line *line;

    LL_FOREACH (*lines, line)
        if (id_equal(line->fog, fog) && line->as_buddy == as_buddy &&
            strcmp(line->address.text, address->text) == 0)
            break;
    if (!line) {
        line = NEW(struct line);
        *line = (struct line){.fog = fog, .address = *address, .as_buddy = as_buddy};
        LL_PREPEND(*lines, line);
    }
    line->wanted = true;
}

static void choose_lines(struct members *members, struct line **lines)
{
    bool alone = true;

    for (struct line *line = *lines; line; line = line->next)
        line->wanted = false;
    for (size_t i = 0; i < members->count && !members->stopping; i++) {
        const struct peer *peer = &members->fellows[i].peer;

        alone &= peer->role == OVERLAY_SELF || !peer->up;
        if (peer->role == OVERLAY_NEIGHBOUR || peer->role == OVERLAY_BUDDY)
            want_line(lines, peer->card.id, &peer->card.address, peer->role == OVERLAY_BUDDY);
    }
    /* Also after a move: the addresses of --join may be right when those in the list are not. */
    for (size_t i = 0; alone && i < members->config.join.count && !members->stopping; i++)
        want_line(lines, NO_ID, &members->config.join.items[i], false);

    while (*lines) {
        struct line *line = *lines;
        if (line->wanted || line->busy) {
            lines = &line->next;
            continue;
        }
        *lines = line->next;
        call_free(&line->call);
        buffer_free(&line->body);
        free(line);
    }
}

static bool line_goes_on(void *context, uint64_t moved_bytes)
{
    (void)moved_bytes;
    return ((const struct line *)context)->wanted;
}

static void start_poll(struct members *members, struct line *line, struct flight *flight)
{
    const struct fellow *fellow = members_find(members, line->fog);
    uint64_t heartbeat_ms = members->config.heartbeat_ms;
    bool is_steady = fellow && line->answered_once && !fellow->link_failed && !fellow->blamed_ms;
    AUTO_BUFFER topic = {0};
    AUTO_BUFFER cards = {0};
    AUTO_BUFFER titles = {0};

    if (fellow && members->topic.ask) {
        WITHOUT_LOCK(&members->lock);
        members->topic.ask(members->topic.context, line->fog, line->as_buddy, &topic);
    }
    struct pulse poll = members_pulse(members);

    if (line->their_digest != poll.digest) {
        members_put_cards(members, &cards);
        members_put_titles(members, &titles);
    }
    poll.titles = buffer_bytes(&titles);
    poll.cards = buffer_bytes(&cards);
    poll.for_column = line->as_buddy;
    poll.wait_ms = is_steady ? min_u64(heartbeat_ms, WAIT_MAX_MS) : 0;
    poll.incarnation = line->incarnation;
    poll.cursor = line->cursor;
    poll.topic = buffer_bytes(&topic);
    line->body.size = 0;
    pulse_put(&line->body, &poll);
    line->whole_body = buffer_bytes(&line->body);

    /* Well within three heartbeats, so that a stand-in speaks for a buddy's column before that seems down. */
    call_free(&line->call);
    line->call = (struct call){
        .to = &line->address,
        .method = "POST",
        .target = PULSE_ROUTE,
        .parts = &line->whole_body,
        .part_count = 1,
        .patience_ms = poll.wait_ms + max_u64(heartbeat_ms / 2, PATIENCE_LEAST_MS),
        .reply_max_bytes = PULSE_MAX_BYTES,
        .go_on = line_goes_on,
        .context = line,
    };
    line->started_ms = clock_ms();
    line->busy = true;
    flight_add(flight, &line->call, UINT64_MAX);
}

static void keep_up(struct members *members, struct fellow *fellow)
{
    fellow->up_until_ms = clock_ms() + MISSED_BEATS * members->config.heartbeat_ms;
    fellow->blamed_ms = 0;
}

/* A fog's own word counts, and a buddy's for the rest of its column. */
static void take_reports(struct members *members, const struct line *line, const struct pulse *answer)
{
    const struct overlay *overlay = &members->circle->overlay;
    struct fellow *sender = members_find(members, answer->sender.id);
    size_t column = overlay_column_of(overlay, (size_t)(sender - members->fellows));
    struct report report;

    for (struct reader in = {answer->reports}; report_next(&in, &report);) {
        struct fellow *fellow = members_find(members, report.fog);
        if (!fellow)
            continue;
        /* Kept even for one that this fog polls itself, as a stand-in soon becomes a stranger again. */
        fellow->reported = true;
        fellow->vouched = report.up;
        if (fellow != sender && fellow->peer.role != OVERLAY_STRANGER)
            continue;
        fellow->up_until_ms = report.up ? fellow->up_until_ms : 0;
        members_set_bulletin(members, fellow, report.bulletin);
    }
    sender->link_failed = sender->link_silent = false;
    keep_up(members, sender);
    for (size_t i = column; line->as_buddy && i < members->count; i += overlay_columns(overlay))
        if (members->fellows[i].peer.role == OVERLAY_STRANGER && members->fellows[i].vouched)
            keep_up(members, &members->fellows[i]);
}

static int take_answer(struct members *members, struct line *line)
{
    struct call *call = &line->call;
    struct pulse answer;

    TRY(call->result);
    if (call->status >= 400)
        return -EPROTO;
    if (pulse_get(buffer_bytes(&call->reply), &answer) < 0 || answer.sender.joined == 0)
        return error_set(&call->error, -EPROTO, "%s is no fog of this version of edgefs", line->address.text);
    TRY(members_meet(members, &answer, address_endpoint(&line->address).host, &call->error));
    members_review(members);
    line->their_digest = answer.digest;
    if (!members_find(members, line->fog))
        return 0;
    if (!id_equal(answer.sender.id, line->fog))
        return error_set(&call->error, -ESTALE, "another fog, %s, answers at %s", answer.sender.name,
                         line->address.text);

    take_reports(members, line, &answer);
    /* Reports that were made for another overlay may have left somebody out. */
    line->incarnation = answer.digest == members->circle->digest ? answer.incarnation : 0;
    line->cursor = answer.cursor;
    if (answer.topic.size && members->topic.hear) {
        WITHOUT_LOCK(&members->lock);
        members->topic.hear(members->topic.context, line->fog, line->as_buddy, answer.topic);
    }
    return 0;
}

static void end_poll(struct members *members, struct line *line)
{
    int result = line->wanted ? take_answer(members, line) : 0;
    struct fellow *fellow = members_find(members, line->fog);

    if (result < 0 && fellow) {
        if (!fellow->link_failed && !fellow->peer.up)
            fellow->change = ++members->changes; /* only now is it known to be down */
        fellow->link_failed = true;
        fellow->link_silent = result == -ETIMEDOUT || result == -EHOSTUNREACH;
    }
    /* That a member is down is logged by itself; a refusal, or a failure to join, would go unseen. */
    if (result < 0 && (!fellow || line->call.result == 0) &&
        strcmp(line->complaint.text, line->call.error.text) != 0) {
        line->complaint = line->call.error;
        log_warning("cannot %s: %s", fellow ? "hear from a fog" : "join yet", line->complaint.text);
    }
    if (!line->answered_once && (fellow || result < 0)) {
        members->first_polls++;
        condition_wake(&members->changed);
    }
    line->answered_once = true;
    line->busy = false;
    line->next_ms = result < 0 || !fellow ? clock_ms() + RETRY_MS : line->started_ms + POLL_PAUSE_MS;
    call_free(&line->call);
}

void *members_poll_others(void *argument)
{
    struct members *members = argument;
    struct flight *flight = flight_open(members->config.client);
    struct line *lines = NULL;
    WITH_LOCK(&members->lock);

    for (choose_lines(members, &lines); lines || !members->stopping; choose_lines(members, &lines)) {
        bool any_busy = false;

        for (struct line *line = lines; line; line = line->next) {
            if (!line->busy && clock_ms() >= line->next_ms)
                start_poll(members, line, flight);
            any_busy |= line->busy;
        }
        if (any_busy) {
            WITHOUT_LOCK(&members->lock);
            flight_pump(flight, LOOK_EVERY_MS);
        } else if (!members->stopping) {
            condition_wait(&members->changed, &members->lock,
                           lines ? clock_ms() + LOOK_EVERY_MS : NO_DEADLINE);
        }
        for (struct line *line = lines; line; line = line->next)
            if (line->busy && line->call.done)
                end_poll(members, line);
        members_review(members);
    }
    flight_close(flight);
    return NULL;
}
