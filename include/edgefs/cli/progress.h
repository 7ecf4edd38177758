/* A line on standard error that is written over as work goes on. Only a terminal gets it. */
#pragma once

#include "edgefs/base/memory.h"

struct progress_line {
    bool shown;
};

#define AUTO_PROGRESS AUTO(progress_clear) struct progress_line

void progress_show(struct progress_line *line, const char *format, ...) PRINTF_LIKE(2);
void progress_clear(struct progress_line *line);
