#include <errno.h>
#include <sys/statvfs.h>

#include "edgefs/base/clock.h"
#include "edgefs/fs/adapter.h"
#include "edgefs/fs/finder.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/xattrs.h"

static void reply_attributes(fuse_req_t request, int result, const struct stat *attributes)
{
    if (result < 0)
        adapter_reply(request, result);
    else
        fuse_reply_attr(request, attributes, adapter_entry(attributes).attr_timeout);
}

static int get_attributes(struct fs *fs, const struct caller *caller, node_key key, struct stat *attributes)
{
    AUTO_NODE node = {0};
    const struct inode *inode = kernel_inode(fs, key);
    bool is_open = inode && inode->opens > 0;

    if (finder_owns(key))
        return finder_stat(fs, key, attributes);
    TRY(lookup_node(fs, caller, key, &node));
    /* An open file or a working directory may be reached by no name at all, and then nothing is retried. */
    if (!is_open && !S_ISDIR(node.state.mode))
        TRY(kernel_check_name(fs, key));
    kernel_note_told(fs, key);
    *attributes = lookup_stat_of(&node);
    return 0;
}

static void on_getattr(fuse_req_t request, fuse_ino_t key, struct fuse_file_info *file)
{
    struct stat attributes = {0};

    (void)file;
    reply_attributes(request, SERVE(request, get_attributes(fs, caller, key, &attributes)), &attributes);
}

static struct record record_of(const struct stat *wanted, int which)
{
    int64_t now_ns = clock_wall_ns();

    return (struct record){
        .kind = RECORD_SET_ATTRS,
        .attrs = (which & FUSE_SET_ATTR_MODE ? ATTR_MODE : 0) | (which & FUSE_SET_ATTR_UID ? ATTR_UID : 0) |
                 (which & FUSE_SET_ATTR_GID ? ATTR_GID : 0) | (which & FUSE_SET_ATTR_ATIME ? ATTR_ATIME : 0) |
                 (which & FUSE_SET_ATTR_MTIME ? ATTR_MTIME : 0),
        .mode = wanted->st_mode & ALLPERMS,
        .uid = wanted->st_uid,
        .gid = wanted->st_gid,
        .atime_ns = which & FUSE_SET_ATTR_ATIME_NOW ? now_ns : clock_ns_of(wanted->st_atim),
        .mtime_ns = which & FUSE_SET_ATTR_MTIME_NOW ? now_ns : clock_ns_of(wanted->st_mtim),
    };
}

static int set_attributes(struct fs *fs, const struct caller *caller, node_key key, struct stat *attributes,
                          int which)
{
    struct record record = record_of(attributes, which);
    bool resizes = which & FUSE_SET_ATTR_SIZE;
    AUTO_NODE node = {0};

    if (finder_owns(key))
        return -EPERM;
    if (resizes)
        TRY(files_truncate(fs, caller, key, (uint64_t)attributes->st_size));
    if (resizes && which & FUSE_SET_ATTR_MTIME_NOW)
        record.attrs &= ~(uint32_t)ATTR_MTIME;
    if (record.attrs || !resizes)
        TRY(files_change(fs, caller, key, &record));
    TRY(view_load(fs, key, &node));
    *attributes = lookup_stat_of(&node);
    return 0;
}

static void on_setattr(fuse_req_t request, fuse_ino_t key, struct stat *attributes, int which,
                       struct fuse_file_info *file)
{
    (void)file;
    reply_attributes(request, SERVE(request, set_attributes(fs, caller, key, attributes, which)), attributes);
}

static void on_statfs(fuse_req_t request, fuse_ino_t key)
{
    struct statvfs space = {0};
    int result = SERVE(request, lookup_space(fs, caller, &space));

    (void)key;
    if (result < 0)
        adapter_reply(request, result);
    else
        fuse_reply_statfs(request, &space);
}

/* A `size` of zero asks only how large the value is. */
static void reply_value(fuse_req_t request, int result, const struct buffer *value, size_t size)
{
    if (result < 0)
        adapter_reply(request, result);
    else if (size == 0)
        fuse_reply_xattr(request, value->size);
    else if (size < value->size)
        adapter_reply(request, -ERANGE);
    else
        fuse_reply_buf(request, (const char *)value->data, value->size);
}

static void on_getxattr(fuse_req_t request, fuse_ino_t key, const char *name, size_t size)
{
    AUTO_BUFFER value = {0};

    /* The kernel asks for security.capability before every write. */
    if (!xattrs_may_exist(name))
        adapter_reply(request, -ENODATA);
    else
        reply_value(request, SERVE(request, xattrs_get(fs, caller, key, name, size, &value)), &value, size);
}

static void on_listxattr(fuse_req_t request, fuse_ino_t key, size_t size)
{
    AUTO_BUFFER names = {0};

    reply_value(request, SERVE(request, xattrs_list(fs, caller, key, &names)), &names, size);
}

static void on_setxattr(fuse_req_t request, fuse_ino_t key, const char *name, const char *value, size_t size,
                        int flags)
{
    adapter_reply(request, SERVE(request, xattrs_set(fs, caller, key, name, bytes_at(value, size), flags)));
}

static void on_removexattr(fuse_req_t request, fuse_ino_t key, const char *name)
{
    adapter_reply(request, SERVE(request, xattrs_remove(fs, caller, key, name)));
}

void adapter_add_attrs(struct fuse_lowlevel_ops *ops)
{
    ops->getattr = on_getattr;
    ops->setattr = on_setattr;
    ops->statfs = on_statfs;
    ops->getxattr = on_getxattr;
    ops->listxattr = on_listxattr;
    ops->setxattr = on_setxattr;
    ops->removexattr = on_removexattr;
}
