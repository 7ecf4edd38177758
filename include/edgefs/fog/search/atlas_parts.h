/* What the files behind atlas.h share. */
#pragma once

#include <uthash.h>

#include "edgefs/fog/search/atlas.h"

struct version {
    uint32_t edition;
    uint64_t offset;
};

/* What is known of one fog. */
struct sheet {
    struct id fog;
    struct synopsis *synopsis; /* or NULL */
    struct version version;
    struct buffer log; /* the latest changes, which end at `version` */

    bool vouched;
    uint64_t digest, until_ms; /* of the member list under which it was, and for how long */

    /* From its last answer as a buddy. */
    bool quiet;
    uint64_t beat;

    UT_hash_handle hh;
};

struct atlas {
    uint64_t heartbeat_ms;
    uint32_t next_edition;
    struct sheet *sheets;
};

/* Makes an empty one if need be. */
struct sheet *atlas_sheet(struct atlas *atlas, const struct circle *circle, size_t fog);

/* Both leave the sheet with no synopsis if they fail. A log is kept only of what is to be passed on. */
bool sheet_replace(struct sheet *sheet, struct version version, struct bytes whole);
bool sheet_amend(struct sheet *sheet, struct bytes changes, bool passed_on);
