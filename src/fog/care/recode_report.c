/* What users ask about coding. */
#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

#include "edgefs/fog/asks/browse.h"
#include "edgefs/fog/care/healer_parts.h"
#include "edgefs/fog/catalog/shards.h"
#include "edgefs/net/json.h"

json_t *recode_status(const struct healer *healer)
{
    const struct coding_report *report = &healer->coding;
    json_t *status = json_pack("{sI sI sI sn}", "blocks_coded", (json_int_t)report->coded_blocks,
                               "blocks_to_convert", (json_int_t)report->pending_blocks, "blocks_not_coded",
                               (json_int_t)report->hindered_blocks, "why_not_coded");

    if (report->why.text[0])
        json_set_bytes(status, "why_not_coded", bytes_of(report->why.text));
    return status;
}

static void add_layout(const struct healer *healer, struct txn *txn, const struct object *block,
                       const struct field *field, struct buffer *out)
{
    struct policy policy = object_policy(txn, block->stream, healer->station->min_replicas);
    AUTO_LODGING lodging = shards_lodging(txn, buffer_bytes(&block->layout));
    const struct dispersal *coded = lodging.dispersals;
    bool is_done = coded && verdict_is_done(&policy, &lodging);

    if (coded)
        buffer_printf(out, "%scoded %" PRIu32 "+%" PRIu32, lodging.set_count ? "partly " : "",
                      coded->data_shards, coded->count - coded->data_shards);
    else
        buffer_printf(out, "replicated");
    if (is_done || (!coded && policy.data_shards == 0))
        return;
    struct verdict verdict = recode_judge(healer, txn, block, &policy, field, &(uint64_t){1});

    buffer_printf(out, ": ");
    verdict_add_reason(out, &verdict, &policy);
}

int healer_answer_layout(struct exchange *exchange)
{
    struct station *station = exchange->station;
    AUTO_FIELD field = ward_survey(station->healer);
    WITH_SNAPSHOT(txn, station->catalog);
    AUTO_OBJECT block = {0};

    TRY(browse_load(exchange, &txn, &block));
    if (!S_ISREG(block.state.mode))
        return error_set(&exchange->error, -ENODATA, "it has no such attribute");
    add_layout(station->healer, &txn, &block, &field, &exchange->text);
    return txn_status(&txn, &exchange->error);
}
