#include "edgefs/fog/recovery/trawl.h"

#include <errno.h>
#include <inttypes.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/care/healer_parts.h"
#include "edgefs/fog/cluster/steward.h"
#include "edgefs/net/json.h"

#define STEP_MS 300
#define WAIT_GAP_MS 50
#define RELEASE_MAX_COPIES 4096
#define PUBLISH_PATIENCE_MS 5000

enum phase {
    PHASE_WAITING,
    PHASE_LISTING,
    PHASE_WORKING,
    PHASE_DONE
};

struct trawl {
    struct trawl_order order;
    struct reinstatement job;
    char *path;
    enum phase phase;

    json_t *edges; /* as roster_report() gave them */
    size_t edge_index;
    struct inventory inventory;
    json_t *warnings; /* what was not looked at */
    uint64_t copy_count, unreadable_count, block_total;

    int64_t released_to; /* the row of the last find that is released */
    uint64_t released_copies;
};

int trawl_open(struct station *station, const char *path, const struct trawl_order *order,
               struct trawl **opened, struct error *error)
{
    struct db *trove;

    TRY(trove_open(path, &trove, error));
    *opened = NEW(struct trawl);
    **opened = (struct trawl){*order, {station, trove, true}, text_copy(path), .warnings = json_array()};
    return 0;
}

void trawl_close(struct trawl *trawl)
{
    if (!trawl)
        return;
    trove_close(trawl->job.trove, trawl->path);
    inventory_free(&trawl->inventory);
    json_decref(trawl->edges);
    json_decref(trawl->warnings);
    free(trawl->path);
    free(trawl);
}

static void warn(struct trawl *trawl, const char *what, const char *name, const char *why)
{
    AUTO_FREE char *text = text_format("%s %s: %s", what, name, why);
    json_t *warning = json_object();

    json_set_bytes(warning, "message", bytes_of(text));
    json_array_append_new(trawl->warnings, warning);
}

static int wait_for_edges(struct trawl *trawl, struct error *error)
{
    struct station *station = trawl->job.station;

    if (clock_ms() < trawl->order.start_ms || roster_awaits_own(station->relay.roster)) {
        clock_sleep_ms(WAIT_GAP_MS);
        return 0;
    }
    trawl->edges = roster_report(station->relay.roster);
    if (json_array_size(trawl->edges) == 0)
        return error_set(error, -ENOENT, "no edge has joined fog %s; start its edges first", station->name);
    WITH_SNAPSHOT(txn, station->catalog);

    trawl->job.tick = txn.tick;
    trawl->job.last_piece = DB_INT(txn.db, "SELECT max(key) FROM pieces");
    trawl->phase = PHASE_LISTING;
    return txn_status(&txn, error);
}

static enum lineage lineage_of(struct trawl *trawl, struct id catalog)
{
    DB_QUERY(row, trawl->job.trove, "SELECT lineage FROM catalogs WHERE id = ?", catalog);
    struct error why;

    if (db_next(&row))
        return (enum lineage)db_take_int(&row);
    enum lineage lineage = strays_lineage(trawl->job.station, catalog, &why);

    if (lineage != LINEAGE_OURS && !trawl->order.with_lost)
        lineage = LINEAGE_OTHERS;
    if (lineage == LINEAGE_UNDECIDED)
        warn(trawl, "left alone the pieces of catalog", ID_TEXT(catalog), why.text);
    DB_RUN(trawl->job.trove, "INSERT INTO catalogs (id, lineage) VALUES (?, ?)", catalog, lineage);
    return lineage;
}

