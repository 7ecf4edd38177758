/*
 * Compares what an edge holds with what the catalog says. The two are read at different moments, so a
 * difference proves nothing: it only has the piece looked at again, by mend.h or behind fence.h.
 */
#include "edgefs/base/log.h"
#include "edgefs/fog/care/healer_parts.h"
#include "edgefs/fog/catalog/fence.h"
#include "edgefs/fog/recovery/strays.h"

/* A day, by default. If it returns after all, its audit finds what it should have deleted. */
#define WRITE_OFF_SWEEPS 72

#define LAST_ID ((struct id){UINT64_MAX, UINT64_MAX})

struct page {
    struct healer *healer;
    const struct inventory *inventory;
    struct id after;          /* the page covers the ids past this */
    struct id_list differing; /* pieces of the catalog */
    bool *known;              /* for each listing */
    size_t condemned_count;
};

/* Returns whether there are more of the catalog's pieces to go through. */
static int compare_some(struct page *page, struct error *error)
{
    const struct inventory *inventory = page->inventory;
    WITH_SNAPSHOT(txn, page->healer->station->catalog);
    size_t at = 0;

    page->differing.count = 0;
    DB_EACH (rows, txn.db,
             "SELECT id FROM pieces INDEXED BY pieces_by_id WHERE id > ? AND id <= ? AND holders IN"
             " (SELECT key FROM holders WHERE instr(edges, ?)) ORDER BY id",
             page->after, inventory->done ? LAST_ID : inventory->cursor, inventory->edge) {
        page->after = db_take_id(&rows);
        while (at < inventory->count && edge_id_compare(&inventory->listings[at].tag.id, &page->after) < 0)
            at++;
        bool listed = at < inventory->count && id_equal(inventory->listings[at].tag.id, page->after);

        if (listed)
            page->known[at] = true;
        if (!listed || inventory->listings[at].status < 0)
            *PUSH(page->differing.ids, page->differing.count) = page->after;
        if (page->differing.count == MEND_MAX_PIECES)
            break;
    }
    TRY(txn_status(&txn, error));
    return page->differing.count == MEND_MAX_PIECES;
}

/* A copy that the catalog did not know of counts from now on. If it is one too many, repair sees to that. */
static int fill_batch(struct page *page, struct mend *mend, size_t *next, struct error *error)
{
    struct station *station = page->healer->station;
    WITH_SNAPSHOT(txn, station->catalog);

    while (*next < page->differing.count && !mend_is_full(mend)) {
        struct mending *item =
            mend_add(mend, station, &txn, extents_find_piece(&txn, page->differing.ids[(*next)++]));
        if (!item)
            continue;
        struct edge_set goal = item->goal;

        edge_set_add(&goal, page->inventory->edge);
        item->verifies = true;
        mend_aim(item, &txn, &goal);
    }
    return txn_status(&txn, error);
}

static int mend_differing(struct page *page, struct error *error)
{
    for (size_t next = 0; next < page->differing.count && !page->healer->station->stopping;) {
        WITH_TURN(page->healer, false);
        AUTO_MEND mend = {0};

        TRY(fill_batch(page, &mend, &next, error));
        TRY(healer_mend(page->healer, &mend, error));
    }
    return 0;
}

static bool is_abandoned(const struct page *page, struct txn *txn, size_t at, struct label *label)
{
    const struct tag *tag = &page->inventory->listings[at].tag;

    return !page->known[at] && !extents_find_piece(txn, tag->id) &&
           !extents_is_discarded(txn, tag->id, page->inventory->edge) && label_get(tag->label, label) == 0 &&
           fence_condemns(page->healer->station->fence, txn, label);
}

/* Looks again, as a commit may have come since the snapshot. After this one none can. */
static void condemn(struct txn *txn, void *context)
{
    struct page *page = context;
    struct label label;

    page->condemned_count = 0;
    for (size_t i = 0; i < page->inventory->count; i++) {
        if (!is_abandoned(page, txn, i, &label))
            continue;
        page->condemned_count++;
        fence_raise_past(txn, &label);
        extents_discard(txn, page->inventory->listings[i].tag.id,
                        &(struct edge_set){1, {page->inventory->edge}});
    }
}

