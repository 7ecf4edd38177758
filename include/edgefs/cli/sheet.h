/*
 * CSV as spreadsheets save it: with commas, semicolons, tabs or bars, quoted or not, in any encoding of
 * saved.h.
 */
#pragma once

#include "edgefs/base/bytes.h"
#include "edgefs/base/error.h"

#define SHEET_MAX_BYTES (64 * MIB)

/* Its cells are trimmed, and the last is not empty. */
struct sheet_row {
    size_t line;
    struct bytes *cells;
    size_t count;
};

/* Without its empty rows and comments. */
struct sheet {
    const char *path;
    struct buffer text;
    struct sheet_row *rows;
    size_t count;
};

#define AUTO_SHEET AUTO(sheet_free) struct sheet

/* Start with zeros. `path` must outlive it. */
MUST_CHECK int sheet_load(struct sheet *sheet, const char *path, struct error *error);
void sheet_free(struct sheet *sheet);

/* Empty past the end of the row. */
struct bytes sheet_cell(const struct sheet_row *row, size_t column);

/* The first cell that starts with one of the words, in any case, or with its plural; else the row's count. */
size_t sheet_find_heading(const struct sheet_row *row, const char *const *words);

/* Puts the file and the row's line before the message that `error` has, and returns -EINVAL. */
int sheet_blame(const struct sheet *sheet, const struct sheet_row *row, struct error *error);

/*
 * Numbers as a locale writes them: "1.5", "1,5", "150%". Whether "1,500" is 1.5 follows from the other
 * numbers, so show all of them to sheet_note_number() first.
 */
struct sheet_numbers {
    bool has_point, has_comma; /* some number has it as its decimal mark, beyond doubt */
};

void sheet_note_number(struct sheet_numbers *numbers, struct bytes cell);
MUST_CHECK int sheet_read_number(const struct sheet_numbers *numbers, struct bytes cell, double *number,
                                 struct error *error);
