#include "edgefs/fog/asks/handlers.h"

#include <errno.h>

#include "edgefs/fog/asks/browse.h"
#include "edgefs/fog/asks/claims.h"
#include "edgefs/fog/asks/content.h"
#include "edgefs/fog/asks/describe.h"
#include "edgefs/fog/asks/leases.h"
#include "edgefs/fog/asks/manifest.h"
#include "edgefs/fog/asks/sequel.h"
#include "edgefs/fog/care/collector.h"
#include "edgefs/fog/care/healer.h"
#include "edgefs/fog/catalog/changes.h"
#include "edgefs/fog/cluster/members.h"
#include "edgefs/fog/cluster/root.h"
#include "edgefs/fog/failover/keeper.h"
#include "edgefs/fog/failover/replay.h"
#include "edgefs/fog/failover/shipper.h"
#include "edgefs/fog/guard/confine.h"
#include "edgefs/fog/outlook/outlook.h"
#include "edgefs/fog/recovery/recovery.h"
#include "edgefs/fog/recovery/strays.h"
#include "edgefs/fog/rest/deed.h"
#include "edgefs/fog/rest/portrait.h"
#include "edgefs/fog/rest/stream_leases.h"
#include "edgefs/fog/search/find.h"
#include "edgefs/fog/search/holdings.h"
#include "edgefs/fog/search/ids.h"

static int answer_poll(struct exchange *exchange)
{
    const struct station *station = exchange->station;
    WITH_CIRCLE(circle, station->members);
    struct ask ask = exchange->ask;
    uint64_t epoch;

    collector_hold(station->collector, &ask);
    leases_renew(station->leases, ask.run, ask.body);
    /* A poll that libcurl sent again after a restart is all that may tell a mount of that. */
    if (ask.token != station->run)
        ask.wait_ms = 0;
    /* A cursor from another cluster means nothing here. */
    ask.other = id_equal(ask.other, circle->cluster) ? catalog_id(station->catalog) : NO_ID;
    if (!changes_have_come(station->catalog, ask.node.run, ask.node.serial, &epoch)) {
        exchange->head.flags |= NEWS_REWOUND;
        ask.other = NO_ID;
    }
    int result = changes_poll(station->catalog, &ask, &exchange->head, &exchange->items, &exchange->error);

    if (result == 0) {
        put_uint(&exchange->text, station->run);
        put_uint(&exchange->text, epoch);
    }
    return result;
}

static int answer_space(struct exchange *exchange)
{
    (void)exchange;
    return 0;
}

static int refuse_commit(struct exchange *exchange)
{
    return error_set(&exchange->error, -EINVAL, "a commit must come with its data");
}

