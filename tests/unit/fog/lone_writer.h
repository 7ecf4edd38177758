/* One mount that commits by path. Each name is one letter, which is also its id; a capital is a directory. */
#pragma once

#include <string.h>

#include "writers.h"

static inline struct id lone_id(char name)
{
    return (struct id){1, (uint64_t)name};
}

static inline void lone_add_trail(struct buffer *trail, const char *path)
{
    for (const char *at = path; *at; at += at[1] ? 2 : 1)
        trail_add(trail,
                  &(struct step){lone_id(*at), bytes_at(at, 1), *at < 'a' ? S_IFDIR | 0755 : S_IFREG | 0644});
}

/* The record is about the path's last name, unless it names a node. */
static inline void lone_submit(struct txn *txn, const char *path, struct record record)
{
    AUTO_BUFFER trail = {0};

    lone_add_trail(&trail, path);
    if (!id_is_set(record.node.id))
        record.node.id = *path ? lone_id(path[strlen(path) - 1]) : ROOT_ID;
    record.node.stint = WRITER_RUN(1);
    record.trail = buffer_bytes(&trail);
    record = writers_sign(txn, 1, record);
    writers_commit(txn, &record, "x");
}

static inline void lone_append(struct txn *txn, const char *path, uint64_t length)
{
    lone_submit(txn, path, (struct record){RECORD_APPEND, .length = length});
}

static inline void lone_make(struct txn *txn, const char *path, uint64_t length)
{
    lone_submit(txn, path, (struct record){RECORD_CREATE});
    if (length > 0)
        lone_append(txn, path, length);
}

static inline void lone_set(struct txn *txn, const char *path, const char *key, const char *value)
{
    lone_submit(txn, path, (struct record){RECORD_SET_PROP, .key = bytes_of(key), .value = bytes_of(value)});
}
