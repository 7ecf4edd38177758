/* The catalog's tables. docs/formats.md says what each is for. */
#pragma once

#include "edgefs/base/db.h"

#define ROOT_KEY 1

/* Makes what is missing: the tables, the search index and the root. */
void schema_create(struct db *db, int64_t now_ns);

/* The id of a catalog follows from its realm, so that an empty one can take the place of one that is lost. */
struct id schema_id_of(uint64_t realm);
