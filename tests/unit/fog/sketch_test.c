#include "edgefs/fog/search/sketch.h"

#include "edgefs/base/text.h"
#include "edgefs/fog/catalog/changes.h"
#include "search_tree.h"

#define BLOCKS 100000
#define PROBES 200000

/* Scattered, so that no range tells the present from the absent. */
static char *value_of(int64_t number)
{
    return text_format("v%08x", (uint32_t)number * 2654435761U);
}

static void note(struct txn *txn, int64_t number, enum change_kind kind)
{
    DB_RUN(txn->db, "INSERT INTO changes (tick, kind, node) VALUES (?, ?, ?)", ++txn->tick, kind,
           ((struct id){1, (uint64_t)number}));
}

static void add_block(struct txn *txn, int64_t number)
{
    AUTO_FREE char *value = value_of(number);
    AUTO_BUFFER props = {0};

    props_set(&props, bytes_of("tag"), bytes_of(value));
    DB_RUN(txn->db, "INSERT INTO nodes (key, id, mode, props) VALUES (?, ?, ?, ?)", number,
           ((struct id){1, (uint64_t)number}), S_IFREG, buffer_bytes(&props));
    tree_link(txn->db, ROOT_KEY, value, number);
    note(txn, number, CHANGE_CREATE);
}

static void delete_block(struct txn *txn, int64_t number)
{
    DB_RUN(txn->db, "DELETE FROM entries WHERE node = ?", number);
    note(txn, number, CHANGE_DELETE);
}

/* Does what the lookout would, until nothing is left to do. */
static void catch_up(struct sketch *sketch, struct txn *txn, const struct overlay *overlay)
{
    for (;;) {
        CHECK_INT(sketch_follow(sketch, txn), 0);
        if (sketch->synopsis && sketch->followed < txn->tick)
            continue;
        if (sketch->synopsis && !sketch->draft && !sketch->stale &&
            !synopsis_needs_resizing(sketch->synopsis, overlay))
            return;
        CHECK_INT(sketch_redraw(sketch, txn, overlay), 0);
    }
}

static int64_t count_maybes(const struct sketch *sketch, const char *key, int64_t first, int64_t count)
{
    AUTO_FREE char *text = text_format("%s=x", key);
    AUTO_QUERY *query = NULL;
    struct error error;
    int64_t maybes = 0;

    CHECK_INT(query_parse(bytes_of(text), 0, &query, &error), 0);
    for (int64_t number = first; number < first + count; number++) {
        AUTO_FREE char *value = value_of(number);

        buffer_set(&query->terms[0].values[0].text, bytes_of(value));
        maybes += synopsis_may_match(sketch->synopsis, query);
    }
    return maybes;
}

/* A buddy's filter says "maybe" if that of any fog of its column does, so their shares add up. */
static void check_figures(const struct sketch *sketch, const struct overlay *overlay, int64_t first)
{
    int64_t rows = (int64_t)((overlay->count + overlay->buddies) / (overlay->buddies + 1));
    int64_t ids = 0;

    CHECK_INT(count_maybes(sketch, "tag", first, BLOCKS), BLOCKS);
    CHECK(count_maybes(sketch, "tag", first + BLOCKS, PROBES) * rows <= PROBES / 100);
    CHECK(count_maybes(sketch, "tag", 2, first - 2) * rows <= first / 100); /* the deleted */
    CHECK(synopsis_bytes(sketch->synopsis) * overlay->count <= SYNOPSES_MAX_BYTES);
    if (overlay->count > 16)
        return;
    for (int64_t i = 0; i < PROBES; i++)
        ids += synopsis_may_have_id(sketch->synopsis, (struct id){1, (uint64_t)(first + BLOCKS + i)});
    CHECK(ids * rows <= PROBES / 100);
    CHECK(count_maybes(sketch, "name", first + BLOCKS, PROBES) * rows <= PROBES / 100);
}

static void false_positives_stay_under_one_percent(void)
{
    static const struct overlay overlays[] = {{16, 2}, {200, 2}};
    AUTO_TREE *db = tree_open();
    struct txn txn = {.db = db, .tick = 1};
    struct sketch sketches[COUNT_OF(overlays)] = {0};

    for (size_t i = 0; i < COUNT_OF(overlays); i++)
        catch_up(&sketches[i], &txn, &overlays[i]);
    for (int64_t number = 2; number < 2 + BLOCKS; number++)
        add_block(&txn, number);
    for (size_t i = 0; i < COUNT_OF(overlays); i++) {
        catch_up(&sketches[i], &txn, &overlays[i]);
        check_figures(&sketches[i], &overlays[i], 2);
    }
    for (int64_t number = 2; number < 2 + BLOCKS / 2; number++) {
        delete_block(&txn, number);
        add_block(&txn, number + BLOCKS);
    }
    for (size_t i = 0; i < COUNT_OF(overlays); i++) {
        catch_up(&sketches[i], &txn, &overlays[i]);
        check_figures(&sketches[i], &overlays[i], 2 + BLOCKS / 2);
        sketch_free(&sketches[i]);
    }
}

static void a_steady_writer_sends_only_changes(void)
{
    const struct overlay overlay = {16, 2};
    AUTO_TREE *db = tree_open();
    struct txn txn = {.db = db, .tick = 1};
    AUTO(sketch_free) struct sketch sketch = {0};
    int wholes = 0;

    for (int64_t number = 2; number < 20000; number++) {
        add_block(&txn, number);
        if (number > 4000)
            delete_block(&txn, number - 3999);
        if (number % 200)
            continue;
        catch_up(&sketch, &txn, &overlay);
        wholes += sketch.replaced;
        CHECK(number < 5000 || (!sketch.replaced && sketch.change.size < 200 * (size_t)80));
        sketch.replaced = false;
        sketch.change.size = 0;
    }
    CHECK(wholes <= 5); /* as it grew */
}

/* K2 */
static void what_changes_during_a_redraw_is_kept(void)
{
    const struct overlay overlay = {16, 2};
    AUTO_TREE *db = tree_open();
    struct txn txn = {.db = db, .tick = 1};
    AUTO(sketch_free) struct sketch sketch = {0};

    for (int64_t number = 3; number < 5000; number++)
        add_block(&txn, number);
    CHECK_INT(sketch_redraw(&sketch, &txn, &overlay), 0);
    CHECK(sketch.draft && sketch.drafted > 2);
    add_block(&txn, 2);
    catch_up(&sketch, &txn, &overlay);
    CHECK_INT(count_maybes(&sketch, "tag", 2, 1), 1);

    add_block(&txn, 6000);
    db_script(db, "DELETE FROM changes");
    DB_RUN(db, "UPDATE catalog SET trimmed = ?", txn.tick);
    catch_up(&sketch, &txn, &overlay);
    CHECK_INT(count_maybes(&sketch, "tag", 6000, 1), 1);
}

SUITE(CASE(false_positives_stay_under_one_percent), CASE(a_steady_writer_sends_only_changes),
      CASE(what_changes_during_a_redraw_is_kept))