const struct handler *handler_of(enum ask_kind kind)
{
    static const struct handler handlers[ASK_KINDS] = {
        [ASK_COMMIT] = {refuse_commit, .access = FOR_WRITERS | CONFINES},
        [ASK_POLL] = {answer_poll, .at_owner = true, .access = FOR_READERS | FOR_FOGS | CONFINES},
        [ASK_LOOKUP] = {browse_lookup, .at_owner = true, .on_copies = true,
                        .access = FOR_READERS | FOR_FOGS | CONFINES},
        [ASK_STAT] = {browse_stat, .at_owner = true, .on_copies = true,
                      .access = FOR_READERS | FOR_FOGS | CONFINES},
        [ASK_LIST] = {browse_list, .at_owner = true, .on_copies = true,
                      .access = FOR_READERS | FOR_FOGS | CONFINES},
        [ASK_READ] = {content_answer, .access = FOR_READERS | FOR_FOGS | CONFINES},
        [ASK_SEQUEL] = {sequel_answer, .access = FOR_READERS | FOR_FOGS | CONFINES},
        [ASK_DESCRIBE] = {describe_answer, .at_owner = true, .on_copies = true,
                          .access = FOR_READERS | FOR_FOGS | CONFINES},
        [ASK_FIND] = {find_answer, .access = FOR_READERS | FOR_FOGS | CONFINES},
        [ASK_CLAIM] = {claims_answer, .at_owner = true, .access = FOR_WRITERS | FOR_FOGS | CONFINES},
        [ASK_LOCK] = {leases_answer, .at_owner = true, .access = FOR_READERS | FOR_FOGS | CONFINES},
        [ASK_SPACE] = {answer_space, .access = FOR_READERS | FOR_FOGS | CONFINES},
        [ASK_FOUND] = {root_found, .at_owner = true, .access = FOR_WRITERS | FOR_FOGS | CONFINES},

        [ASK_PLAN] = {manifest_answer_plan, .at_owner = true, .access = FOR_FOGS},
        [ASK_APPLY] = {manifest_answer_apply, .at_owner = true, .access = FOR_FOGS},
        [ASK_MAP] = {content_answer_map, .at_owner = true, .on_copies = true, .access = FOR_FOGS},
        [ASK_SEQUEL_MAP] = {sequel_answer_map, .at_owner = true, .on_copies = true, .access = FOR_FOGS},
        [ASK_SEARCH] = {browse_search, .at_owner = true, .on_copies = true, .access = FOR_FOGS},
        [ASK_HAS_BLOCK] = {ids_answer, .at_owner = true, .on_copies = true, .access = FOR_FOGS},
        [ASK_HOLDINGS] = {holdings_answer, .access = FOR_FOGS},
        [ASK_PUBLISH] = {root_publish, .at_owner = true, .access = FOR_FOGS},
        [ASK_SUSPECT] = {healer_answer_suspect, .at_owner = true, .access = FOR_FOGS},
        [ASK_AUDIT] = {healer_answer_audit, .access = FOR_FOGS},
        [ASK_FSCK] = {healer_answer_fsck, .at_owner = true, .access = FOR_FOGS},
        [ASK_DRAIN] = {healer_answer_drain, .access = FOR_FOGS},
        [ASK_PLACEMENT] = {outlook_answer_placement, .at_owner = true, .access = FOR_FOGS},
        [ASK_READINGS] = {outlook_answer_reads, .at_owner = true, .access = FOR_FOGS},
        [ASK_ROOT] = {root_tell, .at_owner = true, .access = FOR_FOGS},

        [ASK_INSPECT] = {portrait_answer, .at_owner = true, .on_copies = true, .access = FOR_FOGS},
        [ASK_ENTRIES] = {portrait_answer_entries, .at_owner = true, .on_copies = true, .access = FOR_FOGS},
        [ASK_TRIAL] = {deed_answer_trial, .at_owner = true, .access = FOR_FOGS},
        [ASK_DEED] = {deed_answer, .at_owner = true, .access = FOR_FOGS},
        [ASK_LEASE] = {stream_leases_answer, .at_owner = true, .access = FOR_WRITERS | FOR_FOGS | CONFINES},
        [ASK_WATCH] = {changes_answer_watch, .at_owner = true, .access = FOR_FOGS},

        [ASK_LINEAGE] = {strays_answer_lineage, .access = FOR_FOGS},
        [ASK_RECOVER] = {recovery_answer, .at_owner = true, .access = FOR_FOGS},

        [ASK_COPY] = {keeper_answer, .access = FOR_FOGS},
        [ASK_CEDE] = {shipper_answer_cede, .at_owner = true, .access = FOR_FOGS},
        [ASK_FORK] = {replay_answer_fork, .at_owner = true, .access = FOR_FOGS},
        [ASK_NEEDS] = {replay_answer_needs, .at_owner = true, .access = FOR_FOGS},
        [ASK_WANTS] = {shipper_answer_wants, .at_owner = true, .access = FOR_FOGS},
        [ASK_LEFTOVERS] = {replay_answer_leftovers, .at_owner = true, .access = FOR_FOGS},
    };

    return &handlers[kind];
}

int handler_answer(struct exchange *exchange)
{
    return confine_answer(exchange, handler_of(exchange->ask.kind)->unconfined);
}
