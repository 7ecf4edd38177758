#include <errno.h>
#include <string.h>

#include "../check.h"
#include "edgefs/base/props.h"
#include "edgefs/net/heartbeat.h"
#include "edgefs/net/json.h"

#define GOLDEN(text) bytes_at(text, sizeof(text) - 1)

static void a_label_has_these_bytes(void)
{
    const struct bytes golden = GOLDEN("\1\1\2\3\4\5\3a/b\6\7\10\11\1\x80\1\1\xa4\3\12\13"
                                       "\2\3\4\1\1d\0\0\0\0\0\0\xe0\x3f\2\5\4\1k\1v");
    const struct label label = {{1, 2},
                                3,
                                {4, 5},
                                bytes_of("a/b"),
                                6,
                                7,
                                8,
                                9,
                                true,
                                128,
                                -1,
                                0644,
                                10,
                                11,
                                GOLDEN("\1k\1v"),
                                .hints = {2, 10, 4, true, bytes_of("d"), 0.5, 2, 5}};
    AUTO_BUFFER out = {0};
    struct label got;

    label_put(&out, &label);
    CHECK_BYTES(buffer_bytes(&out), golden);
    CHECK_INT(label_get(golden, &got), 0);
    out.size = 0;
    label_put(&out, &got);
    CHECK_BYTES(buffer_bytes(&out), golden);
    for (size_t size = 0; size < golden.size; size++)
        CHECK_INT(label_get(bytes_slice(golden, 0, size), &got), -EBADMSG);
    out.data[0] = 2;
    CHECK_INT(label_get(buffer_bytes(&out), &got), -EPROTO);
}

static void a_label_leaves_out_what_is_too_long(void)
{
    static const uint8_t filler[LABEL_MAX_BYTES];
    AUTO_BUFFER props = {0};
    AUTO_BUFFER out = {0};
    struct label got;

    props_set(&props, bytes_of("big"), bytes_at(filler, sizeof(filler)));
    props_set(&props, bytes_of("k"), bytes_of("v"));
    label_put(&out, &(struct label){.path = bytes_at(filler, sizeof(filler)), .props = buffer_bytes(&props)});
    CHECK_INT(label_get(buffer_bytes(&out), &got), 0);
    CHECK_BYTES(got.path, NO_BYTES);
    CHECK_BYTES(got.props, GOLDEN("\1k\1v"));
}

static void requests_and_receipts_have_these_bytes(void)
{
    AUTO_BUFFER out = {0};
    struct tag tag = {{1, 2}, {"0123456789abcde"}, 300, bytes_of("L")};
    struct receipt receipt = {{3, 2, 1}, bytes_of("no"), GOLDEN("\0\34")};
    struct span span = {{1, 2}, 3, 4};
    struct id edge;

    cargo_put_head(&out, (struct id){8, 9});
    tag_put(&out, &tag);
    span_put(&out, &span);
    receipt_put(&out, &receipt);
    CHECK_BYTES(buffer_bytes(&out), GOLDEN("\1\0\0\0\0\0\0\0\10\0\0\0\0\0\0\0\11"
                                           "\26\0\0\0\1\0020123456789abcde\0\xac\2\1L"
                                           "\1\2\3\4"
                                           "\3\2\1\2no\2\0\34"));
    struct reader in = {buffer_bytes(&out)};
    CHECK(cargo_get_head(&in, &edge) == 0 && edge.serial == 9);
    CHECK(tag_get(&in, &tag) && tag.size == 300 && bytes_are(tag.label, "L"));
    CHECK(span_next(&in, &span) && span.offset == 3 && span.length == 4);
    CHECK(receipt_get(in.rest, &receipt) == 0 && receipt.usage.free_bytes == 1 && receipt.errnos.size == 2);
}

static void what_is_out_of_range_is_refused(void)
{
    AUTO_BUFFER out = {0};
    struct tag tag = {.size = PIECE_MAX_BYTES + 1};
    struct id edge;
    size_t size;

    CHECK_INT(cargo_get_head(&(struct reader){GOLDEN("\2")}, &edge), -EPROTO);
    CHECK_INT(cargo_get_head(&(struct reader){GOLDEN("\1abc")}, &edge), -EBADMSG);
    CHECK_INT(tag_measure(GOLDEN("\0\0\1\0"), &size), -EMSGSIZE);
    CHECK_INT(tag_measure(GOLDEN("\0\0\0\0"), &size), -EBADMSG);
    tag_put(&out, &tag);
    CHECK(!tag_get(&(struct reader){buffer_bytes(&out)}, &tag));
}

static int take_heartbeat(const char *key, const char *value, struct heartbeat *beat)
{
    AUTO_JSON *json =
        json_loads("{\"protocol\":1, \"id\":\"00000000000000010000000000000002\", \"name\":\"pi\","
                   "\"domain\":\"\", \"address\":\"0.0.0.0:9\", \"reliability\":0.9,"
                   "\"capacity\":3, \"used\":2, \"free\":1, \"leaving\":false}",
                   0, NULL);
    struct error error;

    json_object_set_new(json, key, json_loads(value, JSON_DECODE_ANY, NULL));
    int result = heartbeat_from_json(json, beat, &error);
    if (result == 0) {
        AUTO_JSON *again = heartbeat_to_json(beat);
        CHECK(json_equal(json, again));
    }
    return result;
}

static void heartbeats_are_checked(void)
{
    static const char *const bad[][2] = {
        {"name", "\"\""},       {"name", "\"a/b\""}, {"name", "\"a\\nb\""}, {"name", "\"\\u0085\""},
        {"domain", "\"\\t\""},  {"name", "7"},       {"id", "\"12\""},      {"reliability", "1"},
        {"reliability", "0.0"}, {"capacity", "-1"},  {"free", "1.5"},       {"address", "\"a b:c\""},
        {"protocol", "null"},
    };
    struct heartbeat beat;
    struct error error;
    char name[HEARTBEAT_NAME_MAX_BYTES + 1];

    CHECK_INT(take_heartbeat("name", "\"caf\\u00e9 2\"", &beat), 0);
    CHECK_INT(take_heartbeat("protocol", "2", &beat), -EPROTO);
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        CHECK_INT(take_heartbeat(bad[i][0], bad[i][1], &beat), -EINVAL);
    CHECK_INT(heartbeat_from_json(NULL, &beat, &error), -EINVAL);
    memset(name, 'n', sizeof(name));
    CHECK_INT(heartbeat_set_name(beat.name, bytes_at(name, sizeof(name)), "name", &error), -EINVAL);
    CHECK_INT(heartbeat_set_name(beat.name, bytes_at(name, sizeof(name) - 1), "name", &error), 0);
}

SUITE(CASE(a_label_has_these_bytes), CASE(a_label_leaves_out_what_is_too_long),
      CASE(requests_and_receipts_have_these_bytes), CASE(what_is_out_of_range_is_refused),
      CASE(heartbeats_are_checked))
