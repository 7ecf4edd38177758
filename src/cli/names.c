#include "edgefs/cli/names.h"

#include <ctype.h>

bool names_find(const struct names *names, struct bytes name, uint32_t *number)
{
    const json_t *found =
        name.size ? json_object_getn(names->numbers, (const char *)name.data, name.size) : NULL;

    *number = (uint32_t)json_integer_value(found);
    return found != NULL;
}

static char *fold(struct bytes name)
{
    char *folded = bytes_to_text(name);

    for (char *at = folded; *at; at++)
        *at = (char)tolower((uint8_t)*at);
    return folded;
}

bool names_find_loosely(const struct names *names, struct bytes name, uint32_t *number)
{
    if (names_find(names, name, number))
        return true;
    AUTO_FREE char *folded = fold(name);
    const json_t *found = json_object_get(names->folded, folded);

    *number = (uint32_t)json_integer_value(found);
    return json_is_integer(found);
}

uint32_t names_add(struct names *names, struct bytes name)
{
    char *copy = bytes_to_text(name);
    AUTO_FREE char *folded = fold(name);

    if (!names->numbers)
        *names = (struct names){.numbers = json_object(), .folded = json_object()};
    json_object_set_new_nocheck(
        names->folded, folded,
        json_object_get(names->folded, folded) ? json_null() : json_integer((json_int_t)names->count));
    json_object_set_new_nocheck(names->numbers, copy, json_integer((json_int_t)names->count));
    *PUSH(names->items, names->count) = copy;
    return (uint32_t)names->count - 1;
}

void names_free(struct names *names)
{
    for (size_t i = 0; i < names->count; i++)
        free(names->items[i]);
    free((void *)names->items);
    json_decref(names->numbers);
    json_decref(names->folded);
}
