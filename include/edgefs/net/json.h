/* JSON within limits, and bytes in JSON, which holds only UTF-8. */
#pragma once

#include <jansson.h>

#include "edgefs/base/bytes.h"
#include "edgefs/base/error.h"

/* In a request. */
#define JSON_DEPTH_MAX 16
#define JSON_VALUES_MAX 4096

#define AUTO_JSON AUTO(json_decrefp) json_t

/*
 * Sets object[key] to the bytes. If they are not UTF-8, or have a NUL, that holds a readable likeness, and
 * object[key + "_escaped"] holds them exactly, with %XX escapes.
 */
void json_set_bytes(json_t *object, const char *key, struct bytes value);

/* Whether JSON can hold the bytes as they are. */
bool json_can_hold(struct bytes value);

/* For reports, where what is missing or of another type reads as 0, "" or false. */
uint64_t json_count_at(const json_t *object, const char *key);
const char *json_text_at(const json_t *object, const char *key);
bool json_flag_at(const json_t *object, const char *key);

/* Parses a request's object, which the caller releases. Strings may hold NULs. -EINVAL or -EMSGSIZE. */
MUST_CHECK int json_parse(struct bytes text, json_t **object, struct error *error);

/* Adds compact JSON text, in which all that a terminal would obey is escaped. */
void json_add_text(struct buffer *out, const json_t *json);

/* Replaces `value` with what json_set_bytes() stored. -EBADMSG if it is missing or malformed. */
MUST_CHECK int json_get_bytes(const json_t *object, const char *key, struct buffer *value);
