/* Tokens, which a fog parses before it knows who sent them, and the list of them that fogs share. */
#include <string.h>

#include "edgefs/fog/guard/ledger.h"
#include "edgefs/net/trail.h"
#include "fuzz.h"

static void check_grant(const struct grant *grant)
{
    struct bytes rest = bytes_of(grant->subtree);
    struct bytes name;

    CHECK(grant->id != 0 && grant->role >= ROLE_READER && grant->role <= ROLE_ADMIN);
    CHECK(rest.size == 0 || grant->role == ROLE_READER || grant->role == ROLE_WRITER);
    fuzz_check_printable(bytes_of(grant->name));
    for (bool more = rest.size > 0; more;) {
        more = bytes_cut(&rest, '/', &name);
        CHECK(name_is_valid(name));
    }
}

static bool recode_token(struct bytes input, struct buffer *out)
{
    struct token token;
    struct error error;

    if (token_parse(input, &token, &error) < 0) {
        fuzz_check_printable(bytes_of(error.text));
        return false;
    }
    check_grant(&token.grant);
    CHECK(!token.has_keys || token.grant.role == ROLE_FOG);
    token_add_text(out, &token, true);
    return true;
}

/* No fuzzer would hit on a token's checksum, so each grant of a list is also sent through one. */
static void check_travels(const struct grant *grant)
{
    AUTO_BUFFER text = {0};
    struct token token = {*grant, .has_keys = grant->role == ROLE_FOG};
    struct error error;

    token_add_text(&text, &token, false);
    CHECK(!strpbrk(buffer_text(&text), "+/= \r\n"));
    CHECK_INT(token_parse(buffer_bytes(&text), &token, &error), 0);
    CHECK(token.grant.id == grant->id && token.grant.role == grant->role && !token.has_keys);
    CHECK_TEXT(token.grant.name, grant->name);
    CHECK_TEXT(token.grant.subtree, grant->subtree);
}

static bool recode_list(struct bytes input, struct buffer *out)
{
    struct reader in = {input};
    struct ledger_entry entry;

    while (ledger_entry_next(&in, &entry)) {
        check_grant(&entry.grant);
        check_travels(&entry.grant);
        ledger_entry_put(out, &entry);
    }
    return reader_finish(&in) == 0;
}

static bool run_token(struct bytes input)
{
    return fuzz_settles(recode_token, input) || fuzz_round_trip(recode_list, input);
}

static void sow_token(struct buffer *seeds)
{
    const struct grant grants[] = {{1, ROLE_WRITER, "camera", "cams/north"}, {2, ROLE_FOG, "gateway"}};
    AUTO_BUFFER seed = {0};

    for (size_t i = 0; i < COUNT_OF(grants); i++) {
        token_add_text(&seed, &(struct token){grants[i], .has_keys = grants[i].role == ROLE_FOG}, true);
        fuzz_sow(seeds, &seed);
        ledger_entry_put(&seed, &(struct ledger_entry){grants[i]});
        fuzz_sow(seeds, &seed);
    }
}

const struct fuzz_target fuzz_token = {"token", run_token, sow_token};
