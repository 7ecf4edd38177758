/* The process's log: one line for each event, to standard error or syslog. Any thread may write. */
#pragma once

#include "edgefs/base/memory.h"

/* Sends all later lines to syslog. Call it before starting threads; `program` must live for ever. */
void log_to_syslog(const char *program);

/* Control characters are escaped, so users' text cannot forge a line. */
void log_info(const char *format, ...) PRINTF_LIKE(1);
void log_warning(const char *format, ...) PRINTF_LIKE(1);
void log_error(const char *format, ...) PRINTF_LIKE(1);
