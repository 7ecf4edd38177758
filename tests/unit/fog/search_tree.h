/* A catalog that tests of search fill by hand. */
#pragma once

#include <errno.h>
#include <sys/stat.h>

#include "check.h"
#include "edgefs/base/props.h"
#include "edgefs/fog/catalog/schema.h"
#include "edgefs/fog/search/index.h"
#include "edgefs/fog/search/search.h"

#define AUTO_TREE AUTO(tree_close) struct db

static inline struct db *tree_open(void)
{
    struct db *db = NULL;
    struct error error;

    CHECK_INT(db_open("", DB_SCRATCH, &db, &error), 0);
    schema_create(db, 0);
    db_begin(db);
    return db;
}

static inline void tree_close(struct db **db)
{
    db_close(*db);
}

static inline void tree_link(struct db *db, int64_t dir, const char *name, int64_t node)
{
    DB_RUN(db, "INSERT OR REPLACE INTO entries (dir, name, node) VALUES (?, ?, ?)", dir, bytes_of(name),
           node);
}

/* Its size, seq and time in ns are all `number`, and its id is its key. */
static inline int64_t tree_add(struct db *db, int64_t dir, const char *name, uint32_t mode, int64_t number)
{
    int64_t key = DB_INT(db, "SELECT max(key) + 1 FROM nodes");

    DB_RUN(db,
           "INSERT INTO nodes (key, id, stream, mode, rdev, size, seq, mtime) VALUES (?1, ?2, ?3, ?4, 0, ?5, "
           "?5, ?5)",
           key, ((struct id){1, (uint64_t)key}), dir, mode, number);
    tree_link(db, dir, name, key);
    return key;
}

/* A NULL value removes the property. */
static inline void tree_set(struct db *db, int64_t node, const char *key, const char *value)
{
    AUTO_BUFFER before = {0};
    AUTO_BUFFER after = {0};
    bool is_stream = false;

    DB_EACH (rows, db, "SELECT mode, props FROM nodes WHERE key = ?", node) {
        is_stream = S_ISDIR(db_take_uint32(&rows));
        buffer_add(&before, db_take_bytes(&rows));
    }
    buffer_add(&after, buffer_bytes(&before));
    if (value)
        props_set(&after, bytes_of(key), bytes_of(value));
    else
        props_remove(&after, bytes_of(key));
    DB_RUN(db, "UPDATE nodes SET props = ? WHERE key = ?", buffer_bytes(&after), node);
    index_update(db, node, is_stream, buffer_bytes(&before), buffer_bytes(&after));
}

static inline void tree_note_path(void *paths, struct bytes path, struct id id)
{
    (void)id;
    buffer_add(paths, path);
    buffer_add(paths, bytes_of(" "));
}

/* Adds the next page's paths, each followed by a space. Returns whether there is another page. */
static inline bool tree_page(struct db *db, struct search search, const char *text, struct buffer *cursor,
                             struct buffer *paths)
{
    AUTO_QUERY *query = NULL;
    struct error error;

    CHECK_INT(query_parse(bytes_of(text), 0, &query, &error), 0);
    search.query = query;
    search.cursor = buffer_bytes(cursor);
    search.found = tree_note_path;
    search.context = paths;
    CHECK_INT(search_run(db, &search, cursor), 0);
    return cursor->size > 0;
}

static inline struct buffer tree_find(struct db *db, struct search search, const char *text)
{
    AUTO_BUFFER cursor = {0};
    struct buffer paths = {0};

    while (tree_page(db, search, text, &cursor, &paths))
        continue;
    return paths;
}
