/* Makes /log of a million appends, each a piece of its own. A mount would join those that come this fast. */
#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

#include "edgefs/base/log.h"
#include "edgefs/net/ask.h"
#include "edgefs/net/client.h"
#include "edgefs/net/news.h"

#define APPENDS 1000000
#define APPENDS_PER_BATCH 4000
#define PATIENCE_MS 60000

static int commit(struct client *client, const struct address *fog, const struct ask *ask, struct bytes data,
                  struct error *error)
{
    AUTO_BUFFER encoded = {0};
    AUTO_ITEM item = {0};
    struct news_head head;

    ask_put(&encoded, ask);
    const struct bytes parts[] = {buffer_bytes(&encoded), data};
    AUTO_CALL call = {fog, "POST", ASK_ROUTE, .parts = parts, .part_count = 2, .patience_ms = PATIENCE_MS};

    if (client_call(client, &call) < 0 || call.status != 200)
        return error_set(error, -EIO, "%s", call.error.text);
    struct reader in = {buffer_bytes(&call.reply)};

    if (news_open(&in, &head) < 0 || head.status < 0)
        return error_set(error, -EIO, "the fog does not take the batch");
    while (news_next(&in, &item))
        if (item.kind == NEWS_REFUSED)
            return error_set(error, item.status, "%.*s", (int)item.name.size, item.name.data);
    return 0;
}

static int make_log(struct client *client, const struct address *fog, struct error *error)
{
    AUTO_BUFFER trail = {0};
    AUTO_BUFFER records = {0};
    AUTO_BUFFER data = {0};
    uint64_t run = id_draw();
    struct record record = {RECORD_CREATE,
                            .run = run,
                            .seq = 1,
                            .first_seq = 1,
                            .realm = ROOT_REALM,
                            .lane_count = 1,
                            .lanes = {ROOT_LANE},
                            .node = {{run, 1}, 0, run}};
    struct ask ask = {ASK_COMMIT, .realm = ROOT_REALM, .run = run};

    trail_add(&trail, &(struct step){record.node.id, bytes_of("log"), S_IFREG | 0644});
    record.trail = buffer_bytes(&trail);
    record_put(&records, &record);
    record.kind = RECORD_APPEND;
    for (uint64_t line = 1; line <= APPENDS; line++) {
        size_t start = data.size;

        buffer_printf(&data, "%099" PRIu64 "\n", line);
        record.first_seq = ++record.seq;
        record.offset += record.length;
        record.length = data.size - start;
        record.checksum = checksum_of(bytes_after(buffer_bytes(&data), start));
        record_put(&records, &record);
        if (line % APPENDS_PER_BATCH > 0)
            continue;
        ask.body = buffer_bytes(&records);
        TRY(commit(client, fog, &ask, buffer_bytes(&data), error));
        records.size = data.size = 0;
    }
    return 0;
}

int main(int argc, char **argv)
{
    struct address fog;
    struct error error;

    if (argc != 2) {
        log_error("usage: appender HOST:PORT");
        return 2;
    }
    struct client *client = client_open();
    int result = address_parse(argv[1], &fog, &error);

    if (result == 0)
        result = make_log(client, &fog, &error);
    if (result < 0)
        log_error("%s", error.text);
    client_close(client);
    return result < 0;
}
