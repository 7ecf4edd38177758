#include "edgefs/fs/muster.h"

#include "check.h"

static void arrive(struct muster *muster, uint32_t callers)
{
    while (callers--)
        muster_note_arrival(muster);
}

static void a_lone_writer_never_waits(void)
{
    struct muster muster = {0};

    for (uint64_t now_ms = 100; now_ms < 130; now_ms += 5) {
        arrive(&muster, 1);
        CHECK_INT(muster_due_ms(&muster), 0);
        muster_note_departure(&muster);
        muster_note_return(&muster, now_ms, now_ms + 5);
        CHECK_INT(muster_due_ms(&muster), 0);
    }
}

static void two_groups_become_one(void)
{
    struct muster muster = {0};

    arrive(&muster, 3);
    muster_note_departure(&muster);
    arrive(&muster, 5);
    muster_note_return(&muster, 100, 104);
    arrive(&muster, 2);
    CHECK_INT(muster_due_ms(&muster), 108);
    arrive(&muster, 1);
    CHECK_INT(muster_due_ms(&muster), 0);
}

static void writers_who_stay_away_are_awaited_briefly_and_once(void)
{
    struct muster muster = {0};

    arrive(&muster, 8);
    muster_note_departure(&muster);
    muster_note_return(&muster, 100, 5000);
    arrive(&muster, 1);
    CHECK_INT(muster_due_ms(&muster), 5000 + MUSTER_MAX_MS);
    muster_note_departure(&muster);
    muster_note_return(&muster, 5010, 5020);
    arrive(&muster, 1);
    CHECK_INT(muster_due_ms(&muster), 0);
}

SUITE(CASE(a_lone_writer_never_waits), CASE(two_groups_become_one),
      CASE(writers_who_stay_away_are_awaited_briefly_and_once))
