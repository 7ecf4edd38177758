#include "edgefs/base/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <syslog.h>

#include "edgefs/base/text.h"

/* Where a process logs is the one thing that is truly global to it. It is set before threads start. */
static bool use_syslog;

void log_to_syslog(const char *program)
{
    openlog(program, LOG_PID, LOG_DAEMON);
    use_syslog = true;
}

__attribute__((format(printf, 3, 0))) static void emit(int priority, const char *label, const char *format,
                                                       va_list arguments)
{
    char raw[2048];
    AUTO_BUFFER line = {0};

    (void)vsnprintf(raw, sizeof(raw), format, arguments); /* a long one is cut */
    text_add_shown(&line, bytes_of(raw));
    if (use_syslog)
        syslog(priority, "%s", buffer_text(&line));
    else
        (void)fprintf(stderr, "%s%s\n", label, buffer_text(&line)); /* there is nowhere else to tell */
}

void log_info(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    emit(LOG_INFO, "", format, arguments);
    va_end(arguments);
}

void log_warning(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    emit(LOG_WARNING, "warning: ", format, arguments);
    va_end(arguments);
}

void log_error(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    emit(LOG_ERR, "error: ", format, arguments);
    va_end(arguments);
}
