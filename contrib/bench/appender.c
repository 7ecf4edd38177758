/*
 * Fills a cluster without a mount. Given only the fog, it makes /log of a million appends, each a piece of
 * its own: a mount would join those that come this fast. Given a count, it appends that many blocks to a new
 * /s.
 */
#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/net/ask.h"
#include "edgefs/net/client.h"
#include "edgefs/net/news.h"

#define APPENDS 1000000
#define LINE_BYTES 100
#define BLOCKS_PER_SITE 10
#define BATCH_ENOUGH_RECORDS 4000
#define PATIENCE_MS 60000

struct writer {
    struct client *client;
    struct address fog;
    uint64_t run, seq;
    struct buffer records, data;
    struct error error;
};

static int commit(struct writer *writer)
{
    const struct ask ask = {ASK_COMMIT, .realm = ROOT_REALM, .run = writer->run,
                            .body = buffer_bytes(&writer->records)};
    AUTO_BUFFER encoded = {0};
    AUTO_ITEM item = {0};
    struct news_head head;

    ask_put(&encoded, &ask);
    const struct bytes parts[] = {buffer_bytes(&encoded), buffer_bytes(&writer->data)};
    AUTO_CALL call = {&writer->fog,   "POST",          ASK_ROUTE,
                      .parts = parts, .part_count = 2, .patience_ms = PATIENCE_MS};

    if (client_call(writer->client, &call) < 0 || call.status != 200)
        return error_set(&writer->error, -EIO, "%s", call.error.text);
    struct reader in = {buffer_bytes(&call.reply)};

    if (news_open(&in, &head) < 0 || head.status < 0)
        return error_set(&writer->error, -EIO, "the fog does not take the batch");
    while (news_next(&in, &item))
        if (item.kind == NEWS_REFUSED)
            return error_set(&writer->error, item.status, "%.*s", (int)item.name.size, item.name.data);
    writer->records.size = writer->data.size = 0;
    return 0;
}

/* Adds a record about the end of a trail. An append gets the line that has this number. */
static int add(struct writer *writer, struct record record, const struct buffer *trail, uint64_t line)
{
    size_t start = writer->data.size;
    struct trail_end end;

    record.trail = buffer_bytes(trail);
    trail_split(record.trail, &end);
    record.run = writer->run;
    record.seq = record.first_seq = ++writer->seq;
    record.realm = ROOT_REALM;
    record.lanes[record.lane_count++] = ROOT_LANE;
    record.node = (struct basis){end.last.id, 0, writer->run};
    if (record.kind == RECORD_APPEND) {
        buffer_printf(&writer->data, "%0*" PRIu64 "\n", LINE_BYTES - 1, line);
        record.length = writer->data.size - start;
        record.checksum = checksum_of(bytes_after(buffer_bytes(&writer->data), start));
    }
    record_put(&writer->records, &record);
    return writer->seq % BATCH_ENOUGH_RECORDS == 0 ? commit(writer) : 0;
}

static int create(struct writer *writer, struct buffer *trail, const char *name, uint32_t mode)
{
    trail_add(trail, &(struct step){{writer->run, writer->seq + 1}, bytes_of(name), mode});
    return add(writer, (struct record){RECORD_CREATE}, trail, 0);
}

static int make_log(struct writer *writer)
{
    AUTO_BUFFER trail = {0};

    TRY(create(writer, &trail, "log", S_IFREG | 0644));
    for (uint64_t line = 1; line <= APPENDS; line++)
        TRY(add(writer, (struct record){RECORD_APPEND, .offset = (line - 1) * LINE_BYTES}, &trail, line));
    return commit(writer);
}

static int make_stream(struct writer *writer, uint64_t count)
{
    AUTO_BUFFER trail = {0};

    TRY(create(writer, &trail, "s", S_IFDIR | 0755));
    size_t stream_size = trail.size;

    for (uint64_t number = 0; number < count; number++) {
        AUTO_FREE char *name = text_format("%07" PRIu64, number);
        AUTO_FREE char *site = text_format("%" PRIu64, number / BLOCKS_PER_SITE);

        trail.size = stream_size;
        TRY(create(writer, &trail, name, S_IFREG | 0644));
        TRY(add(writer, (struct record){RECORD_APPEND}, &trail, number));
        TRY(add(writer, (struct record){RECORD_SET_PROP, .key = bytes_of("site"), .value = bytes_of(site)},
                &trail, 0));
    }
    return commit(writer);
}

int main(int argc, char **argv)
{
    struct writer writer = {.run = id_draw()};
    uint64_t count = 0;

    if (argc != 2 && (argc != 3 || text_to_uint(bytes_of(argv[2]), &count) < 0)) {
        log_error("usage: appender HOST:PORT [BLOCKS]");
        return 2;
    }
    writer.client = client_open();
    int result = address_parse(argv[1], &writer.fog, &writer.error);

    if (result == 0)
        result = argc == 2 ? make_log(&writer) : make_stream(&writer, count);
    if (result < 0)
        log_error("%s", writer.error.text);
    client_close(writer.client);
    buffer_free(&writer.records);
    buffer_free(&writer.data);
    return result < 0;
}
