#include "edgefs/net/label.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/policy.h"
#include "edgefs/base/props.h"
#include "edgefs/net/record.h"

#define LABEL_VERSION 1

/* The properties that fit, each one whole. */
static void put_props(struct buffer *out, struct bytes props)
{
    AUTO_BUFFER kept = {0};
    struct reader in = {props};
    struct prop prop;

    for (struct bytes from = in.rest; props_next(&in, &prop); from = in.rest) {
        size_t size = from.size - in.rest.size;
        if (kept.size + size <= LABEL_PROPS_MAX_BYTES)
            buffer_add(&kept, bytes_slice(from, 0, size));
    }
    put_bytes(out, buffer_bytes(&kept));
}

/* It comes last, and only a shard has it. */
static void put_coding(struct buffer *out, const struct label_coding *coding)
{
    put_uint(out, coding->data_shards);
    put_uint(out, coding->count);
    put_uint(out, coding->index);
    put_uint(out, coding->size);
    put_checksum(out, coding->checksum);
    buffer_add(out, coding->checksums);
}

static void get_coding(struct reader *in, struct label_coding *coding)
{
    coding->data_shards = get_uint32(in);
    coding->count = (uint32_t)get_uint_upto(in, POLICY_REPLICAS_MAX);
    coding->index = get_uint32(in);
    coding->size = get_uint_upto(in, PIECE_MAX_BYTES);
    coding->checksum = get_checksum(in);
    coding->checksums = get_raw(in, coding->count * sizeof(struct checksum));
    in->failed |= coding->data_shards == 0 || coding->data_shards >= coding->count ||
                  coding->index >= coding->count || coding->size == 0;
}

/* A stint is a little more than its run, so the difference is short. */
static void put_hints(struct buffer *out, const struct label_hints *hints, uint64_t run)
{
    uint64_t bits;

    memcpy(&bits, &hints->reliability, sizeof(bits));
    put_uint(out, hints->joined);
    put_uint(out, hints->stint - run);
    put_uint(out, hints->cut);
    put_uint(out, hints->unfinished);
    put_bytes(out, hints->dirs.size <= LABEL_DIRS_MAX_BYTES ? hints->dirs : NO_BYTES);
    put_fixed64(out, bits);
    put_uint(out, hints->min_replicas);
    put_uint(out, hints->max_replicas);
}

static void get_hints(struct reader *in, struct label_hints *hints, uint64_t run)
{
    hints->joined = get_uint(in);
    hints->stint = get_uint(in) + run;
    hints->cut = get_uint(in);
    hints->unfinished = get_uint_upto(in, 1);
    hints->dirs = get_bytes(in);
    uint64_t bits = get_fixed64(in);

    memcpy(&hints->reliability, &bits, sizeof(bits));
    hints->min_replicas = (uint32_t)get_uint_upto(in, POLICY_REPLICAS_MAX);
    hints->max_replicas = (uint32_t)get_uint_upto(in, POLICY_REPLICAS_MAX);
    in->failed |= !(hints->reliability >= 0 && hints->reliability < 1);
}

void label_put_prefix(struct buffer *out, struct id catalog)
{
    put_uint(out, LABEL_VERSION);
    put_id(out, catalog);
}

void label_put(struct buffer *out, const struct label *label)
{
    label_put_prefix(out, label->catalog);
    put_uint(out, label->epoch);
    put_id(out, label->block);
    put_bytes(out, label->path.size <= LABEL_PATH_MAX_BYTES ? label->path : NO_BYTES);
    put_uint(out, label->version);
    put_uint(out, label->run);
    put_uint(out, label->seq);
    put_uint(out, label->flags);
    put_uint(out, label->appended);
    put_uint(out, label->offset);
    put_int(out, label->mtime_ns);
    put_uint(out, label->mode);
    put_uint(out, label->uid);
    put_uint(out, label->gid);
    put_hints(out, &label->hints, label->run);
    put_props(out, label->props);
    if (label->coding.count > 0)
        put_coding(out, &label->coding);
}

int label_get(struct bytes encoded, struct label *label)
{
    struct reader in = {encoded};

    if (get_uint(&in) != LABEL_VERSION)
        return in.failed ? -EBADMSG : -EPROTO;
    label->catalog = get_id(&in);
    label->epoch = get_uint(&in);
    label->block = get_id(&in);
    label->path = get_bytes(&in);
    label->version = get_uint(&in);
    label->run = get_uint(&in);
    label->seq = get_uint(&in);
    label->flags = get_uint32(&in);
    label->appended = get_uint_upto(&in, 1);
    label->offset = get_uint(&in);
    label->mtime_ns = get_int(&in);
    label->mode = get_uint32(&in);
    label->uid = get_uint32(&in);
    label->gid = get_uint32(&in);
    get_hints(&in, &label->hints, label->run);
    label->props = get_bytes(&in);
    label->coding = (struct label_coding){0};
    if (reader_more(&in))
        get_coding(&in, &label->coding);
    if (label->path.size > LABEL_PATH_MAX_BYTES || label->props.size > LABEL_PROPS_MAX_BYTES)
        return -EBADMSG;
    return reader_finish(&in);
}