/* Returns whether its label can be read. */
static bool take_listing(struct trawl *trawl, struct txn *txn, const struct listing *listing)
{
    struct id piece = listing->tag.id;
    struct label label;

    if (label_get(listing->tag.label, &label) < 0)
        return false;
    enum lineage lineage = lineage_of(trawl, label.catalog);
    struct id whole = label.coding.count ? stripe_whole_id(piece, label.coding.index) : piece;
    enum find_state state = FIND_KNOWN;

    if (!extents_find_piece(txn, piece)) {
        if ((lineage != LINEAGE_OURS && lineage != LINEAGE_NOBODYS) || !strays_include(txn, piece, &label))
            return true;
        state = DB_INT(txn->db, "SELECT 1 FROM passed WHERE piece = ?", whole) ? FIND_PASSED : FIND_FRESH;
    }
    trove_add(trawl->job.trove, trawl->inventory.edge, listing, state, txn);
    return true;
}

/* The snapshot comes first, or a piece that is collected in between would seem a stray. */
static int list_page(struct trawl *trawl, const char *name, struct error *error)
{
    struct station *station = trawl->job.station;
    struct inventory *inventory = &trawl->inventory;
    WITH_SNAPSHOT(txn, station->catalog);

    if (inventory_turn(&station->relay, inventory, error) < 0) {
        warn(trawl, "could not list edge", name, error->text);
        trawl->job.saw_all_edges = false;
        inventory->done = true;
        return 0;
    }
    for (size_t i = 0; i < inventory->count; i++) {
        trawl->unreadable_count += !take_listing(trawl, &txn, &inventory->listings[i]);
        trawl->copy_count++;
    }
    return txn_status(&txn, error);
}

/* The trove has no strays of a catalog that may be in use elsewhere. */
static int check_release(struct trawl *trawl, struct error *error)
{
    const struct id_text name = id_format(trawl->order.catalog);
    uint64_t fresh_count =
        (uint64_t)DB_INT(trawl->job.trove, "SELECT fresh FROM catalogs WHERE id = ?", trawl->order.catalog);

    if (fresh_count > 0 && !trawl->order.forced)
        return error_set(error, -EBUSY,
                         "%" PRIu64
                         " pieces of catalog %s have not been recovered; run edgefs recover first, "
                         "or add --force to lose them",
                         fresh_count, name.text);
    return 0;
}

static int end_listing(struct trawl *trawl, struct error *error)
{
    trove_settle(trawl->job.trove, catalog_id(trawl->job.station->catalog));
    trawl->block_total = (uint64_t)DB_INT(trawl->job.trove, "SELECT count(*) FROM blocks");
    trawl->phase = trawl->order.aim == TRAWL_SURVEY ? PHASE_DONE : PHASE_WORKING;
    return trawl->order.aim == TRAWL_RELEASE ? check_release(trawl, error) : 0;
}

static int list_some(struct trawl *trawl, struct error *error)
{
    const json_t *edge = json_array_get(trawl->edges, trawl->edge_index);
    const char *name = json_string_value(json_object_get(edge, "name"));
    struct inventory *inventory = &trawl->inventory;

    if (!edge)
        return end_listing(trawl, error);
    inventory->flags = LISTING_LABELS;
    if (id_parse(bytes_of(json_string_value(json_object_get(edge, "id"))), &inventory->edge) &&
        roster_is_up(trawl->job.station->relay.roster, inventory->edge)) {
        TRY(list_page(trawl, name, error));
        if (!inventory->done)
            return 0;
    } else {
        warn(trawl, "could not list edge", name, "it is down");
        trawl->job.saw_all_edges = false;
    }
    inventory_free(inventory);
    *inventory = (struct inventory){0};
    trawl->edge_index++;
    return 0;
}

static void release_some(struct txn *txn, void *context)
{
    struct trawl *trawl = context;
    uint64_t enough = trawl->released_copies + RELEASE_MAX_COPIES;

    DB_EACH (finds, trawl->job.trove,
             "SELECT rowid, id FROM finds WHERE rowid > ? AND catalog = ? AND state != ? ORDER BY rowid",
             trawl->released_to, trawl->order.catalog, FIND_KNOWN) {
        trawl->released_to = db_take_int(&finds);
        struct id piece = db_take_id(&finds);

        DB_RUN(txn->db, "DELETE FROM passed WHERE piece = ?", piece);
        DB_EACH (copies, trawl->job.trove, "SELECT edge, id FROM copies WHERE piece = ?", piece) {
            struct edge_set holder = {1, {db_take_id(&copies)}};

            extents_discard(txn, db_take_id(&copies), &holder);
            trawl->released_copies++;
        }
        if (trawl->released_copies >= enough)
            return;
    }
    trawl->job.done = true;
}

