#include "edgefs/cli/table.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "edgefs/base/text.h"

#define CELL_MAX_BYTES 1024
#define TABBED_MAX_COLUMNS 16
#define GAP "  "

static void put_shown(struct table *table, struct bytes text)
{
    *PUSH(table->cells, table->cell_count) = text_copy(SHOWN(text));
}

void table_put(struct table *table, const char *format, ...)
{
    char text[CELL_MAX_BYTES];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(text, sizeof(text), format, arguments); /* a long one is cut */
    va_end(arguments);
    put_shown(table, bytes_of(text));
}

void table_put_headings(struct table *table, const char *words)
{
    struct bytes word;

    for (struct bytes rest = bytes_of(words); rest.size;) {
        bytes_cut(&rest, ',', &word);
        put_shown(table, word);
    }
}

/* In characters, whose later bytes in UTF-8 all start with the bits 10. */
static size_t width_of(struct bytes text)
{
    size_t width = 0;

    for (size_t i = 0; i < text.size; i++)
        width += (text.data[i] & 0xc0U) != 0x80U;
    return width;
}

void table_add_text(struct buffer *out, const struct table *table)
{
    size_t columns = strlen(table->alignment);
    AUTO_FREE size_t *widths = memory_zeroed(columns, sizeof(*widths));

    if (table->cell_count <= columns)
        return;
    for (size_t i = 0; i < table->cell_count; i++)
        widths[i % columns] = (size_t)max_u64(widths[i % columns], width_of(bytes_of(table->cells[i])));
    buffer_printf(out, "\n");
    for (size_t i = 0; i < table->cell_count; i++) {
        int padding = (int)(widths[i % columns] - width_of(bytes_of(table->cells[i])));
        bool right = table->alignment[i % columns] == 'r';
        bool last = i % columns + 1 == columns;

        buffer_printf(out, "%*s%s%*s%s", right ? padding : 0, "", table->cells[i],
                      right || last ? 0 : padding, "", last ? "\n" : GAP);
    }
}

void table_free(struct table *table)
{
    for (size_t i = 0; i < table->cell_count; i++)
        free(table->cells[i]);
    free((void *)table->cells);
}

/* Up to the first line with no tab. */
static void measure_tabbed(struct bytes text, size_t *widths)
{
    struct bytes line;
    struct bytes cell;

    while (bytes_cut(&text, '\n', &line) && memchr(line.data, '\t', line.size))
        for (size_t i = 0; i < TABBED_MAX_COLUMNS && bytes_cut(&line, '\t', &cell); i++)
            widths[i] = (size_t)max_u64(widths[i], width_of(cell));
}

void table_add_tabbed(struct buffer *out, struct bytes text)
{
    size_t widths[TABBED_MAX_COLUMNS] = {0};
    bool in_table = false;
    struct bytes line;
    struct bytes cell;

    for (struct bytes from = text; bytes_cut(&text, '\n', &line); from = text) {
        if (!in_table)
            measure_tabbed(from, memset(widths, 0, sizeof(widths)));
        in_table = memchr(line.data, '\t', line.size) != NULL;
        for (size_t i = 0; bytes_cut(&line, '\t', &cell) && i < TABBED_MAX_COLUMNS; i++) {
            buffer_add(out, cell);
            buffer_printf(out, "%*s" GAP, (int)(widths[i] - width_of(cell)), "");
        }
        buffer_add(out, cell);
        buffer_printf(out, "\n");
    }
}
