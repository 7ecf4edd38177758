#include "edgefs/fog/failover/keeper.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "edgefs/base/file.h"
#include "edgefs/fog/failover/rollcall.h"
#include "edgefs/fog/failover/stations_parts.h"

/*
 * The title is read first, so that a milestone which is told under it is past all that an older owner gets.
 */
static int describe(struct station *front, uint64_t realm, struct berth *berth, struct holding *holding,
                    struct error *error)
{
    WITH_CIRCLE(circle, front->members);
    const struct estate *estate = circle_estate_of(circle, realm);

    if (!estate)
        return error_set(error, -EAGAIN, "fog %s has not heard of that catalog", front->name);
    *holding = (struct holding){front->stations->home->id, estate->title,
                                .room_bytes = stations_room(front->stations)};
    if (!berth)
        return 0;
    holding->received = berth->incoming.received;
    holding->owns = berth->station && berth->station->owns;
    holding->vouched = berth->vouched;
    return berth->catalog ? catalog_milestone(berth->catalog, &holding->milestone, error) : 0;
}

static int tend_and_describe(struct berth *berth, bool tends, struct holding *holding, struct error *error)
{
    WITH_BERTH(berth);

    if (tends)
        TRY(berth_take_role(berth, error));
    return describe(berth->stations->front, berth->realm, berth, holding, error);
}

int keeper_answer(struct exchange *exchange)
{
    struct station *front = exchange->station;
    struct reader in = {exchange->ask.body};
    struct berth *berth = stations_berth(front->stations, exchange->ask.token, false);
    bool has_title = reader_more(&in);
    struct holding holding = {0};
    struct title title;

    if (exchange->ask.token == 0) {
        put_id(&exchange->text, front->stations->home->id);
        return 0;
    }
    if (has_title) {
        title_get(&in, &title);
        if (reader_finish(&in) < 0)
            return error_set(&exchange->error, -EBADMSG, "the title is malformed");
        TRY(members_entitle(front->members, &title, &exchange->error));
    }
    TRY(berth ? tend_and_describe(berth, has_title, &holding, &exchange->error)
              : describe(front, exchange->ask.token, NULL, &holding, &exchange->error));
    WITH_CIRCLE(circle, front->members);
    const struct peer *owner = circle_find(circle, holding.title.owner);

    if (exchange->ask.flags & ASK_TEST && holding.milestone.epoch && owner && !holding.owns)
        holding.hears_owner = rollcall_probe(front, owner);
    holding_put(&exchange->text, &holding);
    return 0;
}

static int check_room(const struct berth *berth, uint64_t bytes, struct error *error)
{
    return stations_room(berth->stations) < bytes
               ? error_set(error, -ENOSPC, "the disk of fog %s is full", berth->stations->front->name)
               : 0;
}

static int follow(struct berth *berth, const struct dispatch *dispatch, struct holding *holding,
                  struct error *error)
{
    const struct milestone *at = &holding->milestone;

    berth->vouched = false;
    /* One that comes twice, or late, changes nothing; the answer sets the sender right. */
    if (!berth->catalog || at->epoch != dispatch->after.epoch || at->number != dispatch->after.number)
        return 0;
    if (dispatch->data.size > 0) {
        TRY(check_room(berth, dispatch->data.size, error));
        TRY(catalog_follow(berth->catalog, dispatch->data, dispatch->settled, error));
        TRY(catalog_milestone(berth->catalog, &holding->milestone, error));
    }
    berth->vouched = at->number >= dispatch->goal;
    return 0;
}

static int move_in(struct berth *berth, const char *part, struct error *error)
{
    AUTO_CLOSE int dir = open(berth->stations->copies_path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    TRY(berth_clear(berth, error)); /* of a copy that was too damaged to open */
    int result = dir < 0 ? -errno : file_sync(dir);

    if (result == 0)
        result = rename(part, berth->path) < 0 ? -errno : file_sync(dir);
    if (result < 0)
        return error_system(error, result, "cannot move %s into place", part);
    return catalog_open_copy(berth->path, false, &berth->catalog, error);
}

static int install(struct berth *berth, const char *part, struct error *error)
{
    if (!berth->catalog) {
        TRY(move_in(berth, part, error));
        return berth_take_role(berth, error);
    }
    TRY(berth_settle(berth, error));
    TRY(catalog_import(berth->catalog, part, error));
    return unlink(part) < 0 ? error_system(error, -errno, "cannot delete %s", part) : 0;
}

static int store_part(const struct berth *berth, const char *part, const struct dispatch *dispatch)
{
    if (dispatch->offset == 0)
        TRY(file_make_dirs(berth->stations->copies_path, 0700));
    AUTO_CLOSE int fd = open(part, O_WRONLY | O_CLOEXEC | (dispatch->offset ? 0 : O_CREAT | O_TRUNC), 0600);

    TRY(fd < 0 ? -errno : file_write_at(fd, dispatch->data, dispatch->offset));
    return file_sync(fd);
}

static int receive(struct berth *berth, const struct dispatch *dispatch, struct error *error)
{
    AUTO_FREE char *part = stations_path(berth->stations, berth->realm, "part");
    struct incoming *incoming = &berth->incoming;

    if (incoming->transfer != dispatch->transfer)
        *incoming = (struct incoming){dispatch->transfer};
    if (dispatch->offset != incoming->received || incoming->received == dispatch->total)
        return 0;
    TRY(check_room(berth, dispatch->total - dispatch->offset, error));
    int result = store_part(berth, part, dispatch);

    if (result < 0)
        return error_system(error, result, "cannot write %s", part);
    berth->vouched = false;
    if (dispatch->offset + dispatch->data.size == dispatch->total)
        TRY(install(berth, part, error));
    incoming->received += dispatch->data.size;
    return 0;
}

static int take(struct station *front, const struct dispatch *dispatch, struct holding *holding,
                struct error *error)
{
    uint64_t realm = dispatch->title.realm;

    TRY(members_entitle(front->members, &dispatch->title, error));
    TRY(describe(front, realm, NULL, holding, error));
    struct berth *berth = stations_berth(front->stations, realm, true);
    WITH_BERTH(berth);

    if (berth->station && berth->station->owns)
        TRY(berth_take_role(berth, error));
    TRY(describe(front, realm, berth, holding, error));
    if (!title_equal(&holding->title, &dispatch->title) || holding->owns) /* S2 */
        return 0;
    if (!dispatch->transfer)
        return follow(berth, dispatch, holding, error);
    TRY(receive(berth, dispatch, error));
    return describe(front, realm, berth, holding, error);
}

static void serve(void *front, struct request *request)
{
    struct dispatch dispatch;
    struct holding holding = {0};
    struct error error;
    AUTO_BUFFER answer = {0};
    int result = dispatch_get(request_body(request), &dispatch);

    if (result < 0)
        error_set(&error, result, "that is no log of version %d of the edgefs protocol", PROTOCOL_VERSION);
    else
        result = take(front, &dispatch, &holding, &error);
    if (result < 0) {
        request_fail(request, result, "%s", error.text);
        return;
    }
    holding_put(&answer, &holding);
    request_reply(request, 200, "application/octet-stream", &answer);
}

void keeper_serve(struct station *front)
{
    static const struct route route = {"POST", DISPATCH_ROUTE, serve, DISPATCH_MAX_BYTES, .access = FOR_FOGS};

    server_route(front->server, &route, 1, front);
}
