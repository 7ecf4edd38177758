#include <errno.h>
#include <sys/file.h>

#include "edgefs/fs/adapter.h"
#include "edgefs/fs/finder.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/locks.h"
#include "edgefs/fs/names.h"
#include "edgefs/fs/read.h"

static int open_file(struct fs *fs, const struct caller *caller, node_key key, bool is_new,
                     struct fuse_file_info *file)
{
    struct handle *handle;

    TRY(files_open(fs, caller, key, file->flags, is_new, &handle));
    struct inode *inode = kernel_inode(fs, key);

    file->fh = (uintptr_t)handle;
    file->direct_io = handle->direct;
    file->keep_cache = !inode->stale_pages;
    inode->stale_pages &= file->direct_io;
    return 0;
}

static void on_open(fuse_req_t request, fuse_ino_t key, struct fuse_file_info *file)
{
    adapter_reply_open(request, SERVE(request, open_file(fs, caller, key, false, file)), file);
}

static int create_file(struct fs *fs, const struct caller *caller, struct name at, mode_t mode,
                       struct fuse_file_info *file, struct fuse_entry_param *entry)
{
    AUTO_NODE node = {0};
    const struct birth birth = {
        .mode = S_IFREG | (mode & ALLPERMS),
        .flags = (file->flags & O_EXCL ? RECORD_EXCLUSIVE : 0) | (file->flags & O_TRUNC ? RECORD_REWRITE : 0),
    };
    int result = names_create(fs, caller, at, &birth, &node);

    /* It has just appeared. The kernel looks again, and checks the permissions of what it finds. */
    if (result == -EEXIST && !(file->flags & O_EXCL))
        return -ESTALE;
    TRY(fs_result(fs, result));
    TRY(open_file(fs, caller, node.key, true, file));

    struct stat attributes = lookup_stat_of(&node);
    *entry = adapter_entry(&attributes);
    kernel_remember(fs, node.key);
    return 0;
}

static void on_create(fuse_req_t request, fuse_ino_t dir, const char *name, mode_t mode,
                      struct fuse_file_info *file)
{
    struct fs *mounted = adapter_fs(request);
    struct fuse_entry_param entry = {0};
    int result =
        SERVE(request, create_file(fs, caller, (struct name){dir, bytes_of(name)}, mode, file, &entry));

    if (result < 0) {
        adapter_reply(request, result);
    } else if (fuse_reply_create(request, &entry, file) < 0) {
        adapter_close(mounted, adapter_handle(file));
        adapter_forget(mounted, entry.ino, 1);
    }
}

static void on_read(fuse_req_t request, fuse_ino_t key, size_t size, off_t offset,
                    struct fuse_file_info *file)
{
    AUTO_BUFFER data = {0};
    int result = SERVE(request, read_file(fs, caller, key, (uint64_t)offset, size, &data));

    if (result == 0 && data.size < size && !adapter_handle(file)->direct && !(file->flags & O_DIRECT))
        result = SERVE(request, kernel_check_end(fs, caller, key, size));
    if (result < 0)
        adapter_reply(request, result);
    else
        fuse_reply_buf(request, (const char *)data.data, data.size);
}

static void on_write(fuse_req_t request, fuse_ino_t key, const char *data, size_t size, off_t offset,
                     struct fuse_file_info *file)
{
    bool append = file->flags & O_APPEND && !file->writepage;
    size_t written = 0;
    int result = SERVE(request, files_write(fs, caller, adapter_handle(file), append, (uint64_t)offset,
                                            bytes_at(data, size), &written));

    /* The kernel follows an O_SYNC write with an fsync itself, but not a direct one. */
    if (result == 0 && adapter_handle(file)->direct && file->flags & O_DSYNC)
        result = SERVE(request, files_sync(fs, caller, key));
    if (result < 0)
        adapter_reply(request,
                      result == -EINTR && written ? -EIO : result); /* EINTR would have it written again */
    else
        fuse_reply_write(request, written);
}

