/* A catalog that takes writes with no fog around it, and so waits for no copy. */
#pragma once

#include "../check.h"
#include "edgefs/fog/catalog/custody.h"

static inline struct catalog *owned_catalog_open(const char *path, bool joins)
{
    struct catalog *catalog;
    struct error error;

    CHECK_INT(catalog_open_copy(path, joins, &catalog, &error), 0);
    CHECK_INT(catalog_reign(catalog, NO_ID, 0, &error), 0);
    CHECK_INT(catalog_keep_log(catalog, false, &error), 0);
    return catalog;
}
