/* Removes from the view what is dead, and what is cached beyond its limit. */
#pragma once

#include "edgefs/fs/fs.h"

void prune_view(struct fs *fs);
