/*
 * Finds the blocks that should be coded, or be replicas again, and takes them one step at a time. As with
 * repair, what is left to do is always what the catalog and the roster say.
 */
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/care/healer_parts.h"

/* For each direction. The next survey finds the rest. */
#define QUEUE_MAX_BLOCKS 1024

/* Surveys are this far apart, and take no more than this share of the thread's processor time. */
#define SURVEY_GAP_MS 500
#define SURVEY_GAP_MAX_MS 30000
#define SURVEY_SHARE 20

/* Nothing announces that an edge has room again, or that a failure has passed. */
#define RETRY_MS 2000

struct search {
    struct healer *healer;
    struct txn *txn;
    const struct field *field;
    struct recoding *to_shards;
    size_t to_shards_count;
    struct coding_report report;
    uint64_t wait_ms; /* until there may be more to do, if nothing changes */
    bool lacks_room;
};

/* Its key differs from those of tallies. */
static uint64_t key_of(int64_t block)
{
    return ~(uint64_t)block;
}

static void note_obstacle(struct search *search, const struct ward *ward, const struct verdict *verdict,
                          uint64_t blocks)
{
    AUTO_BUFFER path = {0};
    AUTO_BUFFER reason = {0};

    if (blocks == 0 || verdict->obstacle < OBSTACLE_MIN_REPLICAS)
        return;
    search->lacks_room |= verdict->obstacle == OBSTACLE_ROOM;
    search->report.hindered_blocks += blocks;
    if (search->report.why.text[0])
        return;
    object_add_path(search->txn, ward->stream, &path);
    verdict_add_reason(&reason, verdict, &ward->policy);
    error_set(&search->report.why, 0, "in /%s, %s", SHOWN(buffer_bytes(&path)), buffer_text(&reason));
}

static void consider(struct search *search, const struct ward *ward, int64_t key, bool goes_back)
{
    struct healer *healer = search->healer;
    AUTO_OBJECT block = {0};

    if ((goes_back ? healer->queue_count : search->to_shards_count) >= QUEUE_MAX_BLOCKS) {
        search->report.pending_blocks++;
        search->wait_ms = 0;
        return;
    }
    object_load(search->txn, key, &block);
    struct verdict verdict =
        recode_judge(healer, search->txn, &block, &ward->policy, search->field, &healer->seed);

    if (verdict.obstacle == OBSTACLE_UNSETTLED)
        search->wait_ms =
            min_u64(search->wait_ms, block.changed_ms + healer->settle_ms - search->txn->age_ms);
    if (verdict.obstacle == OBSTACLE_ALONE)
        search->wait_ms = min_u64(search->wait_ms, RETRY_MS);
    if (verdict.action == VERDICT_KEEP) {
        search->report.pending_blocks +=
            verdict.obstacle == OBSTACLE_UNSETTLED || verdict.obstacle == OBSTACLE_ALONE;
        search->lacks_room |= goes_back;
        note_obstacle(search, ward, &verdict, 1);
        return;
    }
    search->report.pending_blocks++;
    if (healer_is_stuck(healer, key_of(key)))
        search->wait_ms = min_u64(search->wait_ms, RETRY_MS);
    else if (verdict.action == VERDICT_TO_REPLICAS)
        *PUSH(healer->queue, healer->queue_count) = (struct recoding){key};
    else
        *PUSH(search->to_shards, search->to_shards_count) = (struct recoding){key};
}

/* The index leaves out small blocks, of which there may be millions. A coded one may have become small. */
#define LARGE_BLOCKS                                                                                         \
    "FROM nodes INDEXED BY large_blocks WHERE stream = ? AND layout = ? AND stored >= 1048576"

_Static_assert(CODING_MIN_BYTES == 1048576, "the index and its queries must agree");

