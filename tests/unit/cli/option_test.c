/* The option table, as flags and as a config file. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "../check.h"
#include "edgefs/base/file.h"
#include "edgefs/base/text.h"
#include "edgefs/cli/config.h"
#include "edgefs/net/address.h"

struct settings {
    const char *target, *data, *name;
    uint32_t copies;
    uint64_t size, wait_ms;
    double chance;
    struct address_list fogs;
    bool quiet;
};

#define AT(field) offsetof(struct settings, field)
#define FLAGS(...) ((char *const *)(const char *[]){__VA_ARGS__, NULL})

static const struct option_row table[] = {
    {"target", OPTION_TEXT, AT(target), "TARGET", "what", .operand = true},
    {"data", OPTION_TEXT, AT(data), "DIR", "where", .letter = 'd', .required = true},
    {"name", OPTION_NAME, AT(name), "NAME", "who"},
    {"min-copies", OPTION_COUNT, AT(copies), "N", "how many", .fallback = "2", .least = "1", .most = "9"},
    {"size", OPTION_SIZE, AT(size), "SIZE", "how large"},
    {"wait", OPTION_TIME, AT(wait_ms), "TIME", "how long"},
    {"chance", OPTION_CHANCE, AT(chance), "R", "how likely"},
    {"fog", OPTION_FOGS, AT(fogs), "LIST", "whom", .fallback = "a:1", .variable = "OPTION_TEST_FOG"},
    {"quiet", OPTION_SWITCH, AT(quiet), NULL, "hush", .letter = 'q'},
    {0},
};

static int take(struct options *options, char *const *flags, struct error *error)
{
    TRY(options_take_flags(options, flags, error));
    return options_finish(options, error);
}

static int load(struct options *options, struct bytes content, struct error *error)
{
    AUTO_CLOSE int here = open(".", O_RDONLY | O_CLOEXEC);

    CHECK_INT(file_store(here, "c", content), 0);
    return config_load(options, "c", "fog", error);
}

static void flags_have_several_spellings(void)
{
    struct settings got = {0};
    AUTO_OPTIONS options = {table, &got};
    struct error error;

    CHECK_INT(
        take(&options, FLAGS("--size=1.5K", "--wait", "2m", "-qdx=y", "--chance", "95%", "--", "-t"), &error),
        0);
    CHECK_INT(got.size, 1536);
    CHECK_INT(got.wait_ms, 120000);
    CHECK(got.quiet && got.chance == 0.95);
    CHECK_TEXT(got.data, "x=y");
    CHECK_TEXT(got.target, "-t");
    CHECK_INT(got.copies, 2);
    CHECK(options_given(&options, "size") && !options_given(&options, "min-copies"));
}

static void a_flag_beats_the_environment_which_beats_the_default(void)
{
    const char *cases[][3] = {{"", "-q", "a:1"}, {"b:2", "-q", "b:2"}, {"b:2", "--fog=c:3", "c:3"}};

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct settings got = {0};
        AUTO_OPTIONS options = {table, &got};
        struct error error;
        CHECK_INT(setenv("OPTION_TEST_FOG", cases[i][0], 1), 0);
        CHECK_INT(take(&options, FLAGS("-dx", cases[i][1]), &error), 0);
        CHECK_TEXT(got.fogs.items[0].text, cases[i][2]);
    }
}

static void bad_flags_are_named(void)
{
    const char *cases[][3] = {
        {"--nope=1", NULL, "unknown flag --nope; see --help"},
        {"-qz", NULL, "unknown flag -qz; see --help"},
        {"--data", NULL, "--data needs a value: --data DIR"},
        {"--data", "--quiet", "--data needs a value: --data DIR"},
        {"--data=", NULL, "--data: the value is empty"},
        {"--min-copies", "0", "--min-copies: 0 is too little; the least is 1"},
        {"--min-copies", "10", "--min-copies: 10 is too much; the most is 9"},
        {"--min-copies", "4294967297", "--min-copies: \"4294967297\" is not a whole number"},
        {"--size", "-1", "--size: \"-1\" is not a size, such as 512M or 2G"},
        {"--quiet=maybe", NULL, "--quiet: \"maybe\" is not yes or no"},
        {"one", "two", "\"two\" is one argument too many; see --help"},
        {"-q", NULL, "--data DIR is missing; see --help"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct settings got = {0};
        AUTO_OPTIONS options = {table, &got};
        struct error error;
        CHECK_INT(take(&options, FLAGS(cases[i][0], cases[i][1]), &error), -EINVAL);
        CHECK_TEXT(error.text, cases[i][2]);
    }
}

static void check_reads_as_plain(struct bytes content)
{
    struct settings got = {0};
    AUTO_OPTIONS options = {table, &got};
    struct error error;

    CHECK_INT(load(&options, content, &error), 0);
    CHECK_TEXT(got.data, "/a b#c");
    CHECK_INT(got.copies, 3);
}

static void config_files_work_as_people_save_them(void)
{
    const char *texts[] = {
        "data = /a b#c\nmin-copies = 3\n",
        "\ufeffdata=/a b#c\r\nmin-copies=3",
        "data: /a b#c\rmin-copies: 3\r",
        "  DATA = \"/a b#c\" # where\n\tMin_Copies = '3' ; how many\n",
        "# one\n; two\n\n--data\xc2\xa0=\xc2\xa0“/a b#c”\n--min-copies = 3 # three\n",
        "data = /a b#c\n[edge]\ncolour = red\nmin-copies = 4\n[ Fog ]\nmin-copies = 3\n",
    };

    for (size_t i = 0; i < COUNT_OF(texts); i++)
        check_reads_as_plain(bytes_of(texts[i]));
}

static void config_files_may_be_utf16(void)
{
    for (uint32_t form = 0; form < 4; form++) {
        bool big = form & 1U;
        AUTO_BUFFER wide = {0};
        if (form & 2U)
            buffer_add(&wide, bytes_of(big ? "\xfe\xff" : "\xff\xfe"));
        for (const char *at = "data = /a b#c\r\nmin-copies = 3\r\n"; *at; at++)
            buffer_printf(&wide, "%c%c", big ? 0 : *at, big ? *at : 0);
        check_reads_as_plain(buffer_bytes(&wide));
    }
}

static void a_long_line_is_never_cut(void)
{
    struct settings got = {0};
    AUTO_OPTIONS options = {table, &got};
    AUTO_FREE char *text = text_format("# %09000d\ndata = %0150d\ntarget = %09000d\n", 0, 0, 0);
    struct error error;

    CHECK_INT(load(&options, bytes_of(text), &error), -EINVAL);
    CHECK(strstr(error.text, "c, line 3: the line is longer than"));
    CHECK_INT(strlen(got.data), 150);
}

static void flags_win_over_the_file(void)
{
    struct settings got = {0};
    AUTO_OPTIONS options = {table, &got};
    struct error error;

    CHECK_INT(options_take_flags(&options, FLAGS("--size", "1"), &error), 0);
    CHECK_INT(load(&options, bytes_of("size = 2\nquiet = On\n"), &error), 0);
    CHECK(got.size == 1 && got.quiet);
    CHECK_INT(load(&options, bytes_of("size = large\n"), &error), -EINVAL);
}

static void bad_config_lines_are_named(void)
{
    const char *cases[][2] = {
        {"\n# x\ncolour = red\n", "c, line 3: unknown key \"colour\"; see --help"},
        {"data = x\r\nwait = soon\r\n", "c, line 2: wait: \"soon\" is not a time, such as 30s, 5m or 2h"},
        {"data x\ncolour = red\n", "c, line 1: this is not of the form KEY = VALUE"},
        {"data = x\nDATA = y\n", "c, line 2: data: it is set twice"},
        {"data = \"x\n", "c, line 1: data: the closing quote is missing"},
        {"data = \"x\" y\n", "c, line 1: data: \"y\" follows the closing quote"},
        {"data = # none\n", "c, line 1: data: the value is empty"},
        {"[frog]\ndata = x\n", "c, line 2: this is in the unknown section [frog]; use [fog]"},
        {"# \xe9\ndata = caf\xe9",
         "c, line 2: data: \"caf\\xe9\" is in an unknown encoding; save the file as UTF-8"},
        {"\xff\xfex", "c is not text; save it as UTF-8"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct settings got = {0};
        AUTO_OPTIONS options = {table, &got};
        struct error error;
        CHECK_INT(load(&options, bytes_of(cases[i][0]), &error), -EINVAL);
        CHECK_TEXT(error.text, cases[i][1]);
    }
}

SUITE(CASE(flags_have_several_spellings), CASE(a_flag_beats_the_environment_which_beats_the_default),
      CASE(bad_flags_are_named), CASE(config_files_work_as_people_save_them), CASE(config_files_may_be_utf16),
      CASE(a_long_line_is_never_cut), CASE(flags_win_over_the_file), CASE(bad_config_lines_are_named))
