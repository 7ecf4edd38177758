/* What a mount's token lets it change. The fog would refuse the rest, but only after the writer had left. */
#pragma once

#include "edgefs/fs/fs.h"
#include "edgefs/net/record.h"

/* -EROFS or -EACCES. The record needs its trails. */
MUST_CHECK int permit_record(const struct fs *fs, const struct record *record, node_key node);
