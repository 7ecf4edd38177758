#include "edgefs/fs/adapter.h"

#include "edgefs/base/clock.h"
#include "edgefs/fs/kernel.h"

struct fs *adapter_fs(fuse_req_t request)
{
    return fuse_req_userdata(request);
}

static bool is_signalled(void *context)
{
    fuse_req_t request = context;

    return fuse_req_interrupted(request) || fuse_session_exited(adapter_fs(request)->session);
}

struct caller adapter_caller(fuse_req_t request)
{
    const struct fuse_ctx *who = fuse_req_ctx(request);

    return (struct caller){who->uid, who->gid, (uint32_t)who->pid, clock_ms(), is_signalled, request};
}

struct handle *adapter_handle(const struct fuse_file_info *file)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): FUSE keeps a handle as a number */
    return (struct handle *)(uintptr_t)file->fh;
}

void adapter_reply(fuse_req_t request, int result)
{
    fuse_reply_err(request, -result);
}

struct fuse_entry_param adapter_entry(const struct stat *attributes)
{
    return (struct fuse_entry_param){
        .ino = attributes->st_ino,
        .attr = *attributes,
        .attr_timeout = KERNEL_TRUST_MS / 1000.0,
        .entry_timeout = KERNEL_TRUST_MS / 1000.0,
    };
}

void adapter_forget(struct fs *fs, node_key key, uint64_t lookups)
{
    WITH_FS(fs);
    kernel_forget(fs, key, lookups);
}

void adapter_close(struct fs *fs, struct handle *handle)
{
    WITH_FS(fs);
    files_close(fs, handle);
}

void adapter_reply_open(fuse_req_t request, int result, const struct fuse_file_info *file)
{
    struct fs *fs = adapter_fs(request);

    if (result < 0)
        adapter_reply(request, result);
    else if (fuse_reply_open(request, file) < 0)
        adapter_close(fs, adapter_handle(file));
}
