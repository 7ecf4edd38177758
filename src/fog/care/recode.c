/* One step of a conversion, on the edges. The invariants are in conversion.h. */
#include <errno.h>
#include <stdatomic.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/care/conversion.h"
#include "edgefs/fog/care/healer_parts.h"
#include "edgefs/fog/care/merge.h"
#include "edgefs/fog/edges/visit.h"

/* Repair waits for a step, and the fence does not. So at the repair rate one takes no longer than this. */
#define STEP_MAX_MS 8000
#define STEPS_PER_SWEEP 4

static void conversion_free_at(struct conversion **conversion)
{
    conversion_free(*conversion);
    free(*conversion);
}

struct verdict recode_judge(const struct healer *healer, struct txn *txn, const struct object *block,
                            const struct policy *policy, const struct field *field, uint64_t *seed)
{
    AUTO_LODGING lodging = shards_weigh(txn, block);
    bool settled = txn->age_ms >= block->changed_ms + healer->settle_ms;
    struct verdict verdict = verdict_make(
        &(struct defendant){policy, &lodging, block->state.stored, settled, txn->alone}, field, seed);

    if (ward_is_undecided(healer->station->relay.roster, field, &lodging))
        verdict.action = VERDICT_KEEP;
    return verdict;
}

static int plan(struct healer *healer, struct recoding *recoding, struct conversion *conversion,
                struct error *error)
{
    struct station *station = healer->station;
    AUTO_FIELD field = ward_survey(healer);
    WITH_SNAPSHOT(txn, station->catalog);
    struct object *block = &conversion->block;

    if (!object_load(&txn, recoding->block, block) || block->state.nlink == 0)
        return txn_status(&txn, error);
    conversion->default_min_replicas = station->min_replicas;
    conversion->policy = object_policy(&txn, block->stream, station->min_replicas);
    struct verdict verdict = recode_judge(healer, &txn, block, &conversion->policy, &field, &healer->seed);
    uint64_t step_ms = min_u64(STEP_MAX_MS, healer->sweep_ms / STEPS_PER_SWEEP);

    if (verdict.action != VERDICT_KEEP)
        conversion_plan(&txn, &verdict, healer->rate_bytes / 1000 * step_ms / 2, &recoding->offset,
                        conversion);
    for (size_t i = 0; i < conversion->count; i++) {
        uint64_t last_used = atomic_fetch_add(&station->next_serial, 1 + ERASURE_MAX_SHARDS);

        conversion->recasts[i].piece.id = (struct id){station->run, last_used + 1};
    }
    return txn_status(&txn, error);
}

/* Leaves out of `data` what is a hole by now. */
static int read_range(struct station *station, struct id block, struct recast *recast, struct buffer *data,
                      struct error *error)
{
    uint64_t end = recast->start + recast->piece.size;

    for (uint64_t at = recast->start; at < end;) {
        AUTO_CONTENT content = {0};
        const struct ask range = {.realm = station->realm, .node = block, .offset = at, .length = end - at};

        TRY(content_fetch(station, &range, NULL, &content, error));
        for (size_t i = 0; i < content.extent_count; i++) {
            const struct wanted *piece = &content.pieces[content.extents[i].piece];
            struct extent part =
                conversion_note_source(&recast->source, recast, content.extents[i], piece->id);

            buffer_add(data, bytes_at(piece->data + part.skip, (size_t)part.length));
        }
        at = content.through > at ? content.through : end;
    }
    return 0;
}

/* `data` has the piece, and afterwards its shards. The visits borrow from it and from `labels`. */
static void make_visits(const struct conversion *conversion, struct recast *recast, struct buffer *data,
                        struct buffer *labels, struct visit *visits)
{
    struct stripe stripe = {conversion_dispersal(conversion)};
    struct piece *piece = &recast->piece;
    struct label label = conversion->label;

    piece->checksum = checksum_of(buffer_bytes(data));
    merge_label_piece(&label, piece->id, recast->start);
    if (conversion->data_shards)
        stripe_cut(&stripe, data);
    for (uint32_t i = 0; i < conversion->edge_count; i++) {
        struct visit *visit = &visits[i];

        *visit = (struct visit){
            conversion->edges[i], {piece->id, piece->checksum, piece->size}, buffer_bytes(data)};
        if (conversion->data_shards) {
            size_t size = data->size / conversion->edge_count;

            label.coding = stripe_label(&stripe, i, piece->size, piece->checksum);
            recast->checksums[i] = stripe.checksums[i];
            visit->tag = (struct tag){stripe_shard_id(piece->id, i), stripe.checksums[i], size};
            visit->data = bytes_slice(visit->data, i * size, size);
        }
        label_put(&labels[i], &label);
        visit->tag.label = buffer_bytes(&labels[i]);
    }
}

