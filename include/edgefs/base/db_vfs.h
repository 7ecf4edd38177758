/*
 * SQLite's own file layer, but for one thing. SQLite writes each page of its log with two system calls,
 * which with small pages is most of what a commit costs. This joins them.
 */
#pragma once

/* The layer's name, for sqlite3_open_v2(). The first call also sets SQLite up, so it precedes all others. */
const char *db_vfs(void);
