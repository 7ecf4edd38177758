/* What users type: URL paths, policy values, addresses, and any text that is shown back to them. */
#include <string.h>

#include "edgefs/base/policy.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/rest/rest.h"
#include "fuzz.h"

static bool recode_path(struct bytes input, struct buffer *out)
{
    AUTO_REST_CALL call = {0};
    struct bytes name;

    if (rest_set_path(&call, input, true) < 0) {
        fuzz_check_printable(bytes_of(call.exchange.error.text));
        return false;
    }
    CHECK(call.path.size <= PATHWAY_MAX_BYTES);
    for (struct bytes rest = buffer_bytes(&call.path); rest.size;) {
        bytes_cut(&rest, '/', &name);
        CHECK(name.size > 0 && name.size <= NAME_MAX_BYTES && !bytes_are(name, ".") &&
              !bytes_are(name, ".."));
        CHECK(!memchr(name.data, '\0', name.size));
    }
    text_add_escaped(out, buffer_bytes(&call.path), "/");
    return true;
}

static bool run_path(struct bytes input)
{
    return fuzz_settles(recode_path, input);
}

static void sow_path(struct buffer *seeds)
{
    static const char *const texts[] = {"cams/a.jpg", "/a//%2e%2e%2e/b%20c/", "%ff%0a/.search"};

    fuzz_sow_texts(seeds, texts, COUNT_OF(texts));
}

const struct fuzz_target fuzz_path = {"path", run_path, sow_path};

static void check_shown(struct bytes raw)
{
    AUTO_BUFFER shown = {0};

    text_add_shown(&shown, raw);
    fuzz_check_printable(buffer_bytes(&shown));
    fuzz_check_printable(bytes_of(SHOWN(raw)));
}

static void check_survives_json(struct bytes raw)
{
    AUTO_JSON *object = json_object();
    AUTO_BUFFER text = {0};
    AUTO_BUFFER back = {0};
    AUTO_JSON *parsed = NULL;
    struct error error;

    json_set_bytes(object, "path", raw);
    json_add_text(&text, object);
    fuzz_check_printable(buffer_bytes(&text));
    CHECK_INT(json_parse(buffer_bytes(&text), &parsed, &error), 0);
    CHECK_INT(json_get_bytes(parsed, "path", &back), 0);
    CHECK_BYTES(buffer_bytes(&back), raw);
}

/* What getfattr shows of a setting, setfattr takes, and it means the same. */
static void check_policy(enum policy_setting setting, struct bytes value)
{
    struct policy policy = policy_default(2);
    struct policy again = policy;
    AUTO_BUFFER once = {0};
    AUTO_BUFFER twice = {0};

    if (policy_set(&policy, setting, value) < 0 || !policy_add_text(&once, &policy, setting))
        return;
    CHECK_INT(policy_set(&again, setting, buffer_bytes(&once)), 0);
    CHECK(policy_add_text(&twice, &again, setting));
    CHECK_BYTES(buffer_bytes(&twice), buffer_bytes(&once));
}

static bool recode_address(struct bytes input, struct buffer *out)
{
    AUTO_FREE char *text = bytes_to_text(input);
    struct address address;
    struct error error;

    if (address_parse(text, &address, &error) < 0)
        return false;
    CHECK(!strpbrk(address.text, "/?#% \r\n")); /* it goes into URLs and headers */
    buffer_add(out, bytes_of(address.text));
    return true;
}

static bool run_text(struct bytes input)
{
    check_shown(input);
    check_survives_json(input);
    fuzz_settles(recode_address, input);
    for (enum policy_setting setting = 0; setting < POLICY_SETTINGS; setting++)
        check_policy(setting, input);
    return true;
}

static void sow_text(struct buffer *seeds)
{
    static const char *const texts[] = {
        "99.9%", "0.999999999999999", "1.5G",        "30d",
        "4+2",   "[::1]:7070",        "fog.example", "\x1b[2J\xc2\x9b\xe2\x80\xa8\xff"};

    fuzz_sow_texts(seeds, texts, COUNT_OF(texts));
}

const struct fuzz_target fuzz_text = {"text", run_text, sow_text};
