#include "edgefs/fs/xattrs.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/xattr.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/props.h"
#include "edgefs/fs/backlog.h"
#include "edgefs/fs/files.h"
#include "edgefs/fs/finder.h"
#include "edgefs/fs/journal.h"
#include "edgefs/fs/leasing.h"
#include "edgefs/fs/link.h"
#include "edgefs/fs/sender.h"

#define NAMESPACE "user."

#define PROBED_SLOTS 16
#define PROBED_KEEP_MS 200

struct probed_value {
    uint64_t question, until_ms;
    struct buffer value;
};

/* The read-only values that only the fog knows. */
static const struct described {
    const char *name;
    bool of_stream;
} described[] = {
    {"owner", true}, {"version", true}, {"count", true},     {"first_time", true}, {"last_time", true},
    {"seq", false},  {"md5", false},    {"replicas", false}, {"achieved", false},  {"layout", false},
};

/* And those that the mount knows. */
static const char *const local_values[] = {"id", "pending", "state"};

static const struct described *find_described(struct bytes name)
{
    for (size_t i = 0; i < COUNT_OF(described); i++)
        if (bytes_are(name, described[i].name))
            return &described[i];
    return NULL;
}

static int describe(struct fs *fs, const struct caller *caller, struct node *node, struct bytes name,
                    struct buffer *out)
{
    AUTO_ANSWER answer = {0};

    TRY(journal_settle(fs, caller, S_ISDIR(node->state.mode) ? fs->backlog.next_seq - 1 : node->last_seq));
    TRY(view_load(fs, node->key, node));
    const struct ask ask = {.kind = ASK_DESCRIBE, .realm = node->realm, .node = node->state.id, .name = name};
    int result = link_ask_until_done(fs, caller, &ask, &answer); /* a large file's MD5 is taken in steps */

    if (result == 0)
        buffer_add(out, answer.head.text);
    if (result == -ENOTCONN)
        return -EHOSTUNREACH;
    return result == -ENOENT ? -ENODATA : result;
}

static void add_state(const struct fs *fs, struct buffer *out)
{
    const struct lane *lane = fs->backlog.lanes;

    while (lane && lane->status == 0)
        lane = lane->hh.next;
    if (!fs->link.up)
        buffer_printf(out, "the fog is away: %s", fs->link.why.text[0] ? fs->link.why.text : "no answer yet");
    else
        buffer_printf(out, "%s", lane ? lane->why : "connected");
}

static int add_match(void *context, struct bytes path)
{
    struct buffer *out = context;

    if (out->size)
        buffer_add(out, bytes_of("\n"));
    buffer_add(out, path);
    return out->size > XATTR_MAX_BYTES ? -E2BIG : 0;
}

static int get_reserved(struct fs *fs, const struct caller *caller, struct node *node, struct bytes key,
                        struct buffer *out)
{
    bool is_stream = S_ISDIR(node->state.mode);
    struct bytes name = bytes_after(key, sizeof(PROPS_RESERVED) - 1);
    const struct described *value = find_described(name);
    enum policy_setting setting;

    if (value)
        return value->of_stream == is_stream ? describe(fs, caller, node, name, out) : -ENODATA;
    if (bytes_are(name, "id")) {
        buffer_printf(out, "%s", ID_TEXT(node->state.id));
    } else if (bytes_are(name, "pending")) {
        sender_hurry(fs);
        buffer_printf(out, "%" PRIu64, backlog_bytes_of(fs, node->key, is_stream));
    } else if (bytes_are(name, "state")) {
        add_state(fs, out);
    } else if (is_stream && bytes_skip(&name, "lease.")) {
        return leasing_get(fs, caller, node, name, out);
    } else if (is_stream && policy_setting_of(key, &setting)) {
        struct policy policy = view_policy(fs, node->key);
        policy_settle(&policy);
        return policy_add_text(out, &policy, setting) ? 0 : -ENODATA;
    } else {
        bool streams = bytes_skip(&name, "streams.");
        if (!is_stream || !(streams || bytes_skip(&name, "find.")))
            return -ENODATA;
        return finder_search(fs, caller, node->key, name, streams, add_match, out);
    }
    return 0;
}

bool xattrs_may_exist(const char *name)
{
    struct bytes key = bytes_of(name);

    return bytes_skip(&key, NAMESPACE);
}

static struct probed_value *probed_by(struct fs *fs, const struct caller *caller)
{
    if (!fs->probed)
        fs->probed = memory_zeroed(PROBED_SLOTS, sizeof(*fs->probed));
    return &fs->probed[caller->pid % PROBED_SLOTS];
}

void xattrs_close(struct fs *fs)
{
    for (size_t i = 0; fs->probed && i < PROBED_SLOTS; i++)
        buffer_free(&fs->probed[i].value);
    free(TAKE(fs->probed));
}