static int work_some(struct trawl *trawl, struct error *error)
{
    struct station *station = trawl->job.station;

    if (trawl->order.aim == TRAWL_RELEASE)
        TRY(catalog_write(station->catalog, release_some, trawl, error));
    else
        TRY(catalog_write(station->catalog, reinstate_some, &trawl->job, error));
    if (!trawl->job.done)
        return 0;
    trawl->phase = PHASE_DONE;
    steward_publish(station, PUBLISH_PATIENCE_MS);

    /* The audits count the strays afresh. */
    for (size_t i = 0; i < json_array_size(trawl->edges); i++) {
        const char *text = json_string_value(json_object_get(json_array_get(trawl->edges, i), "id"));
        struct id edge;

        if (id_parse(bytes_of(text), &edge))
            healer_wish(station->healer, &station->healer->to_announce, edge);
    }
    if (trawl->job.file_count > 0 || trawl->released_copies > 0)
        log_info("recovered %" PRIu64 " files, and released %" PRIu64 " copies of pieces",
                 trawl->job.file_count, trawl->released_copies);
    return 0;
}

static json_t *describe_catalogs(const struct trawl *trawl)
{
    json_t *catalogs = json_array();

    DB_EACH (rows, trawl->job.trove, "SELECT id, pieces, bytes, fresh FROM catalogs WHERE pieces > 0") {
        json_t *catalog = json_pack("{ss}", "id", ID_TEXT(db_take_id(&rows)));

        json_object_set_new(catalog, "pieces", json_integer(db_take_int(&rows)));
        json_object_set_new(catalog, "bytes", json_integer(db_take_int(&rows)));
        json_object_set_new(catalog, "unrecovered", json_integer(db_take_int(&rows)));
        json_array_append_new(catalogs, catalog);
    }
    return catalogs;
}

static json_t *describe(const struct trawl *trawl, json_t *notes)
{
    static const char *const phases[] = {"waiting", "listing", "working", "done"};
    const struct reinstatement *job = &trawl->job;
    json_t *answer = json_pack(
        "{ss sO sI sI sI sI sI sI sI sI sI sI}", "phase", phases[trawl->phase], "notes", notes, "edges",
        (json_int_t)json_array_size(trawl->edges), "edges_listed", (json_int_t)trawl->edge_index, "copies",
        (json_int_t)trawl->copy_count, "unreadable_labels", (json_int_t)trawl->unreadable_count, "blocks",
        (json_int_t)trawl->block_total, "blocks_done", (json_int_t)job->block_count, "files",
        (json_int_t)job->file_count, "bytes", (json_int_t)job->file_bytes, "superseded",
        (json_int_t)job->passed_count, "released", (json_int_t)trawl->released_copies);

    if (trawl->phase == PHASE_DONE) {
        json_object_set(answer, "warnings", trawl->warnings);
        json_object_set_new(answer, "catalogs", describe_catalogs(trawl));
    }
    return answer;
}

int trawl_step(struct trawl *trawl, json_t **answer, struct error *error)
{
    static int (*const steps[])(struct trawl *, struct error *) = {wait_for_edges, list_some, work_some};
    uint64_t deadline_ms = clock_ms() + STEP_MS;
    AUTO_JSON *notes = trawl->job.notes = json_array();

    while (trawl->phase != PHASE_DONE && clock_ms() < deadline_ms) {
        TRY(steps[trawl->phase](trawl, error));
        if (db_status(trawl->job.trove) < 0)
            return error_set(error, db_status(trawl->job.trove), "cannot use %s: %s", trawl->path,
                             db_message(trawl->job.trove));
    }
    *answer = describe(trawl, notes);
    return trawl->phase == PHASE_DONE;
}
