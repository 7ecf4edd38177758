#include <errno.h>
#include <string.h>

#include "edgefs/fs/adapter.h"
#include "edgefs/fs/finder.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/names.h"

/* A listing being packed for the kernel. */
struct packing {
    fuse_req_t request;
    bool plus;
    struct buffer out;
    size_t room;
};

/* Counts the lookup that a successful reply will be. */
static int remember(struct fs *fs, int result, const struct node *node, struct stat *attributes)
{
    TRY(fs_result(fs, result));
    if (node)
        *attributes = lookup_stat_of(node);
    kernel_remember(fs, attributes->st_ino);
    return 0;
}

static void reply_entry(fuse_req_t request, int result, const struct stat *attributes)
{
    struct fs *fs = adapter_fs(request);
    struct fuse_entry_param entry = adapter_entry(attributes);

    if (result < 0)
        adapter_reply(request, result);
    else if (fuse_reply_entry(request, &entry) < 0)
        adapter_forget(fs, entry.ino, 1);
}

static void on_lookup(fuse_req_t request, fuse_ino_t dir, const char *text)
{
    struct bytes name = bytes_of(text);
    struct stat attributes = {0};
    AUTO_NODE node = {0};

    if (finder_owns(dir) || finder_owns_name(dir, name))
        reply_entry(request,
                    SERVE(request,
                          remember(fs, finder_lookup(fs, caller, dir, name, &attributes), NULL, &attributes)),
                    &attributes);
    else
        reply_entry(
            request,
            SERVE(request, remember(fs, lookup_name(fs, caller, dir, name, &node), &node, &attributes)),
            &attributes);
}

static void on_forget(fuse_req_t request, fuse_ino_t key, uint64_t lookups)
{
    adapter_forget(adapter_fs(request), key, lookups);
    fuse_reply_none(request);
}

static void make(fuse_req_t request, fuse_ino_t dir, const char *name, struct birth birth)
{
    struct name at = {dir, bytes_of(name)};
    struct stat attributes = {0};
    AUTO_NODE node = {0};

    birth.flags = RECORD_EXCLUSIVE;
    reply_entry(request,
                SERVE(request, remember(fs, names_create(fs, caller, at, &birth, &node), &node, &attributes)),
                &attributes);
}

static void on_mknod(fuse_req_t request, fuse_ino_t dir, const char *name, mode_t mode, dev_t rdev)
{
    make(request, dir, name, (struct birth){.mode = mode, .rdev = rdev});
}

static void on_mkdir(fuse_req_t request, fuse_ino_t dir, const char *name, mode_t mode)
{
    make(request, dir, name, (struct birth){.mode = S_IFDIR | (mode & ALLPERMS)});
}

static void on_symlink(fuse_req_t request, const char *target, fuse_ino_t dir, const char *name)
{
    make(request, dir, name, (struct birth){.mode = S_IFLNK | ACCESSPERMS, .target = bytes_of(target)});
}

static void on_link(fuse_req_t request, fuse_ino_t key, fuse_ino_t dir, const char *name)
{
    struct name at = {dir, bytes_of(name)};
    struct stat attributes = {0};
    AUTO_NODE node = {0};

    reply_entry(request,
                SERVE(request, remember(fs, names_link(fs, caller, key, at, &node), &node, &attributes)),
                &attributes);
}

static void on_unlink(fuse_req_t request, fuse_ino_t dir, const char *name)
{
    adapter_reply(request,
                  SERVE(request, names_remove(fs, caller, (struct name){dir, bytes_of(name)}, false)));
}

static void on_rmdir(fuse_req_t request, fuse_ino_t dir, const char *name)
{
    adapter_reply(request,
                  SERVE(request, names_remove(fs, caller, (struct name){dir, bytes_of(name)}, true)));
}

static void on_rename(fuse_req_t request, fuse_ino_t from_dir, const char *from_name, fuse_ino_t dir,
                      const char *name, unsigned int flags)
{
    struct name from = {from_dir, bytes_of(from_name)};
    struct name to = {dir, bytes_of(name)};

    adapter_reply(request, SERVE(request, names_rename(fs, caller, from, to, flags)));
}

