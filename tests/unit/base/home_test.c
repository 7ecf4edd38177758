#include "edgefs/base/home.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "check.h"
#include "edgefs/base/file.h"
#include "edgefs/base/text.h"

#define AUTO_HOME AUTO(home_close) struct home
#define MARKER "edgefs fog 1 000000000000000a000000000000000b\n"

static void put(const char *name, const char *content)
{
    AUTO_CLOSE int dir = open(".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    CHECK_INT(file_store(dir, name, bytes_of(content)), 0);
}

static void check_content(const char *name, const char *wanted)
{
    AUTO_BUFFER content = {0};

    CHECK_INT(file_load(AT_FDCWD, name, KIB, &content), 0);
    CHECK_TEXT(buffer_text(&content), wanted);
}

static void check_refused(const char *path, int code, const char *words)
{
    AUTO_HOME home = {0};
    struct error error;

    CHECK_INT(home_open(&home, path, "fog", 1, &error), code);
    CHECK(strstr(error.text, words));
}

static void a_home_is_made_locked_and_found_again(void)
{
    AUTO_HOME home = {0};
    struct error error;

    CHECK_INT(home_open(&home, "a/b", "fog", 1, &error), 0);
    struct id id = home.id;
    AUTO_FREE char *marker = text_format("edgefs fog 1 %s\n", ID_TEXT(id));
    CHECK(home.path[0] == '/' && id_is_set(id));
    check_content("a/b/IDENTITY", marker);
    check_refused("a/../a/b", -EBUSY, "in use");

    home_close(&home);
    CHECK_INT(home_open(&home, "a/b", "fog", 1, &error), 0);
    CHECK(id_equal(home.id, id));
}

static void the_marker_is_pinned(void)
{
    AUTO_HOME home = {0};
    struct error error;

    put("IDENTITY", MARKER);
    CHECK_INT(home_open(&home, ".", "fog", 1, &error), 0);
    CHECK(id_equal(home.id, (struct id){10, 11}));
}

static void a_fresh_disk_or_a_first_start_cut_short_will_do(void)
{
    AUTO_HOME home = {0};
    struct error error;

    CHECK_INT(mkdir("lost+found", 0700), 0);
    put("IDENTITY.new", "edgefs f");
    CHECK_INT(home_open(&home, ".", "fog", 1, &error), 0);
}

static void what_is_not_ours_is_left_alone(void)
{
    static const struct {
        const char *marker;
        int code;
        const char *words;
    } cases[] = {
        {"edgefs edge 1 000000000000000a000000000000000b\n", -ENOTEMPTY, "edge directory"},
        {"edgefs fog 2 anything\n", -EPROTO, "format 2"},
        {"edgefs fog 1 0a\n", -ENOTEMPTY, "damaged"},
        {"", -ENOTEMPTY, "damaged"},
    };

    put("holiday.jpg", "sea");
    check_refused(".", -ENOTEMPTY, "not empty");
    check_refused("holiday.jpg", -ENOTDIR, "holiday.jpg");
    CHECK(access("IDENTITY", F_OK) < 0);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        put("IDENTITY", cases[i].marker);
        check_refused(".", cases[i].code, cases[i].words);
        check_content("IDENTITY", cases[i].marker);
    }
}

SUITE(CASE(a_home_is_made_locked_and_found_again), CASE(the_marker_is_pinned),
      CASE(a_fresh_disk_or_a_first_start_cut_short_will_do), CASE(what_is_not_ours_is_left_alone))
