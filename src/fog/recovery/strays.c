#include "edgefs/fog/recovery/strays.h"

#include "edgefs/base/thread.h"
#include "edgefs/fog/catalog/extents.h"
#include "edgefs/fog/catalog/fence.h"
#include "edgefs/fog/cluster/canvass.h"
#include "edgefs/fog/failover/stations.h"

struct strays {
    pthread_mutex_t lock;
    struct stray_count *counts; /* only of edges that have any */
    size_t count;
};

static int is_ours(struct station *station, struct id catalog, struct error *error)
{
    WITH_SNAPSHOT(txn, station->catalog);
    bool ours =
        id_equal(catalog, txn.id) || DB_INT(txn.db, "SELECT 1 FROM adopted WHERE catalog = ?", catalog);

    TRY(txn_status(&txn, error));
    return ours;
}

static int note_if_ours(struct station *owner, void *context)
{
    struct exchange *exchange = context;
    int ours = is_ours(owner, exchange->ask.node, &exchange->error);

    TRY(ours);
    exchange->head.through |= (uint64_t)ours;
    return 0;
}

int strays_answer_lineage(struct exchange *exchange)
{
    return stations_each_owned(exchange->station->stations, note_if_ours, exchange);
}

static bool is_listed(struct station *station, struct id catalog)
{
    WITH_CIRCLE(circle, station->members);

    return circle_estate_of(circle, circle_realm_of(circle, catalog));
}

enum lineage strays_lineage(struct station *station, struct id catalog, struct error *why)
{
    int ours = is_ours(station, catalog, why);

    if (ours != 0)
        return ours > 0 ? LINEAGE_OURS : LINEAGE_UNDECIDED;
    if (is_listed(station, catalog))
        return LINEAGE_OTHERS;
    AUTO_CANVASS canvass;
    enum lineage lineage = LINEAGE_NOBODYS;

    canvass_ask(&canvass, station, &(struct ask){.kind = ASK_LINEAGE, .node = catalog});
    if (!id_is_set(canvass.circle->cluster)) {
        error_set(why, 0, "fog %s has not joined its cluster yet", station->name);
        return LINEAGE_UNDECIDED;
    }
    for (size_t i = 0; i < canvass.count; i++) {
        if (canvass.answers[i].head.status < 0) {
            *why = canvass.answers[i].error;
            lineage = LINEAGE_UNDECIDED;
        } else if (canvass.answers[i].head.through) {
            return LINEAGE_OTHERS;
        }
    }
    return lineage;
}

bool strays_include(struct txn *txn, struct id piece, const struct label *label)
{
    /* Its commit may still come; or the fence proves that it is garbage. */
    if (id_equal(label->catalog, txn->id) && (label->epoch == txn->epoch || !fence_admits(txn, label)))
        return false;
    return !extents_find_piece(txn, piece) &&
           !DB_INT(txn->db, "SELECT 1 FROM garbage INDEXED BY garbage_by_piece WHERE piece = ?", piece);
}

/* Returns the first catalog after `after` that a label of the page names; NO_ID if there is none. */
static struct id next_catalog(const struct inventory *page, struct id after)
{
    struct id next = NO_ID;
    struct label label;

    for (size_t i = 0; i < page->count; i++)
        if (label_get(page->listings[i].tag.label, &label) == 0 &&
            edge_id_compare(&label.catalog, &after) > 0 &&
            (!id_is_set(next) || edge_id_compare(&label.catalog, &next) < 0))
            next = label.catalog;
    return next;
}

static int count_of_catalog(struct station *station, const struct inventory *page, struct id catalog,
                            struct stray_count *count, struct error *error)
{
    WITH_SNAPSHOT(txn, station->catalog);
    struct label label;

    for (const struct listing *each = page->listings; each < page->listings + page->count; each++) {
        if (label_get(each->tag.label, &label) == 0 && id_equal(label.catalog, catalog) &&
            strays_include(&txn, each->tag.id, &label)) {
            count->copies++;
            count->bytes += each->tag.size;
        }
    }
    return txn_status(&txn, error);
}

int strays_count(struct station *station, const struct inventory *page, bool with_lost,
                 struct stray_count *count, struct error *error)
{
    for (struct id catalog = NO_ID; id_is_set(catalog = next_catalog(page, catalog));) {
        int ours = is_ours(station, catalog, error);

        TRY(ours);
        if (ours || (with_lost && strays_lineage(station, catalog, error) == LINEAGE_NOBODYS))
            TRY(count_of_catalog(station, page, catalog, count, error));
    }
    return 0;
}

struct strays *strays_open(void)
{
    struct strays *strays = NEW(struct strays);

    mutex_init(&strays->lock);
    return strays;
}

void strays_close(struct strays *strays)
{
    free(strays->counts);
    free(strays);
}

void strays_note(struct strays *strays, const struct stray_count *count)
{
    WITH_LOCK(&strays->lock);

    for (size_t i = 0; i < strays->count; i++)
        if (id_equal(strays->counts[i].edge, count->edge))
            strays->counts[i] = strays->counts[--strays->count];
    if (count->copies > 0)
        *PUSH(strays->counts, strays->count) = *count;
}

struct stray_count strays_total(struct station *station)
{
    struct strays *strays = station->strays;
    WITH_LOCK(&strays->lock);
    struct stray_count total = {0};

    for (size_t i = 0; i < strays->count; i++) {
        if (!roster_is_up(station->relay.roster, strays->counts[i].edge))
            continue;
        total.copies += strays->counts[i].copies;
        total.bytes += strays->counts[i].bytes;
    }
    return total;
}