/* These can be costly, and can change between a caller's two calls. */
static int get_reserved_once(struct fs *fs, const struct caller *caller, struct node *node, struct bytes key,
                             size_t room, struct buffer *out)
{
    struct probed_value *probed = probed_by(fs, caller);
    uint64_t question = checksum_short(key) ^ node->key ^ (uint64_t)caller->pid << 32;

    if (room > 0 && probed->question == question && clock_ms() < probed->until_ms)
        buffer_add(out, buffer_bytes(&probed->value));
    else
        TRY(fs_result(fs, get_reserved(fs, caller, node, key, out)));
    probed->until_ms = 0;
    if (out->size > room) {
        probed->question = question;
        probed->until_ms = clock_ms() + PROBED_KEEP_MS;
        buffer_set(&probed->value, buffer_bytes(out));
    }
    return 0;
}

int xattrs_get(struct fs *fs, const struct caller *caller, node_key of, const char *name, size_t room,
               struct buffer *out)
{
    AUTO_NODE node = {0};
    struct bytes key = bytes_of(name);
    struct bytes value;

    if (!bytes_skip(&key, NAMESPACE) || finder_owns(of))
        return -ENODATA;
    TRY(lookup_node(fs, caller, of, &node));
    if (props_key_is_reserved(key))
        return get_reserved_once(fs, caller, &node, key, room, out);
    if (!props_get(buffer_bytes(&node.state.props), key, &value))
        return -ENODATA;
    buffer_add(out, value);
    return 0;
}

static void add_names(struct bytes props, struct buffer *out)
{
    struct prop prop;

    for (struct reader in = {props}; props_next(&in, &prop);) {
        if (props_key_is_reserved(prop.key))
            continue;
        buffer_add(out, bytes_of(NAMESPACE));
        buffer_add(out, prop.key);
        *buffer_extend(out, 1) = '\0';
    }
}

int xattrs_list(struct fs *fs, const struct caller *caller, node_key key, struct buffer *out)
{
    AUTO_NODE node = {0};

    if (finder_owns(key))
        return 0;
    TRY(lookup_node(fs, caller, key, &node));
    add_names(buffer_bytes(&node.state.props), out);
    return 0;
}

/* `value` is NULL for a removal. */
static int check_reserved(struct fs *fs, const struct node *node, struct bytes key, const struct bytes *value)
{
    struct bytes name = bytes_after(key, sizeof(PROPS_RESERVED) - 1);
    enum policy_setting setting;

    for (size_t i = 0; i < COUNT_OF(local_values); i++)
        if (bytes_are(name, local_values[i]))
            return -EPERM;
    if (find_described(name) || bytes_skip(&name, "find.") || bytes_skip(&name, "streams."))
        return -EPERM;
    if (!value)
        return 0;
    if (!policy_setting_of(key, &setting) || !S_ISDIR(node->state.mode))
        return -EINVAL;

    struct policy policy = view_policy(fs, node->key);
    policy_settle(&policy);
    TRY(policy_set(&policy, setting, *value));
    return policy.min_replicas <= policy.max_replicas ? 0 : -EINVAL;
}

/* All of a node's attributes must fit in an answer, and their names in a listing. */
static int check_fit(struct node *node, struct bytes key, struct bytes value)
{
    AUTO_BUFFER names = {0};

    props_set(&node->state.props, key, value);
    add_names(buffer_bytes(&node->state.props), &names);
    return node->state.props.size > PROPS_MAX_BYTES || names.size > XATTR_MAX_BYTES ? -ENOSPC : 0;
}

static int change(struct fs *fs, const struct caller *caller, node_key of, const char *name,
                  const struct bytes *value, int flags)
{
    AUTO_NODE node = {0};
    struct record record = {.kind = value ? RECORD_SET_PROP : RECORD_REMOVE_PROP, .key = bytes_of(name)};
    struct bytes old;

    if (!bytes_skip(&record.key, NAMESPACE))
        return -EOPNOTSUPP;
    if (finder_owns(of))
        return -EPERM;
    if (record.key.size == 0)
        return -EINVAL;
    TRY(lookup_node(fs, caller, of, &node));
    if (value && bytes_are(record.key, PROPS_RESERVED "lease"))
        return leasing_set(fs, caller, &node, *value);
    if (props_key_is_reserved(record.key))
        TRY(check_reserved(fs, &node, record.key, value));

    bool exists = props_get(buffer_bytes(&node.state.props), record.key, &old);
    if (exists ? flags & XATTR_CREATE : flags & XATTR_REPLACE)
        return exists ? -EEXIST : -ENODATA;
    if (value) {
        record.value = *value;
        TRY(check_fit(&node, record.key, *value));
    }
    return files_change(fs, caller, of, &record);
}

int xattrs_set(struct fs *fs, const struct caller *caller, node_key key, const char *name, struct bytes value,
               int flags)
{
    return change(fs, caller, key, name, &value, flags);
}

int xattrs_remove(struct fs *fs, const struct caller *caller, node_key key, const char *name)
{
    return change(fs, caller, key, name, NULL, XATTR_REPLACE);
}
