#include "edgefs/net/token.h"

#include <errno.h>
#include <string.h>

#include "check.h"
#include "edgefs/net/subtree.h"

static struct token issue(const struct key_pair *keys, enum role role, const char *subtree)
{
    struct grant grant;
    struct error error;

    CHECK_INT(grant_make(&grant, role, bytes_of("cam"), bytes_of(subtree), &error), 0);
    return token_issue(keys, &grant);
}

/* The secret is 1, so the public key is the curve's base point. */
static void the_format_is_pinned(void)
{
    const struct key_pair keys = {"\x6b\x17\xd1\xf2\xe1\x2c\x42\x47\xf8\xbc\xe6\xe5\x63\xa4\x40\xf2"
                                  "\x77\x03\x7d\x81\x2d\xeb\x33\xa0\xf4\xa1\x39\x45\xd8\x98\xc2\x96",
                                  "\x4f\xe3\x42\xe2\xfe\x1a\x7f\x9b\x8e\xe7\xeb\x4a\x7c\x0f\x9e\x16"
                                  "\x2b\xce\x33\x57\x6b\x31\x5e\xce\xcb\xb6\x40\x68\x37\xbf\x51\xf5",
                                  {[KEY_PART_BYTES - 1] = 1}};
    const struct token token = token_issue(&keys, &(struct grant){7, ROLE_WRITER, "cam", "a/b"});
    AUTO_BUFFER text = {0};

    CHECK(keys_are_sound(&keys));
    CHECK(!keys_are_sound(&(struct key_pair){.secret = {1}}));
    token_add_text(&text, &token, true);
    CHECK_TEXT(buffer_text(&text), "edgefs1_BwAAAAAAAAACA2NhbQNhL2Jc0lL7DOiTJDb6-MzRBAmBuJ7krWuf"
                                   "6eKit-carLJ80yMHPA_WJN62bOM6ktt4pQ18vskD");
}

static void a_token_with_any_claim_changed_is_not_genuine(void)
{
    const struct key_pair keys = keys_make();
    const struct key_pair others = keys_make();
    const struct token token = issue(&keys, ROLE_READER, "/a//b/");
    struct token changed[] = {token, token, token, token, token};

    CHECK_TEXT(token.grant.subtree, "a/b");
    CHECK(token_is_genuine(&token, &keys) && !token_is_genuine(&token, &others));
    changed[0].grant.id ^= 1;
    changed[1].grant.role = ROLE_WRITER;
    changed[2].grant.name[0] = 'd';
    changed[3].grant.subtree[1] = '\0';
    changed[4].cluster = keys_pin(&others);
    for (size_t i = 0; i < COUNT_OF(changed); i++)
        CHECK(!token_is_genuine(&changed[i], &keys));
}

static void only_a_fogs_file_has_the_key(void)
{
    const struct key_pair keys = keys_make();
    struct token parsed;
    struct error error;

    for (enum role role = ROLE_READER; role <= ROLE_ADMIN; role++) {
        for (int for_file = 0; for_file < 2; for_file++) {
            const struct token token = issue(&keys, role, "");
            AUTO_BUFFER text = {0};

            token_add_text(&text, &token, for_file);
            CHECK_INT(token_parse(buffer_bytes(&text), &parsed, &error), 0);
            CHECK(token_is_genuine(&parsed, &keys));
            CHECK_INT(memcmp(&parsed.keys, &keys, sizeof(keys)) == 0, for_file && role == ROLE_FOG);
        }
    }
}

static void bad_input_is_refused(void)
{
    const struct key_pair keys = keys_make();
    struct token token = issue(&keys, ROLE_FOG, "");
    AUTO_BUFFER text = {0};
    struct error error;

    token_add_text(&text, &token, true);
    for (size_t size = 0; size < text.size; size++)
        CHECK_INT(token_parse(bytes_at(text.data, size), &token, &error), -EINVAL);
    CHECK_INT(token_parse(bytes_of("edgefs2_AAAA"), &token, &error), -EPROTO);
    CHECK_INT(grant_make(&token.grant, ROLE_WRITER, bytes_of("a"), bytes_of("a/../b"), &error), -EINVAL);
    CHECK_INT(grant_make(&token.grant, ROLE_ADMIN, bytes_of("a"), bytes_of("a"), &error), -EINVAL);
    CHECK_INT(grant_make(&token.grant, ROLE_NONE, bytes_of("a"), NO_BYTES, &error), -EINVAL);
    CHECK_INT(grant_make(&token.grant, ROLE_EDGE, bytes_of("a\n"), NO_BYTES, &error), -EINVAL);
}

static void a_bad_name_is_not_blamed_on_an_edge(void)
{
    struct grant grant;
    struct error error;

    CHECK_INT(grant_make(&grant, ROLE_ADMIN, NO_BYTES, NO_BYTES, &error), -EINVAL);
    CHECK_TEXT(error.text, "a name must have 1 to 255 bytes");
    CHECK_INT(grant_make(&grant, ROLE_ADMIN, bytes_of("a/b"), NO_BYTES, &error), -EINVAL);
    CHECK(!strstr(error.text, "edge"));
}

static void a_subtree_ends_at_whole_names(void)
{
    static const struct {
        const char *path;
        enum reach reach;
    } cases[] = {{"", REACH_ABOVE},        {"ab", REACH_ABOVE},       {"ab/cd", REACH_TOP},
                 {"ab/cd/e", REACH_BELOW}, {"a", REACH_OUTSIDE},      {"ab/cde", REACH_OUTSIDE},
                 {"ab/c", REACH_OUTSIDE},  {"x/ab/cd", REACH_OUTSIDE}};

    for (size_t i = 0; i < COUNT_OF(cases); i++)
        CHECK_INT(subtree_reach(bytes_of("ab/cd"), bytes_of(cases[i].path)), cases[i].reach);
}

SUITE(CASE(the_format_is_pinned), CASE(a_token_with_any_claim_changed_is_not_genuine),
      CASE(only_a_fogs_file_has_the_key), CASE(bad_input_is_refused),
      CASE(a_bad_name_is_not_blamed_on_an_edge), CASE(a_subtree_ends_at_whole_names))
