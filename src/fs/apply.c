#include "edgefs/fs/apply.h"

#include <sys/stat.h>

#include "edgefs/fs/backlog.h"
#include "edgefs/fs/frame.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/realms.h"
#include "edgefs/fs/spans.h"

static void touch(struct node *node, const struct record *record, uint32_t attrs)
{
    node->last_seq = record->seq;
    node->last_lane = record->lanes[0];
    node->unsent |= attrs | ATTR_CTIME;
    node->state.ctime_ns = record->time_ns;
}

/* Grows a file, with a hole. What lies past the end of a stand-in is not known, so that stays open. */
static void grow(struct fs *fs, struct node *node, uint64_t size)
{
    if (size <= node->state.size)
        return;
    if (!node->open_ended)
        spans_add(fs, node->key,
                  &(struct span){.start = node->state.size, .length = size - node->state.size});
    node->state.size = size;
}

void apply_content(struct fs *fs, struct node *node, const struct record *record, const struct frame *frame)
{
    struct node_state *state = &node->state;
    struct span span = {.start = record->kind == RECORD_APPEND ? state->size : record->offset,
                        .length = record->length};
    uint64_t end = record->kind == RECORD_TRUNCATE ? INT64_MAX : span.start + span.length;

    if (span.start < state->size)
        spans_clear(fs, node->key, span.start, end);
    grow(fs, node, span.start);
    node->open_ended &= record->kind != RECORD_TRUNCATE;
    if (record_has_data(record)) {
        span.chunk = (struct chunk){frame_data_place(frame), record->length, spans_check_of(record->checksum),
                                    record->seq};
        state->stored += record->length;
    }
    spans_add(fs, node->key, &span);
    state->size = record->kind == RECORD_TRUNCATE ? span.start : max_u64(state->size, end);
    state->stored = min_u64(state->stored, state->size);
}

void apply_death(struct fs *fs, struct node *node)
{
    const struct inode *inode = kernel_inode(fs, node->key);

    if (node->state.nlink == 0 && !(inode && inode->opens > 0) && backlog_cancel(fs, node->key, 0))
        node->suspect = true; /* the catalog may yet keep it, without those writes */
}

static void set_name(struct fs *fs, const struct record *record, struct node *dir, struct bytes name,
                     node_key key)
{
    struct entry entry;
    bool known = view_get_entry(fs, dir->key, name, &entry);

    entry.node = key;
    entry.seq = record->seq;
    (known ? view_set_entry : view_add_entry)(fs, dir->key, name, &entry);
    dir->state.mtime_ns = record->time_ns;
    touch(dir, record, ATTR_MTIME);
}

static void count_subdir(struct node *dir, const struct node *child, bool added)
{
    if (!S_ISDIR(child->state.mode))
        return;
    if (added)
        dir->state.nlink++;
    else if (dir->state.nlink > 2)
        dir->state.nlink--;
    dir->unsent |= ATTR_NLINK;
}

static void enter(struct fs *fs, const struct record *record, struct node *node, struct node *dir,
                  struct bytes name)
{
    node->dir = dir->key;
    buffer_set(&node->name, name);
    set_name(fs, record, dir, name, node->key);
    count_subdir(dir, node, true);
}

static void drop_link(struct node *node, struct node *dir)
{
    count_subdir(dir, node, false);
    node->state.nlink = S_ISDIR(node->state.mode) || node->state.nlink == 0 ? 0 : node->state.nlink - 1;
    node->unsent |= ATTR_NLINK;
}

static bool is_held_up(const struct fs *fs, const struct record *record)
{
    const struct lane *lane = backlog_lane(fs, record->lanes[0]);

    return !fs->link.up || (lane && lane->status < 0);
}

static void rename_node(struct fs *fs, const struct record *record, const struct cast *cast,
                        struct bytes name)
{
    struct trail_end from;

    trail_split(record->from, &from);
    count_subdir(cast->from_dir, cast->node, false);
    enter(fs, record, cast->node, cast->dir, name);
    if (cast->other && record->flags & RECORD_EXCHANGE) {
        count_subdir(cast->dir, cast->other, false);
        enter(fs, record, cast->other, cast->from_dir, from.last.name);
        return;
    }
    set_name(fs, record, cast->from_dir, from.last.name, 0);
    if (!cast->other)
        return;
    drop_link(cast->other, cast->dir);
    /* Others must never see a file that is replaced by renames without its data, unless room is short. */
    if (is_held_up(fs, record))
        apply_death(fs, cast->other);
}

static void change_names(struct fs *fs, const struct record *record, const struct cast *cast)
{
    struct node *node = cast->node;
    struct trail_end end;

    trail_split(record->trail, &end);
    switch (record->kind) {
    case RECORD_LINK:
        node->state.nlink++;
        node->unsent |= ATTR_NLINK;
        enter(fs, record, node, cast->dir, end.last.name);
        break;
    case RECORD_UNLINK:
        set_name(fs, record, cast->dir, end.last.name, 0);
        drop_link(node, cast->dir);
        apply_death(fs, node);
        break;
    case RECORD_RENAME:
        rename_node(fs, record, cast, end.last.name);
        break;
    default:
        enter(fs, record, node, cast->dir, end.last.name);
        break;
    }
}

static void create_node(struct fs *fs, struct node *node, const struct record *record)
{
    struct trail_end end;

    trail_split(record->trail, &end);
    node_state_init(&node->state, &end.last, record->time_ns);
    node->realm = realms_resolve(fs, record->realm);
    node->state.rdev = record->rdev;
    buffer_set(&node->state.target, record->value);
    node->state.size = record->value.size;
    node->listing = S_ISDIR(end.last.mode) ? LISTING_WHOLE : LISTING_NONE;
    view_insert(fs, node);
}

void apply_record(struct fs *fs, const struct record *record, const struct frame *frame,
                  const struct cast *cast)
{
    struct node *node = cast->node;

    if (node->key == 0)
        create_node(fs, node, record);
    backlog_add(fs, record, node->key, frame);
    node->stint = record->node.stint;
    touch(node, record, node_state_apply(&node->state, record));
    if (cast->other) {
        cast->other->stint = record->other.stint;
        touch(cast->other, record, 0);
    }

    if (record_changes_names(record))
        change_names(fs, record, cast);
    if (record->kind == RECORD_TRUNCATE)
        backlog_cancel(fs, node->key, record->offset);
    if (record_changes_content(record))
        apply_content(fs, node, record, frame);

    view_save(fs, node);
    if (cast->other)
        view_save(fs, cast->other);
    if (cast->dir)
        view_save(fs, cast->dir);
    if (cast->from_dir && cast->from_dir != cast->dir)
        view_save(fs, cast->from_dir);
}
