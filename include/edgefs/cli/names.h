/* Names, numbered in the order that they were added. They may hold any byte but NUL. */
#pragma once

#include "edgefs/net/json.h"

/* Start with zeros. */
struct names {
    char **items;
    size_t count;
    json_t *numbers; /* by name */
    json_t *folded;  /* the same by name in lower case; null where that is the same for two */
};

/* False if there is no such name. */
bool names_find(const struct names *names, struct bytes name, uint32_t *number);

/* The same, but if only one name differs from it in nothing but case, that will do. */
bool names_find_loosely(const struct names *names, struct bytes name, uint32_t *number);

/* Returns its number. Of equal names, the last is found. */
uint32_t names_add(struct names *names, struct bytes name);

void names_free(struct names *names);
