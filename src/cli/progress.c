/* A terminal that fails to show progress is no reason to stop the work, so writes go unchecked. */
#include "edgefs/cli/progress.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "edgefs/base/text.h"

#define CLEAR_LINE "\r\033[K"
#define FULL_BAR "####################"
#define COLUMNS_DEFAULT 80
#define LINE_MAX_BYTES 512

void progress_clear(struct progress_line *line)
{
    if (line->shown)
        (void)fputs(CLEAR_LINE, stderr);
    line->shown = false;
}

/* A line that wraps cannot be written over. */
static size_t fitting_bytes(const struct buffer *text)
{
    struct winsize window = {0};
    bool known = ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0;
    size_t size = (size_t)min_u64(text->size, (known ? window.ws_col : COLUMNS_DEFAULT) - 1U);

    while (!text_is_utf8(bytes_at(text->data, size)))
        size--;
    return size;
}

__attribute__((format(printf, 3, 0))) static void show(struct progress_line *line, const char *start,
                                                       const char *format, va_list arguments)
{
    char words[LINE_MAX_BYTES];
    AUTO_BUFFER text = {0};

    if (!isatty(STDERR_FILENO))
        return;
    (void)vsnprintf(words, sizeof(words), format, arguments); /* a long one is cut */
    buffer_add(&text, bytes_of(start));
    text_add_shown(&text, bytes_of(words));
    (void)fprintf(stderr, CLEAR_LINE "%.*s", (int)fitting_bytes(&text), buffer_text(&text));
    line->shown = true;
}

void progress_show(struct progress_line *line, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    show(line, "", format, arguments);
    va_end(arguments);
}

void progress_show_share(struct progress_line *line, double share, const char *format, ...)
{
    int width = (int)strlen(FULL_BAR);
    int percent = share > 0 ? (int)(100 * (share < 1 ? share : 1)) : 0;
    AUTO_FREE char *bar = text_format("[%-*.*s] %3d%%  ", width, width * percent / 100, FULL_BAR, percent);
    va_list arguments;

    va_start(arguments, format);
    show(line, bar, format, arguments);
    va_end(arguments);
}
