/* The FUSE callbacks. Each decodes its request, calls into fs/ under the lock, and replies once. */
#pragma once

#include <fuse_lowlevel.h>

#include "edgefs/fs/files.h"

/* The session's user data is the `struct fs`. Each of these fills in its share of the table. */
void adapter_add_names(struct fuse_lowlevel_ops *ops);
void adapter_add_files(struct fuse_lowlevel_ops *ops);
void adapter_add_attrs(struct fuse_lowlevel_ops *ops);

/* Evaluates `call` under the lock, with `fs` and `caller` declared for it, and gives its result. */
#define SERVE(request, call)                                                                                 \
    ({                                                                                                       \
        struct fs *fs = adapter_fs(request);                                                                 \
        const struct caller calling = adapter_caller(request);                                               \
        const struct caller *caller = &calling;                                                              \
        WITH_FS(fs);                                                                                         \
        call;                                                                                                \
    })

struct fs *adapter_fs(fuse_req_t request);
struct caller adapter_caller(fuse_req_t request);
struct handle *adapter_handle(const struct fuse_file_info *file);

/* Replies with a result that is 0 or a negative errno. */
void adapter_reply(fuse_req_t request, int result);
void adapter_reply_open(fuse_req_t request, int result, const struct fuse_file_info *file);

struct fuse_entry_param adapter_entry(const struct stat *attributes);

/* Takes the lock, and undoes a lookup whose reply never reached the kernel. */
void adapter_forget(struct fs *fs, node_key key, uint64_t lookups);

/* Takes the lock, and closes a handle. */
void adapter_close(struct fs *fs, struct handle *handle);
