/* The query language of docs/search.md: its parser, and the one judge of what matches. No I/O. */
#pragma once

#include "edgefs/base/bytes.h"
#include "edgefs/base/error.h"
#include "edgefs/base/rank.h"

#define QUERY_MAX_BYTES 4096
#define QUERY_TERMS_MAX 32
#define QUERY_VALUES_MAX 256 /* in all of its terms */

#define AUTO_QUERY AUTO(query_free_at) struct query

enum query_test {
    QUERY_PRESENT,
    QUERY_EQUAL,
    QUERY_UNEQUAL,
    QUERY_LESS,
    QUERY_AT_MOST,
    QUERY_GREATER,
    QUERY_AT_LEAST,
};

/* What a key means where no property has it. */
enum query_builtin {
    QUERY_NO_BUILTIN,
    QUERY_NAME,
    QUERY_SIZE,
    QUERY_SEQ,
    QUERY_TIME,
};

struct query_value {
    struct buffer text;
    struct rank rank;         /* against a property or a name */
    struct rank builtin_rank; /* against size, seq and time. The same, but that a size may have a unit */
};

struct query_term {
    struct buffer key;
    enum query_builtin builtin;
    enum query_test test;
    struct query_value *values;
    size_t value_count;
};

struct query {
    size_t term_count;
    struct query_term terms[QUERY_TERMS_MAX];
};

/* `now_ns` is what relative times such as "-1h" count from. -EINVAL, with the cause, if it is malformed. */
MUST_CHECK int query_parse(struct bytes text, int64_t now_ns, struct query **query, struct error *error);

/* Both take NULL. */
void query_free(struct query *query);
void query_free_at(struct query **query);

/* What properties have decided, with a bit for each term. Above the root, all zeros. */
struct query_verdict {
    uint32_t decided; /* a property has the term's key */
    uint32_t held;    /* and the term holds for it */
};

/* The verdict for a node with these properties (props.h), in a stream whose verdict is `above`. */
struct query_verdict query_judge(const struct query *query, struct query_verdict above, struct bytes props);

/* A node's built-in keys. */
struct query_subject {
    struct bytes name;
    bool is_stream; /* then it has no size and no seq */
    int64_t size, seq, time_ns;
};

bool query_matches(const struct query *query, struct query_verdict verdict,
                   const struct query_subject *subject);
