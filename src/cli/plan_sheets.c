/* Layouts and demands from CSV files. What lies above the headings is a title, and is passed over. */
#include <errno.h>
#include <string.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/plan_capacity.h"
#include "edgefs/cli/sheet.h"

#define IF_A_NOTE "; if this is a note, start it with \"# \""
#define TOO_MANY_CELLS "there are more cells than headings; is a decimal comma not quoted?"

static const char *const node_words[] = {"node", "edge", "server", "host", NULL};
static const char *const object_words[] = {"object", "item", "file", "block", "holds", "stores", NULL};
static const char *const rate_words[] = {"rate", "demand", "load", "request", "lambda", NULL};
static const char *const total_words[] = {"total", "sum", NULL};
static const char *const label_words[] = {"time",  "timestamp", "date",  "day",  "hour", "demand", "sample",
                                          "trace", "id",        "label", "name", "note", "#",      NULL};

static bool is_heading(struct bytes cell, const char *const *words)
{
    return sheet_find_heading(&(struct sheet_row){0, &cell, 1}, words) == 0;
}

/* The first row that has both kinds of heading, or the sheet's count. */
static size_t find_headings(const struct sheet *sheet, const char *const *some, const char *const *others)
{
    size_t at = 0;

    while (at < sheet->count && (sheet_find_heading(&sheet->rows[at], some) == sheet->rows[at].count ||
                                 sheet_find_heading(&sheet->rows[at], others) == sheet->rows[at].count))
        at++;
    return at;
}

/* Objects lie under any heading for them, and spill over into the columns after it that have none. */
static bool lists_objects(const struct sheet_row *headings, size_t column)
{
    while (column > 0 && sheet_cell(headings, column).size == 0)
        column--;
    return is_heading(sheet_cell(headings, column), object_words);
}

/* A row with no node goes on with the one above, as under merged cells. */
static int load_table_of_nodes(struct scenario *scenario, const struct sheet *sheet, size_t first,
                               struct error *error)
{
    const struct sheet_row *headings = &sheet->rows[first];
    size_t node_column = sheet_find_heading(headings, node_words);
    struct bytes node = NO_BYTES;

    for (const struct sheet_row *row = headings + 1; row < sheet->rows + sheet->count; row++) {
        if (bytes_equal(sheet_cell(row, node_column), headings->cells[node_column]))
            continue; /* the headings again, on a new page */
        node = sheet_cell(row, node_column).size > 0 ? sheet_cell(row, node_column) : node;
        int result = node.size > 0 ? 0 : error_set(error, -EINVAL, "the node is missing");
        bool holds_any = false;

        for (size_t column = 0; column < row->count && result == 0; column++) {
            if (row->cells[column].size == 0 || !lists_objects(headings, column))
                continue;
            holds_any = true;
            result = scenario_stock(scenario, node, row->cells[column], error);
        }
        if (result == 0 && !holds_any)
            result = error_set(error, -EINVAL, "node \"%s\" holds nothing" IF_A_NOTE, SHOWN(node));
        if (result < 0)
            return sheet_blame(sheet, row, error);
    }
    return 0;
}

int scenario_load_layout(struct scenario *scenario, const char *path, struct error *error)
{
    AUTO_SHEET sheet = {0};

    TRY(sheet_load(&sheet, path, error));
    size_t first = find_headings(&sheet, node_words, object_words);

    if (first == sheet.count)
        return error_set(error, -EINVAL, "%s has no row with the headings node and objects", path);
    TRY(load_table_of_nodes(scenario, &sheet, first, error));
    return scenario->objects.count > 0 ? 0
                                       : error_set(error, -EINVAL, "%s has nothing below its headings", path);
}

static bool is_object(const struct scenario *scenario, struct bytes name)
{
    uint32_t number;

    return names_find_loosely(&scenario->objects, name, &number);
}

static bool is_total(const struct scenario *scenario, struct bytes label)
{
    return !is_object(scenario, label) && is_heading(label, total_words);
}

static int want(struct scenario *scenario, const struct sheet_numbers *numbers, struct bytes object,
                struct bytes cell, struct error *error)
{
    double rate = 0;

    if (cell.size > 0)
        TRY(sheet_read_number(numbers, cell, &rate, error));
    return scenario_want(scenario, object, rate, error);
}