static int sort_unknown(struct page *page, struct error *error)
{
    WITH_SNAPSHOT(txn, page->healer->station->catalog);
    struct label label;

    page->differing.count = 0;
    for (size_t i = 0; i < page->inventory->count; i++) {
        struct id piece = page->inventory->listings[i].tag.id;

        if (!page->known[i] && extents_find_piece(&txn, piece) &&
            !extents_is_discarded(&txn, piece, page->inventory->edge))
            *PUSH(page->differing.ids, page->differing.count) = piece;
        page->condemned_count += is_abandoned(page, &txn, i, &label);
    }
    return txn_status(&txn, error);
}

static int settle(struct page *page, struct error *error)
{
    for (int more = 1; more && !page->healer->station->stopping;) {
        more = compare_some(page, error);
        TRY(more);
        TRY(mend_differing(page, error));
    }
    TRY(sort_unknown(page, error));
    TRY(mend_differing(page, error));
    if (page->condemned_count == 0)
        return 0;
    TRY(catalog_write(page->healer->station->catalog, condemn, page, error));
    if (page->condemned_count > 0)
        log_info("collecting %zu pieces that no commit came for", page->condemned_count);
    return 0;
}

static bool is_own_edge(struct station *station, struct id edge)
{
    struct contact contact;

    return roster_contact(station->relay.roster, edge, &contact) && !contact.remote;
}

/* Recovered pieces keep the labels of their old catalog, and an edge's own fog looks for lost catalogs. */
static int begin_audit(struct healer *healer, struct error *error)
{
    WITH_SNAPSHOT(txn, healer->station->catalog);

    healer->strays = (struct stray_count){healer->audit.edge};
    if (is_own_edge(healer->station, healer->audit.edge) || DB_INT(txn.db, "SELECT 1 FROM adopted LIMIT 1"))
        healer->audit.catalog = NO_ID;
    return txn_status(&txn, error);
}

int audit_page(struct healer *healer, struct error *error)
{
    struct station *station = healer->station;
    struct page page = {healer, &healer->audit, healer->audit.cursor};

    if (!id_is_set(healer->audit.cursor))
        TRY(begin_audit(healer, error));
    TRY(inventory_turn(&station->relay, &healer->audit, error));
    TRY(strays_count(station, &healer->audit, is_own_edge(station, healer->audit.edge), &healer->strays,
                     error));
    if (healer->audit.done)
        strays_note(station->strays, &healer->strays);
    page.known = memory_zeroed(healer->audit.count, sizeof(*page.known));
    int result = settle(&page, error);

    free(page.known);
    free(page.differing.ids);
    return result;
}

static int count_absences(struct healer *healer, struct error *error)
{
    WITH_SNAPSHOT(txn, healer->station->catalog);
    AUTO_FREE struct absentee *before = TAKE(healer->absentees);
    size_t before_count = healer->absentee_count;

    healer->absentee_count = 0;
    for (struct id edge = NO_ID;;) {
        DB_QUERY(row, txn.db, "SELECT edge FROM garbage WHERE edge > ? ORDER BY edge LIMIT 1", edge);
        if (!db_next(&row))
            return txn_status(&txn, error);
        edge = db_take_id(&row);
        const struct absentee *last =
            before ? bsearch(&edge, before, before_count, sizeof(*before), edge_id_compare) : NULL;

        if (roster_fate(healer->station->relay.roster, edge) == FATE_LOST)
            *PUSH(healer->absentees, healer->absentee_count) =
                (struct absentee){edge, last ? last->sweep_count + 1 : 1};
    }
}

static void forget_garbage(struct txn *txn, void *context)
{
    DB_RUN(txn->db, "DELETE FROM garbage WHERE edge = ?", ((const struct absentee *)context)->edge);
}

int audit_write_off(struct healer *healer, struct error *error)
{
    TRY(count_absences(healer, error));
    for (size_t i = 0; i < healer->absentee_count; i++) {
        if (healer->absentees[i].sweep_count < WRITE_OFF_SWEEPS)
            continue;
        TRY(catalog_write(healer->station->catalog, forget_garbage, &healer->absentees[i], error));
        log_info("no longer waiting for edge %s to delete its garbage", ID_TEXT(healer->absentees[i].edge));
    }
    return 0;
}
