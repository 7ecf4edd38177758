/* The routes that issue, list and revoke tokens. Each is safe to repeat. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/guard/guard.h"

#define ID_DIGITS 16

static json_t *describe(const struct ledger_entry *entry)
{
    const struct grant *grant = &entry->grant;
    json_t *json = json_pack("{so}", "id", json_sprintf("%016" PRIx64, grant->id));

    json_set_bytes(json, "name", bytes_of(grant->name));
    json_set_bytes(json, "role", bytes_of(role_name(grant->role)));
    json_set_bytes(json, "subtree", bytes_of(grant->subtree));
    json_object_set_new(json, "revoked", json_boolean(entry->revoked));
    return json;
}

/* 0 if it is not one. */
static uint64_t id_of(struct bytes text)
{
    AUTO_FREE char *digits = bytes_to_text(text);

    return text.size == ID_DIGITS && strspn(digits, "0123456789abcdef") == ID_DIGITS
               ? strtoull(digits, NULL, 16)
               : 0;
}

static struct bytes argument(const struct request *request, const char *name)
{
    struct bytes value = NO_BYTES;

    request_argument(request, name, &value);
    return value;
}

/* A misspelt `subtree` must not give a token for everything. */
static int read_grant(const struct request *request, struct grant *grant, struct error *error)
{
    struct bytes name;
    struct bytes value;

    for (size_t i = 0; request_argument_at(request, i, &name, &value); i++) {
        if (!bytes_are(name, "name") && !bytes_are(name, "role") && !bytes_are(name, "subtree") &&
            !bytes_are(name, "id"))
            return error_set(error, -EINVAL, "this route has no argument \"%s\"", SHOWN(name));
        if (value.size == 0)
            return error_set(error, -EINVAL, "the argument %s is empty", SHOWN(name));
    }
    TRY(grant_make(grant, role_of_name(argument(request, "role")), argument(request, "name"),
                   argument(request, "subtree"), error));
    if (request_argument(request, "id", &value))
        grant->id = id_of(value);
    return grant->id ? 0 : error_set(error, -EINVAL, "a token's id is %d hex digits", ID_DIGITS);
}

static int check_vacancy(struct guard *guard, const struct grant *grant, struct error *error)
{
    AUTO_BUFFER list = {0};
    struct ledger_entry entry;

    ledger_add_list(guard->ledger, &list);
    for (struct reader in = {buffer_bytes(&list)}; ledger_entry_next(&in, &entry);) {
        const struct grant *old = &entry.grant;
        bool is_namesake = !entry.revoked && strcmp(old->name, grant->name) == 0;

        if (old->id != grant->id && is_namesake)
            return error_set(error, -EEXIST,
                             "a token is called %s already; revoke it, or choose another name", grant->name);
        if (old->id == grant->id &&
            !(is_namesake && old->role == grant->role && strcmp(old->subtree, grant->subtree) == 0))
            return error_set(error, -EEXIST, "another token has that id");
    }
    return list.size < LEDGER_FULL_BYTES
               ? 0
               : error_set(error, -ENOSPC, "the list of tokens has reached its limit of %s",
                           SIZE_TEXT(LEDGER_FULL_BYTES));
}

static int enter(struct guard *guard, const struct grant *grant, struct buffer *list, struct error *error)
{
    WITH_LOCK(&guard->issuing);

    TRY(check_vacancy(guard, grant, error));
    ledger_entry_put(list, &(struct ledger_entry){*grant});
    return guard_learn(guard, buffer_bytes(list), error);
}

static int issue(struct guard *guard, struct request *request, json_t **reply, struct error *error)
{
    struct ledger_entry entry = {0};
    AUTO_BUFFER list = {0};
    AUTO_BUFFER text = {0};

    TRY(read_grant(request, &entry.grant, error));
    TRY(enter(guard, &entry.grant, &list, error));
    log_info("%s issued the %s token %s", request_caller(request)->name, role_name(entry.grant.role),
             entry.grant.name);
    json_decref(guard_announce(guard, buffer_bytes(&list))); /* G1: it works on those that missed it too */

    const struct token token = token_issue(&guard->config.token->keys, &entry.grant);

    token_add_text(&text, &token, true);
    *reply = describe(&entry);
    json_set_bytes(*reply, "token", buffer_bytes(&text));
    return 0;
}

