#include "edgefs/cli/mount_flags.h"

#include <sys/mount.h>

#define ATIME_FLAGS (MS_NOATIME | MS_RELATIME | MS_STRICTATIME)

static const struct {
    const char *name;
    uint32_t set, clear;
    bool for_fuse; /* libfuse refuses the others */
} flag_words[] = {
    {"ro", MS_RDONLY, 0, true},
    {"rw", 0, MS_RDONLY, true},
    {"nosuid", MS_NOSUID, 0, true},
    {"suid", 0, MS_NOSUID, true},
    {"nodev", MS_NODEV, 0, true},
    {"dev", 0, MS_NODEV, true},
    {"noexec", MS_NOEXEC, 0, true},
    {"exec", 0, MS_NOEXEC, true},
    {"sync", MS_SYNCHRONOUS, 0, true},
    {"async", 0, MS_SYNCHRONOUS},
    {"dirsync", MS_DIRSYNC, 0, true},
    {"noatime", MS_NOATIME, ATIME_FLAGS, true},
    {"atime", 0, MS_NOATIME},
    {"relatime", MS_RELATIME, ATIME_FLAGS},
    {"norelatime", 0, MS_RELATIME},
    {"strictatime", MS_STRICTATIME, ATIME_FLAGS},
    {"nostrictatime", 0, MS_STRICTATIME},
    {"nodiratime", MS_NODIRATIME, 0},
    {"diratime", 0, MS_NODIRATIME},
    {"lazytime", MS_LAZYTIME, 0},
    {"nolazytime", 0, MS_LAZYTIME},
    {"remount", MS_REMOUNT, 0},
};

/* These speak to mount(8) or systemd, say what holds anyway, or come back from the kernel in a remount. */
static const char *const idle_words[] = {
    "defaults", "auto",    "noauto",     "_netdev",    "nofail",   "user",     "nouser",
    "users",    "nousers", "owner",      "noowner",    "group",    "nogroup",  "comment",
    "helper",   "uhelper", "mand",       "nomand",     "silent",   "loud",     "iversion",
    "bg",       "fg",      "noiversion", "seclabel",   "user_id",  "group_id", "default_permissions",
    "max_read", "subtype", "symfollow",  "nobootwait", "nonempty",
};

static const char *const fuse_words[] = {"allow_other", "context", "fscontext", "defcontext", "rootcontext"};

bool mount_flags_next(struct bytes *list, struct bytes *option)
{
    bool quoted = false;
    size_t size = 0;

    while (bytes_skip(list, ","))
        ;
    for (; size < list->size && (quoted || list->data[size] != ','); size++)
        quoted ^= list->data[size] == '"';
    *option = bytes_slice(*list, 0, size);
    *list = bytes_after(*list, size);
    return size > 0;
}

static void add_for_fuse(struct buffer *options, const char *prefix, struct bytes text)
{
    buffer_printf(options, "%s%s", options->size ? "," : "", prefix);
    for (size_t i = 0; i < text.size; i++)
        buffer_printf(options, "%s%c", text.data[i] == ',' || text.data[i] == '\\' ? "\\" : "", text.data[i]);
}

static bool is_among(struct bytes name, const char *const *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (bytes_are(name, words[i]))
            return true;
    return false;
}

bool mount_flags_take(struct bytes option, uint64_t *flags, struct buffer *fuse_options)
{
    struct bytes value = option;
    struct bytes name;

    for (size_t i = 0; i < COUNT_OF(flag_words); i++) {
        if (bytes_are(option, flag_words[i].name)) {
            *flags = (*flags & ~(uint64_t)flag_words[i].clear) | flag_words[i].set;
            return true;
        }
    }
    bytes_cut(&value, '=', &name);
    if (is_among(name, fuse_words, COUNT_OF(fuse_words))) {
        add_for_fuse(fuse_options, "", option);
        return true;
    }
    return is_among(name, idle_words, COUNT_OF(idle_words)) || bytes_skip(&name, "x-") ||
           bytes_skip(&name, "X-");
}

void mount_flags_finish(uint64_t flags, const char *source, bool as_root, struct buffer *fuse_options)
{
    add_for_fuse(fuse_options, "fsname=", bytes_of(source));
    buffer_printf(fuse_options, ",subtype=edgefs,default_permissions%s", as_root ? ",allow_other" : "");
    for (size_t i = 0; i < COUNT_OF(flag_words); i++) {
        bool holds = flag_words[i].set ? flags & flag_words[i].set : !(flags & flag_words[i].clear);
        if (holds && flag_words[i].for_fuse)
            buffer_printf(fuse_options, ",%s", flag_words[i].name);
    }
}
