/* What mount.edgefs makes of its arguments, of paths and of the mount table. */
#include <errno.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "../check.h"
#include "edgefs/base/text.h"
#include "edgefs/cli/mount_flags.h"
#include "edgefs/cli/mount_request.h"
#include "edgefs/cli/mountinfo.h"
#include "edgefs/cli/path.h"

#define ARGUMENTS(...) ((char *const *)(const char *[]){__VA_ARGS__, NULL})

static void defaults_are_as_documented(void)
{
    AUTO_MOUNT_REQUEST request = {0};
    struct error error;

    CHECK_INT(mount_request_parse(&request, ARGUMENTS("a:1,b:2", "/m"), &error), 0);
    CHECK_INT(request.config.fogs.count, 2);
    CHECK_INT(request.config.spool_bytes, GIB);
    CHECK_INT(request.config.cache_bytes, 256 * MIB);
    CHECK_INT(request.config.timeout_ms, 10000);
    CHECK_INT(request.flags, MS_NOSUID | MS_NODEV);
    CHECK(!request.config.fsync_local && !request.config.rate_bytes && !request.foreground);
}

static void lists_add_up_and_the_last_word_wins(void)
{
    AUTO_MOUNT_REQUEST request = {0};
    struct error error;

    CHECK_INT(mount_request_parse(&request,
                                  ARGUMENTS("a:1", "/m", "-sfn", "-o", "ro,noexec,,spool=\"/x,y\",odd",
                                            "-oexec,dev,fsync=local,_netdev,x-a=1", "-t", "edgefs"),
                                  &error),
              0);
    CHECK_INT(request.flags, MS_RDONLY | MS_NOSUID);
    CHECK_TEXT(request.config.spool, "/x,y");
    CHECK(request.fake && !request.foreground && request.config.fsync_local);
}

static void libfuse_gets_only_what_it_knows(void)
{
    struct bytes list = bytes_of("ro,nofail,relatime,noatime,lazytime,context=\"a:s0:c1,c2\",user_id=0");
    uint64_t flags = MS_NODEV;
    AUTO_BUFFER options = {0};
    struct bytes option;

    while (mount_flags_next(&list, &option))
        CHECK(mount_flags_take(option, &flags, &options));
    mount_flags_finish(flags, "/a,b\\c", true, &options);
    CHECK_TEXT(buffer_text(&options), "context=\"a:s0:c1\\,c2\",fsname=/a\\,b\\\\c,subtype=edgefs,"
                                      "default_permissions,allow_other,ro,suid,nodev,exec,noatime");
}

/* If this changed, an upgrade would strand what the earlier version had not sent. */
static void the_default_spool_has_a_fixed_name(void)
{
    AUTO_MOUNT_REQUEST request = {0};
    struct error error;

    CHECK_INT(mount_request_parse(&request, ARGUMENTS("gateway:7070", "/no/such/my edge/"), &error), 0);
    CHECK_INT(mount_request_resolve(&request, &error), 0);
    CHECK_TEXT(strstr(request.config.spool, "/edgefs/spool/"), "/edgefs/spool/my%20edge-72b54948909b330f");
}

static void paths_resolve_though_their_end_is_missing(void)
{
    const char *cases[][2] = {{"link//new/./x/", "real/sub/new/x"},
                              {"link/../y", "real/y"},
                              {"gone/../link", "real/sub"},
                              {".", ""}};
    AUTO_FREE char *here = getcwd(NULL, 0);
    struct error error;

    CHECK(mkdir("real", 0700) == 0 && mkdir("real/sub", 0700) == 0 && symlink("real/sub", "link") == 0);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        AUTO_FREE char *path = NULL;
        CHECK_INT(path_resolve(cases[i][0], &path, &error), 0);
        CHECK(path_below(path, here));
        CHECK_TEXT(path_below(path, here), cases[i][1]);
    }
    CHECK(!path_below("/ab", "/a"));
    CHECK_TEXT(path_below("/a", "/"), "a");
}

static void the_mount_table_is_unescaped_and_layered(void)
{
    AUTO_MOUNTINFO info = {0};

    CHECK_INT(mountinfo_parse(&info, bytes_of("1 0 8:1 / / rw - ext4 /dev/sda1 rw\n"
                                              "2 1 0:9 /s /a\\040b rw shared:1 - fuse.edgefs /x\\134 rw\n"
                                              "3 2 0:7 / /a\\040b/tmp rw - tmpfs  rw\n"
                                              "4 1 0:8 / /c rw - fuse.edgefs a:1 rw\n"
                                              "5 4 0:6 / /c rw - tmpfs tmpfs rw\n")),
              0);
    const struct mounted *found = mountinfo_holding(&info, "/a b/file");
    CHECK(found && found == mountinfo_at(&info, "/a b"));
    CHECK_TEXT(found->source, "/x\\");
    CHECK_TEXT(found->root, "/s");
    CHECK(!mountinfo_at(&info, "/a b/file") && !mountinfo_holding(&info, "/a bc"));
    CHECK(!mountinfo_holding(&info, "/a b/tmp/x") && !mountinfo_at(&info, "/c"));
    CHECK_INT(mountinfo_parse(&info, bytes_of("1 0 8:1 / /\n")), -EBADMSG);
}

SUITE(CASE(defaults_are_as_documented), CASE(lists_add_up_and_the_last_word_wins),
      CASE(libfuse_gets_only_what_it_knows), CASE(the_default_spool_has_a_fixed_name),
      CASE(paths_resolve_though_their_end_is_missing), CASE(the_mount_table_is_unescaped_and_layered))
