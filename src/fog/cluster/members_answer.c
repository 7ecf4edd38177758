/* The side of the heartbeat that is polled, and what both sides do with a pulse. */
#include <errno.h>
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/cluster/members_parts.h"
#include "edgefs/net/ask.h"

static int check_sender(struct members *members, const struct pulse *pulse, struct error *error)
{
    const struct card *sender = &pulse->sender;

    if (id_is_set(pulse->cluster) && id_is_set(members->cluster) &&
        !id_equal(pulse->cluster, members->cluster))
        return error_set(error, -EEXIST,
                         "fogs %s and %s belong to different clusters; one that replaces a root needs --join",
                         sender->name, members->config.self.name);
    if (!id_is_set(pulse->cluster) && !id_is_set(members->cluster))
        return error_set(error, -EAGAIN, "fog %s has not joined a cluster itself yet",
                         members->config.self.name);
    if (id_equal(sender->id, members->config.self.id))
        return error_set(error, -EEXIST, "fog %s has called itself, or a copy of its own data directory",
                         sender->name);
    for (size_t i = 0; sender->joined == 0 && i < members->count; i++) {
        const struct peer *peer = &members->fellows[i].peer;
        if (peer->up && !id_equal(peer->card.id, sender->id) && strcmp(peer->card.name, sender->name) == 0)
            return error_set(error, -EEXIST,
                             "the cluster has a fog named %s already; give this one another --name",
                             sender->name);
    }
    return 0;
}

/*
 * The others know of a start that this fog has forgotten: its list was lost, or restored from a backup. Or
 * they have removed it, and here it is.
 */
static void outdo(struct members *members, const struct card *known)
{
    struct card self = members_self(members)->peer.card;

    if (known->incarnation < self.incarnation ||
        (known->incarnation == self.incarnation && known->joined == self.joined && !known->removed))
        return;
    self.incarnation = known->incarnation + 1;
    self.joined = known->joined;
    members_merge(members, &self);
}

int members_meet(struct members *members, struct pulse *pulse, const char *host, struct error *error)
{
    struct card card;

    TRY(check_sender(members, pulse, error));
    if (address_is_wildcard(&pulse->sender.address))
        pulse->sender.address = address_of_endpoint(host, address_endpoint(&pulse->sender.address).port);
    if (pulse->sender.joined == 0)
        return 0; /* a newcomer takes its place once it has the list */
    pulse->sender.removed = false;
    if (!members_merge(members, &pulse->sender))
        return error_set(error, -ENOSPC, "the cluster has %d fogs, which is the most", FOGS_MAX);
    for (struct reader in = {pulse->cards}; card_next(&in, &card);) {
        if (id_equal(card.id, members->config.self.id))
            outdo(members, &card);
        else if (card.joined > 0)
            members_merge(members, &card);
    }
    members_merge_titles(members, pulse->titles);
    members->cluster = pulse->cluster;

    card = members_self(members)->peer.card;
    if (card.joined == 0) {
        card.joined = members->fellows[members->count - 1].peer.card.joined + 1;
        card.incarnation++;
        members_merge(members, &card);
    }
    return 0;
}

struct pulse members_pulse(struct members *members)
{
    return (struct pulse){.cluster = members->cluster,
                          .sender = members_self(members)->peer.card,
                          .digest = members->circle->digest};
}

static void add_reports(struct members *members, const struct pulse *poll, struct buffer *out)
{
    uint64_t since = poll->incarnation == members_self(members)->peer.card.incarnation ? poll->cursor : 0;

    for (size_t i = 0; i < members->count; i++) {
        const struct fellow *fellow = &members->fellows[i];
        const struct peer *peer = &fellow->peer;

        /* Not having heard from a newcomer yet is no reason to call it down. */
        bool is_known = peer->up || fellow->link_failed;

        if (fellow->change > since && is_known &&
            (peer->role == OVERLAY_SELF || (poll->for_column && peer->role == OVERLAY_NEIGHBOUR)))
            report_put(out, &(struct report){peer->card.id, peer->up, buffer_bytes(&peer->bulletin)});
    }
}

static bool tell_topic(struct members *members, const struct pulse *poll, struct buffer *out)
{
    WITHOUT_LOCK(&members->lock);

    out->size = 0;
    return members->topic.tell &&
           members->topic.tell(members->topic.context, poll->for_column, poll->topic, out);
}

/* Waits until there is something to tell, or a heartbeat is due. */
static void compose(struct members *members, const struct pulse *poll, struct buffer *out)
{
    uint64_t deadline_ms = clock_ms() + poll->wait_ms;
    AUTO_BUFFER topic = {0};
    AUTO_BUFFER reports = {0};
    AUTO_BUFFER cards = {0};
    AUTO_BUFFER titles = {0};

    for (;;) {
        uint64_t nudges = members->nudges;
        bool has_topic = poll->digest == members->circle->digest && tell_topic(members, poll, &topic);

        add_reports(members, poll, &reports);
        if (has_topic || reports.size || poll->digest != members->circle->digest || members->stopping ||
            clock_ms() >= deadline_ms)
            break;
        if (nudges == members->nudges)
            condition_wait(&members->changed, &members->lock, deadline_ms);
    }
    struct pulse answer = members_pulse(members);

    if (poll->digest != answer.digest) {
        members_put_cards(members, &cards);
        members_put_titles(members, &titles);
    }
    answer.titles = buffer_bytes(&titles);
    answer.cards = buffer_bytes(&cards);
    answer.incarnation = answer.sender.incarnation;
    answer.cursor = members->changes;
    answer.reports = buffer_bytes(&reports);
    answer.topic = poll->digest == answer.digest ? buffer_bytes(&topic) : NO_BYTES;
    pulse_put(out, &answer);
}

void members_answer_poll(void *context, struct request *request)
{
    struct members *members = context;
    AUTO_BUFFER answer = {0};
    struct pulse poll;
    struct error error;
    int result = pulse_get(request_body(request), &poll);

    if (result < 0) {
        request_fail(request, result, "that is no heartbeat of version %d of the edgefs protocol",
                     PROTOCOL_VERSION);
        return;
    }
    WITH_LOCK(&members->lock);

    result = members_meet(members, &poll, request_peer(request), &error);
    if (result < 0) {
        request_fail(request, result, "%s", error.text);
        return;
    }
    members_review(members);
    compose(members, &poll, &answer);
    request_reply(request, 200, "application/octet-stream", &answer);
}
