/* A terminal that fails to show progress is no reason to stop the work, so writes go unchecked. */
#include "edgefs/cli/progress.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

void progress_clear(struct progress_line *line)
{
    if (line->shown)
        (void)fputs("\r\033[K", stderr);
    line->shown = false;
}

void progress_show(struct progress_line *line, const char *format, ...)
{
    va_list arguments;

    if (!isatty(STDERR_FILENO))
        return;
    progress_clear(line);
    va_start(arguments, format);
    (void)vfprintf(stderr, format, arguments);
    va_end(arguments);
    line->shown = true;
}