static void search_ward(void *context, const struct ward *ward)
{
    struct search *search = context;
    const struct lodging *lodging = &ward->lodging;
    size_t own_count = verdict_count_own(&ward->policy, lodging);

    if (ward->orphan || (ward->policy.data_shards == 0 && lodging->dispersal_count == 0))
        return;
    search->report.coded_blocks += lodging->set_count == 0 ? ward->blocks : 0;
    if (ward->undecided) {
        search->wait_ms = min_u64(search->wait_ms, RETRY_MS);
        return;
    }
    struct verdict verdict = ward_verdict(ward, search->field);
    bool goes_back = verdict.action == VERDICT_TO_REPLICAS;
    size_t queued_before = search->healer->queue_count;

    if (verdict.action == VERDICT_KEEP) {
        search->lacks_room |= lodging->dispersal_count > 0 && (!ward->remedy.safe || own_count == 0);
        if (!verdict_is_done(&ward->policy, lodging))
            note_obstacle(search, ward, &verdict,
                          (uint64_t)DB_INT(search->txn->db, "SELECT count(*) " LARGE_BLOCKS, ward->stream,
                                           ward->layout));
    } else if (goes_back || own_count < lodging->dispersal_count) {
        DB_EACH (rows, search->txn->db, "SELECT key FROM nodes WHERE stream = ? AND seq > 0 AND layout = ?",
                 ward->stream, ward->layout)
            consider(search, ward, db_take_int(&rows), goes_back);
        if (goes_back && queued_before < QUEUE_MAX_BLOCKS)
            healer_judge_work(search->healer, ward->return_key, search->healer->queue_count > queued_before);
    } else {
        DB_EACH (rows, search->txn->db, "SELECT key " LARGE_BLOCKS, ward->stream, ward->layout)
            consider(search, ward, db_take_int(&rows), false);
    }
}

static void publish(struct healer *healer, const struct coding_report *report)
{
    WITH_LOCK(&healer->lock);

    if (report->why.text[0] && strcmp(report->why.text, healer->coding.why.text) != 0)
        log_info("some blocks stay replicated: %s", report->why.text);
    healer->coding = *report;
}

/* Those that go back to replicas come first: they may be below their target. */
static int fill_queue(struct search *search, struct error *error)
{
    struct healer *healer = search->healer;
    AUTO_FIELD field = ward_survey(healer);
    WITH_SNAPSHOT(txn, healer->station->catalog);

    search->txn = &txn;
    search->field = &field;
    if (healer->sees_coding)
        ward_each(healer->station, &txn, &field, search_ward, search);
    for (size_t i = 0; i < search->to_shards_count; i++)
        *PUSH(healer->queue, healer->queue_count) = search->to_shards[i];
    free(search->to_shards);
    search->txn = NULL;
    search->field = NULL;
    return txn_status(&txn, error);
}

static int survey(struct healer *healer, uint64_t tick, struct error *error)
{
    struct search search = {healer, .wait_ms = NO_DEADLINE};
    uint64_t used_ms = clock_processor_ms();

    free(TAKE(healer->queue));
    healer->queue_count = healer->queue_at = 0;
    healer->surveyed_tick = tick;
    healer->surveyed_changes = healer->roster_changes;
    int result = fill_queue(&search, error);
    uint64_t gap_ms =
        min_u64(max_u64(SURVEY_GAP_MS, (clock_processor_ms() - used_ms) * SURVEY_SHARE), SURVEY_GAP_MAX_MS);

    if (result == 0) {
        publish(healer, &search.report);
        result = recode_clear_leftovers(healer, error);
    }
    if (search.lacks_room)
        ward_ask_around(healer);
    if (result != 0 || search.lacks_room || healer->queue_count > 0)
        search.wait_ms = min_u64(search.wait_ms, RETRY_MS);
    healer->survey_earliest_ms = clock_ms() + gap_ms;
    healer->survey_due_ms = search.wait_ms == NO_DEADLINE ? NO_DEADLINE : clock_ms() + search.wait_ms;
    return result;
}

bool recode_is_queued(const struct healer *healer, int64_t block)
{
    for (size_t i = healer->queue_at; i < healer->queue_count; i++)
        if (healer->queue[i].block == block)
            return true;
    return false;
}

bool recode_is_under_way(const struct healer *healer, int64_t block)
{
    return healer->queue_at < healer->queue_count && healer->queue[healer->queue_at].block == block &&
           healer->queue[healer->queue_at].helped;
}

int recode_some(struct healer *healer, uint64_t tick, struct error *error)
{
    if (healer_is_outdated(healer))
        return 0; /* repair goes first */
    if (healer->surveyed_changes != healer->roster_changes ||
        (healer->queue_at == healer->queue_count && clock_ms() >= healer->survey_earliest_ms &&
         (tick != healer->surveyed_tick || clock_ms() >= healer->survey_due_ms)))
        TRY(survey(healer, tick, error));
    if (healer->queue_at == healer->queue_count)
        return 0;
    struct recoding *recoding = &healer->queue[healer->queue_at];
    int result = recode_step(healer, recoding, error);

    if (result > 0)
        return result;
    healer_judge_work(healer, key_of(recoding->block),
                      result == 0 && (recoding->helped || !recoding->hindered));
    healer->queue_at++;
    WITH_LOCK(&healer->lock);
    healer->coding.pending_blocks -= healer->coding.pending_blocks > 0 && recoding->helped;
    return result < 0 ? result : 1;
}
