/* Takes a mount that is on a fallback fog back to an earlier one of its list, once that answers again. */
#pragma once

/* The thread. Its argument is the fs. */
void *homing_run(void *argument);
