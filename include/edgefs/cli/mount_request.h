/* The command line of mount.edgefs, as mount(8) writes it. */
#pragma once

#include "edgefs/cli/option.h"
#include "edgefs/fs/mount.h"

struct mount_request {
    struct mount_config config;
    char *store;    /* resolved; NULL unless the source is an embedded store */
    uint64_t flags; /* MS_ bits */
    bool foreground, fake, verbose;

    /* The rest holds what was typed, and what `config` points to. */
    const char *directory, *list, *namespace, *type, *token_file;
    struct token *token;
    bool trusted, sloppy, no_mtab;
    struct buffer fuse_options;
    char *point, *spool;
    struct options arguments, options;
};

#define AUTO_MOUNT_REQUEST AUTO(mount_request_free) struct mount_request

/* Reads arguments that end with NULL into a request that is all zeros. It looks at no file. */
MUST_CHECK int mount_request_parse(struct mount_request *request, char *const *arguments,
                                   struct error *error);

/* Resolves the paths, chooses the spool, and so completes `config`. It changes no file. */
MUST_CHECK int mount_request_resolve(struct mount_request *request, struct error *error);

void mount_request_free(struct mount_request *request);
void mount_request_add_help(struct buffer *out);
