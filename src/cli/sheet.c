#include "edgefs/cli/sheet.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>
#include <strings.h>

#include "edgefs/base/saved.h"
#include "edgefs/base/text.h"

/*
 * Where they are on as many lines, the first wins: a comma may be a decimal mark, and a tab can be nothing
 * else.
 */
static const char separators[] = "\t;|,";

#define SNIFF_MAX_LINES 200

/* Cells are unquoted in place, behind what is still to be read. */
struct scanner {
    uint8_t *at, *end;
    uint8_t separator;
    size_t line;
};

static size_t count_lines_with(struct bytes text, uint8_t separator)
{
    size_t count = 0;
    size_t lines = 0;
    bool quoted = false;
    bool seen = false;

    for (size_t i = 0; i < text.size && lines < SNIFF_MAX_LINES; i++) {
        bool ends_line = text.data[i] == '\n';

        quoted = text.data[i] == '"' ? !quoted : quoted && !ends_line;
        count += !seen && !quoted && text.data[i] == separator;
        seen = !ends_line && (seen || (!quoted && text.data[i] == separator));
        lines += ends_line;
    }
    return count;
}

/* A title may have a comma, and padding a tab, so what counts is the number of lines that have each. */
static uint8_t sniff(struct bytes text)
{
    uint8_t best = ',';
    size_t most = 0;

    for (const char *each = separators; *each; each++) {
        size_t count = count_lines_with(text, (uint8_t)*each);
        if (count > most + (*each == ',' && most > 1)) {
            most = count;
            best = (uint8_t)*each;
        }
    }
    return best;
}

static void skip_line(struct scanner *scanner)
{
    while (scanner->at < scanner->end && *scanner->at++ != '\n')
        continue;
    scanner->line++;
}

/* Leaves the scanner on what ends the cell. False if its quote is never closed. */
static bool scan_cell(struct scanner *scanner, struct bytes *cell)
{
    while (scanner->at < scanner->end && *scanner->at == ' ')
        scanner->at++;
    uint8_t *start = scanner->at;
    uint8_t *out = start;
    bool quoted = scanner->at < scanner->end && *scanner->at == '"';

    for (scanner->at += quoted; scanner->at < scanner->end; scanner->at++) {
        if (!quoted && (*scanner->at == scanner->separator || *scanner->at == '\n'))
            break;
        if (quoted && *scanner->at == '"') {
            quoted = scanner->at + 1 < scanner->end && scanner->at[1] == '"';
            if (!quoted)
                continue;
            scanner->at++;
        }
        scanner->line += *scanner->at == '\n';
        *out++ = *scanner->at;
    }
    *cell = text_trim(bytes_at(start, (size_t)(out - start)));
    return !quoted;
}

/* But not a spreadsheet's error, as #N/A, nor a number, as #1, nor the heading of a column of those. */
static bool is_comment(const struct sheet_row *row)
{
    struct bytes rest = row->cells[0];

    if (!bytes_skip(&rest, "#"))
        return false;
    return rest.size > 0 ? !isupper(rest.data[0]) && !isdigit(rest.data[0]) : row->count == 1;
}

static int scan_row(struct scanner *scanner, struct sheet *sheet, struct error *error)
{
    struct sheet_row *row = PUSH(sheet->rows, sheet->count);
    size_t used = 0;

    *row = (struct sheet_row){scanner->line};
    do {
        if (!scan_cell(scanner, PUSH(row->cells, row->count))) {
            error_set(error, -EINVAL, "a quote is never closed");
            return sheet_blame(sheet, row, error);
        }
        used = row->cells[row->count - 1].size > 0 ? row->count : used;
    } while (scanner->at < scanner->end && *scanner->at++ != '\n');
    scanner->line++;
    row->count = used;
    if (used == 0 || is_comment(row))
        free(sheet->rows[--sheet->count].cells);
    return 0;
}

