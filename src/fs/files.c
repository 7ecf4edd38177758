#include "edgefs/fs/files.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "edgefs/base/log.h"
#include "edgefs/fs/backlog.h"
#include "edgefs/fs/journal.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/locks.h"
#include "edgefs/fs/lookup.h"
#include "edgefs/fs/upkeep.h"

static int submit(struct fs *fs, node_key key, struct record *record)
{
    AUTO_NODE node = {0};

    TRY(view_load(fs, key, &node));
    return journal_submit(fs, record, NO_BYTES, &(struct cast){.node = &node});
}

int files_change(struct fs *fs, const struct caller *caller, node_key key, struct record *record)
{
    TRY(journal_await_room(fs, caller, record->value.size));
    return submit(fs, key, record);
}

/* The kernel does this for most writes, but not for direct ones, nor for a truncating open. */
static int drop_privileges(struct fs *fs, const struct caller *caller, struct node *node)
{
    uint32_t mode = node->state.mode;
    uint32_t dropped = (mode & S_ISUID) | (mode & S_IXGRP ? mode & S_ISGID : 0);
    struct record record = {.kind = RECORD_SET_ATTRS, .attrs = ATTR_MODE, .mode = mode & ALLPERMS & ~dropped};

    if (caller->uid == 0 || dropped == 0)
        return 0;
    kernel_note_attrs(fs, node->key);
    return journal_submit(fs, &record, NO_BYTES, &(struct cast){.node = node});
}

int files_truncate(struct fs *fs, const struct caller *caller, node_key key, uint64_t size)
{
    AUTO_NODE node = {0};
    struct record record = {.kind = RECORD_TRUNCATE, .offset = size};

    if (size > FILE_MAX_BYTES)
        return -EFBIG;
    TRY(view_load(fs, key, &node));
    /* One that makes room must not wait for it. */
    return size < node.state.size ? submit(fs, key, &record) : files_change(fs, caller, key, &record);
}

int files_open(struct fs *fs, const struct caller *caller, node_key key, int flags, bool is_new,
               struct handle **opened)
{
    AUTO_NODE node = {0};

    if (!is_new)
        TRY(lookup_node(fs, caller, key, &node));
    if (!is_new && S_ISREG(node.state.mode))
        TRY(kernel_check_name(fs, key));

    struct inode *inode = kernel_note_open(fs, key);
    struct handle *handle = NEW(struct handle);

    handle->key = key;
    handle->rewrites = flags & O_TRUNC;
    handle->writes = handle->rewrites || (flags & O_ACCMODE) != O_RDONLY;
    /*
     * Through the page cache, the kernel would cut an append at page ends. Nothing else goes round it, though
     * that is faster: a reader that follows a direct writer can meet the padding of the last page.
     */
    handle->direct = handle->writes && flags & O_APPEND;
    inode->writers += handle->writes;
    inode->rewriters += handle->rewrites;
    inode->in_stint |= is_new && handle->writes;
    if (handle->rewrites && !is_new) {
        int result = drop_privileges(fs, caller, &node);
        if (result == 0)
            result = files_truncate(fs, caller, key, 0);
        if (result < 0) {
            files_close(fs, handle);
            return result;
        }
    }
    *opened = handle;
    return 0;
}

void files_close(struct fs *fs, struct handle *handle)
{
    AUTO_NODE node = {0};
    node_key key = handle->key;
    struct inode *inode = kernel_inode(fs, key);

    locks_release_handle(fs, handle);
    inode->writers -= handle->writes;
    inode->rewriters -= handle->rewrites;
    inode->in_stint &= inode->writers > 0;
    kernel_note_close(fs, key);
    free(handle);

    if (fs->backlog.count == 0 || view_load(fs, key, &node) < 0 || node.state.nlink > 0)
        return;
    /* Only if it was this mount that deleted it: after another's delete, the writes bring it back. */
    if (node.unsent & ATTR_NLINK) {
        apply_death(fs, &node);
        view_save(fs, &node);
        backlog_expect_space(fs);
        upkeep_note_news(fs, false);
    }
}

static int write_chunk(struct fs *fs, const struct caller *caller, const struct handle *handle,
                       struct record *record, struct bytes data)
{
    AUTO_NODE node = {0};

    TRY(journal_await_room(fs, caller, data.size));
    TRY(view_load(fs, handle->key, &node));
    if (record->kind == RECORD_APPEND)
        record->offset = node.state.size;
    if (handle->direct)
        TRY(drop_privileges(fs, caller, &node));
    if (record->offset + data.size > FILE_MAX_BYTES)
        return -EFBIG;
    record->length = data.size;
    record->checksum = checksum_of(data);
    return journal_submit(fs, record, data, &(struct cast){.node = &node});
}

int files_write(struct fs *fs, const struct caller *caller, const struct handle *handle, bool append,
                uint64_t offset, struct bytes data, size_t *written)
{
    /* It may go round the page cache, whose last page is then too short. */
    kernel_inode(fs, handle->key)->stale_pages |= append || handle->direct;
    for (*written = 0; *written < data.size;) {
        struct bytes chunk = bytes_slice(data, *written, min_u64(data.size - *written, CHUNK_MAX_BYTES));
        struct record record = {.kind = append ? RECORD_APPEND : RECORD_WRITE, .offset = offset + *written};
        int result = write_chunk(fs, caller, handle, &record, chunk);

        if (result < 0)
            return *written ? 0 : result;
        *written += chunk.size;
    }
    return 0;
}

int files_allocate(struct fs *fs, const struct caller *caller, node_key key, int mode, uint64_t offset,
                   uint64_t length)
{
    AUTO_NODE node = {0};
    int action = mode & ~FALLOC_FL_KEEP_SIZE;
    uint64_t end = offset + length;

    if (action != 0 && action != FALLOC_FL_PUNCH_HOLE && action != FALLOC_FL_ZERO_RANGE)
        return -EOPNOTSUPP;
    if (end > FILE_MAX_BYTES)
        return -EFBIG;
    TRY(journal_await_room(fs, caller, 0));
    TRY(view_load(fs, key, &node));
    if (mode & FALLOC_FL_KEEP_SIZE)
        end = min_u64(end, node.state.size);
    /* No space can be set aside on edges that come and go, so plain allocation only sets the size. */
    if (action == 0 ? end <= node.state.size : end <= offset)
        return 0;
    struct record record = {.kind = RECORD_ZERO, .offset = action == 0 ? end : offset};

    record.length = end - record.offset;
    return journal_submit(fs, &record, NO_BYTES, &(struct cast){.node = &node});
}

int files_sync(struct fs *fs, const struct caller *caller, node_key key)
{
    int result = fs->config->fsync_local ? 0 : journal_await_node(fs, caller, key);

    /* When the cluster cannot give its word, the data is at least as safe as on a local disk. */
    if (fs->config->fsync_local || (result < 0 && result != -EINTR)) {
        int synced = spool_sync(&fs->spool, &fs->lock);
        if (synced < 0) {
            log_error("cannot sync the spool %s: %s", fs->spool.home.path, error_words(synced));
            return synced == -ENOSPC ? synced : -EIO;
        }
    }
    if (result == 0 && DB_INT(fs->db, "SELECT 1 FROM losses WHERE node = ?", key)) {
        DB_RUN(fs->db, "DELETE FROM losses WHERE node = ?", key);
        upkeep_note_news(fs, true);
        return -EIO;
    }
    return result;
}
