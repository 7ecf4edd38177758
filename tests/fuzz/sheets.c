/* The CSV files of the planners. */
#include <math.h>

#include "edgefs/cli/plan_capacity.h"
#include "edgefs/cli/sheet.h"
#include "fuzz.h"

/* With every cell quoted, so that none can be taken for anything else. */
static void add_cells(struct buffer *out, const struct sheet *sheet)
{
    struct bytes part;

    buffer_printf(out, "sep=,\n");
    for (const struct sheet_row *row = sheet->rows; row < sheet->rows + sheet->count; row++) {
        CHECK(row->count > 0 && row->cells[row->count - 1].size > 0);
        CHECK(row == sheet->rows || row->line > row[-1].line);
        for (size_t i = 0; i < row->count; i++) {
            buffer_add(out, bytes_of(i ? ",\"" : "\""));
            for (struct bytes rest = row->cells[i]; bytes_cut(&rest, '"', &part);) {
                buffer_add(out, part);
                buffer_add(out, bytes_of("\"\""));
            }
            buffer_add(out, part);
            buffer_add(out, bytes_of("\""));
        }
        buffer_add(out, bytes_of("\n"));
    }
}

static bool is_ascii(struct bytes text)
{
    while (text.size && text.data[0] < 0x80)
        text = bytes_after(text, 1);
    return text.size == 0;
}

static bool recode_sheet(struct bytes input, struct buffer *out)
{
    AUTO_SHEET sheet = {0};
    struct error error;

    fuzz_store("cells.csv", input);
    if (sheet_load(&sheet, "cells.csv", &error) < 0)
        return false;
    add_cells(out, &sheet);
    return is_ascii(buffer_bytes(out)); /* the rest may join into marks that are dropped on loading */
}

static void check_scenario(const struct scenario *scenario)
{
    const struct depot *depot = &scenario->depot;

    for (const struct ware *ware = depot->wares; ware < depot->wares + depot->ware_count; ware++) {
        for (size_t i = 0; i < ware->terms.count; i++)
            CHECK(ware->terms.items[i] < scenario->objects.count);
        for (size_t i = 0; i < ware->nodes.count; i++)
            CHECK(ware->nodes.items[i] < scenario->nodes.count);
    }
    for (size_t i = 0; i < scenario->demand_count; i++)
        for (size_t j = 0; j < scenario->objects.count; j++)
            CHECK(isfinite(scenario->demands[i][j]) && scenario->demands[i][j] >= 0);
}

/* The input is a layout, and after a form feed the demands on it. */
static bool run_sheet(struct bytes input)
{
    AUTO_SCENARIO scenario = {0};
    struct bytes layout;
    struct error error;

    fuzz_settles(recode_sheet, input);
    bytes_cut(&input, '\f', &layout);
    fuzz_store("layout.csv", layout);
    fuzz_store("demands.csv", input);
    if (scenario_load_layout(&scenario, "layout.csv", &error) < 0 ||
        scenario_load_demands(&scenario, "demands.csv", &error) < 0)
        return false;
    check_scenario(&scenario);
    return true;
}

static void sow_sheet(struct buffer *seeds)
{
    static const char *const texts[] = {
        "node,holds\nn1,a\nn2,\"b, a+b\"\n\fobject,rate\na,1.5\nb,50%\n",
        "\xef\xbb\xbfsep=;\r\nnode;holds\r\nn1;a b\r\n# c\r\n\fa;b\r\n1,5;0\r\n2;\"3\"\r\n",
    };

    fuzz_sow_texts(seeds, texts, COUNT_OF(texts));
}

const struct fuzz_target fuzz_sheet = {"sheet", run_sheet, sow_sheet};
