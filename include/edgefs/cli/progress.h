/*
 * A line on standard error that is written over as work goes on. Only a terminal gets it, cut to its width.
 */
#pragma once

#include "edgefs/base/memory.h"

struct progress_line {
    bool shown;
};

#define AUTO_PROGRESS AUTO(progress_clear) struct progress_line

void progress_show(struct progress_line *line, const char *format, ...) PRINTF_LIKE(2);

/* The same after a bar, for work of which a share from 0 to 1 is done. */
void progress_show_share(struct progress_line *line, double share, const char *format, ...) PRINTF_LIKE(3);

void progress_clear(struct progress_line *line);
