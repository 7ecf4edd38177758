/*
 * Strays are pieces that no catalog has, and that none may delete: their catalog was lost, or has gone back
 * to a copy. They are kept until they are recovered or released. Any thread may call.
 */
#pragma once

#include "edgefs/fog/edges/inventory.h"
#include "edgefs/fog/station.h"

enum lineage {
    LINEAGE_OURS,      /* this catalog, or one whose pieces it has adopted */
    LINEAGE_OTHERS,    /* another catalog of the cluster, or one whose pieces that has adopted */
    LINEAGE_NOBODYS,   /* every fog has denied that */
    LINEAGE_UNDECIDED, /* a fog has not answered */
};

/* Whose the pieces are whose labels name this catalog. It may ask every fog. `why` explains the last. */
enum lineage strays_lineage(struct station *station, struct id catalog, struct error *why);

/* Answers ASK_LINEAGE. */
MUST_CHECK int strays_answer_lineage(struct exchange *exchange);

/* For a piece whose lineage is ours or nobody's. */
bool strays_include(struct txn *txn, struct id piece, const struct label *label);

/* What the audits have found, edge by edge. */
struct strays;

struct strays *strays_open(void);
void strays_close(struct strays *strays);

struct stray_count {
    struct id edge;
    uint64_t copies, bytes;
};

/* Adds those of one page. Those of lost catalogs count only `with_lost`, so that one fog counts each. */
MUST_CHECK int strays_count(struct station *station, const struct inventory *page, bool with_lost,
                            struct stray_count *count, struct error *error);

/* Replaces what was known of that edge. */
void strays_note(struct strays *strays, const struct stray_count *count);

/* Over the edges that are up. */
struct stray_count strays_total(struct station *station);
