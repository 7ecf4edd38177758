#include "edgefs/cli/remote.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/id.h"
#include "edgefs/net/retreat.h"

#define REPLY_MAX_BYTES (64 * MIB)
#define STATUS_REFUSED 400
#define STATUS_NOT_FOUND 404
#define STATUS_FAILED 500

struct remote remote_open(const struct address_list *fogs)
{
    struct client *client = client_open();

    client_secure(client, fogs->token);
    return (struct remote){.client = client, .fogs = fogs, .patience_ms = REMOTE_PATIENCE_MS};
}

void remote_close(struct remote *remote)
{
    client_close(TAKE(remote->client));
}

int remote_reject(const struct remote *remote, struct error *error)
{
    return error_set(error, -EBADMSG, "%s does not answer as an edgefs fog does",
                     remote->fogs->items[remote->current].text);
}

static int ask_current(struct remote *remote, const char *method, const char *target, json_t **reply,
                       struct error *error)
{
    AUTO_CALL call = {
        .to = &remote->fogs->items[remote->current],
        .method = method,
        .target = target,
        .patience_ms = remote->patience_ms,
        .reply_max_bytes = REPLY_MAX_BYTES,
        .go_on = remote->go_on,
    };
    int result = client_call(remote->client, &call);

    if (result == 0 && call.status == STATUS_OVERLOADED)
        remote->retry_after_ms = max_u64(remote->retry_after_ms, call.retry_after_ms);
    if (result < 0 || call.status >= STATUS_FAILED)
        return error_set(error, result == -EINTR ? -EINTR : -EHOSTUNREACH, "%s", call.error.text);
    if (call.status >= STATUS_REFUSED)
        return error_set(error, call.status == STATUS_NOT_FOUND ? -ENOENT : -EINVAL, "%s", call.error.text);

    const char *text = buffer_text(&call.reply);
    AUTO_JSON *parsed = json_loadb(text, call.reply.size, JSON_ALLOW_NUL, NULL);
    if (!json_is_object(parsed))
        return remote_reject(remote, error);
    *reply = TAKE(parsed);
    return 0;
}

static int ask_each(struct remote *remote, const char *method, const char *target, json_t **reply,
                    struct error *error)
{
    AUTO_BUFFER reasons = {0};

    for (size_t i = 0; i < remote->fogs->count; i++) {
        int result = ask_current(remote, method, target, reply, error);
        if (result != -EHOSTUNREACH)
            return result;
        buffer_printf(&reasons, "%s%s", i ? "; " : "", error->text);
        remote->current = (remote->current + 1) % remote->fogs->count;
    }
    return error_set(error, -EHOSTUNREACH, "%s", buffer_text(&reasons));
}

/* If no fog answers but some are merely overloaded, they are asked again after a pause. */
static int ask_any(struct remote *remote, const char *method, const char *target, json_t **reply,
                   struct error *error)
{
    uint64_t deadline_ms = clock_ms() + remote->patience_ms;

    for (struct retreat retreat = {0};;) {
        remote->retry_after_ms = 0;
        int result = ask_each(remote, method, target, reply, error);
        uint64_t now_ms = clock_ms();

        if (result != -EHOSTUNREACH || remote->retry_after_ms == 0)
            return result;
        retreat_note(&retreat, now_ms, remote->retry_after_ms, id_draw());
        if (retreat.until_ms >= deadline_ms)
            return result;
        clock_sleep_ms(retreat.until_ms - now_ms);
    }
}

int remote_get(struct remote *remote, const char *target, json_t **reply, struct error *error)
{
    return ask_any(remote, "GET", target, reply, error);
}

int remote_post(struct remote *remote, const char *target, json_t **reply, struct error *error)
{
    return ask_any(remote, "POST", target, reply, error);
}
