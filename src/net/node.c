#include "edgefs/net/node.h"

#include <sys/stat.h>

#include "edgefs/base/props.h"

void node_state_free(struct node_state *state)
{
    buffer_free(&state->props);
    buffer_free(&state->target);
}

void node_state_init(struct node_state *state, const struct step *step, int64_t time_ns)
{
    node_state_free(state);
    *state = (struct node_state){
        .id = step->id,
        .mode = step->mode,
        .uid = step->uid,
        .gid = step->gid,
        .nlink = S_ISDIR(step->mode) ? 2 : 1,
        .atime_ns = time_ns,
        .mtime_ns = time_ns,
        .ctime_ns = time_ns,
    };
}

bool node_state_portal(const struct node_state *state)
{
    return S_ISDIR(state->mode) && state->rdev != 0;
}

bool node_state_moved_on(const struct node_state *state, const struct basis *basis)
{
    return (state->stint == basis->stint ? state->inherited : state->version) > basis->version;
}

static void set_attrs(struct node_state *state, const struct record *record)
{
    if (record->attrs & ATTR_MODE)
        state->mode = (state->mode & S_IFMT) | record->mode;
    if (record->attrs & ATTR_UID)
        state->uid = record->uid;
    if (record->attrs & ATTR_GID)
        state->gid = record->gid;
    if (record->attrs & ATTR_ATIME)
        state->atime_ns = record->atime_ns;
    if (record->attrs & ATTR_MTIME)
        state->mtime_ns = record->mtime_ns;
}

uint32_t node_state_apply(struct node_state *state, const struct record *record)
{
    state->ctime_ns = record->time_ns;
    if (record_changes_content(record)) {
        state->mtime_ns = record->time_ns;
        return ATTR_CTIME | ATTR_MTIME | ATTR_CONTENT;
    }
    switch (record->kind) {
    case RECORD_SET_ATTRS:
        set_attrs(state, record);
        return ATTR_CTIME | record->attrs;
    case RECORD_SET_PROP:
        props_set(&state->props, record->key, record->value);
        return ATTR_CTIME | ATTR_PROPS;
    case RECORD_REMOVE_PROP:
        props_remove(&state->props, record->key);
        return ATTR_CTIME | ATTR_PROPS;
    default:
        return ATTR_CTIME;
    }
}

void node_state_put(struct buffer *out, const struct node_state *state)
{
    put_id(out, state->id);
    put_uint(out, state->mode);
    put_uint(out, state->uid);
    put_uint(out, state->gid);
    put_uint(out, state->nlink);
    put_uint(out, state->rdev);
    put_uint(out, state->size);
    put_uint(out, state->stored);
    put_int(out, state->atime_ns);
    put_int(out, state->mtime_ns);
    put_int(out, state->ctime_ns);
    put_uint(out, state->tick);
    put_uint(out, state->version);
    put_uint(out, state->rewritten);
    put_uint(out, state->stint);
    put_uint(out, state->inherited);
    put_bytes(out, buffer_bytes(&state->props));
    put_bytes(out, buffer_bytes(&state->target));
}

void node_state_get(struct reader *in, struct node_state *state)
{
    state->id = get_id(in);
    state->mode = get_uint32(in);
    state->uid = get_uint32(in);
    state->gid = get_uint32(in);
    state->nlink = get_uint32(in);
    state->rdev = get_uint(in);
    state->size = get_uint_upto(in, INT64_MAX);
    state->stored = get_uint(in);
    state->atime_ns = get_int(in);
    state->mtime_ns = get_int(in);
    state->ctime_ns = get_int(in);
    state->tick = get_uint(in);
    state->version = get_uint(in);
    state->rewritten = get_uint(in);
    state->stint = get_uint(in);
    state->inherited = get_uint(in);
    buffer_set(&state->props, get_bytes(in));
    buffer_set(&state->target, get_bytes(in));
}

void node_state_take(struct db_rows *rows, struct node_state *state)
{
    state->id = db_take_id(rows);
    state->mode = db_take_uint32(rows);
    state->uid = db_take_uint32(rows);
    state->gid = db_take_uint32(rows);
    state->nlink = db_take_uint32(rows);
    state->rdev = db_take_uint(rows);
    state->size = db_take_uint(rows);
    state->stored = db_take_uint(rows);
    state->atime_ns = db_take_int(rows);
    state->mtime_ns = db_take_int(rows);
    state->ctime_ns = db_take_int(rows);
    state->tick = db_take_uint(rows);
    state->version = db_take_uint(rows);
    state->rewritten = db_take_uint(rows);
    state->stint = db_take_uint(rows);
    state->inherited = db_take_uint(rows);
    buffer_set(&state->props, db_take_bytes(rows));
    buffer_set(&state->target, db_take_bytes(rows));
}