int sheet_load(struct sheet *sheet, const char *path, struct error *error)
{
    sheet->path = path;
    TRY(saved_load(path, SHEET_MAX_BYTES, &sheet->text, error));
    struct bytes text = buffer_bytes(&sheet->text);

    if (bytes_skip(&text, "PK\3\4") || bytes_skip(&text, "\xd0\xcf\x11\xe0"))
        return error_set(error, -EINVAL, "%s is a workbook; save it as CSV", path);
    if (text.size == 0)
        return error_set(error, -EINVAL, "%s is empty", path);
    struct scanner scanner = {sheet->text.data, sheet->text.data + text.size, sniff(text), 1};

    if (bytes_skip(&text, "sep=") && text.size > 0) { /* Excel's own way to say it */
        scanner.separator = text.data[0];
        skip_line(&scanner);
    }
    while (scanner.at < scanner.end)
        TRY(scan_row(&scanner, sheet, error));
    return sheet->count > 0 ? 0 : error_set(error, -EINVAL, "%s is empty", path);
}

void sheet_free(struct sheet *sheet)
{
    for (size_t i = 0; i < sheet->count; i++)
        free(sheet->rows[i].cells);
    free(sheet->rows);
    buffer_free(&sheet->text);
}

struct bytes sheet_cell(const struct sheet_row *row, size_t column)
{
    return column < row->count ? row->cells[column] : NO_BYTES;
}

static bool starts_with_word(struct bytes cell, const char *word)
{
    size_t size = strlen(word);

    if (cell.size < size || strncasecmp((const char *)cell.data, word, size) != 0)
        return false;
    size += size < cell.size && tolower(cell.data[size]) == 's';
    return size == cell.size || !isalnum(cell.data[size]);
}

size_t sheet_find_heading(const struct sheet_row *row, const char *const *words)
{
    for (size_t column = 0; column < row->count; column++)
        for (const char *const *word = words; *word; word++)
            if (starts_with_word(row->cells[column], *word))
                return column;
    return row->count;
}

int sheet_blame(const struct sheet *sheet, const struct sheet_row *row, struct error *error)
{
    return error_set(error, -EINVAL, "%s, line %zu: %s", sheet->path, row->line, error->text);
}

/* Whether the mark might as well set thousands apart, as in "1,500". */
static bool may_group(struct bytes cell, uint8_t mark)
{
    struct bytes before;
    uint64_t number;

    return bytes_cut(&cell, mark, &before) && cell.size == 3 && text_to_uint(cell, &number) == 0 &&
           before.size <= 3 && text_to_uint(before, &number) == 0 && before.data[0] != '0';
}

static bool has(struct bytes cell, uint8_t mark)
{
    return cell.size > 0 && memchr(cell.data, mark, cell.size);
}

void sheet_note_number(struct sheet_numbers *numbers, struct bytes cell)
{
    numbers->has_point |= has(cell, '.') && !has(cell, ',') && !may_group(cell, '.');
    numbers->has_comma |= has(cell, ',') && !has(cell, '.') && !may_group(cell, ',');
}

int sheet_read_number(const struct sheet_numbers *numbers, struct bytes cell, double *number,
                      struct error *error)
{
    bool is_percent = cell.size > 0 && cell.data[cell.size - 1] == '%';
    struct bytes digits = text_trim(bytes_slice(cell, 0, cell.size - is_percent));
    AUTO_FREE char *text = bytes_to_text(digits);
    char *comma = strchr(text, ',');

    if ((may_group(digits, ',') && (numbers->has_point || !numbers->has_comma)) ||
        (may_group(digits, '.') && numbers->has_comma))
        return error_set(error, -EINVAL,
                         "in %s, the mark could set thousands apart or decimals; write it "
                         "without the mark, or with a fourth decimal",
                         SHOWN(cell));
    if (comma)
        *comma = '.';
    if (text_to_number(bytes_of(text), number) < 0)
        return error_set(error, -EINVAL, "\"%s\" is not a number such as 1.5, with no unit or grouping",
                         SHOWN(cell));
    *number /= is_percent ? 100 : 1;
    return 0;
}
