#include <errno.h>

#include "../check.h"
#include "edgefs/fog/edges/bulletin.h"
#include "edgefs/net/pulse.h"

static void a_bulletin_has_these_bytes_and_no_part_of_them_will_do(void)
{
    static const char golden[] = "\x01\x07\0\0\0\0\0\0\0"
                                 "\0\0\0\0\0\0\xe0\x3f\0\0\0\0\0\0\xe0\x3f\0\0\0\0\0\0\xe0\x3f"
                                 "\x03\x03\x03\x01\0\0\0"
                                 "\x01\0\0\0\0\0\0\xe0\x3f\x02\x03";
    struct candidate edge = {{1, 1}, 1, 0.5, 2, 3};
    struct bulletin bulletin = bulletin_of(7, &edge, 1);
    AUTO_BUFFER out = {0};
    AUTO_BUFFER again = {0};

    bulletin_put(&out, &bulletin);
    CHECK_BYTES(buffer_bytes(&out), bytes_at(golden, sizeof(golden) - 1));
    for (size_t size = 0; size < out.size; size++)
        CHECK(bulletin_get(bytes_at(out.data, size), &bulletin) < 0);
    CHECK_INT(bulletin_get(buffer_bytes(&out), &bulletin), 0);
    bulletin_put(&again, &bulletin);
    CHECK_BYTES(buffer_bytes(&again), buffer_bytes(&out));
    out.data[0] = 2;
    CHECK_INT(bulletin_get(buffer_bytes(&out), &bulletin), -EPROTO);
}

static void the_largest_bulletin_fits_a_heartbeat_and_loses_no_space(void)
{
    struct candidate edges[1000];
    AUTO_BUFFER out = {0};
    uint64_t free_bytes = 0;

    for (uint64_t i = 0; i < COUNT_OF(edges); i++)
        edges[i] = (struct candidate){{1, i}, i, 0.9, USAGE_MAX_BYTES, USAGE_MAX_BYTES};
    struct bulletin bulletin = bulletin_of(1, edges, COUNT_OF(edges));

    bulletin_put(&out, &bulletin);
    CHECK(out.size <= BULLETIN_MAX_BYTES);
    CHECK_INT(bulletin_get(buffer_bytes(&out), &bulletin), 0);
    for (size_t i = 0; i < bulletin.lump_count; i++)
        free_bytes += bulletin.lumps[i].free_bytes;
    CHECK_INT(free_bytes, COUNT_OF(edges) * USAGE_MAX_BYTES);
}

static void an_entry_of_a_roll_comes_back_unless_it_is_cut_or_impossible(void)
{
    struct heartbeat edge = {{1, 2}, "e", "d", {"127.0.0.1:1"}, 0.9, {3, 2, 1}};
    AUTO_BUFFER out = {0};
    AUTO_BUFFER again = {0};
    struct roll_mark mark;

    roll_put(&out, &edge, &edge.usage, (struct roll_mark){LISTED_UP, 300});
    for (size_t size = 0; size < out.size; size++)
        CHECK(!roll_next(&(struct reader){bytes_at(out.data, size)}, &edge, &mark));
    CHECK(roll_next(&(struct reader){buffer_bytes(&out)}, &edge, &mark));
    roll_put(&again, &edge, &edge.usage, mark);
    CHECK_BYTES(buffer_bytes(&again), buffer_bytes(&out));
    edge.reliability = 1;
    out.size = 0;
    roll_put(&out, &edge, &edge.usage, mark);
    CHECK(!roll_next(&(struct reader){buffer_bytes(&out)}, &edge, &mark));
}

static void an_entry_of_a_roll_has_names_that_a_heartbeat_could_have(void)
{
    const struct heartbeat edges[] = {
        {{1, 2}, "e\x1b[2J", "d", {"127.0.0.1:1"}, 0.9},
        {{1, 2}, "e", "\xff", {"127.0.0.1:1"}, 0.9},
        {{1, 2}, "e", "d", {"host/path?:1"}, 0.9},
    };

    for (size_t i = 0; i < COUNT_OF(edges); i++) {
        AUTO_BUFFER out = {0};
        struct heartbeat edge;
        struct roll_mark mark;

        roll_put(&out, &edges[i], &edges[i].usage, (struct roll_mark){LISTED_UP, 1});
        CHECK(!roll_next(&(struct reader){buffer_bytes(&out)}, &edge, &mark));
    }
}

SUITE(CASE(an_entry_of_a_roll_has_names_that_a_heartbeat_could_have),
      CASE(a_bulletin_has_these_bytes_and_no_part_of_them_will_do),
      CASE(the_largest_bulletin_fits_a_heartbeat_and_loses_no_space),
      CASE(an_entry_of_a_roll_comes_back_unless_it_is_cut_or_impossible))
