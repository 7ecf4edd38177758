/* What a daemon tells systemd, so that "systemctl start" fails when the daemon cannot start. */
#pragma once

#include "edgefs/base/error.h"

/* Says that this process serves, to the socket that NOTIFY_SOCKET names. Without that it does nothing. */
MUST_CHECK int notify_ready(struct error *error);