static int read_link(struct fs *fs, const struct caller *caller, node_key key, struct buffer *target)
{
    AUTO_NODE node = {0};

    if (finder_owns(key))
        return finder_readlink(fs, key, target);
    TRY(lookup_node(fs, caller, key, &node));
    buffer_add(target, buffer_bytes(&node.state.target));
    return target->size ? 0 : -EIO;
}

static void on_readlink(fuse_req_t request, fuse_ino_t key)
{
    AUTO_BUFFER target = {0};
    int result = SERVE(request, read_link(fs, caller, key, &target));

    if (result < 0)
        adapter_reply(request, result);
    else
        fuse_reply_readlink(request, buffer_text(&target));
}

static int open_dir(struct fs *fs, const struct caller *caller, node_key dir, struct fuse_file_info *file)
{
    struct handle *handle;

    /* A search runs now, so that its failure is that of opendir(), which every tool reports. */
    if (finder_owns(dir))
        TRY(finder_listing(fs, caller, dir));
    TRY(files_open(fs, caller, dir, O_RDONLY, true, &handle));
    file->fh = (uintptr_t)handle;
    return 0;
}

static void on_opendir(fuse_req_t request, fuse_ino_t dir, struct fuse_file_info *file)
{
    adapter_reply_open(request, SERVE(request, open_dir(fs, caller, dir, file)), file);
}

static bool pack_entry(void *context, struct bytes name, const struct stat *attributes, bool is_fresh,
                       uint64_t cookie)
{
    struct packing *packing = context;
    struct fuse_entry_param entry = adapter_entry(attributes);
    char text[NAME_MAX_BYTES + 1] = {0};
    char *at = (char *)packing->out.data + packing->out.size - packing->room;

    memcpy(text, name.data, name.size);
    if (!is_fresh)
        entry.ino = 0; /* then the kernel takes only the name */
    size_t size =
        packing->plus
            ? fuse_add_direntry_plus(packing->request, at, packing->room, text, &entry, (off_t)cookie)
            : fuse_add_direntry(packing->request, at, packing->room, text, attributes, (off_t)cookie);
    if (size > packing->room)
        return false;
    packing->room -= size;
    if (packing->plus && is_fresh)
        kernel_remember(adapter_fs(packing->request), entry.ino);
    return true;
}

static int list(struct fs *fs, const struct caller *caller, node_key dir, uint64_t cookie,
                struct packing *packing)
{
    if (finder_owns(dir))
        return finder_entries(fs, dir, cookie, pack_entry, packing);
    if (cookie == 0)
        TRY(lookup_listing(fs, caller, dir));
    return lookup_entries(fs, dir, cookie, pack_entry, packing);
}

static void read_dir(fuse_req_t request, fuse_ino_t dir, size_t size, off_t cookie, bool plus)
{
    struct packing packing = {.request = request, .plus = plus, .room = size};

    buffer_extend(&packing.out, size);
    int result = SERVE(request, list(fs, caller, dir, (uint64_t)cookie, &packing));
    if (result < 0)
        adapter_reply(request, result);
    else
        fuse_reply_buf(request, (const char *)packing.out.data, size - packing.room);
    buffer_free(&packing.out);
}

static void on_readdir(fuse_req_t request, fuse_ino_t dir, size_t size, off_t cookie,
                       struct fuse_file_info *file)
{
    (void)file;
    read_dir(request, dir, size, cookie, false);
}

static void on_readdirplus(fuse_req_t request, fuse_ino_t dir, size_t size, off_t cookie,
                           struct fuse_file_info *file)
{
    (void)file;
    read_dir(request, dir, size, cookie, true);
}

void adapter_add_names(struct fuse_lowlevel_ops *ops)
{
    ops->lookup = on_lookup;
    ops->forget = on_forget;
    ops->mknod = on_mknod;
    ops->mkdir = on_mkdir;
    ops->symlink = on_symlink;
    ops->link = on_link;
    ops->unlink = on_unlink;
    ops->rmdir = on_rmdir;
    ops->rename = on_rename;
    ops->readlink = on_readlink;
    ops->opendir = on_opendir;
    ops->readdir = on_readdir;
    ops->readdirplus = on_readdirplus;
}
