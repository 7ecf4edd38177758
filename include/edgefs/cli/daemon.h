/* Defaults that the daemons share with the embedded mode. */
#pragma once

#define DAEMON_HEARTBEAT_S 5
#define DAEMON_RELIABILITY 0.9
