#include "edgefs/fs/session.h"

#include <errno.h>
#include <stdio.h>

#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fs/adapter.h"
#include "edgefs/fs/kernel.h"

/* Each call that waits for a lock or an fsync keeps a thread. */
#define THREADS_MAX 1024
#define IDLE_THREADS_MAX 12

static void on_init(void *context, struct fuse_conn_info *connection)
{
    (void)context;
    /* The kernel knows best who may keep a set-user-id bit. */
    connection->want &=
        ~(unsigned)(FUSE_CAP_HANDLE_KILLPRIV | FUSE_CAP_WRITEBACK_CACHE | FUSE_CAP_SPLICE_READ);
    connection->max_readahead = MOUNT_READAHEAD_BYTES;
    connection->time_gran = 1;
}

__attribute__((format(printf, 2, 0))) static void on_log(enum fuse_log_level level, const char *format,
                                                         va_list arguments)
{
    char text[512];

    (void)vsnprintf(text, sizeof(text), format, arguments);
    if (level <= FUSE_LOG_WARNING)
        log_warning("%s", SHOWN(text_trim(bytes_of(text))));
}

static void notify(struct fs *fs, node_key key)
{
    int result = fuse_lowlevel_notify_inval_inode(fs->session, key, -1, 0); /* its attributes only */

    /* The kernel may have dropped the inode, or the whole mount, meanwhile. */
    if (result < 0 && result != -ENOENT && result != -ENODEV && result != -ENOTCONN)
        log_warning("cannot tell the kernel of a change: %s", error_words(result));
}

int session_mount(struct fs *fs, struct error *error)
{
    const struct mount_config *config = fs->config;
    char *words[] = {(char *)"edgefs", (char *)"-o", (char *)config->fuse_options};
    struct fuse_args arguments = FUSE_ARGS_INIT(COUNT_OF(words), words);
    struct fuse_lowlevel_ops ops = {.init = on_init};

    adapter_add_names(&ops);
    adapter_add_files(&ops);
    adapter_add_attrs(&ops);
    fuse_set_log_func(on_log);
    fs->session = fuse_session_new(&arguments, &ops, sizeof(ops), fs);
    fuse_opt_free_args(&arguments);
    if (!fs->session)
        return error_set(error, -EINVAL, "libfuse refuses the options %s", config->fuse_options);
    if (fuse_set_signal_handlers(fs->session) != 0 ||
        fuse_session_mount(fs->session, config->mountpoint) != 0)
        return error_set(error, -EIO,
                         "cannot mount on %s; is /dev/fuse there, and may this user write to both?",
                         config->mountpoint);
    return 0;
}

static int loop(struct fuse_session *session)
{
#if FUSE_USE_VERSION >= 312
    struct fuse_loop_config *config = fuse_loop_cfg_create();

    if (!config)
        return -ENOMEM;
    fuse_loop_cfg_set_max_threads(config, THREADS_MAX);
    fuse_loop_cfg_set_idle_threads(config, IDLE_THREADS_MAX);
    int result = fuse_session_loop_mt(session, config);
    fuse_loop_cfg_destroy(config);
    return result;
#else
    return fuse_session_loop_mt(session, &(struct fuse_loop_config){.max_idle_threads = IDLE_THREADS_MAX});
#endif
}

int session_serve(struct fs *fs, struct error *error)
{
    kernel_attach(fs, notify);
    int result = loop(fs->session); /* a positive one is the signal that ended it */

    kernel_detach(fs);
    fuse_session_unmount(fs->session);
    return result < 0 ? error_system(error, result, "lost the kernel's end of %s", fs->config->mountpoint)
                      : 0;
}

void session_close(struct fs *fs)
{
    if (!fs->session)
        return;
    fuse_session_unmount(fs->session);
    fuse_remove_signal_handlers(fs->session);
    fuse_session_destroy(TAKE(fs->session));
}
