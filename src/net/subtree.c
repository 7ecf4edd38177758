#include "edgefs/net/subtree.h"

#include <sys/stat.h>

#include "edgefs/net/trail.h"

static bool is_below(struct bytes inner, struct bytes outer)
{
    return inner.size > outer.size &&
           (outer.size == 0 ||
            (inner.data[outer.size] == '/' && bytes_equal(bytes_slice(inner, 0, outer.size), outer)));
}

enum reach subtree_reach(struct bytes subtree, struct bytes path)
{
    if (bytes_equal(subtree, path))
        return REACH_TOP;
    if (is_below(path, subtree))
        return REACH_BELOW;
    return is_below(subtree, path) ? REACH_ABOVE : REACH_OUTSIDE;
}

struct bytes subtree_next_name(struct bytes subtree, struct bytes path)
{
    struct bytes rest = bytes_after(subtree, path.size ? path.size + 1 : 0);
    struct bytes name;

    bytes_cut(&rest, '/', &name);
    return name;
}

bool subtree_admits(const struct record *record, enum reach reach)
{
    struct trail_end end;

    if (reach == REACH_BELOW || reach == REACH_OUTSIDE)
        return reach == REACH_BELOW;
    if (record->kind == RECORD_CREATE)
        return trail_split(record->trail, &end) && S_ISDIR(end.last.mode);
    return reach == REACH_TOP && !record_changes_content(record) &&
           (record->kind == RECORD_UNLINK || !record_changes_names(record));
}
