/* What passes between a mount and its fog. */
#include <sys/stat.h>

#include "edgefs/net/ask.h"
#include "edgefs/net/news.h"
#include "fuzz.h"

static bool recode_ask(struct bytes input, struct buffer *out)
{
    struct ask ask;
    size_t size;

    if (ask_measure(input, &size) < 0 || size != input.size || ask_get(input, &ask) < 0)
        return false;
    CHECK(ask.kind > 0 && ask.kind < ASK_KINDS && ask.wait_ms <= WAIT_MAX_MS && ask.length <= READ_MAX_BYTES);
    ask_put(out, &ask);
    return true;
}

static void check_trail(struct bytes trail)
{
    AUTO_BUFFER path = {0};
    struct trail_end end;
    struct bytes name = NO_BYTES;

    if (!trail_split(trail, &end))
        return;
    trail_add_path(&path, trail);
    for (struct bytes rest = buffer_bytes(&path); rest.size;) {
        bytes_cut(&rest, '/', &name);
        CHECK(name_is_valid(name));
    }
    CHECK_BYTES(name, end.last.name);
    CHECK(trail_is_valid(end.above));
}

static bool recode_records(struct bytes input, struct buffer *out)
{
    struct reader in = {input};
    struct record record;

    while (reader_more(&in) && record_get(&in, &record)) {
        CHECK(record.offset <= FILE_MAX_BYTES && record.length <= FILE_MAX_BYTES - record.offset);
        CHECK(record.first_seq > 0 && record.first_seq <= record.seq);
        check_trail(record.trail);
        check_trail(record.from);
        record_put(out, &record);
    }
    return reader_finish(&in) == 0;
}

static bool recode_locks(struct bytes input, struct buffer *out)
{
    struct reader in = {input};
    struct lock_range range;

    while (lock_range_next(&in, &range))
        lock_range_put(out, &range);
    return reader_finish(&in) == 0;
}

/* Bodies are also tried bare, or hardly any change to one would leave the sizes around it right. */
static bool run_ask(struct bytes input)
{
    bool is_ask = fuzz_round_trip(recode_ask, input);
    bool is_batch = fuzz_round_trip(recode_records, input);

    return fuzz_round_trip(recode_locks, input) || is_ask || is_batch;
}

static void sow_ask(struct buffer *seeds)
{
    AUTO_BUFFER seed = {0};

    ask_put(&seed, &(struct ask){ASK_LOOKUP, .realm = ROOT_REALM, .node = ROOT_ID, .name = RAW("cams")});
    fuzz_sow(seeds, &seed);
    fuzz_add_records(&seed, 0);
    fuzz_sow(seeds, &seed);
    lock_range_put(&seed, &(struct lock_range){1, 200, true});
    fuzz_sow(seeds, &seed);
}

const struct fuzz_target fuzz_ask = {"ask", run_ask, sow_ask};

static bool recode_news(struct bytes input, struct buffer *out)
{
    struct reader in = {input};
    struct news_head head = {0};
    AUTO_ITEM item = {0};

    if (news_open(&in, &head) < 0)
        return false;
    CHECK(head.status <= 0);
    news_put_head(out, &head);
    while (news_next(&in, &item)) {
        CHECK(item.kind != NEWS_ENTRY || name_is_valid(item.name));
        news_put(out, &item);
    }
    CHECK_INT(reader_finish(&in), 0); /* nobody may act on half of an answer */
    return true;
}

static bool run_news(struct bytes input)
{
    return fuzz_round_trip(recode_news, input);
}

static void sow_news(struct buffer *seeds)
{
    AUTO_BUFFER seed = {0};

    for (enum news_kind kind = NEWS_NODE; kind < NEWS_KINDS; kind++) {
        news_put_head(&seed, &(struct news_head){.cluster = {5, 6}, .tick = 300});
        news_put(&seed, &(struct news_item){kind, ROOT_ID, .name = RAW("a"), .state.mode = S_IFREG});
        fuzz_sow(seeds, &seed);
    }
}

const struct fuzz_target fuzz_news = {"news", run_news, sow_news};