/* One demand: a row for each object, from the row `first` on. `width` is how many columns it should have. */
static int load_list(struct scenario *scenario, const struct sheet *sheet, size_t first, size_t object_column,
                     size_t rate_column, size_t width, struct error *error)
{
    struct sheet_numbers numbers = {0};

    for (size_t i = first; i < sheet->count; i++)
        sheet_note_number(&numbers, sheet_cell(&sheet->rows[i], rate_column));
    TRY(scenario_add_demand(scenario, error));
    for (const struct sheet_row *row = sheet->rows + first; row < sheet->rows + sheet->count; row++) {
        struct bytes object = sheet_cell(row, object_column);
        int result = 0;

        if (is_total(scenario, object) ||
            (first > 0 && !is_object(scenario, object) &&
             bytes_equal(object, sheet_cell(&sheet->rows[first - 1], object_column))))
            continue;
        if (row->count > width)
            result = error_set(error, -EINVAL, TOO_MANY_CELLS);
        else if (sheet_cell(row, rate_column).size == 0)
            result = error_set(error, -EINVAL, "\"%s\" has no rate" IF_A_NOTE, SHOWN(row->cells[0]));
        if (result < 0 || want(scenario, &numbers, object, row->cells[rate_column], error) < 0)
            return sheet_blame(sheet, row, error);
    }
    return 0;
}

static bool looks_like_a_number(struct bytes cell)
{
    return cell.size > 0 && strchr("0123456789.-", cell.data[0]);
}

/*
 * Numbers under a heading that is no object are rates of one that is misspelt, unless the heading says not.
 */
static bool holds_rates(const struct scenario *scenario, const struct sheet *sheet, size_t first,
                        size_t column)
{
    struct bytes heading = sheet->rows[first].cells[column];

    if (is_object(scenario, heading))
        return true;
    if (heading.size == 0 || is_heading(heading, label_words) || is_heading(heading, total_words))
        return false;
    for (size_t i = first + 1; i < sheet->count; i++)
        if (looks_like_a_number(sheet_cell(&sheet->rows[i], column)))
            return true;
    return false;
}

/* A demand on each row, under the names of objects, one of which is in `known_column`. */
static int load_matrix(struct scenario *scenario, const struct sheet *sheet, size_t first,
                       size_t known_column, struct error *error)
{
    const struct sheet_row *headings = &sheet->rows[first];
    AUTO_FREE size_t *columns = NULL;
    size_t count = 0;
    struct sheet_numbers numbers = {0};

    for (size_t column = 0; column < headings->count; column++)
        if (holds_rates(scenario, sheet, first, column))
            *PUSH(columns, count) = column;
    for (const struct sheet_row *row = headings + 1; row < sheet->rows + sheet->count; row++)
        for (size_t i = 0; i < count && columns[i] < row->count; i++)
            sheet_note_number(&numbers, row->cells[columns[i]]);
    for (const struct sheet_row *row = headings + 1; row < sheet->rows + sheet->count; row++) {
        if (is_total(scenario, row->cells[0]) ||
            (!looks_like_a_number(headings->cells[known_column]) &&
             bytes_equal(sheet_cell(row, known_column), headings->cells[known_column])))
            continue;
        int result = scenario_add_demand(scenario, error);

        if (count == 0 || row->count <= columns[0])
            result = error_set(error, -EINVAL, "there are no rates" IF_A_NOTE);
        if (row->count > headings->count)
            result = error_set(error, -EINVAL, TOO_MANY_CELLS);
        for (size_t i = 0; i < count && columns[i] < row->count && result == 0; i++)
            result = want(scenario, &numbers, headings->cells[columns[i]], row->cells[columns[i]], error);
        if (result < 0)
            return sheet_blame(sheet, row, error);
    }
    return 0;
}

/* With no headings that it knows, it goes by the first row that names an object. */
static int load_by_names(struct scenario *scenario, const struct sheet *sheet, struct error *error)
{
    for (size_t at = 0; at < sheet->count; at++) {
        const struct sheet_row *row = &sheet->rows[at];

        for (size_t column = 0; column < row->count; column++) {
            struct bytes next = sheet_cell(row, column + 1);

            if (!is_object(scenario, row->cells[column]))
                continue;
            if (is_object(scenario, next) || !looks_like_a_number(next))
                return load_matrix(scenario, sheet, at, column, error);
            while (at > 0 && looks_like_a_number(sheet_cell(&sheet->rows[at - 1], column + 1)))
                at--; /* rates of objects that are misspelt */
            return load_list(scenario, sheet, at, column, column + 1, column + 2, error);
        }
    }
    return error_set(error, -EINVAL,
                     "%s has neither the headings object and rate, nor an object of the layout", sheet->path);
}

int scenario_load_demands(struct scenario *scenario, const char *path, struct error *error)
{
    AUTO_SHEET sheet = {0};

    TRY(sheet_load(&sheet, path, error));
    size_t first = find_headings(&sheet, object_words, rate_words);

    if (first == sheet.count)
        TRY(load_by_names(scenario, &sheet, error));
    else if (first + 1 < sheet.count)
        TRY(load_list(scenario, &sheet, first + 1, sheet_find_heading(&sheet.rows[first], object_words),
                      sheet_find_heading(&sheet.rows[first], rate_words), sheet.rows[first].count, error));
    return scenario->demand_count > 0 ? 0
                                      : error_set(error, -EINVAL, "%s has nothing below its headings", path);
}
