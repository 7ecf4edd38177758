/* The commands of the edgefs program. */
#pragma once

#include "edgefs/cli/option.h"

struct command {
    const char *name;  /* one word, or a group and a word: "plan risk" */
    const char *usage; /* what follows the name */
    const char *summary;
    const char *example;
    const struct option_row *options;
    size_t settings_bytes;
    bool wraps; /* it runs the command after "--", and run() may return that one's exit status */

    /* Optional. Completes the settings, and refuses wrong usage. It changes nothing else. */
    int (*check)(struct options *options, struct error *error);

    int (*run)(const struct options *options, struct error *error);
};

extern const struct command command_up, command_down, command_status, command_find, command_watch,
    command_sync, command_lease, command_fsck, command_drain, command_takeover, command_remove,
    command_recover, command_backup, command_restore, command_plan_risk, command_plan_capacity, command_fog,
    command_edge, command_init, command_token_create, command_token_list, command_token_revoke;

/* Runs a command line that ends with NULL and lacks the program's name. Returns the exit status. */
int command_main(char *const *arguments);
