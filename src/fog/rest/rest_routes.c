#include "edgefs/fog/rest/rest.h"

#define JSON_BODY_MAX_BYTES (1 * MIB)

static int delete_at(struct rest_call *call, enum deed_kind kind)
{
    struct deed deed;

    TRY(rest_read_path(call));
    TRY(rest_allow_arguments(call, (const char *const[]){NULL}));
    TRY(rest_read_deed(call, kind, &deed));
    return rest_commit(call, &deed);
}

/* Defines a route's handler, which replies with the error if `work` fails. */
#define HANDLER(name, work)                                                                                  \
    static void name(void *station, struct request *request)                                                 \
    {                                                                                                        \
        AUTO_REST_CALL call;                                                                                 \
                                                                                                             \
        rest_call_init(&call, station, request);                                                             \
        int result = (work);                                                                                 \
        if (result < 0)                                                                                      \
            request_fail(request, result, "%s", call.exchange.error.text);                                   \
    }

HANDLER(get_stream, rest_get_stream(&call))
HANDLER(put_stream, rest_put_stream(&call))
HANDLER(patch_stream, rest_patch_stream(&call))
HANDLER(delete_stream, delete_at(&call, DEED_DELETE_STREAM))
HANDLER(get_block, rest_get_block(&call))
HANDLER(delete_block, delete_at(&call, DEED_DELETE_BLOCK))
HANDLER(get_by_id, rest_get_id(&call))
HANDLER(open_lease, rest_lease(&call, LEASE_OPEN))
HANDLER(renew_lease, rest_lease(&call, LEASE_RENEW))
HANDLER(release_lease, rest_lease(&call, LEASE_RELEASE))
HANDLER(audit_lease, rest_lease(&call, LEASE_AUDIT))
HANDLER(get_changes, rest_get_changes(&call))

static const struct route routes[] = {
    {"GET", "/v1/streams/*", get_stream, .access = FOR_READERS | CONFINES},
    {"PUT", "/v1/streams/*", put_stream, JSON_BODY_MAX_BYTES, .access = FOR_WRITERS | CONFINES},
    {"PATCH", "/v1/streams/*", patch_stream, JSON_BODY_MAX_BYTES, .access = FOR_WRITERS | CONFINES},
    {"DELETE", "/v1/streams/*", delete_stream, .access = FOR_WRITERS | CONFINES},
    {"GET", "/v1/blocks/*", get_block, .access = FOR_READERS | CONFINES},
    {"PUT", "/v1/blocks/*", .sink = &rest_write_sink, .access = FOR_WRITERS | CONFINES},
    {"POST", "/v1/blocks/*", .sink = &rest_append_sink, .access = FOR_WRITERS | CONFINES},
    {"DELETE", "/v1/blocks/*", delete_block, .access = FOR_WRITERS | CONFINES},
    {"GET", "/v1/ids/*", get_by_id, .access = FOR_READERS | CONFINES},
    {"GET", "/v1/leases/*", audit_lease, .access = FOR_READERS | CONFINES},
    {"POST", "/v1/leases/*", open_lease, JSON_BODY_MAX_BYTES, .access = FOR_WRITERS | CONFINES},
    {"PUT", "/v1/leases/*", renew_lease, JSON_BODY_MAX_BYTES, .access = FOR_WRITERS | CONFINES},
    {"DELETE", "/v1/leases/*", release_lease, JSON_BODY_MAX_BYTES, .access = FOR_WRITERS | CONFINES},
    {"GET", "/v1/changes", get_changes, .access = FOR_READERS | CONFINES},
};

void rest_serve(struct station *station)
{
    server_route(station->server, routes, COUNT_OF(routes), station);
}
