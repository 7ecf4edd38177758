#include "edgefs/base/policy.h"

#include <errno.h>

#include "check.h"
#include "edgefs/base/props.h"
#include "golden.h"

static void check_setting(const struct policy *policy, enum policy_setting setting, const char *wanted)
{
    AUTO_BUFFER text = {0};

    CHECK_INT(policy_add_text(&text, policy, setting), wanted[0] != '\0');
    CHECK_TEXT(buffer_text(&text), wanted);
}

static void settings_read_back_in_plain_form(void)
{
    static const char *const cases[][3] = {
        {"edgefs.reliability", "99.9%\n", "0.999"}, {"edgefs.min_replicas", " 03", "3"},
        {"edgefs.max_replicas", "16", "16"},        {"edgefs.retention", "48h", "2d"},
        {"edgefs.retention", "90", "90s"},          {"edgefs.retention", "1.5s", "1500ms"},
        {"edgefs.quota", "1.5G", "1536M"},          {"edgefs.quota", "1000", "1000"},
        {"edgefs.quota", "2048T", "2048T"},         {"edgefs.coding", "4 + 2", "4+2"},
    };
    enum policy_setting setting;

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct policy policy = policy_default(2);
        CHECK(policy_setting_of(bytes_of(cases[i][0]), &setting));
        CHECK_INT(policy_set(&policy, setting, bytes_of(cases[i][1])), 0);
        check_setting(&policy, setting, cases[i][2]);
    }
    CHECK(!policy_setting_of(RAW("quota"), &setting) && !policy_setting_of(RAW("edgefs.owner"), &setting));
}

static void a_bad_value_changes_nothing(void)
{
    static const char *const defaults[POLICY_SETTINGS] = {"0.99", "2", "5", "", "", ""};
    static const char *const bad[POLICY_SETTINGS][5] = {
        [POLICY_RELIABILITY] = {"", "1", "0", "99", "high"},
        [POLICY_MIN_REPLICAS] = {"", "0", "17", "-1", "2.5"},
        [POLICY_MAX_REPLICAS] = {"", "0", "17", "4294967298", "x"},
        [POLICY_RETENTION] = {"", "0", "6M", "-1d", "soon"},
        [POLICY_QUOTA] = {"", "0", "1X", "-1G", "G"},
        [POLICY_CODING] = {"4", "4+", "4+0", "15+2", "4+2+1"},
    };
    struct policy policy = policy_default(2);

    for (enum policy_setting setting = 0; setting < POLICY_SETTINGS; setting++) {
        for (size_t i = 0; i < COUNT_OF(bad[0]); i++)
            CHECK_INT(policy_set(&policy, setting, bytes_of(bad[setting][i])), -EINVAL);
        check_setting(&policy, setting, defaults[setting]);
    }
    CHECK_INT(policy.given, 0);
}

static void inherit(struct policy *policy, const char *key, const char *value)
{
    AUTO_BUFFER props = {0};

    props_set(&props, bytes_of(key), bytes_of(value));
    policy_inherit(policy, buffer_bytes(&props));
}

static void the_nearest_stream_gives_each_setting(void)
{
    struct policy policy = policy_default(2);

    inherit(&policy, "quota", "5K");
    inherit(&policy, "edgefs.quota", "unknown");
    inherit(&policy, "edgefs.quota", "1K");
    inherit(&policy, "edgefs.quota", "2K");
    inherit(&policy, "edgefs.reliability", "0.5");
    CHECK(policy.quota_bytes == KIB && policy.reliability == 0.5);
}

static void crossed_bounds_are_settled(void)
{
    struct policy low = policy_default(2);
    struct policy high = policy_default(2);

    inherit(&low, "edgefs.max_replicas", "1");
    inherit(&high, "edgefs.min_replicas", "7");
    struct policy both = low;
    inherit(&both, "edgefs.min_replicas", "3");

    policy_settle(&low);
    policy_settle(&high);
    policy_settle(&both);
    CHECK(low.min_replicas == 1 && low.max_replicas == 1);
    CHECK(high.min_replicas == 7 && high.max_replicas == 7);
    CHECK(both.min_replicas == 3 && both.max_replicas == 3);
}

SUITE(CASE(settings_read_back_in_plain_form), CASE(a_bad_value_changes_nothing),
      CASE(the_nearest_stream_gives_each_setting), CASE(crossed_bounds_are_settled))
