/* The command line of mount.edgefs, and config files. */
#include <string.h>
#include <sys/mount.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/config.h"
#include "edgefs/cli/mount_request.h"
#include "fuzz.h"

#define ARGUMENTS_MAX 16

/* Splits them as libfuse does: at commas, but for those after a backslash. */
static void check_fuse_options(const char *list, const char *source)
{
    AUTO_BUFFER option = {0};
    uint32_t sources = 0;

    for (bool more = true; more; list++) {
        if (*list && *list != ',') {
            list += *list == '\\';
            CHECK(*list != '\0');
            buffer_add(&option, bytes_at(list, 1));
            continue;
        }
        struct bytes value = buffer_bytes(&option);

        if (bytes_skip(&value, "fsname=")) {
            CHECK_BYTES(value, bytes_of(source));
            sources++;
        }
        option.size = 0;
        more = *list != '\0';
    }
    CHECK_INT(sources, 1);
}

/* The input has an argument on each line. */
static bool run_mount_options(struct bytes input)
{
    AUTO_FREE char *text = bytes_to_text(input);
    AUTO_MOUNT_REQUEST request = {0};
    char *arguments[ARGUMENTS_MAX + 1] = {0};
    struct error error = {0};
    char *rest = text;

    for (size_t i = 0; rest && i < ARGUMENTS_MAX; i++)
        arguments[i] = strsep(&rest, "\n");
    if (mount_request_parse(&request, arguments, &error) < 0) {
        CHECK(error.text[0] != '\0');
        return false;
    }
    const struct mount_config *config = &request.config;

    CHECK(config->spool_bytes >= MOUNT_SPOOL_MIN_BYTES && config->timeout_ms > 0);
    CHECK(config->source[0] == '/' || config->fogs.count > 0);
    CHECK(request.flags & MS_NOSUID || request.trusted || strstr(request.list, "suid"));
    if (config->client)
        fuzz_check_printable(bytes_of(config->client));
    check_fuse_options(config->fuse_options, config->source);
    return true;
}

static void sow_mount_options(struct buffer *seeds)
{
    static const char *const texts[] = {
        "a:1,[::1]:2\n/mnt\n-o\nrw,noatime,_netdev,x-y=1,spool=\"/a,b\",spool_size=4G,timeout=1m,client=pi",
        "/st\\ore,suid\n/mnt\n-sfnv\n-ocontext=\"a,b\",trusted,fsync=local,bwlimit=1M\n--type=edgefs",
    };

    fuzz_sow_texts(seeds, texts, COUNT_OF(texts));
}

const struct fuzz_target fuzz_mount_options = {"mount_options", run_mount_options, sow_mount_options};

struct settings {
    const char *data, *name;
    struct address listen;
    uint64_t capacity_bytes, heartbeat_ms;
    uint32_t buddies;
    double reliability;
    bool insecure;
};

#define AT(field) offsetof(struct settings, field)

static const struct option_row table[] = {
    {"data", OPTION_TEXT, AT(data), "DIR"},
    {"name", OPTION_NAME, AT(name), "NAME"},
    {"listen", OPTION_ADDRESS, AT(listen), "HOST:PORT"},
    {"capacity", OPTION_SIZE, AT(capacity_bytes), "SIZE"},
    {"heartbeat", OPTION_TIME, AT(heartbeat_ms), "TIME", .fallback = "5s", .least = "100ms", .most = "1h"},
    {"buddies", OPTION_COUNT, AT(buddies), "N", .most = "255"},
    {"reliability", OPTION_CHANCE, AT(reliability), "R", .fallback = "0.9"},
    {"insecure", OPTION_SWITCH, AT(insecure)},
    {0},
};

static bool run_config(struct bytes input)
{
    struct settings settings = {0};
    AUTO_OPTIONS options = {table, &settings};
    struct error error;

    fuzz_store("fog.conf", input);
    CHECK_INT(options_set(&options, options_find(&options, RAW("buddies")), "7", &error), 0);
    if (config_load(&options, "fog.conf", "fog", &error) < 0) {
        CHECK(strstr(error.text, "fog.conf") != NULL);
        return false;
    }
    CHECK_INT(options_finish(&options, &error), 0);
    CHECK_INT(settings.buddies, 7); /* flags win */
    CHECK(settings.heartbeat_ms >= 100 && settings.heartbeat_ms <= 3600000);
    CHECK(settings.reliability > 0 && settings.reliability < 1);
    if (settings.data)
        CHECK(text_is_utf8(bytes_of(settings.data)) && !strpbrk(settings.data, "\r\n"));
    if (settings.name)
        fuzz_check_printable(bytes_of(settings.name));
    return true;
}

static void sow_config(struct buffer *seeds)
{
    static const char *const texts[] = {
        "\xef\xbb\xbf# a\r\ndata = \"/a b\" # c\r\n[fog]\n  name=n\nlisten: a:1\n[edge]\nother = 1\n",
        "capacity = “2G”\rheartbeat\xc2\xa0= 1m\nbuddies = 3\nreliability = 95%\ninsecure = yes",
    };

    fuzz_sow_texts(seeds, texts, COUNT_OF(texts));
    put_bytes(seeds, RAW("\xff\xfen\0a\0m\0e\0=\0x\0"));
}

const struct fuzz_target fuzz_config = {"config", run_config, sow_config};