static int explain_refusal(struct roster *roster, const struct visit *visit, struct error *error)
{
    struct contact contact = {0};

    roster_contact(roster, visit->edge, &contact);
    return error_set(error, visit->status, "edge %s did not take its part: %s", contact.name.text,
                     visit->status == -EHOSTUNREACH ? "it does not answer" : error_words(visit->status));
}

static int send_piece(struct healer *healer, const struct conversion *conversion, struct recast *recast,
                      struct error *error)
{
    WITH_TURN(healer, false);
    uint64_t started_ms = clock_ms();
    AUTO_BUFFER data = {0};
    struct buffer labels[ERASURE_MAX_SHARDS] = {0};
    struct visit visits[ERASURE_MAX_SHARDS];
    uint64_t bytes = 0;
    int result = 0;

    TRY(read_range(healer->station, conversion->block.state.id, recast, &data, error));
    if (data.size != recast->piece.size) /* it has changed meanwhile */
        return 0;
    make_visits(conversion, recast, &data, labels, visits);
    visit_put(healer->station, visits, conversion->edge_count);
    for (uint32_t i = 0; i < conversion->edge_count; i++) {
        buffer_free(&labels[i]);
        bytes += visits[i].data.size;
        healer_judge_edge(healer, visits[i].edge, visits[i].status == 0);
        if (visits[i].status < 0)
            result = explain_refusal(healer->station->relay.roster, &visits[i], error);
    }
    healer_pay(healer, started_ms, bytes);
    recast->stored = result == 0;
    return result;
}

/* An edge that took its part may have been lost since. */
static bool are_all_up(struct roster *roster, const struct conversion *conversion)
{
    for (uint32_t i = 0; i < conversion->edge_count; i++)
        if (!roster_is_up(roster, conversion->edges[i]))
            return false;
    return true;
}

int recode_step(struct healer *healer, struct recoding *recoding, struct error *error)
{
    struct station *station = healer->station;
    AUTO(conversion_free_at) struct conversion *conversion = NEW(struct conversion);
    int result = 0;

    TRY(plan(healer, recoding, conversion, error));
    if (conversion->count == 0)
        return 0;
    TRY(catalog_write(station->catalog, conversion_begin, conversion, error));
    for (size_t i = 0; i < conversion->count && result == 0 && !healer_is_outdated(healer); i++) {
        result = send_piece(healer, conversion, &conversion->recasts[i], error);
        if (result == 0)
            result = suspects_tend(healer, error);
    }
    if (!are_all_up(station->relay.roster, conversion))
        for (size_t i = 0; i < conversion->count; i++)
            conversion->recasts[i].stored = false;
    TRY(catalog_write(station->catalog, conversion_swap, conversion, error));
    recoding->helped |= conversion->swapped > 0;
    recoding->hindered = conversion->swapped < conversion->count;
    if (result < 0 && result != -ENOENT && !station->stopping)
        return error_set(error, result, "cannot convert \"%s\": %s", SHOWN(buffer_bytes(&conversion->path)),
                         error->text);
    return !recoding->hindered;
}

static int next_leftover(struct station *station, struct leftover *leftover, struct error *error)
{
    WITH_SNAPSHOT(txn, station->catalog);
    bool found = conversion_next_leftover(&txn, leftover);

    TRY(txn_status(&txn, error));
    return found;
}

/* X3. */
static bool is_readable(struct station *station, const struct leftover *leftover)
{
    struct recast range = {leftover->start, {.size = leftover->length}};
    AUTO_BUFFER data = {0};
    struct error error; /* the read has logged the bad copies */
    int result = read_range(station, leftover->block, &range, &data, &error);

    buffer_free(&range.source);
    return result == 0;
}

int recode_clear_leftovers(struct healer *healer, struct error *error)
{
    struct station *station = healer->station;
    struct leftover leftover = {0};
    bool some_stay = false;
    int found = 0;

    while (!station->stopping && (found = next_leftover(station, &leftover, error)) > 0) {
        uint64_t key = healer_key_of(leftover.piece);

        if (recode_is_queued(healer, leftover.key) || healer_is_stuck(healer, key)) {
            some_stay = true;
        } else if (!id_is_set(leftover.block) || is_readable(station, &leftover)) {
            TRY(catalog_write(station->catalog, conversion_drop_leftover, &leftover, error));
        } else {
            some_stay = true;
            healer_judge_work(healer, key, false);
        }
    }
    return found < 0 ? found : some_stay;
}
