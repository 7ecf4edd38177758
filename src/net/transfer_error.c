/* Why a call failed: as an errno, and in words. */
#include <errno.h>

#include "edgefs/base/text.h"
#include "edgefs/net/json.h"
#include "edgefs/net/transfer.h"

int transfer_result(const struct transfer *transfer, CURLcode code)
{
    long system = 0;

    if (transfer->now.failure)
        return transfer->now.failure;
    switch (code) {
    case CURLE_OK:
        return 0;
    case CURLE_COULDNT_CONNECT:
        transfer_must(curl_easy_getinfo(transfer->handle, CURLINFO_OS_ERRNO, &system));
        return system > 0 ? (int)-system : -ECONNREFUSED;
    case CURLE_COULDNT_RESOLVE_HOST:
        return -EHOSTUNREACH;
    case CURLE_OPERATION_TIMEDOUT:
        return -ETIMEDOUT;
    case CURLE_GOT_NOTHING:
    case CURLE_PARTIAL_FILE:
    case CURLE_RECV_ERROR:
    case CURLE_SEND_ERROR:
        return -ECONNRESET;
    case CURLE_SSL_PINNEDPUBKEYNOTMATCH:
        return -EKEYREJECTED;
    case CURLE_SSL_CONNECT_ERROR:
        return -ECONNABORTED;
    case CURLE_URL_MALFORMAT:
        return -EINVAL;
    default:
        return -EPROTO;
    }
}

static void explain_refusal(struct call *call)
{
    AUTO_JSON *json = json_loadb(buffer_text(&call->reply), call->reply.size, 0, NULL);
    const char *message = json_string_value(json_object_get(json, "message"));
    AUTO_BUFFER shown = {0};

    if (message)
        text_add_shown(&shown, bytes_of(message));
    else
        buffer_printf(&shown, "HTTP status %u", call->status);
    error_set(&call->error, 0, "%s: %s", call->to->text, buffer_text(&shown));
}

static void explain_failure(const struct transfer_state *now, int result)
{
    struct call *call = now->call;
    const char *peer = call->to->text;

    if (result == -ETIMEDOUT && !now->started)
        error_set(&call->error, result, "cannot look up %s: the name server is silent", peer);
    else if (result == -EMSGSIZE)
        error_set(&call->error, result, "the answer from %s is too large", peer);
    else if (result == -EKEYREJECTED)
        error_set(&call->error, result, "%s is not %s", peer,
                  call->to->is_locked ? "the edge that was there" : "a fog of this token's cluster");
    else if (result == -ECONNABORTED)
        error_set(&call->error, result, "no TLS handshake with %s: it is stopping, or runs without a token",
                  peer);
    else if (result == -ECONNRESET && now->is_first && !now->secure && !address_socket_name(call->to))
        error_system(&call->error, result, "no answer from %s (if it has a token, so must its callers)",
                     peer);
    else if (!call->error.text[0])
        error_system(&call->error, result, "%s %s", now->connected ? "no answer from" : "cannot reach", peer);
}

void transfer_explain(const struct transfer_state *now)
{
    if (now->call->result < 0)
        explain_failure(now, now->call->result);
    else if (now->call->status >= 400)
        explain_refusal(now->call);
}
