#include "edgefs/fs/kernel.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>
#include <utlist.h>

#include "edgefs/base/clock.h"

/* Past this, notices are dropped; the kernel's trust runs out by itself. */
#define NOTICES_MAX 4096

/* By then the notices are through. */
#define NOTICE_WAIT_MS 50

/* How long notices wait for the kernel to ask again for a page that it was refused. */
#define HUSH_MS 200

struct kernel {
    struct inode *inodes;
    struct inode *open;
    bool has_root; /* it has been told the root's attributes */

    kernel_notifier *notify; /* NULL while detached */
    pthread_t thread;
    pthread_cond_t wanted;
    node_key notices[NOTICES_MAX];
    uint64_t queued, delivered;
    uint64_t hushed_until_ms;
};

void kernel_open(struct fs *fs)
{
    fs->kernel = NEW(struct kernel);
    condition_init(&fs->kernel->wanted);
    WITH_LOCK(&fs->lock);
    kernel_remember(fs, ROOT_NODE);
}

static void *deliver_notices(void *argument)
{
    struct fs *fs = argument;
    struct kernel *kernel = fs->kernel;
    WITH_LOCK(&fs->lock);

    for (kernel_notifier *notify; (notify = kernel->notify);) {
        if (kernel->delivered == kernel->queued) {
            condition_wake(&fs->changed);
            condition_wait(&kernel->wanted, &fs->lock, NO_DEADLINE);
            continue;
        }
        if (clock_ms() < kernel->hushed_until_ms) {
            condition_wait(&kernel->wanted, &fs->lock, kernel->hushed_until_ms);
            continue;
        }
        node_key key = kernel->notices[kernel->delivered % NOTICES_MAX];
        {
            WITHOUT_LOCK(&fs->lock);
            notify(fs, key);
        }
        kernel->delivered++;
    }
    return NULL;
}

void kernel_attach(struct fs *fs, kernel_notifier *notify)
{
    WITH_LOCK(&fs->lock);

    fs->kernel->notify = notify;
    fs->kernel->thread = thread_start("notices", deliver_notices, fs);
}

void kernel_detach(struct fs *fs)
{
    {
        WITH_LOCK(&fs->lock);
        fs->kernel->notify = NULL;
        condition_wake(&fs->kernel->wanted);
    }
    thread_join(fs->kernel->thread);
}

void kernel_close(struct fs *fs)
{
    struct inode *inode = fs->kernel->inodes;

    HASH_CLEAR(hh, fs->kernel->inodes);
    while (inode) {
        struct inode *next = inode->hh.next;
        free(inode);
        inode = next;
    }
    free(TAKE(fs->kernel));
}

struct inode *kernel_inode(const struct fs *fs, node_key key)
{
    struct inode *inode;

    HASH_FIND(hh, fs->kernel->inodes, &key, sizeof(key), inode);
    return inode;
}

static struct inode *hold(struct fs *fs, node_key key)
{
    struct inode *inode = kernel_inode(fs, key);

    if (!inode) {
        inode = NEW(struct inode);
        inode->key = key;
        HASH_ADD(hh, fs->kernel->inodes, key, sizeof(key), inode);
    }
    inode->lookups++;
    return inode;
}

void kernel_remember(struct fs *fs, node_key key)
{
    hold(fs, key)->moved_ms = 0;
}

void kernel_forget(struct fs *fs, node_key key, uint64_t lookups)
{
    struct inode *inode = kernel_inode(fs, key);

    if (!inode)
        return;
    inode->lookups -= min_u64(lookups, inode->lookups);
    if (inode->lookups == 0 && inode->opens == 0) {
        HASH_DEL(fs->kernel->inodes, inode);
        free(inode);
    }
}

struct inode *kernel_note_open(struct fs *fs, node_key key)
{
    struct inode *inode = hold(fs, key);

    if (inode->opens++ == 0)
        DL_APPEND(fs->kernel->open, inode);
    return inode;
}

void kernel_note_close(struct fs *fs, node_key key)
{
    struct inode *inode = kernel_inode(fs, key);

    if (--inode->opens == 0)
        DL_DELETE(fs->kernel->open, inode);
    kernel_forget(fs, key, 1);
}

