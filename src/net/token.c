#include "edgefs/net/token.h"

#include <errno.h>
#include <gnutls/gnutls.h>
#include <string.h>

#include "edgefs/base/text.h"
#include "edgefs/net/heartbeat.h"
#include "edgefs/net/trail.h"

#define TEXT_MAX_BYTES 2048
#define CHECK_BYTES 4

static const char *const role_names[] = {
    [ROLE_READER] = "read-only", [ROLE_WRITER] = "read-write", [ROLE_EDGE] = "edge",
    [ROLE_FOG] = "fog",          [ROLE_ADMIN] = "admin",
};

const char *role_name(enum role role)
{
    return role_names[role];
}

enum role role_of_name(struct bytes name)
{
    for (enum role role = ROLE_READER; role <= ROLE_ADMIN; role++)
        if (bytes_are(name, role_names[role]))
            return role;
    return ROLE_NONE;
}

static int set_subtree(struct grant *grant, struct bytes typed, struct error *error)
{
    AUTO_BUFFER path = {0};
    struct bytes name;

    for (struct bytes rest = typed; rest.size;) {
        bytes_cut(&rest, '/', &name);
        if (name.size == 0)
            continue;
        if (!name_is_valid(name))
            return error_set(error, -EINVAL,
                             "the subtree \"%s\" is not a path from the root, as cams/north is",
                             SHOWN(typed));
        buffer_add(&path, bytes_of(path.size ? "/" : ""));
        buffer_add(&path, name);
    }
    if (path.size > TOKEN_SUBTREE_MAX_BYTES)
        return error_set(error, -EINVAL, "a subtree's path takes at most %d bytes", TOKEN_SUBTREE_MAX_BYTES);
    if (path.size && grant->role != ROLE_READER && grant->role != ROLE_WRITER)
        return error_set(error, -EINVAL, "only read-only and read-write tokens can be confined to a subtree");
    memcpy(grant->subtree, buffer_text(&path), path.size + 1);
    return 0;
}

static int fill_grant(struct grant *grant, struct bytes name, struct bytes subtree, struct error *error)
{
    struct bytes rest = name;

    if (grant->role == ROLE_NONE)
        return error_set(error, -EINVAL, "the role must be read-only, read-write, edge, fog or admin");
    if (bytes_skip(&rest, TOKEN_PREFIX))
        return error_set(error, -EINVAL, "a token cannot be the name of a token");
    TRY(heartbeat_set_name(grant->name, name, "name", error));
    return set_subtree(grant, subtree, error);
}

int grant_make(struct grant *grant, enum role role, struct bytes name, struct bytes subtree,
               struct error *error)
{
    *grant = (struct grant){.id = id_draw(), .role = role};
    return fill_grant(grant, name, subtree, error);
}

void grant_put(struct buffer *out, const struct grant *grant)
{
    put_fixed64(out, grant->id);
    put_uint(out, grant->role);
    put_bytes(out, bytes_of(grant->name));
    put_bytes(out, bytes_of(grant->subtree));
}

void grant_get(struct reader *in, struct grant *grant)
{
    struct error error;

    *grant = (struct grant){.id = get_fixed64(in)};
    grant->role = (enum role)get_uint_upto(in, ROLE_ADMIN);
    struct bytes name = get_bytes(in);
    struct bytes subtree = get_bytes(in);

    in->failed |=
        grant->id == 0 || fill_grant(grant, name, subtree, &error) < 0 || !bytes_are(subtree, grant->subtree);
}

static void put_claims(struct buffer *out, const struct token *token)
{
    grant_put(out, &token->grant);
    buffer_add(out, bytes_at(&token->cluster, sizeof(token->cluster)));
}

static struct seal seal_of(const struct token *token, const struct key_pair *keys)
{
    AUTO_BUFFER claims = {0};

    put_claims(&claims, token);
    return keys_seal(keys, buffer_bytes(&claims));
}

struct token token_issue(const struct key_pair *keys, const struct grant *grant)
{
    struct token token = {*grant, keys_pin(keys), .has_keys = grant->role == ROLE_FOG};

    token.seal = seal_of(&token, keys);
    if (token.has_keys)
        token.keys = *keys;
    return token;
}

bool token_is_genuine(const struct token *token, const struct key_pair *keys)
{
    const struct seal seal = seal_of(token, keys);

    return seal_equal(&seal, &token->seal);
}

/* Base64 as URLs have it, with no padding, so that shells and headers leave a token alone. */
void token_add_text(struct buffer *out, const struct token *token, bool with_keys)
{
    AUTO_BUFFER raw = {0};
    gnutls_datum_t text;

    put_claims(&raw, token);
    buffer_add(&raw, bytes_at(&token->seal, sizeof(token->seal)));
    if (with_keys && token->has_keys)
        buffer_add(&raw, bytes_at(&token->keys, sizeof(token->keys)));
    put_fixed32(&raw, (uint32_t)checksum_short(buffer_bytes(&raw)));
    keys_must(gnutls_base64_encode2(&(gnutls_datum_t){raw.data, (unsigned)raw.size}, &text));
    buffer_add(out, bytes_of(TOKEN_PREFIX));
    for (const uint8_t *at = text.data; at < text.data + text.size && *at != '='; at++)
        *buffer_extend(out, 1) = *at == '+' ? '-' : (*at == '/' ? '_' : *at);
    gnutls_free(text.data);
}

static bool decode(struct bytes text, struct buffer *raw)
{
    AUTO_BUFFER padded = {0};
    gnutls_datum_t decoded;

    if (text.size == 0 || text.size > TEXT_MAX_BYTES)
        return false;
    for (const uint8_t *at = text.data; at < text.data + text.size; at++)
        *buffer_extend(&padded, 1) = *at == '-' ? '+' : (*at == '_' ? '/' : *at);
    while (padded.size % 4)
        buffer_add(&padded, bytes_of("="));
    if (gnutls_base64_decode2(&(gnutls_datum_t){padded.data, (unsigned)padded.size}, &decoded) < 0)
        return false;
    buffer_add(raw, bytes_at(decoded.data, decoded.size));
    gnutls_free(decoded.data);
    return true;
}

static bool read_raw(struct bytes raw, struct token *token)
{
    struct reader in = {raw};

    grant_get(&in, &token->grant);
    get_into(&in, &token->cluster, sizeof(token->cluster));
    get_into(&in, &token->seal, sizeof(token->seal));
    token->has_keys = token->grant.role == ROLE_FOG && in.rest.size > CHECK_BYTES;
    if (token->has_keys)
        get_into(&in, &token->keys, sizeof(token->keys));
    uint32_t check = get_fixed32(&in);

    return reader_finish(&in) == 0 &&
           check == (uint32_t)checksum_short(bytes_slice(raw, 0, raw.size - CHECK_BYTES));
}

int token_parse(struct bytes text, struct token *token, struct error *error)
{
    AUTO_BUFFER raw = {0};
    struct token parsed = {0};
    struct bytes digits;
    uint64_t version;

    if (!bytes_skip(&text, "edgefs") || !bytes_cut(&text, '_', &digits) || text_to_uint(digits, &version) < 0)
        return error_set(error, -EINVAL, "that is not a token: one starts with " TOKEN_PREFIX);
    if (version != 1)
        return error_set(error, -EPROTO, "the token has format %ju, and this edgefs knows format 1",
                         (uintmax_t)version);
    if (!decode(text, &raw) || !read_raw(buffer_bytes(&raw), &parsed))
        return error_set(error, -EINVAL, "the token is damaged or cut short; copy it again");
    *token = parsed;
    return 0;
}
