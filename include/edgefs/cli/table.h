/* Text in columns. */
#pragma once

#include "edgefs/base/bytes.h"

/* Cells may hold anybody's words: they come out safe for a terminal. */
struct table {
    const char *alignment; /* 'l' or 'r' for each column */
    char **cells;          /* row by row */
    size_t cell_count;
};

#define AUTO_TABLE AUTO(table_free) struct table

/* Fills the next cell. */
void table_put(struct table *table, const char *format, ...) PRINTF_LIKE(2);

/* Fills as many cells as there are words, which have commas between them. */
void table_put_headings(struct table *table, const char *words);

/* Adds an empty line and the rows, unless there are only the headings. */
void table_add_text(struct buffer *out, const struct table *table);

void table_free(struct table *table);

/* Adds whole lines, which must be safe for a terminal. Each run of lines with tabs is set in columns. */
void table_add_tabbed(struct buffer *out, struct bytes text);
