/* The read-only attributes, user.edgefs.NAME, that only the fog can work out. */
#pragma once

#include "edgefs/fog/station.h"

/* Answers ASK_DESCRIBE. */
MUST_CHECK int describe_answer(struct exchange *exchange);
