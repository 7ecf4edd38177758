#include "edgefs/fog/asks/describe.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/asks/browse.h"
#include "edgefs/fog/asks/digests.h"
#include "edgefs/fog/care/healer.h"
#include "edgefs/fog/coding/standing.h"

void describe_add_time(struct buffer *out, int64_t time_ns)
{
    struct tm parts = clock_calendar_of(time_ns);
    int64_t fraction_ns = (time_ns % NS_PER_S + NS_PER_S) % NS_PER_S;

    buffer_printf(out, "%04d-%02d-%02dT%02d:%02d:%02d", parts.tm_year + 1900, parts.tm_mon + 1, parts.tm_mday,
                  parts.tm_hour, parts.tm_min, parts.tm_sec);
    if (fraction_ns)
        buffer_printf(out, ".%09" PRId64, fraction_ns);
    buffer_printf(out, "Z");
}

static int describe_times(struct txn *txn, const struct object *stream, bool first, struct buffer *out)
{
    DB_QUERY(row, txn->db,
             "SELECT count(*), iif(?, min(mtime), max(mtime)) FROM nodes WHERE stream = ? AND seq > 0", first,
             stream->key);

    if (!db_next(&row) || db_take_int(&row) == 0)
        return -ENODATA;
    describe_add_time(out, db_take_int(&row));
    return 0;
}

static int describe_stream(struct exchange *exchange, struct txn *txn, const struct object *stream)
{
    struct bytes name = exchange->ask.name;
    struct buffer *out = &exchange->text;

    if (bytes_are(name, "owner"))
        buffer_printf(out, "%s", exchange->station->name);
    else if (bytes_are(name, "version"))
        buffer_printf(out, "%" PRIu64, stream->revision);
    else if (bytes_are(name, "count"))
        buffer_printf(out, "%" PRId64,
                      DB_INT(txn->db, "SELECT sum(blocks) FROM tallies WHERE stream = ?", stream->key));
    else if (bytes_are(name, "first_time") || bytes_are(name, "last_time"))
        return describe_times(txn, stream, bytes_are(name, "first_time"), out);
    else
        return -ENODATA;
    return 0;
}

static int describe_block(struct exchange *exchange, struct txn *txn, const struct object *block)
{
    struct roster *roster = exchange->station->relay.roster;
    struct bytes name = exchange->ask.name;
    struct buffer *out = &exchange->text;
    AUTO_LODGING lodging = shards_lodging(txn, buffer_bytes(&block->layout));
    size_t count;
    AUTO_FREE struct edge_set *sets = lodging_all_sets(&lodging, &count);

    if (bytes_are(name, "seq"))
        buffer_printf(out, "%" PRIu64, block->seq);
    else if (bytes_are(name, "replicas"))
        roster_add_names(roster, sets, count, out);
    else if (bytes_are(name, "achieved"))
        buffer_printf(out, "%.15g", standing_achieved(roster, &lodging));
    else
        return -ENODATA;
    return 0;
}

int describe_answer(struct exchange *exchange)
{
    if (bytes_are(exchange->ask.name, "md5"))
        return digests_add(exchange->station, exchange->ask.node, &exchange->text, &exchange->error);
    if (bytes_are(exchange->ask.name, "layout"))
        return healer_answer_layout(exchange);

    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_OBJECT object = {0};

    TRY(browse_load(exchange, &txn, &object));
    int result = S_ISDIR(object.state.mode) ? describe_stream(exchange, &txn, &object)
                                            : describe_block(exchange, &txn, &object);

    TRY(txn_status(&txn, &exchange->error));
    return result < 0 ? error_set(&exchange->error, result, "it has no such attribute") : 0;
}
