#include "edgefs/net/trail.h"

#include <string.h>
#include <sys/stat.h>

bool name_is_valid(struct bytes name)
{
    return name.size > 0 && name.size <= NAME_MAX_BYTES && !bytes_are(name, ".") && !bytes_are(name, "..") &&
           !memchr(name.data, '/', name.size) && !memchr(name.data, '\0', name.size);
}

void trail_add(struct buffer *trail, const struct step *step)
{
    put_id(trail, step->id);
    put_bytes(trail, step->name);
    put_uint(trail, step->mode);
    put_uint(trail, step->uid);
    put_uint(trail, step->gid);
}

bool trail_next(struct reader *in, struct step *step)
{
    if (!reader_more(in))
        return false;
    step->id = get_id(in);
    step->name = get_bytes(in);
    step->mode = (uint32_t)get_uint_upto(in, S_IFMT | ALLPERMS);
    step->uid = get_uint32(in);
    step->gid = get_uint32(in);
    return !in->failed;
}

static bool has_type(uint32_t mode)
{
    return S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode) || S_ISFIFO(mode) || S_ISSOCK(mode) ||
           S_ISCHR(mode) || S_ISBLK(mode);
}

bool trail_is_valid(struct bytes trail)
{
    struct reader in = {trail};
    struct step step;

    while (trail_next(&in, &step))
        if (!name_is_valid(step.name) || step.id.run == 0 || !has_type(step.mode) ||
            (reader_more(&in) && !S_ISDIR(step.mode)))
            return false;
    return reader_finish(&in) == 0 && trail.size <= TRAIL_MAX_BYTES;
}

bool trail_is_within_limits(struct bytes trail)
{
    struct step step;
    size_t count = 0;

    for (struct reader in = {trail}; trail_next(&in, &step);)
        count++;
    return count <= TRAIL_MAX_STEPS && trail.size <= TRAIL_MAX_BYTES;
}

bool trail_split(struct bytes trail, struct trail_end *end)
{
    struct reader in = {trail};

    *end = (struct trail_end){.dir = ROOT_ID};
    while (trail_next(&in, &end->last)) {
        if (!reader_more(&in))
            return true;
        end->dir = end->last.id;
        end->above = bytes_slice(trail, 0, trail.size - in.rest.size);
    }
    return false;
}

void trail_add_path(struct buffer *out, struct bytes trail)
{
    struct reader in = {trail};
    struct step step;

    while (trail_next(&in, &step)) {
        buffer_add(out, step.name);
        if (reader_more(&in))
            buffer_add(out, bytes_of("/"));
    }
}
