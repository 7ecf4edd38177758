/*
 * A token is all that a device needs: who it is, the pin of its cluster's key, and the cluster's seal on
 * both. A fog's also holds that key. docs/security.md has the format.
 */
#pragma once

#include "edgefs/base/codec.h"
#include "edgefs/base/error.h"
#include "edgefs/net/keys.h"

#define TOKEN_PREFIX "edgefs1_"
#define TOKEN_NAME_MAX_BYTES 255
#define TOKEN_SUBTREE_MAX_BYTES 1024

/* These numbers are stored, and are part of tokens. */
enum role {
    ROLE_NONE, /* showed no credentials */
    ROLE_READER,
    ROLE_WRITER,
    ROLE_EDGE,
    ROLE_FOG,
    ROLE_ADMIN,
    ROLE_TRUSTED, /* anybody, on a server that runs without credentials */
};

/* "read-only", "read-write", "edge", "fog" or "admin". The second gives ROLE_NONE for any other word. */
const char *role_name(enum role role);
enum role role_of_name(struct bytes name);

/* What a token says of its holder. None of it is secret. */
struct grant {
    uint64_t id;
    enum role role;
    char name[TOKEN_NAME_MAX_BYTES + 1];
    char subtree[TOKEN_SUBTREE_MAX_BYTES + 1]; /* as "cams/north"; empty unless a client is confined */
};

/* Draws the id, and drops needless slashes from the subtree. -EINVAL says what is wrong. */
MUST_CHECK int grant_make(struct grant *grant, enum role role, struct bytes name, struct bytes subtree,
                          struct error *error);

void grant_put(struct buffer *out, const struct grant *grant);
void grant_get(struct reader *in, struct grant *grant);

/* All zeros is no token: its role is ROLE_NONE. */
struct token {
    struct grant grant;
    struct pin cluster;
    struct seal seal;
    bool has_keys;
    struct key_pair keys;
};

/* A fog's token gets the keys too. */
struct token token_issue(const struct key_pair *keys, const struct grant *grant);

/* Whether these keys issued it. */
bool token_is_genuine(const struct token *token, const struct key_pair *keys);

/* Adds it as one word. The keys are for a file only, and never go into a request. */
void token_add_text(struct buffer *out, const struct token *token, bool with_keys);

/* -EINVAL or -EPROTO, with a message that repeats nothing of the text. */
MUST_CHECK int token_parse(struct bytes text, struct token *token, struct error *error);
