#include "edgefs/net/address.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "check.h"
#include "edgefs/base/text.h"

static void good_spellings_are_completed(void)
{
    static const struct {
        const char *typed, *text;
        bool local;
    } cases[] = {
        {"127.0.0.1:80", "127.0.0.1:80", true},
        {"127.9.9.9", "127.9.9.9:7070", true},
        {"localhost:0", "localhost:0", true},
        {"[::1]", "[::1]:7070", true},
        {"[::]:65535", "[::]:65535", false},
        {"0.0.0.0:007", "0.0.0.0:7", false},
        {"127.example", "127.example:7070", false},
        {"fog-1.site_a", "fog-1.site_a:7070", false},
        {"@name", "@name", true},
        {"[::ffff:127.0.0.1]:1", "[::ffff:127.0.0.1]:1", true},
    };
    struct address address;
    struct error error;

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CHECK_INT(address_parse(cases[i].typed, &address, &error), 0);
        CHECK_TEXT(address.text, cases[i].text);
        CHECK_INT(address_is_local(&address), cases[i].local);
    }
}

static void bad_spellings_name_their_fault(void)
{
    static const char *const cases[][2] = {
        {"", "host is missing"}, {":80", "host is missing"}, {"a:", "port"},         {"a:65536", "port"},
        {"a:-1", "port"},        {"::1", "brackets"},        {"[::1", "missing"},    {"[::1]80", "follow"},
        {"[a]:1", "IPv6"},       {"1.2.3:1", "IPv4"},        {"a b", "letters"},     {"a/b:1", "letters"},
        {"u@h:1", "letters"},    {"http://a:1", "URL"},      {"@", "socket's name"},
    };
    struct address address = {"untouched"};
    struct error error;
    char huge[1000] = {0};

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CHECK_INT(address_parse(cases[i][0], &address, &error), -EINVAL);
        CHECK(strstr(error.text, cases[i][1]));
    }
    memset(huge, 'a', sizeof(huge) - 1);
    CHECK_INT(address_parse(huge, &address, &error), -EINVAL);
    CHECK_TEXT(address.text, "untouched");
}

static void lists_are_split_and_bounded(void)
{
    struct address_list list;
    struct error error;

    CHECK_INT(address_parse_list("a:1, [::1]:2", &list, &error), 0);
    CHECK_INT(list.count, 2);
    CHECK_TEXT(list.items[1].text, "[::1]:2");
    CHECK_INT(address_parse_list("a:1,", &list, &error), -EINVAL);
    CHECK_INT(address_parse_list("a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p", &list, &error), 0);
    CHECK_INT(address_parse_list("a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q", &list, &error), -EINVAL);
}

static void a_path_stands_for_its_store(void)
{
    AUTO_FREE char *here = realpath(".", NULL);
    AUTO_FREE char *store = text_format("%s/a,b", here);
    AUTO_FREE char *link = text_format("%s/link/", here);
    struct address_list list;
    struct address parsed;
    struct error error;

    CHECK_INT(address_parse_list(store, &list, &error), -ENOENT);
    CHECK(mkdir("a,b", 0700) == 0 && symlink("a,b", "link") == 0);
    CHECK_INT(address_parse_list(link, &list, &error), 0);
    CHECK_TEXT(list.items[0].text, address_of_store(store, "fog").text);
    CHECK(strcmp(list.items[0].text, address_of_store(store, "edge").text) != 0);
    CHECK(strcmp(list.items[0].text, address_of_store(here, "fog").text) != 0);
    CHECK_INT(address_parse(list.items[0].text, &parsed, &error), 0);
}

SUITE(CASE(good_spellings_are_completed), CASE(bad_spellings_name_their_fault),
      CASE(lists_are_split_and_bounded), CASE(a_path_stands_for_its_store))
