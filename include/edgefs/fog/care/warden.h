/* The thread that enforces retention and quotas. It sleeps until the catalog changes or a block is due. */
#pragma once

#include "edgefs/fog/catalog/catalog.h"

struct warden;

struct warden *warden_start(struct catalog *catalog);

/* After catalog_interrupt(). Takes NULL. */
void warden_stop(struct warden *warden);
