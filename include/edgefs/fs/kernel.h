/*
 * What the kernel knows of the view: the inodes that it holds, and the notices that keep its caches right.
 *
 * There are none about names or pages. The kernel makes those wait for calls in progress, unkillably, so a
 * mount that was killed during one would hang with its callers. Instead it trusts names only briefly, and a
 * call that comes through a stale one is answered ESTALE, which makes it look the name up again.
 */
#pragma once

#include "edgefs/fs/fs.h"

/* How long the kernel may trust a name or attributes. */
#define KERNEL_TRUST_MS 500

struct inode {
    node_key key;
    uint64_t lookups;
    uint32_t opens, writers;
    uint32_t rewriters; /* writers that began by emptying it */
    bool in_stint;      /* the writers have made a record */
    bool stale_pages;   /* the next open must drop the page cache */
    bool refused_end;   /* the kernel has yet to ask again */
    bool shrank_again;  /* since that refusal */
    bool fetching;
    uint64_t moved_ms;  /* when it lost a name to a change made elsewhere */
    uint64_t shrank_ms; /* when such a change made it shorter */
    uint64_t read_end;
    struct inode *prev, *next; /* among the open ones */
    UT_hash_handle hh;
};

/* Makes the kernel drop an inode's attributes. Called without the lock. */
typedef void kernel_notifier(struct fs *fs, node_key key);

/* These are called without the lock. Notices flow between kernel_attach() and kernel_detach(). */
void kernel_open(struct fs *fs);
void kernel_attach(struct fs *fs, kernel_notifier *notify);
void kernel_detach(struct fs *fs);
void kernel_close(struct fs *fs);

/* NULL if the kernel does not hold it. */
struct inode *kernel_inode(const struct fs *fs, node_key key);

/* Counts a lookup. */
void kernel_remember(struct fs *fs, node_key key);
void kernel_forget(struct fs *fs, node_key key, uint64_t lookups);

/* Counts an open. An inode stays while it is open. */
struct inode *kernel_note_open(struct fs *fs, node_key key);
void kernel_note_close(struct fs *fs, node_key key);

/* Adds the ids of up to `most` open files of a realm, the deleted ones first. Returns how many those are. */
size_t kernel_add_open_ids(struct fs *fs, uint64_t realm, struct buffer *out, size_t most);

/* It is being given a node's attributes. */
void kernel_note_told(struct fs *fs, node_key key);

/* Changes that were made elsewhere. */
void kernel_note_attrs(struct fs *fs, node_key key);
void kernel_note_content(struct fs *fs, node_key key);
void kernel_note_shrink(struct fs *fs, node_key key);
void kernel_note_move(struct fs *fs, node_key key);

/* -ESTALE, once, if the kernel may have come to this node by a name that it has lost. */
MUST_CHECK int kernel_check_name(struct fs *fs, node_key key);

/*
 * For a read of `asked_bytes` into the page cache that came short. The kernel pads it with zeros, and takes
 * it for the file's new end only if no notice came meanwhile. So after a shrink this gives -ESTALE to its
 * read-ahead, upon which it asks again, page by page. May wait.
 */
MUST_CHECK int kernel_check_end(struct fs *fs, const struct caller *caller, node_key key, size_t asked_bytes);

/* Waits until the notices so far have been delivered. May wait. */
MUST_CHECK int kernel_await_notices(struct fs *fs, const struct caller *caller, uint64_t deadline_ms);
