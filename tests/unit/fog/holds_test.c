#include "edgefs/fog/care/holds.h"

#include "check.h"

#define FILES_EACH 8192

static void poll_as(struct holds *holds, uint64_t run)
{
    AUTO_BUFFER ids = {0};

    for (uint64_t serial = 1; serial <= FILES_EACH; serial++)
        put_id(&ids, (struct id){run, serial});
    holds_set(holds, &(struct ask){.run = run, .length = 1, .body = buffer_bytes(&ids)}, 0);
}

static void past_the_limit_the_longest_silent_is_forgotten(void)
{
    const uint64_t last = HOLDS_MAX / FILES_EACH;
    struct holds holds = {0};

    for (uint64_t run = 1; run < last; run++)
        poll_as(&holds, run);
    CHECK(holds_have(&holds, (struct id){2, 1}, 0));
    poll_as(&holds, 1);
    poll_as(&holds, last);
    CHECK(!holds_have(&holds, (struct id){2, 1}, 0));
    CHECK(holds_have(&holds, (struct id){1, 1}, 0));
    CHECK(holds_have(&holds, (struct id){3, 1}, 0));
    CHECK(holds_have(&holds, (struct id){last, FILES_EACH}, 0));
    holds_expire(&holds, UINT64_MAX);
    CHECK_INT(holds.weight, 0);
}

SUITE(CASE(past_the_limit_the_longest_silent_is_forgotten))