static void on_fallocate(fuse_req_t request, fuse_ino_t key, int mode, off_t offset, off_t length,
                         struct fuse_file_info *file)
{
    (void)file;
    adapter_reply(request,
                  SERVE(request, files_allocate(fs, caller, key, mode, (uint64_t)offset, (uint64_t)length)));
}

static void on_fsync(fuse_req_t request, fuse_ino_t key, int data_only, struct fuse_file_info *file)
{
    (void)data_only, (void)file;
    adapter_reply(request, finder_owns(key) ? 0 : SERVE(request, files_sync(fs, caller, key)));
}

static void on_release(fuse_req_t request, fuse_ino_t key, struct fuse_file_info *file)
{
    (void)key;
    adapter_close(adapter_fs(request), adapter_handle(file));
    adapter_reply(request, 0);
}

static void unlock(fuse_req_t request, fuse_ino_t key, const struct lock *lock)
{
    {
        WITH_FS(adapter_fs(request));
        locks_release(adapter_fs(request), key, lock);
    }
    adapter_reply(request, 0);
}

static struct lock whole_file_lock(const struct fuse_file_info *file)
{
    return (struct lock){.range.last = INT64_MAX, .owner = file->lock_owner, .handle = adapter_handle(file)};
}

/* Writes are in the spool already, so all that a close has to do is drop the process's fcntl() locks. */
static void on_flush(fuse_req_t request, fuse_ino_t key, struct fuse_file_info *file)
{
    struct lock lock = whole_file_lock(file);

    unlock(request, key, &lock);
}

static struct lock lock_of(const struct fuse_file_info *file, const struct flock *wanted)
{
    struct lock lock = whole_file_lock(file);

    lock.pid = (uint32_t)wanted->l_pid;
    lock.range.exclusive = wanted->l_type == F_WRLCK;
    lock.range.first = (uint64_t)wanted->l_start;
    if (wanted->l_len)
        lock.range.last = (uint64_t)(wanted->l_start + wanted->l_len - 1);
    return lock;
}

static void on_getlk(fuse_req_t request, fuse_ino_t key, struct fuse_file_info *file, struct flock *wanted)
{
    struct lock lock = lock_of(file, wanted);
    int result = SERVE(request, locks_test(fs, caller, key, &lock));
    struct flock found = {.l_type = F_UNLCK};

    if (result > 0) {
        found.l_type = lock.range.exclusive ? F_WRLCK : F_RDLCK;
        found.l_start = (off_t)lock.range.first;
        found.l_len = lock.range.last >= INT64_MAX ? 0 : (off_t)(lock.range.last - lock.range.first + 1);
        found.l_pid = (pid_t)lock.pid;
    }
    if (result < 0)
        adapter_reply(request, result);
    else
        fuse_reply_lock(request, &found);
}

static void on_setlk(fuse_req_t request, fuse_ino_t key, struct fuse_file_info *file, struct flock *wanted,
                     int block)
{
    struct lock lock = lock_of(file, wanted);

    if (wanted->l_type == F_UNLCK)
        unlock(request, key, &lock);
    else
        adapter_reply(request, SERVE(request, locks_take(fs, caller, key, &lock, block)));
}

static void on_flock(fuse_req_t request, fuse_ino_t key, struct fuse_file_info *file, int operation)
{
    struct lock lock = whole_file_lock(file);

    lock.range.flock = true;
    lock.range.exclusive = operation & LOCK_EX;
    if (operation & LOCK_UN)
        unlock(request, key, &lock);
    else
        adapter_reply(request, SERVE(request, locks_take(fs, caller, key, &lock, !(operation & LOCK_NB))));
}

void adapter_add_files(struct fuse_lowlevel_ops *ops)
{
    ops->open = on_open;
    ops->create = on_create;
    ops->read = on_read;
    ops->write = on_write;
    ops->fallocate = on_fallocate;
    ops->flush = on_flush;
    ops->fsync = ops->fsyncdir = on_fsync;
    ops->release = ops->releasedir = on_release;
    ops->getlk = on_getlk;
    ops->setlk = on_setlk;
    ops->flock = on_flock;
}