size_t kernel_add_open_ids(struct fs *fs, uint64_t realm, struct buffer *out, size_t most)
{
    size_t deleted_count = 0;
    const struct inode *inode;

    for (int deleted = 1; deleted >= 0; deleted--) {
        DL_FOREACH (fs->kernel->open, inode) {
            DB_QUERY(row, fs->db,
                     "SELECT id FROM nodes WHERE key = ? AND realm = ? AND (nlink = 0) = ? AND mode & ? = ?",
                     inode->key, realm, deleted, S_IFMT, S_IFREG);
            if (most > 0 && db_next(&row)) {
                put_id(out, db_take_id(&row));
                deleted_count += (size_t)deleted;
                most--;
            }
        }
    }
    return deleted_count;
}

static void add_notice(struct fs *fs, node_key key)
{
    struct kernel *kernel = fs->kernel;

    /* A notice makes the kernel drop an answer that is on its way, and it has no earlier one for the root. */
    if (key == ROOT_NODE && !kernel->has_root)
        return;
    if (!kernel->notify || kernel->queued - kernel->delivered == NOTICES_MAX)
        return;
    kernel->notices[kernel->queued++ % NOTICES_MAX] = key;
    condition_wake(&kernel->wanted);
}

void kernel_note_told(struct fs *fs, node_key key)
{
    fs->kernel->has_root |= key == ROOT_NODE;
}

void kernel_note_attrs(struct fs *fs, node_key key)
{
    if (kernel_inode(fs, key))
        add_notice(fs, key);
}

void kernel_note_content(struct fs *fs, node_key key)
{
    struct inode *inode = kernel_inode(fs, key);

    if (!inode)
        return;
    /* The kernel drops the pages itself when it sees a new size or time, and so does the next open. */
    inode->stale_pages = true;
    add_notice(fs, key);
}

void kernel_note_shrink(struct fs *fs, node_key key)
{
    struct inode *inode = kernel_inode(fs, key);

    if (!inode)
        return;
    inode->shrank_ms = clock_ms();
    inode->shrank_again = true;
}

void kernel_note_move(struct fs *fs, node_key key)
{
    struct inode *inode = kernel_inode(fs, key);

    if (!inode)
        return;
    inode->moved_ms = clock_ms();
    add_notice(fs, key);
}

int kernel_check_name(struct fs *fs, node_key key)
{
    struct inode *inode = kernel_inode(fs, key);

    if (!inode || inode->moved_ms == 0)
        return 0;
    bool still_trusted = clock_ms() - inode->moved_ms <= UINT64_C(2) * KERNEL_TRUST_MS;

    inode->moved_ms = 0;
    return still_trusted ? -ESTALE : 0;
}

int kernel_check_end(struct fs *fs, const struct caller *caller, node_key key, size_t asked_bytes)
{
    struct kernel *kernel = fs->kernel;
    struct inode *inode = kernel_inode(fs, key);
    uint64_t now_ms = clock_ms();

    if (inode->shrank_ms == 0 || now_ms - inode->shrank_ms > UINT64_C(2) * KERNEL_TRUST_MS)
        return 0;
    /* Several reads ahead may be under way. All are refused, and then the first single page is not. */
    if (asked_bytes <= (size_t)getpagesize() && inode->refused_end &&
        (!inode->shrank_again || now_ms < kernel->hushed_until_ms)) {
        inode->shrank_ms = inode->shrank_again ? inode->shrank_ms : 0;
        inode->refused_end = false;
        return 0;
    }
    kernel->hushed_until_ms = 0;
    condition_wake(&kernel->wanted);
    inode->shrank_again = false;
    int result = kernel_await_notices(fs, caller, now_ms + NOTICE_WAIT_MS);

    kernel->hushed_until_ms = clock_ms() + HUSH_MS;
    inode->refused_end = true;
    return result == -EINTR ? result : -ESTALE;
}

int kernel_await_notices(struct fs *fs, const struct caller *caller, uint64_t deadline_ms)
{
    uint64_t queued = fs->kernel->queued;

    while (fs->kernel->notify && fs->kernel->delivered < queued)
        TRY(fs_wait(fs, caller, deadline_ms));
    return 0;
}
