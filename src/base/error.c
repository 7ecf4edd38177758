#include "edgefs/base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

__attribute__((format(printf, 2, 0))) static void fill(struct error *error, const char *format,
                                                       va_list arguments)
{
    struct error filled;

    (void)vsnprintf(filled.text, sizeof(filled.text), format, arguments); /* a long one is cut */
    *error = filled;
}

int error_set(struct error *error, int code, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    fill(error, format, arguments);
    va_end(arguments);
    return code;
}

int error_system(struct error *error, int code, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    fill(error, format, arguments);
    va_end(arguments);
    return error_set(error, code, "%s: %s", error->text, error_words(code));
}

const char *error_words(int code)
{
    const char *words = strerrordesc_np(-code);

    return words ? words : "Unknown error";
}
