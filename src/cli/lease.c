/* edgefs lease, by way of the attributes of fs/leasing.h. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/id.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/mountinfo.h"
#include "edgefs/cli/path.h"

#define ATTRIBUTE "user.edgefs.lease"
#define RETRY_MS 250
#define RENEWALS_PER_DURATION 3

/* As a shell has them. */
#define EXIT_CANNOT_RUN 126
#define EXIT_NOT_FOUND 127
#define EXIT_SIGNAL_BASE 128

struct settings {
    const char *dir;
    uint64_t duration_ms, wait_ms;
};

struct holder {
    const struct settings *settings;
    int fd; /* of the directory, which COMMAND may rename */
    uint64_t token;
    uint64_t renew_ms; /* when that is next due */
    bool is_lost, is_away;
};

static const struct option_row lease_options[] = {
    {"dir", OPTION_TEXT, offsetof(struct settings, dir), "DIR", "a directory on a mount", .operand = true,
     .required = true},
    {"duration", OPTION_TIME, offsetof(struct settings, duration_ms), "TIME",
     "how long the lease outlasts a holder that is killed or cut off", .fallback = "15s", .least = "1s",
     .most = "1h"},
    {"wait", OPTION_TIME, offsetof(struct settings, wait_ms), "TIME",
     "fail if its turn has not come after this long (default: never)"},
    {0},
};

static void holder_free(struct holder *holder)
{
    file_close_at(&holder->fd);
}

static int tell(struct holder *holder, const char *verb)
{
    AUTO_FREE char *value =
        text_format("%s %" PRIu64 " %" PRIu64, verb, holder->token, holder->settings->duration_ms);
    uint64_t sent_ms = clock_ms();
    int result = fsetxattr(holder->fd, ATTRIBUTE, value, strlen(value), 0) < 0 ? -errno : 0;

    holder->renew_ms =
        result < 0 ? clock_ms() + RETRY_MS : sent_ms + holder->settings->duration_ms / RENEWALS_PER_DURATION;
    return result;
}

static int await(const struct holder *holder, const char *what, uint64_t number)
{
    AUTO_FREE char *name = text_format(ATTRIBUTE ".%s.%" PRIu64, what, number);
    char empty;

    return fgetxattr(holder->fd, name, &empty, sizeof(empty)) < 0 ? -errno : 0;
}

static int read_mark(const struct holder *holder, uint64_t *mark)
{
    char text[32];
    ssize_t size = fgetxattr(holder->fd, ATTRIBUTE ".mark", text, sizeof(text));

    return size < 0 ? -errno : text_to_uint(bytes_at(text, (size_t)size), mark);
}

/* Whether a failure is an outage, which is told of once. */
static bool is_outage(struct holder *holder, int result)
{
    bool is_away = result == -EHOSTUNREACH || result == -EAGAIN;

    if (is_away && !holder->is_away)
        log_warning("the owner of %s cannot be reached; trying again", holder->settings->dir);
    holder->is_away = is_away;
    return is_away;
}

static int try_to_open(struct holder *holder, uint64_t mark)
{
    int result = tell(holder, "open");

    /* The owner may not have heard yet of a directory that was just made. */
    if (result == -ENOENT || result == -EHOSTUNREACH) {
        int sent = await(holder, "sent", mark);
        return sent < 0 ? sent : tell(holder, "open");
    }
    return result;
}

static int acquire(struct holder *holder, uint64_t deadline_ms)
{
    uint64_t mark = 0;

    TRY(read_mark(holder, &mark));
    for (;;) {
        int result = try_to_open(holder, mark);

        if (result == 0 || clock_ms() >= deadline_ms)
            return result;
        if (result == -EBUSY)
            result = await(holder, "turn", holder->token);
        if (is_outage(holder, result))
            clock_sleep_ms(RETRY_MS);
        else if (result < 0 && result != -EBUSY)
            return result;
    }
}

static void renew_if_due(struct holder *holder)
{
    if (holder->is_lost || clock_ms() < holder->renew_ms)
        return;
    int result = tell(holder, "renew");

    holder->is_lost = !is_outage(holder, result) && result < 0;
    if (holder->is_lost)
        log_warning("the lease on %s is lost: %s", holder->settings->dir,
                    result == -EBUSY ? "it ran out, and another writer came" : error_words(result));
}

static int spawn(char *const *command, const sigset_t *mask, pid_t *child)
{
    posix_spawnattr_t attributes;
    sigset_t defaults;

    sigemptyset(&defaults);
    sigaddset(&defaults, SIGPIPE);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, mask);
    posix_spawnattr_setsigdefault(&attributes, &defaults);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
    int result = -posix_spawnp(child, command[0], NULL, &attributes, command, environ);

    posix_spawnattr_destroy(&attributes);
    return result;
}

