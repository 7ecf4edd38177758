/* GET /: the dashboard's files, from src/fog/web/page. They hold no data, so they are open to anyone. */
#pragma once

#include "edgefs/net/server.h"

struct page_file {
    const char *name;
    const uint8_t *data;
    size_t size;
};

/* contrib/embed makes this at build time. It ends with an entry that has no name. */
extern const struct page_file page_files[];

void dashboard_serve(struct server *server);
