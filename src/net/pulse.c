#include "edgefs/net/pulse.h"

#include <errno.h>

#include "edgefs/net/ask.h"
#include "edgefs/net/node.h"

void card_put(struct buffer *out, const struct card *card)
{
    put_id(out, card->id);
    put_uint(out, card->incarnation);
    put_uint(out, card->joined);
    put_uint(out, card->realm);
    put_uint(out, card->buddies);
    put_bytes(out, bytes_of(card->name));
    put_bytes(out, bytes_of(card->address.text));
    put_uint(out, card->removed);
}

static bool get_card(struct reader *in, struct card *card)
{
    struct error error;

    *card = (struct card){.id = get_id(in)};
    card->incarnation = get_uint(in);
    card->joined = get_uint_upto(in, INT64_MAX);
    card->realm = get_uint(in);
    card->buddies = (uint32_t)get_uint_upto(in, BUDDIES_MAX);
    struct bytes name = get_bytes(in);
    AUTO_FREE char *address = bytes_to_text(get_bytes(in));

    card->removed = get_uint_upto(in, 1);
    if (heartbeat_set_name(card->name, name, "name", &error) < 0 ||
        address_parse(address, &card->address, &error) < 0)
        in->failed = true;
    return !in->failed;
}

bool card_next(struct reader *in, struct card *card)
{
    return reader_more(in) && get_card(in, card);
}

bool card_supersedes(const struct card *card, const struct card *known)
{
    if (card->incarnation != known->incarnation)
        return card->incarnation > known->incarnation;
    if (card->removed != known->removed)
        return card->removed;
    return address_is_wildcard(&known->address) && !address_is_wildcard(&card->address);
}

bool title_supersedes(const struct title *title, const struct title *known)
{
    if (title->term != known->term)
        return title->term > known->term;
    return title->owner.run != known->owner.run ? title->owner.run > known->owner.run
                                                : title->owner.serial > known->owner.serial;
}

bool title_equal(const struct title *a, const struct title *b)
{
    return a->realm == b->realm && a->term == b->term && id_equal(a->owner, b->owner);
}

void title_put(struct buffer *out, const struct title *title)
{
    put_uint(out, title->realm);
    put_uint(out, title->term);
    put_id(out, title->owner);
    put_bytes(out, bytes_of(title->home));
}

bool title_get(struct reader *in, struct title *title)
{
    struct error error;

    *title = (struct title){.realm = get_uint_upto(in, INT64_MAX)};
    title->term = get_uint_upto(in, TERM_MAX);
    title->owner = get_id(in);
    if (heartbeat_set_name(title->home, get_bytes(in), "name", &error) < 0)
        in->failed = true;
    return !in->failed;
}

void report_put(struct buffer *out, const struct report *report)
{
    put_id(out, report->fog);
    put_uint(out, report->up);
    put_bytes(out, report->bulletin);
}

bool report_next(struct reader *in, struct report *report)
{
    if (!reader_more(in))
        return false;
    report->fog = get_id(in);
    report->up = get_uint_upto(in, 1);
    report->bulletin = get_bytes(in);
    in->failed |= report->bulletin.size > BULLETIN_MAX_BYTES;
    return !in->failed;
}

void pulse_put(struct buffer *out, const struct pulse *pulse)
{
    put_uint(out, PROTOCOL_VERSION);
    put_id(out, pulse->cluster);
    card_put(out, &pulse->sender);
    put_fixed64(out, pulse->digest);
    put_bytes(out, pulse->cards);
    put_bytes(out, pulse->titles);
    put_uint(out, pulse->for_column);
    put_uint(out, pulse->wait_ms);
    put_uint(out, pulse->incarnation);
    put_uint(out, pulse->cursor);
    put_bytes(out, pulse->reports);
    put_bytes(out, pulse->topic);
}

int pulse_get(struct bytes whole, struct pulse *pulse)
{
    struct reader in = {whole};
    struct card card;
    struct title title;
    struct report report;

    if (get_uint(&in) != PROTOCOL_VERSION)
        return in.failed ? -EBADMSG : -EPROTO;
    pulse->cluster = get_id(&in);
    get_card(&in, &pulse->sender);
    pulse->digest = get_fixed64(&in);
    pulse->cards = get_bytes(&in);
    pulse->titles = get_bytes(&in);
    pulse->for_column = get_uint_upto(&in, 1);
    pulse->wait_ms = get_uint_upto(&in, WAIT_MAX_MS);
    pulse->incarnation = get_uint(&in);
    pulse->cursor = get_uint(&in);
    pulse->reports = get_bytes(&in);
    pulse->topic = get_bytes(&in);
    TRY(reader_finish(&in));

    for (in = (struct reader){pulse->cards}; card_next(&in, &card);)
        continue;
    TRY(reader_finish(&in));
    for (in = (struct reader){pulse->titles}; reader_more(&in) && title_get(&in, &title);)
        continue;
    TRY(reader_finish(&in));
    for (in = (struct reader){pulse->reports}; report_next(&in, &report);)
        continue;
    return reader_finish(&in);
}