static int supervise(struct holder *holder, pid_t child, const sigset_t *signals)
{
    int status = 0;

    while (waitpid(child, &status, WNOHANG) == 0) {
        uint64_t pause_ms = max_u64(holder->renew_ms, clock_ms() + RETRY_MS) - clock_ms();
        struct timespec pause = clock_timespec_of((int64_t)pause_ms * (NS_PER_S / 1000));
        siginfo_t info;
        int number = sigtimedwait(signals, &info, &pause);

        /* What a terminal sends has reached COMMAND already. */
        if (number > 0 && number != SIGCHLD && info.si_code != SI_KERNEL)
            kill(child, number);
        renew_if_due(holder);
    }
    return WIFSIGNALED(status) ? EXIT_SIGNAL_BASE + WTERMSIG(status) : WEXITSTATUS(status);
}

/* Returns its exit status. */
static int run_command(struct holder *holder, char *const *command)
{
    static const int caught[] = {SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
    sigset_t signals;
    sigset_t before;
    pid_t child;

    sigemptyset(&signals);
    for (size_t i = 0; i < COUNT_OF(caught); i++)
        sigaddset(&signals, caught[i]);
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, NULL); /* if ignored, no status is kept */
    pthread_sigmask(SIG_BLOCK, &signals, &before);
    int result = spawn(command, &before, &child);
    int status = result == -ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;

    if (result < 0)
        log_error("cannot run %s: %s", command[0], error_words(result));
    else
        status = supervise(holder, child, &signals);

    /* The signal that ended COMMAND may have come here too, and must not cut the release short. */
    while (sigtimedwait(&signals, NULL, &(struct timespec){0}) > 0)
        continue;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return status;
}

/* Behind the writes that the lease covers. */
static int release(struct holder *holder)
{
    uint64_t mark = 0;
    int result = -EBUSY;

    TRY(read_mark(holder, &mark));
    while (result == -EBUSY && !holder->is_lost) {
        result = await(holder, "sent", mark);
        renew_if_due(holder);
    }
    if (holder->is_lost)
        return -EBUSY;
    TRY(result);
    result = tell(holder, "release");
    if (result == -EHOSTUNREACH)
        log_warning("the lease on %s is left to run out, as its owner is away", holder->settings->dir);
    return result == -EHOSTUNREACH || result == -ENOENT ? 0 : result;
}

static int open_stream(struct holder *holder, struct error *error)
{
    const char *dir = holder->settings->dir;
    AUTO_MOUNTINFO info = {0};
    AUTO_FREE char *path = NULL;

    TRY(path_resolve(dir, &path, error));
    TRY(mountinfo_load(&info, error));
    if (!mountinfo_holding(&info, path))
        return error_set(error, -EINVAL, "%s is not on an edgefs mount", dir);
    holder->fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return holder->fd < 0 ? error_system(error, -errno, "cannot lease %s", dir) : 0;
}

static int check(struct options *options, struct error *error)
{
    return options->rest ? 0 : error_set(error, -EINVAL, "a COMMAND must follow \"--\"; see --help");
}

static int run(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO(holder_free) struct holder holder = {settings, -1, id_draw()};

    TRY(open_stream(&holder, error));
    int result =
        acquire(&holder, options_given(options, "wait") ? clock_ms() + settings->wait_ms : UINT64_MAX);

    if (result == -EBUSY)
        return error_set(error, result, "%s is still leased to another", settings->dir);
    if (result < 0)
        return error_system(error, result, "cannot lease %s", settings->dir);
    int status = run_command(&holder, options->rest);

    result = release(&holder);
    if (result == -EBUSY)
        error_set(error, result, "the lease on %s was lost, so other blocks may lie between these",
                  settings->dir);
    else if (result < 0)
        error_system(error, result, "cannot release the lease on %s", settings->dir);
    if (result < 0 && status != 0)
        log_error("%s", error->text);
    return status != 0 ? status : result;
}

const struct command command_lease = {
    .name = "lease",
    .usage = "DIR [FLAG...] -- COMMAND...",
    .summary = "Run a command while its mount holds a stream's lease, so that its blocks are contiguous.",
    .example = "edgefs lease /mnt/edge/cams -- cp burst-1.jpg burst-2.jpg /mnt/edge/cams",
    .options = lease_options,
    .settings_bytes = sizeof(struct settings),
    .wraps = true,
    .check = check,
    .run = run,
};
