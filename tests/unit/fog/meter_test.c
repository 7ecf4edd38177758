#include "edgefs/fog/web/meter.h"

#include "check.h"
#include "edgefs/net/json.h"

static json_int_t rate_at(const json_t *report, const char *series, size_t steps_ago)
{
    return json_integer_value(json_array_get(json_object_get(report, series), METER_STEPS - steps_ago));
}

static void bytes_show_as_a_rate_once_their_step_is_over(void)
{
    struct meter *meter = meter_open();

    meter_add_bytes(meter, FLOW_WRITTEN, 3 * METER_STEP_MS, 1);
    meter_add_bytes(meter, FLOW_WRITTEN, 2 * METER_STEP_MS, METER_STEP_MS - 1);
    meter_add_bytes(meter, FLOW_READ, METER_STEP_MS, METER_STEP_MS);
    AUTO_JSON *early = meter_report(meter, METER_STEP_MS);
    AUTO_JSON *later = meter_report(meter, 2 * METER_STEP_MS);

    meter_close(meter);
    CHECK_INT(json_array_size(json_object_get(early, "write_rates")), METER_STEPS);
    CHECK_INT(rate_at(early, "write_rates", 1), 5000);
    CHECK_INT(rate_at(early, "read_rates", 1), 0);
    CHECK_INT(rate_at(later, "write_rates", 2), 5000);
    CHECK_INT(rate_at(later, "read_rates", 1), 1000);
}

static void old_steps_never_come_round_again(void)
{
    struct meter *meter = meter_open();

    meter_add_bytes(meter, FLOW_READ, METER_STEP_MS, 1);
    for (size_t ago = 1; ago < 3 * (size_t)METER_STEPS; ago++) {
        AUTO_JSON *report = meter_report(meter, ago * METER_STEP_MS);

        for (size_t i = 1; i <= METER_STEPS; i++)
            CHECK_INT(rate_at(report, "read_rates", i), i == ago ? 1000 : 0);
        CHECK_INT(json_count_at(report, "bytes_read"), METER_STEP_MS);
    }
    meter_close(meter);
}

SUITE(CASE(bytes_show_as_a_rate_once_their_step_is_over), CASE(old_steps_never_come_round_again))
