#include "edgefs/fog/rest/tenure.h"

#include <errno.h>

#include "check.h"

enum {
    ANN = 11,
    BOB = 22,
    CAT = 33,
    MOUNT = 7,
    STREAM = 5
};

static struct tenure opened_at(uint64_t now_ms)
{
    struct tenure tenure = {0};

    CHECK_INT(tenure_open(&tenure, &(struct tenure){ANN, 9, MOUNT, 1000}, now_ms), 0);
    return tenure;
}

static void t1_only_the_holder_writes(void)
{
    struct tenure tenure = opened_at(100);

    CHECK_INT(tenure_judge(&(struct tenure){0}, (struct tenure_writer){0}, 100), TENURE_ADMIT);
    CHECK_INT(tenure_judge(&tenure, (struct tenure_writer){ANN}, 1099), TENURE_ADMIT);
    CHECK_INT(tenure_judge(&tenure, (struct tenure_writer){.run = MOUNT}, 1099), TENURE_ADMIT);
    CHECK_INT(tenure_judge(&tenure, (struct tenure_writer){BOB}, 1099), TENURE_REFUSE);
    CHECK_INT(tenure_judge(&tenure, (struct tenure_writer){.run = MOUNT + 1}, 1099), TENURE_REFUSE);
    CHECK_INT(tenure_open(&tenure, &(struct tenure){BOB, 10, MOUNT, 1000}, 1099), -EBUSY);
    CHECK_INT(tenure_release(&tenure, BOB), -EBUSY);
    tenure.run = 0;
    CHECK_INT(tenure_judge(&tenure, (struct tenure_writer){0}, 1099), TENURE_REFUSE);
}

static void t2_an_expired_lease_lasts_until_somebody_comes(void)
{
    struct tenure tenure = opened_at(100);

    CHECK_INT(tenure_judge(&tenure, (struct tenure_writer){0}, 1100), TENURE_OUST);
    CHECK_INT(tenure_judge(&tenure, (struct tenure_writer){ANN}, 5000), TENURE_ADMIT);
    CHECK_INT(tenure_renew(&tenure, ANN, 0, 5000), 0);
    CHECK_INT(tenure_left_ms(&tenure, 5000), 1000);
    CHECK_INT(tenure_renew(&tenure, ANN, 50, 5000), 0);
    CHECK_INT(tenure_open(&tenure, &(struct tenure){BOB, 10, 0, 1000}, 5050), 0);
    CHECK_INT(tenure_renew(&tenure, ANN, 0, 9000), -EBUSY);
    CHECK_INT(tenure_release(&tenure, BOB), 0);
    CHECK_INT(tenure_renew(&tenure, BOB, 0, 5060), -EBUSY);
    CHECK_INT(tenure_renew(&tenure, 0, 0, 5060), -EBUSY);
}

static void t3_fences_rise(void)
{
    struct tenure tenure = opened_at(100);

    CHECK_INT(tenure.fence, 9);
    CHECK_INT(tenure_open(&tenure, &(struct tenure){BOB, 9, 0, 1000}, 2000), 0);
    CHECK_INT(tenure.fence, 10);
}

static void a_restart_gives_the_whole_duration_again(void)
{
    struct tenure tenure = opened_at(900000);

    tenure_revive(&tenure, 20);
    CHECK_INT(tenure_left_ms(&tenure, 20), 1000);
}

static void t4_waiters_are_served_in_order(void)
{
    AUTO_FREE struct tenure_queue *queue = NEW(struct tenure_queue);

    CHECK_INT(tenure_join(queue, &(struct tenure_waiter){STREAM, ANN, 500}, 1), 0);
    CHECK_INT(tenure_join(queue, &(struct tenure_waiter){STREAM, BOB, 900}, 2), 0);
    CHECK_INT(tenure_join(queue, &(struct tenure_waiter){STREAM, ANN, 600}, 3), 0);
    CHECK_INT(tenure_turn_ms(queue, STREAM, ANN, 4), 0);
    CHECK_INT(tenure_turn_ms(queue, STREAM, BOB, 4), 600);
    CHECK_INT(tenure_turn_ms(queue, STREAM + 1, CAT, 4), 0);
    CHECK_INT(tenure_turn_ms(queue, STREAM, BOB, 600), 0);

    /* One who comes back too late goes to the end. */
    CHECK_INT(tenure_join(queue, &(struct tenure_waiter){STREAM, ANN, 2000}, 600), 0);
    CHECK_INT(tenure_turn_ms(queue, STREAM, ANN, 601), 900);
    tenure_leave(queue, BOB);
    CHECK_INT(tenure_turn_ms(queue, STREAM, ANN, 601), 0);
    CHECK_INT(tenure_turn_ms(queue, STREAM, CAT, 601), 2000);
}

static void the_queue_is_bounded(void)
{
    AUTO_FREE struct tenure_queue *queue = NEW(struct tenure_queue);
    const struct tenure_waiter extra = {STREAM, TENURE_WAITERS_MAX + 1, 900};

    for (uint64_t token = 1; token <= TENURE_WAITERS_MAX; token++)
        CHECK_INT(tenure_join(queue, &(struct tenure_waiter){STREAM, token, 500}, 1), 0);
    CHECK_INT(tenure_join(queue, &extra, 2), -EAGAIN);
    CHECK_INT(tenure_join(queue, &(struct tenure_waiter){STREAM, 1, 600}, 2), 0);
    CHECK_INT(tenure_join(queue, &extra, 500), 0);
}

SUITE(CASE(t1_only_the_holder_writes), CASE(t2_an_expired_lease_lasts_until_somebody_comes),
      CASE(t3_fences_rise), CASE(a_restart_gives_the_whole_duration_again),
      CASE(t4_waiters_are_served_in_order), CASE(the_queue_is_bounded))