static int list_all(struct guard *guard, struct request *request, json_t **reply, struct error *error)
{
    json_t *tokens = json_array();
    AUTO_BUFFER list = {0};
    struct ledger_entry entry;

    (void)request, (void)error;
    ledger_add_list(guard->ledger, &list);
    for (struct reader in = {buffer_bytes(&list)}; ledger_entry_next(&in, &entry);)
        json_array_append_new(tokens, describe(&entry));
    *reply = json_pack("{so}", "tokens", tokens);
    return 0;
}

/* All that have the name: fogs that were apart may each have issued one. */
static int choose_doomed(struct guard *guard, const struct request *request, struct buffer *doomed,
                         struct error *error)
{
    struct bytes name = argument(request, "name");
    uint64_t id = id_of(name);
    AUTO_BUFFER list = {0};
    struct ledger_entry entry;

    ledger_add_list(guard->ledger, &list);
    for (struct reader in = {buffer_bytes(&list)}; ledger_entry_next(&in, &entry);) {
        if (entry.grant.id != id && !bytes_are(name, entry.grant.name))
            continue;
        if (entry.grant.id == request_caller(request)->id)
            return error_set(error, -EBUSY,
                             "a token cannot revoke itself; issue another admin's, and use that");
        if (entry.grant.id == guard->config.token->grant.id)
            return error_set(error, -EBUSY, "this fog runs on the token %s; restart it with another first",
                             entry.grant.name);
        entry.revoked = true;
        ledger_entry_put(doomed, &entry);
    }
    if (doomed->size)
        return 0;
    return bytes_skip(&name, TOKEN_PREFIX)
               ? error_set(error, -EINVAL, "give the token's name or id, not the token itself")
               : error_set(error, -ENOENT, "no token has the name or id \"%s\"", SHOWN(name));
}

static int revoke_named(struct guard *guard, struct request *request, json_t **reply, struct error *error)
{
    AUTO_BUFFER doomed = {0};
    AUTO_JSON *tokens = json_array();
    struct ledger_entry entry;

    TRY(choose_doomed(guard, request, &doomed, error));
    TRY(guard_learn(guard, buffer_bytes(&doomed), error));
    for (struct reader in = {buffer_bytes(&doomed)}; ledger_entry_next(&in, &entry);)
        json_array_append_new(tokens, describe(&entry));
    log_info("%s revoked the token %s", request_caller(request)->name, entry.grant.name);
    *reply = json_pack("{sO so}", "tokens", tokens, "missing", guard_announce(guard, buffer_bytes(&doomed)));
    return 0;
}

static void serve(struct guard *guard, struct request *request,
                  int (*work)(struct guard *, struct request *, json_t **, struct error *))
{
    json_t *reply = NULL;
    struct error error;
    int result = guard->config.token
                     ? work(guard, request, &reply, &error)
                     : error_set(&error, -EBUSY, "this fog runs without credentials; see edgefs init --help");

    if (result < 0) {
        request_fail(request, result, "%s", error.text);
        return;
    }
    request_reply_json(request, 200, reply);
    request_add_header(request, "Cache-Control", "no-store");
}

static void post_token(void *guard, struct request *request)
{
    serve(guard, request, issue);
}

static void get_tokens(void *guard, struct request *request)
{
    serve(guard, request, list_all);
}

static void post_revocation(void *guard, struct request *request)
{
    serve(guard, request, revoke_named);
}

/* A fog's token could seal an admin's anyway, and so is the way back in when the last of those is lost. */
void guard_serve_admins(struct guard *guard)
{
    static const struct route routes[] = {
        {"GET", "/v1/tokens", get_tokens, .access = FOR_ADMINS | FOR_FOGS},
        {"POST", "/v1/tokens", post_token, .access = FOR_ADMINS | FOR_FOGS},
        {"POST", "/v1/tokens/revoke", post_revocation, .access = FOR_ADMINS | FOR_FOGS},
    };

    server_route(guard->config.server, routes, COUNT_OF(routes), guard);
}
