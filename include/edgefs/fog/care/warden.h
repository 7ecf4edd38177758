/* The thread that enforces retention and quotas. It sleeps until the catalog changes or a block is due. */
#pragma once

#include "edgefs/fog/care/chore.h"
#include "edgefs/fog/catalog/catalog.h"

struct chore *warden_start(struct catalog *catalog);
